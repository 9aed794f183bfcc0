"""A bound on what any curves earn in two markets in turn, at any nodes.

The intraday profit is at most the firm's contribution to that market. Without the firm, the market costs no more than
with the room that plants and lines are sure to have. With the firm, it costs no less than with all the room that the
others could have; and at any fixed prices, the firm's own room saves no more than its margins there. That value of room
is added to the firm's day-ahead costs, and the firm is then taken to foresee the day-ahead demand.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.bidding.contribution import least_cost
from mkt.bidding.network import NOTHING_KNOWN, Effort, KnownMarket
from mkt.bidding.network.auctions import price_band, rivals_in
from mkt.bidding.network.rivals import RivalMarket
from mkt.bidding.problem import Problem
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, SELLS, UP, Bids
from mkt.market.clearing.auction import Auction
from mkt.market.lines import in_service
from mkt.solver.lp import Solver
from mkt.solver.program import Program

MOST_PROGRAMMES = 1500  # for the prices and flows that the firm can bring about


def most_in_both(problem: Problem, at_cost: Floats, effort: Effort) -> float:
    """`at_cost` is that schedule, by scenario. The bound is infinite where it would take too long."""
    system, scenarios, (outlooks, first) = problem.system, problem.scenarios, problem.scenarios.by_outlook()
    if problem.others.curves or 2 * len(first) * (len(system.lines) + system.nodes) > MOST_PROGRAMMES:
        return np.inf
    auction, bids, own = Auction(system, STAGES[:1], outlooks), problem.submitted(problem.costs), problem.own
    sold = _sales_range(problem, auction, bids, band := _band(problem, auction, bids))
    rows = np.unique(scenarios.outlook, return_inverse=True)[1]
    (least, most), (lowest, highest) = sold[:, rows], _flow_range(auction, bids, sold, band)[:, rows]
    forward, backward = scenarios.line_capacity.swapaxes(0, 1)
    sure = np.stack([scenarios.available - most, least], axis=1) * ~system.blocks.weather_driven
    possible = np.stack([np.maximum(scenarios.available, most) - least, most], axis=1)
    sure[..., own], possible[..., own] = (
        0.0,
        problem.blocks.room(at_cost[:, problem.columns[DAY_AHEAD]], problem.capacity),
    )
    dearest = _intraday(problem, bids, sure, np.stack([forward - highest, backward + lowest], axis=1))[0]
    cheapest, price = _intraday(problem, bids, possible, np.stack([forward - lowest, backward + highest], axis=1))
    margin = (SELLS[UP:] * (price[:, None, problem.node] - problem.blocks.costs[UP:])).clip(min=0)
    forced = (most - scenarios.available).clip(min=0).sum(axis=1)  # down, by the weather
    others = dearest - cheapest - (margin * possible[..., own]).sum(axis=(1, 2)) + system.rules.spread * forced
    chance = (
        scenarios.probability
        * (rows == np.arange(len(first))[:, None])
        / outlooks.probability[:, None].clip(min=1e-300)
    )
    day_ahead = _with_room_valued(problem, auction, np.tensordot(chance, margin, 1), first, effort)
    return float(scenarios.probability @ others + outlooks.probability @ day_ahead) + problem.contract_value


def _with_room_valued(problem: Problem, auction: Auction, margin: Floats, first: Ints, effort: Effort) -> Floats:
    """By outlook, the most that the day-ahead market earns with the room that it leaves, at some margins on that.

    Each block is cut in three: its first MW bring room to come down, and its last take room to go up.
    """
    bids, (capacity, up, down) = problem.submitted(problem.costs), problem.blocks.sizes.clip(max=auction.reach)
    program, own = auction.cases(bids, problem.clearing.booked[first]), auction.columns_of(problem.own)[0, DAY_AHEAD]
    edges = np.sort([0 * capacity, down, capacity - up, capacity], axis=0)
    middle, sizes = (edges[1:] + edges[:-1]) / 2, np.diff(edges, axis=0).ravel()
    change = margin[:, [0]] * (middle > capacity - up) - margin[:, [1]] * (middle < down)
    program.upper[:, own] = 0.0
    wider = Program(
        sparse.hstack([program.matrix, *[program.matrix[:, own]] * len(middle)], format="csc"),
        np.hstack([program.cost, (program.cost[:, None, own] + change).reshape(len(first), -1)]),
        np.pad(program.lower, ((0, 0), (0, len(sizes)))),
        np.hstack([program.upper, np.tile(sizes, (len(first), 1))]),
        program.row_lower,
        program.row_upper,
    )
    parts, balances = program.matrix.shape[1] + np.arange(len(sizes)), auction.price_rows[0].ravel()
    market = KnownMarket(RivalMarket(wider, parts, balances, auction.reach, problem.system.volume_tolerance))
    known = np.full(len(first), NOTHING_KNOWN)
    best = market.best(problem.contract[first], known, effort, price_band(auction, bids, problem.own))
    return np.asarray(best.bound + margin[:, 0] @ up)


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


def _intraday(problem: Problem, bids: Bids, room: Floats, line_room: Floats) -> tuple[Floats, Floats]:
    """By scenario: the cost and some prices of an intraday market in which each block and line has so much room."""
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
    prices = Auction(roomy, STAGES[1:], seen).any_prices(roomy.at_cost, booked)
    return least_cost(roomy, seen, roomy.at_cost, STAGES[1:], booked), prices
