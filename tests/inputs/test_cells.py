"""Times, numbers and names as people and spreadsheets spell them."""

import pandas as pd
import pytest
from support.tables import workbook

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.reader import read_table


@pytest.fixture
def column(saved):
    """A table with these cells under `x`."""

    def build(*cells, **options):
        text = "x;row\n" + "".join(f"{cell};1\n" for cell in cells)
        return read_table(saved(text), ["x", "row"], [], Dialect(**options))

    return build


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T13:00:00Z",
        "2024-01-31 14:00:00+01:00",
        "2024-01-31T07:30-0530",
        "2024-01-31 13:00:00.000 UTC",
        "2024/1/31 13:00",
        "20240131T1300",
        "31.01.2024 13.00",
        "31-01-24 13:00",
        "31/01/2024 13",
        "1/31/2024 1:00 PM",
        "31-Jan-2024 13:00",
        "Wed, 31 January 2024 13:00",
        "Jan 31, 2024, 1:00 pm",
        "45322,541667",
    ],
)
def test_spellings_of_a_time(column, cell):
    assert column(cell).times("x").tolist() == [pd.Timestamp("2024-01-31 13:00Z")]


def test_midnight_and_the_last_century(column):
    times = column("30.01.2024 24:00", "31.01.2024 12:00 AM", "31.01.2024", "31.01.99").times("x")
    assert times.dt.strftime("%F %H").tolist() == ["2024-01-31 00"] * 3 + ["1999-01-31 00"]


@pytest.mark.parametrize(
    "cell",
    ["2024-02-30", "2024-01-31 24:30", "2024-01-31 13:00 am", "2024-01-31 13:00+99", "0001-01-01", "13:00", "7", ""],
)
def test_what_is_not_a_time(column, cell):
    with pytest.raises(InputError, match=r"line 3, x: .* is not a time"):
        column("2024-01-31", cell).times("x")


def test_day_and_month_are_proved_by_the_file_or_asked_for(column):
    with pytest.raises(InputError, match=r"line 2, x: .*01/02/2024.*--dates day-first"):
        column("01/02/2024").times("x")
    with pytest.raises(InputError, match=r"line 3, x: .*Use one order"):
        column("13/02/2024", "02/13/2024").times("x")
    assert column("01/02/2024", dates="day-first").times("x").iloc[0].month == 2
    assert column("01/02/2024", dates="month-first").times("x").iloc[0].month == 1
    assert column("01/02/2024", "13/02/2024").times("x").iloc[0].month == 2
    assert column("01/02/2024", "01/13/2024").times("x").iloc[0].month == 1


def test_the_decimal_mark_is_proved_by_the_file_or_asked_for(column):
    for cell in ("1,234", "1.234", "–1,234"):
        with pytest.raises(InputError, match=r"line 2, x: .*--decimal point or --decimal comma"):
            column(cell).numbers(["x"])
    with pytest.raises(InputError, match=r"line 3, x: .*different decimal marks"):
        column("1,5", "2.5").numbers(["x"])
    for other, options, value in [
        ("1", {"decimal": "comma"}, 1.234),
        ("1", {"decimal": "point"}, 1234),
        ("0,234", {}, 1.234),
        ("2.5", {}, 1234),
        ("1,000,000", {}, 1234),
    ]:
        assert column("1,234", other, **options).numbers(["x"])["x"].iloc[0] == value


@pytest.mark.parametrize("cell", ["12 5", "1 2 3", "12'5", "1_0", "1.2.3", "5 MW", "#DIV/0!", "NaN", "-inf", "1e999"])
def test_what_is_not_a_number(column, cell):
    with pytest.raises(InputError, match=f"line 3, x: '{cell}' is not a (finite )?number"):
        column("1.5", cell).numbers(["x"])


def test_a_stated_decimal_point_does_not_turn_a_fraction_into_hundreds(column):
    with pytest.raises(InputError, match="'0,234' is not a number"):
        column("0,234", decimal="point").numbers(["x"])


def test_names_stay_names(saved, column):
    assert column("#1", "NA", "010", " Sell ").text("x").tolist() == ["#1", "NA", "010", "Sell"]
    assert read_table(saved(workbook([["x"], [1], [2.5]])), ["x"], [], Dialect()).text("x").tolist() == ["1", "2.5"]
