"""The market that `mkt run` solves and `mkt model` shows: one period with its scenarios, or several that are known."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from mkt.case.load import CaseFile
from mkt.formulation.matrices import ADDED
from mkt.inputs.cells import Dialect
from mkt.inputs.span import Span
from mkt.inputs.text import digest
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.play.window import Window, sold_ahead
from mkt.results.tables import Axis
from mkt.studies.ownership import forward_shares
from mkt.studies.systems import scenarios_of, system_of
from mkt.studies.tables import dataset_of, scenario_axis

if TYPE_CHECKING:
    from mkt.market.model import Extension
    from mkt.studies.horizon import Horizon


@dataclass(frozen=True)
class CaseMarket:
    case: xr.Dataset
    system: System
    scenarios: Scenarios
    horizon: "Horizon | None" = None

    @property
    def when(self) -> Axis:
        return self.horizon.when if self.horizon else scenario_axis(self.case)

    @property
    def rows(self) -> pd.Index:
        """The scenarios or periods, as a model has them."""
        if self.horizon:
            return pd.RangeIndex(1, len(self.scenarios) + 1, name="period")
        return pd.Index(self.case["scenario"].values, name="scenario", dtype=object)

    @property
    def window(self) -> Window:
        return Window(self.system, self.scenarios)

    @property
    def notes(self) -> list[str]:
        return [
            f"The added row '{name.partition(ADDED)[2]}' binds {name.partition('.')[0].replace('_', '-')}."
            for name in self.system.matrices.added
        ]

    @property
    def record(self) -> dict[str, Any]:
        """What tells results with other added rows apart."""
        matrices, limits = self.system.matrices, self.scenarios.limits
        if limits is None:
            return {}
        rows = matrices.program.matrix.tocsr()[matrices.added_rows]
        content = b"".join(part.tobytes() for part in (rows.data, rows.indices, rows.indptr, limits))
        return {"added_rows": {"names": list(matrices.added), "sha256": digest(content)}}


def market_of(file: CaseFile, dialect: Dialect, extend: "Extension | None" = None) -> CaseMarket:
    """With any added rows, and then with the firms' forward sales."""
    market = _of_periods(file, dialect) if file.case.has_periods else _of_scenarios(file)
    system, scenarios = market.system, market.scenarios
    if "cyclic" in market.case and market.case["cyclic"].any():
        from mkt.market.model import with_cycles

        system = with_cycles(system, scenarios, market.rows, market.case["cyclic"].values)
    if extend:
        from mkt.market.model import extended

        system, scenarios = extended(system, scenarios, market.rows, extend)
    if file.case.study == "offering":
        shares = forward_shares(file.case, system)
        system = (
            Window(system, scenarios).sold_ahead(shares).system
            if market.horizon
            else sold_ahead(system, shares, scenarios)
        )
    return replace(market, system=system, scenarios=scenarios)


def _of_scenarios(file: CaseFile) -> CaseMarket:
    case = file.case
    if case.study == "offering" and not (case.demand or case.scenarios or case.has_buyers):
        fix = "Use `mkt simulate`" if case.simulation.history or case.simulation.synthetic else "Add some"
        raise file.error(("demand",), f"the case has no demand, buyers or scenarios to solve for. {fix}.")
    data = dataset_of(file)
    system = system_of(data)
    return CaseMarket(data, replace(system, hours=1.0) if case.study == "offering" else system, scenarios_of(data))


def _of_periods(file: CaseFile, dialect: Dialect) -> CaseMarket:
    from mkt.studies.horizon import horizon_of, refuse_unreachable  # with the readers of series and histories

    case = file.case
    from_history = (case.simulation.history or case.simulation.synthetic) and not case.over_time.varies("demand")
    if from_history and not (case.timing.count or case.timing.start):
        fix = "Use `mkt simulate`, or choose some periods, as in --set periods.count=24."
        raise file.error(("simulation",), f"the demand comes from a whole history. {fix}")
    horizon = horizon_of(file, None, dialect, Span())
    if horizon is None or not (horizon.needs.demand.any() or horizon.needs.imbalance.any() or case.has_buyers):
        raise file.error(("demand",), "the case has no demand or buyers to solve for. Add series.demand.")
    system, real = horizon.needs.during(horizon.positions)
    refuse_unreachable(file, horizon, system.stores, horizon.positions)
    return CaseMarket(horizon.periods.dataset, system, real, horizon)
