"""The joint operator's day-ahead prices are those of its whole clearing, though the intraday ranges are not sought."""

import numpy as np
import pytest

from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.market.designs import JOINT
from mkt.play.conduct import AtCost
from mkt.play.play import play
from mkt.play.window import Window
from mkt.studies.systems import system_of

CASE = {
    "study": "offering",
    "strategic": "cheap",
    "nodes": ["A"],
    "demand": {"A": 50},
    "units": {
        "cheap": {"node": "A", "capacity": 100, "cost": 10, "up": {"cost": 15}, "down": {"cost": 5}},
        "dear": {"node": "A", "capacity": 100, "cost": 30, "up": {"cost": 40}, "down": {"cost": 20}},
    },
}


@pytest.mark.parametrize(("demand", "low", "high"), [(50, 10, 10), (100, 10, 30), (150, 30, 30)])
def test_day_ahead_prices_keep_their_range(demand, low, high):
    system = system_of(to_dataset(load_case(CASE).case))
    real = system.facing(np.ones(1), np.array([float(demand)]), np.zeros(1))
    booked, whole = (play(Window(system, real), design, AtCost()).outcome for design in (JOINT.in_real_time, JOINT))
    for outcome in (booked, whole):
        found = [price[0, 0, 0] for price in (outcome.price_low, outcome.price, outcome.price_high)]
        assert found == pytest.approx([low, (low + high) / 2, high])
