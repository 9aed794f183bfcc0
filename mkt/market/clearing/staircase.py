"""Residual demand: the price at a node, as more is sold there."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats


@dataclass(frozen=True)
class Staircase:
    """What is left for a firm at one node. Sales from `volumes[…, r + 1]` to `volumes[…, r]` get `prices[…, r]`.

    The prices rise with r.
    """

    prices: Floats
    volumes: Floats

    @property
    def mirrored(self) -> "Staircase":
        """A purchase, as a sale at negated prices."""
        return Staircase(-self.prices[..., ::-1], -self.volumes[..., ::-1])


def stacked(found: list[Staircase]) -> Staircase:
    """With a row for each. Shorter ones repeat their last price over no volume."""
    width = max(len(one.prices) for one in found)
    return Staircase(
        np.array([np.pad(one.prices, (0, width - len(one.prices)), "edge") for one in found]),
        np.array([np.pad(one.volumes, (0, width - len(one.prices)), "edge") for one in found]),
    )
