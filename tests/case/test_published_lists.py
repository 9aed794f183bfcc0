"""Plant lists as their publishers made them. The figures are worked out by hand, or are those of the data's README."""

import pytest
import yaml
from support.own_files import units_of, workbook, written
from support.paths import REAL_DATA

import mkt
from mkt.case.load import load_case
from mkt.errors import InputError

LIST = """Register of stations
Id;Station;Betreiber;Nettoleistung in kW;Art;Status;Ende
1;Moor;Fern AG;100.000,0;Gas;in Betrieb;
2;Moor;FERN;50.000,0;Gas;In Betrieb;2030
3;;unbekannt;20.000,0;Wind;in Betrieb;
4;Weir;Gorse;;Wind;in Betrieb;
5;Old;Gorse;300.000,0;Gas;stillgelegt;2011
"""
COLUMNS = {"name": "Station", "firm": "Betreiber", "capacity": "Nettoleistung", "fuel": "Art"}
FUELS = {"gas": {"efficiency": 0.5}, "wind": {"cost": 1}}
ROWS = [["name", "firm", "capacity", "cost"], ["Ash", "Fern", 100, 10], ["Elm", "Fern", 70, 20], ["Oak", "Yew", 35, 30]]


@pytest.fixture
def register(tmp_path):
    def case(text=LIST, files=(), fuels=FUELS, **section):
        plants = {"file": "list.csv", "columns": COLUMNS, "where": {"Status": "in betrieb"}} | section
        keys = {"plants": plants, "fuels": fuels, "series": {"fuel_prices": {"gas": 20}}, "demand": {"A": 130}}
        return written(tmp_path, {"list.csv": text, **dict(files)}, **keys)

    return case


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_columns_rows_and_fuels(register):
    assert units_of(register(), "firm", "capacity") == {
        "Moor #1": ["Fern AG", 100],
        "Moor #2": ["FERN", 50],
        "list #1": ["list #1", 20],
    }
    result = mkt.run(register())
    assert result.summary.loc["production_cost"].to_dict() == {"competitive": 20 * 1 + 110 * 40}
    notes = " ".join(result.notes)
    assert "kept 3 rows with 170.0 MW. Left out 1 row with 300.0 MW, since their Status is not 'in betrieb'." in notes
    assert "Left out 1 row, since they have no capacity" in notes
    assert "took 'unbekannt' for no owner" in notes


@pytest.mark.parametrize(
    ("where", "names"),
    [
        ({"Ende": {"from": 2020}}, ["Moor"]),
        ({"Ende": {"from": 2020, "empty": True}}, ["Moor #1", "Moor #2", "list #1"]),
        ({"Id": [1, 5], "Status": ["in Betrieb", "stillgelegt"]}, ["Moor", "Old"]),
        ({"Ende": None, "Art": "gas"}, ["Moor"]),
    ],
)
def test_where(register, where, names):
    assert list(units_of(register(where=where))) == names


def test_owners_by_plant_and_by_spelling(register):
    owners = {"owners.csv": "name,firm\nfern ag,Fern\nFERN,Fern\nMoor #2,Heath\nNobody,X\n"}
    path = register(files=owners, owners="owners.csv")
    assert [firm for (firm,) in units_of(path, "firm").values()] == ["Fern", "Heath", "list #1"]
    assert "no plant or owner of the list is called" in " ".join(load_case(path).notes)
    assert load_case(load_case(path).anywhere).case.units == load_case(path).case.units


def test_the_unit_wins_then_its_technology_then_its_fuel(tmp_path):
    text = "name,capacity,fuel,technology,efficiency\nA,1,gas,new,0.2\nB,1,gas,new,\nC,1,gas,old,\n"
    keys = {"technologies": {"new": {"efficiency": 0.5}}, "fuels": {"Gas": {"efficiency": 0.25, "availability": 0.5}}}
    path = written(tmp_path, {"p.csv": text}, plants="p.csv", series={"fuel_prices": {"gas": 10}}, **keys)
    assert units_of(path, "efficiency", "availability") == {"A": [0.2, 0.5], "B": [0.5, 0.5], "C": [0.25, 0.5]}


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("Capacity (kW)", 1500, "capacity", 1.5),
        ("capacity_gw", 0.25, "capacity", 250),
        ("Capacity (kilowatts)", 1500, "capacity", 1.5),
        ("Capacity (1000 kW)", 7, "capacity", 7),
        ("Variable cost (kr/MWh)", 3, "variable_cost", 3),
        ("Variable cost (R$/MWh)", 3, "variable_cost", 3),
        ("Capacity [MWel]", 7, "capacity", 7),
        ("Variable cost (ct/kWh)", 0.3, "variable_cost", 3),
        ("Efficiency (%)", 40, "efficiency", 0.4),
        ("Efficiency (GJ/MWh)", 9, "efficiency", 0.4),
        ("Emission factor (kg CO2 per GJ)", 50, "emission_factor", 0.18),
        ("Availability in per cent", 0.5, "availability", 0.005),
    ],
)
@pytest.mark.parametrize("below", [False, True])
def test_a_unit_in_the_header_is_converted(tmp_path, header, cell, key, value, below):
    row = {"name": "G", "capacity": 1, "fuel": "gas", "efficiency": 0.5}
    row.pop(key, None)
    rows = [[*row, header], [*row.values(), cell]]
    if below and "(" in header:
        rows[:1] = [[*row, header.split(" (")[0]], [*[""] * len(row), header.split(" (")[1][:-1]]]
    path = written(tmp_path, {"p.csv": csv(rows)}, plants="p.csv", series={"fuel_prices": {"gas": 1, "co2": 1}})
    assert units_of(path, key)["G"] == [pytest.approx(value)]


def test_times_and_a_unit_of_the_product(tmp_path):
    columns = {
        "capacity": {"column": "Size", "times": "Nunits"},
        "cost": {"column": "Fuel $/MMBTU", "times": "Heat rate", "unit": "$/GWh"},
    }
    text = "name,Size,Nunits,Fuel $/MMBTU,Heat rate\nG,40,3,4,10000\n"
    path = written(tmp_path, {"p.csv": text}, plants={"file": "p.csv", "columns": columns})
    assert units_of(path, "capacity", "cost") == {"G": [120, 40]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,Capacity (MWh),cost\nG,1,1\n", r"'Capacity \(MWh\)' is in MWh"),
        ("name,Capacity (MWth),cost\nG,1,1\n", "is in MWth"),
        ("name,Capacity (MW thermal),cost\nG,1,1\n", "is in MW thermal"),
        ("name,capacity,Cost (EUR/MWh fuel)\nG,1,1\n", "of electricity"),
        ("name,capacity,cost,unit\nG,1,1,kW\nH,1,1,MW\n", "Give all its rows one unit"),
        ("name,capacity,cost,Anzahl Anlagen\nG,1,1,3\n", "this counts machines"),
        ("name,capacity,cost,status\nG,1,1,operating (closes in 2030)\n", "it is not known whether"),
        (csv([*ROWS[:2], ["Fern total", "Fern", 100, 10], ROWS[3]]), "line 3, name: .*totals"),
        (csv([*ROWS, ["Total capacity", "", 300, 20]]), "line 5, name: .*totals"),
        ("name,capacity,Cost (EUR/kW)\nG,1,1\n", "is in EUR/kW"),
        ("name,capacity,cost,Number of units\nG,1,1,3\n", "line 2, number_of_units: this counts machines"),
        ("name,capacity,cost,status\nG,1,1,special case\n", "line 2, status: it is not known whether"),
        ("name,capacity,energy,charge,RTE\nG,1,1,1,0.8\n", "charge_efficiency"),
        (csv([*ROWS, ["Yhteensä", "", 205, ""]]), "line 5, name: .*totals"),
        (csv([*ROWS, ["Kopā", "", 205, 20]]), "line 5, name: .*totals"),
        (csv([ROWS[0], ["All plants", "", 205, ""], *ROWS[1:]]), "line 2, name: .*totals"),
        (csv([*ROWS[:3], ["Fern Ergebnis", "Fern", 170, ""], ROWS[3]]), "line 4, name: .*totals"),
        ("Station,Owner,Net output MW\nG,F,1\n", r'(?s)Station; Owner; Net output MW.*name: "Station".*firm: "Owner"'),
    ],
)
def test_what_would_change_the_answer_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_case(written(tmp_path, {"p.csv": text}, plants="p.csv"))


def test_the_guessed_lines_can_be_pasted(tmp_path):
    with pytest.raises(InputError) as caught:
        load_case(written(tmp_path, {"p.csv": "Station,Owner,Net power MW,Marginal\nG,F,5,7\n"}, plants="p.csv"))
    pasted = yaml.safe_load(str(caught.value)[str(caught.value).index("plants:\n") :])
    assert units_of(written(tmp_path, {}, **pasted), "firm", "capacity", "cost") == {"G": ["F", 5, 7]}


def test_a_firm_called_total_and_a_plant_as_large_as_the_others(tmp_path):
    rows = [*ROWS[:3], ["Leuna", "Total", 170, 5], ["Feyzin", "Total", 340, 5]]
    assert len(units_of(written(tmp_path, {"p.csv": csv(rows)}, plants="p.csv"))) == 4


@pytest.mark.parametrize(
    "column",
    [
        "status,operating,Decommissioned",
        "Plant status,OP,under construction",
        "in_service,yes,no",
        "retired,0,1",
        "is_active,1,0",
        "Stage,operating,retired",
    ],
)
def test_a_plant_that_is_out_of_the_market(tmp_path, column):
    label, running, idle = column.split(",")
    path = written(tmp_path, {"p.csv": f"name,capacity,cost,{label}\nA,1,1,{running}\nB,25,1,{idle}\n"}, plants="p.csv")
    assert list(units_of(path)) == ["A"]
    assert "Left out 1 row with 25.0 MW" in " ".join(load_case(path).notes)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("chp_status", "yes", "no"),
        ("permit_status", "permitted", "permitted"),
        ("status_date", "2020-01-01", "2021-01-01"),
        ("closed", "loop", "cycle"),
        ("capacity_mwth", "3", "4"),
        ("note,note", "a,b", "c,d"),
    ],
)
def test_a_harmless_column_changes_nothing(tmp_path, header, first, second):
    text = f"name,capacity,cost,{header}\nA,1,1,{first}\nB,25,1,{second}\n"
    assert units_of(written(tmp_path, {"p.csv": text}, plants="p.csv"), "capacity") == {"A": [1], "B": [25]}


@pytest.mark.parametrize(
    ("rows", "capacities"),
    [
        ("G,F,100,1,\nH,F,50,2,\nSubtotal F,,150,,\nI,X,30,1,\nX total,X,30,1,\nGrand total,,180,,", [100, 50, 30]),
        ("G,F,100,1,\nH,F,50,2,\n,F,150,1,\nI,X,30,1,\nJ,X,31,1,\n,X,61,1,", [100, 50, 30, 31]),
        ("G,F,100,1,\nH,F,50,2,\nI,F,20,2,retired\nAll German plants,,170,1,", [100, 50]),
        ("E,F,7,1,\nG,F,100,1,\nH,F,50,2,\nTotal Lindsey,X,150,3,\nI,X,9,1,", [7, 100, 50, 150, 9]),
        ("G,F,100,1,\nH,F,50,2,\nLeuna,Total,150,3,", [100, 50, 150]),
    ],
)
def test_totals_in_a_published_list(tmp_path, rows, capacities):
    path = written(tmp_path, {"p.csv": f"name,firm,capacity,cost,status\n{rows}\n"}, plants={"file": "p.csv"})
    assert [size for (size,) in units_of(path, "capacity").values()] == capacities


@pytest.mark.parametrize(
    ("header", "cells", "capacity"),
    [
        ("size,share (%)", "100,50", {"column": "size", "times": "share"}),
        ("n,size (kW)", "2,25000", {"column": "n", "times": "size"}),
        ("SizeKW", "50000", "SizeKW"),
        ("size,unit", "0.05,GW", "size"),
        ("size,capacity_unit", "50000,kW", "size"),
    ],
)
def test_a_unit_that_stands_elsewhere(tmp_path, header, cells, capacity):
    section = {"file": "p.csv", "columns": {"capacity": capacity}}
    path = written(tmp_path, {"p.csv": f"name,cost,{header}\nG,1,{cells}\n"}, plants=section)
    assert units_of(path, "capacity") == {"G": [50]}


@pytest.mark.parametrize(
    ("kept", "dropped", "allowed"),
    [
        ("0.50", "2", 0.5),
        ("yes", "no", True),
        ("Operating.", "shut", "operating"),
        ("2020", "2031-03-01", {"to": 2025}),
        ("2024-12-31 10:00", "2031", {"to": "2024-12-31"}),
    ],
)
def test_where_compares_by_meaning(tmp_path, kept, dropped, allowed):
    files = {"p.csv": f"name,capacity,cost,x\nG,1,1,{kept}\nH,2,1,{dropped}\n"}
    assert list(units_of(written(tmp_path, files, plants={"file": "p.csv", "where": {"x": allowed}}))) == ["G"]


def test_owners_that_only_look_like_none(tmp_path):
    files = {"p.csv": "name,firm,capacity,cost\nA,0,1,1\nB,1,2,1\nC,NN,4,1\nD,Others,8,1\nE,not disclosed,16,1\n"}
    path = written(tmp_path, files, plants="p.csv", strategic="Others")
    assert [firm for (firm,) in units_of(path, "firm").values()] == ["0", "1", "NN", "Others", "E"]


def test_all_gaps_are_counted_at_once(tmp_path):
    text = "name,capacity,fuel,efficiency\nA,10,gas,\nB,20,gas,\nC,30,oil,\nD,,gas,0.5\nE,5,,\n"
    with pytest.raises(InputError) as caught:
        load_case(written(tmp_path, {"p.csv": text}, plants="p.csv", series={"fuel_prices": {"gas": 1}}))
    first, *others = str(caught.value).splitlines()
    assert "line 2, efficiency" in first and "3 rows with 60.0 MW: gas 2, oil 1" in first
    assert [line.split(": ")[0].split(".csv, ")[1] for line in others] == [
        "line 4, fuel",
        "line 5, capacity",
        "line 6, fuel",
    ]


def test_sheets_merged_cells_and_footnotes(tmp_path):
    first = [ROWS[0], ["Ash*", "Fern¹", 100, 10], ["Elm", None, 70, None], [], ["* Since May"], ["¹ With its partners"]]
    sheets = {
        "old": [ROWS[0], ["Ash", "X", 1, 1]],
        "Thermal": first,
        "Wind": [["name", "Capacity (kW)", "cost"], ["Oak", 500, 0]],
    }
    files = {"p.xlsx": workbook(sheets, hidden=["old"], merged=["B2:B3", "D2:D3"])}
    found = units_of(written(tmp_path, files, plants="p.xlsx"), "firm", "capacity", "cost")
    assert found == {"Ash": ["Fern", 100, 10], "Elm": ["Fern", 70, 10], "Oak": ["Oak", 0.5, 0]}
    assert list(units_of(written(tmp_path, {}, plants={"file": "p.xlsx", "sheet": "old"}))) == ["Ash"]
    with pytest.raises(InputError, match=r"no sheet 'Wnd'.*Did you mean 'Wind'"):
        load_case(written(tmp_path, {}, plants={"file": "p.xlsx", "sheet": "Wnd"}))
    with pytest.raises(InputError, match="line 3, capacity: one merged cell"):
        load_case(written(tmp_path, {"p.xlsx": workbook({"S": ROWS}, merged=["C2:C3"])}, plants="p.xlsx"))


def costs(*names):
    return {name: {"cost": 10 + number} for number, name in enumerate(names)}


REAL = {
    "Kraftwerksliste_CSV.csv": (
        172_665.1,
        {
            "columns": {
                "name": "Kraftwerksname",
                "firm": "Unternehmen",
                "capacity": "Netto-Nennleistung",
                "fuel": {"column": "Auswertung", "empty": "Abfall"},
            },
            "where": {"Kraftwerksstatus": "in Betrieb"},
        },
        costs(
            "Erdgas",
            "Steinkohle",
            "Laufwasser",
            "Abfall",
            "Braunkohle",
            "Pumpspeicher",
            "Mineralölprodukte",
            "Biomasse",
        )
        | costs("Deponiegas", "Klärgas", "Geothermie", "Grubengas", "Solare Strahlungsenergie", "Kernenergie")
        | costs("Windenergie (Onshore-Anlage)", "Speicherwasser (ohne Pumpspeicher)")
        | costs(*(f"{kind} Energieträger (nicht erneuerbar)" for kind in ("Sonstige", "Mehrere", "Unbekannter"))),
    ),
    "conventional_power_plants_DE.csv": (
        87_717.7,
        {
            "columns": {"name": "id", "firm": "company", "capacity": "capacity_net_bnetza", "fuel": "energy_source"},
            "where": {"status": "operating", "country": "DE"},
        },
        costs("Natural gas", "Hydro", "Waste", "Hard coal", "Lignite", "Biomass and biogas", "Oil", "Nuclear")
        | costs("Other fuels", "Other fossil fuels", "Mixed fossil fuels"),
    ),
    "powerplants.csv": (
        119_735.2,
        {"where": {"Country": "Germany"}, "columns": {"fuel": "Fueltype"}},
        costs(
            "Hydro",
            "Natural Gas",
            "Hard Coal",
            "Waste",
            "Solar",
            "Bioenergy",
            "Lignite",
            "Oil",
            "Wind",
            "Other",
            "Nuclear",
        ),
    ),
    "database_AUS.csv": (
        64_454.7,
        {"columns": {"fuel": "primary_fuel"}},
        costs("Gas", "Wind", "Hydro", "Solar", "Oil", "Waste", "Coal", "Biomass"),
    ),
    "Installed Capacity Per Production Unit_202001010000-202101010000.csv": (
        5_549,
        {"columns": {"capacity": "Current Installed Capacity", "fuel": "Production Type"}},
        costs("Wind Onshore", "Hydro Run-of-river and poundage", "Fossil Gas", "Biomass", "Solar", "Waste"),
    ),
    "dispaset-DE-clustered.csv": (
        192_536,
        {
            "columns": {
                "capacity": {"column": "PowerCapacity", "times": "Nunits"},
                "emission_factor": {"column": "CO2Intensity", "times": "Efficiency"},
                "energy": "STOCapacity",
                "charge": "STOMaxChargingPower",
                "charge_efficiency": "STOChargingEfficiency",
                "discharge_efficiency": "Efficiency",
            }
        },
        costs("BIO", "GAS", "HRD", "LIG", "NUC", "SUN", "WAT", "WIN", "WST"),
    ),
}


@pytest.mark.parametrize("name", REAL)
def test_real_lists(tmp_path, name):
    if not (path := REAL_DATA / "plant-lists" / name).is_file():
        pytest.skip("the real data in ../shared/data is absent")
    capacity, section, fuels = REAL[name]
    case = written(tmp_path, {}, plants={"file": str(path)} | section, fuels=fuels, demand={"A": 1000})
    assert mkt.preview(case, scenarios=False)["peak"]["capacity"].sum() == pytest.approx(
        capacity, abs=0.051 if capacity % 1 else 0.5
    )
