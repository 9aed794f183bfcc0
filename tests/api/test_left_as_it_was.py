"""A program that uses mkt finds its process, and the other libraries in it, as it left them."""

import subprocess
import sys

import pytest

OWN_SOLVE = """
import highspy
def own_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk
"""
STATE = """
import gc, os, signal, sys
def state():
    hidden = {name for name, module in sys.modules.items() if module is None}
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    return hidden, dict(os.environ), gc.isenabled(), gc.get_freeze_count(), handlers, blocked, sys.modules["__main__"]
"""


def script(tmp_path, text):
    (tmp_path / "script.py").write_text(text)
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.parametrize("call", ["mkt.run('nordic')", "mkt.screen('two-sites', workers=1)"])
def test_the_users_own_solves_may_have_any_number_of_threads(tmp_path, call):
    steps = ["import mkt", call, "own_solve(2)", call, "own_solve(2)", "print('solved')"]
    assert script(tmp_path, OWN_SOLVE + "\n".join(steps)) == "solved\n"


def test_a_script_without_a_guard_runs_once_and_keeps_its_state(tmp_path):
    """Importing scikit-learn, or linopy's polars, sets variables of their own. So those come first."""
    steps = [
        "import linopy, sklearn",
        "print('started')",
        "before = state()",
        "import mkt",
        "print(len(mkt.simulate(hours=4, designs='sequential', workers=2)['hours']))",
        "assert state() == before",
    ]
    assert script(tmp_path, STATE + "\n".join(steps)) == "started\n4\n"
