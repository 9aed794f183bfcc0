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
SLOW = {"dask", "distributed", "jinja2", "linopy", "lxml", "plotly", "python_calamine", "scipy.optimize", "sklearn"}
NOT_FOR_ONE_PERIOD = SLOW | {"xarray", "scipy.linalg", "scipy.special", "mkt.results.report", "mkt.studies.simulation"}
READERS = {"mkt.inputs.matpower", "mkt.inputs.plants", "mkt.inputs.table"}
NOT_FOR_BLOCKS = {"mkt.bidding.kkt", "mkt.bidding.portfolio", "rich.console"}


@pytest.mark.parametrize(
    ("words", "needless"),
    [
        (["--help"], NOT_FOR_ONE_PERIOD | {"highspy", "numpy", "pandas", "pyarrow", "scipy", "yaml", "mkt.api"}),
        (["run", "nordic"], NOT_FOR_ONE_PERIOD | READERS | NOT_FOR_BLOCKS | {"numpy.f2py", "numpy.testing"}),
        (["simulate", "--hours", "2", "--design", "competitive"], SLOW),
        (["simulate", "--hours", "1", "--design", "sequential"], SLOW),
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
    run = python("import sys, mkt.execution.workers, mkt.studies.simulation.records; print(*sys.modules)")
    assert run.returncode == 0 and not set(run.stdout.split()) & {"pandas", "pyarrow", "pydantic", "xarray", *SLOW}


def test_the_spared_packages_of_numpy_still_work():
    run = python("""
from mkt.execution.loading import spare_numpy
spare_numpy()
import numpy, scipy.sparse
numpy.testing.assert_equal(numpy.polynomial.Polynomial([1, 2])(3), 7)
from numpy.polynomial.legendre import leggauss
""")
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(("ending", "status"), [("sys.exit(0)", 0), ("sys.exit(3)", 3), ("1 / 0", 1)])
def test_the_quick_end_keeps_the_output_the_handlers_and_the_status(ending, status):
    run = python(f"""
import atexit, sys, threading
from mkt.cli.startup import without_teardown
def command():
    sys.stdout.reconfigure(write_through=False)
    print("result", end=" ")
    threading.Timer(0.05, print, ["thread"], {{"end": " "}}).start()
    atexit.register(print, "handler", end="")
    {ending}
without_teardown(command)
""")
    assert (run.returncode, run.stdout) == (status, "result thread handler")
