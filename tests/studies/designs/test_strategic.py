"""The firm's best response against an exhaustive search, on a market that is written again here."""

import random
from itertools import combinations_with_replacement

import numpy as np
import pytest
from pytest import approx
from support.designs import REDISPATCH, REGULATED, design, run, two_nodes

import mkt

FLOOR, CAP, COSTS, LINE = -10, 100, (5, 10, 20, 30, 45), 3


def drawn(seed):
    """Whole MW at two nodes. The firm has three, at one of them. Each scenario has the demand of both."""
    draw = random.Random(seed)
    rivals = [(node, draw.choice(COSTS)) for node in (0, 1) for _ in range(draw.randint(4, 7))]
    demands = [(draw.randint(0, 3), draw.randint(2, 8)) for _ in range(draw.randint(1, 3))]
    return rivals, draw.randint(0, 1), sorted(draw.choices((5, 20, 40), k=3)), demands


def dearest_and_next(offers, need):
    """The range of prices at one node, where each offer is of 1 MW."""
    ordered = [FLOOR, *sorted(offers), CAP]
    return (FLOOR, FLOOR) if need < 0 else (CAP, CAP) if need > len(offers) else tuple(ordered[need : need + 2])


def nodal_range(rivals, demand, home, output):
    """At the firm's node, if it makes so much: what one MW less or more of the others' would cost."""

    def cost(made):
        def at(node, need):
            prices = sorted(price for where, price in rivals if where == node)
            return FLOOR * need if need < 0 else sum(prices[:need]) + CAP * max(0, need - len(prices))

        return min(
            at(home, demand[home] - made + flow) + at(1 - home, demand[1 - home] - flow)
            for flow in range(-LINE, LINE + 1)
        )

    return cost(output) - cost(output + 1), cost(output - 1) - cost(output)


def exhaustive(market, later, *, as_bid=False, contract=(0, 0)):
    """The most that any prices for the firm's three MW expect, if ties and ranges of prices go its way."""
    rivals, home, own, demands = market
    others, best = sorted(price for _, price in rivals), -np.inf

    def afterwards(sold, demand):
        if later != "market":  # at cost, a move neither adds to the profit nor takes from it
            return -sum(own[:sold])
        ranges = {output: nodal_range(rivals, demand, home, output) for output in range(4)}
        return max(price * (output - sold) - sum(own[:output]) for output in ranges for price in ranges[output])

    for curve in combinations_with_replacement([FLOOR, *COSTS, CAP, CAP + 1], 3):
        offered, profit = [price for price in curve if price <= CAP], 0.0
        for demand in demands:
            need = sum(demand)
            sold = sum(
                not is_rival for _, is_rival in sorted([*((p, 0) for p in offered), *((p, 1) for p in others)])[:need]
            )
            revenue = sum(offered[:sold]) if as_bid else dearest_and_next([*offered, *others], need)[1] * sold
            profit += (revenue + afterwards(sold, demand)) / len(demands)
        best = max(best, profit)
    return best


def as_case(market, **stages):
    rivals, home, own, demands = market
    units = {
        f"r{number}": {"node": f"n{node}", "capacity": 1, "cost": cost} for number, (node, cost) in enumerate(rivals)
    }
    return {
        "market": {"price_floor": FLOOR, "price_cap": CAP},
        "strategic": "own",
        "nodes": ["n0", "n1"],
        "lines": {"link": {"from": "n0", "to": "n1", "capacity": LINE}},
        "units": units | {"own": {"node": f"n{home}", "capacity": 3, "cost": own}},
        "scenarios": {f"s{number}": {"demand": {"n0": one[0], "n1": one[1]}} for number, one in enumerate(demands)},
        "designs": {"best": design("strategic", **stages)},
    }


SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 120))]
KINDS = {
    "regulated": ({"redispatch": REGULATED}, None, "uniform"),
    "market": ({"redispatch": REDISPATCH}, "market", "uniform"),
    "as_bid": ({}, None, "as_bid"),
    "as_bid_twice": ({"redispatch": REDISPATCH | {"payment": "as_bid"}}, "market", "as_bid"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_offers_earn_more_and_some_earn_as_much(seed, kind):
    market, (later, following, payment) = drawn(seed), KINDS[kind]
    figures = run(as_case(market, day_ahead={"grid": "single", "payment": payment}, **later)).summary["best"]
    best = exhaustive(market, following, as_bid=payment == "as_bid")
    assert figures["profit"] == approx(best, abs=0.02)
    assert figures["profit_bound"] == approx(best, abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_robust_offers_come_close(seed):
    case = as_case(drawn(seed), day_ahead={"grid": "single"}, redispatch=REDISPATCH)
    case["market"] |= {"lot": 0.001, "tick": 0.001}
    best, robust = (run(case, ties=ties).summary.loc["profit", "best"] for ties in ("optimistic", "robust"))
    assert best - 0.5 <= robust <= best + 1e-6


def test_the_firm_sees_its_own_zones_price():
    case = two_nodes(
        strategic="gas",
        market={"price_cap": 200},
        designs={"best": design("strategic", day_ahead={"grid": "zonal"}, redispatch=REGULATED)},
    )
    case["interconnectors"] = {"link": {"from": "north", "to": "south", "capacity": 90}}
    # The zonal market needs 10 MW of it, at any price. The other 30 that the line asks for are paid at cost.
    assert run(case).summary.loc[["profit", "redispatch_volume"], "best"].tolist() == approx([10 * (200 - 50), 30])


def test_a_firm_that_has_sold_everything_ahead_gains_nothing_from_the_price():
    case = two_nodes(
        strategic="wind", designs={"best": design("strategic", day_ahead={"grid": "single"}, redispatch=REGULATED)}
    )
    assert run(case).summary.loc["gain", "best"] == approx(50 * (50 - 10) - 80 * (20 - 10), abs=0.01)
    assert run(case | {"forward": {"wind": 1}}).summary.loc["gain", "best"] == approx(0, abs=0.01)


def test_the_built_in_strategic_design_can_be_written_out():
    stages = design("strategic", day_ahead={}, intraday={})
    mine = mkt.run("nordic", settings={"designs": {"mine": stages}})
    assert mine.summary["mine"].equals(mkt.run("nordic", designs="sequential").summary["sequential"])
    assert set(mine["prices"]["design"]) == {"mine"}
