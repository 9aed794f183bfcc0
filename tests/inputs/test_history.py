"""Tables as people and spreadsheets save them: the clean file's result, or a message that names the cause."""

import io
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.tables import CLEAN, FORMS, FRAME, HEADER, NODES

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.history import read_history


@pytest.mark.parametrize("form", FORMS)
def test_the_same_history_however_it_was_saved(read, form):
    result = read(FORMS[form])
    assert list(result.indexes["time"]) == [datetime(2024, 1, 12, 23), datetime(2024, 1, 13)]
    assert result["demand_forecast"].values.tolist() == [[1200.5, 21600], [1100, 20600.5]]
    assert result["demand"].values.tolist() == [[1234.25, -3.5], [0, 20650]]
    (note,) = result.attrs["notes"]
    assert "has no imbalance, so the day-ahead market clears the forecast" in note


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("day", "clock", "start"),
    [("2024-03-31", [1, 3, 4], "2024-03-31"), ("2024-10-27", [1, 2, 2, 3], "2024-10-26 23:00")],
)
def test_local_time_across_the_clock_changes(read, order, day, clock, start):
    rows = [f"{day} {hour:02}:00,{node},0,{count}\n" for node in NODES for count, hour in enumerate(clock)]
    result = read(HEADER + "".join(rows[::order]), timezone="Europe/Oslo")
    assert list(result.indexes["time"]) == list(pd.date_range(start, periods=len(clock), freq="h"))
    assert result["demand"].values.T.tolist() == [list(range(len(clock)))] * 2


def test_the_repeated_hour_in_files_that_were_joined_or_sorted_by_day(read):
    def rows(day, clock):
        return "".join(f"2024-10-{day} {hour:02}:00,NO,0,{value}\n" for hour, value in clock)

    autumn, later = rows(27, [(1, 10), (2, 11), (2, 12), (3, 13)]), rows(28, [(0, 14)])
    for text in (later + autumn, autumn + autumn + later):
        assert read(HEADER + text, ["NO"], timezone="CET")["demand"].values.ravel().tolist() == [10, 11, 12, 13, 14]


def test_a_series_that_only_some_nodes_have_is_zero_elsewhere_with_a_note(read):
    result = read(HEADER.strip() + ",imbalance,price\n2024-01-01,Malmö,1,2,3,\n2024-01-01,NO,1,2,,\n")
    assert result["imbalance"].values.tolist() == [[3, 0]]
    assert result.attrs["notes"] == ["table.csv: has no imbalance for NO, so it is zero there."]
    assert "price" not in result


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "parquet"])
def test_too_many_hours_are_refused_before_the_cells_are_read(read, monkeypatch, form):
    frame = pd.DataFrame({"node": "NO", "time": pd.date_range("2024", periods=600, freq="h")})
    frame = frame.assign(demand_forecast=1, demand=2)
    content = frame.to_parquet() if form == "parquet" else f"Title\n\n{frame.to_csv(sep=';', index=False)}".encode(form)
    monkeypatch.setattr("mkt.inputs.history.MOST_HOURS", 600)
    assert read(content, ["NO"]).sizes["time"] == 600
    monkeypatch.setattr("mkt.inputs.history.MOST_HOURS", 300)
    for reader in ("read_tables", "parquet_frame"):
        monkeypatch.delattr(f"mkt.inputs.reader.{reader}")
    with pytest.raises(InputError, match="limit of 300 hours"):
        read(content, ["NO"])


def test_a_stray_cell_in_a_sheets_far_corner_is_refused(read):
    book = openpyxl.Workbook()
    book.active.append(list(FRAME))
    book.active["XFD5000"] = "x"
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="5,000 rows of 16,384 columns are more than the limit"):
        read(buffer.getvalue())


def test_gaps_and_leftovers_are_left_out_with_notes(read):
    extra = "2024-01-13 02:00,Malmö,1,n/a\n2024-01-13 02:00,NO,1,1\n2024-01-13 02:00,DK,1,1,1\n"
    result = read(CLEAN.replace("demand\n", "demand,net_import\n") + extra)
    assert result.sizes["time"] == 2
    node, column, hours, _ = result.attrs["notes"]
    assert "left out DK" in node
    assert "net_import" in column
    assert "skipped 2 incomplete hours" in hours


def test_a_node_without_wind_has_none(read):
    result = read(HEADER.strip() + ",wind,wind_forecast,imbalance\n2024-01-01,Malmö,1,2,3,4,\n2024-01-01,NO,1,2,,,\n")
    assert result["wind"].values.tolist() == [[3, 0]]
    assert result["net_export"].values.tolist() == [[0, 0]]
    assert "imbalance" not in result


BAD = {
    "empty": ("", "no header row"),
    "header only": (HEADER, "no rows under the header"),
    "missing column": (CLEAN.replace("node", "zone"), "no column 'node'. The header has: time, zone"),
    "misspelt column": (CLEAN.replace("demand\n", "demand,imbalence\n"), "Did you mean 'imbalance'"),
    "repeated column": (CLEAN.replace("demand\n", "demand,Demand\n"), "'demand' appears twice"),
    "bare decimal comma": (CLEAN.replace("1200.5", "1200,5"), "line 2: more cells.*quotes"),
    "bare decimal comma, padded": (CLEAN.replace("1200.5", "1200,5").replace("demand\n", "demand,\n"), "line 2: more"),
    "open quote": (CLEAN.replace("demand\n", "demand,note\n").replace("-3.5", '-3.5,"see'), "line 3: .*not closed"),
    "column too narrow": (CLEAN.replace("2024-01-13 00:00", "#######"), "line 4, time: '#######' is not a time"),
    "total row": (CLEAN + "Total,,1,1\n", "line 6, node: .*remove the row"),
    "quarter hours": (CLEAN.replace("00:00", "00:15"), "line 4, time: .*not a whole hour"),
    "two values": (CLEAN + "2024-01-13 00:00,NO,1,1\n", "line 6, time: NO has a second.*--timezone"),
    "misspelt node": (CLEAN.replace("Malmö", "Malmo"), "no rows for the case's node 'Malmö'. Did you mean 'Malmo'"),
    "no common hour": (CLEAN.replace(":00,NO", ":00+05,NO"), "no hour has every value"),
    "wind without a forecast": (FRAME.assign(wind=1).to_csv(), "wind_forecast: node 'Malmö' has no value"),
    "cut workbook": (FORMS["workbook"][:900], "not a readable workbook"),
    "cut parquet": (FORMS["parquet"][:900], "not a readable Parquet"),
    "parquet infinity": (FRAME.assign(demand=[1, np.inf, 1, 1]).to_parquet(), "line 2, demand: 'inf' is not a finite"),
    "parquet lists": (FRAME.assign(demand=[[1, 2]] * 4).to_parquet(), "line 1, demand: .* is not a number"),
    "parquet truth values": (FRAME.assign(demand=True).to_parquet(), "line 1, demand: 'True' is not a number"),
    "parquet dates as numbers": (FRAME.assign(demand=FRAME["time"]).to_parquet(), "line 1, demand: .* not a number"),
    "parquet without a time": (FRAME.assign(time=FRAME["time"].shift()).to_parquet(), "line 1, time: .* not a time"),
    "picture": (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a text file"),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_table_is_refused_by_name(read, kind):
    content, words = BAD[kind]
    with pytest.raises(InputError, match=f"table.csv.*{words}"):
        read(content)


def test_a_wrong_time_zone_is_refused(read):
    with pytest.raises(InputError, match="'Europe/Olso' is not a time zone"):
        read(CLEAN, timezone="Europe/Olso")
    with pytest.raises(InputError, match=r"line 4, time: .*clocks skip it"):
        read(CLEAN.replace("01-13 00", "03-31 02"), timezone="Europe/Oslo")


@pytest.mark.parametrize(
    ("limit", "form"),
    [
        ("grid.MOST_ROWS", "clean"),
        ("grid.MOST_ROWS", "parquet"),
        ("grid.MOST_ROWS", "workbook"),
        ("grid.MOST_CELLS", "parquet"),
        ("grid.MOST_CELLS", "workbook"),
        ("history.MOST_HOURS", "clean"),
        ("reader.MOST_MEGABYTES", "clean"),
        ("grid.MOST_UNPACKED_MEGABYTES", "workbook"),
    ],
)
def test_limits(read, monkeypatch, limit, form):
    monkeypatch.setattr(f"mkt.inputs.{limit}", 0)
    with pytest.raises(InputError, match="the limit of 0"):
        read(FORMS[form])


@pytest.mark.parametrize(
    ("zone", "day", "offset", "utc"),
    [
        ("Europe/Helsinki", "2024-03-31 03:00", "UTC+2", "2024-03-31T01"),
        ("America/St_Johns", "2024-03-10 02:30", "UTC-3:30", "2024-03-10T06"),
    ],
)
def test_the_skipped_hour_names_the_offset_that_reads_it(read, zone, day, offset, utc):
    text = f"time,node,demand_forecast,demand\n{day},A,1,1\n"
    with pytest.raises(InputError) as refusal:
        read(text, ["A"], timezone=zone)
    assert f"give --timezone {offset}," in str(refusal.value)
    assert str(read(text, ["A"], timezone=offset)["time"].values[0]).startswith(utc)


def test_units_and_a_zone_in_the_header(saved):
    rows = "".join(f"2024-01-15 01:{minute:02},NO,250,0.3\n" for minute in (0, 15, 30, 45))
    history = read_history(saved(f"Time (CET),node,Demand forecast (MWh),Demand [GW]\n{rows}"), ["NO"], Dialect(), 15)
    assert (history["demand_forecast"].values.tolist(), history["demand"].values.tolist()) == (
        [[1000]] * 4,
        [[300]] * 4,
    )
    assert str(history["time"].values[0]).startswith("2024-01-15T00:00")
