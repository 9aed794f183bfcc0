"""An independent check of a result, against the market's matrices alone. Nothing of the method behind it is used."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.errors import CertificateError
from mkt.market.bids import Bids
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.sessions import Clearing
from mkt.solver.lp import Solver
from mkt.solver.program import Program

ROUNDINGS = 10  # a schedule passes through several solves, each with its own tolerance


def money_tolerance(clearing: Clearing, price: Floats) -> float:
    system = clearing.system
    largest = max(system.rules.scale, float(np.abs(price).max()))
    return ROUNDINGS * system.volume_tolerance * largest + system.rules.price_tolerance * system.reach(
        clearing.scenarios
    )


def certify(
    clearing: Clearing, offers: Bids, schedule: Floats, price: Floats, own: Ints | None = None, profit: float = 0.0
) -> None:
    """With the offers fixed, the schedule is feasible and least-cost, and the prices support it.

    If a firm's `own` blocks are given, its expected profit at those prices must add up too.
    """
    system, money = clearing.system, money_tolerance(clearing, price)
    volume, reach = ROUNDINGS * system.volume_tolerance, system.reach(clearing.scenarios)
    earned = np.zeros(len(schedule))
    for auction in clearing.auctions:
        program, point = auction.program(offers, schedule), auction.point(schedule, offers)
        name, prices = " and ".join(auction.stages).replace("_", "-"), price[:, auction.stage_numbers]
        if not (excess := program.violation(point)) <= volume:
            raise CertificateError(f"Certificate failed: the {name} schedule breaks a limit by {excess:g} MW.")
        if not (regret := _regret(auction, program, point, prices, reach)) <= money:
            saving = program.cost * (point - Solver(program).solve().point)
            if (waste := _worst(auction, saving)) > money:
                raise CertificateError(f"Certificate failed: the {name} schedule costs {waste:g} more than the least.")
            raise CertificateError(f"Certificate failed: the {name} prices miss supporting the schedule by {regret:g}.")
        if own is not None:
            earned += _earned(auction, prices, schedule, own)
    if not abs((expected := float(clearing.scenarios.probability @ earned)) - profit) <= money:
        raise CertificateError(f"Certificate failed: the profit is given as {profit:g}, but adds up to {expected:g}.")


def _regret(auction: Auction, program: Program, point: Floats, prices: Floats, reach: float) -> float:
    """The most that all parties together could gain in a scenario by trading as they like at these prices.

    If it is nothing, the prices support the schedule, and by weak duality no feasible schedule costs less.
    """
    if not np.isfinite(prices).all():
        return np.inf
    duals, row_lower, row_upper = np.zeros(len(program.row_lower)), program.row_lower.copy(), program.row_upper.copy()
    duals[auction.price_rows] = prices
    row_lower[auction.price_rows], row_upper[auction.price_rows] = -np.inf, np.inf
    size = np.full(auction.system.matrices.width, reach)
    size[auction.system.matrices.named("angle")] = np.inf
    size = np.tile(size[auction.section.columns], len(prices))
    size = np.append(size, np.full(len(point) - len(size), reach)) + np.abs(point)
    cost = program.reduced_costs(duals)
    lower, upper = np.maximum(program.lower, -size), np.minimum(program.upper, size)
    free = replace(program, cost=cost, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    return _worst(auction, cost * (point - _cheapest(free)))


def regret_at(program: Program, point: Floats, duals: Floats, reach: float) -> float:
    """As `_regret`, where every row's dual is known: what each column and row could gain by going to its better end."""
    values = np.append(program.reduced_costs(duals), duals)
    now = np.append(point, program.matrix @ point)
    best = np.where(
        values > 0, np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
    )
    return float(np.abs(values) @ np.abs(now - best).clip(max=reach))


def _cheapest(program: Program) -> Floats:
    """Within one stage on transfer capacities, no limit is left that ties two trades together."""
    rows, matrix = np.isfinite(program.row_lower) | np.isfinite(program.row_upper), program.matrix.tocsc()
    if np.bincount(matrix.indices[rows[matrix.indices]]).max(initial=0) > 1:
        return Solver(program).solve().point
    return np.clip(np.where(program.cost == 0, 0.0, np.copysign(np.inf, -program.cost)), *program.implied_bounds())


def _worst(auction: Auction, by_column: Floats) -> float:
    """The largest total of a scenario. With the steps of curves, which follow the other columns, that of them all."""
    count = len(auction.scenarios)
    if len(by_column) > count * len(auction.section.columns):
        return float(by_column.sum())
    return float(by_column.reshape(count, -1).sum(axis=1).max())


def _earned(auction: Auction, prices: Floats, schedule: Floats, blocks: Ints) -> Floats:
    """By scenario: the price of whatever need the others do not meet, less the firm's true costs."""
    program, point = auction.program(auction.system.at_cost, schedule), auction.point(schedule)
    own = np.zeros(len(point), dtype=bool)
    own[auction.traded_by(blocks)] = True
    unmet = (program.row_upper - program.matrix @ np.where(own, 0.0, point))[auction.price_rows]
    spent = np.where(own, program.cost * point, 0.0)
    return np.asarray((prices * unmet).sum(axis=(1, 2)) - spent.reshape(len(prices), -1).sum(axis=1))
