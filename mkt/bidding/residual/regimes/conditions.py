"""The linear conditions under which each regime holds. Thousands of regimes share a few, so each is kept once."""

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.solver.forms import Forms, Space

ROW_DECIMALS = 12  # rows that agree to these differ only by rounding
NONE = -1  # fills up a regime's list


def distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    """The rows, on the last axis, without repeats, and each one's place among those."""
    flat, seen = rows.reshape(-1, rows.shape[-1]), dict[bytes, int]()
    keys = np.ascontiguousarray(flat.round(ROW_DECIMALS) + 0.0).view(f"V{flat.itemsize * flat.shape[1]}").ravel()
    first = [seen.setdefault(key, number) for number, key in enumerate(keys.tolist())]
    kept, place = np.unique(first, return_inverse=True)
    return flat[kept], place.reshape(rows.shape[:-1])


class Conditions:
    """A condition, times × form(variables) + weights · parameters ≤ 0, is an upper bound on its form.

    `rows` weigh the variables and then a face's parameters, and `listed` has each regime's rows by number. A condition
    that involves no variable bounds one more form, which is always zero and comes last.
    """

    def __init__(self, forms: Forms, rows: Floats, listed: Ints) -> None:
        size, zero = forms.matrix.shape[1], len(forms)
        used, place = np.unique(listed, return_inverse=True)
        rows = np.vstack([rows, np.zeros(rows.shape[1])])[used]
        form, times = forms.find(rows[:, :size])
        self._form, self._weights = form % (zero + 1), -rows[:, size:] / times[:, None]
        self._listed = np.asfortranarray(_without_repeats(place.reshape(listed.shape)))
        self._opposite = np.append(forms.opposite, zero)[self._form]

        # Two conditions of a regime can clash if they bound opposite forms.
        own, opposite = self._form[self._listed], np.where(self._form < zero, self._opposite, NONE)[self._listed]
        earlier = self._listed[:, :, None] < self._listed[:, None]
        regime, one, other = np.nonzero((own[:, :, None] == opposite[:, None]) & earlier)
        pairs, pair = np.unique(
            self._listed[regime, one] * len(used) + self._listed[regime, other], return_inverse=True
        )
        self._pairs = np.divmod(pairs, len(used))
        slot = np.arange(len(regime)) - np.searchsorted(regime, regime)
        clashes = np.repeat(self._listed[:, :1], slot.max(initial=0) + 1, axis=1)
        clashes[regime, slot] = len(used) + pair
        self._tests = np.asfortranarray(_without_repeats(np.hstack([self._listed, clashes])))

    def limits(self, parameters: Floats) -> Floats:
        """Each condition's bound on its form, as condition × face."""
        return np.asarray(self._weights @ parameters.T)

    def possible(self, space: Space, limits: Floats) -> Bools:
        """Regime × face: false where the bounds on a form and on its opposite leave nothing of the space."""
        return np.asarray(self._passed(space, limits).take(self._tests.T, 0).all(axis=0))

    def possible_on(self, space: Space, limits: Floats, regime: Ints, face: Ints) -> Bools:
        """The same for some regimes on some faces."""
        places = self._tests.T.take(regime, 1) * limits.shape[1] + face
        return np.asarray(self._passed(space, limits).take(places).all(axis=0))

    def _passed(self, space: Space, limits: Floats) -> Bools:
        alone = limits >= -space.tolerance - space.bounds_and_zero[self._opposite, None]
        together = limits.take(self._pairs[0], 0)
        together += limits.take(self._pairs[1], 0)
        return np.concatenate([alone, together >= -space.tolerance])

    def bounds(self, space: Space, limits: Floats, regime: Ints, face: Ints) -> Floats:
        """The least bound on each form, for some regimes on some faces."""
        listed, bounds = self._listed.T.take(regime, 1), space.bounds_and_zero[None].repeat(len(regime), 0)
        places = self._form.take(listed) + np.arange(0, bounds.size, bounds.shape[1])
        np.minimum.at(bounds.ravel(), places.ravel(), limits.take(listed * limits.shape[1] + face).ravel())
        return bounds[:, :-1]


def _without_repeats(lists: Ints) -> Ints:
    """Each row's distinct numbers, filled up with its least."""
    ordered = np.sort(lists, axis=1)
    fresh = np.diff(ordered, axis=1, prepend=NONE) > 0
    return np.sort(np.where(fresh, ordered, ordered[:, :1]), axis=1)[:, -fresh.sum(axis=1).max() :]
