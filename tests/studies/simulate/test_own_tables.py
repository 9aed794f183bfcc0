"""Simulations on a user's own tables."""

from datetime import UTC, datetime

import pytest
from support.exports import HOUR, noted, text

import mkt
from mkt.errors import InputError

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
