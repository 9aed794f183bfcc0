"""Sorted rows of different lengths, padded into one array so that many small problems are solved at once."""

from math import prod
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mkt.arrays import Bools, Floats, Ints

Scalar = TypeVar("Scalar", bound=np.generic)


def take(values: NDArray[Scalar], places: Ints) -> NDArray[Scalar]:
    """Along the last axis; the leading ones agree."""
    starts = values.shape[-1] * np.arange(prod(values.shape[:-1])).reshape(*values.shape[:-1], 1)
    return np.asarray(values.ravel()[starts + places])


def count_below(rows: Floats, values: Floats) -> Ints:
    """How many of its row are below each value. `rows` is n × sorted, and `values` n × anything."""
    if len(rows) == 1 or not rows.strides[0]:
        return np.searchsorted(rows[0], values)
    least, most = rows[:, 0].min() - 1, rows[:, -1].max() + 1
    number = np.arange(len(rows)).reshape(-1, *[1] * (values.ndim - 1))
    apart = (rows + (most - least + 1) * np.arange(len(rows))[:, None]).ravel()
    found: Ints = np.searchsorted(apart, values.clip(least, most) + (most - least + 1) * number)
    return np.asarray(found - rows.shape[1] * number)


def places_of(kept: Bools) -> Ints:
    """Where each row is true, with its last such place repeated to fill up; 0 for a row that never is."""
    if kept.size == kept.shape[-1]:
        return np.flatnonzero(kept if kept.any() else True).reshape(*kept.shape[:-1], -1)
    found, edges = np.flatnonzero(kept), np.arange(0, kept.size + 1, kept.shape[-1])[:, None]
    ends = found.searchsorted(edges)
    position = np.minimum(ends[:-1] + np.arange(max(1, int((ends[1:] - ends[:-1]).max()))), ends[1:] - 1)
    places = np.concatenate([found, [0]])[position] - edges[:-1]
    return np.asarray(places * (ends[1:] > ends[:-1])).reshape(*kept.shape[:-1], -1)


def distinct(values: Floats, tolerance: float) -> Floats:
    """Each row sorted, without repeats but for the padding."""
    values = np.sort(values, axis=1)
    new = np.ones(values.shape, dtype=bool)
    np.greater(values[:, 1:] - values[:, :-1], tolerance, out=new[:, 1:])
    return take(values, places_of(new))
