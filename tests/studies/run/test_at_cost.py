"""What is offered at cost, on small inputs where a wrong number would look right."""

import pytest
from support.faults import case_of


def near(value):
    return pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("firm", "ABC")
def test_the_baseline_is_the_same_whichever_firm_is_studied(solved, firm):
    """A is listed first and sells 50 MW, so C must regulate: 60 × 20 + 10 × 90. Cleared jointly, A does so at 25."""
    summary = solved(case_of("equal-costs", strategic=firm)).summary
    assert summary.loc[["production_cost", "consumer_payment"], "competitive"].tolist() == near([2100] * 2)
    at_cost = summary.loc["consumer_payment"] - summary.loc["consumer_cost"]
    assert at_cost.tolist() == near([2100, 2100, 60 * 20 + 10 * 25])


@pytest.mark.parametrize("solver", ["residual", "kkt"])
def test_a_unit_dearer_than_the_cap_does_not_run(solved, solver):
    result = solved(case_of("two-units", market={"price_cap": 150}), solver=solver)
    assert result.summary.loc["production_cost"].tolist() == near([800] * 3)
    assert result.summary.loc["profit"].tolist() == near([0, 80 * 140, 80 * 140])
    assert "Blocks that cost more than the cap of 150 do not run: in peaker." in result.notes
    short = solved(case_of("two-units", market={"price_cap": 150}, demand={"zone": 130}), solver=solver)
    assert short.summary.loc["unserved_energy"].tolist() == near([30] * 3)


def test_regulation_that_no_allowed_price_pays_for_is_not_offered(solved):
    case = case_of("two-units", market={"price_floor": 0, "price_cap": 150})
    case["units"]["cheap"] |= {"up": {"cost": 160}, "down": {"cost": -5}}
    case["scenarios"] = {"short": {"imbalance": {"zone": 4}}, "long": {"imbalance": {"zone": -6}}}
    summary = solved(case, designs="competitive").summary["competitive"]
    assert summary[["production_cost", "unserved_energy", "dumped_energy"]].tolist() == near([800, 2, 3])
