"""The screen of a case: which firms, and which periods or scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats, Ints
from mkt.bidding.known_demand import KnownDemand
from mkt.bidding.problem import Firm
from mkt.case.load import CaseFile
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.span import Span
from mkt.market.parts import Scenarios
from mkt.market.shortcuts.merit_order import batch_size
from mkt.market.support import MERIT_ORDER
from mkt.market.system import System
from mkt.market.timeline import Timeline
from mkt.play.rolling import Rolling, stretch_of
from mkt.results.tables import long_table
from mkt.studies.horizon import horizon_of, refuse_unreachable
from mkt.studies.ownership import capacities, forward_shares
from mkt.studies.run.choices import KNOWN, firm_of, idle_risk
from mkt.studies.run.traps import idle_limits, refuse_wide_limits
from mkt.studies.screen.firms import Measured, gathered, of_firm
from mkt.studies.screen.run import Screen, chosen_firms
from mkt.studies.screen.stores import WithStores
from mkt.studies.systems import scenarios_of, system_of
from mkt.studies.tables import dataset_of, scenario_axis, unit_table

BY_SORTING, BY_PROGRAMME = 365, 12  # periods in one task
STORES = (
    "Each firm plans as if the rivals' stores kept their schedule at cost. gain is what those offers earn once the "
    "stores have answered them, and gain_bound holds whatever any store does. The residual supply index takes the "
    "stores' schedule at cost."
)


@dataclass(frozen=True)
class CaseScreener:
    """`shares` are what each of the system's firms has sold ahead."""

    during: Callable[[Ints], tuple[System, Scenarios]]
    batches: list[Ints]
    firms: list[Firm]
    shares: Floats
    stores: tuple[Timeline, Rolling] | None = None  # if there are any, each batch is a stretch

    def market(self, positions: Ints) -> KnownDemand | WithStores:
        system, scenarios = self.during(positions)
        if not self.stores:
            return KnownDemand(system, scenarios, self.shares).certified()
        return WithStores(stretch_of(self.stores[0], positions), scenarios, self.shares, self.stores[1])

    @property
    def divisible(self) -> bool:
        return not self.stores

    def measured(self, positions: Ints, firms: list[Firm]) -> Measured:
        market = self.market(positions)
        return gathered([of_firm(market, firm) for firm in firms], market.price, market.payment)


def prepare(file: CaseFile, names: Sequence[str], history: Path | None, dialect: Dialect, span: Span) -> Screen:
    case, title = file.case, file.title
    if case.study not in ("offering", "clearing"):
        raise file.error(("study",), "only an offering or a clearing case can be screened. Use `mkt run`.")
    if "day_ahead" not in case.offering.markets:
        raise file.error(("offering", "markets"), "a screen is of the day-ahead market. Add day_ahead.")
    during: Callable[[Ints], tuple[System, Scenarios]]
    if horizon := horizon_of(file, history, dialect, span):
        data, system, during, positions = (
            horizon.periods.dataset,
            horizon.needs.timeline.system,
            horizon.needs.during,
            horizon.positions,
        )
        when, hours, notes, hashes = (
            horizon.when,
            np.full(len(positions), horizon.minutes / 60),
            list(horizon.notes),
            horizon.hashes,
        )
        title += " (synthetic history)" * (horizon.synthetic and "synthetic" not in title.casefold())
    else:
        if not (case.demand or case.scenarios or case.has_buyers):
            raise file.error(("demand",), "there is no demand to screen. Give demand, series.demand or --history FILE.")
        data = dataset_of(file)
        system, scenarios = system_of(data), scenarios_of(data)
        during, positions = partial(_some, system, scenarios), np.arange(len(scenarios))
        when, hours, notes, hashes = scenario_axis(data), scenarios.probability, [], {}
    notes += [*idle_risk(case, KNOWN), *idle_limits(firm_of(case))]
    refuse_wide_limits(file, system, blocks=False)
    capacity = capacities(case)
    if gone := [name for name in names if name in case.successors and name not in capacity.index]:
        raise InputError(f"--firm: '{gone[0]}' has merged into '{case.successors[gone[0]]}'. Name that firm.")
    chosen = chosen_firms(names, capacity, notes)
    system.compiled()
    size = batch_size(system, BY_SORTING) if MERIT_ORDER.covers(system) else BY_PROGRAMME
    firms = [replace(firm_of(case), name=name) for name in chosen]
    screener = CaseScreener(
        during, np.split(positions, range(size, len(positions), size)), firms, forward_shares(case, system)
    )
    if horizon and case.stores:
        rolling, timeline = Rolling.of(case), horizon.needs.timeline
        screener = replace(screener, batches=rolling.stretches(positions, horizon.times), stores=(timeline, rolling))
        for stretch in screener.batches:
            refuse_unreachable(file, horizon, stretch_of(timeline, stretch).stores, stretch)
        notes += [rolling.note(len(screener.batches)), STORES]
    files = [*list(file.hashes.values())[1:], *hashes.values()]
    inputs = {"case": file.resolved, "files": files, "firms": chosen, "dialect": asdict(dialect), **span.given}
    simple = not case.stores and all(len(set(system.blocks.node[system.blocks_of(name)])) == 1 for name in chosen)
    lengths, merit_order = hours if horizon else np.ones(len(hours)), partial(_merit_order, data, system, screener)
    tables = {"units": unit_table(data)}
    return Screen(title, screener, when, hours, lengths, capacity, simple, merit_order, notes, hashes, inputs, tables)


def _some(system: System, scenarios: Scenarios, rows: Ints) -> tuple[System, Scenarios]:
    return system, scenarios.some(rows)


def _merit_order(case: xr.Dataset, system: System, screener: CaseScreener, firm: Firm, period: int) -> pd.DataFrame:
    """Every block, with what it sells at cost and what the firm withholds."""
    position = np.concatenate(screener.batches)[period]
    batch = next(one for one in screener.batches if position in one) if screener.stores else np.array([position])
    values = {name: by[batch == position][0] for name, by in screener.market(batch).merit_order(firm).items()}
    names = {name: case[key].values for name, key in (("unit", "unit"), ("block", "number"), ("owner", "firm"))}
    return long_table([names | {"node": case["node"].values[system.blocks.node]}], **values)
