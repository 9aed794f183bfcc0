"""Stores and periods, from the case to the system. Every figure is worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import mkt
from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.span import Span
from mkt.studies.horizon import horizon_of
from mkt.studies.simulate.sampling import count_of
from mkt.studies.simulate.setup import inputs_of
from mkt.studies.systems import system_of

GERMANY = Path(__file__).resolve().parents[3] / "shared" / "data" / "germany-2019"
CASE = {
    "study": "offering",
    "strategic": "F",
    "nodes": ["A"],
    "units": {
        "gas": {"node": "A", "capacity": 500, "cost": [40, 60]},
        "lake": {"node": "A", "firm": "F", "capacity": 50, "cost": 1, "storage": {"energy": 100, "inflow": 8}},
    },
}
NUMBERS = ("energy", "charge", "charge_efficiency", "discharge_efficiency", "initial", "inflow")
START = "2025-01-01T00:00"


@pytest.fixture
def case(tmp_path):
    def load(*settings, files=(), **keys):
        for name, text in dict(files).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(CASE | keys, sort_keys=False), encoding="utf-8")
        return load_case(tmp_path / "case.yaml", settings)

    return load


def horizon(file, start=None, end=None):
    return horizon_of(file, None, Dialect(), Span.of(start, end))


def store(file, name):
    system = system_of(to_dataset(file.case))
    place = list(system.stores.name).index(name)
    block = system.stores.block[place]
    numbers = [getattr(system.stores, key)[place] for key in NUMBERS]
    return pytest.approx([system.blocks.capacity[block], system.blocks.costs[0, block], *numbers])


def history(times):
    return "time,node,demand_forecast,demand\n" + "".join(f"{time},A,{row},{row}\n" for row, time in enumerate(times))


def test_a_store_has_defaults_and_makes_a_horizon_of_one_period(case):
    file = case(demand={"A": 70})
    assert store(file, "lake") == [50, 1, 100, 0, 1, 1, 50, 8]
    assert (file.case.bidding, horizon(file).needs.demand.tolist()) == ("portfolio", [[70]])
    assert not {"stretch_days", "lookahead_hours"} & set(file.resolved["simulation"])
    assert (file.case.simulation.days_in_stretch, file.case.simulation.hours_ahead) == (7, 24)
    assert case("simulation.lookahead_hours=0").case.simulation.hours_ahead == 0


def test_a_units_storage_keys_lie_over_its_technologys(case):
    kinds = {"Pump": {"storage": {"energy": 900, "charge": 30, "charge_efficiency": 0.8}}}
    assert store(case("units.lake.technology=pump", technologies=kinds), "lake") == [50, 1, 100, 30, 0.8, 1, 50, 8]


def test_lists_become_periods(case):
    series = {"demand": {"A": [1, 2, 3]}, "inflow": {"LAKE": [4, 5, 6]}, "target_levels": {"lake": 20}}
    found = horizon(case(series=series, periods={"minutes": 15, "start": "2025-01-01T01:15+01:00"}), "2025-01-01 00:30")
    system = found.needs.timeline.system
    assert (found.minutes, system.hours, found.positions.tolist()) == (15, 0.25, [1, 2])
    assert found.times.astype(str).tolist() == ["2025-01-01T00:30", "2025-01-01T00:45"]
    assert (system.stores.inflow.tolist(), system.stores.target.tolist()) == ([[4], [5], [6]], [20])


def test_targets_are_interpolated_to_each_periods_end_and_daily_inflow_holds(case):
    files = {
        "levels.csv": "time,lake\n2025-01-01 22:00,10\n2025-01-02 02:00,90\n",
        "inflow.csv": "time,lake\n2025-01-01,3\n2025-01-02,7\n",
    }
    series, periods = {"target_levels": "levels.csv", "inflow": "inflow.csv"}, {"start": "2025-01-01T22:00", "count": 5}
    found = horizon(case(files=files, series=series, periods=periods))
    stores = found.needs.timeline.system.stores
    assert (stores.target[:, 0].tolist(), stores.inflow[:, 0].tolist()) == ([30, 50, 70, 90, 90], [3, 3, 7, 7, 7])
    assert "The nearest holds in the 1 periods" in found.notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["units.lake.storage.initial=101"], "storage.initial: 101 MWh is more than the 100 that 'lake' holds"),
        (["units.lake.storage.energy="], "'lake' needs energy"),
        (["units.lake.cost=[1, 2]"], "'lake' is a store, which has one block"),
        (["units.lake.must_run={share: 0.5, price: 0}"], "cannot be made to run"),
        (["units.lake.storage.charge_efficiency=90"], "charge_efficiency: must be less than or equal to 1"),
        (["study=clearing", "strategic="], "storage: the clearing study cannot honour"),
        (["study=clearing", "strategic=", "periods.count=2"], "periods: the clearing study cannot honour"),
        (["periods.minutes=20"], "'20' is not a choice"),
        (["periods.start=2025-01-01T00:15"], "is not a whole hour. Change it, or periods.minutes"),
        (["series.inflow.gas=1"], "'gas' has no storage"),
        (["series.inflow.lake=[1, -2]"], "-2 in period 2 is negative.*'lake'"),
        (["series.target_levels.lake=[1, 200]"], "200 in period 2 is not a level that 'lake' can have"),
        (["periods.count=3", "series.inflow.lake=[1, 2]"], "for 'lake', period 3 has none"),
        (["periods.count=1", "series.demand.A=[1, 2]"], "for 'A', there is no period 2"),
        (
            ["periods={count: 4, minutes: 30}", "series.target_levels.lake=67"],
            "'lake' .* 66 MWh by the end of period 4",
        ),
        ([f"periods={{count: 3, start: '{START}'}}", "series.inflow=two.csv"], "lake: .*first 2025-01-01 02:00"),
        (["scenarios.a.demand.A=3"], "scenarios: periods and stores are solved with everything known"),
    ],
)
def test_a_mistake_names_its_place(case, settings, message):
    path = case(files={"two.csv": "time,lake\n2025-01-01 00:00,1\n2025-01-01 01:00,1\n"}).path
    with pytest.raises(InputError, match=message):
        mkt.api.preview(path, settings=settings, scenarios=False)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            "name,capacity,cost,energy,charge,charge_efficiency,discharge_efficiency\n"
            "S,10,2,40,8,90 %,0.8\nP,5,3,0,0,0,0\n",
            [10, 2, 40, 8, 0.9, 0.8, 20, 0],
        ),
        (
            "name,max_power_charge,max_power_discharge,efficiency_charge,efficiency_discharge,min_soc,max_soc,"
            "initial_soc,capacity,additional_cost_charge,additional_cost_discharge,natural_inflow\n"
            "S,-8,10,0.9,0.8,0.1,0.9,0.3,50,7,2,1.5\n",
            [10, 2, 40, 8, 0.9, 0.8, 10, 0],
        ),
        (
            "name,p_nom,max_hours,p_min_pu,efficiency_store,efficiency_dispatch,state_of_charge_initial,inflow\n"
            "S,10,4,-0.8,0.9,0.8,5,3\n",
            [10, 0, 40, 8, 0.9, 0.8, 5, 3],
        ),
        ("name,p_nom,marginal_cost\nS,10,2\n", [10, 2, 10, 10, 1, 1, 0, 0]),
        ("name,p_nom,max_hours,cyclic_state_of_charge\nS,10,6,True\n", [10, 0, 60, 10, 1, 1, 30, 0]),
    ],
    ids=["own", "ASSUME", "PyPSA", "PyPSA's defaults", "cyclic"],
)
def test_a_table_of_stores(case, table, expected):
    file = case(files={"storage_units.csv": table}, plants="storage_units.csv")
    assert (store(file, "S"), file.case.stores) == (expected, ("S", "lake"))
    changed = case("units.S.storage.initial=1", plants="storage_units.csv")
    assert store(changed, "S") == [*expected[:6], 1, expected[7]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,capacity,energy,initial\nS,1,4,5\n", "line 2, initial: 5 MWh is more than"),
        ("name,p_nom,max_hours,state_of_charge_initial\nS,1,4,5\n", "line 2, state_of_charge_initial: 5 MWh is more"),
        ("name,capacity,energy,charge\nS,1,,5\n", "line 2, energy: the cell is empty"),
        ("name,capacity,energy,charge\nS,1,4,\n", "line 2, charge: the cell is empty"),
        ("name,capacity,energy,charge_power\nS,1,4,1\n", "line 2, charge_power: this describes storage"),
        ("name,capacity,energy,efficiency\nS,1,4,0.8\n", "line 2, efficiency: is that of a fuel"),
        ("name,capacity,max_power_discharge\nS,4,\n", "line 2, max_power_discharge: the cell is empty"),
        ("name,max_power_discharge,min_soc\nS,1,4\n", "no column gives the stores' MWh"),
        ("name,capacity,max_power_discharge,energy\nS,1,1,4\n", "both seem to give the MW"),
    ],
)
def test_a_mistake_in_a_table_of_stores(case, table, message):
    with pytest.raises(InputError, match=rf"stores\.csv.*{message}"):
        case(files={"stores.csv": table}, plants="stores.csv")


@pytest.mark.skipif(not GERMANY.is_dir(), reason="the real data in ../shared/data is absent")
def test_the_german_stores(case):
    file, rows = case(plants=str(GERMANY / "storage_units.csv")), pd.read_csv(GERMANY / "storage_units.csv")
    system = system_of(to_dataset(file.case))
    assert system.stores.energy[:-1].tolist() == rows["capacity"].tolist()
    assert system.blocks.capacity[system.stores.block[:-1]].tolist() == rows["max_power_discharge"].tolist()


def test_periods_are_taken_from_a_history(case):
    files = {"h.csv": history(pd.date_range(START, periods=8, freq="15min").delete(6))}
    keys = {"files": files, "simulation": {"history": "h.csv"}}
    found = horizon(case(periods={"minutes": 15, "start": "2025-01-01T00:30", "count": 3}, **keys))
    assert (found.needs.demand[found.positions, 0].tolist(), found.minutes) == ([2, 3, 4], 15)
    with pytest.raises(InputError, match=r"periods\.count: period 7, 2025-01-01T01:30 UTC, is not complete"):
        horizon(case(periods={"minutes": 15, "count": 7}, **keys))
    with pytest.raises(InputError, match=r"line 3, time: .*periods\.minutes=15"):
        horizon(case(**keys))


@pytest.mark.parametrize("training", ["fixed", "rolling"])
def test_an_hourly_history_holds_in_its_quarters(case, training):
    files = {
        "h.csv": history(pd.date_range(START, periods=121, freq="h")),
        "out.csv": "time,unit,available\n2025-01-04 01:00,gas,0.5\n",
    }
    plan = {"history": "h.csv", "availability": "out.csv", "training": training}
    hours, quarters = (
        inputs_of(case(files=files, simulation=plan, periods={"minutes": minutes}), None, Dialect(), Span())
        for minutes in (60, 15)
    )
    assert (hours.past.times.dtype, quarters.past.neighbours) == ("datetime64[h]", 4000)
    assert quarters.past.demand.tolist() == hours.past.demand.repeat(4, axis=0).tolist()
    assert (quarters.past.playable // 4).tolist() == hours.past.playable.repeat(4).tolist()
    assert quarters.past.window(4 * 100 + 3) == tuple(4 * end for end in hours.past.window(100))
    assert quarters.past.hour_of(4 * 100 + 3) == hours.past.hour_of(100)
    capacity = quarters.periods.timeline.at(np.arange(4 * 73 - 1, 4 * 74 + 1)).blocks.capacity[:, 0]
    assert capacity.tolist() == [250, 125, 125, 125, 125, 250]
    assert any("their values hold in each of their quarter-hours" in note for note in quarters.notes)


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_days_of_23_and_25_hours(case, day, count):
    clock = pd.date_range(day, periods=count, freq="15min", tz="Europe/Berlin").tz_localize(None)
    assert clock[-1] == pd.Timestamp(f"{day} 23:45")
    file = case(files={"h.csv": history(clock)}, simulation={"history": "h.csv"}, periods={"minutes": 15})
    found = horizon_of(file, None, Dialect(timezone="Europe/Berlin"), Span())
    assert found.needs.demand[:, 0].tolist() == list(range(count))
    assert set(np.diff(found.times).astype(int)) == {15}


def test_hours_are_counted_in_periods():
    assert count_of(3, 100, 15) == (12, [])
    assert count_of(30, 100, 15) == (100, ["Only 100 quarter-hours follow the training period; all were played."])
