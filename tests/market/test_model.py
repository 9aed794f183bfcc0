"""The model that users get, and the rows that they add to it. Expected figures are by hand, or from the paper."""

import highspy
import numpy as np
import pytest
from support.cases import awkward, seeds
from support.manual import blocks
from support.paths import ROOT
from typer.testing import CliRunner

import mkt
from mkt.cli import app
from mkt.errors import InputError

CASE = {
    "study": "offering",
    "strategic": "gas",
    "market": {"price_floor": 0, "price_cap": 200},
    "nodes": ["zone"],
    "units": {
        "coal": {"node": "zone", "capacity": [100, 100], "cost": [20, 22]},
        "gas": {"node": "zone", "capacity": 100, "cost": 50},
        "oil": {"node": "zone", "capacity": 100, "cost": 90},
    },
    "demand": {"zone": 150},
}
FLEXIBLE = CASE | {
    "units": {
        name: unit | {"up": {"spread": 5}, "down": {"cost": np.min(unit["cost"]) - 5}}
        for name, unit in CASE["units"].items()
    },
    "scenarios": {"short": {"imbalance": {"zone": 10}}, "long": {"imbalance": {"zone": -10}}},
}


def sold(model, unit):
    return model["day_ahead.sold"].sel(unit=unit, drop=True).to_linexpr().fillna(0).sum("block")


def limit_coal(model):
    model.add_constraints(model["day_ahead.sold"].sel(unit="coal").sum("block") <= 120, name="coal limit")


def optimum(model):
    assert model.solve(solver_name="highs", output_flag=False, mip_rel_gap=1e-9) == ("ok", "optimal")
    return model.objective.value


def prices(result, design, stage="day_ahead"):
    return result["prices"].query("design == @design and stage == @stage")["price"].tolist()


def test_the_contracts_example():
    assert optimum(mkt.model(CASE)) == pytest.approx(100 * 20 + 50 * 22)
    result = mkt.run(CASE, designs="competitive", extend=limit_coal)
    assert prices(result, "competitive") == [50]
    assert result.summary.loc["production_cost", "competitive"] == pytest.approx(100 * 20 + 20 * 22 + 30 * 50)
    assert "The added row 'coal limit' binds day-ahead." in result.notes
    assert optimum(mkt.model("nordic", design="joint")) == pytest.approx(152_625)


def test_the_manuals_example():
    exec("".join(blocks((ROOT / "docs/model.md").read_text(encoding="utf-8"), "python")), names := {})
    assert round(names["bilevel"].objective.value) == 152_625
    assert names["limited"].summary.loc["gain"].tolist() == pytest.approx([0, 1200, 1200])
    assert [prices(names["limited"], design) for design in ("competitive", "sequential")] == [[50], [90]]


def test_names_and_dimensions():
    model = mkt.model("three-node")
    assert model["day_ahead.sold"].dims == ("scenario", "unit", "block")
    assert model.constraints["intraday.balance"].labels.dims == ("scenario", "node")
    assert all(name.startswith(("day_ahead.", "intraday.")) for name in [*model.variables, *model.constraints])
    assert not [name for name in mkt.model("three-node", stages="day_ahead").variables if name.startswith("intraday")]
    assert mkt.model("hydro")["day_ahead.level"].dims == ("period", "store")


@pytest.mark.parametrize(("case", "design"), [("hydro", "competitive"), ("wind-clearing", "stochastic")])
def test_linopy_finds_the_cost_of_a_run(case, design):
    summary = mkt.run(case, designs=design).summary[design]
    cost = summary.get("total_cost", summary["production_cost"])
    assert optimum(mkt.model(case, design=design)) == pytest.approx(cost)


@pytest.mark.parametrize("solver", ["auto", "kkt"])
@pytest.mark.parametrize("case", [CASE, FLEXIBLE], ids=["day_ahead", "both"])
def test_a_limit_on_a_rival_is_seen_by_the_firm(case, solver):
    """Coal leaves 30 MW, which the firm sells at oil's price. Every method finds the same."""
    calls = []
    case = case | {"offering": {"markets": ["day_ahead"]}}
    result = mkt.run(case, designs="sequential", solver=solver, extend=lambda model: calls.append(limit_coal(model)))
    assert len(calls) == 1 and not result.shortfalls
    assert result.summary.loc["day_ahead_profit", "sequential"] == pytest.approx(30 * (90 - 50))


def test_curves_see_it_too():
    result = mkt.run(CASE, settings={"offering.bidding": "portfolio"}, extend=limit_coal)
    assert result.summary.loc["profit"].tolist() == pytest.approx([0, 1200, 1200], abs=0.5)


def test_a_limit_on_the_firm_goes_to_the_kkt_method_and_curves_refuse_it():
    def limits(model):
        limit_coal(model)
        model.add_constraints(sold(model, "gas") <= 10, name="gas limit")

    result = mkt.run(CASE, extend=limits)
    assert result.record["method"] == "kkt" and not result.unproven
    assert result.summary.loc["profit"].tolist() == pytest.approx([10 * 40] * 3)
    assert optimum(mkt.model(CASE, design="joint", extend=limits)) == pytest.approx(400)
    with pytest.raises(InputError, match="residual cannot take the row 'gas limit'"):
        mkt.run(CASE, extend=limits, solver="residual")
    curves = {"offering.bidding": "portfolio"}
    with pytest.raises(InputError, match="cannot take the row 'gas limit'"):
        mkt.run(CASE, extend=limits, settings=curves)
    assert prices(mkt.run(CASE, designs="competitive", extend=limits, settings=curves), "competitive") == [90]


def test_an_emission_limit_on_everybody():
    """coal + gas / 2 ≤ 120 leaves 90 MW of coal and 60 of gas, at 2 × 50 − 20 = 80. The firm sells its 60 MW until
    oil is as cheap: at 90, for an offer of 55."""

    def emissions(model):
        model.add_constraints(sold(model, "coal") + 0.5 * sold(model, "gas") <= 120, name="emissions")

    result = mkt.run(CASE, extend=emissions, settings={"offering.volume_step": 1})
    assert prices(result, "competitive") == pytest.approx([80])
    assert result.summary.loc["profit"].tolist() == pytest.approx([60 * 30, 60 * 40, 60 * 40])
    assert (result.summary.loc["profit_bound"] >= result.summary.loc["profit"] - 1e-6).all()


def test_a_row_binds_in_the_last_stage_that_it_mentions():
    """In turn, coal sells 150 MW and is then bought back to 120. Cleared together, it sells 120 at once."""

    def output(model):
        regulated = (model["intraday.up"] - model["intraday.down"]).sel(unit="coal", drop=True).sum("block")
        model.add_constraints(sold(model, "coal") + regulated <= 120, name="coal output")

    result = mkt.run(FLEXIBLE, extend=output)
    coal = result["dispatch"].query("unit == 'coal'").groupby(["design", "scenario", "stage"])["quantity"].sum()
    assert coal["competitive"].tolist() == pytest.approx([150, -30] * 2)
    assert coal.groupby(["design", "scenario"]).sum().max() <= 120 + 1e-6
    assert set(result.unproven) == {"sequential", "joint"}


def test_rows_by_period_and_beside_stores():
    periods = CASE | {"periods": {"count": 2}, "series": {"demand": {"zone": [150, 150]}}}
    del periods["demand"]

    def second(model):
        model.add_constraints(sold(model, "coal").sel(period=2) <= 120, name="coal limit")

    result = mkt.run(periods, designs=["competitive", "sequential"], extend=second)
    assert prices(result, "competitive") + prices(result, "sequential") == pytest.approx([22, 50, 22, 90])
    battery = {"node": "zone", "capacity": 10, "cost": 0, "storage": {"energy": 10, "initial": 0, "charge": 10}}
    stored = periods | {"units": CASE["units"] | {"battery": battery}}
    result = mkt.run(stored, designs="competitive", extend=second)
    assert result.summary.loc["production_cost", "competitive"] == pytest.approx(4000 + 80 * 22 + 20 * 50)
    with pytest.raises(InputError, match="stores cannot take the row 'coal limit'"):
        mkt.run(stored, designs="sequential", extend=second)
    with pytest.raises(InputError, match="'idle' mentions a store"):
        mkt.run(stored, extend=lambda model: model.add_constraints(sold(model, "battery") <= 0, name="idle"))


@seeds(3, 40)
def test_the_clearing_with_a_row_costs_what_linopy_finds(seed):
    case = awkward(seed, scenarios=2) | {"study": "clearing"}
    case = {key: value for key, value in case.items() if key not in ("strategic", "offering")}

    def half(model):
        sales = model["day_ahead.sold"].to_linexpr().fillna(0).sum("block")
        weights = sales.const["unit"].copy(data=np.random.default_rng(seed).random(sales.sizes["unit"]))
        model.add_constraints((weights * sales).sum("unit") <= 10, name="half")

    cost = mkt.run(case, extend=half).summary.loc["total_cost"]
    assert cost["stochastic"] == pytest.approx(optimum(mkt.model(case, design="stochastic", extend=half)))
    assert cost["sequential"] >= cost["stochastic"] - 1e-6


@pytest.mark.parametrize("study", ["offering", "clearing"])
def test_a_row_that_cannot_be_met_is_named(study):
    def rows(model):
        limit_coal(model)
        model.add_constraints(sold(model, "oil") >= 130, name="oil must run")

    case = {key: value for key, value in FLEXIBLE.items() if study == "offering" or key != "strategic"}
    with pytest.raises(InputError, match=r"no day-ahead schedule meets the row 'oil must run'.* misses it by 30\."):
        mkt.run(case | {"study": study}, extend=rows)


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda model: model.add_variables(name="permits"), "added the variable 'permits'"),
        (lambda model: model.add_objective(1 * model["day_ahead.sold"].sum(), overwrite=True), "changed the objective"),
        (lambda model: model.remove_constraints("intraday.footroom"), "removed one of the market's own"),
        (
            lambda model: model.add_constraints(sold(model, "coal").sum() <= 9, name="all"),
            "'all' joins several",
        ),
        (
            lambda model: model.add_constraints(sold(model, "coal").sel(scenario="long") <= 9, name="one"),
            "'one' binds day-ahead, but differs between scenarios",
        ),
    ],
)
def test_what_a_run_cannot_honour_is_refused(extend, message):
    with pytest.raises(InputError, match=message):
        mkt.run(FLEXIBLE, extend=extend)


def test_other_studies_refuse():
    with pytest.raises(InputError, match="equilibrium study cannot honour added rows"):
        mkt.run("cournot", extend=limit_coal)
    with pytest.raises(InputError, match="not the cmt study"):
        mkt.model("six-bus")
    with pytest.raises(InputError, match="no stage 'intra'"):
        mkt.model(CASE, stages="intra")


def test_results_with_other_rows_are_kept_apart(out):
    mkt.run(CASE, designs="competitive", out=out)
    mkt.run(CASE, designs="competitive", out=out, extend=limit_coal)
    (earlier,) = (out / "earlier").iterdir()
    assert (prices(mkt.load(earlier), "competitive"), prices(mkt.load(out), "competitive")) == ([22], [50])


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(("design", "value"), [("competitive", 3100), ("joint", 152_625)])
def test_another_solver_reads_the_file(placed, tmp_path, capfd, suffix, design, value):
    odd = CASE | {"units": dict(zip(["coal: Ærø-1 [a]", "gas", "<oil> = 2"], CASE["units"].values(), strict=True))}
    case, path = "nordic" if design == "joint" else str(placed(odd)), tmp_path / f"model.{suffix}"
    assert CliRunner().invoke(app, ["model", case, "--design", design, "--out", str(path)]).exit_code == 0
    assert not capfd.readouterr().out
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    assert highs.getObjectiveValue() == pytest.approx(value, rel=1e-4)


@seeds(2, 60)
def test_both_methods_agree_under_a_limit_on_the_rivals(seed):
    case = awkward(seed, own_units=1, scenarios=2, most_blocks=1)
    rivals = [name for name, unit in case["units"].items() if unit.get("firm", name) != "SP"]

    def limit(model):
        sales = model["day_ahead.sold"].to_linexpr().fillna(0).sum("block").sel(unit=rivals)
        weights = sales.const["unit"].copy(data=np.random.default_rng(seed).integers(0, 4, len(rivals)))
        model.add_constraints((weights * sales).sum("unit") <= 35, name="limit")

    results = [mkt.run(case, designs="joint", solver=solver, extend=limit) for solver in ("residual", "kkt")]
    assert not results[0].unproven and not results[1].unproven
    assert results[0].summary.loc["profit", "joint"] == pytest.approx(
        results[1].summary.loc["profit", "joint"], abs=1e-3
    )
