"""What keeps a command's start and end short. It changes the whole process, so the Python functions do without it."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module

from mkt.execution.loading import for_good, spare_numpy

NEVER_USED = ("pyarrow._azurefs", "pyarrow._gcsfs", "pyarrow._hdfs", "pyarrow._s3fs")  # every file here is local


@contextmanager
def lean(arguments: Sequence[str]) -> Iterator[None]:
    """Some modules look as if they were not installed; on a cluster, dask does not.

    Where it is, xarray imports it and much of scipy with it, only to find that an array is not one of dask's.
    """
    on_cluster = any(argument.startswith("--scheduler") for argument in arguments)
    hidden = [name for name in (*NEVER_USED, *["dask"] * (not on_cluster)) if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it reads the metadata of every package
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own pool keeps 20 MB that numpy cannot use
    atexit.register(gc.freeze)  # or Python searches every object for cycles, several times, as it ends
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


@cache
def load_libraries(*further: str) -> None:
    """Those that every study needs, and any further modules, in one go."""
    with for_good():
        spare_numpy()
        for module in ("mkt.api", "mkt.studies.tables", *further):
            import_module(module)


def without_teardown(command: Callable[[], None]) -> None:
    """Once a command has exited, and threads and exit handlers are done, the process ends without freeing each object.

    Every file is closed by then. After a crash, or if the output cannot be flushed, Python ends in its own way.
    """
    status: list[int] = []

    @atexit.register  # it runs after all those that the command registers
    def end() -> None:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            if status:
                os._exit(status[0])

    try:
        command()
    except SystemExit as ended:
        if isinstance(ended.code, int):
            status.append(ended.code)
        raise
