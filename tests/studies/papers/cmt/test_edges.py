"""Where trading stops, odd networks, and mistakes in a case."""

import json

import numpy as np
import pytest
from support.cmt import NODAL_WELFARE, Grid, pglib, positions, rows, two_nodes
from typer.testing import CliRunner

import mkt
from mkt.cli import app
from mkt.errors import InputError


def near(expected, tolerance=1e-5):
    return pytest.approx(expected, abs=tolerance)


def test_the_round_limit_gives_exit_status_3_and_what_there_is(tmp_path):
    arguments = ["run", "six-bus", "--set", "cmt.max_rounds=2", "--json", "--out", str(tmp_path / "out")]
    run = CliRunner().invoke(app, arguments)
    assert run.exit_code == 3
    assert "curtailed: trading stopped short" in run.stderr and "relaxed:" not in run.stderr
    metrics = json.loads(run.stdout)["designs"]["curtailed"]
    left = 0.831 * 1627.99 + 91.80
    assert metrics["rounds"] == 2 and metrics["distance_from_nodal"] == near(left, 0.0005 * 1627.99)
    assert metrics["gap"] == near(NODAL_WELFARE / metrics["welfare"] - 1)
    saved = mkt.load(tmp_path / "out")
    assert len(rows(saved, "rounds", "curtailed")) == 3 and rows(saved, "prices", "curtailed", stage="intraday").empty


def test_a_limit_that_is_just_enough_is_no_shortfall(solved):
    assert solved("six-bus", settings={"cmt.max_rounds": 4}).summary.loc["gap"].tolist() == [0, 0, 0]


def test_a_coarse_tolerance_says_what_it_leaves(solved):
    result = solved("six-bus", designs="curtailed", settings={"cmt.tolerance": 100})
    summary = result.summary["curtailed"]
    assert summary[["rounds", "distance_from_nodal"]].tolist() == near([3, 91.80], 0.005)
    assert summary["gap"] == near(91.80 / (NODAL_WELFARE - 91.80))
    assert any("91.80 left to gain" in note for note in result.notes)
    assert rows(result, "prices", "curtailed", stage="intraday").empty


def test_the_guard_ends_a_zigzag(solved, placed):
    """Without it, one batch eases a line and the next is curtailed by the same line, over and over."""
    path, network = pglib("179_goc")
    case = {"study": "cmt", "network": str(path), "cmt": {"participation": 0.5, "max_rounds": 150}}
    guarded = solved(case, designs="curtailed")
    assert guarded.summary.loc["welfare", "curtailed"] == near(Grid(network).optimum()[0], 0.01)
    free = mkt.run(placed(case), designs="curtailed", settings={"cmt.guard": False})
    assert "stopped short" in free.shortfalls[0]

    def most_curtailments_by_one_line(result):
        rounds = result["rounds"]
        full = rounds["full_lines"].str.get_dummies(", ")
        return (full.diff() > 0)[rounds["accepted"] < 1].sum().max()

    assert most_curtailments_by_one_line(free) > 4 >= most_curtailments_by_one_line(guarded)


def test_one_node_needs_no_lines(solved):
    units = {name: {"node": "n", "capacity": 60, "cost": 10} for name in ("first", "second")}
    result = solved({"study": "cmt", "nodes": ["n"], "units": units, "demand": {"n": 100}})
    for design in result.summary:
        assert positions(result, design).tolist() == [60, 40, -100]
    assert set(result["prices"]["price"]) == {10}


def test_a_full_line_leaves_a_range_of_prices(solved):
    """The south takes exactly what the line carries, so its price is anywhere between the two costs."""
    prices = solved(two_nodes(demand={"south": 60}), designs="nodal")["prices"]
    assert prices[["price_low", "price", "price_high"]].to_numpy() == near(np.array([[10, 10, 10], [10, 20, 30]]))


def test_islands_that_share_an_interconnector_are_noted(solved):
    case = two_nodes(nodes=["north", "south", "x", "y"], zones={"N": ["north", "x"], "S": ["south", "y"]})
    case["lines"]["other"] = {"from": "x", "to": "y", "capacity": 5, "susceptance": 1}
    case["interconnectors"] = {"link": {"from": "N", "to": "S", "capacity": 20}}
    assert any("Islands clear apart" in note for note in solved(case).notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cmt.outage": {"unit": "G9", "round": 1}}, "no unit 'G9'"),
        ({"cmt.outage": {"unit": "G1", "round": 9}, "cmt.max_rounds": 8}, "Raise max_rounds"),
        ({"cmt.drift": {"price": 1}, "cmt.max_rounds": 8}, "Raise max_rounds"),
        ({"cmt.drift": {"wind": 0.1}}, "go together"),
        ({"cmt.tie_lines": "shared"}, "goes with operators"),
        ({"cmt.participation": 0}, "participation"),
        ({"zones.Z1": ["n1", "n2"]}, "'n3' is in no zone"),
        ({"zones.Z1": ["n1", "n2", "n3", "n4"]}, "in zone 'Z1' already"),
        ({"interconnectors.Z1_Z2.to": "Z3"}, "no zone 'Z3'"),
        ({"interconnectors.Z1_Z2.susceptance": 1}, "transfer capacity"),
        ({"units.G1.up": {"cost": 15}}, "cannot honour"),
        ({"units.G1.capacity": "unlimited"}, "needs a number"),
        ({"demand.n1": -5}, "is negative"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        mkt.run("six-bus", settings=settings)
