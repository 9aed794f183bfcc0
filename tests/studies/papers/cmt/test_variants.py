"""Trading in batches, with outages, with drifting offers and with several operators."""

import numpy as np
import pytest
from support.cmt import CAP, NODAL_WELFARE, SIX_BUS, Grid, positions, rows, two_nodes


def near(expected, tolerance=1e-5):
    return pytest.approx(expected, abs=tolerance)


def test_batches_are_seeded_and_take_longer_to_the_same_end(solved):
    first, again, other = (
        solved("six-bus", designs="curtailed", settings={"cmt.participation": 0.5, "seed": seed}) for seed in (1, 1, 2)
    )
    assert first["rounds"].equals(again["rounds"]) and not first["rounds"].equals(other["rounds"])
    for result in (first, other):
        assert result.summary.loc["welfare", "curtailed"] == near(NODAL_WELFARE, 0.005)
        assert result.summary.loc["rounds", "curtailed"] > 4
        assert (np.diff(result["rounds"]["welfare"]) >= 0).all()


def test_an_outage_is_bought_back(solved):
    result = solved(two_nodes(cmt={"outage": {"unit": "cheap", "round": 3}}), designs="curtailed")
    assert positions(result, "curtailed").tolist() == near([0, 100, -100])
    assert result["rounds"]["gain"].tolist()[1:] == near([40 * (CAP - 30), 0, 60 * (CAP - 30)])
    assert result.summary.loc[["production_cost", "distance_from_nodal"], "curtailed"].tolist() == near([3000, 0])


def test_a_lost_unit_delivers_nothing_even_where_nobody_can_replace_it(solved):
    result = solved(two_nodes(cmt={"outage": {"unit": "dear", "round": 2}}))
    for design in ("curtailed", "nodal"):
        assert positions(result, design).tolist() == near([60, 0, -60])
        assert result.summary.loc["unserved_energy", design] == near(40)


def test_a_lost_unit_cannot_go_on_relieving_a_line(solved):
    """In an equal triangle each MW from b lets one more come from a, so b's output is worth twice the cap."""
    lines = {
        start + end: {"from": start, "to": end, "susceptance": 1, "capacity": capacity}
        for start, end, capacity in (("a", "b", 10), ("a", "c", "unlimited"), ("b", "c", "unlimited"))
    }
    units = {name: {"node": name, "capacity": size, "cost": 10} for name, size in (("a", 200), ("b", 20))}
    case = {"study": "cmt", "nodes": ["a", "b", "c"], "lines": lines, "units": units, "demand": {"c": 100}}
    before = solved(case, designs="nodal")
    assert before["prices"]["price"].tolist() == near([10, 2 * CAP - 10, CAP])
    result = solved(case | {"cmt": {"outage": {"unit": "b", "round": 4}}}, designs="curtailed")
    assert positions(result, "curtailed").tolist() == near([30, 0, -30])
    assert result.summary.loc[["unserved_energy", "distance_from_nodal"], "curtailed"].tolist() == near([70, 0])


def test_drift_ends_at_the_optimum_of_the_last_offers(solved):
    """With room for all, the wind farm sells what it has and the other unit the rest, at its last price."""
    drift = {"rounds": 6, "price": 1, "wind": 0.3, "wind_units": ["cheap"]}
    settings = {"units.cheap.capacity": 50, "seed": 2}
    result = solved(two_nodes(cmt={"drift": drift}), settings=settings)
    draw, share, prices = np.random.default_rng([2, 0]), 1.0, np.array([10.0, 30.0])
    for _ in range(6):
        price_steps, wind_steps = draw.normal(size=(2, 3))
        share, prices = np.clip(share + 0.3 * wind_steps[0], 0, 1), prices + price_steps[:2]
    assert share < 1
    output = [50 * share, 100 - 50 * share]
    for design in result.summary:
        assert positions(result, design).tolist() == near([*output, -100])
        assert result.summary.loc["production_cost", design] == near(prices @ output)
    assert any("after the last change" in note for note in result.notes)


def test_zonal_operators_miss_the_lines_between_them(solved):
    grid, result = Grid(SIX_BUS), solved("six-bus", designs="curtailed", settings={"cmt.operators": "zonal"})
    between = np.isin(list(SIX_BUS["lines"]), ["L14", "L35"])
    best, _, prices = grid.optimum(np.where(between, -np.inf, grid.lower), np.where(between, np.inf, grid.upper))
    excess = (np.abs(grid.flows(positions(result, "curtailed"))) - grid.upper).clip(min=0)
    assert result.summary.loc[["welfare", "overload"], "curtailed"].tolist() == near([best, excess[between].sum()])
    assert excess[between].sum() > 1 and excess[~between] == near(0)
    assert rows(result, "prices", "curtailed", stage="intraday")["price"].tolist() == near(prices)
    assert any("No operator checks" in note for note in result.notes)


def test_zonal_operators_who_share_those_lines_act_as_one(solved):
    result = solved("six-bus", designs="curtailed", settings={"cmt.operators": "zonal", "cmt.tie_lines": "shared"})
    assert result["rounds"]["accepted"].tolist() == near([0.540, 0.106, 0.393, 0.831, 1], 0.0005)
