"""The intraday markets of many scenarios on a DC network, after one day-ahead market."""

from dataclasses import replace

import numpy as np

from mkt.formulation.matrices import STAGES
from mkt.market.bids import Bids
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.sessions import INTRADAY_ONLY, Clearing
from mkt.market.clearing.ties import tie_rule
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.shortcuts.bundles.recourse import Recourse, scarcest_first
from mkt.market.system import System


def cleared_alike(system: System, bids: Bids, scenarios: Scenarios, day_ahead: Outcome) -> Outcome:
    """As one auction for each, from one warm programme. Those that meet the same limits are priced once."""
    matrices, count, tolerance = system.matrices, len(scenarios), system.volume_tolerance
    rule, columns = tie_rule(matrices, bids.first), matrices.section(STAGES[1:]).columns
    schedule = Clearing(system, INTRADAY_ONLY, scenarios, day_ahead.schedule).booked
    recourse = Recourse.of(Auction(system, STAGES[1:], scenarios).program(bids, schedule), count)
    points = recourse.solved([rule.priority[columns]], scarcest_first(scenarios))
    schedule[:, columns] = points

    def alone(one: int) -> Clearing:
        return Clearing(system, INTRADAY_ONLY, scenarios.only(one), day_ahead.schedule)

    for one in np.flatnonzero(points[:, rule.placed[columns] > 0].max(axis=1) > tolerance).tolist():
        schedule[one] = alone(one).schedule(bids)[0]  # the rest of the tie rule places the shortage
    bundle = recourse.bundles(schedule[:, columns], tolerance)
    priced = [alone(one).priced(bids, schedule[[one]]) for one in np.unique(bundle, return_index=True)[1]]
    prices = Outcome.joined(priced).some(bundle)
    return replace(prices, schedule=schedule).after(day_ahead)
