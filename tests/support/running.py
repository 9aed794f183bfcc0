"""Running commands and simulations, stopping them, and comparing what they leave."""

import sys

import pandas as pd
import pytest

import mkt
from mkt import cli
from mkt.case.examples import DEFAULT_SIMULATION
from mkt.results import folder as folders
from mkt.studies.simulate import records
from support.simulation import assert_same

HOURS = 6
SIMULATED = (DEFAULT_SIMULATION, "national")  # the examples that take their demand from a history
PATIENCE = 120  # seconds; only so that a broken test ends


def simulate(case, **options):
    return mkt.simulate(case, **{"hours": HOURS, "designs": "sequential", "workers": 1, **options})


def assert_same_tables(first, second):
    assert first.tables.keys() == second.tables.keys()
    for name in first.tables:
        assert_same(first[name], second[name])


def stop_at(count):
    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != folders.LOCK}


def command(monkeypatch, capsys, *words):
    """In this process: the exit status, the output and the errors."""
    monkeypatch.setattr(sys, "argv", ["mkt", *map(str, words)])
    monkeypatch.setattr(cli, "_end_on_interrupt", lambda: None)
    with pytest.raises(SystemExit) as end:
        cli.main()
    return end.value.code, *capsys.readouterr()


def fail(monkeypatch, fails):
    true = records.play

    def play(window, design, conduct):
        for hour in window.beliefs:  # hours that are cleared side by side have none
            if fails(pd.Timestamp(hour.past.times[hour.position], tz="UTC"), design):
                raise ZeroDivisionError("planted")
        return true(window, design, conduct)

    monkeypatch.setattr(records, "play", play)
