"""The same tasks on a dask.distributed cluster. Everything travels with them, so no shared file system is needed.

Tasks and results are pickled, so the scheduler and its workers must be trusted.
"""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from mkt import __version__
from mkt.errors import InputError, SolverError, StorageError
from mkt.execution.environments import Environments

Remote = TypeVar("Remote")
CONNECT_SECONDS = 5
LOOK_EVERY_SECONDS = 5.0  # for workers that have come or gone
NAP_SECONDS = 0.02


def on_cluster(
    address: str, task: Callable[[Any, int], Remote], shared: Any, items: Sequence[int], warn: Callable[[str], None]
) -> Iterator[tuple[int, Remote | None]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed. Install mkt with its extra: pip install '.[cluster]'"
        ) from None
    dask: Any = distributed
    with _without_logged_tracebacks(), _connected(dask, address) as (client, environments):

        def look() -> None:
            environments.check_workers()
            if found := environments.differences:
                warn(f"The cluster's versions differ from this machine's, and so may its numbers: {found}.")

        working = False
        try:
            environments.check_scheduler()
            look()
            for item, result in _results(dask, client, task, shared, items, look):
                working |= result is not None
                yield item, result
        except (InputError, SolverError, StorageError):
            raise
        except Exception as error:
            with suppress(ConnectionError):
                environments.check_workers()
            raise _failure(dask, address, error, "" if working else environments.differences) from None


@contextmanager
def _connected(dask: Any, address: str) -> Iterator[tuple[Any, Environments]]:
    # In two steps, so that a client that fails half way can still ask for the scheduler's versions, and be closed.
    client = dask.Client.__new__(dask.Client)
    environments = Environments(client, address)
    try:
        with warnings.catch_warnings(action="ignore", category=dask.versions.VersionMismatchWarning):
            client.__init__(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no dask scheduler answers there ({error}). Check the address."
        ) from None
    except Exception as error:
        environments.check_scheduler()
        with suppress(Exception):
            client.close()
        raise _failure(dask, address, error, environments.differences) from None
    with client:
        yield client, environments


def _results(
    dask: Any,
    client: Any,
    task: Callable[[Any, int], Remote],
    shared: Any,
    items: Sequence[int],
    look: Callable[[], None],
) -> Iterator[tuple[int, Remote | None]]:
    """dask blames a worker's death on every task that it held. So each of those is tried again, alone."""
    # As a task's result, and unlike scattered data, this is made again if the worker that holds it is lost.
    held = client.submit(_unpack, pickle.dumps(shared), __version__, pure=False)
    blamed = []
    for item, result in _together(dask, client, task, held, items, look):
        if result is None:
            blamed.append(item)
        else:
            yield item, result
    for item in blamed:
        yield from _together(dask, client, task, held, [item], look)


def _together(
    dask: Any,
    client: Any,
    task: Callable[[Any, int], Remote],
    held: Any,
    items: Sequence[int],
    look: Callable[[], None],
) -> Iterator[tuple[int, Remote | None]]:
    futures = dict(zip(client.map(_call, [held] * len(items), items, work=task, pure=False), items, strict=True))
    completed, looked = dask.as_completed(list(futures), loop=client.loop), time.monotonic()
    while futures:
        if time.monotonic() - looked >= LOOK_EVERY_SECONDS:
            look()
            looked = time.monotonic()
        if not completed.has_ready():
            time.sleep(NAP_SECONDS)
            continue
        future = next(completed)
        try:
            result = future.result()
        except dask.KilledWorker as error:
            if error.task == held.key:
                raise
            result = None
        future.release()
        yield futures.pop(future), result


def _failure(dask: Any, address: str, error: BaseException, differences: str) -> Exception:
    lost = isinstance(error, CancelledError | OSError | dask.KilledWorker)
    while error.__cause__ and not lost:  # the scheduler wraps what it cannot unpickle
        error = error.__cause__
    said = " ".join(str(error).split()) if lost else f"{type(error).__name__}: {' '.join(str(error).split())}"
    if differences:
        return InputError(
            f"--scheduler {address}: the cluster failed ({said}), probably because {differences}. "
            "Install the same versions here, on the scheduler and on the workers."
        )
    if isinstance(error, ImportError):
        return InputError(f"--scheduler {address}: the cluster cannot load mkt ({error}). Install it there.")
    fix = "Run the same command" if lost else "Check that it has the same packages, and run the same command"
    return SolverError(f"The cluster failed ({said}). {fix} to carry on.")


@contextmanager
def _without_logged_tracebacks() -> Iterator[None]:
    """The client logs its own, from another thread, for failures that are reported here."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(plain)
    try:
        yield
    finally:
        logger.removeFilter(plain)


def _call(shared: Any, item: int, work: Callable[[Any, int], Remote]) -> Remote:
    return work(shared, item)


def _unpack(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(
            f"--scheduler: a worker has mkt {__version__}, but this is {version}. Install the same on both."
        )
    return pickle.loads(packed)
