"""What `mkt import` does, for a notebook or a script."""

import io
import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mkt.errors import InputError, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.exports import read_exports
from mkt.inputs.exports.areas import area_of
from mkt.inputs.exports.series import Export, ImportedSeries
from mkt.inputs.history import PRICES, REQUIRED, SOLAR, VOLUMES, how_to_add, unpaired
from mkt.inputs.joining import Joiner, history_table, parse_merges
from mkt.inputs.lengths import CALLED
from mkt.inputs.text import digest, expanded
from mkt.results.folder import write_atomically
from mkt.results.result import Result
from mkt.results.spreadsheet import csv_bytes

STAMP = b"mkt import"  # the key of a fingerprint in the Parquet file's metadata


def import_history(
    files: Sequence[str | Path],
    *,
    out: str | Path | None = None,
    merges: Sequence[str] = (),
    nodes: Sequence[str] = (),
    prefer: Sequence[str] = (),
    area: str | None = None,
    without: Sequence[str] = (),
    fill: int = 0,
    minutes: int = 60,
    dialect: Dialect | None = None,
    overwrite: bool = False,
) -> Result:
    """The tables `history`, `files`, `columns` and `coverage`. With `out`, the history is also written there."""
    if not isinstance(minutes, int) or minutes not in CALLED:
        raise InputError(f"--minutes: {minutes!r} is not a length of period. Give 60, 30 or 15.")
    paths, sums = list(dict.fromkeys(map(expanded, files))), parse_merges(merges)
    target = None if out is None else _target(expanded(out), paths, overwrite)
    if area is not None and not (area := area.strip()):
        raise InputError("--area: the name is empty. Give one, such as DE-LU.")
    unwanted = _listed(without)
    for name in (name for name in unwanted if name not in (*VOLUMES, *PRICES)):
        raise InputError(f"--without {name}: a history has no such column. {suggest(name, (*VOLUMES, *PRICES))}")
    exports = [
        _without(export, unwanted)
        for path in paths
        for export in read_exports(path, dialect or Dialect(), minutes, area)
    ]
    exports = _one_spelling(exports)
    skipped = [f"Skipped {export.path}: {_why_skipped(export)}." for export in exports if not export.series]
    if len(skipped) == len(exports):
        raise InputError("\n".join(["No file holds load, wind, regulation or prices.", *skipped]))
    joiner = Joiner(exports, prefer, minutes)
    zones = {one.name.zone for export in exports for one in export.series} | set(sums)
    series = joiner.series({node: [_spelt(zone, zones) for zone in parts] for node, parts in sums.items()})
    found = sorted({node for node, _ in series})
    asked = [_spelt(node, zones) for node in _listed(nodes)]
    kept = asked or [node for node in found if node not in joiner.repeats]
    for node in (node for node in kept if node not in found):
        raise InputError(f"--node {node}: no file has it. {suggest(node, found)}")
    if not series:
        raise InputError("\n".join([f"No series is complete in any {CALLED[minutes]}.", *joiner.notes]))
    history, coverage = history_table({key: values for key, values in series.items() if key[0] in kept}, fill, minutes)
    notes = [
        *skipped,
        *(f"{export.path.name}: {remark}." for export in exports if export.series for remark in export.remarks),
        *joiner.notes,
    ]
    for others in () if asked else dict.fromkeys(joiner.repeats.values()):
        left_out = ", ".join(node for node, within in joiner.repeats.items() if within == others)
        notes.append(f"Left out {left_out}: already counted in {others}. --node keeps the nodes that it names.")
    notes += _to_play(history)
    if target:
        _write(history, target)
    taken = pd.DataFrame(
        [(export.path.name, export.kind, _taken(export)) for export in exports], columns=["file", "format", "taken"]
    )
    return Result(
        "import",
        "History",
        {"history": history, "files": taken, "columns": _columns(exports), "coverage": coverage},
        notes,
        command="import",
        out=target,
    )


def _why_skipped(export: Export) -> str:
    unread = f"no series of a history is complete in {', '.join(export.left_out)}"
    return "; ".join([export.kind, *(export.remarks or [unread] * bool(export.left_out))])


def _listed(options: Sequence[str]) -> list[str]:
    return [name.strip() for names in options for name in names.split(",")]


def _spelt(zone: str, known: set[str]) -> str:
    """An option may name an area as any publisher does."""
    return zone if zone in known else next((one for one in sorted(known) if area_of(one) == area_of(zone)), zone)


def _one_spelling(exports: list[Export]) -> list[Export]:
    """An area keeps a publisher's own code, such as GER, unless another file spells it otherwise."""
    zones = {one.name.zone for export in exports for one in export.series}
    meant = {zone: area_of(zone) for zone in zones if area_of(zone) in zones}

    def respelt(one: ImportedSeries) -> ImportedSeries:
        return replace(one, name=one.name._replace(zone=meant.get(one.name.zone, one.name.zone)))

    return [replace(export, series=list(map(respelt, export.series))) for export in exports]


def _without(export: Export, quantities: list[str]) -> Export:
    dropped = [one for one in export.series if one.name.quantity in quantities]
    kept = [one for one in export.series if one.name.quantity not in quantities]
    labels = dict.fromkeys(f"{column} ({one.name.quantity})" for one in dropped for column in one.columns)
    remarks = ["--without leaves nothing of it"] if dropped and not kept else export.remarks
    return replace(export, series=kept, remarks=remarks, left_out=[*export.left_out, *labels])


def _to_play(history: pd.DataFrame) -> list[str]:
    """What a simulation would still ask for."""
    short, lacking = [], defaultdict[str, list[str]](list)
    for node, rows in history.drop(columns="time").set_index("node").groupby("node"):
        has = set(rows.columns[rows.notna().any()])
        if not set(REQUIRED) <= has:
            short.append(str(node))
        for name in unpaired(has, set(rows.columns[~rows.fillna(0).any()])):
            lacking[name].append(str(node))
    fix = "Import the exports of the load and of its day-ahead forecast together with these."
    notes = [f"A simulation needs demand and demand_forecast, and these lack one: {', '.join(short)}. {fix}"]
    return notes * bool(short) + [
        f"A simulation {'will take solar power as foreseen without' if name in SOLAR else 'needs'} {name} for "
        f"{', '.join(nodes)}: forecast and outcome go together. {how_to_add(name)}"
        for name, nodes in lacking.items()
    ]


def _columns(exports: list[Export]) -> pd.DataFrame:
    """What became of each file's columns. Those that are read alike share a row."""
    rows = []
    for export in exports:
        alike: dict[tuple[str, str, str], dict[str, None]] = defaultdict(dict)
        for one in export.series:
            read_as = one.name.quantity + f" ({one.name.part})" * bool(one.name.part)
            alike[read_as, one.unit.written, one.timezone] |= dict.fromkeys(one.columns)
        if export.left_out or not export.series:
            alike["left out", "", ""] = dict.fromkeys(export.left_out or ["all"])
        rows += [(export.path.name, *how, "; ".join(columns)) for how, columns in alike.items()]
    return pd.DataFrame(rows, columns=["file", "read_as", "unit", "timezone", "columns"])


def _taken(export: Export) -> str:
    zones: dict[str, dict[str, None]] = defaultdict(dict)
    for one in export.series:
        zones[one.name.quantity][one.name.zone] = None
    return "; ".join(f"{quantity}: {' '.join(found)}" for quantity, found in zones.items()) or "nothing"


def _target(path: Path, inputs: list[Path], overwrite: bool) -> Path:
    try:
        if path.suffix.casefold() not in (".parquet", ".csv") or path.is_dir():
            raise InputError(f"--out {path}: give a file name that ends in .parquet or .csv.")
        if not _exists(path) or _untouched(path):
            return path
    except OSError as error:
        raise InputError(f"--out {path}: cannot be written: {error.strerror}.") from None
    if any(os.path.realpath(path) == os.path.realpath(other) for other in inputs):
        raise InputError(f"--out {path}: this is one of the files to import. Give another name.")
    if not overwrite:
        raise InputError(f"--out {path}: the file exists. Give another name, or add --overwrite.")
    return path


def _untouched(path: Path) -> bool:
    """Whether the file still holds just what an import wrote."""
    with suppress(pa.ArrowException, OSError, ValueError, TypeError, LookupError):
        if stamp := (pq.read_schema(path).metadata or {}).get(STAMP):
            return bool(stamp == _fingerprint(pd.read_parquet(path)))
    return False


def _fingerprint(history: pd.DataFrame) -> bytes:
    return digest(repr(list(history)).encode() + pd.util.hash_pandas_object(history).to_numpy().tobytes()).encode()


def _exists(path: Path) -> bool:
    """From Python 3.14 on, `Path.exists` also hides a name that the file system refuses."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _write(history: pd.DataFrame, path: Path) -> None:
    with suppress(OSError):  # if it cannot be made, writing says why
        path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.casefold() == ".csv":
        write_atomically(path, csv_bytes(history))
        return
    table, content = pa.Table.from_pandas(history, preserve_index=False), io.BytesIO()
    pq.write_table(table.replace_schema_metadata(table.schema.metadata | {STAMP: _fingerprint(history)}), content)
    write_atomically(path, content.getvalue())
