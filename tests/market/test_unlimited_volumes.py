"""Volumes such as 1e9 MW, which users write for "no limit", leave the others as sharp as they were."""

import numpy as np
import pytest
from support.cases import CONDUCTS, awkward, random_case, seeds
from support.faults import case_of
from support.simulation import history, written

import mkt


def with_backstop(case, capacity):
    node = case["nodes"][0]
    case["units"]["backstop"] = {"node": node, "capacity": capacity, "cost": 90, "up": {"cost": 95}}
    return case


def with_sink(case, quantity):
    case.setdefault("buyers", {})["sink"] = {"node": case["nodes"][0], "quantity": quantity, "value": -10}
    return case


@pytest.mark.parametrize("vast", [1e9, 1e12])
@pytest.mark.parametrize("over_time", [{}, {"periods": {"count": 1}}])
def test_a_sliver_of_demand_still_sets_the_price(vast, over_time):
    """The cheap unit has 100 MW, so the backstop serves the last 0.05 at 90."""
    case = with_backstop(case_of("two-units", demand={"zone": 100.05}, **over_time), vast)
    summary = mkt.run(case, designs="competitive").summary["competitive"]
    assert summary[["profit", "consumer_payment"]].tolist() == pytest.approx([100 * 80, 100.05 * 90])


@pytest.mark.parametrize("seed", range(12))
def test_they_give_what_ample_volumes_give(seed):
    """No market here needs more than 100 MW."""
    found = []
    for volume in (1000, 1e9):
        case = random_case(seed, nodes=1 + seed % 4, rivals=4, own_units=1, scenarios=2)
        for scenario in case["scenarios"].values():
            scenario["demand"] = {node: 1.0137 * demand for node, demand in scenario["demand"].items()}
        for add in [(with_backstop,), (with_sink,), (with_backstop, with_sink)][seed % 3]:
            add(case, volume)
        summary = mkt.run(case).summary
        found.append([*summary.loc["profit"], *summary.loc[["consumer_payment", "production_cost"], "competitive"]])
    np.testing.assert_allclose(*found, atol=0.01)


def test_vast_volumes_that_trade_with_each_other_count():
    """The backstop sells all its 1e9 MW to a buyer who wants more and values it at 120."""
    case = with_backstop(case_of("two-units"), 1e9)
    case["buyers"] = {"abroad": {"node": "zone", "quantity": 2e9, "value": 120}}
    summary = mkt.run(case, designs="competitive").summary["competitive"]
    assert summary[["profit", "production_cost"]].tolist() == pytest.approx([100 * 110, 1000 + 9e10], rel=1e-12)


@pytest.mark.parametrize("capacity", [2e5, 1e9, 1e12])
@pytest.mark.parametrize("over_time", [{}, {"periods": {"count": 1}}])
@pytest.mark.parametrize(("ties", "price"), [("optimistic", 200), ("robust", 199.99)])
def test_a_vast_firm_undercuts_the_peaker_with_all_that_it_has(capacity, over_time, ties, price):
    """It serves all 80 MW, at the peaker's 200 or a tick below, and its own cost is 10."""
    case = case_of("two-units", offering={"bidding": "blocks"}, **over_time)
    case["units"]["cheap"]["capacity"] = capacity
    result = mkt.run(case, ties=ties)
    assert result.summary.loc["profit"].tolist() == pytest.approx([0, 80 * (price - 10), 80 * (price - 10)])
    assert result["offers"].query("stage == 'day_ahead'")["quantity"].tolist() == pytest.approx([capacity] * 3)
    assert not result.shortfalls


def test_a_vast_firm_bids_curves():
    case = case_of("two-units", offering={"bidding": "portfolio"})
    case["units"]["cheap"]["capacity"] = 1e9
    profit = mkt.run(case, designs="sequential").summary.loc["profit"].item()
    assert profit == pytest.approx(80 * 190, abs=80 * 0.01 + 1e-6)


@seeds(8, 120)
def test_a_vast_firm_earns_what_an_ample_one_does(seed):
    """No market here needs more than 100 MW. Robust joint offers are not proven best, and so may differ."""
    found = []
    for capacity in (1000, 1e9):
        case = awkward(seed, own_units=1, scenarios=2) | {"offering": CONDUCTS[seed % len(CONDUCTS)]}
        (own,) = (unit for unit in case["units"].values() if unit.get("firm") == "SP")
        own["capacity"] = [capacity] * len(np.atleast_1d(own["cost"]))
        results = mkt.run(case), mkt.run(case, ties="robust", designs="sequential")
        assert not any(result.shortfalls for result in results)
        found.append(np.concatenate([result.summary.loc["profit"] for result in results]))
    np.testing.assert_allclose(*found, atol=0.01)


def test_a_vast_firm_plays_the_hours_of_an_ample_one(tmp_path):
    case = written(tmp_path, history())
    ample, vast = (
        mkt.simulate(case, hours=12, workers=1, designs="sequential", settings={"units.own.capacity": capacity})
        for capacity in (1000, 1e9)
    )
    assert not vast.shortfalls and ample["hours"]["gain"].max() > 1
    np.testing.assert_allclose(*(result["hours"][["profit", "gain"]] for result in (ample, vast)), atol=0.01)
