"""Coordinated multilateral trades against the paper's six buses."""

import numpy as np
import pytest
from support.cmt import NODAL_WELFARE, SIX_BUS, Grid, rows

from mkt.market.lines import PowerFlow

NO_EXCHANGE = {"interconnectors.Z1_Z2.capacity": 0}


def near(expected, tolerance=1e-5):
    return pytest.approx(expected, abs=tolerance)


def test_distribution_factors_are_the_papers_table():
    table = [
        [0.088, -0.530, -0.105, 0.030, -0.020, 0],
        [0.279, -0.011, -0.332, 0.094, -0.064, 0],
        [0.634, 0.540, 0.437, -0.124, 0.084, 0],
        [0.088, 0.470, -0.105, 0.030, -0.020, 0],
        [0.366, 0.460, 0.563, 0.124, -0.084, 0],
        [0.160, 0.095, 0.023, 0.329, -0.223, 0],
        [0.474, 0.446, 0.414, 0.547, 0.307, 0],
        [0.526, 0.554, 0.586, 0.453, 0.693, 0],
    ]
    lines = SIX_BUS["lines"].values()
    start, end = (np.array([SIX_BUS["nodes"].index(line[side]) for line in lines]) for side in ("from", "to"))
    network = PowerFlow(6, start, end, np.array([line["susceptance"] for line in lines]))
    assert network.factors(np.arange(8)) == near(np.array(table), 0.0005)


@pytest.mark.parametrize(
    ("settings", "design", "day_ahead", "shares", "gains", "welfare"),
    [
        ({}, "curtailed", 10050, [0.540, 0.106, 0.393, 0.831, 1], [4379.66, 3385.95, 1627.99, 91.80], NODAL_WELFARE),
        (NO_EXCHANGE, "curtailed", 9700, [0.511, 0.687, 0.724, 1], [4317.73, 926.19, 71.72], NODAL_WELFARE),
        ({}, "relaxed", 10050, [1], [], 10050),
        (NO_EXCHANGE, "relaxed", 9700, [1, 0.310], [350], 9808.49),
    ],
)
def test_six_buses_round_by_round(solved, settings, design, day_ahead, shares, gains, welfare):
    result = solved("six-bus", settings=settings)
    rounds, summary = rows(result, "rounds", design), result.summary
    assert rounds["round"].tolist() == list(range(len(shares)))
    assert rounds["accepted"].tolist() == near(shares, 0.0005)
    assert rounds["gain"].tolist() == near([day_ahead, *gains], 0.005)
    metrics = summary.loc[["day_ahead_welfare", "welfare", "rounds"], design]
    assert metrics.tolist() == near([day_ahead, welfare, len(gains)], 0.005)
    assert summary.loc["welfare", "nodal"] == near(NODAL_WELFARE, 0.005)


def test_the_first_gain_in_exact_fractions(solved):
    """Found by listing every vertex at which L23 is full, in rational arithmetic. It rounds to 4,379.66."""
    rounds = rows(solved("six-bus"), "rounds", "curtailed")
    assert rounds["gain"].iloc[1] == near(220708640078907400 / 50393956569417, 1e-6)
    assert rounds["full_lines"].tolist()[:2] == ["L23", "L13, L23"]


def test_relaxed_trading_eases_the_overloaded_line(solved):
    result = solved("six-bus", settings=NO_EXCHANGE)
    before, after = rows(result, "flows", "relaxed", line="L13")["flow"]
    assert (round(before), round(after, 1)) == (244, 233.1)
    assert result.summary.loc["overload", "relaxed"] == near(233.1 - 125, 0.05)


def test_six_bus_prices_are_the_optimal_power_flows(solved):
    result, prices = solved("six-bus"), Grid(SIX_BUS).optimum()[2]
    for design, stage in (("curtailed", "intraday"), ("nodal", "day_ahead")):
        for column in ("price", "price_low", "price_high"):
            assert rows(result, "prices", design, stage=stage)[column].tolist() == near(prices)
    zonal = rows(result, "prices", "curtailed", stage="day_ahead", node="n1")
    assert zonal[["price_low", "price", "price_high"]].values.tolist() == [[20, 20.5, 21]]
