"""What must hold of every offering case, on seeded random ones.

Seeds always count up from 0, and none is left out. The slow run carries each series on.
"""

from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support.cases import CONDUCTS, awkward, never_short, random_case, seeds, without_ties

from mkt.bidding import respond
from mkt.bidding.problem import SearchOptions
from mkt.market.bids import Bids

TOLERANCE = 1e-4
near = partial(pytest.approx, abs=TOLERANCE, rel=0)


def best(problem, solver="auto", robust=False):
    strategy = respond(problem, SearchOptions(solver, robust))
    assert strategy.proven
    return strategy.play


def test_the_first_seeds_hold_every_awkward_feature(solved):
    cases = [awkward(seed) for seed in range(8)]
    units = [unit for case in cases for name, unit in case["units"].items() if name != "wind"]
    assert any(0 in unit["capacity"] for unit in units)
    assert any(0 in unit.get("up", {}).get("limit", []) for unit in units)
    assert any(len(set(unit["cost"])) < len(unit["cost"]) for unit in units)
    assert any(len(case["lines"]) < len(case["nodes"]) - 1 for case in cases)  # an island
    assert any("susceptance" in line for case in cases for line in case["lines"].values())
    results = partial(map, partial(solved, designs="competitive"), cases)
    assert any((result["prices"]["price"] < 0).any() for result in results())
    assert any((result["unserved"]["quantity"] > 0).any() for result in results())


@seeds(6, 40)
def test_the_methods_agree_without_ties_or_shortages(problems, seed):
    """Transfer capacities only: loop flows put the best volumes between the steps."""
    case = without_ties(never_short(awkward(seed, dc=False, scenarios=2)))
    case["offering"] = CONDUCTS[seed // 2 % len(CONDUCTS)] if seed % 2 else {}
    for problem in problems(case).values():
        assert best(problem, "kkt").profit == near(best(problem, "residual").profit)


@seeds(6, 40)
def test_ties_and_shortages_never_put_the_kkt_method_lower(problems, seed):
    problem = problems(awkward(seed, dc=False, scenarios=2))["sequential"]
    assert best(problem, "kkt").profit >= best(problem, "residual").profit - TOLERANCE


@seeds(6, 40)
def test_the_methods_always_agree_in_the_joint_design(problems, seed):
    """It needs no volume step, and no tie is settled before the second market is known."""
    problem = problems(awkward(seed, dc=seed % 2 == 0, scenarios=2))["joint"]
    assert best(problem, "kkt").profit == near(best(problem, "residual").profit)


def grid_offers(problem, around, draw):
    """Whole MW, and prices on a step of 5 or just beside it: drawn afresh, or in place of a few of the best ones."""
    prices = draw.choice(np.arange(-20, 101, 5), around.prices.shape) + draw.choice([-0.5, 0, 0.5], around.prices.shape)
    quantity = draw.integers(0, problem.capacity.astype(int) + 1).astype(float)
    kept = draw.choice([0, 0.7])
    prices = np.where(draw.random(prices.shape) < kept, around.prices, prices).clip(-20, 100)
    for unit in set(problem.unit):
        mine = problem.unit == unit
        prices[:, mine] = np.sort(prices[:, mine] * [[1], [1], [-1]]) * [[1], [1], [-1]]
    return Bids(prices, np.where(draw.random(len(quantity)) < kept, around.quantity, quantity))


@seeds(4, 30)
def test_no_offer_on_a_grid_beats_the_optimum(problems, seed):
    """Replayed in the plain auction, at the best prices that clear it. Every fourth firm is at two nodes."""
    sizes = {"own_nodes": 2, "dc": False, "scenarios": 2, "most_blocks": 1} if seed % 4 == 1 else {}
    draw = np.random.default_rng(seed)
    for problem in problems(awkward(seed, **sizes)).values():
        play, clearing, earned = best(problem), problem.clearing, []
        for offers in [problem.costs, *(grid_offers(problem, play.offers, draw) for _ in range(60))]:
            schedule = clearing.schedule(submitted := problem.submitted(offers), route=False)
            if not problem.both_ways(schedule):
                price = clearing.extreme_prices(submitted, schedule, problem.sales(schedule))
                earned.append(problem.play(offers, schedule, price).profit)
        assert max(earned) <= play.profit + TOLERANCE


@seeds(8, 40)
def test_strategy_pays_and_money_balances(solved, seed):
    case = awkward(seed)
    result = solved(case)
    summary = result.summary
    assert summary.loc["profit", "sequential"] >= summary.loc["profit", "competitive"] - TOLERANCE
    assert (summary.loc["profit_replayed"] <= summary.loc["profit"] + TOLERANCE).all()

    # From the case and the tables alone.
    price, sold, flow, short = (
        result[name].groupby(["design", "scenario", "stage", key])[value].sum()
        for name, key, value in [
            ("prices", "node", "price"),
            ("dispatch", "unit", "quantity"),
            ("flows", "line", "flow"),
            ("unserved", "node", "quantity"),
        ]
    )
    for design in summary:
        payments = revenues = rent = 0.0
        for (name, scenario), stage in product(case["scenarios"].items(), ["day_ahead", "intraday"]):
            at, weight = (design, name, stage), scenario["probability"]
            for node, need in scenario["demand" if stage == "day_ahead" else "imbalance"].items():
                payments += weight * price[*at, node] * (need - short[*at, node])
            for buyer, values in case.get("buyers", {}).items():
                payments -= weight * price[*at, values["node"]] * sold[*at, buyer]
            for unit, values in case["units"].items():
                revenues += weight * price[*at, values["node"]] * sold[*at, unit]
            for line, values in case["lines"].items():
                before = values.get("scheduled", 0) if stage == "day_ahead" else flow[design, name, "day_ahead", line]
                rent += weight * (price[*at, values["to"]] - price[*at, values["from"]]) * (flow[*at, line] - before)
        stated = summary[design]
        assert payments == near(revenues + rent)
        assert [stated["consumer_payment"], stated["congestion_rent"]] == near([payments, rent])
        assert stated["day_ahead_payment"] + stated["intraday_payment"] == near(revenues)
        assert stated["profit"] + stated["rival_profit"] + stated["production_cost"] == near(revenues)


@seeds(4, 24)
def test_robust_offers_earn_at_least_what_they_promise(solved, seed):
    case = awkward(seed) | {"offering": CONDUCTS[seed % len(CONDUCTS)]}
    robust, lucky = (
        solved(case, designs=["sequential", "joint"], ties=ties).summary for ties in ("robust", "optimistic")
    )
    assert (robust.loc["profit"] <= robust.loc["profit_replayed"] + TOLERANCE).all()
    assert (robust.loc["profit_replayed"] <= lucky.loc["profit"] + TOLERANCE).all()


def renamed(value, names):
    if isinstance(value, dict):
        return {names.get(key, key): renamed(item, names) for key, item in value.items()}
    return [renamed(item, names) for item in value] if isinstance(value, list) else names.get(value, value)


@seeds(2, 10)
def test_renaming_nodes_changes_nothing(solved, seed):
    case, names = awkward(seed, nodes=3), {"n1": "zulu", "n2": "NO", "n3": "[alpha]"}
    before, after = solved(case), solved(renamed(case, names))
    for name in before.tables.keys() - {"causes"}:
        pd.testing.assert_frame_equal(before[name].replace(names), after[name], check_exact=True)


@seeds(3, 20)
def test_reordering_nodes_changes_no_profit_when_nothing_is_short(solved, seed):
    """Except at cost, where the nodes' order chooses among sets of prices with the same sum."""
    case = never_short(awkward(seed, nodes=3))
    before, after = (solved(case | {"nodes": nodes}) for nodes in (case["nodes"], case["nodes"][::-1]))
    assert not before["unserved"].query("stage == 'day_ahead'")["quantity"].any()
    first, second = (
        result["prices"]
        .query("design == 'competitive'")
        .pivot(index=["scenario", "stage"], columns="node", values="price")
        for result in (before, after)
    )
    assert first.sum(axis=1).tolist() == near(second.sum(axis=1).tolist())
    designs = ["sequential", "joint", *["competitive"] * np.allclose(first, second)]
    assert after.summary.loc["profit", designs].tolist() == near(before.summary.loc["profit", designs].tolist())


PRICES = {"price_floor", "price_cap", "tick", "cost", "value"}
VOLUMES = {"lot", "capacity", "reverse_capacity", "scheduled", "limit", "quantity", "demand", "imbalance"}


def scaled(value, keys, inside=False):
    if isinstance(value, dict):
        return {key: scaled(item, keys, inside or key in keys) for key, item in value.items()}
    if isinstance(value, list):
        return [scaled(item, keys, inside) for item in value]
    return 1000 * value if inside and not isinstance(value, str) else value


@seeds(2, 16)
def test_scaling_prices_or_volumes_scales_the_profit(problems, seed):
    case = awkward(seed, scenarios=2)
    case["market"] |= {"tick": 0.01, "lot": 0.1}

    def profits(case):
        sequential, joint = problems(case).values()
        plays = best(sequential), best(joint), best(sequential, robust=True), best(joint, "kkt")
        return np.array([play.profit for play in plays])

    plain = profits(case)
    for keys in (PRICES, VOLUMES):
        assert profits(scaled(case, keys)) / 1000 == near(plain)


def merit_order(sales, purchases, need, floor, cap):
    """One node's auction on (price, MW) offers: the MW accepted of each, and the lowest and highest clearing price."""
    sides = [[*sales, (cap, np.inf)], [*purchases, (floor, np.inf)]]
    sold, bought = accepted = [[0.0] * len(side) for side in sides]
    sellers, buyers = (
        sorted(range(len(side)), key=lambda i: sign * side[i][0]) for side, sign in zip(sides, (1, -1), strict=True)
    )
    while True:
        seller = next(i for i in sellers if sold[i] < sides[0][i][1])
        buyer = next(i for i in buyers if bought[i] < sides[1][i][1])
        supply, demand = sides[0][seller][1] - sold[seller], sides[1][buyer][1] - bought[buyer]
        if need:
            more, less = min(max(need, 0), supply), min(max(-need, 0), demand)
        elif sides[0][seller][0] < sides[1][buyer][0]:
            more = less = min(supply, demand)
        else:
            break
        sold[seller], bought[buyer], need = sold[seller] + more, bought[buyer] + less, need - more + less
    taken = [[price for (price, _), mw in zip(*pair, strict=True) if mw] for pair in zip(sides, accepted, strict=True)]
    return sold[:-1], bought[:-1], max([sides[1][buyer][0], *taken[0]]), min([sides[0][seller][0], *taken[1]])


def exhaustive(case):
    """The best of all offers on the tick and lot at a single node, each paid the worst price that clears.

    Twice: without, and with, what an unaccepted offer of the firm's in the other direction does to prop that price up.
    """
    floor, cap, tick, lot = (case["market"][key] for key in ("price_floor", "price_cap", "tick", "lot"))
    blocks = [
        {"unit": name, "own": "firm" in unit, "capacity": size, "cost": unit["cost"][number]}
        | {f"{way}_cost": unit.get(way, unit)["cost"][number] for way in ("up", "down")}
        | {way: unit[way].get("limit", unit["capacity"])[number] if way in unit else 0 for way in ("up", "down")}
        for name, unit in case["units"].items()
        for number, size in enumerate(unit["capacity"])
    ]
    own, rivals = ([block for block in blocks if block["own"] == side] for side in (True, False))
    ticks, scenarios = [tick * n for n in range(-(-floor // tick), cap // tick + 1)], case["scenarios"].values()

    def curves(sign):
        follows = [n for n in range(1, len(own)) if own[n]["unit"] == own[n - 1]["unit"]]
        return [p for p in product(ticks, repeat=len(own)) if all(sign * p[n] >= sign * p[n - 1] for n in follows)]

    def margin(price, volumes, cost):
        return sum((price - block[cost]) * mw for block, mw in zip(own, volumes, strict=False))

    @cache
    def intraday(sold, imbalance):
        """The profit of every pair of curves."""
        headroom = [min(block["up"], block["capacity"] - mw) for block, mw in zip(own + rivals, sold, strict=True)]
        footroom = [min(block["down"], mw) for block, mw in zip(own + rivals, sold, strict=True)]
        profits = []
        for asks, bids in product(curves(1), curves(-1)):
            sales = list(zip([*asks, *(block["up_cost"] for block in rivals)], headroom, strict=True))
            purchases = list(zip([*bids, *(block["down_cost"] for block in rivals)], footroom, strict=True))
            up, down, low, high = merit_order(sales, purchases, imbalance, floor, cap)
            if any(up[: len(own)]) and any(down[: len(own)]):
                profits.append([-np.inf] * 2)
            elif any(up[: len(own)]):
                alone = merit_order(sales, purchases[len(own) :], imbalance, floor, cap)[2]
                profits.append([margin(price, up, "up_cost") for price in (alone, low)])
            elif any(down[: len(own)]):
                alone = merit_order(sales[len(own) :], purchases, imbalance, floor, cap)[3]
                profits.append([-margin(price, down, "down_cost") for price in (alone, high)])
            else:
                profits.append([0.0] * 2)
        return np.array(profits)

    found = -np.inf
    for asks, quantities in product(curves(1), product(*(range(0, block["capacity"] + 1, lot) for block in own))):
        sales = [*zip(asks, quantities, strict=True), *((block["cost"], block["capacity"]) for block in rivals)]
        profits = 0.0
        for scenario in scenarios:
            sold, _, low, _ = merit_order(sales, [], scenario["demand"]["n1"], floor, cap)
            later = intraday(tuple(sold), scenario["imbalance"]["n1"])
            profits += scenario["probability"] * (margin(low, sold, "cost") + later)
        found = np.maximum(found, profits.max(axis=0))
    return found


@seeds(12, 300)
def test_robust_sequential_offers_match_an_exhaustive_search(problems, seed):
    """One block, one unit of up to two, or two units. Costs are moved off the tick, so that no offer ties with one."""
    sizes = [{"own_units": 1, "most_blocks": 1}, {"own_units": 1}, {"own_units": 2, "most_blocks": 1}][seed % 3]
    case = random_case(seed, nodes=1, buyers=False, **sizes)
    case["market"] |= {"tick": [9, 19, 19][seed % 3], "lot": 1 + seed % 2}
    for unit in case["units"].values():
        for part in (unit, unit.get("up"), unit.get("down")):
            if part:
                part["cost"] = [cost + 0.5 for cost in part["cost"]]
    unpropped, propped = exhaustive(case)
    assert unpropped - TOLERANCE <= best(problems(case)["sequential"], robust=True).profit <= propped + TOLERANCE
