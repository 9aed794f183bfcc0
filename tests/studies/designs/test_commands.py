"""A case's own designs in a simulation, a screen, a sweep, a comparison and a report."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.designs import REDISPATCH, column, design, run, shared, two_nodes, with_history

import mkt
from mkt.errors import SolverError
from mkt.results.findings import findings
from mkt.results.report import page
from mkt.studies.designs import hours

GAMED = design("anticipating", day_ahead={"grid": "single"}, redispatch=REDISPATCH)
BEST = GAMED | {"conduct": "strategic"}


def regulating(case):
    for unit in case["units"].values():
        unit |= {"up": {"spread": 2}, "down": {"spread": 3}}
    return case


def gaming(folder, days=4, **more):
    draw = np.random.default_rng(1)
    forecast = draw.integers(50, 140, 24 * days)
    case = regulating(two_nodes(strategic="coal", simulation={"clusters": 3}, **more))
    case["designs"] |= {"gamed": GAMED, "best": BEST}
    return with_history(folder, case, forecast + draw.integers(-9, 10, len(forecast)), forecast)


@pytest.mark.parametrize("minutes", [60, 15])
def test_three_stages_of_one_history_have_their_own_prices(tmp_path, minutes):
    knowing = {"day_ahead": "forecast", "intraday": "demand", "balancing": "imbalance"}
    stages = {name: {"grid": "single", "knows": knows} for name, knows in knowing.items()}
    case = regulating(two_nodes(designs={"three": design(**stages)}, periods={"minutes": minutes}))
    case = with_history(tmp_path, case, [100] * 4, forecast=[70] * 4, imbalance=[40] * 4, minutes=minutes)
    result = mkt.simulate(case, hours="all", workers=1)
    assert column(result, "zones", "price", zone="south") == approx([10, 22, 52])
    figures = result.summary.loc[
        ["day_ahead_volume", "intraday_volume", "balancing_volume", "consumer_payment"], "three"
    ]
    assert figures.tolist() == approx([70, 30, 40, 700 + 660 + 2080])
    assert result["hours"]["consumer_payment"].tolist() == approx([3440 * minutes / 60] * 4)
    counted = run(case, settings={"periods.count": 4}).summary.loc["consumer_payment", "three"]
    assert counted == approx(4 * 3440 * minutes / 60)


def test_with_perfect_forecasts_a_simulation_gives_the_runs_figures(tmp_path):
    case = two_nodes(strategic="coal")
    case["designs"] |= {"gamed": GAMED, "best": BEST}
    known = run(case).summary
    played = mkt.simulate(with_history(tmp_path, case, [100] * 8), hours="all", ties="optimistic", workers=1).summary
    assert played.loc[known.index].to_numpy() == approx(known.to_numpy(), abs=0.01, nan_ok=True)


def test_an_interrupted_simulation_carries_on_to_the_same_result(tmp_path):
    case, done = gaming(tmp_path), []

    def stop(count, total):
        done.append(count)
        if count:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mkt.simulate(case, hours="all", out=tmp_path / "out", workers=1, progress=stop)
    done.clear()
    resumed = mkt.simulate(
        case, hours="all", out=tmp_path / "out", workers=1, progress=lambda count, total: done.append(count)
    )
    assert done == [24, 48]
    whole = mkt.simulate(case, hours="all", workers=2)
    for name in set(whole.tables) - {"hours"}:
        pd.testing.assert_frame_equal(resumed[name], whole[name])
    assert mkt.load(tmp_path / "out").summary.equals(whole.summary)


def test_an_hour_that_fails_is_named_and_the_others_are_kept(tmp_path, monkeypatch):
    played = hours._played

    def failing(shared, number, positions):
        if number == 1 and 50 in positions:
            raise SolverError("broken")
        return played(shared, number, positions)

    monkeypatch.setattr(hours, "_played", failing)
    result = mkt.simulate(gaming(tmp_path), hours="all", workers=1, out=tmp_path / "out")
    assert [(one["time"], one["design"]) for one in result.record["failures"]] == [("2025-01-03T02:00", "gamed")]
    assert result["hours"].groupby("design").size().to_dict() == {"market": 48, "gamed": 47, "best": 48}
    assert result.summary.loc["production_cost", "market"] == approx(result.summary.loc["production_cost", "gamed"])
    assert len(list((tmp_path / "out").glob("failed-*-gamed.yaml"))) == 1


def test_built_in_designs_play_the_same_hours_beside_them(tmp_path):
    case = gaming(tmp_path)
    case["designs"]["mine"] = design(day_ahead={}, intraday={})
    result = mkt.simulate(case, hours=10, designs=["mine", "competitive", "sequential"], workers=1)
    assert list(result.summary) == ["mine", "competitive", "sequential"]
    same = result["differences"].query("design == 'competitive' and against == 'mine'")
    assert same["difference"].tolist() == approx([0, 0, 0], abs=1e-6)
    assert len(findings(result)) == 3
    assert "mine" in page(result)


def test_stores_carry_their_levels_through_the_days(tmp_path):
    case = two_nodes(simulation={"stretch_days": 2, "training_days": 1})
    case["units"]["battery"] = {"node": "south", "capacity": 10, "cost": 0, "storage": {"energy": 40, "charge": 10}}
    case["designs"] |= {"gamed": GAMED, "nodal": design(day_ahead={})}
    result = mkt.simulate(with_history(tmp_path, case, ([40] * 12 + [100] * 12) * 3), hours="all", workers=1)
    # Each night it fills at 10, and each day it empties at 50; it starts and ends half full.
    without = (40 * 10 + 60 * 10 + 40 * 50) / 2
    assert result.summary.loc["production_cost"].tolist() == approx([without - (40 + 20) * 40 / 48] * 3)
    for _, levels in result["levels"].groupby("design"):
        assert levels["level"].tolist() == approx((20 + (levels["charged"] - levels["discharged"]).cumsum()).tolist())


def test_a_week_of_the_73_buses():
    result = mkt.simulate(shared("cases/rts-zones.yaml"), start="2020-07-06", end="2020-07-08")
    figures = result.summary
    assert not result.shortfalls
    assert not result.unproven
    assert figures.loc["production_cost", "gamed"] == approx(figures.loc["production_cost", "honest"])
    assert figures.loc["production_cost", "one_firm"] >= figures.loc["production_cost", "honest"] - 1e-6


def test_a_screen_ranks_plants_that_never_run():
    firms = mkt.screen("redispatch", design="market", workers=1)["firms"].set_index("firm")
    assert firms.loc["Diesel", ["profit_at_cost", "gain", "gain_bound"]].tolist() == approx([0, 80_000, 80_000])
    # Gas must make 20,000 MW, whatever it asks.
    assert firms.index[0] == "Gas"
    assert firms["exact"].all()
    assert mkt.screen("redispatch", firms="Diesel", workers=1)["firms"]["gain"].tolist() == approx([80_000])
    for name in ("regulated", "nodal", "day_ahead"):
        assert mkt.screen("redispatch", design=name, firms="Diesel", workers=1)["firms"]["gain"].tolist() == [0]


def test_a_screen_of_a_firm_at_both_ends_of_the_line():
    case = two_nodes(mergers={"both": ["wind", "gas"]}, periods={"count": 2, "minutes": 15}, market={"price_cap": 200})
    result = mkt.screen(case, workers=1)
    firms = result["firms"].set_index("firm")
    # Coal sells 20 MW at 50, or all of its 50 MW at 20 with wind's price; and it buys back at 10.
    assert firms.loc["coal", "gain"] == approx(20 * (50 - 10) - 20 * (20 - 10), abs=0.01)
    # The other sells 50 MW at the cap. Then it sells the south's 40 MW at the cap again, from gas, and buys 40 MW back
    # in the north at coal's 20, which leaves it 10 MW of wind; or it may do better still.
    assert firms.loc["both", ["profit_at_cost", "gain"]].sum() >= 50 * 200 + 40 * (200 - 50) - 40 * 20 - 10 * 10 - 0.1
    assert firms.loc["both", "pivotal_share"] == 1
    assert "could gain" in page(result)


def test_a_screen_names_the_firms_that_it_cannot_take():
    result = mkt.screen(two_nodes(scenarios={"calm": {"available": {"wind": 0.9}}}), workers=1)
    assert set(result["firms"]["firm"]) == {"coal", "gas"}
    assert any("weather-driven" in note and note.endswith("not screened: wind.") for note in result.notes)


def test_a_sweep_and_a_comparison():
    swept = mkt.sweep(two_nodes(), {"lines.link.capacity": [60, 100]}, workers=1)
    assert swept.summary.xs("redispatch_volume", level="metric")["market"].tolist() == approx([40, 0])
    assert "What consumers pay" in page(swept)
    compared = mkt.compare([run(two_nodes(), settings={"lines.link.capacity": size}) for size in (60, 100)])
    assert column(compared, "differences", "difference", metric="redispatch_payment") == approx([-40 * (50 - 10)])
    assert "is 36.00 in 1, and 20.00 in 2: 16.00 less." in findings(compared)[0]


def test_simulations_are_compared_hour_by_hour(tmp_path):
    case = gaming(tmp_path)
    results = [
        mkt.simulate(case, hours="all", designs="market", settings={"lines.link.capacity": size}, workers=1)
        for size in (60, 70)
    ]
    row = mkt.compare(results)["differences"].set_index("metric").loc["production_cost"]
    change = results[1]["hours"]["production_cost"] - results[0]["hours"]["production_cost"]
    assert row["low"] < row["difference"] == approx(change.mean()) and row["difference"] < row["high"] < 0
    swept = mkt.sweep(case, {"lines.link.capacity": [60, 70]}, hours="all", designs="market", workers=1)
    assert swept.summary.xs("production_cost", level="metric")["market"].diff().iloc[1] == approx(change.mean())


def test_the_model_of_a_design_has_its_stages_names():
    model = mkt.model("redispatch", design="regulated", stages="day_ahead")
    model.solve(solver_name="highs", output_flag=False)
    assert model.objective.value == approx(20_000 + 1000 * (sum(range(21, 41)) + sum(range(41, 51))))
    assert "redispatch.up" in mkt.model("redispatch", design="regulated").variables


def test_the_first_screen_says_what_each_design_costs_and_who_wins():
    said = findings(run(two_nodes(designs={"nodal": design(day_ahead={}), "gamed": GAMED}, market={"currency": "EUR"})))
    assert said[0] == "nodal: consumers pay 50.00 EUR/MWh, and production costs 2,600 EUR."
    assert said[1].startswith(
        "gamed: consumers pay 26.00 EUR/MWh, and production costs 2,600 EUR. Redispatch of 40.00 MWh costs 1,600."
    )


def test_names_stay_text_in_the_report():
    case = two_nodes(zones={"<b>N": ["north"], "S</script>": ["south"]}, designs={"<i>x": GAMED})
    written = page(run(case))
    assert not any(name in written for name in ("<b>N", "S</script>", "<i>x"))
    assert "The grid under &lt;i&gt;x" in written
