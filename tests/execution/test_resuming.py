"""Whatever stops a run, the same command carries on and ends with the tables of an unbroken one."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from support.running import HOURS, PATIENCE, assert_same_tables, command, contents, simulate, stop_at
from support.simulation import history, written

import mkt
from mkt.errors import InputError, StorageError
from mkt.execution import checkpoints
from mkt.results import folder as folders

# The command, held still once two hours are saved.
HELD = """
import signal, time
from mkt import cli
from mkt.execution.checkpoints import Checkpoints

def save(self, item, content, true=Checkpoints.save, saved=[]):
    true(self, item, content)
    saved.append(item)
    if len(saved) == 2:
        print("held", flush=True)
        for _ in range(1200):
            time.sleep(0.1)

Checkpoints.save = save
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.main()
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return mkt.load(simulate(written(folder, history()), out=folder / "out").out)


@pytest.fixture
def case(tmp_path):
    return written(tmp_path, history())


@pytest.fixture
def carry_on(case, out, unbroken):
    """Finishes the run, checks its tables, and gives the number of hours that it found saved."""

    def finish(**options):
        seen = []
        assert not simulate(case, out=out, progress=lambda done, _: seen.append(done), **options).shortfalls
        assert_same_tables(mkt.load(out), unbroken)
        assert not (out / folders.CHECKPOINTS).exists()
        return seen[0]

    return finish


@pytest.fixture
def interrupted(case, out):
    with pytest.raises(KeyboardInterrupt):
        simulate(case, out=out, progress=stop_at(4))
    return sorted((out / folders.CHECKPOINTS).glob("[0-9]*"))


@contextmanager
def held_run(case, out):
    words = ["simulate", case, "--hours", HOURS, "--design", "sequential", "--workers", 2, "--out", out]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HELD, *map(str, words)], start_new_session=True, **pipes) as run:
        try:
            assert run.stdout.readline() == "held\n"
            yield run
        finally:
            run.kill()


@pytest.mark.parametrize("how", ["Ctrl-C", "kill -9"])
def test_a_stopped_run_leaves_no_worker_and_carries_on(case, out, carry_on, how):
    with held_run(case, out) as run:
        children = psutil.Process(run.pid).children(recursive=True)
        assert sum("LokyProcess" in " ".join(child.cmdline()) for child in children) == 2
        with pytest.raises(InputError, match="another run is using"):
            simulate(case, out=out, overwrite=True)
        if how == "Ctrl-C":
            os.killpg(run.pid, signal.SIGINT)
        else:
            run.kill()
        _, errors = run.communicate(timeout=PATIENCE)  # the pipes close only when every worker has ended too
    assert run.returncode == (130 if how == "Ctrl-C" else -signal.SIGKILL)
    assert "Traceback" not in errors and ("Interrupted" in errors) == (how == "Ctrl-C")
    assert carry_on() == 2


@pytest.mark.parametrize(("writes", "kept"), [(0, 0), (1, 0), (4, 3), (1 + HOURS, HOURS), (4 + HOURS, HOURS)])
def test_a_full_disk_loses_nothing(case, out, carry_on, monkeypatch, capsys, writes, kept):
    """The first write is of the inputs; then come the hours, and then the tables."""
    room = iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        words = "simulate", case, "--hours", HOURS, "--design", "sequential", "--workers", 1, "--out", out
        status, printed, errors = command(patch, capsys, *words)
    assert (status, printed) == (3, "") and "No space left" in errors
    assert not list(out.glob("*.parquet")) and not list(out.rglob("*.partial"))
    assert carry_on() == kept


def test_a_file_size_limit_spares_the_earlier_results(case, out, carry_on):
    resource = pytest.importorskip("resource")
    simulate(case, out=out, hours=2)
    earlier, limits = mkt.load(out), resource.getrlimit(resource.RLIMIT_FSIZE)

    def limit(done, total):
        if done == total:
            resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))

    with pytest.raises(StorageError, match="cannot be written"):
        try:
            simulate(case, out=out, progress=limit)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_same_tables(mkt.load(out), earlier)
    assert carry_on() == HOURS


def test_a_save_that_is_cut_short_is_completed(case, out, carry_on, unbroken, monkeypatch):
    simulate(case, out=out, hours=2)
    true = type(out).replace

    def replace(source, target):
        if target.name == "prices.parquet":
            raise KeyboardInterrupt
        return true(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(type(out), "replace", replace)
        simulate(case, out=out)
    assert_same_tables(mkt.load(out), unbroken)
    assert carry_on() == HOURS


def test_damaged_checkpoints_are_played_again(interrupted, carry_on):
    cut, changed, misplaced, whole = interrupted
    cut.write_bytes(cut.read_bytes()[:10])
    changed.write_bytes(changed.read_bytes().replace(b"1", b"2"))
    misplaced.write_bytes(whole.read_bytes())
    assert carry_on() == 1


@pytest.mark.parametrize("text", ["", "[1]", '{"extent": 1}'])
def test_a_damaged_list_of_inputs_loses_nothing(interrupted, carry_on, text):
    interrupted[0].with_name(checkpoints.INPUTS).write_text(text)
    assert carry_on() == 4


def test_a_later_version_carries_on_and_says_so(interrupted, carry_on, out, monkeypatch):
    monkeypatch.setattr(checkpoints, "__version__", "99")
    assert carry_on() == 4
    assert f"across versions of mkt ({mkt.__version__}, 99)" in mkt.load(out).notes[-1]


def test_changed_inputs_are_refused(case, out, interrupted, carry_on, tmp_path):
    before, other = contents(out), tmp_path / "other.csv"
    (history() + 0.01).to_csv(other)
    for change, named in (
        ({"seed": 1}, "case"),
        ({"settings": {"units.own.cost": 11}}, "case"),
        ({"history": other}, "history"),
        ({"designs": "joint"}, "designs"),
        ({"ties": "optimistic"}, "method"),
        ({"hours": 2}, "more hours"),
    ):
        with pytest.raises(InputError, match=f"unfinished run with .*{named}.*--overwrite"):
            simulate(case, out=out, **change)
    with pytest.raises(InputError, match="unfinished run"):
        mkt.run(case, out=out)
    with pytest.raises(InputError, match="unfinished run"):
        mkt.sweep(case, {"seed": [0]}, hours=HOURS, out=out)
    assert contents(out) == before
    assert carry_on() == 4
    with pytest.raises(InputError, match="results with other inputs"):
        simulate(case, out=out, seed=1)


def test_overwrite_takes_no_hour_from_other_inputs(case, out, carry_on):
    with pytest.raises(KeyboardInterrupt):
        simulate(case, out=out, settings={"units.own.cost": 11}, progress=stop_at(3))
    assert carry_on(overwrite=True) == 0


def test_a_command_with_overwrite_carries_on_too(interrupted, carry_on):
    assert carry_on(overwrite=True) == 4


def test_a_run_may_grow(case, out, carry_on):
    with pytest.raises(KeyboardInterrupt):
        simulate(case, out=out, hours=3, progress=stop_at(2))
    assert carry_on() == 2


def test_a_failed_start_leaves_nothing(case, out):
    with pytest.raises(KeyboardInterrupt):
        simulate(case, out=out, progress=stop_at(0))
    assert not out.exists()


def test_a_failed_start_with_overwrite_destroys_nothing(case, out, interrupted, carry_on):
    with pytest.raises(KeyboardInterrupt):
        simulate(case, out=out, seed=1, overwrite=True, progress=stop_at(0))
    assert carry_on() == 4
