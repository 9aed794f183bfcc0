"""Good curves for one auction: from several starts, one curve at a time is chosen anew, and kept if a replay pays more."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.network import SHAVED, BestSales, Effort
from mkt.bidding.network.auctions import known_market, price_band
from mkt.bidding.portfolio.curves import curve_of
from mkt.bidding.portfolio.outlook import LaterProfit
from mkt.bidding.portfolio.positions import Position, Positioning
from mkt.bidding.problem import Play, Problem
from mkt.errors import SolverError
from mkt.market.bids import DAY_AHEAD, SELLS, STAGE_OF_OFFER, Bids, Curve
from mkt.solver import deadline

LEAST_WORK = 1000  # of a step, however small the market
MOST_ROUNDS, MOST_SINGLE_STARTS = 6, 6
WORTH_A_ROUND = 1e-4  # of the profit
NEAR_BOUND = 1e-5


@dataclass
class Budget:
    """Work is counted, in scenarios × rows and columns, so that every machine does the same."""

    left: float

    def allows(self, work: float) -> bool:
        if self.left < (work := max(work, LEAST_WORK)) or not deadline.seconds_left():
            return False
        self.left -= work
        return True

    def share(self, share: float) -> "Budget":
        self.left -= (part := share * self.left)
        return Budget(part)


@dataclass(frozen=True)
class Tried:
    """`score` is the play's objective, with what it leaves for a later market."""

    play: Play
    score: float


class Ascent:
    """With `later`, the auction is the day-ahead one, and each scenario an outlook."""

    def __init__(self, problem: Problem, effort: Effort, later: LaterProfit | None = None, *, robust: bool) -> None:
        self.problem, self.later, self._effort = problem, later, effort
        self.positions = Positioning(problem, robust=robust)
        self.work = len(problem.scenarios) * sum(self.positions.auction.section.matrix.shape)
        self.at_cost = self.tried(problem.costs)

    def tried(self, offers: Bids) -> Tried:
        play = self.problem.replayed(offers, robust=self.positions.robust)
        if offers.curves and self.problem.both_ways(play.schedule):
            return Tried(play, -np.inf)
        return Tried(play, self.problem.objective(play) + (self.later.expected(play.schedule) if self.later else 0.0))

    def fitted(self, position: Position) -> Tried:
        """Curves near cost are preferred, since they lose less if the market is not as expected."""
        near, setting = (self.tried(self.positions.offers(position, setting=way)) for way in (False, True))
        return setting if setting.score > near.score + self._worth(near) else near

    def _worth(self, tried: Tried) -> float:
        return max(self.problem.money_tolerance, NEAR_BOUND * abs(tried.play.profit))

    @cached_property
    def foreseen(self) -> BestSales:
        """If the firm knew the scenario."""
        problem, auction, rivals = self.problem, self.positions.auction, self.positions.rivals
        contract = np.zeros((len(problem.scenarios), len(rivals.priced)))
        contract[:, : problem.system.nodes] = problem.contract
        known = problem.profits(self.at_cost.play) - problem.contract_value - 1.0
        band = price_band(auction, problem.submitted(problem.costs), problem.own)
        return known_market(auction, rivals, problem.firm).best(contract, known, self._effort, band)

    @property
    def bound(self) -> float:
        """No curves expect more in this auction than foresight does."""
        return float(self.problem.scenarios.probability @ self.foreseen.bound) + self.problem.contract_value

    def starts(self) -> Iterator[Position]:
        """Each scenario's own best; then a single one's for all; then trading nothing."""
        positions, best, rows = self.positions, self.foreseen, self.foreseen.found
        start, offers = positions.of(self.at_cost.play), np.flatnonzero(np.isin(STAGE_OF_OFFER, positions.stages))
        volumes = best.volumes[rows].reshape(len(rows), len(offers), len(self.problem.own)) @ positions.at_node
        start.volumes[rows[:, None], offers] = volumes
        start.volumes[:, DAY_AHEAD] += SHAVED * (positions.contract[:, 0] - start.volumes[:, DAY_AHEAD])
        by_stage = best.prices[rows].reshape(len(rows), len(positions.stages), self.problem.system.nodes)
        start.prices[rows[:, None], positions.stages] = by_stage[..., positions.nodes]
        yield start
        weight = self.problem.scenarios.probability * (best.profit - self.problem.profits(self.at_cost.play))
        for row in np.argsort(-weight, kind="stable")[: MOST_SINGLE_STARTS * (len(weight) > 1)]:
            yield start.some(np.full(len(weight), row))
        idle = start.volumes.copy()
        for offer in offers[::-1]:
            idle[:, offer] = 0.0
            yield Position(idle.copy(), start.prices)

    def best(self, given: list[Tried], budget: Budget, *, foresee: bool) -> list[Tried]:
        """What the starts lead to, the best first. The `given` ones and the first of its own cost no budget."""
        found, bound = [self.at_cost, *given], np.inf
        with suppress(SolverError, deadline.OutOfTimeError):
            for number, start in enumerate(self.starts() if foresee else ()):
                bound = np.inf if self.later or self.problem.firm.averse else self.bound
                if number and (self._reaches(found, bound) or not budget.allows(self.work)):
                    break
                found.append(self.fitted(start))
            found = _distinct(found, self.problem.money_tolerance)
            for number, tried in enumerate(found):
                if not self._reaches(found, bound):
                    found[number] = self._climbed(tried, budget)
            if self.problem.updating and len(self.positions.outlooks.first) > 1 and len(found) > 1:
                found.append(self._by_outlook(found))
        return _distinct(found, self.problem.money_tolerance)

    def _reaches(self, found: list[Tried], bound: float) -> bool:
        return any(one.score + self._worth(one) >= bound for one in found)

    def _climbed(self, best: Tried, budget: Budget) -> Tried:
        positions, unchanged = self.positions, 0
        position = positions.of(best.play)
        for turn, (offer, place) in enumerate(positions.curves * MOST_ROUNDS):
            if unchanged == len(positions.curves) * (2 if self.later else 1) or not budget.allows(self.work):
                break
            later = None
            if self.later and budget.allows(self.later.work):
                later = partial(self.later.along, position, place, turn // len(positions.curves))
            tried = self.fitted(positions.bettered(position, offer, place, later))
            unchanged = 0 if tried.score > best.score + WORTH_A_ROUND * abs(tried.play.profit) else unchanged + 1
            if tried.score > best.score + self.problem.money_tolerance:
                best, position = tried, positions.of(tried.play)
        return best

    def _by_outlook(self, found: list[Tried]) -> Tried:
        """Intraday markets that follow different day-ahead results each take the curves that are best for them."""
        outlooks, plays = self.positions.outlooks, [one.play for one in found if one.play.offers.curves]
        if not plays:
            return found[0]
        earned = [(self.problem.profits(play)[outlooks.members] * outlooks.chance).sum(axis=1) for play in plays]
        chosen = np.argmax(earned, axis=0)[outlooks.of_scenario]
        alike = zip(*(play.offers.curves for play in plays), strict=True)
        return self.tried(replace(plays[0].offers, curves=tuple(_mixed(curves, chosen) for curves in alike)))


def _mixed(curves: tuple[Curve, ...], chosen: np.ndarray) -> Curve:
    def steps(row: int) -> tuple[Floats, Floats]:
        curve = curves[chosen[row]].some(np.array([row]))
        return SELLS[curve.offer] * curve.price[0], curve.quantity[0]

    return curve_of(curves[0].blocks, curves[0].offer, list(map(steps, range(len(chosen)))))


def _distinct(found: list[Tried], tolerance: float) -> list[Tried]:
    """The best first. Of equal ones, the earliest."""
    kept: list[Tried] = []
    for one in found:
        if one.score > -np.inf and all(abs(one.score - other.score) > tolerance for other in kept):
            kept.append(one)
    return sorted(kept, key=lambda one: -one.score)
