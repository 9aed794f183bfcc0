"""The tables of the flow-based domains that a case's designs use."""

from dataclasses import replace

from mkt.case.reading.tables import Locate, several
from mkt.case.schema.case import Case
from mkt.case.schema.designs import DomainFile
from mkt.inputs.cells import Dialect
from mkt.inputs.domain import DomainTable, read_domain
from mkt.inputs.table import Table


def read_domains(case: Case, locate: Locate, dialect: Dialect) -> dict[str, tuple[DomainTable, Table]]:
    """By design. Their times are in the zone of the case's series."""
    dialect, found = replace(dialect, timezone=case.over_time.timezone or dialect.timezone), {}
    for name, design in (case.designs or {}).items():
        own, key = case.under(design), ("designs", name, "domain") if design.domain else ("domain",)
        if design.has_grid("flow_based") and isinstance(own.domain, str | DomainFile):
            given = DomainFile(file=own.domain) if isinstance(own.domain, str) else own.domain
            path = locate(key, given.file)
            found[name] = read_domain(path, list(own.zoning), dialect, several(given.sheet), given.columns or {})
    return found
