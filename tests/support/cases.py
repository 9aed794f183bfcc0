"""Cases for tests: a writer, and a seeded generator of small, awkward markets."""

import random
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import yaml

CONDUCTS = [
    {},
    {"markets": ["day_ahead"]},
    {"markets": ["intraday"]},
    {"max_markup": 15},
    {"withholding": False},
    {"max_markup": 15, "withholding": False},
]


def write_case(folder: Path, case: dict[str, Any] | str, name: str = "case.yaml") -> Path:
    """Write a case, given as a dictionary or as YAML text, and return its path."""
    path = folder / name
    text = case if isinstance(case, str) else yaml.safe_dump(case, sort_keys=False, default_flow_style=None)
    path.write_text(text, encoding="utf-8")
    return path


def random_case(
    seed: int,
    *,
    nodes: int | None = None,
    scenarios: int | None = None,
    rivals: int | None = None,
    own_units: int | None = None,
    own_nodes: int = 1,
    most_blocks: int = 2,
    dc: bool | None = None,
    buyers: bool | None = None,
    weather: bool = False,
    scheduled: bool = False,
    floor: int = -20,
    cap: int = 100,
) -> dict[str, Any]:
    """An offering case whose prices and volumes, block by block, are whole numbers. What is left as None is drawn.

    The numbers come from short lists, so that equal costs, zero capacities, zero ramps, islands, negative prices and
    shortages are all common. The strategic firm `SP` has one or two units, all at one node unless `own_nodes` is 2.
    With `weather` a rival wind farm is added, and with `scheduled` some lines carry flow that is already booked.
    """
    draw = random.Random(seed)

    def chosen(given: Any, options: list[Any]) -> Any:
        drawn = draw.choice(options)
        return drawn if given is None else given

    names = [f"n{number}" for number in range(1, max(chosen(nodes, [1, 2, 2, 3, 3]), own_nodes) + 1)]
    homes = draw.sample(names, own_nodes)
    units = {}
    for number in range(max(chosen(own_units, [1, 1, 2]), own_nodes)):
        units[f"own{number + 1}"] = {"node": homes[number % own_nodes], "firm": "SP", **_unit(draw, most_blocks)}
    for number in range(chosen(rivals, [1, 2, 3, 4])):
        units[f"rival{number + 1}"] = {"node": draw.choice(names), **_unit(draw, most_blocks)}
    case: dict[str, Any] = {
        "study": "offering",
        "strategic": "SP",
        "market": {"price_floor": floor, "price_cap": cap},
        "nodes": names,
        "lines": _lines(draw, names, chosen(dc, [False, False, True]), scheduled),
        "units": dict(draw.sample(list(units.items()), len(units))),
        "scenarios": _scenarios(draw, names, chosen(scenarios, [1, 2, 2, 3])),
    }
    if chosen(buyers, [False, False, True]):
        case["buyers"] = {
            f"buyer{number}": {
                "node": draw.choice(names),
                "quantity": draw.choice([0, 2, 4]),
                "value": draw.choice([0, 10, 20, 35, cap]),
            }
            for number in range(1, draw.randint(1, 2) + 1)
        }
    if weather:
        case["units"]["wind"] = {"node": draw.choice(names), "capacity": 8, "cost": 0}
        for scenario in case["scenarios"].values():
            scenario["available"] = {"wind": draw.choice([0, 0.25, 0.5, 1])}
            scenario["forecast"] = {"wind": 0.5}
    return case


def seeds(quick, slow):
    marked = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow)]
    return pytest.mark.parametrize("seed", [*range(quick), *marked])


def awkward(seed, **sizes):
    return random_case(seed, weather=seed % 4 == 3, scheduled=seed % 3 == 2, **sizes)


def never_short(case):
    """Day-ahead, a dear plant and a buyer of last resort at every node."""
    for number, node in enumerate(case["nodes"]):
        case["units"][f"reserve{number}"] = {"node": node, "capacity": 40, "cost": 80 + number}
        case.setdefault("buyers", {})[f"sink{number}"] = {"node": node, "quantity": 40, "value": -17 - number / 2}
    return case


def without_ties(case):
    """No two of the rivals and buyers have the same day-ahead price. Their regulation costs move with it."""
    for number, unit in enumerate(unit for unit in case["units"].values() if unit.get("firm") != "SP"):
        costs = np.atleast_1d(unit["cost"])
        shift = (1 + 2 * number + np.arange(len(costs))) / 16
        unit["cost"] = (costs + shift).tolist()
        if "up" in unit:
            unit["up"]["cost"] = (unit["up"]["cost"] + shift).tolist()
    for number, buyer in enumerate(case.get("buyers", {}).values(), start=1):
        buyer["value"] -= number / 50
    return case


def _unit(draw: random.Random, most_blocks: int) -> dict[str, Any]:
    """Costs lie from −15 to 50, which the market's floor and cap must allow."""
    blocks = draw.randint(1, most_blocks)
    cost = sorted(draw.choices([-5, 0, 10, 10, 20, 20, 30, 40], k=blocks))
    unit: dict[str, Any] = {"capacity": draw.choices([0, 2, 3, 4, 5, 6, 8], k=blocks), "cost": cost}
    premium = draw.choice([0, 5, 10])
    prices = {
        "up": [price + premium for price in cost],
        "down": sorted((cost[0] - draw.choice([0, 5, 10]) for _ in cost), reverse=True),
    }
    for way in prices:
        if draw.random() < 0.85:
            unit[way] = {"cost": prices[way]}
            if draw.random() < 0.7:
                unit[way]["limit"] = draw.choices([0, 1, 2, 3, 4], k=blocks)
    return unit


def _lines(draw: random.Random, names: list[str], dc: bool, scheduled: bool) -> dict[str, Any]:
    lines: dict[str, Any] = {}
    for position, first in enumerate(names):
        for second in names[position + 1 :]:
            if draw.random() < 0.2:
                continue
            start, end = draw.sample([first, second], 2)
            line: dict[str, Any] = {"from": start, "to": end, "capacity": draw.choice([0, 1, 2, 3, 5, "unlimited"])}
            if draw.random() < 0.3:
                line["reverse_capacity"] = draw.choice([0, 1, 4])
            if dc:
                line["susceptance"] = draw.choice([1, 1, 2])
            if scheduled and line["capacity"] != 0:
                line["scheduled"] = draw.choice([0, 1])
            lines[f"l{len(lines) + 1}"] = line
    return lines


def _scenarios(draw: random.Random, names: list[str], count: int) -> dict[str, Any]:
    weights = [draw.randint(1, 3) for _ in range(count)]
    scenarios: dict[str, Any] = {}
    demand: dict[str, int] = {}
    for number, weight in enumerate(weights, start=1):
        if not demand or draw.random() < 0.6:  # the rest look the same day-ahead as the scenario before
            demand = {node: draw.choice([-2, 0, 1, 2, 3, 4, 5, 6, 9]) for node in names}
        scenarios[f"s{number}"] = {
            "probability": weight / sum(weights),
            "demand": dict(demand),
            "imbalance": {node: draw.choice([-3, -2, -1, 0, 0, 0, 1, 2, 3]) for node in names},
        }
    return scenarios
