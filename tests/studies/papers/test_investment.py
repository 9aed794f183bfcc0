"""Investment, against enumerations that go through a separate linear programme or through the clearing study."""

import copy
import random
from dataclasses import replace
from itertools import count, product

import numpy as np
import pytest
from support.cases import random_case
from support.least_cost import NUDGE, by_outlook, least_cost, near, pick, seeds

import mkt
from mkt.errors import CertificateError, InputError
from mkt.market.clearing.two_stage import TwoStage
from mkt.studies.papers.investment.plans import best_plan

SHARES = (0, 0.5, 1)  # of a candidate's capacity
HOURS = 10
ONE_SITE = """
study: investment
strategic: farm
market: {price_floor: 0, price_cap: 200}
nodes: [a]
demand: {a: 100}
units:
  base: {node: a, capacity: 60, cost: 10}
  peak: {node: a, capacity: 100, cost: 50, up: {cost: 80}, down: {cost: 30}}
  farm: {node: a, capacity: 120, cost: 0, invest: {annual_cost: 50, step: 40}}
scenarios:
  high: {available: {farm: 0.75}}
  low: {available: {farm: 0.25}}
investment: {hours: 10}
"""


def random_investor(seed, *, one_node=False):
    """A wind farm and a conventional unit are candidates. The firm has one more unit already."""
    draw = random.Random(seed)
    case = random_case(seed, weather=True, own_units=2, scenarios=3, dc=seed % 2 == 1)
    units = case["units"]
    units["wind"] |= {"firm": "SP"} | ({"node": units["own1"]["node"]} if one_node else {})
    units["own1"]["capacity"] = [capacity or 4 for capacity in units["own1"]["capacity"]]
    for name in ("own1", "wind"):
        step = np.sum(units[name]["capacity"]).item() / 2
        units[name]["invest"] = {"annual_cost": draw.choice([0, 20, 60]), "step": step}
    return case | {"study": "investment", "investment": {"hours": HOURS}}


def scaled(case, shares):
    """The clearing case in which some units have a share of their capacity and of their ramp limits."""
    case = {key: copy.deepcopy(value) for key, value in case.items() if key not in ("strategic", "investment")}
    for name, share in shares.items():
        unit = case["units"][name]
        unit.pop("invest", None)
        for holder, key in [(unit, "capacity"), (unit.get("up", {}), "limit"), (unit.get("down", {}), "limit")]:
            if key in holder:
                holder[key] = (share * np.array(holder[key])).tolist()
    return case | {"study": "clearing"}


def enumerated(case, hourly):
    """The yearly profit of each plan, by the MW of the two candidates."""
    profits = {}
    for shares in product(SHARES, repeat=2):
        shares = dict(zip(("own1", "wind"), shares, strict=True))
        built = {name: share * np.sum(case["units"][name]["capacity"]) for name, share in shares.items()}
        annual = sum(size * case["units"][name]["invest"]["annual_cost"] for name, size in built.items())
        profits[tuple(built.values())] = HOURS * hourly(scaled(case, shares)) - annual
    return profits


def check_plans(result, design, expected, tolerance):
    sizes = (pick(result, "plans", "capacity", design=design, unit=name) for name in ("own1", "wind"))
    found = dict(
        zip(zip(*sizes, strict=True), pick(result, "plans", "profit", design=design, unit="wind"), strict=True)
    )
    assert found == pytest.approx(expected, abs=tolerance)
    built = tuple(pick(result, "built", "capacity", design=design, unit=name)[0] for name in ("own1", "wind"))
    best = pytest.approx(max(expected.values()), abs=tolerance)
    assert result.summary.loc["profit", design] == best
    assert expected[built] == best


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_the_optimum_equals_an_enumeration_by_another_programme(solved, seed):
    """At its best prices a firm earns what the system would lose if it were a little smaller; at its worst, larger."""
    case = random_investor(seed)
    ties, nudge = ("robust", NUDGE) if seed % 3 == 2 else ("optimistic", -NUDGE)
    result = solved(case, designs=["day_ahead", "stochastic"], ties=ties)
    for design in ("day_ahead", "stochastic"):

        def hourly(built, alone=design == "day_ahead"):
            before, after = (
                sum(least_cost(one, list(group.values()), day_ahead_only=alone) for group in by_outlook(one))
                for one in (built, scaled(built, dict.fromkeys(("own1", "own2", "wind"), 1 + nudge)))
            )
            return (before - after) / nudge

        check_plans(result, design, enumerated(case, hourly), 1e-4)


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_the_optimum_equals_an_enumeration_through_the_clearing_study(solved, seed):
    """At its one node, the firm's best price is the highest when it sells, and the lowest when it buys."""
    case = random_investor(seed, one_node=True)
    # The clearing study has no strategic firm whose equal offers go first, so they are listed first.
    case["units"] = dict(sorted(case["units"].items(), key=lambda item: item[1].get("firm") != "SP"))
    own, node = ["own1", "own2", "wind"], case["units"]["wind"]["node"]

    def hourly(built):
        result = solved(built, designs="sequential")
        rows = result["dispatch"]
        sales = rows[rows["unit"].isin(own)].groupby(["scenario", "stage"], sort=False)["quantity"].sum().to_numpy()
        revenue = np.maximum(*(sales * pick(result, "prices", end, node=node) for end in ("price_low", "price_high")))
        profit = (revenue - pick(result, "profits", "cost", firm="SP")).reshape(-1, 2).sum(axis=1)
        return result["scenarios"]["probability"] @ profit

    result = solved(case)
    check_plans(result, "sequential", enumerated(case, hourly), 1e-5)
    replays = [("sequential", "sequential", "profit_replayed"), ("stochastic", "stochastic", "profit_replayed")]
    for design, market, metric in [*replays, ("day_ahead", "sequential", "profit_settled")]:
        built = {name: pick(result, "built", "capacity", design=design, unit=name)[0] for name in ("own1", "wind")}
        shares = {name: size / np.sum(case["units"][name]["capacity"]) for name, size in built.items()}
        earned = pick(solved(scaled(case, shares), designs=market), "firms", "profit", firm="SP")[0]
        annual = sum(size * case["units"][name]["invest"]["annual_cost"] for name, size in built.items())
        assert result.summary.loc[metric, design] == near(HOURS * earned - annual)


def test_one_site_by_hand(solved):
    """At 80 MW the forecast displaces all of `peak`, so any price from 10 to 50 clears, and surplus wind is spilled."""
    result = solved(ONE_SITE)
    assert pick(result, "plans", "profit", design="day_ahead") == near([0, 10_000 - 2000, 20_000 - 4000, 6000 - 6000])
    errors = {40: (10 * 30 - 10 * 80) / 2, 80: -20 * 80 / 2}
    assert pick(result, "plans", "profit", design="sequential")[1:3] == near(
        [8000 + HOURS * errors[40], 16_000 + HOURS * errors[80]]
    )
    midpoint = HOURS * 40 * 30 - 4000
    metrics = result.summary.loc[["built", "profit", "profit_replayed", "profit_settled", "gap"], "day_ahead"]
    assert metrics.tolist() == near([80, 16_000, midpoint, midpoint + HOURS * errors[80], 0])
    assert set(pick(result, "prices", "stage", design="day_ahead")) == {"day_ahead"}
    robust = solved(ONE_SITE, designs="day_ahead", ties="robust")
    assert robust.summary.loc[["built", "profit"], "day_ahead"].tolist() == near([40, 8000])


@pytest.mark.parametrize(("limit", "regulated"), [(10, [0, 5, 10]), (40, [0, 20, 40]), (500, [0, 20, 40])])
def test_a_conventional_candidates_ramp_shrinks_with_it(solved, limit, regulated):
    """The system is always short, so each MW of regulation earns 200 − 60."""
    result = solved(
        f"""
        study: investment
        strategic: gas
        market: {{price_cap: 200}}
        nodes: [a]
        demand: {{a: 10}}
        units:
          base: {{node: a, capacity: 50, cost: 10}}
          gas: {{node: a, capacity: 40, cost: 60, up: {{cost: 60, limit: {limit}}},
            invest: {{annual_cost: 0, step: 20}}}}
        scenarios: {{short: {{imbalance: {{a: 100}}}}}}
        investment: {{hours: 1}}
        """,
        designs=["sequential", "stochastic"],
    )
    assert pick(result, "plans", "profit") == near([140 * volume for volume in 2 * regulated])


def test_in_the_example_the_design_changes_the_decision(solved):
    result = solved("wind-investment")
    hills, shore = (pick(result, "built", "capacity", unit=name) for name in ("hills", "shore"))
    assert "invented" in result.title
    assert len(result["scenarios"]) >= 20
    assert len(set(zip(hills, shore, strict=True))) == 3
    assert shore[0] > hills[0]  # blind to errors, the firm prefers the windier site
    assert shore[1] < hills[1]
    settled = result.summary.loc["profit_settled"]
    assert settled["day_ahead"] < settled["sequential"]


@pytest.mark.parametrize(
    ("field", "change", "said"),
    [
        ("price", lambda price: price + np.array([[0], [0.01]]), "prices miss supporting"),
        ("schedule", lambda schedule: schedule * 1.001, "breaks a limit"),
    ],
)
def test_a_wrong_stochastic_outcome_fails_its_certificate(placed, monkeypatch, field, change, said):
    priced = TwoStage.priced

    def wrongly(*given):
        outcome = priced(*given)
        return replace(outcome, **{field: change(getattr(outcome, field))})

    monkeypatch.setattr(TwoStage, "priced", wrongly)
    with pytest.raises(CertificateError, match=said):
        mkt.run(placed(ONE_SITE), designs="stochastic")


# The search


def test_every_plan_is_valued_so_a_lone_peak_is_found():
    searched = best_plan([3, 3], lambda plan: 5.0 if plan == (2, 3) else -sum(plan), 16, None)
    assert (searched.best, searched.complete) == ((2, 3), True)


def test_rounding_does_not_build_anything():
    assert best_plan([3, 3], lambda plan: 1e-9 * sum(plan), 16, None).best == (0, 0)


def test_the_local_search_trades_one_site_for_a_better_one():
    """The market has room for ten steps, which the first site fills first."""
    searched = best_plan([30, 30], lambda plan: plan[0] + 2.0 * plan[1] if sum(plan) <= 10 else -1.0, 100, None)
    assert (searched.best, searched.complete) == ((0, 10), False)


def test_a_local_search_says_that_it_proves_nothing(solved, monkeypatch):
    monkeypatch.setattr("mkt.studies.papers.investment.MOST_PLANS", 10)
    result = solved("wind-investment", designs="day_ahead", settings={"wind.branches": 2})
    assert "not proven best" in " ".join(result.notes)


def test_a_search_that_runs_out_of_time_is_a_shortfall(placed, monkeypatch):
    clock = type("Clock", (), {"monotonic": staticmethod(count().__next__)})
    monkeypatch.setattr("mkt.studies.papers.investment.plans.time", clock)
    result = mkt.run(placed(ONE_SITE), designs="day_ahead", time_limit=1.5)
    assert "time ran out after 2 plans" in result.shortfalls[0]
    profit, gap = result.summary.loc[["profit", "gap"], "day_ahead"]
    assert profit == near(8000)
    assert profit * (1 + gap) >= 16_000


def test_a_step_that_does_not_fit_is_noted(solved):
    result = solved(ONE_SITE, settings={"units.farm.invest.step": 121})
    assert result.summary.loc["built"].tolist() == [0, 0, 0]
    assert "'farm' cannot be built" in " ".join(result.notes)


# Refusals


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"units.farm.invest.step": 0.1}, r"step.*1,200 steps"),
        ({"units.base.invest": {"annual_cost": 1, "step": 1}}, "only the strategic firm builds"),
        ({"units.farm.invest": None}, "no unit is a candidate"),
        ({"units.farm.capacity": "unlimited"}, "capacity must be a number"),
        ({"units.base.quadratic_cost": 1}, "quadratic_cost.*cannot honour"),
        ({"offering.max_markup": 1}, "offering.*cannot honour"),
        ({"strategic": "farn"}, "Did you mean 'farm'"),
    ],
)
def test_a_bad_case_is_refused_by_name_before_solving(placed, settings, named):
    with pytest.raises(InputError, match=named):
        mkt.api.preview(placed(ONE_SITE), settings=settings)


def test_the_solver_option_is_refused():
    with pytest.raises(InputError, match="--solver"):
        mkt.run("wind-investment", solver="kkt")
