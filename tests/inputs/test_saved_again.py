"""What a spreadsheet does to a file: whole rows in quotes, dates as serial numbers, and rows of totals."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
from support.running import command
from support.tables import CLEAN, in_quotes

from mkt.errors import InputError
from mkt.inputs.cells import CellError, Dialect, moments
from mkt.inputs.orders import read_orders
from mkt.inputs.plants import read_plants
from mkt.inputs.reader import read_table
from mkt.inputs.series import read_series
from mkt.inputs.units import FLOW

MONDAY = datetime(2024, 1, 15)  # day 45,306


def test_an_export_of_quoted_rows_is_read(saved, tmp_path, monkeypatch, capsys):
    rows = '''MTU (CET/CEST),"Day-ahead Price [EUR/MWh]","Currency","BZN|AT"
14.01.2022 00:00 - 14.01.2022 01:00,"127.5","EUR"
14.01.2022 01:00 - 14.01.2022 02:00,"99.25","EUR"'''
    command(monkeypatch, capsys, "import", saved(in_quotes(rows)), "--out", tmp_path / "history.csv")
    assert pd.read_csv(tmp_path / "history.csv")["price"].tolist() == [127.5, 99.25]


def test_only_the_rows_with_quotes_may_be_quoted(saved):
    path = saved('name,capacity,cost\nA,10,5\n"""B, north"",20,6"\n"C, south",30,7\n')
    plants = read_plants(path, Dialect())[0].plants
    assert [(plant.name, plant.line, plant.keys["capacity"]) for plant in plants] == [
        ("A", 2, 10),
        ("B, north", 3, 20),
        ("C, south", 4, 30),
    ]


def test_a_quoted_row_keeps_its_line(read):
    with pytest.raises(InputError, match="line 3, demand: 'x' is not a number"):
        read(in_quotes(CLEAN.replace("-3.5", "x")))


def test_quoted_rows_are_not_counted_as_hours(saved):
    path = saved(in_quotes("time,node\n" + "".join(f"2024-01-01 00:00,N{node}\n" for node in range(300))))
    assert len(read_table(path, ["time", "node"], [], Dialect(), most_hours=10).frame) == 300


@pytest.mark.parametrize("decimals", [2, 3, 4, 5, 10])
def test_rounded_serial_dates_are_their_quarter_hours(decimals):
    cells = [f"{45306 + quarter / 96:.{decimals}f}".rstrip("0").rstrip(".") for quarter in range(96)]
    assert moments(cells, Dialect()) == [MONDAY + timedelta(minutes=15 * quarter) for quarter in range(96)]


def test_exact_serial_dates_keep_their_minutes():
    assert moments([45306 + 7 / 1440, "45306,5"], Dialect()) == [MONDAY.replace(minute=7), MONDAY.replace(hour=12)]


def test_one_decimal_does_not_tell_the_time():
    with pytest.raises(CellError, match="too few decimals"):
        moments(["45306", "45306.1"], Dialect())


@pytest.mark.parametrize(
    ("column", "cells", "periods"),
    [
        ("period", ["45305.95833", "45306"], ["2024-01-14 23:00Z", "2024-01-15 00:00Z"]),
        ("time", ["45305", "45306"], ["2024-01-14 00:00Z", "2024-01-15 00:00Z"]),
        ("period", ["45305", "45306"], [45305, 45306]),
    ],
)
def test_serial_dates_in_an_order_book(saved, column, cells, periods):
    path = saved(f"{column},side,price,quantity\n" + "".join(f"{cell},buy,5,1\n" for cell in cells))
    expected = [pd.Timestamp(period) if isinstance(period, str) else period for period in periods]
    assert read_orders(path, Dialect()).orders["period"].tolist() == expected


@pytest.mark.parametrize("name", ["time", ""])
@pytest.mark.parametrize("save", [str, in_quotes])
def test_serial_dates_in_a_series(saved, name, save):
    (column,) = read_series(saved(save(f"{name},A\n45306,1\n45306.04167,2\n")), Dialect()).read(["A"], FLOW)
    assert pd.to_datetime(column.start, unit="s").tolist() == [MONDAY, MONDAY.replace(hour=1)]
    assert column.values.tolist() == [1, 2]


@pytest.mark.parametrize("text", ["DE,FR\n45306,1\n45307,2\n", ",FR\n45306,1\n41000,2\n"])
def test_megawatts_are_not_taken_for_serial_dates(saved, text):
    with pytest.raises(InputError, match="needs a column 'time'"):
        read_series(saved(text), Dialect())


@pytest.mark.parametrize("row", ["Total,150", "SUMME:,149", "Hydro total,150"])
def test_a_row_of_totals_is_not_a_plant(saved, row):
    with pytest.raises(InputError, match=r"line 5, name: .*row of totals"):
        read_plants(saved(f"name,capacity\nGas,70\nLake,100\nRiver,50\n{row}\n"), Dialect())


def test_a_plant_may_be_named_after_total_under_a_row_of_units(saved):
    path = saved("name,capacity,cost,efficiency\n,-,€,%\nGas,70,1,\nLake,100,1,\nTotal Leuna,100,1,\n")
    assert [plant.name for plant in read_plants(path, Dialect())[0].plants] == ["Gas", "Lake", "Total Leuna"]


def test_nan_in_a_plain_series_is_refused_as_in_any_table(saved):
    with pytest.raises(InputError, match="line 3, A: 'NaN' is not a finite number"):
        read_series(saved("time,A\n2024-01-01 00:00,1\n2024-01-01 01:00,NaN\n"), Dialect()).read(["A"], FLOW)
