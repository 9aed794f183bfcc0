"""Both markets cleared together on a few nodes with transfer capacities, seen from the prices, without a programme.

That market is a flow through two layers of the network. The first carries minus the day-ahead sales, at the intraday
price less the day-ahead price. The second carries the final output, at the intraday price. These are the *potentials*.
A *move* raises or lowers some of them alike. Prices clear exactly when every move has *room*: its nodes could get all
that they need if it raises them, and get rid of all that they must if it lowers them. A move that lacks room leads
towards prices that clear. With six nodes at most, every move can be looked at.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.market.bids import DOWN, UP
from mkt.market.clearing.cuts import all_sets
from mkt.market.clearing.merit_order import FEW_NODES, suits
from mkt.market.system import Blocks, Scenarios, System

# A move changes a node's two potentials in one of six ways, each of which limits (day-ahead, intraday) sales there
# along one of these normals. They go round anticlockwise, so each is the sum of its neighbours.
WAYS = np.array([(1, 0), (0, -1), (-1, -1), (-1, 0), (0, 1), (1, 1)])
NORMALS = np.column_stack([WAYS[:, 0] - WAYS[:, 1], -WAYS[:, 1]]).astype(float)
KINDS = 8  # of moves, all equally many: the six ways at one node, then raising and lowering only others


class Slices(NamedTuple):
    """Parts of blocks that each do one thing whole: stay idle, sell, sell and buy back, or regulate up.

    `size` is scenario × slice. `costs` has a row for each of the last three, and is infinite where that is not open.
    """

    node: Ints
    size: Floats
    costs: Floats

    def margins(self, day_ahead: Floats, intraday: Floats) -> tuple[Floats, Floats, Floats]:
        """Per MW, at each slice's prices."""
        return day_ahead - self.costs[0], day_ahead - intraday - self.costs[1], intraday - self.costs[2]


def layered(system: System, scenarios: Scenarios) -> bool:
    """It must never pay a block to regulate both ways, and the weather must not force it down."""
    blocks = system.blocks
    if not suits(system) or system.nodes > FEW_NODES or blocks.capacity.ndim > 1 or len(system.stores):
        return False
    both_ways = (blocks.costs[UP] < blocks.costs[DOWN]) & (blocks.ramp > 0).all(axis=0)
    forced = (scenarios.forecast > scenarios.available) & blocks.weather_driven
    return bool(np.isfinite(scenarios.available).all() and not (both_ways.any() or forced.any()))


def slices_of(blocks: Blocks, scenarios: Scenarios, some: Ints) -> Slices:
    """At cost. A block's lowest MW are those that it can buy back, and its highest those that can regulate up."""
    available, (cost, up, down) = scenarios.available[:, some], blocks.costs[:, some]
    sold = np.minimum(np.minimum(blocks.capacity[some], scenarios.forecast[:, some]), available)
    rising, falling = np.minimum(blocks.ramp[0, some], available), np.minimum(blocks.ramp[1, some], sold)
    either, held = ((part + rising - available).clip(min=0) for part in (falling, sold))
    closed = np.full(len(some), np.inf)
    kinds = [
        (either, cost, cost - down, up),
        (falling - either, cost, cost - down, closed),
        (held - either, cost, closed, up),
        (sold - falling - held + either, cost, closed, closed),
        (rising - held, closed, closed, up),
    ]
    costs = np.hstack([kind[1:] for kind in kinds])
    return Slices(np.tile(blocks.node[some], len(kinds)), np.hstack([kind[0] for kind in kinds]), costs)


def potentials(price: Floats) -> Floats:
    """From row × stage × node, to row × (layer and node)."""
    return np.hstack([price[:, 1] - price[:, 0], price[:, 1]])


class Layers:
    """Some blocks at cost, with the buyers and the network. The moves are sorted by their way at one `node`."""

    def __init__(self, system: System, scenarios: Scenarios, blocks: Ints, node: int) -> None:
        lines, nodes, reach = system.lines, system.nodes, system.reach(scenarios)
        self._node, self._nodes, self._same = node, nodes, system.rules.price_tolerance
        others, needs = _buyers_and_slacks(system, scenarios, reach)
        at, size, costs = map(np.hstack, zip(slices_of(system.blocks, scenarios, blocks), others, strict=True))
        kept = np.flatnonzero(size.max(axis=0) > 0)
        kept = kept[np.argsort(at[kept], kind="stable")]
        self._slices = Slices(at[kept], size[:, kept], costs[:, kept])
        self._starts = np.searchsorted(self._slices.node, np.arange(nodes))
        # Before a slice has any say, each way counts it as doing what helps that way least.
        total = np.add.reduceat(self._slices.size, self._starts, axis=1)
        self._least = np.einsum("ws,rsn->rwn", NORMALS, needs) - total[:, None] * [[1], [1], [1], [0], [0], [1]]

        start, end = np.append(lines.start, lines.end), np.append(lines.end, lines.start)
        self._arcs = np.append(end, nodes + start), np.append(start, nodes + end)  # the first layer flows backwards
        limit = scenarios.line_capacity.clip(max=2 * nodes * reach)
        self._limits = [np.tile(ways.reshape(len(limit), -1), 2) for ways in (limit, -limit[:, ::-1])]
        self._moves, self._touched, self._weights = _moves(nodes, node, *(tuple(ends.tolist()) for ends in self._arcs))

    @property
    def size(self) -> int:
        """Of the largest arrays, for each row of potentials."""
        return max(len(self._moves), KINDS * len(self._slices.node))

    def prices(self, potential: Floats) -> Floats:
        """Row × [day-ahead, intraday], at the node."""
        intraday = potential[:, self._nodes + self._node]
        return np.column_stack([intraday - potential[:, self._node], intraday])

    def look(self, scenario: Ints, potential: Floats) -> tuple[Floats, Ints, Floats]:
        """Row × kind: the least room of a move, and that move. Then what `moved` needs to know.

        The prices clear with sales at the node that go no further along each normal than the room of its kind.
        """
        supply, nearest = self._responses(scenario, potential)
        rise = potential[:, self._arcs[1]] - potential[:, self._arcs[0]]
        flowing = rise >= -self._same
        imports = np.where(flowing, self._limits[0][scenario], self._limits[1][scenario])
        rooms = (np.hstack([supply, imports]) @ self._weights).reshape(len(scenario), KINDS, -1)
        move = rooms.argmin(axis=2) + rooms.shape[2] * np.arange(KINDS)
        room = np.take_along_axis(rooms.reshape(len(scenario), -1), move, axis=1)
        return room, move, np.hstack([nearest, np.where(flowing, np.inf, -rise)])

    def moved(self, potential: Floats, move: Ints, distances: Floats) -> Floats:
        """Each row's move, as far as the first slice or line that responds."""
        step = np.where(self._touched[move], distances, np.inf).min(axis=1, keepdims=True)
        return np.asarray(potential + np.where(self._moves[move] != 0, step, 0.0) * self._moves[move])

    def _responses(self, scenario: Ints, potential: Floats) -> tuple[Floats, Floats]:
        """Row × (way and node): what the slices can add to a move's room, and how far it goes until more can."""
        slices, first, second = self._slices, potential[:, : self._nodes], potential[:, self._nodes :]
        sell, back, up = slices.margins((second - first)[:, slices.node], second[:, slices.node])
        level, best = np.maximum(sell, 0.0), np.empty((KINDS, *sell.shape))  # the best margin that helps each way
        np.maximum(up, 0.0, out=best[0])
        np.maximum(back, 0.0, out=best[1])
        np.maximum(level, back, out=best[2])
        np.maximum(sell, back, out=best[3])
        np.maximum(sell, up, out=best[4])
        np.maximum(level, up, out=best[5])
        best[6], best[7] = back, up  # which help twice, since regulation runs from −1 to 1
        regret = np.subtract(np.maximum(best[2], up), best, out=best)
        willing = regret <= self._same
        supply = np.add.reduceat(willing * slices.size[scenario], self._starts, axis=2)
        np.putmask(regret, willing, np.inf)
        nearest = np.minimum.reduceat(regret, self._starts, axis=2)
        supply[2:6:3] += supply[6:]
        nearest[2:6:3] = np.minimum(nearest[2:6:3], nearest[6:])
        supply = supply[:6].swapaxes(0, 1) + self._least[scenario]
        return supply.reshape(len(scenario), -1), nearest[:6].swapaxes(0, 1).reshape(len(scenario), -1)


def _buyers_and_slacks(system: System, scenarios: Scenarios, reach: float) -> tuple[Slices, Floats]:
    """And the needs, as scenario × stage × node. A purchase is a need, and a slice that sells it back."""
    buyers, rules, nodes, count = system.buyers, system.rules, system.nodes, len(scenarios)
    wanted = np.broadcast_to(system.wanted(scenarios), (count, len(buyers.node))).clip(max=reach)
    node = np.append(buyers.node, np.tile(np.arange(nodes), 4))
    costs, limits = np.full((3, len(node)), np.inf), np.repeat([rules.floor, rules.cap], nodes)
    costs[0, : -2 * nodes], costs[2, -2 * nodes :] = np.append(buyers.value, limits), limits
    demand = system.inelastic(scenarios) + system.lines.imports(system.lines.scheduled, nodes)
    needs = np.stack([demand + wanted @ np.eye(nodes)[buyers.node], scenarios.imbalance], axis=1) + reach
    return Slices(node, np.hstack([wanted, np.full((count, 4 * nodes), reach)]), costs), needs


@lru_cache(maxsize=8)
def _moves(nodes: int, node: int, tails: tuple[int, ...], heads: tuple[int, ...]) -> tuple[Floats, Bools, Floats]:
    """Move × potential; which ways at which nodes, and which arcs, each move touches; and that as weights."""
    sets = all_sets(2 * nodes).astype(float)
    moves = np.vstack([sets, -sets])
    ways = (moves.reshape(-1, 1, 2, nodes) == WAYS[:, :, None]).all(axis=2)
    kind = np.where(ways[:, :, node].any(axis=1), ways[:, :, node].argmax(axis=1), 6 + np.repeat([0, 1], len(sets)))
    order = np.lexsort((np.abs(moves).sum(axis=1), kind))
    touched = np.hstack([ways.reshape(len(moves), -1), moves[:, list(heads)] > moves[:, list(tails)]])[order]
    return moves[order], touched, np.ascontiguousarray(touched.T, dtype=float)
