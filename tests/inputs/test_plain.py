"""Rows that are split at once are those that are split one by one."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mkt.errors import InputError
from mkt.inputs import rows as under
from mkt.inputs.cells import Dialect
from mkt.inputs.grid import DELIMITERS, grids
from mkt.inputs.reader import read_table
from mkt.inputs.table import column_name

PATH = Path("table.csv")
REGULAR = ["", "", "1", "-2.5", " 3 ", "a", "b", "ö", "MW", "-", "#", "# x", "#1", "```", "NA", '"q"', ' " 4"', '""']
ODD = ["\u200b", "\t", "\u2028", "\x0c", "\\", '"', 'x"y', '"x" ', '"1,5"', '"1;5"', '"two\nlines"', '"a""b"', "1,5"]


@st.composite
def files(draw):
    delimiter, width = draw(st.sampled_from(DELIMITERS)), draw(st.integers(1, 4))
    header = ["a", "b", draw(st.sampled_from(["c", ""])), ""][: max(1, width + draw(st.sampled_from([0, 0, 1, -1])))]
    cells = st.sampled_from(REGULAR + ODD * draw(st.booleans()))
    rows = st.lists(cells, min_size=width, max_size=width)
    body = draw(st.lists(st.one_of(rows, rows, rows, st.sampled_from([header, [], ["1"]])), max_size=6))
    titles = draw(st.lists(st.sampled_from(["", "Título", '"on two\nlines"']), max_size=2))
    lines = [*titles, *(delimiter.join(row) for row in (header, *body))]
    return "\n".join(lines) + draw(st.sampled_from(["", "\n", "\n\n"])), delimiter, len(titles)


@settings(max_examples=1000, deadline=None)
@given(files())
def test_both_ways_agree(file):
    text, delimiter, position = file
    grid = next(grid for grid in grids(text.encode(), PATH) if grid.delimiter == delimiter)
    names = [column_name(cell) for cell in grid.head[position]]
    if (quick := under._rows_at_once(grid, position, names)) is not None:
        pd.testing.assert_frame_equal(quick, under._row_by_row(grid, position, names, PATH))


def test_a_large_regular_file_is_split_at_once_and_keeps_its_lines(saved, monkeypatch):
    monkeypatch.delattr(under, "_row_by_row")
    rows = [f'{number},"N{number % 3}",\n' for number in range(200_000)]
    rows[150_000:150_002] = ["\n", "x,N1,\n"]
    found = read_table(saved("Title\n\nprice,node,\nEUR/MWh,,\n" + "".join(rows)), ["price"], [], Dialect())
    assert len(found.frame) == 199_999
    assert found.frame.loc[200_004].tolist() == ["199999", "N1"]
    with pytest.raises(InputError, match="line 150006, price: 'x' is not a number"):
        found.numbers(["price"])
