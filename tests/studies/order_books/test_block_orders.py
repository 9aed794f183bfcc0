"""Block orders against hand calculations, and against a search of every choice in scipy."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support.order_books import noted, outcome

import mkt
from mkt.market.books import block_orders

HEADER = "period,side,price,quantity,block\n"
# With K the price falls to 10, below its 20. But for that loss, K would raise the welfare from 3,000 to 3,800.
PARADOX = HEADER + "1,sell,10,30,\n1,sell,50,50,\n1,buy,80,60,\n1,sell,20,40,K\n"
NODES, LINES = ["A", "B", "C"], [(0, 1), (1, 2), (0, 2)]


def test_a_block_that_would_lose_is_rejected_though_it_adds_welfare(order_file):
    result = mkt.clear(order_file(PARADOX))
    assert outcome(result) == [[50, 50, 50, 60]]
    assert result["blocks"].to_dict("records") == [{"block": "K", "accepted": False, "surplus": 40 * (50 - 20)}]
    assert result.summary["auction"][["welfare", "rejected_at_a_gain", "gap"]].tolist() == [3000, 1, 0]


def test_a_block_is_not_split(order_file):
    assert outcome(mkt.clear(order_file(HEADER + "1,sell,5,50,B1\n1,sell,30,50,\n1,buy,40,20,\n"))) == [
        [30, 30, 30, 20]
    ]


def test_one_period_makes_up_for_another(order_file):
    """K loses 10 × (30 − 10) in the first period and gains 10 × (70 − 30) in the second."""
    rows = "1,sell,10,50,\n1,buy,99,20,\n2,sell,70,50,\n2,buy,99,20,\n"
    result = mkt.clear(order_file(HEADER + rows), order_file(HEADER + "1,sell,30,10,K\n2,sell,30,10,K\n", "blocks.csv"))
    assert result["blocks"].to_dict("records") == [{"block": "K", "accepted": True, "surplus": 200}]
    assert outcome(result) == [[10, 10, 10, 20], [70, 70, 70, 20]]


def test_prices_are_chosen_to_support_the_block(order_file):
    """With K fixed, any price from 10 to 50 clears. Their midpoint would leave K at a loss."""
    result = mkt.clear(order_file(HEADER + "1,sell,10,30,\n1,sell,50,50,\n1,buy,80,60,\n1,sell,44,30,K\n"))
    assert outcome(result) == [[44, 47, 50, 60]]


def test_a_surplus_follows_the_periods_length(order_file):
    rows = "".join(f"00:{m},{row}\n" for m in (15, 30) for row in ("sell,70,50,", "buy,99,20,", "sell,30,10,K"))
    assert mkt.clear(order_file(HEADER + rows))["blocks"]["surplus"].tolist() == [2 * 10 * 40 / 4]


def test_a_stopped_search_says_so_and_leaves_no_loss(order_file, monkeypatch):
    monkeypatch.setattr(block_orders, "MOST_ROUNDS", 1)
    result = mkt.clear(order_file(PARADOX))
    assert not result["blocks"]["accepted"].any()
    assert "at most 800.00" in result.shortfalls[0]
    assert result.summary["auction"]["gap"] == pytest.approx(800 / 3000)
    assert mkt.clear(order_file(PARADOX), time_limit=1e-9).shortfalls


def test_the_exchanges_own_decisions_only_score_ours(order_file):
    text = PARADOX.replace("block\n", "block,published_status\n").replace(",K", ",K,ACC") + "1,buy,90,1,L,ACC\n"
    result = mkt.clear(order_file(text))
    assert result["blocks"][["accepted", "published"]].to_numpy().tolist() == [[False, True], [True, True]]
    assert result.summary["auction"][["blocks_compared", "blocks_agreeing"]].tolist() == [2, 1]
    assert not noted(result, "left out")


def random_book(seed, nodes):
    draw, periods = np.random.default_rng(seed), 1 + seed % 3
    rows = [
        (period, node, side, int(draw.integers(1, 20)) + 8 * (side == "buy"), int(draw.integers(1, 7)), "")
        for period, node, side, _ in product(range(periods), range(nodes), ("sell", "buy"), range(2))
    ]
    for block in range(5):
        side, node, price = draw.choice(["sell", "buy"]), int(draw.integers(nodes)), int(draw.integers(6, 22))
        for period in np.flatnonzero(draw.random(periods) < 0.7):
            flipped = {"sell": "buy", "buy": "sell"}[side] if draw.random() < 0.1 else side
            rows.append((period, node, flipped, price, int(draw.integers(1, 9)), f"K{block}"))
    columns = ["period", "node", "side", "price", "quantity", "block"]
    return pd.DataFrame(rows, columns=columns), periods, draw.integers(1, 5, 3) * (nodes > 1)


def searched(book, periods, nodes, capacity, physical):
    """The most welfare without the rule and with it. Prices exist if the dual, with no loss, reaches the same value."""
    sign, row = np.where(book["side"] == "sell", 1, -1), book["period"] * nodes + book["node"]
    into = (np.arange(periods * nodes)[:, None] == row.to_numpy()) * sign * book["quantity"].to_numpy()
    cost, simple = (sign * book["price"] * book["quantity"]).to_numpy(), (book["block"] == "").to_numpy()
    member = pd.get_dummies(book["block"]).drop(columns="").to_numpy() * 1.0
    incidence = np.array([[(node == b) - (node == a) for a, b in LINES] for node in range(nodes)])
    loop = np.kron(np.eye(periods), [[1, 1, -1]] if physical else [[0, 0, 0]])
    matrix = np.block(
        [[into[:, simple], np.kron(np.eye(periods), incidence)], [np.zeros((periods, simple.sum())), loop]]
    )
    costs, limit = np.append(cost[simple], np.zeros(3 * periods)), np.tile(capacity, periods)
    lower, upper = np.append(np.zeros(simple.sum()), -limit), np.append(np.ones(simple.sum()), limit)
    free, allowed, width = [], [], len(costs)
    for choice in map(np.array, product((0, 1), repeat=member.shape[1])):
        need = np.append(-into @ member @ choice, np.zeros(periods))
        primal = linprog(costs, A_eq=matrix, b_eq=need, bounds=np.column_stack([lower, upper]))
        if not primal.success:
            continue
        free.append(-primal.fun - cost @ member @ choice)
        losses = np.pad(-(into @ member).T[choice > 0], ((0, 0), (0, periods + 2 * width)))
        dual = linprog(
            np.concatenate([-need, -lower, upper]),
            losses,
            -(cost @ member)[choice > 0],
            np.hstack([matrix.T, np.eye(width), -np.eye(width)]),
            costs,
            [(-500, 3000)] * (periods * nodes) + [(None, None)] * periods + [(0, None)] * (2 * width),
        )
        if dual.success and -dual.fun >= primal.fun - 1e-6:
            allowed.append(free[-1])
    return max(free), max(allowed)


@pytest.mark.parametrize(("nodes", "physical"), [(1, False), (3, False), (3, True)])
def test_random_books_against_every_choice(order_file, nodes, physical):
    binding = 0
    for seed in range(40):
        book, periods, capacity = random_book(seed, nodes)
        free, best = searched(book, periods, nodes, capacity, physical)
        binding += free > best + 1e-6
        lines = {
            f"L{a}{b}": {"from": NODES[a], "to": NODES[b], "capacity": int(most)}
            | ({"susceptance": 1} if physical else {})
            for (a, b), most in zip(LINES, capacity, strict=True)
        }
        named = book.assign(node=np.array(NODES)[book["node"]])
        result = mkt.clear(
            order_file(named.to_csv(index=False)), case={"nodes": NODES, "lines": lines} if nodes > 1 else None
        )
        assert result.summary["auction"]["welfare"] == pytest.approx(best), seed
        rows = named[named["block"] != ""].merge(result["prices"], on=["period", "node"], suffixes=("", "_cleared"))
        surplus = np.where(rows["side"] == "sell", 1, -1) * (rows["price_cleared"] - rows["price"]) * rows["quantity"]
        blocks = result["blocks"].set_index("block")
        assert blocks["surplus"].to_dict() == pytest.approx(surplus.groupby(rows["block"]).sum().to_dict(), abs=1e-4)
        assert (blocks["surplus"][blocks["accepted"]] >= -1e-4).all(), seed
    assert binding >= 5
