"""Volumes such as 1e9 MW, which users write for "no limit", leave the others as sharp as they were."""

import numpy as np
import pytest
from support.cases import random_case
from support.faults import case_of

import mkt
from mkt.errors import InputError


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


def test_a_vast_firm_bids_curves_only():
    """It serves all 80 MW, at the peaker's 200 less its own cost of 10."""
    case = case_of("two-units")
    case["units"]["cheap"]["capacity"] = 1e9
    with pytest.raises(InputError, match="cheap has 1,000,000,000 MW"):
        mkt.run(case)
    assert mkt.run(case, designs="competitive").summary.loc["consumer_payment"].item() == pytest.approx(800)
    curves = mkt.run(case | {"offering": {"bidding": "portfolio"}}, designs="sequential")
    assert curves.summary.loc["profit"].item() == pytest.approx(80 * 190, abs=80 * 0.01 + 1e-6)
