"""Redispatch after a zonal market, by hand."""

import pytest
from support.cmt import CAP, two_nodes


def near(expected, tolerance=1e-5):
    return pytest.approx(expected, abs=tolerance)


def test_redispatch_moves_what_the_line_cannot_carry(solved):
    summary = solved(two_nodes()).summary
    assert summary.loc["redispatch_cost"].tolist() == near([40 * (30 - 10)] * 3)
    assert summary.loc["production_cost"].tolist() == near([1800, 1000, 1800])
    assert summary.loc["overload"].tolist() == near([0, 40, 0])


def test_redispatch_cuts_demand_that_nobody_can_serve(solved):
    summary = solved(two_nodes(), settings={"units.dear.capacity": 15}).summary
    assert summary.loc["redispatch_cost", "nodal"] == near(15 * (30 - 10) + 25 * (CAP - 10))
    assert summary.loc["unserved_energy"].tolist() == near([25, 0, 25])


def test_redispatch_finds_no_new_buyers(solved):
    """Day-ahead the price is 30. Trading sells the 40 MW that are trapped in the north there; redispatch does not."""
    case = two_nodes(buyers={"smelter": {"node": "north", "quantity": 50, "value": 25}})
    summary = solved(case, settings={"units.cheap.capacity": 100}).summary["curtailed"]
    assert summary["redispatch_cost"] == near(800)
    assert summary["day_ahead_welfare"] - summary["welfare"] == near(800 - 40 * (25 - 10))


def test_a_schedule_that_fits_is_not_redispatched(solved):
    link = {"link": {"from": "N", "to": "S", "capacity": 20}}
    summary = solved(two_nodes(zones={"N": ["north"], "S": ["south"]}, interconnectors=link)).summary["curtailed"]
    assert summary["redispatch_cost"] == 0
    assert summary["welfare"] - summary["day_ahead_welfare"] == near(800)
