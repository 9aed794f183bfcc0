"""One time limit for all the steps of an optimisation, however deeply they are nested."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

_end = ContextVar("deadline", default=inf)


class OutOfTimeError(Exception):
    """Raised by a step that has nothing to show when the time is up."""

    def __str__(self) -> str:
        return "The time limit ran out. Raise --time-limit."


@contextmanager
def within(seconds: float | None) -> Iterator[None]:
    """An inner limit never extends an outer one."""
    token = _end.set(min(_end.get(), inf if seconds is None else time.perf_counter() + seconds))
    try:
        yield
    finally:
        _end.reset(token)


def seconds_left(most: float | None = None) -> float:
    return max(0.0, min(_end.get() - time.perf_counter(), inf if most is None else most))


def check() -> None:
    if not seconds_left():
        raise OutOfTimeError
