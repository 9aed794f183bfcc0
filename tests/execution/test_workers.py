"""How many local workers are started, and what happens when they die."""

import multiprocessing
import os
import signal
import sys

import pytest
from support.running import HOURS, assert_same_tables, simulate
from support.simulation import history, written

from mkt.errors import SolverError
from mkt.execution import workers


@pytest.fixture
def case(tmp_path):
    return written(tmp_path, history())


def test_a_dead_worker_is_replaced(case, monkeypatch):
    pools, true = [], workers._on_pool
    monkeypatch.setattr(workers, "_on_pool", lambda *given: pools.append(given) or true(*given))

    def kill(done, total):
        if done == 1:
            os.kill(multiprocessing.active_children()[0].pid, signal.SIGKILL)

    result = simulate(case, workers=2, hours=10, progress=kill)
    assert len(pools) == 2 and not result.shortfalls and not multiprocessing.active_children()
    assert_same_tables(result, simulate(case, hours=10))


@pytest.fixture
def deadly(tmp_path, monkeypatch):
    """A task that ends its worker on some items, in a module that is quick to import."""
    (tmp_path / "deadly.py").write_text(
        "import os\ndef task(fatal, item):\n    return os._exit(1) if item in fatal else -item\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "deadly", raising=False)
    return __import__("deadly").task


def test_an_item_that_kills_every_worker_is_given_up_and_the_rest_go_on(deadly):
    assert dict(workers.Workers(2).run(deadly, {1}, range(4))) == {0: 0, 1: None, 2: -2, 3: -3}


def test_workers_that_always_die_end_the_run(deadly):
    with pytest.raises(SolverError, match="keep dying"):
        list(workers.Workers(2).run(deadly, range(50), range(50)))


def test_an_hour_that_kills_workers_is_a_failed_hour(case, out, monkeypatch):
    true = workers.Workers.run

    def run(self, task, simulator, items):
        return ((item, None if item == items[0] else done) for item, done in true(self, task, simulator, items))

    monkeypatch.setattr(workers.Workers, "run", run)
    result = simulate(case, out=out)
    assert [failure["error"] for failure in result.record["failures"]] == [workers.LOST]
    assert len(result["hours"]) == HOURS - 1 and len(list(out.glob("failed-*.yaml"))) == 1


@pytest.mark.parametrize(("platform", "asked", "started"), [("win32", 64, 61), ("win32", 8, 8), ("linux", 64, 64)])
def test_windows_gets_no_more_than_it_allows(monkeypatch, platform, asked, started):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(workers, "_on_pools", lambda task, shared, items, count: [count])
        counts = list(workers.Workers(asked).run(max, 0, range(100)))
    assert counts == [started]


def test_more_items_than_the_queue_holds(monkeypatch):
    monkeypatch.setattr(workers, "QUEUED_EACH", 2)
    assert sorted(workers.Workers(2).run(pow, 2, range(30))) == [(item, 2**item) for item in range(30)]
