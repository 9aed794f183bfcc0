"""A *move* raises or lowers some potentials alike.

Prices clear exactly when every move has *room*: its nodes could get all that they need if it raises them, and get rid
of all that they must if it lowers them. A move that lacks room leads towards prices that clear. With six nodes at most,
every move can be looked at.
"""

from functools import lru_cache

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.market.clearing.cuts import all_sets
from mkt.market.layers.slices import Slices, slices_of
from mkt.market.system import Scenarios, System

# A move changes a node's two potentials in one of six ways, each of which limits (day-ahead, intraday) sales there
# along one of these normals. They go round anticlockwise, so each is the sum of its neighbours.
WAYS = np.array([(1, 0), (0, -1), (-1, -1), (-1, 0), (0, 1), (1, 1)])
NORMALS = np.column_stack([WAYS[:, 0] - WAYS[:, 1], -WAYS[:, 1]]).astype(float)
MANY_SLICES = 300
NEAR = 0.2  # of the range of some rows' prices: the slices so near to it are looked at row by row
WIDE = 0.3  # of that range
FEW_ROWS = 8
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
        self._costs = np.vstack([np.zeros(len(self._slices.node)), self._slices.costs])  # with that of staying idle
        self._counts = np.bincount(self._slices.node)
        # Before a slice has any say, each way counts it as doing what helps that way least.
        total = self._slices.size @ np.eye(nodes)[self._slices.node]
        self._least = np.einsum("ws,rsn->rwn", NORMALS, needs) - total[:, None] * [[1], [1], [1], [0], [0], [1]]

        start, end = np.append(lines.start, lines.end), np.append(lines.end, lines.start)
        self._arcs = np.append(end, nodes + start), np.append(start, nodes + end)  # the first layer flows backwards
        limit = scenarios.line_capacity.clip(max=2 * nodes * reach)
        self._limits = [np.tile(ways.reshape(len(limit), -1), 2) for ways in (limit, -limit[:, ::-1])]
        self._moves, self._touched, self._weights = _moves(nodes, node, *(tuple(ends.tolist()) for ends in self._arcs))

    @property
    def is_large(self) -> bool:
        """Whether it pays to look at one scenario at a time."""
        return len(self._slices.node) > MANY_SLICES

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
        slices, every = self._slices, np.arange(len(scenario))
        if not self.is_large or (scenario != scenario[0]).any():
            supply, nearest = self._of(slices, scenario, self._margins(slices, potential))
        else:
            supply, nearest = np.empty((2, len(scenario), len(WAYS), self._nodes))
            prices = self.prices(potential)
            for rows in (rows for some in _clusters(prices[:, 1], every) for rows in _clusters(prices[:, 0], some)):
                supply[rows], nearest[rows] = self._close_together(scenario[rows], potential[rows])
        return (supply + self._least[scenario]).reshape(len(scenario), -1), nearest.reshape(len(scenario), -1)

    def _close_together(self, scenario: Ints, potential: Floats) -> tuple[Floats, Floats]:
        """In one scenario. Most slices then make the same choice in every row, and are looked at once."""
        slices, nodes = self._slices, self._nodes
        first, second = potential[:, :nodes], potential[:, nodes:]
        # By node: the least that each choice is paid beyond each other, and how near to that a slice counts as near.
        paid = np.array([0 * first, second - first, -first, second])
        leads = paid - paid[:, None]
        least, most = leads.min(axis=2).reshape(len(paid), -1), leads.max(axis=2).reshape(len(paid), -1)
        margins = np.repeat(paid[:, 0], self._counts, axis=1) - self._costs
        top = margins == margins.max(axis=0)
        choice = np.maximum(np.maximum(top[1], 2 * top[2]), 3 * top[3])
        place, cost = choice * nodes + slices.node, self._costs.take(choice * len(choice) + np.arange(len(choice)))
        lead = least.take(place, axis=1) + (self._costs - cost)
        near = (lead <= (NEAR * (most - least) + 4 * self._same).take(place, axis=1)).sum(axis=0) > 1
        own, row = slices._replace(size=slices.size[scenario[:1]]), np.zeros(1, dtype=int)
        some = own.some(np.flatnonzero(near))
        supply, nearest = self._of(some, row, self._margins(some, potential))
        # The least lead makes a step fall short at worst, which does no harm: the move is made again.
        np.copyto(lead, np.inf, where=near & (np.arange(len(paid)) > 0)[:, None])
        sell, back, up = (np.where(near, 0.0, lead[0]) - lead[1:])[:, None]
        settled, distance = self._of(own._replace(size=own.size * ~near), row, (sell, back, up))
        return supply + settled, np.minimum(nearest, distance)

    def _margins(self, slices: Slices, potential: Floats) -> tuple[Floats, Floats, Floats]:
        first, second = potential[:, : self._nodes], potential[:, self._nodes :]
        return slices.margins((second - first)[:, slices.node], second[:, slices.node])

    def _of(self, slices: Slices, scenario: Ints, margins: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats]:
        """The same of some slices, as row × way × node."""
        sell, back, up = margins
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
        starts = np.searchsorted(slices.node, np.arange(self._nodes + 1))
        starts = starts[present := np.flatnonzero(starts[1:] > starts[:-1])]
        supply, nearest = (np.full((KINDS, len(sell), self._nodes), empty) for empty in (0.0, np.inf))
        supply[..., present] = np.add.reduceat(willing * slices.size[scenario], starts, axis=2)
        np.putmask(regret, willing, np.inf)
        nearest[..., present] = np.minimum.reduceat(regret, starts, axis=2)
        supply[2:6:3] += supply[6:]
        nearest[2:6:3] = np.minimum(nearest[2:6:3], nearest[6:])
        return supply[:6].swapaxes(0, 1), nearest[:6].swapaxes(0, 1)


def _clusters(price: Floats, rows: Ints) -> list[Ints]:
    """Some rows, parted where their prices leave a wide gap."""
    rows = rows[np.argsort(price[rows], kind="stable")]
    gaps = np.diff(price[rows])
    return np.split(rows, 1 + np.flatnonzero(gaps > WIDE * gaps.sum())) if len(rows) > FEW_ROWS else [rows]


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
