"""What a case chooses of a table: its sheets, which column is which, and its rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from unicodedata import normalize

import pandas as pd

from mkt.errors import InputError
from mkt.inputs.cells import CellError, moments
from mkt.inputs.names import folded, tidy
from mkt.inputs.table import TRUTH, Table
from mkt.inputs.units import without_unit


@dataclass(frozen=True)
class Pick:
    """`unit` replaces any in the header. `times` are numbers, or other columns. `empty` stands in empty cells."""

    column: str
    unit: str | None = None
    times: tuple[float | str, ...] = ()
    empty: float | str | None = None


@dataclass(frozen=True)
class Between:
    """Numbers or times, with both ends included. `empty` says whether an empty cell passes."""

    low: str | None = None
    high: str | None = None
    empty: bool = False

    def __str__(self) -> str:
        return " ".join(f"{word} {end}" for word, end in (("from", self.low), ("to", self.high)) if end)


Requirement = tuple[str, ...] | Between


@dataclass(frozen=True)
class Selection:
    """A key without a pick is not read, even if a column has its name."""

    sheets: tuple[str, ...] = ()
    columns: Mapping[str, Pick | None] = field(default_factory=dict)
    where: Mapping[str, Requirement] = field(default_factory=dict)

    @property
    def named(self) -> list[str]:
        """The file's columns that it mentions."""
        picks = [pick for pick in self.columns.values() if pick]
        factors = [factor for pick in picks for factor in pick.times if isinstance(factor, str)]
        return list(dict.fromkeys([*(pick.column for pick in picks), *factors, *self.where]))


def label_of(cell: Any) -> str:
    """A header's cell. A spreadsheet stores the name 1 as the number 1.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else tidy(str(cell).strip("\u200b"))


def place_of(wanted: str, header: Sequence[str]) -> int | None:
    """The one column with that name: as written, whatever its spelling, without its unit, or by its first words."""

    def words(text: str) -> str:
        return " ".join(re.findall(r"[^\W_]+", text.casefold()))

    plain = words(wanted)
    tests: tuple[Callable[[str], bool], ...] = (
        lambda label: label == wanted,
        lambda label: folded(label) == folded(wanted),
        lambda label: words(label) == plain,
        lambda label: words(without_unit(label)) == plain,
        lambda label: words(label).startswith(f"{plain} "),
    )
    for test in tests if plain else tests[:1]:
        if fitting := [place for place, label in enumerate(header) if test(label)]:
            return fitting[0] if len(fitting) == 1 else None
    return None


def meets(table: Table, column: str, requirement: Requirement) -> pd.Series:
    words = table.words(column)
    if not isinstance(requirement, Between):
        allowed = set(map(_comparable, requirement))
        return words.map({word: _comparable(word) in allowed for word in words.unique()}).astype(bool)
    filled, within = table.only(words != ""), pd.Series(True, index=words.index[words != ""])
    for end, sign in ((requirement.low, 1), (requirement.high, -1)):
        if end is not None and len(within):
            values, limit = _beside(filled, column, end)
            within &= values >= limit if sign > 0 else values <= limit
    return within.reindex(words.index, fill_value=requirement.empty)


def _comparable(word: str) -> str | float:
    """2020 is 2020.0, `yes` is `true`, and `In Betrieb` is `in Betrieb`."""
    word = folded(normalize("NFKC", word)).rstrip(".")
    if re.fullmatch(r"-?(0|[1-9]\d{0,14})([.,]\d+)?", word):
        return float(word.replace(",", "."))
    return float(TRUTH[word]) if word in ("true", "false", "yes", "no") else word


def _beside(table: Table, column: str, end: str) -> tuple[pd.Series, Any]:
    """A column and a limit in the same terms. A limit that is a year or a day includes all of it."""
    if re.fullmatch(r"[-+]?\d+(\.\d+)?", end):
        try:
            return table.as_written([column])[column], float(end)
        except InputError as error:
            try:
                return _dates(table, column).dt.year, float(end)
            except InputError:
                raise error from None
    try:
        (moment,) = moments([end], table.dialect)
    except CellError:
        raise InputError(f"{table.path}: where: '{end}' is neither a number nor a date such as 2024-01-31.") from None
    times = _dates(table, column)
    return (times if ":" in end else times.dt.normalize()), moment.replace(tzinfo=None)


def _dates(table: Table, column: str) -> pd.Series:
    """A year among dates stands for its first day."""
    words = table.words(column)
    cells = table.frame[column].astype(object).mask(words.str.fullmatch(r"\d{4}").astype(bool), words + "-01-01")
    return replace(table, frame=cells.to_frame()).clock(column)[0]
