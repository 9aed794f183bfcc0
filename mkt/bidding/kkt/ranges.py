"""Ranges within which some optimum of each auction lies. All the large constants of the KKT method follow from them."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Bools, Floats, Ints, Sparse
from mkt.bidding.problem import Problem
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, SELLS, UP
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.prices import SupportingPrices
from mkt.market.lines import most_per_mw
from mkt.market.system import System
from mkt.solver.lp import Solver
from mkt.solver.program import Program

Range = tuple[Floats, Floats]  # the least and the most, each with a leading axis of scenarios
GUESS = 10.0  # times what a cap could be worth, for an added row that is no cap


def span(matrix: Sparse, within: Range) -> Range:
    """That of matrix × a vector."""
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    least, most = (end.T for end in within)
    return (rising @ least + falling @ most).T, (rising @ most + falling @ least).T


def by_scenario(auction: Auction, schedule: Floats) -> Program:
    """The programme at cost, with a leading axis of scenarios and the matrix of one."""
    _, *vectors = vars(auction.program(auction.system.at_cost, schedule)).values()
    return Program(auction.section.matrix, *(values.reshape(len(schedule), -1) for values in vectors))


def volumes(problem: Problem) -> Range:
    """Of the market's columns. Those that were booked have their value."""
    system, matrices, booked = problem.system, problem.system.matrices, problem.clearing.booked
    # A flow that is already scheduled may be of any size.
    size = np.full(matrices.width, system.reach(problem.scenarios) + 4 * np.abs(system.lines.scheduled).sum())
    size[matrices.offer_columns] = np.minimum(size[matrices.offer_columns], system.blocks.capacity)
    size[matrices.named("angle")] = np.inf
    size[matrices.named("flow")] *= most_per_mw(system.lines, system.nodes, problem.scenarios.line_capacity)
    least, most = booked.copy(), booked.copy()
    for auction in problem.clearing.auctions:
        columns, program = auction.section.columns, by_scenario(auction, booked)
        least[:, columns] = np.where(np.isinf(program.lower), -size[columns], program.lower)
        most[:, columns] = np.where(np.isinf(program.upper), size[columns], program.upper)
    return least, most


def caps(system: System) -> Bools:
    """Which added rows only limit sales. One can always be met by selling less, which bounds what it is worth."""
    matrices = system.matrices
    rows, sales = matrices.program.matrix.tocsr()[matrices.added_rows], np.zeros(matrices.width)
    sales[matrices.offer_columns[[DAY_AHEAD, UP]]] = 1.0
    return np.asarray(rows.maximum(0) @ sales == abs(rows) @ np.ones(matrices.width))


def duals(problem: Problem, auction: Auction, width: float) -> tuple[Floats, float]:
    """By row of the market, the largest size of its dual, other than a price; and what a MW can be worth.

    `width` scales those of DC power flow.
    """
    matrices, spread = problem.system.matrices, problem.rules.spread
    matrix, added = matrices.program.matrix.tocsr(), matrices.added_rows
    # Selling a MW less leaves it unserved, and in a joint auction may also forgo buying it back.
    lightest = np.array([np.abs(matrix[[row]].data).min(initial=np.inf) for row in added])
    worth = np.where(caps(problem.system), 1.0, GUESS) * len(auction.stages) * spread / lightest
    worth *= np.isin(added, auction.section.rows)
    spread += 2 * float((worth @ abs(matrix[added])).max(initial=0.0))  # an added row acts as a further cost
    largest = np.full(matrix.shape[0], spread)  # a block's headroom or footroom
    largest[added] = worth
    if len(rows := rows_of(auction, "kirchhoff")):
        # These duals, times susceptance, circulate. Where one exceeds the spread its line is full, and a loop of such
        # lines can be cancelled without moving a price. Then each lies on a cut whose way back has only the other
        # lines, so it carries at most the spread times their susceptances, whatever the signs of those.
        susceptance = abs(matrix[rows][:, matrices.named("angle")]).max(axis=1).toarray().ravel()
        largest[rows] = width * spread * susceptance.sum() / np.where(susceptance > 0, susceptance, np.inf)
    return largest, spread


def rows_of(auction: Auction, family: str) -> Ints:
    named = (auction.matrices.rows.get(f"{stage}.{family}") for stage in auction.stages)
    return np.concatenate([np.zeros(0, dtype=int), *(rows for rows in named if rows is not None)])


def narrowed(problem: Problem, auction: Auction, within: Range) -> tuple[Range, Range]:
    """The volumes and prices of one stage over transfer capacities, where no price rises with the supply at any node.

    Every price then lies between its lowest when the firm sells all it can and its highest when it sells least. A
    rival or a line that is in or out of the money all over that range is fixed.
    """
    lowest = _extreme_prices(problem, auction, -1.0)
    prices = lowest, np.maximum(_extreme_prices(problem, auction, 1.0), lowest)
    section, (stage,) = auction.section, auction.stages
    balances = section.find_rows(auction.matrices.rows[f"{stage}.balance"])
    earned = span(section.matrix[balances].T, prices)
    cost, same = by_scenario(auction, problem.clearing.booked).cost, problem.rules.price_tolerance
    rival = ~np.isin(section.columns, problem.columns)
    unlimited = np.diff(section.matrix.indptr) == np.diff(section.matrix[balances].indptr)  # by any other row
    taken, left = rival & unlimited & (earned[0] > cost + same), rival & (earned[1] < cost - same)
    least, most = (end.copy() for end in within)
    ends = least[:, section.columns], most[:, section.columns]
    if stage == STAGES[1]:
        left &= ~np.isin(section.columns, auction.matrices.offer_columns[:, problem.system.blocks.weather_driven])
    least[:, section.columns], most[:, section.columns] = np.where(taken, ends[1], ends[0]), np.where(left, *ends)
    return (least, most), prices


def _extreme_prices(problem: Problem, auction: Auction, way: float) -> Floats:
    """The highest (1) or lowest (−1) prices. On such a network, one set of prices has them all."""
    program, columns = auction.program(problem.system.at_cost, problem.clearing.booked), auction.columns_of(problem.own)
    scenario, offer, block = np.nonzero(columns >= 0)
    own, lower, upper = columns[scenario, offer, block], program.lower.copy(), program.upper.copy()
    lower[own] = upper[own] = np.where(way * SELLS[offer, 0] < 0, problem.sizes[offer, block], 0.0)
    fixed, rows = replace(program, lower=lower, upper=upper), auction.price_rows.reshape(len(problem.scenarios), -1)
    tolerances = problem.system.volume_tolerance, problem.rules.price_tolerance
    return SupportingPrices(fixed, Solver(fixed).solve().point, rows, *tolerances).best(np.full(rows.shape, way))
