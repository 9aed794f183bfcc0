"""A case's capacity by firm and by technology, against its peak demand: a first look at a plant list."""

import numpy as np
import pandas as pd

from mkt.arrays import Bools, Floats
from mkt.case.load import CaseFile
from mkt.inputs.cells import Dialect
from mkt.results.result import Result
from mkt.results.tables import Tables
from mkt.studies.periods import Periods, covered, periods_of

UNNAMED = "(none)"


def capacity_tables(periods: Periods, demand: Floats, among: Bools | None = None) -> Tables:
    """`demand` is the total by period. The peak is sought `among` these periods, by default all."""
    peak = int(np.argmax(demand if among is None else np.where(among, demand, -np.inf)))
    terms = periods.supply.terms
    units = pd.DataFrame(
        {
            "firm": [unit.firm for unit in terms.units],
            "technology": [unit.values.get("technology", UNNAMED) for unit in terms.units],
            "units": 1,
            "capacity": [unit.volumes("capacity").sum() for unit in terms.units],
            "available_at_peak": np.bincount(terms.unit, periods.timeline.at(peak).blocks.capacity, len(terms.units)),
        }
    )
    sums = ["units", "capacity", "available_at_peak"]
    tables = {"peak": units[sums].sum().to_frame().T.astype({"units": int}).assign(peak_demand=float(demand[peak]))}
    for label in ("firm", "technology"):
        table = units.groupby(label, sort=False)[sums].sum().sort_values("capacity", ascending=False, kind="stable")
        of_peak = 100 * table["capacity"] / demand[peak] if demand[peak] > 0 else np.nan
        tables[f"capacity_by_{label}"] = table.assign(percent_of_peak=of_peak).reset_index()
    return tables


def without_history(file: CaseFile, dialect: Dialect) -> Result:
    """Reads every series. The peak is that of the demand's series, or else of the scenarios."""
    span = covered(file, dialect=dialect)
    periods = periods_of(file, 1 if span is None else span, dialect=dialect)
    if span is None or periods.demand is None:
        steady = periods.dataset["demand"].sum("node").max() + periods.dataset["quantity"].sum()
        demand = np.full(len(periods.supply.prices), float(steady))
    else:
        demand = periods.demand.sum(axis=1) + (0 if periods.net_export is None else periods.net_export.sum(axis=1))
    return Result(file.case.study, file.title, capacity_tables(periods, demand), periods.notes)
