"""An hour that fails is recorded, and spares the others."""

import json
import shlex
from functools import partial

import pytest
from support.running import command, fail, simulate
from support.simulation import assert_same, history, written

import mkt
from mkt.errors import SolverError
from mkt.studies.simulate import collecting


@pytest.fixture
def case(tmp_path):
    return written(tmp_path, history())


def test_a_run_in_which_every_hour_fails_blocks_nothing(case, out, monkeypatch):
    fail(monkeypatch, lambda *_: True)
    with pytest.raises(SolverError, match=r"Every hour failed.*planted"):
        simulate(case, out=out, hours=2)
    assert not out.exists()


def test_a_failed_hour_is_recorded_and_its_case_file_replays_it(case, out, tmp_path, monkeypatch, capsys):
    run, elsewhere = partial(command, monkeypatch, capsys), tmp_path / "other.csv"
    (history() + 0.5).to_csv(elsewhere)
    monkeypatch.chdir(tmp_path)
    words = ["simulate", case, "--hours", 4, "--design", "competitive,sequential", "--workers", 1, "--seed", 3]
    words += ["--history", elsewhere.name, "--set", "units.own.cost=11", "--time-limit", 50, "--decimal", "point"]
    assert run(*words, "--out", "whole")[0] == 0
    whole = mkt.load("whole")
    bad = whole["hours"]["time"].iloc[1]
    with monkeypatch.context() as patch:
        fail(patch, lambda time, _: time == bad)
        status, printed, errors = run(*words, "--out", out, "--json")
        assert status == 3 and "1 of 4 hours failed" in errors and "3 common hours" in errors
        (file,) = out.glob("failed-*.yaml")
        replay = shlex.split(file.read_text().splitlines()[0])[2:]
        assert replay[1] == file.name and {"--time-limit", "--decimal"} <= set(replay)
        replay[1] = file
        status, _, errors = run(*replay)
        assert status == 3 and "planted" in errors

    result, hours = mkt.load(out), whole["hours"]
    assert result.record["failures"] == [
        {"time": f"{bad:%Y-%m-%dT%H:%M}", "design": "sequential", "error": "ZeroDivisionError: planted"}
    ]
    assert_same(result["hours"], hours[(hours["time"] != bad) | (hours["design"] != "sequential")])
    for design, profit in hours[hours["time"] != bad].groupby("design")["profit"].mean().items():
        assert json.loads(printed)["designs"][design]["profit"] == pytest.approx(profit, abs=1e-6, rel=0)
    assert run(*replay, "--out", "replayed")[0] == 0
    for name in ("hours", "offers", "prices"):
        table = whole[name]
        assert_same(mkt.load("replayed")[name], table[(table["time"] == bad) & (table["design"] == "sequential")])


def test_one_competitive_hour_fails_alone(case, monkeypatch):
    whole, true, bad = simulate(case, designs="competitive"), collecting.hours_at_cost, []

    def clear(simulator, design, positions, **named):
        bad.append(positions[0])
        if bad[0] in positions:
            raise ZeroDivisionError("planted")
        return true(simulator, design, positions, **named)

    monkeypatch.setattr(collecting, "hours_at_cost", clear)
    result = simulate(case, designs="competitive")
    assert len(result.record["failures"]) == 1
    assert_same(result["hours"], whole["hours"][1:])


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_designs_without_a_common_hour_keep_their_hours(case, out, monkeypatch, capsys, options):
    outcomes = iter([True, False, False, True])
    fail(monkeypatch, lambda *_: next(outcomes))
    words = "simulate", case, "--hours", 2, "--design", "sequential,joint", "--workers", 1, "--out", out
    status, _, errors = command(monkeypatch, capsys, *words, *options)
    assert status == 3 and "0 common hours" in errors and len(mkt.load(out)["hours"]) == 2
