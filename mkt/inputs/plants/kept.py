"""Which rows of a plant list are plants in the market, and what they are called."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mkt.arrays import Bools, Floats
from mkt.errors import listed
from mkt.inputs.names import TOTAL, folded
from mkt.inputs.table import Table

ROUNDING = 0.51  # MW by which a printed total may be off
FEWEST_SUMMED, SURELY_SUMMED = 3, 6  # rows whose sum can pass for chance, and whose sum cannot
STATUS = re.compile(r"(plant_|unit_|operating_|operational_|kraftwerks|betriebs)?(status|zustand)(_.*)?|statut|estado")
RUNNING = re.compile(
    r"(in )?(operati(ng|on|onal|ve)|service|betrieb|drift|use)|op|on|online|active|aktiv|existing|running|commissioned"
    r"|available|en service|operativ[ao]|in esercizio|true|yes|1"
)
IDLE = re.compile(
    r".*(shut|clos|retir|decommis|dismant|demolish|mothball|conserv|konserv|still(ge)?leg|reserve|standby|bereitschaft"
    r"|plan|propos|announc|permit|construct|\bbau\b|cancel|shelv|inactive|out of|offline|not |nicht |außer |nedlagt).*"
    r"|re|os|oa|sb|off|false|no|0"
)
SWITCHES = {  # the value that means "in the market"
    **dict.fromkeys(("active", "in_service", "in_operation", "operational", "operating", "enabled", "online"), True),
    **dict.fromkeys(("retired", "closed", "decommissioned", "mothballed", "inactive"), False),
}
CLOSING = re.compile(r".*(shut_?down|decommis|retire|date_?out|clos(ure|ing|ed)|still(ge)?leg|end_of_life).*")


def idle_rows(table: Table) -> Iterator[tuple[str, str, pd.Series]]:
    """Each column that says which plants are out of the market, why, and those rows. The case's `where` goes first."""
    for column in table.unused(()):
        words = table.words(column).map(folded)
        if column in SWITCHES and not words.str.contains(r"\d{4}").any():  # not a date
            idle = table.flags(column, default=SWITCHES[column]) != SWITCHES[column]
            yield column, f"they are {'not ' * SWITCHES[column]}{column.replace('_', ' ')}", idle
        elif _is_status(column, words):
            idle = words.str.fullmatch(IDLE).astype(bool)
            unknown = ~idle & ~words.str.fullmatch(RUNNING).astype(bool) & (words != "")
            label = table.labels.get(column, column)
            fix = f"Choose the rows with plants.where, as in {{{label}: [{words.mode().iloc[0]}]}}."
            table.refuse(unknown, column, f"it is not known whether a plant of this status is in the market. {fix}")
            yield column, f"their {column} is {listed(words[idle].unique())}", idle


def _is_status(column: str, words: pd.Series) -> bool:
    """`state` is more often a province."""
    known = words.str.fullmatch(RUNNING) | words.str.fullmatch(IDLE)
    if column == "state":
        return bool(known.all() and (words.str.len() > 2).all())
    return bool(STATUS.fullmatch(column)) or (bool(re.search("status", column)) and bool(known.any()))


def closing_dates(table: Table, unused: list[str]) -> list[str]:
    return [
        column for column in unused if CLOSING.fullmatch(column) and "cost" not in column and table.filled(column).any()
    ]


@dataclass(frozen=True)
class TotalRows:
    """Read as a plant, a sum would double the capacity. `sure` ones are worded like a total and add up their
    neighbours. `likely` ones are only called so, or only add up. `possible` ones add up so few that it may be chance.
    """

    sure: pd.Series
    likely: pd.Series
    possible: pd.Series

    @classmethod
    def of(cls, table: Table, capacity: pd.Series) -> "TotalRows":
        texts = pd.DataFrame({key: table.words(key) for key in ("name", "firm", "technology", "fuel", "node")})
        texts = texts.map(lambda text: folded(text).strip(":. ()"))
        worded = texts.apply(lambda words: words.str.contains(rf"^(?:{TOTAL})\b|\b(?:{TOTAL})$"))
        # Total is a firm, too. Its plants have names of their own.
        worded["firm"] &= ~(texts["name"].str.contains(r"[^\W\d]") & texts["firm"].duplicated(keep=False))
        sizes, given = capacity.fillna(0).to_numpy(), texts.to_numpy() != ""
        sure = _sums_of_neighbours(sizes, worded.any(axis=1).to_numpy())
        likely, possible = texts["name"].str.fullmatch(TOTAL).to_numpy(dtype=bool, copy=True), np.zeros_like(sure)
        for row in (0, len(sizes) - 1):
            others = ~sure & (np.arange(len(sizes)) != row)
            if others.sum() >= FEWEST_SUMMED and _among(sizes[row], sizes[others].sum(keepdims=True)):
                possible[row] = True
                likely[row] |= (given[others].all(axis=0) & ~given[row]).any() or others.sum() >= SURELY_SUMMED
        found = sure, likely & ~sure, possible & ~sure & ~likely
        return cls(*(pd.Series(rows, index=capacity.index) for rows in found))


def _sums_of_neighbours(sizes: Floats, worded: Bools) -> Bools:
    """Of two or more plants directly above or below."""
    sums = np.zeros(len(sizes), dtype=bool)
    for row in np.flatnonzero(worded):
        above, below = sizes[:row][~sums[:row]][::-1], sizes[row + 1 :][~worded[row + 1 :]]
        sums[row] = _among(sizes[row], np.append(above.cumsum()[1:], below.cumsum()[1:]))
    return sums


def _among(size: float, sums: Floats) -> bool:
    rounding = ROUNDING if size >= 100 and size.is_integer() else 1e-6
    return bool(size > 0 and (np.abs(sums - size) <= rounding).any())


def numbered(names: list[str], stem: str) -> list[str]:
    """Repeated names become `Name #1` and `Name #2`, and empty ones are called after their file."""
    counts, taken, last, result = Counter(map(folded, names)), set(map(folded, names)), Counter[str](), []
    for name in names:
        new, key = name, folded(name)
        while (not name or counts[key] > 1) and (not new or folded(new) in taken):
            last[key] += 1
            new = f"{name or stem} #{last[key]}"
        taken.add(folded(new))
        result.append(new)
    return result
