"""The charts of a firm that bids curves hold the numbers of the result's tables."""

import numpy as np
import pytest
from support.paths import TESTS
from support.simulation import TIMES, history, written

import mkt
from mkt.results.report import offering, simulation
from mkt.results.report.parts import Chart

OVER_TIME, AGAINST = "Modelled and real day-ahead prices in b", "Modelled against real prices in b"


def charts(kind, result):
    return {part.title: part for part in kind.parts(result) if isinstance(part, Chart)}


def named(chart):
    """With the prices as they were before any logarithmic scale."""
    return {trace["name"]: trace | {"y": trace.get("customdata", trace["y"])} for trace in chart.traces}


@pytest.fixture(scope="module")
def small():
    return mkt.run(TESTS / "bidding" / "portfolio-small.yaml", designs=("competitive", "sequential"))


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    """The real price is the number of the hour."""
    table = history().assign(price=np.repeat(np.arange(len(TIMES)), 2))
    case, settings = written(tmp_path_factory.mktemp("case"), table), {"offering.bidding": "portfolio"}
    return lambda **options: mkt.simulate(case, workers=1, settings=settings, **options)


def test_the_curve_is_drawn_over_the_costs_and_the_residual_demand(small):
    drawn = named(charts(offering, small)["sequential: day-ahead offers and residual demand in A"])
    steps = small["offers"].query("design == 'sequential' and stage == 'day_ahead'")
    assert (drawn["costs"]["x"], drawn["costs"]["y"]) == ([0, 3, 3, 5], [3.5, 3.5, 4.5, 4.5])
    assert drawn["offers"]["x"][1::2] == pytest.approx(steps["quantity"].cumsum().tolist(), abs=1e-4)
    assert drawn["offers"]["y"][1::2] == pytest.approx(steps["price"].tolist(), abs=1e-4)
    assert set(drawn) == {"costs", "offers", "cleared", *small["scenarios"]["scenario"]}
    paid = small["profits"].query("design == 'sequential' and stage == 'day_ahead'")
    paid = paid[paid["firm"] == small.record["case"]["strategic"]].set_index("scenario")["revenue"]
    marks = drawn["cleared"]
    assert np.multiply(marks["x"], marks["y"]) == pytest.approx(paid[marks["text"]].to_numpy(), abs=1e-2)


def test_an_intraday_curve_meets_only_the_scenarios_in_which_it_is_submitted(small):
    chart = charts(offering, small)["sequential: intraday offers and residual demand in A"]
    assert {"offers", "s00", "s01"} <= set(named(chart)) and not {"s20", "s21"} & set(named(chart))
    assert "left out" in chart.caption


def test_the_withheld_plants_add_up_to_the_summary(small):
    drawn = named(charts(offering, small)["The plants that the firm could withhold"])
    assert list(drawn) == ["sequential"] and drawn["sequential"]["x"] == ["own1", "own0"]
    assert sum(drawn["sequential"]["y"]) == pytest.approx(small.summary.loc["withheld", "sequential"], abs=1e-3)


def test_a_simulation_draws_the_hour_of_the_largest_gain(priced):
    result = priced(hours=4, designs="sequential")
    drawn, best = charts(simulation, result), result["hours"].set_index("time")["gain"].idxmax()
    chart = drawn["sequential: day-ahead offers and residual demand in b"]
    assert list(named(chart)) == ["costs", "offers", "residual demand", "cleared"]
    assert chart.caption.startswith(f"{best:%Y-%m-%d %H:%M}")
    assert drawn["The hours of the largest gain"].traces[0]["x"][0] == f"{best:%Y-%m-%d %H:%M}"
    assert "The producer's scenarios" not in drawn


def test_each_sampled_hour_is_a_dot_at_its_own_real_price(priced):
    result = priced(hours=5, designs="competitive")
    drawn, ours = charts(simulation, result), result["prices"].query("stage == 'day_ahead' and node == 'b'")
    real, dots = TIMES.get_indexer(ours["time"]).tolist(), named(drawn[AGAINST])["competitive"]
    assert (dots["x"], dots["y"]) == (real, ours["price"].tolist())
    assert "log" not in drawn[AGAINST].layout["yaxis"]["title"]["text"]
    assert named(drawn[OVER_TIME])["real"]["y"] == real
    assert {trace["mode"] for trace in drawn[OVER_TIME].traces} == {"markers"}


def test_hours_that_follow_one_another_are_a_line(priced):
    drawn = charts(simulation, priced(hours="all", designs="competitive"))
    assert {trace["mode"] for trace in drawn[OVER_TIME].traces} == {"lines"}
