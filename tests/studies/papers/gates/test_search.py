"""The search for a gate's offers, against an exhaustive one that shares no code with it."""

import itertools
from functools import cache

import numpy as np
import pytest
from support.gates import PRICES, ZONES, order, random_tree, rows, simple

import mkt
from mkt.studies.papers.gates import best_offer as gate
from mkt.studies.papers.gates import induction as backwards


class Exhaustive:
    """Every offer at every gate, in steps of `unit` MW. An auction is cleared by trying every schedule.

    The zones are A, or A-B, or the triangle A-B-C. Among schedules of one cost, the first listed orders get most.
    """

    def __init__(self, case, unit=1.0, *, robust=False):
        self.case, self.gates, self.unit, self.robust = case, case["gates"], unit, robust
        self.auctions, self.producer = list(self.gates["auctions"].values()), self.gates["producer"]
        self.zone, self.most = ZONES.index(self.producer["node"]), round(self.producer["max_quantity"] / unit)
        self.schedules, self.offers, self.best = cache(self.schedules), cache(self.offers), cache(self.best)

    def profit(self):
        return self.before(0, self.producer["forecast"], 0, (0, 0, 0))

    def carried(self, exports):
        """Which of these net exports the lines can carry. What line CA takes, the other two must take as well."""
        low, high = [], []
        for name, beyond in (("AB", exports[:, 0]), ("BC", exports[:, 0] + exports[:, 1]), ("CA", 0 * exports[:, 0])):
            line = self.case["lines"].get(name, {"capacity": 0, "reverse_capacity": 0, "scheduled": 0})
            low.append((-line["reverse_capacity"] - line["scheduled"]) / self.unit - beyond)
            high.append((line["capacity"] - line["scheduled"]) / self.unit - beyond)
        return np.max(low, axis=0) <= np.min(high, axis=0)

    def schedules(self, number, book, exports):
        """For each sale that the others can take: their least cost, and the exports after it."""
        orders = self.auctions[number]["books"][book]["orders"]
        accepted = np.array(list(itertools.product(*(range(round(one["quantity"] / self.unit) + 1) for one in orders))))
        supplied = accepted * [1 if one["side"] == "sell" else -1 for one in orders]
        sale, cost = -supplied.sum(axis=1), supplied @ [one["price"] for one in orders]
        after = exports + supplied @ np.eye(3, dtype=int)[[ZONES.index(one["node"]) for one in orders]]
        after[:, self.zone] += sale
        ranked = np.lexsort((-accepted @ np.arange(len(orders), 0, -1), cost))
        ranked = ranked[self.carried(after)[ranked]]
        firsts = ranked[np.unique(sale[ranked], return_index=True)[1]]
        return {int(sale[row]): (int(cost[row]), tuple(after[row].tolist())) for row in firsts}

    def results(self, table, side, price, quantity):
        """Each sale that the auction may give this offer, with its revenue and the exports after it."""
        total = {x: table[side * x][0] + side * price * x for x in range(quantity + 1) if side * x in table}
        found = []
        for x in (x for x in total if total[x] == min(total.values())):
            paid = price
            if x == quantity and not self.robust:  # the best price at which the others accept it
                paid = side * (table[side * (x - 1)][0] - table[side * x][0])
            elif x == quantity and side * (x + 1) in table:  # the worst
                paid = side * max(side * price, table[side * x][0] - table[side * (x + 1)][0])
            found.append((side * x, side * x * paid * self.unit, table[side * x][1]))
        return tuple(found)

    def offers(self, number, exports):
        tables = [self.schedules(number, book, exports) for book in range(len(self.auctions[number]["books"]))]
        tick = self.case["market"]["tick"] if self.robust else 1
        prices = np.arange(PRICES[0] - 1, PRICES[-1] + 2, tick).tolist()
        found = {
            tuple(self.results(table, *offer) for table in tables)
            for offer in itertools.product((1, -1), prices, range(1, self.most + 1))
        }
        found.add(tuple(((0, 0.0, table[0][1]),) for table in tables))
        return [offer for offer in found if not self.robust or all(len(results) == 1 for results in offer)]

    def before(self, number, forecast, sold, exports):
        wind = [*self.auctions, self.gates["delivery"]][number]["wind"]
        return sum(
            chance * self.best(number, min(forecast * factor, self.producer["capacity"]), sold, exports)
            for factor, chance in zip(wind["factors"], wind["probabilities"], strict=True)
        )

    def best(self, number, forecast, sold, exports):
        if number == len(self.auctions):
            delivery, surplus = self.gates["delivery"], forecast - self.producer["sold"] - sold * self.unit
            received = [
                (one["probability"], surplus * one["price"], surplus * delivery["day_ahead_price"])
                for one in delivery["regulation"]
            ]
            return sum(
                p * (one if delivery["settlement"] == "one-price" else min(one, two)) for p, one, two in received
            )
        later = cache(lambda sale, after: self.before(number + 1, forecast, sold + sale, after))
        return max(
            sum(
                book["probability"] * max(revenue + later(sale, after) for sale, revenue, after in results)
                for book, results in zip(self.auctions[number]["books"], offer, strict=True)
            )
            for offer in self.offers(number, exports)
        )


def seeds(quick, total):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, total))]


@pytest.mark.parametrize("gates", [1, 2])
@pytest.mark.parametrize("seed", seeds(5, 40))
def test_one_and_two_gates_match_an_exhaustive_search(strategic, gates, seed):
    case = random_tree(seed, gates)
    assert strategic(case)["profit"] == pytest.approx(Exhaustive(case).profit(), abs=1e-6)


@pytest.mark.parametrize("seed", seeds(2, 25))
def test_three_gates_match_an_exhaustive_search(solved, seed):
    case = random_tree(seed, 3, scale=2, orders=4, largest=2, most=2)
    result = solved(case, designs="strategic")
    assert result.summary["strategic"]["profit"] == pytest.approx(Exhaustive(case).profit(), abs=1e-6)
    assert any("are proven best" in note for note in result.notes)


def test_the_lines_of_the_random_trees_are_congested():
    def gain_from_copper(case):
        wide = {name: line | {"capacity": 99, "reverse_capacity": 99} for name, line in case["lines"].items()}
        return Exhaustive(case | {"lines": wide}).profit() - Exhaustive(case).profit()

    assert all(abs(gain_from_copper(random_tree(seed, 2))) > 0.01 for seed in (0, 1, 2, 4))


@pytest.mark.parametrize("gates", [1, 2])
@pytest.mark.parametrize("seed", seeds(2, 25))
def test_wind_off_the_grid_earns_at_least_what_a_fine_grid_does(strategic, gates, seed):
    case = random_tree(seed, gates, orders=4, largest=2, most=3, delivery=(0.8137, 1.2291))
    assert strategic(case)["profit"] >= Exhaustive(case, 1 / 4).profit() - 1e-6


@pytest.mark.parametrize("seed", seeds(2, 25))
def test_wind_on_quarter_megawatts_matches_a_search_over_them(strategic, seed):
    case = random_tree(seed, 2, orders=4, largest=2, most=3, delivery=(13 / 16, 19 / 16))
    assert strategic(case)["profit"] == pytest.approx(Exhaustive(case, 1 / 4).profit(), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_three_gates_with_wind_off_the_grid_earn_at_least_what_a_fine_grid_does(strategic, seed):
    case = random_tree(seed, 3, orders=3, largest=2, most=2, delivery=(13 / 16, 19 / 16))
    assert strategic(case)["profit"] >= Exhaustive(case, 1 / 4).profit() - 1e-6


@pytest.mark.parametrize("zones", ["A", "ABC"])
@pytest.mark.parametrize("busy", range(3))
def test_each_of_three_gates_can_sell_exactly_the_wind(strategic, zones, busy):
    """A surplus gets 15 and a deficit pays 25, so at 18 it sells just its 20 × 0.8137 − 10 MW."""
    case = simple(*([order("buy", 18, 100)] * (gate == busy) for gate in range(3)), nodes=list(zones))
    regulation = [{"price": 30}, {"price": 10}]
    case["gates"]["delivery"] = {"wind": {"factors": [0.8137]}, "day_ahead_price": 20, "regulation": regulation}
    assert strategic(case)["profit"] == pytest.approx(18 * 6.274, abs=1e-6)


def test_a_search_that_is_split_to_save_memory_finds_the_same(strategic, monkeypatch):
    monkeypatch.setattr(gate, "MOST_CELLS", 1)
    case = random_tree(3, 2)
    assert strategic(case)["profit"] == pytest.approx(Exhaustive(case).profit(), abs=1e-6)


@pytest.mark.parametrize("tick", [0.5, 1])
@pytest.mark.parametrize("seed", seeds(3, 40))
def test_robust_offers_at_one_gate_match_an_exhaustive_search(strategic, seed, tick):
    case = random_tree(seed, 1, delivery=(0.8137, 1.2291)) | {"market": {"tick": tick, "lot": 1}}
    assert strategic(case, ties="robust")["profit"] == pytest.approx(Exhaustive(case, robust=True).profit(), abs=1e-6)


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_robust_offers_are_on_tick_and_lot_and_need_no_luck(solved, seed):
    case = random_tree(seed, 2, delivery=(13 / 16, 19 / 16), orders=4, largest=2) | {
        "market": {"tick": 0.3, "lot": 0.4}
    }
    result = solved(case, ties="robust")
    found, offers = result.summary["strategic"], rows(result, "offers", design="strategic")
    assert result.summary["absent"]["profit"] - 1e-6 <= found["profit"] <= found["profit_replayed"] + 1e-6
    assert found["profit"] <= Exhaustive(case, 1 / 4).profit() + 1e-6
    steps = np.concatenate([offers["price"] / 0.3, offers["quantity"] / 0.4])
    assert steps == pytest.approx(steps.round(), abs=1e-6)
    assert any("not proven best" in note for note in result.notes)


def test_a_time_limit_gives_offers_and_a_gap_that_holds_the_optimum(placed):
    case = random_tree(2, 2)
    result, best = mkt.run(placed(case), time_limit=1e-9), Exhaustive(case).profit()
    profit, gap = result.summary["strategic"][["profit", "gap"]]
    assert "time ran out" in result.shortfalls[0]
    assert not any("are proven best" in note for note in result.notes)
    assert result.summary["absent"]["profit"] - 1e-6 <= profit <= best + 1e-6 <= profit + gap * max(1, abs(profit))


@pytest.mark.parametrize("gates", [3, pytest.param(4, marks=pytest.mark.slow)])
def test_offers_on_a_grid_say_so(solved, monkeypatch, gates):
    monkeypatch.setattr(backwards, "EXACT_EFFORT", 0)
    monkeypatch.setattr(backwards, "GRID_EFFORT", 0)
    case = random_tree(0, gates, scale=2, orders=4, largest=2, most=2)
    result = solved(case)
    assert any("grid of 2 MW" in note and "not proven best" in note for note in result.notes)
    assert (
        result.summary["absent"]["profit"] <= result.summary["strategic"]["profit"] <= Exhaustive(case).profit() + 1e-6
    )
