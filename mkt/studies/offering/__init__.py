"""A flexible producer's strategic offers, after Rintamäki, Siddiqui and Salo.

A simulation's workers import this package for its records, so case files and tables are imported only on use.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mkt.case.load import CaseFile
    from mkt.inputs.cells import Dialect
    from mkt.results.result import Result
    from mkt.studies.options import Options

DESIGNS = ("competitive", "sequential", "joint")  # by default


def preview(file: "CaseFile", dialect: "Dialect") -> "Result":
    from mkt.studies import tables

    return tables.preview(file, dialect)


def run(file: "CaseFile", options: "Options") -> "Result":
    from mkt.studies.offering import choices, one_period

    choices.refuse_risk(file)
    if not file.case.has_periods:
        return one_period.run(file, options)
    from mkt.studies.offering import periods

    return periods.run(file, options)
