"""A command imports only what it needs."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
from mkt.cli import main
try:
    main()
finally:
    print(*sys.modules)
"""
SLOW = {"jinja2", "lxml", "plotly", "python_calamine"}  # where dask is installed, a model brings jinja2 with it
NOT_FOR_ONE_PERIOD = SLOW | {"sklearn", "mkt.results.report", "mkt.studies.simulate"}
SOLVERS = {"highspy", "linopy", "scipy"}


@pytest.mark.parametrize(
    ("words", "needless"),
    [
        (["--help"], NOT_FOR_ONE_PERIOD | SOLVERS | {"numpy", "pandas", "pyarrow", "xarray", "yaml", "mkt.api"}),
        (["run", "nordic"], NOT_FOR_ONE_PERIOD - {"jinja2"} | {"mkt.bidding.kkt", "mkt.inputs.matpower"}),
        (["simulate", "--hours", "1", "--design", "sequential"], {"plotly", "python_calamine"}),
    ],
)
def test_heavy_modules_are_left_alone(tmp_path, words, needless):
    run = subprocess.run([sys.executable, "-c", SCRIPT, *words], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    imported = set(run.stdout.splitlines()[-1].split())
    assert "mkt.cli" in imported and not imported & needless


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_a_worker_plays_hours_without_the_libraries_for_tables_and_cases():
    run = python("import sys, mkt.execution.workers, mkt.studies.simulate.records; print(*sys.modules)")
    assert run.returncode == 0 and not set(run.stdout.split()) & {
        "linopy",
        "pandas",
        "pyarrow",
        "pydantic",
        "xarray",
        *SLOW,
    }
