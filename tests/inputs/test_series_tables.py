"""Series tables, however they were saved, and their means over periods."""

import numpy as np
import pandas as pd
import pytest

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.history import read_history
from mkt.inputs.names import near_equal
from mkt.inputs.series import read_series
from mkt.inputs.span import Span
from mkt.inputs.units import FLOW

HALVES = "time,Sør A\n2024-01-13 00:00,0.5\n2024-01-13 00:30,1.5\n2024-01-13 01:00,2\n2024-01-13 01:30,6\n"


def hours(first, count, minutes=60):
    return np.datetime64(first) + np.arange(count) * np.timedelta64(minutes, "m")


def column(tmp_path, content, timezone=None):
    path = tmp_path / "series.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    found = read_series(path, Dialect(timezone=timezone))
    return found.read(found.labels, FLOW)[0]


@pytest.mark.parametrize(
    "content",
    [
        HALVES,
        HALVES.replace("time", ""),
        HALVES.replace(",", ";").replace(".", ",").encode("cp1252"),
        HALVES.replace("2024-01-13", "13.01.2024").encode("utf-16"),
        f"Wind, by half hour\n\n{HALVES}\n",
        "\n".join([HALVES.split("\n")[0], *HALVES.split("\n")[:0:-1]]),
        HALVES + "2024-01-13 01:30,6\n",
    ],
)
def test_finer_rows_are_averaged(tmp_path, content):
    found = column(tmp_path, content)
    assert found.name == "Sør A"
    assert found.means(hours("2024-01-13T00:00", 2), 60).tolist() == [1, 4]
    assert found.means(hours("2024-01-13T00:00", 3, 15), 15).tolist() == [0.5, 0.5, 1.5]


def test_parquet_with_an_unnamed_index_and_a_workbook(tmp_path):
    frame = pd.DataFrame({"wind": [0.25, 0.75]}, pd.date_range("2024-01-13", periods=2, freq="30min"))
    frame.to_excel(tmp_path / "book.xlsx")
    for content in (frame.to_parquet(), (tmp_path / "book.xlsx").read_bytes()):
        assert column(tmp_path, content).means(hours("2024-01-13T00:00", 1), 60).tolist() == [0.5]


def test_a_fixed_offset_and_the_autumn_hour(tmp_path):
    assert column(tmp_path, HALVES, "UTC+1").means(hours("2024-01-12T23:00", 2), 60).tolist() == [1, 4]
    autumn = "time,a\n2024-10-27 01:00,1\n2024-10-27 02:00,2\n2024-10-27 02:00,3\n2024-10-27 03:00,4\n"
    assert column(tmp_path, autumn, "Europe/Berlin").means(hours("2024-10-26T23:00", 4), 60).tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match=r"line 4, time: .*second, different row.*series\.timezone"):
        column(tmp_path, autumn)


def test_a_price_holds_until_its_next_row(tmp_path):
    prices = column(tmp_path, "time,gas\n2024-01-13 00:00,20\n2024-01-13 01:00,\n2024-01-13 02:15,40\n").held()
    np.testing.assert_array_equal(prices.means(hours("2024-01-12T23:00", 5), 60), [np.nan, 20, 20, 35, 40])


def test_an_hour_with_a_missing_quarter_has_no_mean(tmp_path):
    found = column(tmp_path, "time,a\n2024-01-13 00:00,1\n2024-01-13 00:15,1\n2024-01-13 00:45,1\n")
    assert np.isnan(found.means(hours("2024-01-13T00:00", 1), 60)).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HALVES.replace("1.5", "calm"), "line 3, Sør A: 'calm' is not a number"),
        (HALVES.replace("1.5", "inf"), "line 3, Sør A: .*not a finite number"),
        (HALVES.replace("01-13 01:00", "02-30 01:00"), "line 4, time: .*is not a time"),
        ("time,a,a\n2024-01-13 00:00,1,2\n", "'a' appears twice"),
        ("fuel,gas\nlow,30\nhigh,40\n", "needs a column 'time'"),
    ],
)
def test_mistakes(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        column(tmp_path, content)


def test_a_span_is_utc_unless_it_says_otherwise_and_leaves_out_its_end():
    span = Span.of("2024-01-13T02:00+01:00", "2024-01-13 03:00", Dialect(timezone="Asia/Tokyo"))
    assert span.holds(hours("2024-01-13T00:00", 4)).tolist() == [False, True, True, False]
    with pytest.raises(InputError, match="is not after --from"):
        Span.of("2024-01-13", "2024-01-13")
    with pytest.raises(InputError, match="--from: 'soon' is not a time"):
        Span.of("soon", None)


def test_solar_without_a_forecast_is_taken_as_foreseen(tmp_path):
    (path := tmp_path / "history.csv").write_text("time,node,demand_forecast,demand,solar\n2024-01-13 00:00,A,1,1,1\n")
    history = read_history(path, ["A"], Dialect())
    assert history["solar_forecast"].values.tolist() == [[1]]
    assert "solar stands for it" in history.attrs["notes"][0]


def test_names_that_are_nearly_equal():
    names = ["Énergie Süd AG", "energie sud", "Hydro A", "Hydro B", "Northwind", "Nortwind", "Firm 1", "Firm 2"]
    assert near_equal(names) == [("Énergie Süd AG", "energie sud"), ("Northwind", "Nortwind")]
