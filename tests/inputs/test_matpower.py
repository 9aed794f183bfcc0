"""MATPOWER files as cases. Every expected value is worked out by hand."""

import numpy as np
import pytest
from support.matpower import TRIANGLE

import mkt
from mkt.case.load import load_case
from mkt.case.reading.network import NetworkFile
from mkt.errors import InputError

FIRST_COST, FIRST_BRANCH, DIRECT = "2 0 0 2 10 0", "1 2 0 0.1 0 0 0 0 0 0 1", "1 3 0 0.1 0 50 0 0 0 0 1"
FIRST_GENERATOR = "1 0 0 0 0 1 100 1 200 0"


def nodal_cost(path):
    return mkt.run(path, designs="nodal").summary.loc["production_cost", "nodal"]


def test_the_triangle(grid):
    case = load_case(grid()).case
    assert case.zones == {"1": ("1", "2"), "2": ("3",)}
    assert [line.capacity for line in case.lines.values()] == [np.inf, 50, np.inf]
    assert [(name, buyer.quantity, buyer.value) for name, buyer in case.buyers.items()] == [("D3", 90, 3000)]
    result = mkt.run(grid(), designs="nodal")
    assert result["dispatch"]["quantity"].tolist() == pytest.approx([60, 30, -90])
    assert result["flows"]["flow"].tolist() == pytest.approx([10, 50, 40])
    assert result["prices"]["price"].tolist() == pytest.approx([10, 30, 50])


def test_areas_are_the_day_ahead_zones(grid):
    result = mkt.run(grid(interconnectors={"link": {"from": 1, "to": 2, "capacity": 40}}), designs="curtailed")
    assert result.summary.loc["day_ahead_welfare", "curtailed"] == pytest.approx(40 * (3000 - 10))


@pytest.mark.parametrize(
    ("changes", "cost", "noted"),
    [
        ({DIRECT: "1 3 0 0.1 0 50 0 0 2 0 1"}, 900, "lossless"),  # the tap leaves the direct line half: 45 MW
        ({DIRECT: "1 3 0 0.05 0 50 0 0 2 0 1"}, 1500, "lossless"),
        ({DIRECT: "3 1 0 0.1 0 50 0 0 0 0 1"}, 1500, "lossless"),
        ({DIRECT: "1 3 0 0.2 0 25 0 0 0 0 1; 3 1 0 0.2 0 25 0 0 0 0 1"}, 1500, "lossless"),
        ({DIRECT: "1 3 0 0.1 0 50 0 0 0 5 1"}, 1500, "phase shifts ignored: 1"),
        ({FIRST_BRANCH: "1 2 0 0.1 0 0 0 0 0 0 0"}, 50 * 10 + 40 * 30, "branches out of service: 1"),
        ({FIRST_BRANCH: "1 2 0 -0.05 0 0 0 0 0 0 1"}, 900, "lossless"),  # the direct line takes a third
        ({FIRST_GENERATOR: "1 0 0 0 0 1 100 0 200 0"}, 2700, "generators out of service: 1"),
        ({FIRST_GENERATOR: "1 0 0 0 0 1 100 1 0 -20"}, 2700, "dispatchable loads left out: 1"),
        ({FIRST_GENERATOR: "1 0 0 0 0 1 100 1 200 70"}, 1500, "minimum outputs ignored: 1"),
        ({"1 3 0 0 0 0 1;": "1 4 0 0 0 0 1;"}, 2700, "isolated buses left out: 1"),
        ({"2 2 0 0": "2 2 -20 0"}, 60 * 10 + 10 * 30, "negative loads taken as producers at no cost: 1"),
        ({"3 1 90 0 0": "3 1 80 0 10"}, 1500, "shunts taken as load: 1"),
        ({"mpc.gencost": "mpc.dcline = [1 3 1];\nmpc.gencost"}, 1500, "DC lines left out: 1"),
        ({"2 30 0;": "2 30 0;\n2 0 0 2 99 0;\n2 0 0 2 99 0;"}, 1500, "reactive power and left out: 2"),
        ({"0 0 0 0 1;\n  1 3": "0 0 0 0 0;\n  1 3", "1 2 0 0.1": "1 2 0 0"}, 1700, "branches out of service: 1"),
        ({DIRECT: "1 3 0 0.1 0 50 0 0 0 0 0"}, 900, "branches out of service: 1"),  # it no longer ties the angles
        ({"2 2 0 0": "2 4 0 0", DIRECT: "1 3 0 0.1 0 0 0 0 0 0 1"}, 900, "branches out of service: 2"),
        ({"2 2 0 0": "2 4 0 0"}, 500, "isolated buses left out: 1"),  # only the direct line's 50 MW arrive
        (
            {
                FIRST_BRANCH: f"{FIRST_BRANCH} -360 360",
                DIRECT: f"{DIRECT} -30 30",
                "2 3 0 0.1 0 0 0 0 0 0 1": "2 3 0 0.1 0 0 0 0 0 0 1 0 0",
            },
            1500,
            "angle limits ignored: 1",
        ),
    ],
)
def test_what_a_file_can_say(grid, changes, cost, noted):
    result = mkt.run(grid(changes), designs="nodal")
    assert result.summary.loc["production_cost", "nodal"] == pytest.approx(cost)
    assert noted in result.notes[0]


@pytest.mark.parametrize(
    ("row", "sizes", "costs"),
    [
        ("2 0 0 3 0.1 10 500", [50] * 4, [15, 25, 35, 45]),
        ("2 0 0 4 0.0004 0 0 0", [50] * 4, [1, 7, 19, 37]),
        ("2 0 0 3 0 10 500", [200], [10]),
        ("2 0 0 2 10 7 0 0", [200], [10]),
        ("2 0 0 1 500", [200], [0]),
        ("2 0 0 3 -0.01 10 0", [50] * 4, [9.5] * 4),
        ("1 0 0 3 0 0 50 500 200 3500", [50, 150], [10, 20]),
        ("1 0 0 3 20 900 50 1200 100 2200", [50, 150], [10, 20]),  # extended at both ends
        ("1 0 0 4 0 0 150 1500 300 4500 400 9000", [150, 50], [10, 20]),
        ("1 0 0 3 -50 0 0 100 200 2100", [200], [10]),
    ],
)
def test_costs_become_blocks(grid, row, sizes, costs):
    unit = load_case(grid({FIRST_COST: row})).case.units["G1"]
    assert (list(unit.capacity), list(unit.cost)) == (pytest.approx(sizes), pytest.approx(costs))


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("mpc.A = [0 0 0 1 0];\nmpc.l = [0];\nmpc.u = [0.3];", "user constraints (mpc.A, mpc.l, mpc.u, line 4)"),
        ("mpc.A = [];\nmpc.A(1, 4) = 1;", "user constraints (mpc.A, line 5)"),
        ("[mpc.l, mpc.u] = deal(0, 1);", "user constraints (mpc.l, mpc.u, line 4)"),
        ("mpc.N = sparse(1, 4, 1, 1, 5); mpc.Cw = 7;", "user costs (mpc.N, mpc.Cw, line 4)"),
        ("mpc.if.map = [1 2];\nmpc.if.lims = [1 -9 9];", "interface limits (mpc.if, line 4)"),
        ("mpc.reserves.req = 60;", "reserve requirements (mpc.reserves, line 4)"),
        ("mpc.softlims.RATE_A.cost = 9;", "soft limits (mpc.softlims, line 4)"),
        ("mpc.dclinecost = [2 0 0 2 1 0];", "costs of DC lines (mpc.dclinecost, line 4)"),
        ("mpc.storage = [1 0 0];", "unknown fields (mpc.storage, line 4)"),
    ],
)
def test_a_field_that_is_not_honoured_heads_the_note(grid, code, named):
    (note,) = load_case(grid({"mpc.bus =": f"{code}\nmpc.bus ="})).notes
    assert note.startswith(f"grid.m: dropped its {named}. The result ignores them")


def test_labels_and_empty_fields_need_no_word(grid):
    code = "mpc.areas = [1 1]; mpc.bus_name = {'a'}; mpc.gentype = {'ST'}; mpc.genfuel = {'coal'}; mpc.A = []; % mpc.u"
    assert load_case(grid({"mpc.bus =": f"{code}\nmpc.bus ="})).notes == load_case(grid()).notes


def test_a_cost_above_the_cap_is_kept_and_is_no_higher_than_the_up_cost(grid, tmp_path):
    case = load_case(grid(study="clearing", matpower={"regulation_premium": 5})).written
    grid({FIRST_COST: "1 0 0 3 0 0 100 299800 200 799800"})
    unit = NetworkFile(tmp_path / "grid.m", case).merged().units["G1"]
    assert (unit.cost, unit.up.cost) == ((2998, 5000), (3000, 5000))


def test_the_number_of_blocks_is_an_option(grid):
    file = load_case(grid({FIRST_COST: "2 0 0 3 0.1 10 0"}, matpower={"blocks": 2}))
    assert file.case.units["G1"].cost == pytest.approx((20, 40))
    assert "curved costs cut into 2 blocks: 1" in file.notes[0]


@pytest.mark.parametrize(
    ("changes", "encoding"),
    [
        ({"\n": "\r\n", "triangle": "triangle % Bjørn's"}, "cp1252"),
        ({}, "utf-8-sig"),
        ({}, "utf-16"),
        ({DIRECT: DIRECT.replace(" ", ", "), FIRST_BRANCH: FIRST_BRANCH.replace(" ", "\t")}, "utf-8"),
        ({";\n": "\n"}, "utf-8"),
        ({";\n  ": "; ", "[\n": "["}, "utf-8"),
        ({DIRECT: "1 3 0 1e-1 ... [p.u.]\n 0 5E+1 0 0 0 0 1"}, "utf-8"),
        ({"0 0 0 0 0 0 1;": "0 Inf 0 0 0 0 1; % 1 2 3 ];"}, "utf-8"),
        ({"mpc.gen =": "% mpc.gen = [];\n# mpc.gen = [];\n%{\n%{\n%}\nmpc.gen = [];\n%}\nmpc.gen ="}, "utf-8"),
        ({"mpc.gen =": "old_mpc.gen = [1];\nkv = mpc.bus(1, 7);\nmpc.bus_name = {'a'; 'b'};\nmpc.gen ="}, "utf-8"),
    ],
)
def test_ways_of_writing_one_file(grid, changes, encoding):
    assert nodal_cost(grid(changes, encoding)) == pytest.approx(1500)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({TRIANGLE: ""}, "no matrix mpc.bus"),
        ({"mpc.gencost": "costs"}, "no matrix mpc.gencost"),
        ({"30 0;\n];": "30"}, "line 18: mpc.gencost is cut short"),
        ({"2;\n];": "2;"}, "line 4: mpc.bus is cut short"),
        ({"2;\n];": "2;\n] * 2;"}, "line 4: .*code"),
        ({"2;\n];": "2;\n]; mpc.bus(:, 3) = 0;"}, "line 8: .*code"),
        ({"30 0;\n];": "30 0;\n];\nmpc.gen = [1 0 0 0 0 1 100 1 5 0];"}, "line 22: .*code"),
        ({"30 0;\n];": "30 0;\n];\nmpc = scale_load(2, mpc);"}, "line 22: .*code"),
        ({"3 1 90": "3 1 90,5"}, "line 7, mpc.bus: this row has 8 numbers"),
        ({"3 1 90": "3 1 9O"}, "line 7, mpc.bus: '9O' is not a number"),
        ({"3 1 90": "3 1 NaN"}, "line 7, .*NaN"),
        ({"3 1 90": "3 1 Inf"}, "line 7, .*finite"),
        ({"3 1 90": "2 1 90"}, "line 7, .*used twice"),
        ({DIRECT: "1 3 0 0.1"}, "line 15, .*at least 11"),
        ({DIRECT: "1 7 0 0.1 0 50 0 0 0 0 1"}, "line 15, .*no bus 7"),
        ({DIRECT: "1 3 0 0 0 50 0 0 0 0 1"}, "line 15, .*reactance"),
        ({DIRECT: "1 3 0 0.1 0 -50 0 0 0 0 1"}, "line 15, .*rating"),
        ({DIRECT: "1 3 0 -0.2 0 50 0 0 0 0 1"}, "cancel out"),
        ({FIRST_COST: ""}, "fewer rows"),
        ({FIRST_COST: "3 0 0 2 10 0"}, "line 19, .*model 1 or 2"),
        ({FIRST_COST: "2 0 0 3 10 0"}, "line 19, .*as many finite terms"),
        ({FIRST_COST: "2 0 0 1.5 10 0"}, "line 19, .*as many finite terms"),
        ({FIRST_COST: "1 0 0 2 50 0 50 10"}, "line 19, .*rising output"),
        ({FIRST_COST: "2 0 0 2 -600 0"}, "line 19, .*price floor"),
        ({FIRST_COST: f"2 0 0 2 1 0;\n{FIRST_COST}"}, "line 21, mpc.gencost: there are 3 rows, but mpc.gen has 2"),
        ({FIRST_COST: ";".join([FIRST_COST] * 4)}, "there are 5 rows"),
    ],
)
def test_bad_files_are_refused_with_the_line(grid, changes, message):
    with pytest.raises(InputError, match=message):
        mkt.run(grid(changes))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nodes": ["a"]}, "the network file gives these"),
        ({"network": "other.m"}, "there is no file"),
        ({"demand": {"7": 5}}, "no node '7'"),
        ({"units": {"G3": {"firm": "A"}}}, "must be given"),
        ({"units": {"G1": {"cost": [1, 2]}}}, "number of blocks"),
    ],
)
def test_bad_cases_are_refused(grid, keys, message):
    with pytest.raises(InputError, match=message):
        load_case(grid(**keys))


@pytest.mark.parametrize(("study", "metric"), [("cmt", "production_cost"), ("clearing", "day_ahead_cost")])
@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"units": {"G2": {"cost": 20}}}, 600 + 30 * 20),
        ({"units": {"G2": {"technology": "gas"}}, "technologies": {"gas": {"cost": 40}}}, 600 + 30 * 40),
        ({"units": {"new": {"node": 3, "capacity": 15, "cost": 0}}}, 750),
        ({"demand": {3: 30}}, 300),
    ],
)
def test_a_case_changes_and_adds_to_the_file(grid, study, metric, keys, cost):
    summary = mkt.run(grid(study=study, **keys)).summary
    assert summary.loc[metric].iloc[-1] == pytest.approx(cost)
