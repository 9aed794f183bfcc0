"""The same tasks on a dask.distributed cluster. Everything travels with them, so no shared file system is needed.

Tasks and results are pickled, so the scheduler and its workers must be trusted.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from mkt import __version__
from mkt.errors import InputError, SolverError

Done = TypeVar("Done")
CONNECT_SECONDS = 5


def on_cluster(
    address: str, task: Callable[[Any, int], Done], shared: Any, items: Sequence[int]
) -> Iterator[tuple[int, Done | None]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed. Install mkt with its extra: pip install '.[cluster]'"
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no dask scheduler answers there ({error}). Check the address."
        ) from None
    with client:
        try:
            # As a task's result, and unlike scattered data, this is made again if the worker that holds it is lost.
            held = client.submit(_unpack, pickle.dumps(shared), __version__, pure=False)
            futures = dict(zip(client.map(task, [held] * len(items), items, pure=False), items, strict=True))
            for future in dask.as_completed(list(futures), loop=client.loop):
                try:
                    result = future.result()
                except dask.KilledWorker as error:
                    if error.task == held.key:
                        raise
                    result = None
                future.release()
                yield futures.pop(future), result
        except (CancelledError, OSError, dask.KilledWorker) as error:
            raise SolverError(f"The cluster failed ({error}). Run the same command to carry on.") from None
        except ImportError as error:
            raise InputError(
                f"--scheduler {address}: the cluster cannot load mkt ({error}). Install it there."
            ) from None


def _unpack(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(
            f"--scheduler: a worker has mkt {__version__}, but this is {version}. Install the same on both."
        )
    return pickle.loads(packed)
