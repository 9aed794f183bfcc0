"""Tiny cases, and a search over every portfolio curve, which knows only the auction's programme."""

import random
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.market import settlement
from mkt.market.bids import DAY_AHEAD, DOWN, UP, Curve
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.prices import SupportingPrices
from mkt.studies.systems import scenarios_of, system_of

FLOOR, CAP = -0.5, 6.5


def tiny_case(seed, nodes=1, *, dc=False, own_nodes=1, **offering):
    """Halves keep prices and volumes off the tick and the lot in even seeds. In odd ones, many are on them."""
    draw, off = random.Random(seed), 0.5 * (seed % 2 == 0)
    names = [f"n{number}" for number in range(nodes)]

    def unit(node, most):
        cost = draw.randint(1, 4) + draw.choice([off, 0.5])
        up, down = min(cost + draw.randint(0, 2), 5.5), max(cost - draw.randint(0, 2), 0.5)
        limits = {"up": {"cost": up, "limit": draw.randint(0, 2)}, "down": {"cost": down, "limit": draw.randint(0, 2)}}
        return {"node": node, "capacity": draw.randint(1, most), "cost": cost, **limits}

    units = {f"r{number}": unit(draw.choice(names), 3) for number in range(3)}
    units |= {f"own{number}": unit(names[number % own_nodes], 1 + number) | {"firm": "F"} for number in range(2)}
    scenarios = {}
    for outlook in range(draw.randint(1, 3)):
        demand = {node: draw.randint(0, 7 // nodes) + draw.choice([off, 0.5]) for node in names}
        for member in range(draw.randint(1, 2)):
            imbalance = {draw.choice(names): draw.randint(-3, 3) + draw.choice([off / 2, 0.25])}
            scenarios[f"s{outlook}{member}"] = {"demand": demand, "imbalance": imbalance}
    ends = [(0, 1), (1, 2), (2, 0)][: {1: 0, 2: 1, 3: 3}[nodes]]
    lines = {
        f"l{start}": {"from": names[start], "to": names[end], "capacity": draw.randint(1, 3)}
        | ({"susceptance": 1} if dc else {})
        for start, end in ends
    }
    return {
        "study": "offering",
        "strategic": "F",
        "offering": {"bidding": "portfolio", **offering},
        "market": {"price_floor": FLOOR, "price_cap": CAP, "tick": 1, "lot": 1},
        "nodes": names,
        "lines": lines,
        "units": units,
        "scenarios": scenarios,
    }


class Exhaustive:
    """Every rising curve of whole MW at whole prices that tie with no rival, paid the worst price that clears."""

    def __init__(self, case, contract=None):
        """`contract` is the MW sold ahead at each node. What its buyers pay is left out."""
        data = to_dataset(load_case(case).case)
        self.system, self.scenarios, self.rules = system_of(data), scenarios_of(data), case["offering"]
        self.own, self.contract = self.system.blocks_of("F"), 0.0 if contract is None else contract
        self.plants = self.system.blocks.some(self.own)
        self.rivals = self.system.blocks.some(np.setdiff1d(np.arange(len(self.system.blocks)), self.own))

    def curves(self, offer, room, taken):
        side, markup = -1 if offer == DOWN else 1, self.rules.get("max_markup", np.inf)
        costs = np.sort(np.repeat(side * self.plants.costs[offer], np.floor(room + 1e-9).astype(int)))
        if offer != DAY_AHEAD:  # fractions of a MW can add up to a whole one
            order = np.argsort(side * self.plants.costs[offer])
            lots = np.arange(int(room.sum() + 1e-9))
            costs = side * self.plants.costs[offer][order][np.searchsorted(np.cumsum(room[order]), lots + 1e-6)]
        prices = sorted(side * price for price in range(7) if price not in taken)
        whole = offer == DAY_AHEAD and not self.rules.get("withholding", True)
        for count in range(len(costs) * whole, len(costs) + 1):
            for steps in combinations_with_replacement(prices, count):
                if (np.array(steps) <= costs[:count] + markup).all():
                    yield side * np.array([*steps, *[prices[-1]] * (len(costs) - count)]), np.arange(len(costs)) < count

    def cleared(self, stage, rows, booked, curves):
        """All pairs of a set of curves and a scenario, side by side."""
        scenarios, count = self.scenarios.some(np.tile(rows, len(curves))), len(curves) * len(rows)
        bids = self.system.at_cost.favouring(self.own)
        for place, offer in enumerate([UP, DOWN] if stage else [DAY_AHEAD]):
            if curves[0]:
                price, size = (np.repeat([one[place][part] for one in curves], len(rows), axis=0) for part in (0, 1))
                bids = bids.with_curves(Curve(self.own, offer, price * 1.0, size * 1.0))
        auction = Auction(self.system, [("day_ahead",), ("intraday",)][stage], scenarios)
        schedule = auction.solved(bids, np.broadcast_to(booked, (count, self.system.matrices.width)))
        sales = settlement.sales_by_node(self.system, schedule, self.own)[:, stage] - self.contract * (stage == 0)
        face = SupportingPrices(
            auction.program(bids, schedule), auction.point(schedule, bids), auction.price_rows[:, 0], 1e-6, 1e-6
        )
        profit = (face.best(-sales) * sales).sum(axis=1) - settlement.costs(self.system, schedule, self.own)[
            :, stage
        ].sum(axis=1)
        return schedule.reshape(len(curves), len(rows), -1), profit.reshape(len(curves), len(rows))

    def best(self):
        groups, probability = self.scenarios.outlooks, self.scenarios.probability
        return max(
            sum((one @ probability[rows]).max() for one, rows in zip(choices, groups, strict=True))
            for choices in self.choices()
        )

    def undominated(self):
        """Curves × scenario: profits, with all those that no other curves match in every scenario."""
        order = np.argsort(np.concatenate(self.scenarios.outlooks))
        rows = [np.concatenate(parts) for choices in self.choices() for parts in product(*map(_undominated, choices))]
        return np.array(rows)[:, order]

    def choices(self):
        """For each day-ahead curve and then each outlook: both markets' profit, as intraday curves × scenario."""
        groups, markets = self.scenarios.outlooks, self.rules.get("markets", ["day_ahead", "intraday"])
        taken = {*self.rivals.costs[UP, self.rivals.ramp[0] > 0], *self.rivals.costs[DOWN, self.rivals.ramp[1] > 0]}

        @cache
        def later(number, booked):
            rows, booked = groups[number], np.array(booked)
            room = self.plants.room(
                booked[self.system.matrices.offer_columns[DAY_AHEAD, self.own]], self.plants.capacity
            )
            pairs = [
                (up, down)
                for up in self.curves(UP, room[0], taken)
                for down in self.curves(DOWN, room[1], taken)
                if up[0][up[1]].min(initial=99) >= down[0][down[1]].max(initial=-99)
            ]
            return self.cleared(1, rows, booked, pairs if "intraday" in markets else [()])[1]

        curves = [(one,) for one in self.curves(DAY_AHEAD, self.plants.capacity, set(self.rivals.costs[DAY_AHEAD]))]
        schedules, profits = self.cleared(
            0, [rows[0] for rows in groups], 0.0, curves if "day_ahead" in markets else [()]
        )
        for first, schedule in zip(profits, schedules, strict=True):
            yield [first[number] + later(number, tuple(booked.round(9))) for number, booked in enumerate(schedule)]


def _undominated(rows):
    rows = np.unique(rows.round(9), axis=0)
    return rows[(rows[:, None] <= rows).all(axis=2).sum(axis=1) == 1]
