"""A wind producer's offers through several gates, found by working backwards from the settlement.

What a sale is worth later is piecewise linear in its volume. The volumes at which it can bend downwards or jump are
listed and valued; between them it is convex, so chords bound it from above, and only what is chosen needs valuing.
"""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from math import prod

import numpy as np

from mkt.arrays import Floats
from mkt.market.books.depth import Depth
from mkt.market.clearing.staircase import Staircase
from mkt.market.parts import Rules
from mkt.solver import deadline
from mkt.studies.papers.gates.best_offer import SAME_VOLUME, Decision, best_offer

# Effort is counted in searches of two small books, never in seconds, so that every machine makes the same choices.
GRID_EFFORT = 80_000  # for all of one gate's offers on a grid
EXACT_EFFORT = 200_000  # for all of one gate's exact offers, with two gates still to come
CELLS_PER_EFFORT = 20_000  # of a search's table
CUTS_PER_EFFORT = 200_000  # sets of zones × orders
EFFORT_PER_SECOND = 2_000  # only to tell what a time limit saves
GRID_POINTS = (5, 81)
PRECISION = 1e-6  # MW, for the common divisor of a case's volumes


@dataclass(frozen=True)
class GateStage:
    """News of the wind, then one of several books. Delivery has no books."""

    factors: Floats
    factor_probability: Floats
    depths: list[Depth]
    book_probability: Floats


@dataclass(frozen=True)
class State:
    forecast: float
    position: float  # sold so far
    exports: Floats


@dataclass
class Backwards:
    """`imbalance_prices` are the expected prices of a surplus and of a deficit."""

    gates: list[GateStage]
    delivery: GateStage
    capacity: float
    most: float
    imbalance_prices: tuple[float, float]
    rules: Rules
    robust: bool
    volumes: Floats  # all the case's quantities and capacities
    seconds: float | None = None
    grid_step: float = 0.0  # the coarsest that an offer was chosen on
    timed_out: bool = False
    _known: dict[tuple[float, ...], float] = field(default_factory=dict, repr=False)

    def forecasts(self, stage: GateStage, forecast: float) -> Floats:
        return np.minimum(forecast * stage.factors, self.capacity)

    def settlement(self, forecast: float, positions: Floats) -> Floats:
        surplus = self.forecasts(self.delivery, forecast)[:, None] - positions
        return np.asarray(self.delivery.factor_probability @ (surplus * np.where(surplus > 0, *self.imbalance_prices)))

    def decide(self, gate: int, state: State) -> Decision:
        """Exact with at most one gate to come, and with two if the books are small; otherwise on a grid."""
        self._known = {}
        try:
            with deadline.within(self.seconds or None):
                grid, lattice, step = self._method(gate, state)
                self.grid_step = max(self.grid_step, step)
                return self._decide(gate, state, grid, lattice, refine=True)
        except deadline.OutOfTimeError:
            self.timed_out, self._known = True, {}
            self.grid_step = 2 * self.most / (GRID_POINTS[0] - 1)
            return self._decide(gate, state, GRID_POINTS[0], refine=True)

    def roughly(self, gate: int, state: State, points: int | None) -> Decision:
        self._known = {}
        return self._decide(gate, state, points)

    def total_effort(self, start: State, most: float) -> float:
        """An estimate for all the offers of the tree. It stops early once it is past `most`."""
        total = 0.0
        for gate in reversed(range(len(self.gates))):
            coarsest = self.effort(gate, start, GRID_POINTS[0])
            if total + self._offers(gate) * coarsest > most:
                return total + self._offers(gate) * coarsest
            if gate < len(self.gates) - 2:
                each = max(coarsest, EXACT_EFFORT / self._offers(gate))
            else:
                each = self.effort(gate, start, None)
            total += self._offers(gate) * min(each, coarsest + (self.seconds or np.inf) * EFFORT_PER_SECOND)
        return total

    def effort(self, gate: int, state: State, grid: int | None) -> float:
        """An estimate for one offer: on a grid, or exact with at most one gate to come."""
        depths = self.gates[gate].depths
        curves = [depth.curve(state.exports) for depth in depths]
        levels = sum(np.count_nonzero(np.diff(curve.volumes.clip(-self.most, self.most))) for curve in curves)
        if gate == len(self.gates) - 1:
            sales, ahead = levels + len(self.delivery.factors), 0.0
        else:
            points = len(self._support(gate, 0, curves[0], state, state.forecast, None)) if grid is None else grid
            sales = levels + (grid or points * self._branches(gate))
            ahead = points * self._branches(gate) * self.effort(gate + 1, state, grid)
        cells = sales * (len(depths) * levels / 2 + len(self.delivery.factors)) * (4 if self.robust else 1)
        cuts = sum(depth.size for depth in depths)
        return float(ahead + (8 + len(depths)) / 10 + cells / CELLS_PER_EFFORT + cuts / CUTS_PER_EFFORT)

    def _method(self, gate: int, state: State) -> tuple[int | None, Floats | None, float]:
        """The points of a grid, or a lattice, or neither; and the step in MW, which is zero if the offer is exact."""
        to_come, offers = len(self.gates) - gate - 1, self._offers(gate)
        if to_come < 2 or not self.most:
            return None, None, 0.0
        if to_come == 2:
            each = offers * self._branches(gate) * self.effort(gate + 1, state, None)
            for parts, exact in [(4, True), (2, False)] if len(state.exports) > 2 else [(1, True)]:
                lattice = self._lattice(gate, state, parts)
                if lattice is not None and len(lattice) * each <= EXACT_EFFORT:
                    return None, lattice, 0.0 if exact else float(np.diff(lattice).max())
        counts = range(GRID_POINTS[1], GRID_POINTS[0], -2)
        points = next((n for n in counts if offers * self.effort(gate, state, n) <= GRID_EFFORT), GRID_POINTS[0])
        return points, None, 2 * self.most / (points - 1)

    def _branches(self, gate: int) -> int:
        return len(self.gates[gate].depths) * len(self.gates[gate + 1].factors)

    def _offers(self, gate: int) -> int:
        return len(self.gates[0].factors) * prod(map(self._branches, range(gate)))

    def _decide(
        self, gate: int, state: State, grid: int | None, lattice: Floats | None = None, *, refine: bool = False
    ) -> Decision:
        """On a grid, the chosen sales are valued only with `refine`; otherwise their value is interpolated."""
        stage = self.gates[gate]
        curves = [depth.curve(state.exports) for depth in stage.depths]
        best = partial(best_offer, curves, stage.book_probability, rules=self.rules, robust=self.robust)
        if gate == len(self.gates) - 1:
            balanced = self.forecasts(self.delivery, state.forecast) - state.position
            sales = self._candidates([balanced, *(curve.volumes for curve in curves)], lots=self.robust)
            later = np.broadcast_to(self.settlement(state.forecast, state.position + sales), (len(curves), len(sales)))
            return best(sales, later, worth=self.imbalance_prices)

        following = self.gates[gate + 1]
        forecasts = self.forecasts(following, state.forecast).tolist()
        known: dict[tuple[int, float], dict[float, float]] = {}  # by book and forecast: sale to later value
        for book, curve in enumerate(curves):
            for forecast in forecasts:
                points = self._support(gate, book, curve, state, forecast, grid, lattice)
                known[book, forecast] = self._values(gate, book, state, forecast, points, grid)
        valued = (np.array(list(points)) for points in known.values())
        sales = self._candidates([*(curve.volumes for curve in curves), *valued], lots=self.robust)
        while True:
            later = np.zeros((len(curves), len(sales)))
            for book in range(len(curves)):
                for forecast, chance in zip(forecasts, following.factor_probability, strict=True):
                    later[book] += chance * np.interp(sales, *np.array(sorted(known[book, forecast].items())).T)
            decision = best(sales, later)
            unvalued = [key for key, values in known.items() if decision.sales[key[0]] not in values]
            if (grid and not refine) or not unvalued:
                return decision
            for book, forecast in unvalued:
                known[book, forecast] |= self._values(gate, book, state, forecast, decision.sales[[book]], grid)

    def _values(
        self, gate: int, book: int, state: State, forecast: float, sales: Floats, grid: int | None
    ) -> dict[float, float]:
        values = {}
        exports = self.gates[gate].depths[book].exports_after(state.exports, sales)
        for sale, after in zip(sales.tolist(), exports, strict=True):
            deadline.check()
            key = (gate, forecast, round(state.position + sale, 9), *after.round(9).tolist())
            if key not in self._known:
                self._known[key] = self._decide(gate + 1, State(forecast, state.position + sale, after), grid).value
            values[sale] = self._known[key]
        return values

    def _candidates(self, parts: list[Floats], *, lots: bool = False) -> Floats:
        """Distinct volumes within the limits, with those and zero; with `lots`, also the whole lots beside them."""
        sales = np.concatenate([[0.0, -self.most, self.most], *parts])
        sales = sales[np.abs(sales) <= self.most]
        if lots:
            beside = (np.round(sales / self.rules.lot) + np.array([[-1], [0], [1]])) * self.rules.lot
            sales = np.append(sales, beside)
            sales = sales[np.abs(sales) <= self.most + SAME_VOLUME]
        return np.asarray(np.unique(np.round(sales, 9)) + 0.0)

    def _support(
        self,
        gate: int,
        book: int,
        curve: Staircase,
        state: State,
        forecast: float,
        grid: int | None,
        lattice: Floats | None = None,
    ) -> Floats:
        """The sales to one book whose later value is worked out."""
        if grid:
            points = np.linspace(-self.most, self.most, grid)
        elif lattice is None:
            points = self._bends(self.gates[gate].depths[book], curve, state, forecast)
        else:
            points = np.concatenate([curve.volumes, lattice])
        reach = np.clip(curve.volumes[[-1, 0]], -self.most, self.most)
        return np.asarray(np.unique(np.round(np.clip(self._candidates([points]), *reach), 9)) + 0.0, dtype=float)

    def _bends(self, depth: Depth, curve: Staircase, state: State, forecast: float) -> Floats:
        """Where, as the sale grows, two of the last gate's candidate volumes meet.

        Each stands still, or falls MW for MW: a breakpoint behind a full line, or the volume that meets a wind outcome.
        """
        last, found = self.gates[-1].depths, [curve.volumes]
        balanced = self.forecasts(self.delivery, forecast) - state.position
        ends = np.clip(curve.volumes, -self.most, self.most)
        orders = np.flatnonzero(ends[:-1] > ends[1:] + SAME_VOLUME)
        for order, exports in zip(orders, depth.exports_after(state.exports, ends[orders + 1]), strict=True):
            start, length, target = ends[order + 1], ends[order] - ends[order + 1], int(depth.nodes[order])
            sent = np.zeros(len(exports))
            np.add.at(sent, [depth.zone, target], [1.0, -1.0])
            kinks = np.concatenate([later.kinks(exports, target) for later in last])
            kinks = np.unique(np.round([0.0, length, *kinks[(kinks > 0) & (kinks < length)]], 9))
            breaks = [np.concatenate([later.curve(exports + kink * sent).volumes for later in last]) for kink in kinks]
            for (left, before), (right, after) in pairwise(zip(start + kinks, breaks, strict=True)):
                near = (before >= -self.most) & (after <= self.most)
                moves = before - after > (right - left) / 2
                standing = np.unique([0.0, -self.most, self.most, *before[near & ~moves]])
                meetings = (np.unique([*balanced, *(before[near & moves] + left)])[:, None] - standing).ravel()
                found.append(np.append(meetings[(meetings > left) & (meetings < right)], left))
        return np.concatenate(found)

    def _lattice(self, gate: int, state: State, parts: int) -> Floats | None:
        """With two gates to come: every volume at which their candidates can meet, if there are few enough.

        All breakpoints are multiples of the volumes' common divisor. A meeting at the last gate puts the second sale
        at such a multiple, plus at most one wind outcome, plus k times the first sale. On one or two zones k is 0 or
        −1. On more, the first sale can also free a line, and k is from −2 to 2. So where two such meetings coincide,
        the first sale is a multiple, plus or minus a wind outcome or the difference of two, divided by 1 to 4. `parts`
        is the largest divisor to try.
        """
        volumes = np.concatenate([self.volumes, state.exports, [self.most]])
        step = PRECISION * float(np.gcd.reduce(np.round(volumes / PRECISION).astype(np.int64))) or 1.0
        winds = np.array([state.forecast])
        for stage in (*self.gates[gate + 1 :], self.delivery):
            winds = np.unique(np.minimum(np.outer(winds, stage.factors), self.capacity))
        if len(winds) ** 2 > EXACT_EFFORT:
            return None
        winds -= state.position
        offsets = np.concatenate([[0.0], winds, -winds, (winds[:, None] - winds).ravel()])
        offsets = np.unique(np.round(offsets / step % 1, 12) % 1)
        count = int(self.most / step) + 1
        if 2 * count * parts**2 * len(offsets) > EXACT_EFFORT:
            return None
        divided = [(offsets[:, None] + np.arange(-count * n, count * n)) / n for n in range(1, parts + 1)]
        return self._candidates([step * points.ravel() for points in divided])
