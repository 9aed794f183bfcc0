"""A bound on a firm's intraday profit that holds after any of its day-ahead offers.

The profit is at most the firm's contribution to that market. Without the firm, it costs no more than with the room that
plants and lines are sure to have. With the firm, it costs no less than with all the room that they could have.
"""

from dataclasses import replace

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.contribution import after_any_schedule, least_cost
from mkt.bidding.network import KnownMarket
from mkt.bidding.network.auctions import price_band, rivals_in
from mkt.bidding.problem import Problem
from mkt.errors import SolverError
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.market.clearing.auction import Auction
from mkt.market.lines import in_service
from mkt.solver.lp import Solver

MOST_PROGRAMMES = 1500  # for the prices and flows that the firm can bring about


def after_any_offers(problem: Problem) -> float:
    system, (outlooks, first) = problem.system, problem.scenarios.by_outlook()
    loose = after_any_schedule(system, problem.scenarios, problem.own)
    if problem.others.curves or 2 * len(first) * (len(system.lines) + system.nodes) > MOST_PROGRAMMES:
        return loose
    auction, bids = Auction(system, STAGES[:1], outlooks), problem.submitted(problem.costs)
    try:
        sold = _sales_range(problem, auction, bids, band := _band(problem, auction, bids))
        flows = _flow_range(auction, bids, sold, band)
    except SolverError:
        return loose
    rows = np.unique(problem.scenarios.outlook, return_inverse=True)[1]
    (least, most), (lowest, highest), scenarios = sold[:, rows], flows[:, rows], problem.scenarios
    sure = np.stack([scenarios.available - most, least], axis=1) * ~system.blocks.weather_driven
    sure[..., problem.own] = 0.0
    possible = np.stack([np.maximum(scenarios.available, most) - least, most], axis=1)
    forward, backward = scenarios.line_capacity.swapaxes(0, 1)
    dearest = _cost(problem, bids, sure, np.stack([forward - highest, backward + lowest], axis=1))
    cheapest = _cost(problem, bids, possible, np.stack([forward - lowest, backward + highest], axis=1))
    forced = (most - scenarios.available).clip(min=0).sum(axis=1)  # down, by the weather
    return min(loose, float(scenarios.probability @ (dearest - cheapest + system.rules.spread * forced)))


def _band(problem: Problem, auction: Auction, bids: Bids) -> Floats:
    """[lowest, highest] × outlook × node, a little widened."""
    system, count = problem.system, len(auction.scenarios)
    if (band := price_band(auction, bids, problem.own)) is None:
        market = KnownMarket(rivals_in(auction, bids, problem.clearing.booked[:count], problem.own))
        band = np.stack([market.price_band(case, np.arange(system.nodes)) for case in range(count)], axis=1)
    return np.asarray(band + np.array([-10, 10])[:, None, None] * system.rules.price_tolerance)


def _sales_range(problem: Problem, auction: Auction, bids: Bids, band: Floats) -> Floats:
    """[least, most] × outlook × block. A rival's sale is settled if its offer lies outside the band."""
    lowest, highest = band[..., problem.system.blocks.node]
    offered = np.minimum(bids.quantity, auction.scenarios.forecast).clip(max=auction.reach)
    rival = np.isin(np.arange(offered.shape[1]), problem.rivals)
    return np.asarray(
        offered * [(bids.prices[DAY_AHEAD] < lowest) & rival, (bids.prices[DAY_AHEAD] <= highest) | ~rival]
    )


def _flow_range(auction: Auction, bids: Bids, sold: Floats, band: Floats) -> Floats:
    """[lowest, highest] × outlook × line, over all the schedules within those sales."""
    system, find, found = auction.system, auction.section.find_columns, []
    program = auction.cases(bids, np.zeros((len(auction.scenarios), system.matrices.width)))
    sales, flows, unserved, dumped = (
        find(system.matrices.columns[f"day_ahead.{name}"]) for name in ("sold", "flow", "unserved", "dumped")
    )
    program.lower[:, sales], program.upper[:, sales] = sold
    program.upper[:, dumped] = np.where(band[0] <= system.rules.floor, auction.reach, 0.0)
    program.upper[:, unserved] = np.where(band[1] >= system.rules.cap, auction.reach, 0.0)
    program.lower[:, flows] = program.lower[:, flows].clip(min=-2 * auction.reach)
    program.upper[:, flows] = program.upper[:, flows].clip(max=2 * auction.reach)
    for case in range(len(auction.scenarios)):
        solver, each = Solver(program.case(case)), np.arange(program.matrix.shape[1])
        found.append([[way * solver.solve(way * (each == flow)).value for flow in flows] for way in (1.0, -1.0)])
    return np.array(found).swapaxes(0, 1)


def _cost(problem: Problem, bids: Bids, room: Floats, line_room: Floats) -> Floats:
    """By scenario: that of an intraday market in which each block and each line has so much room either way."""
    system, scenarios = problem.system, problem.scenarios
    blocks, count, reach = system.blocks, len(scenarios), system.reach(scenarios)
    ample = np.full((count, len(blocks)), 2 * reach)
    ramp, costs = np.minimum(room.clip(0, reach), blocks.ramp), np.tile(bids.prices, (count, 1, 1))
    roomy = system.changed(capacity=ample, ramp=ramp, costs=costs)
    booked = np.zeros((count, system.matrices.width))
    booked[:, system.matrices.offer_columns[DAY_AHEAD]] = reach
    booked[:, system.matrices.columns["day_ahead.flow"]] = system.lines.scheduled
    # A line without any room either way would count as out of service.
    spare = line_room.clip(min=system.volume_tolerance / 10) + np.array([[1.0], [-1.0]]) * system.lines.scheduled
    spare = spare * in_service(scenarios.line_capacity)[:, None]
    seen = replace(scenarios, forecast=ample, available=ample, line_capacity=spare)
    return least_cost(roomy, seen, roomy.at_cost, STAGES[1:], booked)
