"""The shortest paths for given trades on a small network of transfer capacities, without a programme.

Two sets of flows for the same trades differ by flows round loops, and the cost of a line is convex in its flow. So
flows are the cheapest exactly when no loop has room for a flow that lowers their cost.
"""

from functools import lru_cache

import numpy as np

from mkt.arrays import Floats
from mkt.market.lines import Lines

MOST_LINES, MOST_LOOPS = 12, 200  # beyond them the programme is quicker
MOST_ROUNDS = 100
ZERO_FLOW = 1e-10  # MW


def shortest(lines: Lines, nodes: int, flow: Floats, capacity: Floats, weight: Floats) -> Floats | None:
    """From feasible flows, as scenario × line, those of least Σ weight × |flow − scheduled|. None if it gives up."""
    if (loops := _loops(nodes, *lines.ends)) is None:
        return None
    flow, rows, uses = flow.copy(), np.arange(len(flow)), np.hstack([loops > 0, loops < 0])
    for _ in range(MOST_ROUNDS):
        # Each line forwards, and then each backwards.
        spare = np.hstack([capacity[rows, 0] - flow[rows], capacity[rows, 1] + flow[rows]])
        against = np.hstack([lines.scheduled - flow[rows], flow[rows] - lines.scheduled])
        relieves = against > ZERO_FLOW
        room = np.where(relieves, np.minimum(spare, against), spare)
        cost = (np.where(relieves, -1.0, 1.0) * np.tile(weight, 2)) @ uses.T
        cost[(room <= ZERO_FLOW) @ uses.T] = 0.0
        if not (better := cost.min(axis=1) < 0).any():
            return flow
        rows, loop = rows[better], cost[better].argmin(axis=1)
        flow[rows] += loops[loop] * room[better].min(axis=1, where=uses[loop], initial=np.inf, keepdims=True)
    return None


@lru_cache(maxsize=8)
def _loops(nodes: int, start: tuple[int, ...], end: tuple[int, ...]) -> Floats | None:
    """Loop × line: all flows of −1, 0 or 1 that bring nothing to any node. None if they are too many."""
    if len(start) > MOST_LINES:
        return None
    node = np.arange(nodes)
    brings = (np.array(end)[:, None] == node) * 1.0 - (np.array(start)[:, None] == node)
    loops = np.zeros((1, 0))
    for done in range(1, len(start) + 1):
        loops = np.column_stack([loops.repeat(3, axis=0), np.tile([-1.0, 0.0, 1.0], len(loops))])
        loops = loops[(np.abs(loops @ brings[:done]) <= np.abs(brings[done:]).sum(axis=0)).all(axis=1)]
    return loops if len(loops) <= MOST_LOOPS else None
