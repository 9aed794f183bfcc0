"""Sequential against stochastic clearing: Pineda's figures, and what the study refuses."""

from functools import partial

import numpy as np
import pytest
from support.least_cost import near, pick

import mkt
from mkt.errors import InputError


@pytest.fixture(scope="module")
def slides():
    return mkt.run("wind-clearing")


@pytest.mark.parametrize(
    ("design", "schedule", "day_ahead_cost", "total_cost"),
    [("sequential", [0, 86, 50, 34], 3080, 3720), ("stochastic", [40, 70, 50, 10], 4000, 3184)],
)
def test_the_slides_schedules_and_costs(slides, design, schedule, day_ahead_cost, total_cost):
    assert pick(slides, "dispatch", "quantity", design=design, stage="day_ahead") == near(2 * schedule)
    assert slides.summary.loc[["day_ahead_cost", "total_cost"], design].tolist() == near([day_ahead_cost, total_cost])
    assert pick(slides, "prices", "price", design=design, stage="day_ahead") == near([30, 30])


def test_the_slides_balancing_prices(slides, solved):
    assert pick(slides, "prices", "price", design="sequential", stage="intraday") == near([0, 200])
    ranges = partial(pick, slides, "prices", design="stochastic", stage="intraday")
    assert ranges("price_low") == near([70 / 3, 36.5])
    assert ranges("price_high") == near([77 / 3, 40])
    for rule, expected in {"lowest": [77 / 3, 36.5], "highest": [70 / 3, 40]}.items():
        result = solved("wind-clearing", designs="stochastic", settings={"market.price_rule": rule})
        assert pick(result, "prices", "price", stage="intraday") == near(expected)


def test_the_slides_winners_and_losers(slides):
    assert pick(slides, "firms", "profit", design="sequential") == near([1280, 0, 1000, -900])
    assert pick(slides, "firms", "loss_probability", design="stochastic") == near([0.4, 0, 0, 0])
    assert slides["losses"].to_numpy().tolist() == [
        ["sequential", "low", "WP", near(-3780)],
        ["stochastic", "low", "G1", near(-200)],
    ]


def test_what_the_stochastic_design_is_worth_and_what_it_displaces(slides):
    foreseen = 0.6 * (50 * 10 + 70 * 30) + 0.4 * (50 * 10 + 110 * 30)
    assert slides.summary.loc["value_of_stochastic_solution", "stochastic"] == near(3720 - 3184)
    assert slides.summary.loc["value_of_perfect_information", "stochastic"] == near(3184 - foreseen)
    assert slides.summary.loc["unserved_energy"].tolist() == near([0.4 * 4, 0])
    assert slides.summary.loc["spilled_energy"].tolist() == near([0.6 * 16, 0])
    assert pick(slides, "out_of_merit", "unit", scenario="low") == ["G1", "WP"]
    assert pick(slides, "out_of_merit", "quantity", scenario="low") == near([40, 10 - 34])


# The slides' one-hour examples. Their offers stand here as costs; their fuel costs are applied by hand.


def one_hour(wind=None, regulation=None, rule="midpoint"):
    units = {
        name: {"node": "bus", "capacity": capacity, "cost": offer} | (regulation or {}).get(name, {})
        for name, capacity, offer in [("G1", 200, 10), ("G2", 100, 20), ("G3", 100, 30)]
    }
    case = {"study": "clearing", "market": {"price_rule": rule}, "nodes": ["bus"], "demand": {"bus": 250}}
    if wind:
        units = {"W": {"node": "bus", "capacity": 200, "cost": 0}} | units
        case["scenarios"] = {"hour": {"forecast": {"W": wind[0] / 200}, "available": {"W": wind[1] / 200}}}
    return case | {"units": units}


FLEXIBLE = {
    "G2": {"up": {"cost": 25, "limit": 10}, "down": {"cost": 15, "limit": 10}},
    "G3": {"up": {"cost": 35, "limit": 20}, "down": {"cost": 25, "limit": 20}},
}


def test_the_slides_merit_order(solved):
    result = solved(one_hour(), designs="sequential")
    assert pick(result, "profits", "revenue", stage="day_ahead") == near([4000, 1000, 0])
    assert result.summary.loc["consumer_payment", "sequential"] == near(5000)


def test_the_slides_congestion_rent(solved):
    case = one_hour() | {"nodes": ["bus", "town"], "demand": {"town": 250}}
    case["lines"] = {"line": {"from": "bus", "to": "town", "capacity": 225}}
    case["units"]["G3"]["node"] = "town"
    result = solved(case)
    assert pick(result, "profits", "revenue", stage="day_ahead") == near(2 * [4000, 500, 750])
    assert result.summary.loc["consumer_payment"].tolist() == near([7500, 7500])
    assert result.summary.loc["congestion_rent"].tolist() == near([2250, 2250])


@pytest.mark.parametrize(
    ("wind", "rule", "price", "profits"),
    [(20, "lowest", 25, [350, 3000, 200, 0]), (40, "highest", 15, [750, 3000, 100, 0])],
)
def test_the_slides_balancing_settlement(solved, wind, rule, price, profits):
    """The error ends on a step of the offers, and the slides take the price of the last one accepted."""
    result = solved(one_hour((30, wind), FLEXIBLE, rule), designs="sequential")
    assert pick(result, "dispatch", "quantity", stage="day_ahead") == near([30, 200, 20, 0])
    assert pick(result, "prices", "price") == near([20, price])
    revenue, output = (
        np.reshape(pick(result, *where), (2, 4)).sum(axis=0)
        for where in (("profits", "revenue"), ("dispatch", "quantity"))
    )
    assert revenue - output * [0, 5, 15, 25] == near(profits)


@pytest.mark.parametrize(("wind", "shed", "spilled"), [(50, 20, 0), (150, 0, 50)])
def test_the_slides_shedding_and_spillage(solved, wind, shed, spilled):
    result = solved(one_hour((100, wind), FLEXIBLE), designs="sequential")
    assert pick(result, "dispatch", "quantity", stage="day_ahead") == near([100, 150, 0, 0])
    assert result.summary.loc[["unserved_energy", "spilled_energy"], "sequential"].tolist() == near([shed, spilled])


def test_the_bundled_hours_are_the_slides(solved):
    result = solved("balancing", designs="sequential")
    assert pick(result, "prices", "price", stage="day_ahead", node="bus2") == near([20, 20, 20, 10, 10])
    assert pick(result, "prices", "price_low", stage="intraday", scenario="short_10") == near([25, 25])
    assert pick(result, "prices", "price_high", stage="intraday", scenario="long_10") == near([15, 15])
    assert sum(pick(result, "unserved", "quantity", scenario="short_50")) == near(20)
    assert result.summary.loc["spilled_energy", "sequential"] == near(50 / 5)
    result = solved("balancing", designs="sequential", settings={"lines.line.capacity": 225})
    assert pick(result, "profits", "revenue", stage="day_ahead", scenario="calm") == near([0, 4000, 500, 750])


def test_the_slides_stochastic_profits_are_those_at_the_lowest_prices(solved):
    """They value the 40 MW that G1 buys back at 35 rather than 34, with a probability of 0.6."""
    result = solved("wind-clearing", designs="stochastic", settings={"market.price_rule": "lowest"})
    assert pick(result, "firms", "profit") == near([24 - 0.6 * 40, 0, 1000, 916])


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"solver": "kkt"}, "--solver"),
        ({"ties": "robust"}, "--ties"),
        ({"time_limit": 5}, "--time-limit"),
        ({"designs": "joint"}, "no design 'joint'"),
        ({"settings": {"strategic": "G1"}}, "strategic.*cannot honour"),
        ({"settings": {"units.G1.quadratic_cost": 1}}, "quadratic_cost.*cannot honour"),
        ({"settings": {"units.G1.invest": {"annual_cost": 1, "step": 1}}}, "invest.*cannot honour"),
        ({"settings": {"demand_curves.system": {"intercept": 9, "slope": 1}}}, "demand_curves.*cannot honour"),
        ({"settings": {"wind.sites.WP": {"forecast": 0.5, "error": 0.1}}}, "drawn under 'wind' too"),
        ({"settings": {"wind.sites.WQ": {"forecast": 0.5, "error": 0.1}}}, "no unit 'WQ'"),
    ],
)
def test_what_the_study_cannot_honour_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        mkt.run("wind-clearing", **options)
