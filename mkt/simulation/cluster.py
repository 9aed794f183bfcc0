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
) -> Iterator[tuple[int, Done]]:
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
        # As a task's result, and unlike scattered data, this is made again if the worker that holds it is lost.
        held = client.submit(_unpack, pickle.dumps(shared), __version__, pure=False)
        futures = {client.submit(task, held, item, pure=False): item for item in items}
        try:
            for future in dask.as_completed(list(futures), loop=client.loop):
                yield futures.pop(future), future.result()
                future.release()
        except (CancelledError, OSError, dask.KilledWorker) as error:
            raise SolverError(f"The cluster failed ({error}). Run the same command to carry on.") from None
        except ImportError as error:
            raise InputError(f"--scheduler {address}: a worker cannot load mkt ({error}). Install it there.") from None


def _unpack(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(
            f"--scheduler: a worker has mkt {__version__}, but this is {version}. Install the same on both."
        )
    return pickle.loads(packed)
