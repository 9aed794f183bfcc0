"""In a narrow terminal, tables are split. No name or number is folded, cut or lost."""

import io
import sys
from collections import Counter

import pandas as pd
import pytest
from rich.cells import cell_len
from support.running import SIMULATED, command
from support.simulation import history, written

import mkt
from mkt.case.examples import BUNDLED, examples
from mkt.cli.output import Voice
from mkt.results import terminal

WIDTH = 60


@pytest.fixture
def assert_fits(monkeypatch, capsys):
    def check(show, width=WIDTH):
        printed = []
        for columns in (10_000, width):
            monkeypatch.setenv("COLUMNS", str(columns))
            printed.append(show() or capsys.readouterr().out)
        assert [line for line in printed[1].splitlines() if cell_len(line) > width and " " in line] == []
        wide, narrow = (Counter(text.replace("─", "").replace(":", " ").split()) for text in printed)
        assert wide and set(wide) == set(narrow)
        figures = [word for word in wide if word[-3:-2] == "." and word[-1].isdigit()]
        assert [word for word in figures if narrow[word] < wide[word]] == []
        return printed[1]

    return check


@pytest.mark.parametrize("name", [name for name in examples() if name not in SIMULATED])
def test_the_examples(assert_fits, name):
    result, scenarios = mkt.run(name), mkt.preview(name)
    assert_fits(lambda: terminal.show(result))
    assert_fits(lambda: terminal.show_scenarios(scenarios))


def test_a_simulation_a_sweep_and_an_order_book(assert_fits, tmp_path):
    vary = {"units.SP.capacity": [300, 500], "market.price_cap": [500, 3000]}
    for result in (
        mkt.simulate(written(tmp_path, history()), hours=2, workers=1),
        mkt.simulate("national", hours=2, workers=1),
        mkt.sweep("nordic", vary, designs="competitive", workers=1),
        mkt.clear(BUNDLED / "data" / "norway-low.csv", case="norway"),
    ):
        assert_fits(lambda result=result: terminal.show(result))


@pytest.mark.parametrize(
    "words",
    ["new", "check wind-clearing", "scenarios", "import hourly-load-and-wind-2020.csv --out all.parquet --fill 1"],
)
def test_the_other_commands(assert_fits, tmp_path, monkeypatch, capsys, words):
    monkeypatch.chdir(tmp_path)
    history().to_csv("hourly-load-and-wind-2020.csv")
    assert_fits(lambda: command(monkeypatch, capsys, *words.split())[1])


@pytest.mark.parametrize("width", [12, 30, 45, WIDTH])
def test_long_and_wide_names_stay_whole(assert_fits, width):
    names = ["Kernkraftwerk_" * 6, "東京電力ホールディングス", "a plant with many words in its long name"]
    frame = pd.DataFrame({"design": "joint", "unit": names, "profit": 1e11, "x" * 50: [1.0, 2.0, 3.0]})
    assert names[0] in assert_fits(lambda: terminal.print_table("Units", frame), width)


def test_each_part_of_a_split_table_has_the_labels(assert_fits):
    frame = pd.DataFrame({"metric": ["profit"], "competitive": 1e9, "sequential": 2e9, "joint": 3e9})
    lines = assert_fits(lambda: terminal.print_table("Designs", frame)).splitlines()
    assert [line.split() for line in lines if line.startswith(("metric", "profit"))] == [
        ["metric", "competitive", "sequential"],
        ["profit", "1,000,000,000.00", "2,000,000,000.00"],
        ["metric", "joint"],
        ["profit", "3,000,000,000.00"],
    ]


@pytest.mark.parametrize(("tty", "lines"), [(True, 2), (False, 1)])
def test_a_note_is_wrapped_only_on_a_terminal(monkeypatch, capsys, tty, lines):
    monkeypatch.setenv("COLUMNS", str(WIDTH))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: tty)
    Voice(quiet=False).note("day-ahead " * 8)
    said = capsys.readouterr().err
    assert len(said.splitlines()) == lines and said.split() == ["Note:", *["day-ahead"] * 8]


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", ["unit     profit", "───────────────", "a      1,200.00", "long      -3.50"]),
        ("cp1252", ["unit |   profit", "-----+---------", "a    | 1,200.00", "long |    -3.50"]),
    ],
)
def test_a_table_is_aligned_and_written_at_once(monkeypatch, encoding, expected):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe := io.BytesIO(), encoding))
    terminal.print_table("Units", pd.DataFrame({"unit": ["a", "long"], "profit": [1200.0, -3.5]}))
    assert pipe.getvalue().decode(encoding).splitlines() == ["", "Units", *expected]
