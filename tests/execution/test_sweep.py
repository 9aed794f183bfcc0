"""A sweep gives what its variants give one by one, with a column for each key."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.cases import write_case
from support.paths import ROOT
from support.running import assert_same_tables, command, contents, fail, stop_at
from support.simulation import CASE, assert_same, history, written
from support.small_cases import GATES, gates_case

import mkt
from mkt.errors import InputError, SolverError
from mkt.execution.variants import combinations
from mkt.studies import run as offering

OFFERING = f"{CASE}demand: {{a: 10, b: 25}}\n"
COSTS = {"units.own.cost": [9, 10, 11]}


def assert_variant(swept, alone, variant):
    assert swept.tables.keys() == alone.tables.keys()
    for name in alone.tables:
        table = swept[name]
        assert list(table)[: len(variant)] == list(variant)
        rows = table[(table[list(variant)] == pd.Series(variant)).all(axis=1)]
        assert_same(rows.drop(columns=list(variant)), alone[name])


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path, OFFERING)


@pytest.mark.parametrize(
    ("name", "design", "key", "values"),
    [
        (OFFERING, "sequential", "units.own.capacity", [6, 12]),
        (GATES, "strategic", "gates.producer.sold", [8, 10]),
        ("wind-clearing", "stochastic", "market.price_cap", [500, 900]),
        ("cournot", "cournot", "equilibrium.counter_trading", ["false", "true"]),
        ("wind-investment", "day_ahead", "investment.hours", [100, 8760]),
        ("six-bus", "nodal", "market.price_rule", ["lowest", "highest"]),
    ],
    ids=["offering", "gates", "clearing", "equilibrium", "investment", "cmt"],
)
def test_every_study_is_swept(placed, tmp_path, name, design, key, values):
    case = gates_case(tmp_path) if name == GATES else placed(name)
    swept = mkt.load(mkt.sweep(case, {key: values}, designs=design, workers=1, out=tmp_path / "out").out)
    assert not swept.shortfalls and swept["summary"][key].unique().tolist() == values
    assert_variant(swept, mkt.run(case, designs=design, settings=[f"{key}={values[1]}"]), {key: values[1]})


def test_json_and_the_comparison_have_every_combination(case, tmp_path, monkeypatch, capsys):
    words = ["sweep", case, "--vary", "units.own.capacity=6,12", "--vary", "units.own.cost=9.5,10", "--design", "pc"]
    words += ["--vary", "market.price_rule=lowest", "--workers", 1, "--out", tmp_path / "out"]
    status, printed, _ = command(monkeypatch, capsys, *words, "--json")
    runs, summary = json.loads(printed)["runs"], mkt.load(tmp_path / "out")["summary"]
    assert status == 0
    assert [list(run["vary"].values()) for run in runs] == [[a, b, "lowest"] for a in (6, 12) for b in (9.5, 10)]
    assert [value for run in runs for value in run["designs"]["competitive"].values()] == summary["value"].tolist()
    status, printed, _ = command(monkeypatch, capsys, *words)
    assert status == 0 and "Comparison" in printed and printed.count("competitive") == 4


def test_a_sweep_carries_on_with_other_workers(case, tmp_path):
    options, seen = {"designs": "sequential", "out": tmp_path / "out"}, []
    with pytest.raises(KeyboardInterrupt):
        mkt.sweep(case, COSTS, workers=1, progress=stop_at(1), **options)
    with pytest.raises(InputError, match="other inputs"):
        mkt.sweep(case, {"units.own.cost": [8, 10, 11]}, workers=1, **options)
    result = mkt.sweep(case, COSTS, workers=2, progress=lambda done, _: seen.append(done), **options)
    assert seen == [1, 2, 3]
    assert_same_tables(result, mkt.sweep(case, COSTS, designs="sequential", workers=1))


def test_a_changed_order_file_is_refused(tmp_path):
    case, vary, out = gates_case(tmp_path), {"gates.producer.sold": [8, 10]}, tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        mkt.sweep(case, vary, workers=1, out=out, progress=stop_at(1))
    before, book = contents(out), tmp_path / "books" / "low.csv"
    book.write_text(book.read_text().replace("26", "27"))
    with pytest.raises(InputError, match=r"other inputs \(files\)"):
        mkt.sweep(case, vary, workers=1, out=out)
    assert contents(out) == before


def test_a_sweep_of_simulations_carries_on(tmp_path):
    case, seen = written(tmp_path, history()), []
    options = {"hours": 2, "designs": ["competitive", "sequential"], "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        mkt.sweep(case, COSTS, out=tmp_path / "out", progress=stop_at(3), **options)
    swept = mkt.sweep(case, COSTS, out=tmp_path / "out", progress=lambda done, _: seen.append(done), **options)
    assert seen[:3] == [2, 3, 4] and seen[-1] == 6
    for variant in ({"units.own.cost": cost} for cost in COSTS["units.own.cost"]):
        assert_variant(swept, mkt.simulate(case, settings=variant, **options), variant)


def test_a_failed_hour_names_its_variant(tmp_path, monkeypatch):
    outcomes = iter([True, True, False, True, False, False])
    fail(monkeypatch, lambda *_: next(outcomes))
    case, out = written(tmp_path, history()), tmp_path / "out"
    swept = mkt.sweep(case, COSTS, hours=2, designs="sequential", workers=1, out=out)
    assert swept["hours"]["units.own.cost"].tolist() == [10, 11, 11] and len(swept.shortfalls) == 2
    assert [failure["variant"] for failure in swept.record["failures"]] == [{"units.own.cost": "10"}]
    assert len(list(out.glob("failed-variant-2-*.yaml"))) == 1


def failing(monkeypatch, error, costs):
    true = offering.run

    def run(file, options):
        if file.resolved["units"]["own"]["cost"] in (*costs, *([cost] for cost in costs)):
            raise error("planted")
        return true(file, options)

    monkeypatch.setattr(offering, "run", run)


@pytest.mark.parametrize("error", [SolverError, ZeroDivisionError])
def test_one_variant_fails_alone(case, monkeypatch, error):
    failing(monkeypatch, error, [10])
    swept = mkt.sweep(case, COSTS, designs="competitive", workers=1)
    assert swept["summary"]["units.own.cost"].unique().tolist() == [9, 11]
    assert [shortfall[:28] for shortfall in swept.shortfalls] == ["units.own.cost=10: no result"]


@pytest.mark.parametrize(("error", "costs"), [(InputError, [11]), (SolverError, [9, 10, 11])])
def test_a_sweep_that_needs_other_inputs_does_not_block_them(case, tmp_path, monkeypatch, error, costs):
    failing(monkeypatch, error, costs)
    with pytest.raises(error, match="planted"):
        mkt.sweep(case, COSTS, designs="competitive", workers=1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "words",
    [
        "--vary seed",
        "--vary seed=1,1",
        "--vary seed=1,",
        "--vary seed=1 --vary seed=2",
        "--vary units.own.kost=1,2",
        "--vary units.own.capacity=1,-1",
        "--vary seed=1,2 --design nonsense",
        "--vary seed=1,2 --hours 0",
    ],
)
def test_bad_sweeps_exit_2_and_leave_nothing(case, tmp_path, monkeypatch, capsys, words):
    history().to_csv(tmp_path / "history.csv")
    out = tmp_path / "out"
    status, printed, errors = command(monkeypatch, capsys, "sweep", case, *words.split(), "--workers", 1, "--out", out)
    assert (status, printed) == (2, "") and "Error: " in errors and not out.exists()


def test_commas_in_brackets_and_quotes_belong_to_the_value():
    found = combinations(["a=[1,2], {b: 1, c: 2},'x,y',it's"])
    assert [variant["a"] for variant in found] == ["[1,2]", "{b: 1, c: 2}", "'x,y'", "it's"]


def test_the_batch_script_runs(tmp_path):
    script, path = ROOT / "docs" / "batch.sh", Path(sys.executable).parent
    environment = os.environ | {"PATH": f"{path}{os.pathsep}{os.environ['PATH']}"}
    run = subprocess.run(["sh", script, "out"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    summary = mkt.load(tmp_path / "out" / "capacity")["summary"]
    profits = summary[summary["metric"] == "profit"][["units.SP.capacity", "value"]].itertuples(index=False)
    lines = [f"{capacity} MW: profit {profit:.0f}" for capacity, profit in profits]
    assert run.stdout.splitlines() == ["capacity: done", *lines, "misspelt: bad input"]
