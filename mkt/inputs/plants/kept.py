"""Which rows of a plant list are plants in the market, and what they are called."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mkt.arrays import Bools, Floats
from mkt.inputs.names import TOTAL, folded
from mkt.inputs.table import Table

ROUNDING = 0.51  # MW by which a printed total may be off
FEWEST_SUMMED, SURELY_SUMMED = 3, 6  # rows whose sum can pass for chance, and different sizes whose sum cannot
WORDED = rf"^(?:{TOTAL})\b|\b(?:{TOTAL})$"
TEXTS = ("name", "firm", "technology", "fuel", "node")
CLOSING = re.compile(r".*(shut_?down|decommis|retire|date_?out|clos(ure|ing|ed)|still(ge)?leg|end_of_life).*")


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
    def of(cls, table: Table, capacity: pd.Series, *, published: bool) -> "TotalRows":
        texts = pd.DataFrame({key: table.words(key).map(lambda text: folded(text).strip(":. ()")) for key in TEXTS})
        given = np.column_stack([table.words(key) != "" for key in (*TEXTS, "cost", "efficiency")])
        by_word = texts.apply(lambda words: words.str.contains(WORDED)).astype(bool)
        nameless = (texts["name"] == "").to_numpy()
        usual = given[~by_word.any(axis=1).to_numpy() & ~nameless].all(axis=0)
        bare = (usual & ~given).any(axis=1)  # it lacks what all the plants have
        # Total is a firm, too. Its plants have names of their own.
        by_word["firm"] &= bare | ~texts["name"].str.contains(r"[^\W\d]")
        worded, only_the_word = by_word.any(axis=1).to_numpy(), texts["name"].str.fullmatch(TOTAL).to_numpy(dtype=bool)
        sizes = capacity.fillna(0).clip(lower=0).to_numpy()
        sure = _sums(sizes, worded, worded & (bare | _names_a_group(texts)), nameless) | (only_the_word & bare)
        # In a long list, a plant that is called Total something often adds up some of its neighbours by chance.
        possible = _sums(sizes, worded, worded, nameless) & (sizes != np.roll(sizes, 1)) & (sizes != np.roll(sizes, -1))
        likely = only_the_word | (possible & (not published))
        for row in (0, len(sizes) - 1):
            others = ~sure & (np.arange(len(sizes)) != row)
            likely[row] |= (
                by_word["name"].iloc[row] and bare[row] and row > 0 and sizes[row] > sizes[others].max(initial=0)
            )
            if others.sum() >= FEWEST_SUMMED and _among(sizes[row], [sizes[others].sum()]):
                possible[row] = True
                lacks = (given[others].all(axis=0) & ~given[row]).any()
                likely[row] |= lacks or len(set(sizes[others])) >= SURELY_SUMMED
        found = sure, likely & ~sure, possible & ~sure & ~likely
        return cls(*(pd.Series(rows, index=capacity.index) for rows in found))

    def also(self, other: "TotalRows") -> "TotalRows":
        """With what more rows of the same table show of these."""
        rows = self.sure.index
        sure = self.sure | other.sure[rows]
        likely = (self.likely | other.likely[rows]) & ~sure
        return TotalRows(sure, likely, (self.possible | other.possible[rows]) & ~sure & ~likely)


def _names_a_group(texts: pd.DataFrame) -> Bools:
    """As `Total coal` or `Northern total` does, and `Total Lindsey` does not."""
    groups = {"", *texts.drop(columns="name").to_numpy().ravel()}
    rest = texts["name"].str.replace(WORDED, "", regex=True).str.strip(" -:,")
    return np.asarray(rest.isin(groups) | texts["name"].str.contains(rf"\b(?:{TOTAL})$"))


def _sums(sizes: Floats, worded: Bools, plainly: Bools, nameless: Bools) -> Bools:
    """The rows that add up plants directly above or below. One that is `plainly` a total may add up any number of
    them. Any other must add up two or more, and all as far as the next total, since some sum would fit by chance."""
    sums = np.zeros(len(sizes), dtype=bool)
    above, since = [0.0], 0  # the plants' running total, and its place at the last row that is a sum
    below, marks = np.append(0, np.where(worded, 0, sizes).cumsum()), np.append(np.flatnonzero(worded), len(sizes))
    for row, size in enumerate(sizes.tolist()):
        if plainly[row]:
            sums[row] = _among(size, above, above[-1] - size) or _among(size, below, below[row] + size)
        elif worded[row] or nameless[row]:
            runs = [above[-1] - above[first] for first in (0, since) if len(above) - first > 2]
            if worded[row]:
                ends = (marks[np.searchsorted(marks, row, side="right")], len(sizes))
                runs += [below[end] - below[row] for end in ends if end - row > 2]
            sums[row] = _among(size, sorted(runs))
        if sums[row]:
            since = len(above) - 1
        else:
            above.append(above[-1] + size)
    return sums


def _among(size: float, rising: Sequence[float] | Floats, sought: float | None = None) -> bool:
    """Whether `size`, or else what is `sought`, is there, give or take the rounding of a total of that size."""
    rounding, sought = ROUNDING if size >= 100 and size.is_integer() else 1e-6, size if sought is None else sought
    place = bisect_left(rising, sought - rounding)
    return bool(size > 0 and place < len(rising) and rising[place] <= sought + rounding)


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
