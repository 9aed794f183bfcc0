"""What differs in the inputs of saved results."""

import json
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import pandas as pd

from mkt.results.result import Result

OPTIONS = ("method", "ties", "hours")


def differing_inputs(results: dict[str, Result]) -> pd.DataFrame:
    """The keys of the case, the options and the files that are not the same in all."""
    given = {name: dict(_given(result)) for name, result in results.items()}
    keys = [
        key
        for key in dict.fromkeys(key for one in given.values() for key in one)
        if len({one.get(key) for one in given.values()}) > 1
    ]
    rows = [(name, key, one.get(key, "")) for key in keys for name, one in given.items()]
    return pd.DataFrame(rows, columns=["result", "input", "value"], dtype="str")


def _given(result: Result) -> Iterator[tuple[str, str]]:
    def flat(key: str, value: Any) -> Iterator[tuple[str, str]]:
        if isinstance(value, dict):
            yield from (pair for name, item in value.items() for pair in flat(f"{key}.{name}".lstrip("."), item))
        else:
            yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")

    record = result.record
    yield "command", result.command
    yield from flat("", record.get("case", {}))
    yield from flat("", {name: record[name] for name in OPTIONS if name in record})
    identity = record.get("identity", {}).get("inputs", {})
    options = {name: identity[name] for name in ("from", "to") if name in identity} | record.get("options", {})
    yield from (pair for name, value in options.items() for pair in flat(f"--{name}", value))
    files = list(record.get("inputs", {}).items())["case" in record :]  # the case counts by its keys
    yield from ((f"file {PurePath(path).name}", f"SHA-256 {sha[:8]}") for path, sha in files)
    yield "mkt version", record.get("versions", {}).get("mkt", "")
