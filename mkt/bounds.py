"""Whether a figure is proven. That is decided here alone, from a lower and an upper bound that both hold."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats

DECIMALS = 9  # what lies beyond is the solver's rounding
HALF_A_CENT = 0.005  # what two decimals round to nothing
PROVEN_WITHIN = 1e-3  # of the profit: the searches over curves and stores cannot always close their gap further
CURVES_GAP = 9e-4  # just within that: where those searches stop. Checkpoints are sealed with this very number.


def tidy(values: Floats) -> Floats:
    """Without the solver's noise in the last digits, or a negative zero."""
    return np.asarray(np.round(values, DECIMALS) + 0.0)


def relative_gap(lower: Floats | float, upper: Floats | float, rounding: float = 0.0) -> Floats:
    """The most that could be added to a profit, as a share of it (or of 1, if that is more)."""
    missing = np.subtract(upper, lower)
    return np.asarray(np.where(missing <= rounding, 0.0, missing / np.maximum(1.0, np.abs(lower))))


def is_proven(gap: Floats | float) -> bool:
    """Whether all of these gaps are closed. One that is not known is not."""
    return bool(np.all(np.less_equal(gap, PROVEN_WITHIN)))


@dataclass(frozen=True)
class Bounds:
    """Offers that were replayed earn `lower`, and none earn more than `upper`. Money within `rounding` is equal."""

    lower: float
    upper: float
    rounding: float = 0.0

    @property
    def gap(self) -> float:
        return float(relative_gap(self.lower, self.upper, self.rounding))

    @property
    def proven(self) -> bool:
        return is_proven(self.gap) or self.upper - self.lower <= HALF_A_CENT

    def __sub__(self, other: "Bounds") -> "Bounds":
        return Bounds(self.lower - other.upper, self.upper - other.lower, self.rounding + other.rounding)

    def __str__(self) -> str:
        return f"at least {self.lower:,.2f}" + f", at most {self.upper:,.2f}" * bool(np.isfinite(self.upper))
