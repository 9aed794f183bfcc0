"""Tables as people and spreadsheets save them: the clean file's result, or a message that names the cause."""

import csv
import io
import random
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.history import read_history
from mkt.inputs.table import read_table

NODES = ["Malmö", "NO"]
HEADER = "time,node,demand_forecast,demand\n"
ROWS = """\
2024-01-12 23:00,Malmö,1200.5,1234.25
2024-01-12 23:00,NO,21600,-3.5
2024-01-13 00:00,Malmö,1100,0
2024-01-13 00:00,NO,20600.5,20650
"""
CLEAN = HEADER + ROWS
SEMICOLONS = CLEAN.replace(",", ";")
NORDIC = SEMICOLONS.replace(".", ",")
FRAME = pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, nodes=NODES, **options: read_history(saved(content), nodes, Dialect(**options))


@pytest.fixture
def column(saved):
    """A table with these cells under `x`."""

    def build(*cells, **options):
        text = "x;row\n" + "".join(f"{cell};1\n" for cell in cells)
        return read_table(saved(text), ["x", "row"], [], Dialect(**options))

    return build


def workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the next sheet"])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "latin-1": CLEAN.encode("latin-1"),
    "windows-1252": ("Prices in €\n" + CLEAN).encode("cp1252"),
    "one stray byte": "Café\n".encode("cp1252") + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "separator line": "sep=;\n" + SEMICOLONS,
    "decimal commas": NORDIC,
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in NORDIC.splitlines()),
    "points for thousands": NORDIC.replace("21600", "21.600").replace("1234", "1.234"),
    "spaces for thousands": NORDIC.replace("21600", "21 600").replace("1234", "1\u00a0234"),
    "commas for thousands": CLEAN.replace("21600", '"21,600"'),
    "apostrophes for thousands": CLEAN.replace("21600", "21'600"),
    "true minus": CLEAN.replace("-3.5", "−3.5"),
    "title rows": "Demand, by node\ntime,UTC\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "comments": HEADER + "# checked, twice\n" + ROWS + "#end\n",
    "units row": HEADER + "UTC,,MW,[MWh]\n" + ROWS,
    "headers in words": " Time (UTC),NODE , Demand Forecast [MW],Demand\n" + ROWS,
    "headers run together": "Time,Node,DemandForecast,Demand\n" + ROWS,
    "node in lower case": CLEAN.replace("NO", " no "),
    "two files joined": CLEAN + CLEAN,
    "newest first": FRAME[::-1].to_csv(index=False),
    "index column": FRAME.to_csv(),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.astype({"node": "category"}).set_index(["time", "node"]).to_parquet(),
    "parquet in local time": FRAME.assign(time=FRAME["time"].dt.tz_localize("UTC").dt.tz_convert("CET")).to_parquet(),
    "workbook": workbook([["Title"], [], list(FRAME), *FRAME.values.tolist()]),
    "workbook of text": workbook([line.split(";") for line in NORDIC.splitlines()]),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_history_however_it_was_saved(read, form):
    result = read(FORMS[form])
    assert list(result.indexes["time"]) == [datetime(2024, 1, 12, 23), datetime(2024, 1, 13)]
    assert result["demand_forecast"].values.tolist() == [[1200.5, 21600], [1100, 20600.5]]
    assert result["demand"].values.tolist() == [[1234.25, -3.5], [0, 20650]]
    (note,) = result.attrs["notes"]
    assert "has no imbalance, so the day-ahead market clears the forecast" in note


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
    for reader in ("_find", "_parquet"):
        monkeypatch.delattr(f"mkt.inputs.table.{reader}")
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
        ("table.MOST_MEGABYTES", "clean"),
        ("grid.MOST_UNPACKED_MEGABYTES", "workbook"),
    ],
)
def test_limits(read, monkeypatch, limit, form):
    monkeypatch.setattr(f"mkt.inputs.{limit}", 0)
    with pytest.raises(InputError, match="the limit of 0"):
        read(FORMS[form])


TIME_FORMATS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
]


def random_table(draw):
    """The bytes of a table in a random dialect, and its times, names and values. One row proves the dialect."""
    times = [datetime(2024, 1, 1) + timedelta(hours=draw.randrange(8784)) for _ in range(draw.randint(0, 8))]
    times.append(datetime(2024, 5, 13))
    names = draw.choices(["NO", "Malmö", "Århus; øst", 'the "north", 2', "1", "NA", "[x]", "#3"], k=len(times))
    values = [round(draw.uniform(-1, 1) * 10 ** draw.randint(0, 7), draw.randint(0, 3)) for _ in times[1:]] + [0.25]
    mark, thousands = draw.choice(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]
    )
    time_format, order = draw.choice(TIME_FORMATS), draw.sample(range(3), 3)
    header = [draw.choice([str.upper, str.title, " {} ".format])(name) for name in ("time", "node", "net export")]
    cells = [
        [time.strftime(time_format), name, f"{value:,}".translate({ord("."): mark, ord(","): thousands})]
        for time, name, value in zip(times, names, values, strict=True)
    ]
    writer = csv.writer(
        text := io.StringIO(),
        delimiter=draw.choice(",;\t"),
        lineterminator=draw.choice(["\n", "\r\n", "\r"]),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows([["Exported, with care; 2024"]] * draw.randint(0, 2))
    padding = [""] * draw.randint(0, 2)
    for row in [header, *cells]:
        writer.writerow([row[place] for place in order] + padding)
        writer.writerows([padding] * (draw.random() < 0.2))
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1", "cp1252"])
    return text.getvalue().encode(encoding), (times, names, values)


def read_back(path):
    found = read_table(path, ["time", "node", "net_export"], [], Dialect())
    times = found.times("time").dt.tz_convert(None)
    return times.tolist(), found.text("node").tolist(), found.numbers(["net_export"])["net_export"].tolist()


def test_random_tables_in_random_dialects_read_back(saved):
    for seed in range(300):
        content, expected = random_table(random.Random(seed))
        assert read_back(saved(content)) == expected, f"seed {seed}"


@pytest.mark.parametrize("form", ["clean", "decimal commas", "utf-16", "parquet", "workbook"])
def test_a_damaged_table_either_reads_or_is_refused_by_name(read, form):
    draw, refusals = random.Random(form), 0
    for _ in range(60):
        content = bytearray(FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form])
        for _ in range(draw.randint(1, 4)):
            place = draw.randrange(len(content))
            content[place : place + 1] = draw.choice(
                [bytes([draw.randrange(256)]), bytes([draw.choice(b'",;.\n-09 ')]), b""]
            )
        try:
            assert np.isfinite(read(bytes(content))["demand"]).all()
        except InputError as error:
            assert "table.csv" in str(error)
            refusals += 1
    assert refusals > 10
