"""How the packages on a dask cluster differ from those here. Most differences are harmless, so few are refused."""

import pkgutil
import platform
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from typing import Any

from mkt import __version__
from mkt.errors import InputError

DASK = ("dask", "distributed")
LIBRARIES = ("numpy", "pandas", "scipy", "highspy", "linopy", "xarray", "pyarrow", "pydantic", "scikit-learn")
MKT = pkgutil.resolve_name, "mkt:__version__"  # a function that any Python can unpickle, with or without mkt
ANSWER_SECONDS = 10


class Environments:
    """What the cluster has said of itself. A part that does not answer is not held against it."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._ours = {name: version(name) for name in (*DASK, *LIBRARIES)}
        self._ours |= {"mkt": __version__, "python": ".".join(platform.python_version_tuple()[:2])}
        self._differences: dict[str, dict[str, None]] = {"the scheduler": {}, "a worker": {}}
        self._seen: set[str] = set()
        self._fragile = False  # whether some worker has another dask

    @property
    def differences(self) -> str:
        return "; ".join(f"{who} has {', '.join(found)}" for who, found in self._differences.items() if found)

    def check_scheduler(self) -> None:
        if found := self._ask(lambda: self._client.scheduler.versions()):
            self._compare("the scheduler", found["packages"], ("python", *DASK))
        if found := self._ask(lambda: self._client.run_on_scheduler(*MKT)):
            self._compare("the scheduler", {"mkt": found}, ("mkt",))

    def check_workers(self) -> None:
        """Looks at those that have joined since the last time."""
        if (present := self._ask(self._client.nthreads)) is None:
            return
        if self._fragile and not present:  # one that cannot read a task ends, and the scheduler waits for another
            raise ConnectionError("all its workers have ended")
        if not (joined := sorted(set(present) - self._seen)):
            return
        self._seen.update(joined)
        for found in (self._ask(lambda: self._client.run(*MKT, workers=joined, on_error="return")) or {}).values():
            if isinstance(found, ImportError):
                raise InputError(f"--scheduler {self._address}: a worker cannot load mkt ({found}). Install it there.")
            if isinstance(found, str) and found != __version__:
                problem = f"a worker has mkt {found}, but this is {__version__}"
                raise InputError(f"--scheduler {self._address}: {problem}. Install the same on both.")
        question = {"msg": {"op": "versions", "packages": LIBRARIES}, "workers": joined, "on_error": "ignore"}
        for worker, found in (self._ask(lambda: self._client.scheduler.broadcast(**question)) or {}).items():
            # Older versions of dask miss a package without `__version__`, or with another name to import.
            for name in (name for name in LIBRARIES if not found["packages"].get(name)):
                answer = self._ask(partial(self._client.run, version, name, workers=[worker]))
                found["packages"][name] = (answer or {}).get(worker)
            differing = self._compare("a worker", found["packages"], ("python", *DASK, *LIBRARIES))
            self._fragile |= not differing.isdisjoint(DASK)

    def _compare(self, who: str, packages: Mapping[str, str | None], names: tuple[str, ...]) -> set[str]:
        theirs = {**packages, "python": ".".join(str(packages.get("python")).split(".")[:2])}
        differing = [name for name in names if theirs.get(name) != self._ours[name]]
        for name in differing:
            held = f"{name} {theirs[name]}" if theirs.get(name) else f"no {name}"
            self._differences[who][f"{held} (here {self._ours[name]})"] = None
        return set(differing)

    def _ask(self, question: Callable[[], Any]) -> Any:
        """On the client's own thread its methods give coroutines, which can be given a time limit."""
        with suppress(Exception):
            return self._client.sync(question, callback_timeout=ANSWER_SECONDS)
        return None
