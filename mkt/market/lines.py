"""The lines: which are in service, which nodes they join, and the DC power flow on them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import InputError


@dataclass(frozen=True)
class Lines:
    """Transfer capacities have no `susceptance`. `capacity` is … × [forward, backward] × line."""

    start: Ints
    end: Ints
    susceptance: Floats
    scheduled: Floats
    capacity: Floats

    @classmethod
    def none(cls) -> "Lines":
        return cls(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros((2, 0)))

    def __len__(self) -> int:
        return len(self.start)

    @property
    def ends(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The starts and the ends, as a key to what depends only on the network's shape."""
        return tuple(self.start.tolist()), tuple(self.end.tolist())

    def has_choice(self, nodes: int) -> bool:
        """Whether the same trades could flow in several ways."""
        return not self.susceptance.all() and len(self) > nodes - 1 - _extra_islands(nodes, *self.ends)

    def tying(self, capacity: Floats) -> Bools:
        """… × line: those that tie their ends' angles. A link among lines with a susceptance does not."""
        return np.asarray(in_service(capacity) & (self.susceptance != 0))

    @property
    def has_links(self) -> bool:
        return bool(self.susceptance.any() and not self.susceptance.all())

    def imports(self, flow: Floats, nodes: int) -> Floats:
        """What flows bring to each node, on the last axis."""
        node = np.arange(nodes)
        return np.asarray(flow @ ((self.end[:, None] == node) * 1.0 - (self.start[:, None] == node)))


def in_service(capacity: Floats) -> Bools:
    """From … × [forward, backward] × line. A line with no capacity either way is out, and ties no angles."""
    return np.asarray((capacity != 0).any(axis=-2))


def islands(nodes: int, start: Ints, end: Ints) -> Ints:
    """For each node, the number of the connected group that it is in."""
    first = np.arange(nodes)  # of the nodes that each is known to be joined to
    while (first[start] != first[end]).any():
        np.minimum.at(first, np.maximum(first[start], first[end]), np.minimum(first[start], first[end]))
        while (first != first[first]).any():
            first = first[first]
    return np.unique(first, return_inverse=True)[1]


@lru_cache(maxsize=8)
def _extra_islands(nodes: int, start: tuple[int, ...], end: tuple[int, ...]) -> int:
    return int(islands(nodes, np.array(start, dtype=int), np.array(end, dtype=int)).max())


def most_per_mw(lines: Lines, nodes: int, capacity: Floats) -> float:
    """The most that a line can carry of each MW that is fed in or taken out, with any of these capacities.

    That is 1, unless a susceptance is negative: a series capacitor can drive many times the load round a loop.
    """
    if (lines.susceptance >= 0).all():
        return 1.0
    networks = (
        PowerFlow(nodes, lines.start, lines.end, lines.susceptance * on)
        for on in np.unique(in_service(capacity), axis=0)
    )
    return max(float(np.abs(network.factors(np.arange(len(lines.start)))).max(initial=1.0)) for network in networks)


class PowerFlow:
    """By one sparse factorisation. A line without susceptance is left out.

    Each island's last node is its reference. That matters to the factors, not to a balanced trade's flows.
    """

    def __init__(self, nodes: int, start: Ints, end: Ints, susceptance: Floats) -> None:
        from scipy.sparse.linalg import splu  # slow to import, and only DC networks need it

        self.island, lines = islands(nodes, start[susceptance != 0], end[susceptance != 0]), np.arange(len(start))
        references = nodes - 1 - np.unique(self.island[::-1], return_index=True)[1]
        self._free = np.setdiff1d(np.arange(nodes), references)
        entries = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.concatenate([start, end]))
        incidence = sparse.csc_array(entries, shape=(len(lines), nodes))[:, self._free]
        self._branches = sparse.csr_array(sparse.diags_array(susceptance) @ incidence)
        try:
            self._factors = splu(sparse.csc_array(incidence.T @ self._branches)) if len(self._free) else None
        except RuntimeError:
            raise InputError(
                "The lines' susceptances cancel out, so the flows are undefined. Check the negative ones."
            ) from None

    def flows(self, injection: Floats) -> Floats:
        return np.asarray(
            self._branches @ (self._factors.solve(injection[self._free]) if self._factors else np.zeros(0))
        )

    def factors(self, lines: Ints) -> Floats:
        """Line × node: the flow of one MW sent from each node to its island's reference."""
        rows = np.zeros((len(lines), len(self.island)))
        if self._factors and len(lines):
            rows[:, self._free] = self._factors.solve(self._branches[lines].toarray().T).T
        return rows
