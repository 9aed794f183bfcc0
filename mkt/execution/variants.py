"""The variants of a sweep: which they are, how one is solved on a worker, and their results as one."""

import io
import json
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from mkt.bounds import PROVEN_WITHIN
from mkt.case.load import CaseFile
from mkt.errors import InputError, SolverError, StorageError
from mkt.results.result import Result
from mkt.results.tables import labelled

Variant = dict[str, str]  # dotted key to the value as it was typed
MOST_VARIANTS = 1000
HEAD = "head.json"


class BadVariantError(InputError):
    """A mistake that shows only when the study is run."""


class EveryVariantFailedError(SolverError):
    pass


def combinations(varied: Sequence[str]) -> list[Variant]:
    values: dict[str, list[str]] = {}
    for setting in varied:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not all(found := _split(text)) or key in values or len(set(found)) < len(found):
            raise InputError(
                f"--vary {setting}: expected each key once, with different values, such as units.SP.capacity=300,500."
            )
        values[key] = found
    if not values:
        raise InputError("There is nothing to vary. Give --vary KEY=A,B,C.")
    if (count := prod(map(len, values.values()))) > MOST_VARIANTS:
        raise InputError(
            f"--vary: {count:,} combinations are more than the limit of {MOST_VARIANTS:,}. Give fewer values."
        )
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for character in text:
        if quote or (character in "'\"" and not parts[-1].strip(" [{")):
            quote = "" if character == quote else quote or character
        else:
            depth += (character in "[{") - (character in "]}")
        if character == "," and not depth and not quote:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def describe(variant: Variant) -> str:
    return ", ".join(f"{key}={value}" for key, value in variant.items())


@dataclass(frozen=True)
class Batch:
    """The cases, and the content of every file that they name, for workers that cannot see this machine's disk."""

    files: list[CaseFile]
    solve: Callable[[CaseFile], Result]
    contents: dict[Path, bytes]


def solve_variant(batch: Batch, number: int) -> bytes:
    """The result as a zip of its tables; just a shortfall if there is none."""
    file = batch.files[number]
    with _with_copies(file, batch.contents) as copied:

        def as_named(text: str) -> str:
            for name, path in file.named.items():
                text = text.replace(str(copied.named[name]), str(path))
            return text

        try:
            result = batch.solve(copied)
        except InputError as error:
            raise BadVariantError(as_named(str(error))) from None
        except Exception as error:
            result = failed(file, str(error) if isinstance(error, SolverError) else f"{type(error).__name__}: {error}")
        result.notes, result.shortfalls = list(map(as_named, result.notes)), list(map(as_named, result.shortfalls))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        head = {name: getattr(result, name) for name in ("study", "title", "notes", "shortfalls")}
        verdict = {"unproven": result.unproven, "proven_within": PROVEN_WITHIN}
        verdict |= {"designs": result.record["designs"]} if "designs" in result.record else {}
        archive.writestr(HEAD, json.dumps(head | {"record": verdict}))
        for name in result.tables:
            archive.writestr(name, result[name].to_parquet(index=False))
    return packed.getvalue()


@contextmanager
def _with_copies(file: CaseFile, contents: dict[Path, bytes]) -> Iterator[CaseFile]:
    try:
        with TemporaryDirectory() if file.named else nullcontext("") as folder:
            copies = {
                name: Path(folder, str(place), path.name) for place, (name, path) in enumerate(file.named.items())
            }
            for name, copy in copies.items():
                copy.parent.mkdir()
                copy.write_bytes(contents[file.named[name]])
            yield replace(file, named=copies)
    except OSError as error:
        raise StorageError(f"The case's files cannot be copied to a temporary folder: {error.strerror}.") from None


def failed(file: CaseFile, reason: str) -> Result:
    return Result(file.case.study, file.title, {}, shortfalls=[f"no result. {reason}"])


def unpacked(content: bytes) -> Result:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        tables = {name: pd.read_parquet(io.BytesIO(archive.read(name))) for name in archive.namelist() if name != HEAD}
        earlier: dict[str, Any] = {"record": {"versions": {}}}  # those kept no verdict
        return Result(tables=tables, **earlier | json.loads(archive.read(HEAD)))


def combined(variants: list[Variant], results: list[Result]) -> Result:
    """Every table gains a column for each key: numbers where all its values are, and otherwise text."""
    pairs = list(zip(variants, results, strict=True))
    shortfalls = [f"{describe(variant)}: {shortfall}" for variant, result in pairs for shortfall in result.shortfalls]
    if not any(result.tables for result in results):
        raise EveryVariantFailedError("\n".join(shortfalls))
    tables = labelled([(variant, result.tables) for variant, result in pairs])
    labels: list[dict[str, Any]] = [dict(variant) for variant in variants]
    for key in variants[0]:
        typed = pd.Series([variant[key] for variant in variants]).drop_duplicates()
        numbers = pd.to_numeric(typed, errors="coerce")
        if numbers.abs().lt(float("inf")).all() and numbers.is_unique:
            meaning = dict(zip(typed, numbers.tolist(), strict=True))
            labels = [label | {key: meaning[label[key]]} for label in labels]
            for table in tables.values():
                table[key] = table[key].map(meaning).astype(numbers.dtype)
    shared = [note for note in results[0].notes if all(note in result.notes for result in results)]
    notes = [
        *shared,
        *(f"{describe(variant)}: {note}" for variant, result in pairs for note in result.notes if note not in shared),
    ]
    title = f"{next(result.title for result in results if result.tables)}; {len(variants):,} variants"
    record: dict[str, Any] = {"varied": list(variants[0]), "variants": variants}
    if designs := {name: one for result in results for name, one in result.record.get("designs", {}).items()}:
        record["designs"] = designs
    sweep = Result(results[0].study, title, tables, notes, shortfalls, record, "sweep")
    for label, result in zip(labels, results, strict=True):
        for design in result.unproven:
            sweep.mark_unproven(design, label)
    return sweep
