"""The publishers' real files, read where they lie, and simulations on a user's own tables."""

import csv
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from test_import import from_hour, noted, series, text, workbook

import mkt
from mkt.errors import InputError
from mkt.importing import import_history

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MERGES = ["DK=DK1+DK2", "SE_N=SE1+SE2", "SE_S=SE3+SE4"]
NODES = ["DK", "FI", "NO", "SE_N", "SE_S"]
HOUR = timedelta(hours=1)


def real(pattern):
    if not (files := sorted(DATA.glob(pattern))):
        pytest.skip(f"{DATA / pattern} is absent: the publishers' files may not be republished with the project")
    return files


def rows_of(pattern, delimiter, skip=1):
    (file,) = real(pattern)
    with file.open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.reader(lines, delimiter=delimiter))[skip:]


def number(cell):
    return None if cell in ("", "N/A", "n/e") else float(cell.replace(",", "."))


def new_year(year):
    """Central European midnight. Counting rows from it gives their hours without reading any time."""
    return datetime(year, 1, 1, tzinfo=UTC) - HOUR


@pytest.fixture(scope="module")
def year_2017(tmp_path_factory):
    return import_history(real("nordpool/2017/*"), merges=MERGES, out=tmp_path_factory.mktemp("2017") / "2017.parquet")


def test_2017_has_every_hour_and_the_published_sums(year_2017):
    table = pd.read_parquet(year_2017.out)
    assert set(table["node"]) == {*NODES, "EE", "LT", "LV"}
    for node in NODES:
        assert table["time"][table["node"] == node].tolist() == [new_year(2017) + hour * HOUR for hour in range(8760)]
    sums = table.groupby("node").sum(numeric_only=True).loc[NODES]
    assert sums["demand"].tolist() == [32_440_139, 83_403_366, 132_886_291, 26_462_618, 111_655_661]
    assert sums["demand_forecast"].tolist() == [32_463_971, 82_516_518, 133_712_198, 26_728_631, 111_896_537]
    assert sums["wind"].tolist() == [13_916_375, 0, 0, 6_766_521, 10_112_909]
    assert not {"net_export", "imbalance"} & set(table)
    assert sum(note.startswith("Skipped") for note in year_2017.notes) == 3


def test_2017_prices_hour_by_hour(year_2017):
    rows = [row for row in rows_of("nordpool/2017/elspot-prices*", ";", 3) if row[2]]
    assert series(year_2017, "FI", "price") == from_hour(new_year(2017), [number(row[7]) for row in rows])
    norway = [sum(number(row[town]) for town in (10, 11, 12, 14, 15)) / 5 for row in rows]
    np.testing.assert_allclose(list(series(year_2017, "NO", "price").values()), norway, rtol=1e-12)
    rows = [row for row in rows_of("nordpool/2017/regulating-prices*", ",", 4) if row[2]]
    assert series(year_2017, "FI", "down_price") == from_hour(new_year(2017), [number(row[21]) for row in rows])


def test_2017_plays_in_its_second_half_and_warns_of_finland(year_2017):
    warnings = []
    result = mkt.simulate(history=year_2017.out, hours=6, designs="competitive", workers=1, warn=warnings.append)
    assert result["hours"]["time"].min() >= datetime(2017, 7, 1, tzinfo=UTC)
    assert sorted(result["accuracy"]["node"]) == NODES
    assert noted(result, "skipped 24 incomplete hours; 8,736 are complete")
    assert noted(result, "no wind for FI, NO")
    forecast = series(year_2017, "FI", "demand_forecast")
    demand = list(series(year_2017, "FI").items())[:-24]
    short = sum(max(value, forecast[time]) > 500 + 2800 + 2400 + 4400 + 1500 + 1200 for time, value in demand)
    assert any(f"in FI exceeds its units and its lines in {short} of" in warning for warning in warnings)


@pytest.mark.slow
def test_2017_plays_a_thousand_hours(year_2017):
    result = mkt.simulate(history=year_2017.out, hours=1000, designs="competitive", workers=1)
    assert not result.shortfalls
    assert result["hours"]["time"].nunique() == 1000


@pytest.mark.slow
def test_a_real_export_saved_as_a_workbook(tmp_path):
    rows = rows_of("nordpool/2017/consumption-per-country*", ";", 0)
    (tmp_path / "load.xlsx").write_bytes(workbook(rows))
    expected = from_hour(new_year(2017), [number(row[4]) for row in rows[3:] if row[4]])
    assert series(import_history([tmp_path / "load.xlsx"]), "FI") == expected


def test_entsoe_in_local_time_hour_by_hour():
    result = import_history(real("entsoe/2017-FI/*"))
    for pattern, column, name in (("Total*", 2, "demand"), ("Day*", 1, "price"), ("Actual*", -1, "wind")):
        rows = rows_of(f"entsoe/2017-FI/{pattern}", ",")
        rows = [row for row in rows if not any(cell.startswith("26.03.2017 02:00") for cell in row)]
        assert series(result, "FI", name) == from_hour(new_year(2017), [number(row[column]) for row in rows])
    demand = series(result, "FI")
    assert (len(demand), sum(demand.values())) == (8753, 83_334_083)


@pytest.mark.slow
def test_entsoe_in_utc_with_offshore_and_onshore_wind_merged():
    result = import_history(real("entsoe/2023-DK/*"), merges=["DK=DK1+DK2"])
    for pattern, columns, name in (("Total", [2], "demand"), ("Actual", [-2, -1], "wind")):
        zones = zip(*(rows_of(f"entsoe/2023-DK/{pattern}*DK{zone}.csv", ",") for zone in (1, 2)), strict=True)
        sums = [sum(number(row[column]) for row in rows for column in columns) for rows in zones]
        assert series(result, "DK", name) == from_hour(datetime(2023, 1, 1, tzinfo=UTC), sums)


def test_entsoes_new_layout_hour_by_hour():
    result, rows = import_history(real("entsoe/2024-NO1/*")), rows_of("entsoe/2024-NO1/*", ",")
    assert len(rows) == 8784
    for column, name in ((2, "wind_forecast"), (5, "wind")):
        assert series(result, "NO1", name) == from_hour(new_year(2024), [number(row[column]) for row in rows])


@pytest.mark.slow
def test_the_portal_hour_by_hour():
    folder = "nordpool/portal-2024-NO1"
    result = import_history(real(f"{folder}/*"))
    for file, column, name in (("Auction", 2, "price"), ("Consumption", 2, "demand"), ("Production", 8, "wind")):
        expected = [number(row[column]) for row in rows_of(f"{folder}/{file}*", ";")]
        assert series(result, "NO1", name) == from_hour(new_year(2024), expected)
    quarters = np.array([number(row[5]) - number(row[4]) for row in rows_of(f"{folder}/Balance*", ";")])
    found = series(result, "NO1", "imbalance")
    assert list(found) == [new_year(2024) + hour * HOUR for hour in range(8784)]
    np.testing.assert_allclose(list(found.values()), quarters.reshape(-1, 4).mean(axis=1), atol=1e-9)


def test_energinet_hour_by_hour_with_either_sign_of_down_regulation():
    result = import_history(real("energinet/*"))
    for file, delimiter, node, up, down, sign, missing in (
        ("Regulating*", ";", "DK2", 3, 4, -1, datetime(2019, 10, 27, tzinfo=UTC)),
        ("realtime*", ",", "DK1", 6, 5, 1, datetime(2021, 10, 31, tzinfo=UTC)),
    ):
        expected = {
            datetime.fromisoformat(row[0]).replace(tzinfo=UTC): number(row[up]) + sign * number(row[down])
            for row in rows_of(f"energinet/{file}", delimiter)
        }
        assert series(result, node, "imbalance") == expected
        assert missing not in expected


CASE = """\
study: offering
strategic: small
nodes: [A, B]
lines:
  link: {from: A, to: B, capacity: 50}
units:
  cheap: {node: A, capacity: [100, 100], cost: [10, 12], up: {cost: 15}, down: {cost: 5}}
  dear: {node: B, capacity: 100, cost: 40, up: {cost: 45}, down: {cost: 35}}
  small: {node: B, capacity: 10, cost: 90}
simulation: {history: history.csv, clusters: 2}
"""
START = datetime(2024, 1, 13, tzinfo=UTC)


def history(demand_b=(80,) * 8, price_b=("",) * 8):
    """Eight hours, of which the last four are played. A needs 60 − 20 of wind; B has no wind."""
    rows = ["time,node,demand_forecast,demand,wind_forecast,wind,price"]
    for hour, (demand, price) in enumerate(zip(demand_b, price_b, strict=True)):
        rows += [f"{START + hour * HOUR},A,60,60,20,20,", f"{START + hour * HOUR},B,{demand},{demand},,,{price}"]
    return text(rows)


@pytest.fixture
def played(tmp_path):
    def play(table=None, settings=(), designs="competitive", options=None, **tables):
        (tmp_path / "case.yaml").write_text(CASE)
        (tmp_path / "history.csv").write_text(table or history())
        for name, rows in tables.items():
            (tmp_path / f"{name}.csv").write_text(text(rows))
        settings = [*settings, *(f"simulation.{name}={name}.csv" for name in tables)]
        return mkt.simulate(
            tmp_path / "case.yaml", hours="all", designs=designs, settings=settings, workers=1, **options or {}
        )

    return play


def day_ahead(result, table, column, **where):
    rows = result[table].query("stage == 'day_ahead'")
    for key, value in where.items():
        rows = rows[rows[key] == value]
    return pytest.approx(rows.groupby("time")[column].sum().tolist(), abs=1e-6)


def test_a_short_history_trains_on_its_first_half_and_skips_incomplete_hours(played):
    result = played(history([80, 80, 80, 80, 70, "", 90, 100]), designs=["competitive", "sequential"])
    assert sorted(set(result["hours"]["time"])) == [START + hour * HOUR for hour in (4, 6, 7)]
    assert noted(result, "learns from 2024-01-13T00:00 to 2024-01-13T03:00 UTC")
    assert noted(result, "skipped 1 incomplete hours; 7 are complete")
    assert noted(result, "no wind for B")
    assert day_ahead(result, "dispatch", "quantity", design="competitive", unit="cheap") == [40 + 50] * 3
    assert day_ahead(result, "dispatch", "quantity", design="competitive", unit="dear") == [20, 40, 50]
    assert "accuracy" not in result.tables


def test_a_constant_export_adds_to_demand(played):
    result = played(settings=["simulation.net_export={B: -15}"])
    assert day_ahead(result, "dispatch", "quantity", unit="dear") == [80 - 15 - 50] * 4


def test_a_stray_early_hour_that_would_be_all_the_training_is_pointed_out(played):
    result = played(history() + "2014-01-13,A,1,1,1,1,\n2014-01-13,B,1,1,,,\n")
    assert noted(result, "Only 1 of the training period's 8,760 hours, from 2014-01-13T00:00")


def test_a_misfit_is_told_before_the_first_hour(played):
    events = []
    options = {"warn": events.append, "progress": lambda done, _: events.append(done)}
    result = played(history([80] * 6 + [175, 190]), options=options)
    words = "in B exceeds its units and its lines in 2 of the history's 8 hours, by up to 30 MW"
    assert any(words in event for event in events[: events.index(0)])
    assert result["hours"]["unserved_energy"].tolist() == pytest.approx([0, 0, 15, 30])
    assert noted(played(history([175] + [80] * 6 + [190])), "1 of them follow training")
    assert not noted(played(), "Net demand")
    assert noted(played(settings=["units.dear.capacity=1e5"]), "Check that both are in MW")


def test_prices_are_compared_with_the_real_ones(played):
    result = played(history([80] * 4 + [30, 80, 80, 155], [0] * 4 + [20, 50, "", 80]))
    # Ours are 10, 40 and 90; less their means, -110/3, -20/3 and 130/3 against -30, 0 and 30.
    (row,) = result["accuracy"].to_dict("records")
    assert (row["node"], row["periods"]) == ("B", 3)
    assert row["correlation"] == pytest.approx(2400 / (29400 / 9 * 1800) ** 0.5)
    assert (row["mean_error"], row["mean_absolute_error"]) == pytest.approx((-10 / 3, 10))


def test_hourly_availability(played):
    rows = ["Time;Unit;Available", "13.01.2024 05:00;Cheap;0,3", "13.01.2024 06:00;dear;0", "13.01.2024 07:00;dear;"]
    result = played(availability=rows)
    # At 05:00 the cheap unit has 60 MW, and 20 of them reach B. At 06:00 B has 50 from A and 10 of its own.
    assert day_ahead(result, "dispatch", "quantity", unit="cheap") == [90, 60, 90, 90]
    assert day_ahead(result, "dispatch", "quantity", unit="dear") == [30, 60, 0, 30]
    assert noted(result, "available is empty in 1 rows")
    assert day_ahead(result, "prices", "price", node="A") == [10, 40, 10, 10]
    assert result["hours"]["unserved_energy"].tolist() == pytest.approx([0, 0, 20, 0])
    assert noted(result, "in B exceeds its units and its lines in 1 of the history's 8 hours, by up to 20 MW")


def test_an_outage_binds_regulation_and_the_strategic_firm_too(played):
    table = history().replace("05:00:00+00:00,B,80,80", "05:00:00+00:00,B,80,100")
    rows = [
        "time,unit,available",
        "2024-01-13 05:00,dear,0.35",
        "2024-01-13 06:00,dear,0.2",
        "2024-01-13 06:00,small,0.5",
    ]
    result = played(table, designs=["competitive", "sequential"], availability=rows)
    assert not result.shortfalls
    # 05:00: 20 more are needed and the dear unit has 5 left. 06:00: 80 − 50 − 20 − 5 are short, at the cap.
    assert result["hours"]["unserved_energy"].tolist() == pytest.approx([0, 15, 5, 0] * 2)
    assert result["hours"]["profit"].tolist()[2::4] == pytest.approx([5 * (3000 - 90)] * 2)


def test_hourly_line_capacity_in_each_direction(played):
    rows = ["time,line,capacity,reverse_capacity", "2024-01-13 04:00,link,20,", "2024-01-13 05:00,link,200,0"]
    rows += ["2024-01-13 06:00,link,0,7", "2024-01-13 07:00,link,9,"]
    out = ["time,unit,available", "2024-01-13 06:00,cheap,0", "2024-01-13 07:00,cheap,0"]
    result = played(line_capacity=rows, availability=out)
    assert day_ahead(result, "flows", "flow") == [20, 80, -7, -9]
    assert day_ahead(result, "prices", "price", node="B") == [40, 12, 40, 40]


@pytest.mark.parametrize(
    ("key", "row", "words"),
    [
        ("availability", "05:00,deer,1", "line 3, unit: .*Did you mean 'dear'"),
        ("availability", "05:00,dear,80", "line 3, available: must be a share"),
        ("availability", "05:00,dear,nan", "line 3, available: 'nan' is not a finite"),
        ("availability", "05:30,dear,1", "line 3, time: is not a whole hour"),
        ("availability", "04:00,dear,0", "line 3, time: .*different row"),
        ("line_capacity", "05:00,link,-5", "line 3, capacity: is below zero"),
    ],
)
def test_a_bad_outage_is_refused_by_name(played, key, row, words):
    header, name = ("time,unit,available", "dear") if key == "availability" else ("time,line,capacity", "link")
    with pytest.raises(InputError, match=f"{key}.csv, {words}"):
        played(**{key: [header, f"2024-01-13 04:00,{name},1", f"2024-01-13 {row}"]})


def test_outages_of_another_year_are_refused(played):
    with pytest.raises(InputError, match="none of its hours is in the history"):
        played(availability=["time,unit,available", "2023-01-13 04:00,dear,0"])


def long_history(path, hours, nodes):
    stamps = np.arange(hours).astype("datetime64[h]").astype("datetime64[m]").astype(str).tolist()
    with path.open("w") as file:
        file.write("time,node,demand_forecast,demand\n")
        for node in range(nodes):
            file.writelines(f"{stamp},{node},12345.5,12345.5\n" for stamp in stamps)


TOO_LARGE = {
    "hours": (lambda path: long_history(path, 510_000, 9), "limit of 500,000 hours"),
    "rows": (lambda path: long_history(path, 400_000, 13), "limit of 5,000,000 rows"),
    "megabytes": (lambda path: long_history(path, 400_000, 16), "limit of 200 MB"),
}
PEAK_MEMORY = """
import re, sys
from mkt.cli import main
try:
    main()
finally:
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux gives it")
@pytest.mark.parametrize("command", [["simulate", "--history"], ["import", "--out", "out.parquet"]], ids=lambda c: c[0])
@pytest.mark.parametrize("limit", TOO_LARGE)
def test_a_table_past_a_limit_is_refused_in_little_memory(tmp_path, limit, command):
    write, words = TOO_LARGE[limit]
    write(path := tmp_path / "large.csv")
    done = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY, *command, path], cwd=tmp_path, capture_output=True, text=True
    )
    path.unlink()
    assert done.returncode == 2
    assert words in done.stderr
    assert int(done.stdout) < 500 * 1024
