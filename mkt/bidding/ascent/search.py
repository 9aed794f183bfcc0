"""Good curves for one auction: from several starts, one curve at a time is chosen anew, and replayed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.ascent.exchanging import SHARES, exchanged, pairs
from mkt.bidding.ascent.later_profit import LaterProfit
from mkt.bidding.ascent.positions import Position, Positioning
from mkt.bidding.network import QUICK, SHAVED, BestSales, Effort
from mkt.bidding.network.auctions import known_market, price_band
from mkt.bidding.portfolio.curves import curve_of
from mkt.bidding.problem import Play, Problem
from mkt.errors import SolverError
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, STAGE_OF_OFFER, UP, Bids, Curve
from mkt.solver import deadline

LEAST_WORK = 1000  # of a step, however small the market
MOST_ROUNDS = 6
MOST_SINGLE_STARTS, MOST_CLIMBED, MOST_EXCHANGED = 6, 8, 2  # of the starts
WORTH_A_ROUND = 1e-4  # of the profit
NEAR_BOUND = 1e-5  # of the profit: that ends the search
NEAR_ENOUGH = 0.99  # of the gain with foresight: that needs no random starts
PATIENCE = 16  # random starts in a row that find nothing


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
        self._patience = 0 if effort == QUICK else PATIENCE // (3 if problem.updating else 1)
        self.positions = Positioning(problem, robust=robust)
        self.work = len(problem.scenarios) * sum(self.positions.auction.section.matrix.shape)
        self.work += later.work if later else 0
        self.at_cost = self.tried(problem.costs)

    def tried(self, offers: Bids) -> Tried:
        return self._scored(self.problem.replayed(offers, robust=self.positions.robust))

    def _scored(self, play: Play) -> Tried:
        if _crossing(play.offers):
            return Tried(play, -np.inf)
        return Tried(play, self.problem.objective(play) + (self.later.expected(play.schedule) if self.later else 0.0))

    def fitted(self, position: Position) -> Tried:
        """Curves near cost are preferred, since they lose less if the market is not as expected."""
        problem, positions = self.problem, self.positions
        near = problem.replayed(positions.offers(position, setting=False), robust=positions.robust)
        if positions.reaches(near, position) and not _crossing(near.offers):
            return self._scored(near)
        setting = problem.replayed(positions.offers(position, setting=True), robust=positions.robust)
        better = _crossing(near.offers) or problem.objective(setting) > problem.objective(near) + self._worth(near)
        return self._scored(setting if better and not _crossing(setting.offers) else near)

    def _worth(self, play: Play) -> float:
        return max(self.problem.money_tolerance, NEAR_BOUND * abs(play.profit))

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
        try:
            return float(self.problem.scenarios.probability @ self.foreseen.bound) + self.problem.contract_value
        except SolverError:
            return np.inf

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
        found, bound = [self._first, *given], np.inf
        with suppress(SolverError, deadline.OutOfTimeError):
            for number, start in enumerate(self.starts() if foresee else ()):
                bound = np.inf if self.later or self.problem.firm.averse else self.bound
                if number and (self._reaches(found, bound) or not budget.allows(self.work)):
                    break
                found.append(self.fitted(start))
            found = _distinct(found, self.problem.money_tolerance)
            passed: list[float] = []
            for number, tried in enumerate(found[:MOST_CLIMBED]):
                if not self._reaches(found, bound):
                    found[number] = self._climbed(tried, budget, passed)
            found = _distinct(found, self.problem.money_tolerance)
            for number, tried in enumerate(found[:MOST_EXCHANGED]):
                if not self._reaches(found, bound):
                    found[number] = self._exchanged(tried, budget, passed)
            best = max(found, key=lambda one: one.score, default=self.at_cost)
            found.append(self._shaken(best, budget, passed, bound))
            if self.problem.updating and len(self.positions.outlooks.first) > 1 and len(found) > 1:
                found.append(self._by_outlook(found))
        return _distinct(found, self.problem.money_tolerance) or [self.at_cost]

    @property
    def _first(self) -> Tried:
        """Offers at cost. At one node, in one market, they become curves, since those can do all that needs no luck."""
        if len(self.positions.nodes) > 1 or len(self.positions.stages) > 1:
            return self.at_cost
        return self.tried(self.positions.offers(self.positions.of(self.at_cost.play), setting=False))

    def _reaches(self, found: list[Tried], bound: float) -> bool:
        return any(one.score + self._worth(one.play) >= bound for one in found)

    def _climbed(self, best: Tried, budget: Budget, passed: list[float]) -> Tried:
        """It stops on meeting a score that an earlier climb has `passed`."""
        positions, unchanged = self.positions, 0
        position = positions.of(best.play)
        for turn, (offer, place) in enumerate(positions.curves * MOST_ROUNDS):
            if unchanged == len(positions.curves) * (2 if self.later else 1) or not budget.allows(self.work):
                break
            later = None
            if self.later and budget.allows(self.later.work_along):
                later = partial(self.later.along, position, place, turn // len(positions.curves))
            moved = positions.bettered(position, offer, place, later)
            tried = best if positions.reaches(best.play, moved) and best is not self.at_cost else self.fitted(moved)
            unchanged = 0 if tried.score > best.score + WORTH_A_ROUND * abs(tried.play.profit) else unchanged + 1
            if tried.score > best.score + self.problem.money_tolerance:
                best, position = tried, positions.of(tried.play)
                if any(abs(score - best.score) <= self.problem.money_tolerance for score in passed):
                    break
                passed.append(best.score)
        return best

    def _exchanged(self, best: Tried, budget: Budget, passed: list[float]) -> Tried:
        """Volume moves between pairs of curves, and it climbs on from there, for as long as that pays."""
        positions, later = self.positions, self.later.after_selling if self.later else None
        for _ in range(MOST_ROUNDS):
            before = best
            for pair in pairs(positions):
                if budget.allows(len(SHARES) * self.work):
                    moved = exchanged(positions, positions.of(best.play), pair, later)
                    tried = best if positions.reaches(best.play, moved) else self.fitted(moved)
                    best = tried if tried.score > best.score + self._worth(best.play) else best
            if best.score <= before.score + WORTH_A_ROUND * abs(before.score):
                break
            best = self._climbed(best, budget, passed)
        return best

    def _shaken(self, best: Tried, budget: Budget, passed: list[float], bound: float) -> Tried:
        """It climbs from positions that are partly or wholly drawn at random, until that has long found nothing."""
        positions, draw, idle = self.positions, np.random.default_rng(0), 0
        sizes = (self.problem.blocks.sizes @ positions.at_node).clip(max=positions.auction.reach)
        enough = NEAR_ENOUGH * bound + (1 - NEAR_ENOUGH) * self.at_cost.score
        while idle < self._patience and best.score < enough and budget.allows(self.work):
            start = positions.of(best.play)
            drawn = draw.uniform(-0.3, 1.3, sizes.shape).clip(0, 1) * sizes
            changed = draw.random(sizes.shape) < draw.choice([0.4, 1.0])
            changed[DAY_AHEAD] &= not self.problem.updating
            volumes = positions.deliverable(np.where(changed, drawn, start.volumes))
            tried = self._climbed(self.fitted(Position(volumes, start.prices * draw.uniform(1, 1.5))), budget, passed)
            idle = 0 if tried.score > best.score + WORTH_A_ROUND * abs(best.score) else idle + 1
            if tried.score > best.score + self._worth(best.play):
                best = self._exchanged(tried, budget, passed)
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


def _crossing(offers: Bids) -> bool:
    """Whether the firm bids more for regulation at some node than it asks there, which it may not."""
    keenest = {}
    for curve in offers.curves:
        asked = np.where(curve.quantity > 0, SELLS[curve.offer] * curve.price, np.inf)
        keenest[int(curve.blocks[0]), curve.offer] = asked.min(axis=1, initial=np.inf)
    return any(np.any(keenest[key] + keenest.get((key[0], DOWN), np.inf) < 0) for key in keenest if key[1] == UP)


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
