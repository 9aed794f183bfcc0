"""A series gives the same periods in every layout and unit. The figures are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from support.own_files import through_time, workbook, written
from support.paths import REAL_DATA

from mkt.errors import InputError

UNITS = {
    "Vane 1": {"node": "A", "capacity": 100, "cost": 0, "technology": "wind"},
    "Vane 2": {"node": "A", "capacity": 300, "cost": 0, "technology": "wind"},
    "Flue": {"node": "A", "capacity": 500, "fuel": "gas", "efficiency": 0.5},
}
HOURS = range(24)
DAY = [f"2025-01-15T{hour:02}:00" for hour in HOURS]


def lines(header, row, hours=HOURS):
    return header + "\n" + "".join(row(hour, 100 + hour) + "\n" for hour in hours)


def shifted(hour, by):
    return pd.Timestamp(DAY[hour]) + pd.Timedelta(hours=by)


@pytest.fixture
def case(tmp_path):
    def write(text, kind="demand", given="s.csv", series=(), **keys):
        series = {"fuel_prices": {"gas": 20}, kind: given, **dict(series)}
        return written(
            tmp_path, {"s.csv": text}, **{"units": UNITS, "technologies": {"wind": {}}, "series": series} | keys
        )

    return write


LAYOUTS = {
    "date and hour from 0": lines("Date,Hour,A", lambda h, v: f"2025-01-15,{h},{v}"),
    "date and hour from 1": lines("Date;Hour;A", lambda h, v: f"15.01.2025;{h + 1};{v}"),
    "hour ending": lines("Date,HE,A", lambda h, v: f"01/15/2025,{h + 1}:00,{v}"),
    "date and time": lines("date,time,A", lambda h, v: f"2025-01-15,{h:02}:00,{v}"),
    "spans": lines("Dato,Hours,A", lambda h, v: f"2025-01-15,{h:02} - {(h + 1) % 24:02},{v}"),
    "four columns": lines("Year,Month,Day,Period,A", lambda h, v: f"2025,1,15,{h + 1},{v}"),
    "half-hours": lines(
        "Settlement date,Settlement period,A", lambda h, v: f"2025-01-15,{h + 1},{100 + h // 2}", range(48)
    ),
    "long": lines("time,name,value", lambda h, v: f"{DAY[h]},A,{v}"),
    "long, in two spellings": lines("time,name,value", lambda h, v: f"{DAY[h]},{'Aa'[h % 2]},{v}"),
    "long, in GW": lines("time,Area,Load (GW),source", lambda h, v: f"{DAY[h]},a,{v / 1000},meter"),
    "a column an hour": "date,"
    + ",".join(f"H{h + 1}" for h in HOURS)
    + "\n2025-01-15,"
    + ",".join(str(100 + h) for h in HOURS),
    "clock columns": "day,node,"
    + ",".join(f"{h}:00" for h in HOURS)
    + "\n2025-01-15,A,"
    + ",".join(str(100 + h) for h in HOURS),
    "one column": lines("time,Actual total load", lambda h, v: f"{DAY[h]},{v}"),
    "remarks and total": lines("time,A,Total,Remarks", lambda h, v: f"{DAY[h]},{v},{v},{'ok' * (h == 3)}"),
    "kW": lines("time,A [kW]", lambda h, v: f"{DAY[h]},{v * 1000}"),
    "a row of units": lines("time,A\n,GW", lambda h, v: f"{DAY[h]},{v / 1000}"),
    "MWh a quarter": lines(
        "time,A (MWh)", lambda q, v: f"{DAY[q // 4][:-2]}{15 * (q % 4):02},{(100 + q // 4) / 4}", range(96)
    ),
    "CET": lines("Time (CET),A", lambda h, v: f"{pd.Timestamp(DAY[h]) + pd.Timedelta(hours=1)},{v}"),
    "an offset": lines("time [UTC-5],A", lambda h, v: f"{pd.Timestamp(DAY[h]) - pd.Timedelta(hours=5)},{v}"),
    "ends": lines("Interval end,A", lambda h, v: f"{pd.Timestamp(DAY[h]) + pd.Timedelta(hours=1)},{v}"),
    "from and to": lines("Datum von;Datum bis;A", lambda h, v: f"15.01.2025 {h}:00;15.01.2025 {h + 1}:00;{v}"),
    "a title that names a time": lines("Year,2025\ntime,A", lambda h, v: f"{DAY[h]},{v}"),
    "thousands": lines("time,A (thousand MW)", lambda h, v: f"{DAY[h]},{v / 1000}"),
    "a unit in words": lines("time,A in gigawatts", lambda h, v: f"{DAY[h]},{v / 1000}"),
    "a column of units": lines("time,node,value,unit", lambda h, v: f"{DAY[h]},A,{v / 1000},GW"),
    "a zone among the units": lines("time,A\nCET,MW", lambda h, v: f"{shifted(h, 1)},{v}"),
    "a column of zones": lines("time,timezone,A", lambda h, v: f"{shifted(h, 1)},CET,{v}"),
    "a bare offset": lines("Time (+01:00),A", lambda h, v: f"{shifted(h, 1)},{v}"),
    "EndTime": lines("EndTime,A", lambda h, v: f"{shifted(h, 1)},{v}"),
    "ascending": lines("time (ascending),A", lambda h, v: f"{DAY[h]},{v}"),
    "a range": lines("MTU (UTC),A", lambda h, v: f"{shifted(h, 0)} - {shifted(h, 1)},{v}"),
    "ends up to midnight": lines("Date,End time,A", lambda h, v: f"2025-01-15,{(h + 1) % 24}:00,{v}"),
    "hour ending 0": lines("Date,Hour ending,A", lambda h, v: f"{shifted(h, 1):%Y-%m-%d,%H},{v}"),
    "date, from and to": lines("Date,From,To,A", lambda h, v: f"2025-01-15,{h}:00,{h + 1}:00,{v}"),
    "hhmm": lines("OPR_DT,Time,A", lambda h, v: f"20250115,{100 * h},{v}"),
    "a month's name": lines("Year,Month,Day,Hour,A", lambda h, v: f"2025,Jan,15,{h + 1},{v}"),
    "intervals in each hour": lines(
        "Delivery Date,Delivery Hour,Delivery Interval,A",
        lambda q, v: f"01/15/2025,{q // 4 + 1},{q % 4 + 1},{100 + q // 4 + q % 4 - 1.5}",
        range(96),
    ),
    "hours' columns in GW": "date,"
    + ",".join(f"H{h + 1} (GW)" for h in HOURS)
    + "\n2025-01-15,"
    + ",".join(str((100 + h) / 1000) for h in HOURS),
    "sheets of notes and remarks": workbook(
        {
            "About": [["Date", "Author", "Change"], ["2024-01-01", "Ann", "first"]],
            "am": [["time", "A"], *([DAY[h], 100 + h] for h in range(12))],
            "pm": [["time", "A", "Remarks"], *([DAY[h], 100 + h, "ok"] for h in range(12, 24))],
        }
    ),
    "two sheets": workbook(
        {str(half): [["time", "A"], *([DAY[h], 100 + h] for h in HOURS if h // 12 == half)] for half in (0, 1)}
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(case, layout):
    _, demand, times, _ = through_time(case(LAYOUTS[layout]))
    assert (demand[:, 0].tolist(), times) == (pytest.approx([100 + hour for hour in HOURS]), DAY)


@pytest.mark.parametrize(
    ("day", "count", "first"), [("2025-03-30", 23, "2025-03-29T23:00"), ("2025-10-26", 25, "2025-10-25T22:00")]
)
def test_periods_count_on_when_the_clocks_change(case, day, count, first):
    text = lines("date,period,A", lambda h, v: f"{day},{h + 1},{v}", range(count))
    _, demand, times, _ = through_time(case(text, series={"timezone": "Europe/Madrid"}))
    assert (demand[:, 0].tolist(), times[0]) == (list(range(100, 100 + count)), first)


@pytest.mark.parametrize(
    ("day", "ends", "first"),
    [
        ("2025-03-30", [1, 2, 4, 5], "2025-03-29T23:00"),
        ("2025-03-30", [1, 3, 4, 5], "2025-03-29T23:00"),
        ("2025-10-26", [1, 2, 3, 3, 4], "2025-10-25T22:00"),
        ("2025-10-26", [1, 2, 2, 3, 4], "2025-10-25T22:00"),
    ],
)
@pytest.mark.parametrize(("header", "mark"), [("Interval end,A", " "), ("Date,End time,A", ",")])
def test_ends_when_the_clocks_change(case, day, ends, first, header, mark):
    text = lines(header, lambda h, v: f"{day}{mark}{ends[h]:02}:00,{v}", range(len(ends)))
    _, demand, times, _ = through_time(case(text, series={"timezone": "Europe/Berlin"}))
    assert (demand[:, 0].tolist(), times[0]) == (list(range(100, 100 + len(ends))), first)


def test_the_autumns_hour_has_two_columns(case):
    hours = ",".join(f"Hour {hour}" for hour in [1, 2, "3A", "3B", *range(4, 25)])
    text = f"date,{hours}\n2025-10-26,{','.join(map(str, range(25)))}\n"
    assert through_time(case(text, series={"timezone": "Europe/Berlin"}))[1][:, 0].tolist() == list(range(25))


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("date,A (MWh)\n2025-03-29,2400\n2025-03-30,2300\n", 47),
        ("month,A (MWh)\n2025-01,74400\n2025-02,67200\n", 744 + 672),
        ("Year,Month,A (MWh)\n2025,9,72000\n2025,10,74500\n", 720 + 745),
    ],
)
def test_days_and_months_go_by_the_local_calendar(case, text, hours):
    assert through_time(case(text, series={"timezone": "Europe/Berlin"}))[1][:, 0].tolist() == [100] * hours


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("time,Gebiet,Wert\n{0},A,0\n{0},B,7\n{1},A,1\n{1},B,7\n", ["A", "B"]),
        ("id,time,variable,node,value\n1,{0},load,A,0\n2,{0},load,B,7\n3,{1},load,A,1\n4,{1},load,B,7\n", ["A", "B"]),
        ("A,time,B\n0,{0},7\n1,{1},7\n", ["A", "B"]),
        (",A,Day\n{0},0,7\n{1},1,7\n", ["A", "Day"]),
        ("date,A,Hour\n{0},0,7\n{1},1,7\n2025-01-15T02:00,2,7\n", ["A", "Hour"]),
        ("time,A,Bus 1000 (MW)\n{0},0,7\n{1},1,7\n", ["A", "Bus 1000"]),
    ],
)
def test_names_are_told_from_times_and_values(case, text, nodes):
    _, demand, times, _ = through_time(case(text.format(*DAY), nodes=nodes))
    assert (demand[:2].tolist(), times[:2]) == ([[0, 7], [1, 7]], DAY[:2])


def test_eastern_time_has_its_summer_hour(case):
    assert through_time(case("Time (EST/EDT),A\n2025-07-01 00:00,1\n"))[2] == ["2025-07-01T04:00"]


def test_each_fuel_has_its_unit_in_a_column(case):
    text = "date,fuel,price,unit\n2025-01-15,gas,3,ct/kWh\n2025-01-15,oil,80,USD/bbl\n"
    assert through_time(case(text, "fuel_prices"))[0].blocks.costs[0, 0, 2] == pytest.approx(60)


def test_columns_that_the_case_picks(case):
    text = "Wann,Wo,Plan,Ist,Art\n2025-01-15 00:00,A,1,2,Last\n2025-01-15 00:00,A,7,8,Wind\n"
    given = {
        "file": "s.csv",
        "columns": {"time": "Wann", "name": "Wo", "value": "Ist"},
        "where": {"Art": "last"},
        "unit": "GW",
    }
    assert through_time(case(text, given=given))[1].tolist() == [[2000]]


def test_coarser_rows_hold_and_a_gap_stays_one(case):
    text = "time,A (GWh)\n2025-01-15,2.4\n2025-01-16,4.8\n2025-01-17,2.4\n"
    assert through_time(case(text))[1][:, 0].tolist() == [100] * 24 + [200] * 24 + [100] * 24
    with pytest.raises(InputError, match="no rows, or too few, for 24 of the periods, first 2025-01-18"):
        through_time(case(text + "2025-01-19,1\n"))


@pytest.mark.parametrize(
    ("header", "cells", "capacity"),
    [
        ("Vane 1 (MW)", "25", [25, 300, 500]),
        ("vane 2 [%]", "10", [100, 30, 500]),
        ("Vane 1", "50 %", [50, 300, 500]),
        ("Wind", "0.5", [50, 150, 500]),
        ("wind (GW),Vane 1", "0.1,1", [100, 75, 500]),
        ("gas", "0.2", [100, 300, 100]),
    ],
)
def test_availability(case, header, cells, capacity):
    system = through_time(case(f"time,{header}\n{DAY[0]},{cells}\n", "available"))[0]
    assert system.blocks.capacity[0].tolist() == pytest.approx(capacity)


@pytest.mark.parametrize(
    ("unit", "price"),
    [("ct/kWh", 30), ("EUR/GJ", 10.8), ("p/therm", 1.02364), ("GBp/therm", 1.02364), ("$/MMBtu", 10.2364)],
)
def test_fuel_prices(case, unit, price):
    """A therm is 29.3071 kWh, and ten of them are an MMBtu."""
    system = through_time(case(f"date,gas ({unit})\n2025-01-15,3\n", "fuel_prices"))[0]
    assert system.blocks.costs[0, 0, 2] == pytest.approx(2 * price, rel=1e-5)


def test_demand_by_zone_is_shared_by_weight(case):
    grid = {"nodes": ["A", "B", "C"], "zones": {"N": ["A", "B"], "S": ["C"]}}
    text = f"time,N,S,Both\n{DAY[0]},100,7,107\n"
    assert through_time(case(text, weights={"A": 1, "B": 3}, **grid))[1].tolist() == [[25, 75, 7]]
    with pytest.raises(InputError, match="'N' is a zone, and nothing says how"):
        through_time(case(text, **grid))


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("date,gas (USD/bbl)\n2025-01-15,3\n", "fuel_prices", "is in USD/bbl.*heating value"),
        (f"time,A (x1000)\n{DAY[0]},3\n", "demand", "is in x1000"),
        (f"time,A (TJ)\n{DAY[0]},3\n", "demand", "is in TJ"),
        (f"time,Vane 1,Total Wind\n{DAY[0]},1,1\n", "available", "no such unit"),
        (f"time,A (%)\n{DAY[0]},3\n", "demand", "is in %"),
        (f"Time (local),A\n{DAY[0]},3\n", "demand", "does not say which zone"),
        (f"time,Vane 1 (MW)\n{DAY[0]},101\n", "available", "line 2, Vane 1 .*more than the capacity of 100"),
        (f"time,A,B\n{DAY[0]},1,2\n", "demand", "column 'B': the case has no such node"),
        (f"time,node,plan,real\n{DAY[0]},A,1,2\n{DAY[0]},B,1,2\n", "demand", "Say which holds the values"),
        ("date,hour,A\n2025-01-15,1,1\n2025-01-15,25,1\n", "demand", "line 3, hour: .*beyond the end of a day"),
    ],
)
def test_refusals(case, text, kind, message):
    with pytest.raises(InputError, match=message):
        through_time(case(text, kind))


def test_smards_load_is_energy_by_the_quarter_hour(case):
    if not (path := next((REAL_DATA / "smard/2025").glob("*"), None)):
        pytest.skip("the real data in ../shared/data is absent")
    given = {"A": {"file": str(path), "column": "Netzlast [MWh]"}}
    demand = through_time(case("", given=given, series={"timezone": "Europe/Berlin"}, periods={"count": 2}))[1]
    rows = pd.read_csv(path, sep=";", decimal=",", thousands=".", nrows=8).iloc[:, 2].to_numpy()
    np.testing.assert_allclose(demand[:, 0], rows.reshape(2, 4).sum(axis=1))
