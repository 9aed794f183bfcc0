"""Staircases as corners."""

import numpy as np
import pytest

from mkt.bidding.network.corners import Corners

STAIRS = Corners.of_levels(np.zeros(2, dtype=int), np.array([10.0, 30.0]), np.array([0.0, 5.0]), np.array([5.0, 8.0]))


def listed(corners):
    return list(zip(corners.price.tolist(), corners.volume.tolist(), strict=True))


def test_a_limit_between_two_prices_cuts_the_riser():
    assert listed(STAIRS) == [(-np.inf, 0), (10, 0), (10, 5), (30, 5), (30, 8), (np.inf, 8)]
    assert listed(STAIRS.priced_within(np.array([20.0]), np.array([40.0]))) == [(20, 5), (30, 5), (30, 8), (40, 8)]


@pytest.mark.parametrize("rounding", [-1e-13, 0, 1e-13])
def test_a_limit_at_a_price_keeps_its_whole_step(rounding):
    within = STAIRS.priced_within(np.array([10 + rounding]), np.array([30 - rounding]))
    assert listed(within) == [(10, 0), (10, 5), (30, 5), (30, 8)]
