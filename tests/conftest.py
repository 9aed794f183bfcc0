"""Fixtures that several folders share. A case is a dictionary, YAML text or a bundled example's name."""

import os

import pytest
from support.cases import write_case
from support.matpower import TRIANGLE

import mkt
from mkt.bidding.problem import Problem
from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.importing import import_history
from mkt.market.clearing.sessions import Clearing
from mkt.play.presets import PRESETS
from mkt.studies.run.choices import firm_of
from mkt.studies.systems import scenarios_of, system_of

# pytest loads readline, which exports a width that commands under test would take for the user's.
os.environ.pop("COLUMNS", None)
os.unsetenv("COLUMNS")


@pytest.fixture
def placed(tmp_path):
    return lambda case: case if isinstance(case, str) and "\n" not in case else write_case(tmp_path, case)


@pytest.fixture
def solved(placed):
    """`mkt.run`, for results that must be complete and proven."""

    def solve(case, **options):
        result = mkt.run(placed(case), **options)
        assert not result.shortfalls
        return result

    return solve


@pytest.fixture
def dataset(placed):
    return lambda case: to_dataset(load_case(placed(case)).case)


@pytest.fixture
def problems(placed):
    """The strategic firm's problem in each of the two strategic designs."""

    def build(case):
        file = load_case(placed(case))
        dataset = to_dataset(file.case)
        system, scenarios = system_of(dataset), scenarios_of(dataset)
        return {
            design: Problem(Clearing(system, PRESETS[design].design.sessions, scenarios), firm_of(file.case))
            for design in ("sequential", "joint")
        }

    return build


@pytest.fixture
def saved_exports(tmp_path):
    def save(**files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return [tmp_path / f"{name}.csv" for name in files]

    return save


@pytest.fixture
def imported(saved_exports):
    """The files are named a.csv, b.csv and so on."""
    return lambda *contents, **options: import_history(
        saved_exports(**dict(zip("abcdef", contents, strict=False))), **options
    )


@pytest.fixture
def grid(tmp_path):
    """The path of a case on the triangle, after replacements in the file's text."""

    def write(changes=(), encoding="utf-8", **keys):
        text = TRIANGLE
        for old, new in dict(changes).items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "grid.m").write_bytes(text.encode(encoding))
        return write_case(tmp_path, {"study": "cmt", "network": "grid.m", **keys})

    return write


@pytest.fixture
def order_file(tmp_path):
    def write(text, name="orders.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
