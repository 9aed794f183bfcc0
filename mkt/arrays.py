"""The array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array; scipy ships no type information


def clipped(values: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """As `np.clip`, which takes several times as long on small arrays."""
    raised: Floats = np.maximum(values, least)
    return np.minimum(raised, most)
