"""A wind producer's offers through several gates, found by working backwards from the settlement.

What a sale is worth later is piecewise linear in its volume. The volumes at which it can bend downwards or jump are
listed and valued; between them it is convex, so chords bound it from above, and only what is chosen needs valuing.
"""

import time
from dataclasses import dataclass, field
from itertools import pairwise
from math import prod

import numpy as np

from mkt.arrays import Floats
from mkt.bilevel.depth import Curve, Depth
from mkt.bilevel.gate import SAME_VOLUME, Decision, best_offer
from mkt.market.market import Rules

LOOKAHEAD_BUDGET = 40_000  # last-gate searches, for one offer on a grid
EXACT_BUDGET = 200_000  # the same, for one exact offer with two gates still to come
GRID_POINTS = (5, 81)
PRECISION = 1e-6  # MW, for the common divisor of a case's volumes


@dataclass(frozen=True)
class Stage:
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

    gates: list[Stage]
    delivery: Stage
    capacity: float
    most: float
    imbalance_prices: tuple[float, float]
    rules: Rules
    robust: bool
    volumes: Floats  # all the case's quantities and capacities
    seconds: float | None = None
    grid_step: float = 0.0  # the coarsest that an offer was chosen on
    timed_out: bool = False
    _searches: int = 0
    _deadline: float = field(default=np.inf, repr=False)

    def forecasts(self, stage: Stage, forecast: float) -> Floats:
        return np.minimum(forecast * stage.factors, self.capacity)

    def settlement(self, forecast: float, positions: Floats) -> Floats:
        surplus = self.forecasts(self.delivery, forecast)[:, None] - positions
        return np.asarray(self.delivery.factor_probability @ (surplus * np.where(surplus > 0, *self.imbalance_prices)))

    def decide(self, gate: int, state: State) -> Decision:
        """Exact with at most one gate to come, and with two if the books are small; otherwise on a grid."""
        self._deadline = time.monotonic() + (self.seconds or np.inf)
        try:
            if len(self.gates) - gate <= 2 or self._affordable(gate, state):
                return self._decide(gate, state, None)
            return self._on_grid(gate, state, self._grid_points(gate))
        except TimeoutError:
            self.timed_out, self._deadline = True, np.inf
            return self._on_grid(gate, state, GRID_POINTS[0])

    def roughly(self, gate: int, state: State, points: int) -> Decision:
        self._deadline = np.inf
        return self._decide(gate, state, points)

    def _on_grid(self, gate: int, state: State, points: int) -> Decision:
        self.grid_step = max(self.grid_step, 2 * self.most / (points - 1))
        return self._decide(gate, state, points)

    def _branches(self, gate: int) -> int:
        return len(self.gates[gate].depths) * len(self.gates[gate + 1].factors)

    def _grid_points(self, gate: int) -> int:
        ahead = range(gate, len(self.gates) - 1)
        points = (LOOKAHEAD_BUDGET / prod(map(self._branches, ahead))) ** (1 / len(ahead))
        return int(np.clip(points, *GRID_POINTS)) // 2 * 2 + 1

    def _affordable(self, gate: int, state: State) -> bool:
        if len(self.gates) - gate > 3 or (lattice := self._lattice(gate, state)) is None:
            return False
        before = self._searches
        self._decide(gate + 1, state, None)
        return len(lattice) * self._branches(gate) * (self._searches - before) <= EXACT_BUDGET

    def _decide(self, gate: int, state: State, grid: int | None) -> Decision:
        stage = self.gates[gate]
        curves = [depth.curve(state.exports) for depth in stage.depths]
        if gate == len(self.gates) - 1:
            self._searches += 1
            balanced = self.forecasts(self.delivery, state.forecast) - state.position
            sales = self._candidates([balanced, *(curve.volumes for curve in curves)], lots=self.robust)
            later = np.broadcast_to(self.settlement(state.forecast, state.position + sales), (len(curves), len(sales)))
            return best_offer(
                curves,
                stage.book_probability,
                sales,
                later,
                self.rules,
                robust=self.robust,
                worth=self.imbalance_prices,
            )

        following = self.gates[gate + 1]
        known: dict[tuple[int, float], dict[float, float]] = {}  # by book and forecast: sale to later value
        for book, curve in enumerate(curves):
            for forecast in self.forecasts(following, state.forecast).tolist():
                points = self._support(gate, book, curve, state, forecast, grid)
                known[book, forecast] = self._values(gate, book, state, forecast, points, grid)
        sales = self._candidates(
            [*(curve.volumes for curve in curves), *(np.array(list(points)) for points in known.values())],
            lots=self.robust,
        )
        while True:
            later = np.zeros((len(curves), len(sales)))
            for book in range(len(curves)):
                for forecast, chance in zip(
                    self.forecasts(following, state.forecast), following.factor_probability, strict=True
                ):
                    later[book] += chance * np.interp(sales, *np.array(sorted(known[book, forecast].items())).T)
            decision = best_offer(curves, stage.book_probability, sales, later, self.rules, robust=self.robust)
            unvalued = [key for key, values in known.items() if decision.sales[key[0]] not in values]
            if grid or not unvalued:
                return decision
            for book, forecast in unvalued:
                known[book, forecast] |= self._values(gate, book, state, forecast, decision.sales[[book]], grid)

    def _values(
        self, gate: int, book: int, state: State, forecast: float, sales: Floats, grid: int | None
    ) -> dict[float, float]:
        values = {}
        exports = self.gates[gate].depths[book].exports_after(state.exports, sales)
        for sale, after in zip(sales.tolist(), exports, strict=True):
            if time.monotonic() > self._deadline:
                raise TimeoutError
            values[sale] = self._decide(gate + 1, State(forecast, state.position + sale, after), grid).value
        return values

    def _candidates(self, parts: list[Floats], *, lots: bool = False) -> Floats:
        """Distinct volumes within the producer's limit, with zero and the limits; with `lots`, the whole lots beside them."""
        sales = np.concatenate([[0.0, -self.most, self.most], *parts])
        sales = sales[np.abs(sales) <= self.most]
        if lots:
            sales = np.concatenate(
                [sales, ((np.round(sales / self.rules.lot) + [[-1], [0], [1]]) * self.rules.lot).ravel()]
            )
            sales = sales[np.abs(sales) <= self.most + SAME_VOLUME]
        return np.unique(np.round(sales, 9)) + 0.0

    def _support(self, gate: int, book: int, curve: Curve, state: State, forecast: float, grid: int | None) -> Floats:
        """The sales to one book whose later value is worked out."""
        if grid:
            points = np.linspace(-self.most, self.most, grid)
        elif gate == len(self.gates) - 2:
            points = self._bends(self.gates[gate].depths[book], curve, state, forecast)
        else:
            points = np.concatenate([curve.volumes, self._lattice(gate, state)])  # type: ignore[list-item]
        reach = np.clip(curve.volumes[[-1, 0]], -self.most, self.most)
        return np.unique(np.round(np.clip(self._candidates([points]), *reach), 9)) + 0.0

    def _bends(self, depth: Depth, curve: Curve, state: State, forecast: float) -> Floats:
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

    def _lattice(self, gate: int, state: State) -> Floats | None:
        """With two gates to come: every volume at which their candidates can meet, if there are few enough.

        All breakpoints are multiples of the volumes' common divisor. Solving three such meetings for the first sale
        halves them at most, and brings in one wind outcome, half of one, or the difference of two.
        """
        volumes = np.concatenate([self.volumes, state.exports, [self.most]])
        step = PRECISION * float(np.gcd.reduce(np.round(volumes / PRECISION).astype(np.int64))) / 2 or 1.0
        winds = np.array([state.forecast])
        for stage in (*self.gates[gate + 1 :], self.delivery):
            winds = np.unique(np.minimum(np.outer(winds, stage.factors), self.capacity))
        if len(winds) ** 2 > EXACT_BUDGET:
            return None
        winds -= state.position
        offsets = np.concatenate([[0.0], winds, winds / 2, (winds[:, None] - winds).ravel()])
        offsets = np.unique(np.round(np.round(offsets / step, 9) % 1, 9)) * step
        count = int(self.most / step) + 1
        if 2 * count * len(offsets) > EXACT_BUDGET:
            return None
        return self._candidates([(offsets[:, None] + step * np.arange(-count, count)).ravel()])
