"""Importing large libraries with less work. This changes the whole process, so it is only for mkt's own."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

SELDOM_USED = ("f2py", "polynomial", "testing")  # of numpy's packages


@contextmanager
def for_good() -> Iterator[None]:
    """All that exists at its end is never searched for cycles again.

    Imports make a few hundred thousand objects that last, and searching them takes a fifth of the imports' time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _OnUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def spare_numpy() -> None:
    """numpy imports these packages when they are first named, and scipy names them all. Now they wait to be used."""
    names = vars(import_module("numpy"))
    for name in SELDOM_USED:
        names.setdefault(name, _OnUse(f"numpy.{name}"))
