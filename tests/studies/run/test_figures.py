"""The offering study against the paper's figures and hand calculations."""

from functools import partial

import numpy as np
import pytest

import mkt
from mkt.bidding.blocks import optimistic
from mkt.bidding.kkt.search import search_kkt
from mkt.errors import InputError
from mkt.solver.milp import Limits

near = partial(pytest.approx, abs=1e-4, rel=0)
to_the_cent = partial(pytest.approx, abs=0.005, rel=0)
both_methods = pytest.mark.parametrize("solver", ["residual", "kkt"])
# Rintamäki, Siddiqui and Salo. Their three-node table weighs each scenario at 0.33, and so is 0.99 times these.
PUBLISHED = {
    "three-node": {"competitive": 0, "sequential": 10_080.33, "joint": 7_949.33},
    "nordic": {"competitive": 12_500, "sequential": 154_750, "joint": 152_625},
}
# Day-ahead the price is 40 while the firm sells up to 5 MW, and 20 beyond. Intraday the rival asks 60 for the 3 MW.
ONE_NODE = """
study: offering
strategic: own
market: {price_floor: 0, price_cap: 100}
nodes: [a]
units:
  own: {node: a, capacity: 10, cost: 10, up: {cost: 15, limit: 4}}
  cheap: {node: a, capacity: 10, cost: 20}
  dear: {node: a, capacity: 20, cost: 40, up: {cost: 60, limit: 10}}
demand: {a: 15}
scenarios:
  deficit: {imbalance: {a: 3}}
"""
# Line ac carries 2/3 of what a sends to c and 1/3 of what b sends, and is full. One more MW at c takes 2 MW more at b
# and 1 MW less at a, so its price is 2 × 70 − 10 = 130 whatever the firm sells, and the firm earns 4 × 130.
TRIANGLE = """
study: offering
strategic: own
market: {price_floor: 0, price_cap: 200}
nodes: [a, b, c]
lines:
  ab: {from: a, to: b, capacity: unlimited, susceptance: 1}
  bc: {from: b, to: c, capacity: unlimited, susceptance: 1}
  ac: {from: a, to: c, capacity: 10, susceptance: 1}
units:
  own: {node: c, capacity: 4, cost: 0}
  cheap: {node: a, capacity: 50, cost: 10}
  dear: {node: b, capacity: 50, cost: 70}
demand: {c: 24}
"""


@pytest.fixture(scope="module")
def published():
    return {name: mkt.run(name) for name in PUBLISHED}


def prices(result, design, scenario, stage):
    table = result["prices"].query("design == @design and scenario == @scenario and stage == @stage")
    return dict(zip(table["node"], table["price"], strict=True))


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_residual_method_gives_the_published_profits(published, name):
    result = published[name]
    assert result.record["method"] == "residual" and not result.shortfalls
    assert result.summary.loc["profit"].to_dict() == to_the_cent(PUBLISHED[name])
    assert not result.summary.loc["gap"].any()


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("nordic", "sequential"),
        ("nordic", "joint"),
        pytest.param("three-node", "joint", marks=pytest.mark.slow),
        pytest.param("three-node", "sequential", marks=pytest.mark.slow),
    ],
)
def test_the_kkt_method_gives_the_published_profits(solved, name, design):
    result = solved(name, designs=design, solver="kkt")
    assert result.record["method"] == "kkt"
    assert result.summary.loc["profit", design] == to_the_cent(PUBLISHED[name][design])


def test_the_nordic_accounts_and_prices(published):
    result = published["nordic"]
    accounts = result.summary.loc[["rival_profit", "day_ahead_payment", "intraday_payment"], "competitive"]
    assert accounts.tolist() == near([732_000, 2_005_000, 13_000])
    for scenario, intraday in (("deficit", 80), ("surplus", 20)):
        day_ahead = prices(result, "competitive", scenario, "day_ahead")
        assert day_ahead == near({"DK": 30, "FI": 50, "NO": 30, "SE_N": 30, "SE_S": 30})
        assert prices(result, "competitive", scenario, "intraday")["FI"] == near(intraday)
    for design in ("sequential", "joint"):
        assert prices(result, design, "deficit", "intraday")["FI"] == near(3000)


def test_the_three_node_intraday_prices_are_equal_across_lines_that_are_not_full(published):
    result = published["three-node"]
    assert result.summary.loc[["rival_profit", "intraday_payment"], "competitive"].tolist() == to_the_cent(
        [30.67, 157.33]
    )
    for scenario, price in (("ramp_limit", 25), ("surplus", 2)):
        assert list(prices(result, "competitive", scenario, "intraday").values()) == near([price] * 3)


def test_the_nordic_optimum_needs_a_lucky_tie_and_says_so(published):
    """Its two scenarios look the same day-ahead, so no auction pays more than the best of one sale in both."""
    result = published["nordic"]
    assert result.summary.loc["profit_replayed", "sequential"] <= 148_500 + 1e-4
    assert any(note.startswith("sequential: 154,750.00 needs ties") for note in result.notes)


def test_robust_nordic_offers_withhold_everything_day_ahead(solved):
    """The rivals then leave 100 MW of the deficit, sold a tick under the cap from a block that costs 30."""
    result = solved("nordic", designs="sequential", ties="robust")
    profits = result.summary.loc[["profit", "profit_replayed"], "sequential"]
    assert profits.tolist() == pytest.approx([148_500] * 2, rel=1e-3)
    assert profits["profit_replayed"] >= profits["profit"] - 1e-4 >= 0.5 * 100 * (2999.99 - 30) - 2e-4


def test_robust_joint_offers_are_on_the_grid_and_say_that_they_are_not_proven(solved):
    result = solved("nordic", designs="joint", ties="robust")
    profit, replayed = result.summary.loc[["profit", "profit_replayed"], "joint"]
    assert 12_500 <= profit <= replayed + 1e-4 <= 152_625 + 2e-4
    assert any("not proven best" in note for note in result.notes)
    steps = result["offers"][["price", "quantity"]].to_numpy() / [0.01, 0.1]
    assert steps == near(np.round(steps))


def test_a_firm_at_two_nodes(solved):
    """The dam sells 30 MW at the river's 20 in every design. At cost the peaker sells 20 MW at coal's 50.

    It does better to sell 10 MW at gas's 80, and the other 10 MW in the deficit at gas's 100.
    """
    result = solved("two-sites")
    dam, best = 30 * (20 - 10), 10 * (80 - 40) + 0.5 * 10 * (100 - 45)
    assert result.summary.loc["profit"].tolist() == near([dam + 20 * (50 - 40), dam + best, dam + best])
    assert result.record["method"] == "kkt"
    assert any("step of 10 MW" in note for note in result.notes)
    with pytest.raises(InputError, match="at one node"):
        mkt.run("two-sites", solver="residual")


@both_methods
@pytest.mark.parametrize(
    ("conduct", "profit"),
    [
        ({}, 5 * 30 + 3 * 45),
        ({"withholding": False}, 5 * 30 + 3 * 45),  # an offer at 40 does the same
        ({"markets": ["intraday"]}, 10 * 10),  # sold out day-ahead
        ({"markets": []}, 10 * 10),
        ({"markets": ["day_ahead"]}, 7 * 10 + 3 * 45),  # with just 3 MW left, the rival's 60 clears too
        ({"max_markup": 5}, 7 * 10 + 3 * 45),  # likewise
        ({"max_markup": 5, "withholding": False}, 10 * 10),
        ({"max_markup": 30, "withholding": False}, 5 * 30 + 3 * 30),
    ],
    ids=str,
)
def test_limits_on_conduct(solved, solver, conduct, profit):
    settings = {f"offering.{key}": value for key, value in conduct.items()}
    result = solved(ONE_NODE, designs="sequential", solver=solver, settings=settings)
    assert result.summary.loc["profit", "sequential"] == near(profit)
    offers = result["offers"].set_index("stage")
    for stage, cost in (("day_ahead", 10), ("intraday", 15)):
        assert offers.loc[stage, "price"] <= cost + conduct.get("max_markup", 100) + 1e-6
        assert stage in conduct.get("markets", [stage]) or offers.loc[stage, "price"] == cost
    assert conduct.get("withholding", True) or offers.loc["day_ahead", "quantity"] == 10


@both_methods
def test_robust_offers_stay_a_tick_under_the_rivals(solved, solver):
    result = solved(ONE_NODE, designs="sequential", solver=solver, ties="robust")
    assert result["offers"]["price"].tolist() == near([39.99, 59.99])
    assert result.summary.loc[["profit", "profit_replayed"], "sequential"].tolist() == near([5 * 29.99 + 3 * 44.99] * 2)


@both_methods
@pytest.mark.parametrize("ties", ["optimistic", "robust"])
def test_a_firm_that_cannot_move_the_price_offers_everything_at_cost(solved, solver, ties):
    settings = {"demand.a": 25, "scenarios.deficit.imbalance.a": 0}
    result = solved(ONE_NODE, designs=["sequential", "joint"], solver=solver, ties=ties, settings=settings)
    assert result.summary.loc["profit"].tolist() == near([10 * (40 - 10)] * 2)
    sequential = result["offers"].query("design == 'sequential'")
    assert sequential[["price", "quantity"]].to_numpy() == near(np.array([[10, 10], [15, 4]]))


@both_methods
@pytest.mark.parametrize("physics", [{}, {"susceptance": 1}], ids=["transfer", "dc"])
def test_a_large_booked_flow_on_an_unlimited_line_changes_nothing(solved, solver, physics):
    line = {"from": "a", "to": "b", "capacity": "unlimited", "scheduled": 5000, **physics}
    settings = {"nodes": ["a", "b"], "lines": {"link": line}}
    result = solved(ONE_NODE, designs=["sequential", "joint"], solver=solver, settings=settings)
    assert result.summary.loc["profit"].tolist() == near([5 * 30 + 3 * 45] * 2)


@both_methods
def test_a_loop_flow_lifts_the_price_above_every_cost(solved, solver):
    assert solved(TRIANGLE, solver=solver).summary.loc["profit"].tolist() == near([4 * 130] * 3)


@pytest.mark.parametrize("design", ["sequential", "joint"])
@pytest.mark.parametrize("width", [0.01, 0.1])
def test_dual_bounds_that_bind_or_leave_no_solution_are_widened(problems, design, width):
    """Kirchhoff's duals must be 60. Their proven bound is 600 for each stage that is cleared."""
    problem = problems(TRIANGLE)[design]
    search = search_kkt(problem, Limits(), width=width / len(problem.clearing.auctions[0].stages))
    assert optimistic.realised(problem, search.plan).profit == near(4 * 130)
    assert search.bound == near(4 * 130) if search.proven else search.bound == np.inf


def test_narrow_dual_bounds_never_pass_off_a_lower_profit_as_proven(problems):
    """With 18 MW of demand the firm can sell 4 MW at 10, where Kirchhoff's duals are 0, or 3 MW at 130."""
    problem = problems(TRIANGLE.replace("{c: 24}", "{c: 18}"))["joint"]
    for width in (1e-4, 1e-3, 0.02, 0.3, 1.0):
        search = search_kkt(problem, Limits(), width=width)
        assert search.bound >= 3 * 130 - 1e-4
        assert not search.proven or optimistic.realised(problem, search.plan).profit == near(3 * 130)
    assert search.proven
