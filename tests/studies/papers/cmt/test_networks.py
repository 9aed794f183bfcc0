"""Trading on random and real networks, against a DC optimal power flow with angles."""

import random

import numpy as np
import pytest
from support.cmt import Grid, pglib, positions, rows


def near(expected, tolerance=1e-5):
    return pytest.approx(expected, abs=tolerance)


def final_flows(result, design):
    return rows(result, "flows", design).groupby("line", sort=False)["flow"].last()


def meshed(seed):
    """Short lists of numbers make equal prices, parallel lines and zero capacities common. Every third has islands."""
    draw = random.Random(seed)
    nodes = [f"n{number}" for number in range(draw.randint(5, 10))]
    cut = draw.randint(1, 3) if seed % 3 == 0 else 0
    lines = {}
    for island in (nodes[:cut], nodes[cut:]):
        pairs = [[node, draw.choice(island[:number])] for number, node in enumerate(island) if number]
        pairs += [draw.sample(island, 2) for _ in range(len(pairs) * 2 // 3)]
        for pair in pairs + pairs[:1]:
            start, end = draw.sample(pair, 2)
            capacity = 0 if draw.random() < 0.04 else draw.choice([10, 20, 20, 40, 60, "unlimited"])
            line = {"from": start, "to": end, "capacity": capacity, "susceptance": draw.choice([0.5, 1, 1, 3])}
            if draw.random() < 0.2:
                line["reverse_capacity"] = draw.choice([0, 15, 30])
            if capacity and draw.random() < 0.2:
                line["scheduled"] = draw.choice([5, 10])
            lines[f"l{len(lines)}"] = line
    case = {"study": "cmt", "seed": seed, "nodes": nodes, "lines": lines, "units": {}, "buyers": {}}
    for number in range(len(nodes)):
        costs = sorted(draw.choices([-5, 10, 10, 20, 30, 45], k=draw.randint(1, 2)))
        sizes = draw.choices([0, 30, 50, 80], k=len(costs))
        case["units"][f"g{number}"] = {"node": draw.choice(nodes), "cost": costs, "capacity": sizes}
        value, quantity = draw.choice([20, 30, 50, 70]), draw.choice([20, 50, 90])
        case["buyers"][f"d{number}"] = {"node": draw.choice(nodes), "value": value, "quantity": quantity}
    case["demand"] = {draw.choice(nodes): 25} if seed % 4 == 0 else {}
    case["zones"] = {"west": nodes[: len(nodes) // 2], "east": nodes[len(nodes) // 2 :]}
    if seed % 2:
        case["interconnectors"] = {"link": {"from": "west", "to": "east", "capacity": draw.choice([0, 10, 30])}}
    return case


def check_random_network(solved, seed):
    case = meshed(seed)
    grid, result = Grid(case), solved(case)
    summary, best = result.summary, grid.optimum()[0]
    day_ahead = grid.flows(rows(result, "dispatch", "relaxed", stage="day_ahead").groupby("unit")["quantity"].sum())
    relaxed = np.minimum(grid.lower, day_ahead), np.maximum(grid.upper, day_ahead)
    for design, (lower, upper) in {"curtailed": (grid.lower, grid.upper), "relaxed": relaxed}.items():
        flows = rows(result, "loading", design)["flow"].to_numpy().reshape(-1, len(upper))
        assert ((lower - 1e-5 <= flows) & (flows <= upper + 1e-5)).all()
        rounds = rows(result, "rounds", design)
        assert np.diff(rounds["welfare"], prepend=0) == near((rounds["gain"] * rounds["accepted"]).to_numpy(), 1e-3)
        assert (np.diff(rounds["welfare"]) > 0).all()
        assert summary.loc["welfare", design] == near(grid.optimum(lower, upper)[0], 1e-3)
        assert flows[-1] == near(final_flows(result, design).to_numpy())
    for design in summary:
        flows = grid.flows(positions(result, design))
        assert final_flows(result, design).to_numpy() == near(flows)
        overload = np.maximum(flows - grid.upper, grid.lower - flows).clip(min=0).sum()
        assert summary.loc["overload", design] == near(overload)
    assert summary.loc[["welfare", "overload"], "nodal"].tolist() == near([best, 0])
    prices = rows(result, "prices", "nodal")
    assert grid.dual_welfare(prices["price"].to_numpy()) == near(best, 1e-3)
    assert prices["price"].between(prices["price_low"], prices["price_high"]).all()
    flows, open_ = final_flows(result, "curtailed").to_numpy(), (grid.upper > 0) & (grid.lower < 0)
    return (open_ & np.isclose(flows, grid.upper)).any(), (open_ & np.isclose(flows, grid.lower)).any()


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 300), marks=pytest.mark.slow)])
def test_random_networks_stay_feasible_and_end_at_the_optimum(solved, seeds):
    full_forwards, full_backwards = np.sum([check_random_network(solved, seed) for seed in seeds], axis=0)
    assert full_forwards and full_backwards


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 80))])
def test_batches_with_an_outage_end_at_the_optimum_without_the_unit(solved, seed):
    case = meshed(seed)
    grid, lost = Grid(case), max(case["units"], key=lambda name: sum(case["units"][name]["capacity"]))
    trading = {"participation": 0.7 if seed % 2 else 1, "outage": {"unit": lost, "round": 2}}
    result = solved(case | {"cmt": trading}, designs="curtailed")
    best = grid.optimum(quantity=np.where(grid.name == lost, 0, grid.quantity))[0]
    assert result.summary.loc[["welfare", "overload"], "curtailed"].tolist() == near([best, 0], 1e-3)
    assert positions(result, "curtailed")[lost] == near(0)
    assert final_flows(result, "curtailed").to_numpy() == near(grid.flows(positions(result, "curtailed")))


@pytest.mark.parametrize(
    "name",
    [
        *("14_ieee", "24_ieee_rts", "118_ieee", "1354_pegase"),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("300_ieee", "793_goc", "2383wp_k", "9241_pegase")),
    ],
)
def test_pglib_costs_match_an_optimal_power_flow(solved, name):
    path, case = pglib(name)
    cost, summary = Grid(case).optimum()[1], solved({"study": "cmt", "network": str(path)}).summary
    assert summary.loc["production_cost", "nodal"] == pytest.approx(cost, rel=1e-7)
    assert summary.loc["production_cost", "curtailed"] == pytest.approx(cost, rel=1e-4)
    assert summary.loc["overload", ["curtailed", "nodal"]].tolist() == [0, 0]
