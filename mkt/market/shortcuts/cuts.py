"""What a zone can absorb over transfer capacities, in closed form.

Take any set of zones. At a given price it can absorb its own net demand, and what its lines can still export. By the
max-flow min-cut theorem, one zone can absorb the least of that over the sets that hold it, less the least over the sets
that do not. With a dozen zones at most, every set can be looked at, far faster than an LP could be solved.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats, Ints


@cache
def all_sets(zones: int) -> Bools:
    """Set × zone. Set number n holds the zones of n's binary digits."""
    return np.asarray(np.arange(2**zones)[:, None] >> np.arange(zones) & 1, dtype=bool)


@cache
def halves(zones: int) -> Ints:
    """The numbers of the sets, as set × [without, with] × zone."""
    return np.argsort(all_sets(zones), axis=0, kind="stable").reshape(2, -1, zones).swapaxes(0, 1)


@lru_cache(maxsize=8)
def crossing(zones: int, start: tuple[int, ...], end: tuple[int, ...]) -> tuple[Bools, Bools]:
    """Set × line: whether the line leaves the set, and whether it enters it."""
    first, second = (all_sets(zones)[:, list(ends)] for ends in (start, end))
    return first & ~second, ~first & second


@lru_cache(maxsize=8)
def ways_out(zones: int, start: tuple[int, ...], end: tuple[int, ...]) -> Floats:
    """The same as set × (forward or backward, and line)."""
    return np.hstack(crossing(zones, start, end), dtype=float)


class Forest(NamedTuple):
    """The lines that close a loop with later ones, and for each the numbers of the sets that it leaves and enters.

    Once their flows are given, the others' follow: all flows are `exports @ of_exports + given @ of_given`.
    """

    closing: Ints
    sides: list[Ints]
    of_exports: Floats
    of_given: Floats


@lru_cache(maxsize=8)
def forest_of(zones: int, start: tuple[int, ...], end: tuple[int, ...]) -> Forest:
    leaving, entering = crossing(zones, start, end)
    crosses, closing = leaving | entering, np.zeros(len(start), dtype=bool)
    for line in range(len(start)):  # it closes a loop if no set parts its ends without parting a later line's
        closing[line] = not (crosses[:, line] & ~crosses[:, line + 1 :].any(axis=1)).any()
    alone = leaving & ~closing & (crosses[:, ~closing].sum(axis=1, keepdims=True) == 1)
    behind = alone.argmax(axis=0)  # a set that only this line of the forest leaves; the empty one for the others
    of_given = np.eye(len(start))[closing] + (entering * 1.0 - leaving)[behind][:, closing].T
    sides: list[Ints] = [
        np.nonzero(both)[1].reshape(2, -1) for both in np.stack([leaving.T, entering.T], axis=1)[closing]
    ]
    return Forest(np.flatnonzero(closing), sides, all_sets(zones)[behind].T * 1.0, of_given)
