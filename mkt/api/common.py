"""The arguments that the Python functions share, and the record that every result carries."""

import json
import platform
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from mkt import __version__
from mkt.case.load import CaseFile
from mkt.inputs.text import expanded
from mkt.results import folder as folders
from mkt.results.folder import Folder
from mkt.results.result import Result
from mkt.solver import highs

Place = str | Path
Settings = Mapping[str, Any] | Sequence[str]


def names_of(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def as_yaml(value: Any) -> str:
    return json.dumps(
        value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item), ensure_ascii=False
    )


def settings_of(settings: Settings, seed: int | None = None) -> list[str]:
    if isinstance(settings, Mapping):
        settings = [f"{key}={as_yaml(value)}" for key, value in settings.items()]
    return [*names_of(settings), *([] if seed is None else [f"seed={seed}"])]


def claimed(out: Place | None, command: str, overwrite: bool) -> AbstractContextManager[Folder | None]:
    return nullcontext() if out is None else folders.claim(expanded(out), command, overwrite=overwrite)


def recorded(result: Result, file: CaseFile | None, started: float) -> Result:
    record = result.record
    record["versions"] = {"mkt": __version__, "solver": highs.version(), "python": platform.python_version()}
    record["timings"] = {**record.get("timings", {}), "total": time.perf_counter() - started}
    if file:
        result.notes = [*file.notes, *result.notes]
        record["inputs"] = {**file.hashes, **record.get("inputs", {})}
        record |= {"seed": file.case.seed, "case": file.resolved}
    return result
