"""A *move* raises or lowers some potentials alike.

Prices clear exactly when every move has *room*: its nodes could get all that they need if it raises them, and get rid
of all that they must if it lowers them. A move that lacks room leads towards prices that clear. With six nodes at most,
every move can be looked at.
"""

from functools import lru_cache, reduce

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.market.parts import Scenarios
from mkt.market.shortcuts.cuts import all_sets
from mkt.market.shortcuts.layers.slices import Slices, slices_of
from mkt.market.system import System

# A move changes a node's two potentials in one of six ways, each of which limits (day-ahead, intraday) sales there
# along one of these normals. They go round anticlockwise, so each is the sum of its neighbours.
WAYS = np.array([(1, 0), (0, -1), (-1, -1), (-1, 0), (0, 1), (1, 1)])
NORMALS = np.column_stack([WAYS[:, 0] - WAYS[:, 1], -WAYS[:, 1]]).astype(float)
KINDS = 8  # of moves, all equally many: the six ways at one node, then raising and lowering only others


class Layers:
    """Some blocks at cost, with the buyers and the network. The moves are sorted by their way at one `node`."""

    def __init__(self, system: System, scenarios: Scenarios, blocks: Ints, node: int) -> None:
        lines, nodes, reach = system.lines, system.nodes, system.reach(scenarios)
        self._node, self._nodes, self._same = node, nodes, system.rules.price_tolerance
        offered = slices_of(system.blocks, scenarios, blocks)
        others, needs = _buyers_and_slacks(system, scenarios, reach)
        every = offered.joined(others)
        kept = np.flatnonzero(every.size.max(axis=0) > 0)
        self._slices = every.some(kept[np.argsort(every.node[kept], kind="stable")])
        self._first_slices = np.searchsorted(self._slices.node, np.arange(nodes))  # each node has its slacks
        # Before a slice has any say, each way counts it as doing what helps that way least.
        total = self._slices.size @ np.eye(nodes)[self._slices.node]
        self._least = np.einsum("ws,rsn->rwn", NORMALS, needs) - total[:, None] * [[1], [1], [1], [0], [0], [1]]

        start, end = np.append(lines.start, lines.end), np.append(lines.end, lines.start)
        self._arcs = np.append(end, nodes + start), np.append(start, nodes + end)  # the first layer flows backwards
        limit = scenarios.line_capacity.clip(max=2 * nodes * reach)
        self._limits = [np.tile(ways.reshape(len(limit), -1), 2) for ways in (limit, -limit[:, ::-1])]
        self._moves, self._touched, self._weights = _moves(nodes, node, *(tuple(ends.tolist()) for ends in self._arcs))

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
        slices = self._slices
        first, intraday = potential[:, : self._nodes], potential[:, self._nodes :]
        sell, buy_back, up = slices.margins((intraday - first)[:, slices.node], intraday[:, slices.node])
        idle = np.zeros(sell.shape)
        best = reduce(np.maximum, (idle, sell, buy_back, up))

        def helping(*choices: Floats) -> Floats:
            """By node: the MW for which one of these choices is best, and how far the nearest other slice is."""
            regret = best - reduce(np.maximum, choices)
            willing = regret <= self._same
            supply = np.add.reduceat(willing * slices.size[scenario], self._first_slices, axis=1)
            nearest = np.minimum.reduceat(np.where(willing, np.inf, regret), self._first_slices, axis=1)
            return np.stack([supply, nearest])

        def twice(some: Floats, most: Floats) -> Floats:
            """Regulation runs from −1 to 1, so the choice at its far end helps a second time."""
            return np.stack([some[0] + most[0], np.minimum(some[1], most[1])])

        by_way = [
            helping(idle, up),  # less sold day-ahead
            helping(idle, buy_back),  # less output in the end
            twice(helping(idle, sell, buy_back), helping(buy_back)),  # less sold intraday
            helping(sell, buy_back),  # more sold day-ahead
            helping(sell, up),  # more output in the end
            twice(helping(idle, sell, up), helping(up)),  # more sold intraday
        ]
        supply, nearest = np.stack(by_way, axis=2)
        return (supply + self._least[scenario]).reshape(len(scenario), -1), nearest.reshape(len(scenario), -1)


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
