"""A market from tables. Every figure is worked out by hand.

With gas at 20 and CO2 at 50, `St. Anna 2` costs (20 + 50 × 0.2) / 0.5 + 2 = 62, and `Peak` (20 + 10) / 0.25 = 120.
"""

import numpy as np
import pytest
import yaml

import mkt
from mkt.case.dataset import to_dataset
from mkt.case.examples import copy_example
from mkt.case.load import load_case
from mkt.errors import InputError
from mkt.studies.periods import covered, periods_of

PLANTS = """name,firm,technology,capacity,fuel,efficiency,emission_factor,variable_cost
Vind Sør,Green,wind,100,renewable,,,
St. Anna 2,Big,CCGT,200,gas,0.5,0.2,2
Peak,Small,turbine,100,gas,0.25,0.2,0
"""
CASE = {
    "study": "offering",
    "strategic": "Big",
    "nodes": ["A"],
    "plants": "plants.csv",
    "technologies": {"ccgt": {"up": {"spread": 5, "share": 0.1}, "down": {"spread": 4, "share": 0.5}}},
    "series": {"fuel_prices": {"gas": 20, "CO2": 50}},
    "demand": {"A": 250},
}
TABLES = {
    "wind.csv": "time,Vind Sør\n" + "".join(f"2024-01-13 0{h}:00,{s}\n" for h, s in enumerate([1, 0.5, 0, 0.2])),
    "fuel.csv": "time,gas,co2,coal\n2024-01-13 00:00,20,50,9\n2024-01-13 02:00,40,50,9\n",
    "history.csv": "time,node,demand_forecast,demand,solar_forecast,solar,imbalance\n"
    + "".join(f"2024-01-13 0{hour}:00,A,260,260,30,30,0\n" for hour in range(4)),
}
TIMED = {"series": {"available": "wind.csv", "fuel_prices": "fuel.csv"}, "simulation": {"history": "history.csv"}}


@pytest.fixture
def written(tmp_path):
    def write(plants=PLANTS, tables=(), **keys):
        for name, text in (TABLES | {"plants.csv": plants} | dict(tables)).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(CASE | keys, sort_keys=False), encoding="utf-8")
        return tmp_path / "case.yaml"

    return write


def columns(path, *names, settings=()):
    data = to_dataset(load_case(path, settings).case)
    return [data[name].values.tolist() for name in names]


def day_ahead(result):
    return result["prices"].query("stage == 'day_ahead'")["price"].tolist()


def test_costs_and_regulation(written):
    found = columns(written(), "cost", "up_cost", "down_cost", "up_limit", "down_limit")
    assert found == [[0, 62, 120], [0, 67, 120], [0, 58, 120], [0, 20, 0], [0, 100, 0]]
    assert day_ahead(mkt.run(written(), designs="competitive")) == pytest.approx([62])


@pytest.mark.parametrize(
    "plants",
    [
        "name,unit_operator,max_power,fuel_type,efficiency,emission_factor,additional_cost,ramp_up\n"
        "G,Big,200,Gas,0.5,0.2,2,\n",
        "name,bus,p_nom,carrier,marginal_cost,efficiency,owner,active\n"
        "G,A,200,gas,62,0.5,Big,True\nH,A,9,gas,1,1,Big,False",
        "Our plants\n\nName;Owner;Capacity (MW);Fuel;Efficiency;Emission factor;Variable cost\n"
        "G;Big;200;gas;50 %;0,2;2\n",
    ],
)
def test_other_layouts(written, plants):
    assert columns(written(plants), "unit", "firm", "capacity", "cost") == [["G"], ["Big"], [200], [62]]


def test_a_row_of_units_and_a_column_that_is_nearly_known(written):
    assert columns(written(PLANTS.replace("\n", "\n,,,MW,,-,t/MWh th,EUR\n", 1)), "cost") == [[0, 62, 120]]
    with pytest.raises(InputError, match="If it is 'emission_factor'"):
        load_case(written(PLANTS.replace("emission_factor", "Emission factor of the stack")))


def test_the_case_overrides_a_row(written):
    settings = ["units.St. Anna 2.efficiency=0.6", "units.Peak.firm=Big", "units.Peak.cost=70"]
    assert columns(written(), "firm", "cost", settings=settings) == [["Green", "Big", "Big"], [0, 52, 70]]
    with pytest.raises(InputError, match=r"Did you mean 'St\. Anna 2'"):
        load_case(written(), ["units.St. Ana 2.firm=X"])


def test_the_resolved_case(written, tmp_path):
    file = load_case(written(**TIMED))
    assert (file.resolved["units"], file.resolved["simulation"]["clusters"], file.case.bidding) == ({}, 20, "portfolio")
    assert list(file.hashes)[1:] == [str(tmp_path / "plants.csv")]
    assert load_case(file.anywhere).case.units == file.case.units
    assert covered(load_case(file.anywhere)).tolist() == covered(file).tolist()
    released = load_case("nordic").resolved
    assert not {"plants", "series"} & set(released) and released["simulation"]["clusters"] == 7


def test_availability_and_must_run(written):
    """200 × 0.8 = 160 MW, of which 40 must run. Up to a tenth of the 160 regulates up."""
    settings = ["technologies.ccgt.availability=0.8", "technologies.ccgt.must_run={share: 0.25, price: -10}"]
    found = columns(written(), "number", "capacity", "cost", "up_limit", "down_limit", settings=settings)
    assert found == [[1, 1, 2, 1], [100, 40, 120, 100], [0, -10, 62, 120], [0, 0, 16, 0], [0, 0, 80, 0]]


def test_capacity_limits_and_costs_follow_the_period(written):
    """With gas at 40 the units cost 102 and 200. Under a cap of 105 the first cannot go up, and the second not run."""
    series = {
        "available": {"St. Anna 2": [1, 0.5]},
        "fuel_prices": {"gas": [20, 40], "co2": 50},
        "demand": {"A": [1, 2]},
    }
    file = load_case(written(series=series, demand={}, market={"price_cap": 105}), ["units.Peak.efficiency=0.4"])
    periods = periods_of(load_case(file.path), covered(file))
    blocks = periods.timeline.at(np.arange(2)).blocks
    assert blocks.capacity.tolist() == [[100, 200, 0], [100, 100, 0]]
    assert blocks.costs[:, :, 1].tolist() == [[62, 67, 58], [102, 105, 98]]
    assert blocks.ramp[:, :, 1].tolist() == [[20, 100], [0, 50]]
    assert not blocks.weather_driven.any()
    assert (periods.demand.tolist(), periods.imbalance) == ([[1], [2]], None)
    assert periods_of(file, 2).timeline.at(np.arange(2)).blocks.capacity[:, 2].tolist() == [100, 0]  # 75, then 125
    with pytest.raises(InputError, match="has 2 values, but there are 3 periods"):
        periods_of(file, 3)


def test_a_competitive_simulation_plays_every_hour(written, tmp_path):
    """Net demand is 230. Wind gives 100, 50, 0 and 20, so the last two hours need `Peak`."""
    path, options = written(**TIMED), {"designs": "competitive", "workers": 1}
    result = mkt.simulate(path, out=tmp_path / "out", **options)
    assert day_ahead(result) == pytest.approx([62, 62, 200, 200])
    assert any("no unit needs the prices of coal" in note for note in result.notes)
    part = mkt.simulate(path, start="2024-01-13 01:00", end="2024-01-13T04:00+01:00", **options)
    assert day_ahead(part) == pytest.approx([62, 200])
    written(tables={"fuel.csv": TABLES["fuel.csv"].replace("40", "41")}, **TIMED)
    with pytest.raises(InputError, match="other inputs"):
        mkt.simulate(path, out=tmp_path / "out", **options)
    with pytest.raises(InputError, match="changes with time"):
        mkt.run(path)


def test_outages_multiply_with_the_series(written):
    outage = {"out.csv": "time,unit,available\n2024-01-13 01:00,Vind Sør,0.5\n"}  # 25 + 200 MW fall short of 230
    path = written(tables=outage, **TIMED)
    result = mkt.simulate(path, designs="competitive", workers=1, settings={"simulation.availability": "out.csv"})
    assert day_ahead(result) == pytest.approx([62, 120, 200, 200])


def test_check_sets_capacity_against_the_peak(written):
    firms = mkt.preview(written(), scenarios=False)["capacity_by_firm"]
    assert firms[["firm", "capacity", "percent_of_peak"]].values.tolist()[0] == ["Big", 200, 80]


def test_notes(written):
    notes = " ".join(load_case(written(PLANTS.replace("Small", "BIG AG").replace("CCGT", "CCG"))).notes)
    assert "'Big' and 'BIG AG' are spelt nearly alike" in notes
    assert "No unit has the technology 'ccgt'" in notes


@pytest.mark.parametrize(
    ("plants", "message"),
    [
        (PLANTS.replace("Peak", "St. Anna 2"), r"line 4, name: .*also the name in .*line 3"),
        (PLANTS.replace("0.25", "45"), r"line 4, efficiency: 45 is out of range.*0\.45"),
        (PLANTS.replace("0.25", ""), "line 4, efficiency: the cell is empty"),
        (PLANTS.replace("0.2,2", "0.2,"), "line 3, variable_cost: the cell is empty"),
        (PLANTS.replace("100,gas", "100,oil"), "line 4, fuel: the fuel 'oil' has no price"),
        (PLANTS.replace("100,gas", ",gas"), "line 4, capacity: the cell is empty"),
        ("name,firm,p_nom,marginal_cost\nG,Big,5,\n", "line 2, marginal_cost: the cell is empty"),
        ("name,firm,p_nom,cost,bus\nG,Big,5,1,B\n", "line 2, bus: there is no node 'B'"),
        ("name,capacity,max_power_charge\nG,5,1\n", "line 2, max_power_charge: this describes storage in a way"),
    ],
)
def test_a_mistake_in_the_list_names_its_cell(written, plants, message):
    with pytest.raises(InputError, match=rf"plants\.csv, {message}"):
        load_case(written(plants))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("wind.csv", "2024-01-13 01:00,0.5\n", "", r"wind\.csv, line 3, Vind Sør: .*no rows.*2024-01-13 01:00"),
        ("wind.csv", "0.5", "", r"wind\.csv, line 3, Vind Sør: the cell is empty"),
        ("wind.csv", "0.5", "50", r"wind\.csv, line 3, Vind Sør: 50 is not a share"),
        ("wind.csv", "Sør", "Sor", r"wind\.csv, column 'Vind Sor': .*Did you mean 'Vind Sør'"),
        ("fuel.csv", "gas", "gass", r"plants\.csv, line 3, fuel: the fuel 'gas' has no price in fuel\.csv"),
        ("fuel.csv", "co2", "eua", r"plants\.csv, line 3, emission_factor: .*co2 has no price"),
        ("fuel.csv", "00:00", "01:00", r"fuel\.csv, line 2, gas: there are no rows"),
        ("fuel.csv", "40", "-400", r"line 3, fuel: at 2024-01-13 02:00 UTC, 'St. Anna 2' costs -778, below"),
    ],
)
def test_a_mistake_in_a_series_names_its_cell(written, name, old, new, message):
    with pytest.raises(InputError, match=message):
        mkt.preview(written(tables={name: TABLES[name].replace(old, new)}, **TIMED), scenarios=False)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("series.timezone=Mars", "series.timezone: 'Mars' is not a time zone"),
        ("series.available={Peek: 0.5}", "series.available.Peek: there is no unit"),
        ("series.fuel_prices.gas={fil: a.csv}", r"series.fuel_prices.gas.fil: unknown key. Did you mean 'file'"),
        ("series.fuel_prices.gas=[1, x]", r"series.fuel_prices.gas.1: 'x' is not a number"),
        ("technologies.ccgt.up.cost=70", "has up.cost too"),
        ("units.Peak={cost: 5, efficiency: 0.4}", "has cost too"),
        ("units.Peak.must_run={share: 0.5, price: 130}", "would run last"),
    ],
)
def test_mistakes_in_the_case(written, setting, message):
    with pytest.raises(InputError, match=message):
        load_case(written(), [setting])


def test_a_copy_of_national_is_whole(tmp_path):
    case, *tables = copy_example("national", tmp_path)
    firms = mkt.preview(case, scenarios=False)["capacity_by_firm"]
    assert (len(tables), len(firms), firms["firm"][0]) == (4, 8, load_case(case).case.strategic)
