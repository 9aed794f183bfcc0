"""Nodes and lines as tables, and PyPSA's networks, whose least cost PyPSA itself gives."""

import logging
import shutil

import numpy as np
import pandas as pd
import pypsa
import pytest
import yaml
from support.own_files import through_time, workbook, written
from support.paths import REAL_DATA, ROOT

import mkt
from mkt.case.load import load_case
from mkt.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
FILES = {
    "nodes.csv": "Bus,Area,lon,lat\n1,N,9,54\n2,N,10,53\n3,S,11,48\n",
    "lines.csv": "name,from,to,Capacity (GW),reactance\na,1,2,unlimited,1\nb,2,3,1,1\nc,1,3,0.04,1\n",
    "cable.csv": "name,from,to,capacity\nd,1,3,10\n",
}
TRIANGLE = {
    "nodes": "nodes.csv",
    "lines": "lines.csv",
    "units": {"cheap": {"node": "1", "capacity": 200, "cost": 10}, "dear": {"node": "3", "capacity": 200, "cost": 50}},
    "demand": {"3": 100},
}
needs_data = pytest.mark.skipif(
    not (REAL_DATA / "scigrid-de").is_dir(), reason="the real data in ../shared/data is absent"
)


def cost(case, **options):
    return mkt.run(case, designs="competitive", **options).summary.loc["production_cost", "competitive"]


def test_tables_of_nodes_and_lines(tmp_path):
    """Two thirds of a trade take the line c, so 60 MW can be sent. The cable adds 10."""
    path = written(tmp_path, FILES, **TRIANGLE)
    case = load_case(path).case
    assert (case.zones, case.positions["3"]) == ({"N": ("1", "2"), "S": ("3",)}, (11, 48))
    assert cost(path) == pytest.approx(60 * 10 + 40 * 50)
    assert cost(path, settings={"lines.c.capacity": 20}) == pytest.approx(30 * 10 + 70 * 50)
    assert cost(path, settings={"series.line_capacity.c": [20, 40], "periods.count": 2}) == pytest.approx(3800 + 2600)
    linked = written(tmp_path, {}, **TRIANGLE | {"lines": ["lines.csv", "cable.csv"]})
    assert cost(linked) == pytest.approx(70 * 10 + 30 * 50)
    assert cost(load_case(linked).anywhere) == cost(linked)


@pytest.mark.parametrize("bidding", ["blocks", "portfolio"])
def test_a_firm_behind_a_link(tmp_path, bidding):
    """It alone can give the last 30 MW, at the cap."""
    keys = {"lines": ["lines.csv", "cable.csv"], "strategic": "dear", "offering": {"bidding": bidding}}
    path = written(tmp_path, FILES, **TRIANGLE | keys)
    assert mkt.run(path, designs="sequential").summary.loc["profit", "sequential"] == pytest.approx(30 * 2950, rel=1e-4)
    if bidding == "blocks":
        with pytest.raises(InputError, match="kkt cannot take a controllable link"):
            mkt.run(path, solver="kkt")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("lines.csv", "2,3", "2,4", r"lines\.csv, line 3, to: there is no node '4'"),
        ("lines.csv", "1,1\n", "1,\n", r"lines\.csv, line 3: has no susceptance"),
        ("lines.csv", "reactance", "X", "'X' may decide the flows"),
        ("lines.csv", "reactance", "Reactance (ohm)", "may decide the flows"),
        ("lines.csv", "reactance", "capacity_back", "the MW the other way"),
        ("lines.csv", "b,2", "a,2", "line 3, name: an earlier line has this name"),
        ("lines.csv", "0.04", "", "line 4, capacity: the cell is empty"),
        ("nodes.csv", "3,S", "3,", "line 4, area: the cell is empty"),
    ],
)
def test_mistakes(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        load_case(written(tmp_path, FILES | {name: FILES[name].replace(old, new)}, **TRIANGLE))


def test_lines_out_of_service_and_in_several_circuits(tmp_path):
    text = "name,from,to,capacity,circuits,status\na,1,3,15,2,1\nb,1,3,50,1,0\n"
    with pytest.raises(InputError, match="'circuits' may decide the flows"):
        load_case(written(tmp_path, FILES | {"lines.csv": text}, **TRIANGLE))
    lines = {"file": "lines.csv", "columns": {"capacity": {"column": "capacity", "times": "circuits"}}}
    assert cost(written(tmp_path, {}, **TRIANGLE | {"lines": lines})) == 30 * 10 + 70 * 50


def test_nodes_and_lines_in_one_workbook(tmp_path):
    sheets = {"Nodes": [["name"], [1], [3]], "Lines": [["name", "from", "to", "capacity"], ["a", 1, 3, 30]]}
    keys = TRIANGLE | {"nodes": "grid.xlsx", "lines": "grid.xlsx"}
    assert cost(written(tmp_path, {"grid.xlsx": workbook(sheets)}, **keys)) == 30 * 10 + 70 * 50


SMALL = {  # The line carries 40, 20 and 40 MW. The generator `time` gives 10 MW for nothing in the first snapshot.
    "grid/buses.csv": "name\nA\nB\n",
    "grid/generators.csv": "name,bus,p_nom,marginal_cost\nG,A,100,10\nH,B,100,50\ntime,B,10,0\n",
    "grid/generators-p_max_pu.csv": ",time\n0,1\n1,0\n2,0\n",
    "grid/lines.csv": "name,bus0,bus1,s_nom,x\nL,A,B,40,1\n",
    "grid/lines-s_max_pu.csv": ",L\n0,1\n1,0.5\n2,1\n",
    "grid/loads.csv": "name,bus\nD,B\n",
    "grid/loads-p_set.csv": ",D\n0,70\n1,30\n2,90\n",
    "grid/snapshots.csv": ",snapshot\n0,0\n1,1\n2,2\n",
}


@pytest.mark.parametrize("names", [("night", "day", "peak"), "123", [f"2025-01-01 0{hour}:00:00" for hour in range(3)]])
def test_older_exports_name_the_rows(tmp_path, names):
    files = {
        "grid/snapshots.csv": "name,weightings\n{},1\n{},1\n{},1\n".format(*names),
        "grid/loads-p_set.csv": "name,D\n{1},30\n{0},70\n{2},90\n".format(*names),
    }
    assert cost(written(tmp_path, SMALL | files, nodes=[], network="grid")) == pytest.approx(1400 + 700 + 2900)


@pytest.mark.parametrize(
    ("settings", "total"),
    [({"lines.L.capacity": 100}, 600 + 300 + 900), ({"periods.count": 2}, 2100), ({"periods.minutes": 15}, 5000)],
)
def test_the_case_changes_a_networks_series(tmp_path, settings, total):
    assert cost(written(tmp_path, SMALL, nodes=[], network="grid"), settings=settings) == pytest.approx(total)


def random_network(seed):
    draw, network, count = np.random.default_rng(seed), pypsa.Network(), 4

    def series(low, high):
        return pd.Series(draw.uniform(low, high, count), network.snapshots)

    def either(low, high):
        return series(low, high) if draw.random() < 0.5 else draw.uniform(low, high)

    network.set_snapshots(pd.date_range("2025-01-01", periods=count, freq="h") if seed % 3 else range(count))
    network.snapshot_weightings = network.snapshot_weightings * draw.choice([1.0, 1.0, 3.0, 0.25])
    buses = [str(number) for number in range(6)]
    network.add("Bus", buses, v_nom=[380.0] * 3 + [220.0] * 3)
    for number, (start, end) in enumerate(["01", "12", "02", "34", "45", "35"]):
        kind = "Al/St 240/40 4-bundle 380.0" if start < "3" else "490-AL1/64-ST1A 220.0"
        typed = {"type": kind, "length": draw.uniform(20, 90), "num_parallel": draw.integers(1, 3)}
        shape = typed if draw.random() < 0.5 else {"x": draw.uniform(5, 30)}
        network.add(
            "Line", str(number), bus0=start, bus1=end, s_nom=draw.uniform(30, 90), s_max_pu=either(0.5, 1), **shape
        )
    network.add("Transformer", "0", bus0="0", bus1="3", s_nom=80, x=0.1, tap_ratio=1.05)
    network.add("Transformer", "1", bus0="1", bus1="4", type="100 MVA 220/110 kV", tap_position=2)
    network.add("Link", "cable", bus0="2", bus1="5", p_nom=30, p_max_pu=either(0.3, 1), p_min_pu=-0.5)
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=either(10, 80))
        network.add("Generator", f"{bus} gas", bus=bus, p_nom=200, marginal_cost=either(40, 120))
        network.add(
            "Generator", bus, bus=bus, p_nom=draw.uniform(0, 200), p_max_pu=either(0, 1), active=draw.random() < 0.8
        )
    network.add("Load", "works", bus="1", p_set=15)
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8}
    network.add(
        "StorageUnit", "0", bus="0", p_nom=20, max_hours=2, state_of_charge_initial=15, marginal_cost=1, **losses
    )
    network.add("StorageUnit", "pump", bus="4", p_nom=25, max_hours=3, cyclic_state_of_charge=True, **losses)
    network.add(
        "StorageUnit", "lake", bus="5", p_nom=20, p_min_pu=0, efficiency_store=0, inflow=either(0, 15), max_hours=4
    )
    network.add("Store", "tank", bus="3", e_nom=20, e_initial=8, e_min_pu=0.1)
    network.add("Bus", "cell", carrier="battery")
    network.add("Store", "cell", bus="cell", e_nom=40, e_cyclic=True)
    network.add("Link", "in", bus0="2", bus1="cell", p_nom=15, efficiency=0.9)
    network.add("Link", "out", bus0="cell", bus1="2", p_nom=20, efficiency=0.85, marginal_cost=2)
    return network


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_random_networks_cost_what_pypsa_finds(tmp_path, caplog, seed):
    caplog.set_level(logging.ERROR)
    network, path = random_network(seed), tmp_path / ("grid.nc" if seed % 2 else "grid")
    export = network.export_to_netcdf if seed % 2 else network.export_to_csv_folder
    if seed % 4 < 2:
        export(path)
    network.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False)
    if seed % 4 >= 2:  # with its results
        export(path)
    result = mkt.run({"network": path})
    assert result.summary.loc["production_cost", "competitive"] == pytest.approx(network.objective, rel=1e-6)
    assert not [note for note in result.notes if "not modelled" in note]


def test_the_case_changes_a_network_and_what_is_not_modelled_is_named(tmp_path):
    files = {
        "grid/buses.csv": "name\nA\nB\n",
        "grid/generators.csv": "name,bus,p_nom,marginal_cost,p_min_pu\nG,A,100,10,0.3\nH,B,100,50,0\n",
        "grid/links.csv": "name,bus0,bus1,p_nom,efficiency\nL,A,B,40,0.97\n",
        "grid/loads.csv": "name,bus,p_set\nD,B,70\n",
    }
    path = written(tmp_path, files, nodes=[], network="grid")
    (note,) = load_case(path).notes
    assert "generators that are read without their p_min_pu: 1 with 100 MW" in note
    assert "links that are read without their losses: 1 with 40 MW" in note
    assert cost(path) == 40 * 10 + 30 * 50
    assert cost(path, settings={"lines.L.capacity": 50, "units.H.cost": 60, "demand.B": 80}) == 50 * 10 + 30 * 60


@pytest.mark.parametrize(
    ("table", "energy", "initial"),
    [
        ("max_soc,min_soc\nS,4,4,200,20", 180, 90),
        ("energy,min_soc\nS,4,4,200,1.0", 199, 99.5),
        ("max_volume\nS,4,4,50", 50, 25),
    ],
)
def test_assumes_older_stores_are_in_mwh(tmp_path, table, energy, initial):
    files = {"s.csv": f"name,max_power_charge,max_power_discharge,{table}\n"}
    stores = through_time(written(tmp_path, files, plants="s.csv", demand={"A": 1}))[0].stores
    assert (stores.energy.tolist(), stores.initial.tolist()) == ([energy], [initial])


def saved_again(folder, copy):
    """As a German spreadsheet saves them."""
    shutil.copytree(folder, copy, copy_function=shutil.copyfile)
    for path in copy.rglob("*.csv*"):
        frame = pd.read_csv(path, dtype=str, keep_default_na=False, header=None)
        frame = frame.replace(
            {r"^(-?\d+)\.0$": r"\1", r"^(-?\d+)\.(\d+(e-\d+)?)$": r"\1,\2", "^True$": "WAHR", "^False$": "FALSCH"},
            regex=True,
        )
        frame = frame.replace(r"^(\d{4})-(\d\d)-(\d\d) (\d\d:\d\d):00$", r"\3.\2.\1 \4", regex=True)
        frame.to_csv(path, sep=";", header=False, index=False, encoding="utf-8-sig", lineterminator="\r\n")


@needs_data
@pytest.mark.parametrize("name", ["scigrid-de", "pypsa-storage-hvdc", "rts-gmlc"])
def test_real_grids_give_the_same_after_a_spreadsheet(tmp_path, name):
    saved_again(REAL_DATA / name, tmp_path / name)
    page = (ROOT / "docs/grids.md").read_text(encoding="utf-8")
    rts = page[page.index("# rts.yaml") :].partition("```")[0]

    def read(folder):
        text = rts.replace("rts-gmlc/", f"{folder}/") if name == "rts-gmlc" else f"network: {folder}"
        system, demand, times, _ = through_time(yaml.safe_load(text))
        lines, blocks = system.lines, system.blocks
        return times, np.concatenate(
            [one.ravel() for one in (demand, blocks.capacity, blocks.costs, lines.capacity, lines.susceptance)]
        )

    (times, clean), (again, resaved) = read(REAL_DATA / name), read(tmp_path / name)
    assert times == again and len(times) == (36 if "hvdc" in name else 24)
    np.testing.assert_allclose(resaved, clean)
