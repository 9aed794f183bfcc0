"""A real dask cluster, on loopback, gives the tables of a single process."""

import logging
import os
import signal
import socket
import threading
from importlib.metadata import PackageNotFoundError, version
from operator import add

import pytest
from support.running import PATIENCE, assert_same_tables, command, simulate
from support.simulation import history, written
from support.small_cases import gates_case

import mkt
from mkt.errors import InputError, SolverError
from mkt.execution import cluster as on_dask
from mkt.execution import environments

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")


def local_cluster(**options):
    return distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        **options,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(n_workers=2, threads_per_worker=1) as started:
        yield started


@pytest.fixture
def killer(cluster):
    """A progress callback that kills a busy worker when the first task is done, and the workers it has killed."""
    killed = []
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=PATIENCE)
        pids = client.run(os.getpid)

        def progress(done, total):
            if done == 1:
                address, tasks = max(client.processing().items(), key=lambda worker: len(worker[1]))
                assert tasks
                os.kill(pids[address], signal.SIGKILL)
                killed.append(address)

        yield progress, killed


def test_a_simulation_survives_the_loss_of_a_worker(cluster, killer, tmp_path):
    case, (progress, killed) = written(tmp_path, history()), killer
    result = simulate(case, hours=10, workers=None, scheduler=cluster.scheduler_address, progress=progress)
    assert len(killed) == 1 and not result.shortfalls
    assert_same_tables(result, simulate(case, hours=10))


def test_a_sweep_survives_it_too_and_brings_its_order_files(cluster, killer, tmp_path):
    case, vary, (kill, killed) = gates_case(tmp_path), {"gates.producer.sold": range(6, 11)}, killer
    alone = mkt.sweep(case, vary, workers=1)

    def progress(done, total):
        if not done:  # from here on, the workers could not read the originals
            case.unlink()
            (tmp_path / "books" / "low.csv").unlink()
        kill(done, total)

    result = mkt.sweep(case, vary, scheduler=cluster.scheduler_address, progress=progress)
    assert len(killed) == 1 and not result.shortfalls and result.notes == alone.notes
    assert_same_tables(result, alone)


def test_an_item_that_kills_its_worker_loses_no_other():
    def task(fatal, item):
        return os._exit(1) if item == fatal else -item

    patient = {"distributed.scheduler.allowed-failures": 0, "distributed.scheduler.worker-saturation": "inf"}
    with dask.config.set(patient), local_cluster(n_workers=1, threads_per_worker=1) as own:
        found = dict(on_dask.on_cluster(own.scheduler_address, task, 3, range(8), print))
    assert found == {item: None if item == 3 else -item for item in range(8)}


def test_workers_of_another_version_are_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(on_dask, "__version__", "99")
    with pytest.raises(InputError, match="Install the same"):
        simulate(written(tmp_path, history()), workers=None, scheduler=cluster.scheduler_address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.fixture
def small():
    with local_cluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp") as started:
        yield started


def claim_versions(server, **changed):
    true = distributed.versions.get_versions
    server.handlers["versions"] = lambda packages=None: {"packages": true(packages)["packages"] | changed}


def added(cluster, task=add):
    notes = []
    return dict(on_dask.on_cluster(cluster.scheduler_address, task, 10, [1, 2], notes.append)), notes


def test_the_same_versions_need_no_note(small):
    assert added(small) == ({1: 11, 2: 12}, [])


def test_other_versions_that_work_get_a_note(small, tmp_path):
    claim_versions(small.scheduler, python="3.99.1.final.0", numpy="1.0")
    claim_versions(small.workers[0], highspy="1.16.99", distributed="2099.1.1")
    said = []
    result = simulate(written(tmp_path, history()), workers=None, scheduler=small.scheduler_address, warn=said.append)
    (note,) = [note for note in result.notes if "cluster's versions" in note]
    assert said.count(note) == 1 and not result.shortfalls and "numpy" not in note
    for part in ("the scheduler has python 3.99 (here 3.", "a worker has distributed 2099.1.1", "highspy 1.16.99"):
        assert part in note


def test_a_scheduler_that_cannot_greet_this_client_is_explained(small):
    claim_versions(small.scheduler, distributed="2020.1.0")
    small.scheduler.handlers["identity"] = lambda unheard_of: None
    with pytest.raises(InputError, match=r"TypeError.*the scheduler has distributed 2020\.1\.0.*Install the same"):
        added(small)


def unreadable(shared, item):
    raise AttributeError("no such class here")


def installed_only_here(name):
    """dask's word that a worker lacks a package is checked on that worker, which here is another thread."""
    if name == "xarray" and threading.current_thread() is not threading.main_thread():
        raise PackageNotFoundError(name)
    return version(name)


def test_a_package_that_only_dask_overlooks_needs_no_note(small):
    claim_versions(small.workers[0], xarray=None)
    assert added(small) == ({1: 11, 2: 12}, [])


def test_a_task_that_fails_is_put_down_to_the_versions_only_if_they_differ(small, monkeypatch):
    with pytest.raises(SolverError, match=r"The cluster failed \(AttributeError: no such class here"):
        added(small, unreadable)
    claim_versions(small.workers[0], pandas="2.0.0", xarray=None)
    monkeypatch.setattr(environments, "version", installed_only_here)
    with pytest.raises(InputError, match=r"no such class here.*a worker has pandas 2\.0\.0.*no xarray"):
        added(small, unreadable)


def test_workers_with_another_dask_that_end_are_not_waited_for(small, monkeypatch):
    monkeypatch.setattr(on_dask, "LOOK_EVERY_SECONDS", 0.1)
    claim_versions(worker := small.workers[0], dask="2020.1.0")
    worker.stream_handlers["compute-task"] = lambda **_: small.loop.add_callback(worker.close)
    with pytest.raises(InputError, match=r"all its workers have ended.*a worker has dask 2020\.1\.0"):
        added(small)


@pytest.mark.parametrize(
    ("name", "message"), [("not_installed:__version__", "a worker cannot load mkt"), ("os:name", "a worker has mkt")]
)
def test_a_worker_without_this_mkt_is_refused_before_it_gets_a_task(small, monkeypatch, name, message):
    monkeypatch.setattr(environments, "MKT", (environments.MKT[0], name))
    with pytest.raises(InputError, match=message):
        added(small)
    assert not small.scheduler.n_tasks


def test_a_run_carries_on_here_after_the_cluster_is_gone(tmp_path, monkeypatch):
    """This cluster's worker has two threads, which share one simulator."""
    monkeypatch.setattr(on_dask, "CONNECT_SECONDS", 2)
    case, seen, options = written(tmp_path, history()), [], {"hours": 12, "out": tmp_path / "out"}
    with local_cluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp") as doomed:

        def close(done, total):
            if done == 3:
                doomed.close()

        with pytest.raises(SolverError, match="The cluster failed"):
            simulate(case, workers=None, scheduler=doomed.scheduler_address, progress=close, **options)
    result = simulate(case, progress=lambda done, _: seen.append(done), **options)
    assert seen[0] >= 3
    assert_same_tables(result, simulate(case, hours=12))


def test_an_unreachable_scheduler_exits_2_and_leaves_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(on_dask, "CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # and never listens
        address, out = f"tcp://127.0.0.1:{reserved.getsockname()[1]}", tmp_path / "out"
        words = "simulate", written(tmp_path, history()), "--scheduler", address, "--out", out
        status, printed, errors = command(monkeypatch, capsys, *words)
    assert (status, printed) == (2, "") and f"{address}: no dask scheduler answers" in errors
    assert not out.exists()


def test_a_screen_gives_the_tables_of_one_process(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("mkt.studies.screen.of_case.BY_SORTING", 24)
    case = written(tmp_path, history())
    assert_same_tables(mkt.screen(case, scheduler=cluster.scheduler_address), mkt.screen(case, workers=1))
