"""A fixed family of linear forms. A polyhedron whose sides all belong to it is one upper bound for each form."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mkt.arrays import Bools, Floats, Ints

GRAIN = 1 / 1_000_000_002  # of coefficients, where the largest is 1; halves and thirds are whole multiples of it
AT_ONCE = 100_000  # sums; more only cost memory


class Forms:
    """The axes and the directions of some rows, each with its opposite. `matrix` has a row for each form."""

    def __init__(self, rows: Floats) -> None:
        unit, _ = _normalised(np.vstack([np.eye(rows.shape[1]), rows]))
        unit = unit[unit.any(axis=1)]
        unit = np.vstack([unit, -unit])
        self._keys, first = np.unique(_keys(unit), return_index=True)
        self.matrix: Floats = unit[first]
        self.opposite = self.find(-self.matrix)[0]
        self.whole = np.asarray((np.abs(self.matrix - self.matrix.round()) < GRAIN).all(axis=1))

    def __len__(self) -> int:
        return len(self.matrix)

    def find(self, rows: Floats) -> tuple[Ints, Floats]:
        """Each row as a positive multiple of a form. A row of zeros, or one outside the family, is form −1."""
        unit, size = _normalised(rows)
        keys = _keys(unit)
        place = np.searchsorted(self._keys, keys).clip(max=len(self) - 1)
        return np.where(self._keys[place] == keys, place, -1), size

    def box(self, lower: Floats, upper: Floats) -> Floats:
        """The bounds that the variables' own bounds imply."""
        return np.asarray(np.maximum(self.matrix * lower, self.matrix * upper).sum(axis=1))

    @cached_property
    def corners(self) -> Floats | None:
        """In a plane, corner × variable × form: from a polygon's bounds to points whose hull holds it.

        They are where sides of neighbouring directions meet.
        """
        if self.matrix.shape[1] != 2:
            return None
        order = np.argsort(np.arctan2(*self.matrix.T))
        sides = np.column_stack([order, np.roll(order, 1)])
        return np.asarray(np.linalg.solve(self.matrix[sides], np.eye(len(self))[sides]))

    @cached_property
    def _sums(self) -> tuple[Ints, Ints, Floats, Ints]:
        """The pairs of forms whose sum, times a share, is a third, and where each third's pairs start.

        Every form is half its sum with itself, so none has no pair.
        """
        first, second = np.triu_indices(len(self))
        parts = np.array_split(np.arange(len(first)), 1 + len(first) * self.matrix.shape[1] // AT_ONCE)
        found = [self.find(self.matrix[first[part]] + self.matrix[second[part]]) for part in parts]
        third, size = map(np.concatenate, zip(*found, strict=True))
        kept = np.flatnonzero(third >= 0)
        kept = kept[np.argsort(third[kept], kind="stable")]
        return first[kept], second[kept], 1 / size[kept], np.searchsorted(third[kept], np.arange(len(self)))

    def tightened(self, bounds: Floats) -> Floats:
        """The same polyhedra, with each bound lowered to what any two others imply. Forms are on the last axis."""
        first, second, share, starts = self._sums
        if bounds.ndim > 1 and len(bounds) > (some := 1 + AT_ONCE // len(first)):
            return np.concatenate([self.tightened(bounds[at : at + some]) for at in range(0, len(bounds), some)])
        return np.minimum.reduceat((bounds.take(first, -1) + bounds.take(second, -1)) * share, starts, axis=-1)


@dataclass(frozen=True)
class Space:
    """Some variables, with the bounds that always hold. With a `step`, each variable is a whole multiple of it."""

    forms: Forms
    bounds: Floats
    tolerance: float
    step: float = 0.0

    @cached_property
    def bounds_and_zero(self) -> Floats:
        """With the bound of one more form, which is always zero."""
        return np.append(self.bounds, 0.0)

    def tightened(self, bounds: Floats) -> Floats:
        if self.step:
            bounds = np.where(self.forms.whole, np.floor((bounds + self.tolerance) / self.step) * self.step, bounds)
        # Between sides that meet, rounding alone would tighten the bounds, and ever faster with each call.
        implied = self.forms.tightened(bounds)
        return np.where(implied < bounds - self.tolerance / 2, implied, bounds)

    def holds_any(self, bounds: Floats) -> Bools:
        """False for the polyhedra that a form and its opposite show to be empty."""
        by_form = bounds.T  # numpy reduces along a long axis far quicker than along a short last one
        return np.asarray((by_form[self.forms.opposite] + by_form >= -self.tolerance).all(axis=0).T)


def _normalised(rows: Floats) -> tuple[Floats, Floats]:
    size = np.abs(rows).max(axis=-1)
    size = np.where(size > GRAIN, size, 1.0)
    unit = rows / size[..., None]
    return np.where(np.abs(unit) > GRAIN, unit, 0.0), size


def _keys(unit: Floats) -> Ints:
    """A 64-bit hash of each row."""
    return np.asarray(np.round(unit / GRAIN).astype(np.int64) @ _mixers(unit.shape[-1]))


@cache
def _mixers(count: int) -> Ints:
    return np.random.default_rng(0).integers(2**62, size=count) * 2 + 1
