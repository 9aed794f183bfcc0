"""Runs many independent tasks: in this process, on local workers, or on a dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, TypeVar

from mkt.errors import InputError, SolverError

Shared = TypeVar("Shared")
Done = TypeVar("Done")
DEATHS_TO_GO_ALONE = 2
MOST_DEATHS = 6  # with nothing finished in between
MOST_ON_WINDOWS = 61  # a ProcessPoolExecutor refuses more
QUEUED_EACH = 64  # tasks for each worker; a future for every hour of a year would take 20 MB
# The work is spread over processes, not threads. An hour makes and frees many arrays of a megabyte or so, which glibc
# is to keep for the next: these are the largest thresholds that it would choose by itself.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}
LOST = "The worker died on it, again and again."
_shared: list[Any] = []  # in a worker: what all its tasks need


@dataclass(frozen=True)
class Workers:
    """By default, one local worker for each core."""

    count: int | None = None
    scheduler: str | None = None
    warn: Callable[[str], None] = lambda _: None  # given notes on the cluster, perhaps more than once

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise InputError(f"--workers: {self.count} is too few. Give 1 or more.")
        if self.count is not None and self.scheduler:
            raise InputError("--workers is for this machine; a cluster brings its own. Keep one of it and --scheduler.")

    def run(
        self, task: Callable[[Shared, int], Done], shared: Shared, items: Sequence[int]
    ) -> Iterator[tuple[int, Done | None]]:
        """Each item with its result as they finish, or None if it keeps killing workers. Each gets `shared` once."""
        if self.scheduler:
            from mkt.execution.cluster import on_cluster

            yield from on_cluster(self.scheduler, task, shared, items, self.warn)
            return
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        count = min(self.count or cores, len(items))
        if sys.platform == "win32":
            count = min(count, MOST_ON_WINDOWS)
        if count <= 1:
            yield from ((item, task(shared, item)) for item in items)
            return
        yield from _on_pools(task, pickle.dumps(shared), items, count)


def _on_pools(
    task: Callable[[Any, int], Done], shared: bytes, items: Sequence[int], count: int
) -> Iterator[tuple[int, Done | None]]:
    """One death breaks a whole pool. When pools break in a row, items are tried alone to find the one at fault."""
    left, deaths = dict.fromkeys(items), 0
    while left:
        alone = deaths >= DEATHS_TO_GO_ALONE
        tried = list(left)[:1] if alone else list(left)
        try:
            for item, result in _on_pool(task, shared, tried, min(count, len(tried))):
                del left[item]
                deaths = 0
                yield item, result
        except BrokenProcessPool:
            if (deaths := deaths + 1) >= MOST_DEATHS:
                raise SolverError(
                    "Workers keep dying; memory may be short. Run the same command with fewer --workers to carry on."
                ) from None
            if alone:
                del left[tried[0]]
                yield tried[0], None


def _on_pool(
    task: Callable[[Any, int], Done], shared: bytes, items: list[int], count: int
) -> Iterator[tuple[int, Done]]:
    """loky's workers start afresh, since forking after HiGHS has run can hang. Unlike those of `multiprocessing`, they
    do not run the user's script again."""
    import loky  # a command that needs no workers starts quicker without it

    lifeline, held = multiprocessing.Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(count, initializer=_start, initargs=(lifeline, shared), env=ENVIRONMENT)
    waiting, futures, finished = iter(items), dict[Future[Done], int](), SimpleQueue[Future[Done]]()
    try:
        while True:
            with _deaf_children():
                for item in islice(waiting, QUEUED_EACH * count - len(futures)):
                    futures[future := pool.submit(_call, task, item)] = item
                    future.add_done_callback(finished.put)
            if not futures:
                break
            yield futures.pop(future := finished.get()), future.result()
        pool.shutdown()
    finally:
        held.close()
        pool.shutdown()
        lifeline.close()


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, and a worker that is still starting would print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start(lifeline: Connection, shared: bytes) -> None:
    """The worker ends as soon as the parent's end of the pipe closes, however the parent itself ended."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
    _shared.append(pickle.loads(shared))


def _call(task: Callable[[Any, int], Done], item: int) -> Done:
    return task(_shared[0], item)
