"""The walk along many programmes at once gives the prices that HiGHS finds, one programme and one volume at a time."""

import numpy as np
import pytest
from support.cases import random_case, seeds

from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.market.bids import DAY_AHEAD, Curve
from mkt.market.clearing.auction import Auction
from mkt.solver.lp import Solver
from mkt.studies.systems import scenarios_of, system_of


@seeds(8, 150)
@pytest.mark.parametrize("dc", [False, True])
@pytest.mark.parametrize("stages", [("day_ahead",), ("intraday",), ("day_ahead", "intraday")], ids="+".join)
def test_each_step_has_the_slope_of_the_least_cost(seed, dc, stages):
    data = to_dataset(load_case(random_case(seed, nodes=2 + seed % 9, dc=dc)).case)
    system, scenarios, draw = system_of(data), scenarios_of(data), np.random.default_rng(seed)
    own, booked = np.flatnonzero(system.blocks.node == system.blocks.node[0]), np.zeros(system.matrices.width)
    steps = np.sort(draw.uniform(0, 90, (len(scenarios), 2))), draw.uniform(0, 30, (len(scenarios), 2))
    bids, booked = system.at_cost.with_curves(Curve(own, DAY_AHEAD, *steps)), np.tile(booked, (len(scenarios), 1))
    if stages == ("intraday",):
        booked = Auction(system, ("day_ahead",), scenarios).clear(bids, booked)
    auction = Auction(system, stages, scenarios)
    found = auction._walked(bids, booked, 1, -150.0, 200.0)
    for row in range(len(scenarios)):
        one = auction.some(np.array([row]))
        program = one.program(bids.some(np.array([row])), booked[[row]])
        fed, solver, costs = np.arange(len(program.row_lower)) == one.price_rows[0, 0, 1], Solver(program), []
        for volume in found.volumes[row]:
            solver.set_row_bounds(program.row_lower - volume * fed, program.row_upper - volume * fed)
            costs.append(solver.solve().value)
        assert (found.volumes[row, 0], found.volumes[row, -1]) == (200, -150)
        assert np.diff(costs) == pytest.approx(-found.prices[row] * np.diff(found.volumes[row]), abs=1e-3)
