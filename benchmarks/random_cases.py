"""How near the searches for curves come to the best that is known, where they prove nothing."""

import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from measuring import Bench, table

from mkt.bidding import best_response
from mkt.bidding.ascent import several_nodes
from mkt.bidding.ascent.later_profit import LaterProfit
from mkt.bidding.ascent.positions import Position
from mkt.bidding.ascent.search import Ascent, Budget
from mkt.bidding.network import THOROUGH
from mkt.bidding.portfolio.intraday import Outlooks
from mkt.bidding.problem import Firm, Problem, SearchOptions
from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, Clearing
from mkt.market.designs import DESIGNS
from mkt.solver.milp import Limits
from mkt.studies.systems import scenarios_of, system_of

KINDS = {  # the design, and whether the firm is at several nodes
    "Several nodes, `sequential`": ("sequential", True),
    "One node, `joint`": ("joint", False),
    "Several nodes, `joint`": ("joint", True),
}
RESTARTS = 8
NO_GAIN = 0.01  # of the profit: a smaller gain is mostly ticks and lots


def random_case(seed: int, *, several: bool) -> dict[str, Any]:
    """Up to three nodes, half of those with loop flows, and four scenarios in two or four outlooks."""
    draw = random.Random(seed)
    nodes = list("ABC"[: draw.randint(1 + several, 3)])
    looped = len(nodes) == 3 and draw.random() < 0.5

    def unit(node: str, firm: str, costs: tuple[int, int], sizes: tuple[int, int]) -> dict[str, Any]:
        cost, size = round(draw.uniform(*costs), 1), draw.randint(*sizes)
        up = {"cost": round(cost + draw.uniform(1, 20), 1), "limit": draw.randint(5, 35)}
        down = {"cost": round(cost - draw.uniform(1, 20), 1), "limit": draw.randint(5, 35)}
        return {"node": node, "firm": firm, "capacity": size, "cost": cost, "up": up, "down": down}

    places = draw.sample(nodes, draw.randint(2, len(nodes))) if several else nodes[:1] * draw.randint(1, 2)
    units = {f"f{number}": unit(node, "F", (5, 45), (25, 90)) for number, node in enumerate(places)}
    for node in nodes:
        kinds = ((10, 35), (30, 70)), ((35, 70), (40, 90)), ((70, 120), (80, 150))
        units |= {f"{node}{number}": unit(node, f"{node}{number}", *kind) for number, kind in enumerate(kinds)}
    lines = {
        start + end: {"from": start, "to": end, "capacity": draw.randint(10, 60)}
        | ({"susceptance": draw.randint(1, 3)} if looped else {})
        for start, end in combinations(nodes, 2)
    }
    demands = [{node: round(draw.uniform(30, 150), 1) for node in nodes} for _ in range(draw.choice([2, 2, 4]))]
    scenarios = {
        f"s{number}": {"demand": demand, "imbalance": {node: round(draw.uniform(-25, 25), 1) for node in nodes}}
        for number, demand in enumerate(demands * (4 // len(demands)))
    }
    market = {"price_cap": 300, "price_floor": -50}
    return {"strategic": "F", "market": market, "nodes": nodes, "lines": lines, "units": units, "scenarios": scenarios}


def _restarted(problem: Problem, seed: int) -> float:
    """The best that the search's own steps reach from random positions, with no limit on their work."""
    draw, in_turn = np.random.default_rng(seed + 1), len(problem.clearing.sessions) > 1
    first, later = problem, None
    if in_turn:
        outlooks = Clearing(problem.system, DAY_AHEAD_ONLY, problem.scenarios.by_outlook()[0])
        first, later = problem.within(outlooks, Outlooks(problem).first), LaterProfit(problem)
    ascent = Ascent(first, THOROUGH, later, robust=True)
    start, sizes = ascent.positions.of(ascent.at_cost.play), first.blocks.sizes @ ascent.positions.at_node
    tries = [
        ascent.fitted(
            Position(
                draw.uniform(-0.3, 1.3, sizes.shape).clip(0, 1) * sizes + 0 * start.volumes,
                start.prices * draw.uniform(1, 2),
            )
        )
        for _ in range(RESTARTS)
    ]
    found = [one.play for one in ascent.best(tries, Budget(1e9), foresee=False)]
    if in_turn:
        found = [several_nodes.finished(problem, play, Budget(1e9), THOROUGH, robust=True) for play in found[:4]]
    return max(play.profit for play in found)


def gains(kind: str, seed: int) -> tuple[float, ...]:
    """The profit at cost; and the gains of the search, of its restarts, of block offers and of the bound."""
    name, several = KINDS[kind]
    data = to_dataset(load_case(random_case(seed, several=several)).case)
    system, scenarios, design, firm = system_of(data), scenarios_of(data), DESIGNS[name], Firm("F", bidding="portfolio")
    found = best_response(system, design, firm, scenarios, SearchOptions(robust=True))
    at_cost, by_blocks = found.problem.replayed(found.problem.costs, robust=True).profit, -np.inf
    if not several:
        search = SearchOptions(robust=True, limits=Limits(1e-4))
        by_blocks = best_response(system, design, replace(firm, bidding="blocks"), scenarios, search).play.profit
    others = found.play.profit, _restarted(found.problem, seed), max(by_blocks, at_cost), found.bound
    return at_cost, *(profit - at_cost for profit in others)


def shares(bench: Bench) -> str:
    rows = []
    for kind in KINDS:

        def measure(folder: Path, kind: str = kind) -> list[tuple[float, ...]]:
            with ProcessPoolExecutor(2) as pool:
                return list(pool.map(gains, [kind] * bench.sizes.random_cases, range(bench.sizes.random_cases)))

        at_cost, ours, *others, bound = np.array(bench.once(kind, bench.sizes.random_cases, measure)[0]).T
        best = np.max([ours, *others], axis=0)
        share = (ours / best.clip(min=1e-9))[some := best > NO_GAIN * at_cost.clip(min=1)]
        figures = share.mean(), *np.quantile(share, [0.0, 0.05, 0.5]), np.median(ours[some] / bound[some])
        rows.append((kind, f"{some.sum()} of {len(some)}", *(f"{figure:.1%}" for figure in figures)))
    header = [
        "Firm and design",
        "Cases with a gain",
        "Mean",
        "Least",
        "5th percentile",
        "Median",
        "Median, of the bound",
    ]
    return table(header, rows) + "\n"
