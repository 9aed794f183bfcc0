"""Branch and bound, best bound first, for a caller who bounds the nodes and proposes the ways to split them.

Which split is taken decides the size of the tree, most of all near the root. So several are tried at each node.
"""

import heapq
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from itertools import count
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mkt.solver import deadline
from mkt.solver.milp import Limits
from mkt.solver.pieces import GAP_SHARE

FIRST_TRIALS, LEAST_TRIALS = 30, 4  # splits tried at the root, one fewer at each later node, and at least
GROWTH = 8  # a subtree is taken to grow as this power of its gap
# A dive goes depth first, so that a search which is cut short has a point to show.
FIRST_DIVE, DIVE_EVERY, DIVE_NODES = 40, 150, 60  # nodes
LEAST_GAP = 1e-10  # the rounding in a bound
MOST_NODES = 20_000  # the open ones are kept in memory

Node = TypeVar("Node")
Point = TypeVar("Point")


@dataclass(frozen=True)
class Split(Generic[Node]):
    """The children cover the node. Splits of one `kind` tend to do equally well; until one is tried, `size` decides."""

    kind: Hashable
    size: float
    children: Callable[[], Iterable[Node]]


class Bounded(NamedTuple, Generic[Node, Point]):
    """The point reaches the bound, but may not be feasible. It is missing if the bound is too low to matter."""

    bound: float
    node: Node
    point: Point | None


class Tree(Generic[Node, Point]):
    """`solve` is also told up to which bound a node does not matter. A point with no `splits` is feasible.

    Values within `same` of each other are equal.
    """

    def __init__(
        self,
        solve: Callable[[Node, float], Bounded[Node, Point]],
        splits: Callable[[Node, Point], list[Split[Node]]],
        limits: Limits,
        same: float,
    ) -> None:
        self._solve, self._splits, self._limits, self._same = solve, splits, limits, same
        self.best: Point | None = None
        self.value = -np.inf if limits.known is None else limits.known
        self._dropped = -np.inf  # the highest bound that was not worth following
        self._open: list[tuple[int, int, Bounded[Node, Point]]] = []
        self._age = count()
        self._record: dict[Hashable, tuple[float, int]] = {}  # the mean work that a kind of split left, and its trials

    @property
    def bound(self) -> float:
        return max(self.value, self._dropped, *(bounded.bound for *_, bounded in self._open))

    def search(self, root: Node) -> bool:
        """Whether it finished."""
        self._keep([self._solve(root, self._enough)])
        with deadline.within(self._limits.seconds):
            for number in range(MOST_NODES):
                if not (self._open and deadline.seconds_left()):
                    break
                *_, bounded = heapq.heappop(self._open)
                if number % DIVE_EVERY == FIRST_DIVE:
                    self._dive(bounded)
                else:
                    self._keep(self._children(bounded, max(LEAST_TRIALS, FIRST_TRIALS - number)))
        return self.bound <= self._enough

    @property
    def _enough(self) -> float:
        if self.value == -np.inf:
            return self.value
        return self.value + max(LEAST_GAP, GAP_SHARE * self._limits.gap) * max(1.0, abs(self.value))

    def _keep(self, nodes: list[Bounded[Node, Point]]) -> None:
        """Of equal bounds the newest goes first, or ties would be searched breadth first."""
        for bounded in nodes:
            if bounded.point is None:
                self._dropped = max(self._dropped, bounded.bound)
            else:
                heapq.heappush(self._open, (-round(bounded.bound / self._same), -next(self._age), bounded))

    def _dive(self, start: Bounded[Node, Point]) -> None:
        stack, before = [start], self.value
        for _ in range(DIVE_NODES):
            if not (stack and deadline.seconds_left()) or self.value > before:
                break
            stack += sorted(self._children(stack.pop(), 1), key=lambda child: child.bound)
        self._keep(stack)

    def _children(self, bounded: Bounded[Node, Point], trials: int) -> list[Bounded[Node, Point]]:
        """By the split that leaves the least work, as a share of the node's, or the first that does not add to it."""
        bound, node, point = bounded
        if point is None or bound <= self._enough:
            self._dropped = max(self._dropped, bound)
            return []
        if not (splits := self._splits(node, point)):
            self.best, self.value = point, bound
            return []
        splits.sort(key=lambda split: (self._record.get(split.kind, (0.0,))[0], -split.size))
        gap, tried = min(bound - self._enough, max(abs(bound), self._same)), []
        for split in splits[:trials]:
            children = [self._solve(child, self._enough) for child in split.children()]
            work = sum(max(0.0, 1 - (bound - child.bound) / gap) ** GROWTH for child in children)
            mean, times = self._record.get(split.kind, (0.0, 0))
            self._record[split.kind] = (mean * times + work) / (times + 1), times + 1
            tried.append((work, children))
            if work <= 1 or not deadline.seconds_left():
                break
        return min(tried, key=lambda trial: trial[0])[1]
