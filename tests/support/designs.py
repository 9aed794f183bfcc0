"""Small cases with designs of their own, and a generator of random sequences."""

import random

import numpy as np
import pandas as pd
import pytest

import mkt
from support.paths import REAL_DATA

REDISPATCH = {"product": "redispatch"}
REGULATED = {"product": "redispatch", "payment": "cost"}


def design(conduct="at_cost", **stages):
    return {"conduct": conduct, "stages": stages}


def two_nodes(**more):
    """Cheap power behind a line of 60 MW. One price would be 20; the nodes' are 10 and 50."""
    return {
        "nodes": ["north", "south"],
        "lines": {"link": {"from": "north", "to": "south", "capacity": 60}},
        "demand": {"south": 100},
        "units": {
            "wind": {"node": "north", "capacity": 80, "cost": 10},
            "coal": {"node": "north", "capacity": 50, "cost": 20},
            "gas": {"node": "south", "capacity": 100, "cost": 50},
        },
        "designs": {"market": design(day_ahead={"grid": "single"}, redispatch=REDISPATCH)},
    } | more


def run(case, **options):
    result = mkt.run(case, **options)
    assert not result.shortfalls
    assert not result.unproven
    return result


def column(result, table, value, **labels):
    rows = result[table]
    for name, label in labels.items():
        rows = rows[rows[name] == label]
    return rows[value].tolist()


def shared(path):
    if not (found := REAL_DATA.parent / path).exists():
        pytest.skip("the real data in ../shared is absent")
    return found


def with_history(folder, case, demand, forecast=None, imbalance=None, minutes=60):
    """The case on a history of the south's demand."""
    times = pd.date_range("2025-01-01", periods=len(demand), freq=f"{minutes}min")
    table = pd.DataFrame({"time": times, "node": "south", "demand": demand})
    table["demand_forecast"] = demand if forecast is None else forecast
    if imbalance is not None:
        table["imbalance"] = imbalance
    table = pd.concat([table, (0 * table.iloc[:, 2:]).assign(time=times, node="north")])
    table.to_csv(folder / "history.csv", index=False)
    simulation = {"history": str(folder / "history.csv"), **case.get("simulation", {})}
    return {key: value for key, value in case.items() if key != "demand"} | {"simulation": simulation}


def random_grid(draw, *, regulating=True):
    """A meshed grid in two zones, with many equal costs, and sometimes too little to serve its demand."""
    nodes = [f"n{number}" for number in range(draw.randint(3, 6))]
    pairs = [(draw.choice(nodes[:place]), node) for place, node in enumerate(nodes) if place]
    pairs += [tuple(draw.sample(nodes, 2)) for _ in range(draw.randint(1, 3))]
    physical = draw.random() < 0.7
    lines = {
        f"l{number}": {"from": start, "to": end, "capacity": draw.choice([10, 20, 40, 200])}
        | ({"susceptance": draw.choice([1, 2, 5])} if physical else {})
        for number, (start, end) in enumerate(pairs)
    }
    units = {}
    for number in range(draw.randint(4, 9)):
        unit = {"node": draw.choice(nodes), "firm": f"f{number % 3}", "capacity": draw.choice([20, 50, 80])}
        unit["cost"] = sorted(draw.choices([-5, 0, 10, 20, 20, 35, 60], k=draw.randint(1, 2)))
        if regulating and (number < 2 or draw.random() < 0.6):
            unit["cost"] = unit["cost"][0]  # the blocks' costs of regulating down may not rise
            unit |= {way: {"spread": draw.choice([0, 3]), "share": draw.choice([0.5, 1])} for way in ("up", "down")}
        units[f"u{number}"] = unit
    limits = {"a": (0.5, 0.1), "b": (-0.4, 0.2), "c": (1.0, 0.0), "d": (-1.0, 0.0)}
    domain = {name: {"ram": draw.choice([5, 30]), "factors": {"A": a, "B": b}} for name, (a, b) in limits.items()}
    return {
        "market": {"price_floor": -50, "price_cap": 200, "equal_offers": draw.choice(["listed", "pro_rata"])}
        | {"price_rule": draw.choice(["midpoint", "lowest", "highest"])},
        "nodes": nodes,
        "lines": lines,
        "units": units,
        "zones": {"A": nodes[:2], "B": nodes[2:]},
        "interconnectors": {"ab": {"from": "A", "to": "B", "capacity": draw.choice([0, 15, 100])}},
        "domain": {"from_grid": {"min_ram": 0.5}} if physical and draw.random() < 0.5 else domain,
    }


def random_stages(draw, *, reserves=True):
    def trading(product):
        grid = draw.choice(["nodal", "single", "zonal", "flow_based"])
        return {"product": product, "grid": grid, "payment": draw.choice(["uniform", "uniform", "as_bid", "cost"])}

    stages = [trading("energy")]
    for _ in range(draw.randint(0, 3)):
        stages.append(trading(draw.choice(["regulation", "redispatch", "energy"])))
        if stages[-1]["product"] == "regulation" and draw.random() < 0.3:
            stages[-1] |= {"grid": stages[-2]["grid"], "together": True}
    if reserves and draw.random() < 0.4:
        stages[0]["together"] = draw.random() < 0.5
        need = draw.choice([{"up": 5}, {"up": 4, "down": 2}])
        stages.insert(0, {"product": "reserve", "need": need, "payment": draw.choice(["uniform", "as_bid"])})
    return {f"s{number}": stage for number, stage in enumerate(stages)}


def random_sequence(seed):
    """With scenarios or periods, and perhaps a store, quarter-hours, a buyer or forward sales."""
    draw = random.Random(seed)
    case, stages = random_grid(draw), random_stages(draw)
    nodes, count = case["nodes"], draw.randint(2, 4)
    demand = {node: [draw.choice([5, 10, 25, 40]) for _ in range(count)] for node in nodes}
    imbalance = {node: [draw.choice([-4, 0, 0, 6]) for _ in range(count)] for node in nodes}
    if draw.random() < 0.5:
        case["periods"] = {"count": count, "minutes": draw.choice([60, 15])}
        case["series"] = {"demand": demand, "imbalance": imbalance}
        if draw.random() < 0.6:
            storage = {"energy": 20, "charge": 10, "charge_efficiency": 0.9}
            case["units"]["store"] = {"node": draw.choice(nodes), "capacity": 10, "cost": 1, "storage": storage}
            case["units"]["store"] |= {way: {"spread": 2} for way in ("up", "down") if draw.random() < 0.5}
    else:
        by_kind = {"demand": demand, "imbalance": imbalance}
        case["scenarios"] = {
            f"w{row}": {kind: {node: values[node][row] for node in nodes} for kind, values in by_kind.items()}
            for row in range(count)
        }
    if draw.random() < 0.3:
        case["buyers"] = {"mill": {"node": draw.choice(nodes), "quantity": 15, "value": 30}}
    if draw.random() < 0.2:
        case["forward"] = {"f0": 0.5}
    case["designs"] = {"plain": {"stages": stages}, "gamed": {"stages": stages, "conduct": "anticipating"}}
    return case, np.array(list(demand.values())).T, np.array(list(imbalance.values())).T
