"""The played paths, settled and laid out as tables."""

from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mkt.arrays import Bools, Floats
from mkt.errors import CertificateError
from mkt.market.clearing.certificate import ROUNDINGS
from mkt.results.tables import Axis, Tables, long_table
from mkt.studies.papers.gates.best_offer import SAME_VOLUME, Decision
from mkt.studies.papers.gates.certificate import certify_auction
from mkt.studies.papers.gates.play import AuctionsSoFar, GateSequence, Step, branch, label

SETTLEMENT = "imbalance"


class Leaves:
    """Arrays are by scenario, then by stage: the gates, and where it has a value the settlement."""

    def __init__(self, sequence: GateSequence, paths: list[AuctionsSoFar]) -> None:
        self.sequence, self.paths, tree = sequence, paths, sequence.tree
        shape = len(paths), len(tree.delivery.values), len(tree.regulation.values)
        self._path, wind, regulation = np.indices(shape).reshape(3, -1)
        winds = [branch("delivery", "wind", news, shape[1]) for news in range(shape[1])]
        prices = [branch("delivery", "price", price, shape[2]) for price in range(shape[2])]
        self.names = [label(path.name + news + price) for path, news, price in product(paths, winds, prices)]
        chance = np.array([path.probability for path in paths])[self._path]
        self.probability = chance * tree.delivery.probability[wind] * tree.regulation.probability[regulation]
        self.wind = np.array(
            [sequence.search.forecasts(sequence.search.delivery, path.state.forecast) for path in paths]
        )[self._path, wind]
        surplus = self.wind - np.array([path.state.position for path in paths])[self._path]
        self.balancing_price = tree.regulation.values[regulation]
        settled = sequence.imbalance_prices[(surplus < 0).astype(int), regulation]
        self.sales = np.column_stack([self._each(lambda step: step.sale), surplus])
        self.own_price = np.column_stack([self._each(lambda step: step.cleared.price[sequence.zone]), settled])
        self.revenue = self.sales * self.own_price
        self.profit = float(self.probability @ self.revenue.sum(axis=1))
        self.volume = self._each(lambda step: step.cleared.accepted[step.cleared.book.side > 0].sum())

    def _each(self, measure: Callable[[Step], ArrayLike]) -> Floats:
        return np.array([[measure(step) for step in path.steps] for path in self.paths], dtype=float)[self._path]

    def certify(self) -> None:
        """The auctions are cleared by the market's programme, of which the search knows nothing. Both must agree."""
        exchange, search, paths = self.sequence.exchange, self.sequence.search, self.paths
        for path in paths:
            booked = [exchange.scheduled, *(step.cleared.flow for step in path.steps)]
            for step, flow in zip(path.steps, booked, strict=False):
                certify_auction(exchange, step.cleared, flow)
        slack = (
            ROUNDINGS * max(exchange.tolerance(step.cleared.book) for step in paths[0].steps) * exchange.rules.spread
        )
        claims = self._each(lambda step: step.choice.value if isinstance(step.choice, Decision) else np.nan)
        for gate in range(len(search.gates))[-1 if search.grid_step else 0 :]:  # a grid only estimates
            claimed, earned = self.probability @ claims[:, gate], self.probability @ self.revenue[:, gate:].sum(axis=1)
            if not abs(claimed - earned) <= slack:
                raise CertificateError(
                    f"Certificate failed: the search claims {claimed:g}, but the profit adds up to {earned:g}."
                )

    def trades_in_a_range(self, absent: "Leaves") -> bool:
        """Whether the producer trades in an auction whose price, without it, no order sets."""
        trades = np.abs(self.sales[:, :-1]) > SAME_VOLUME
        return bool(absent._each(self._in_a_range)[trades].any())

    def _in_a_range(self, step: Step) -> bool:
        width = step.cleared.price_high - step.cleared.price_low
        return bool(width[self.sequence.zone] > self.sequence.search.rules.price_tolerance)

    def _without_marginal_order(self) -> list[int]:
        """For each gate, in how many of its distinct auctions a range of prices clears the producer's zone."""
        by_gate = zip(*(path.steps for path in self.paths), strict=True)
        return [len({id(step) for step in steps if self._in_a_range(step)}) for steps in by_gate]

    def metrics(self, absent: "Leaves") -> dict[str, float]:
        """The gain over `absent` is `arbitrage_gain`, at its prices, plus `price_effect`, from moving them."""
        others = self._each(
            lambda step: -(step.cleared.book.side * step.cleared.book.price * step.cleared.accepted)[1:].sum()
        )
        shift = self._deviation(absent)
        effect = float(self.probability @ (self.sales[:, :-1] * shift).sum(axis=1))
        return {
            "profit": self.profit,
            "gain": self.profit - absent.profit,
            "arbitrage_gain": self.profit - absent.profit - effect,
            "price_effect": effect,
            "welfare": self.probability @ (others.sum(axis=1) + self.revenue[:, -1]),
            "volume": self.probability @ self.volume.sum(axis=1),
            "largest_price_shift": np.abs(shift).max(),
            "no_marginal_order": sum(self._without_marginal_order()),
        }

    def thesis_metrics(self, competitive: "Leaves") -> dict[str, float]:
        """The surplus takes every order at its submitted price, the producer's too. Prices are means over the gates."""
        surplus = self._each(lambda step: -(step.cleared.book.side * step.cleared.book.price) @ step.cleared.accepted)
        return {
            "auction_surplus": self.probability @ surplus.sum(axis=1),
            "gain_over_competitive": self.profit - competitive.profit,
            "gate_price": self.probability @ self.own_price[:, :-1].mean(axis=1),
            "price_deviation": self.probability @ np.abs(self._deviation(competitive)).mean(axis=1),
            "traded": self.probability @ np.abs(self.sales[:, :-1]).sum(axis=1),
        }

    def _deviation(self, other: "Leaves") -> Floats:
        return (self.own_price - other.own_price)[:, :-1]

    def _price_moves(self, competitive: "Leaves") -> pd.DataFrame:
        """The chance, at a gate taken at random, of each trade together with each move from the competitive price."""
        sides = _signs(self.sales[:, :-1], SAME_VOLUME)
        moves = _signs(self._deviation(competitive), self.sequence.search.rules.price_tolerance)
        chance = (sides[:, None] & moves).mean(axis=3) @ self.probability
        return long_table(
            [{"side": ["sell", "buy", "none"]}], higher=chance[:, 0], lower=chance[:, 1], same=chance[:, 2]
        )

    def scenario_table(self) -> pd.DataFrame:
        return long_table(
            [{"scenario": self.names}],
            probability=self.probability,
            wind=self.wind,
            balancing_price=self.balancing_price,
        )

    def tables(self, absent: "Leaves", competitive: "Leaves") -> Tables:
        case, firm = self.sequence.case, (*self.sequence.file.case.firms, "producer")[0]
        when: Axis = {"scenario": self.names}
        gates: Axis = {"stage": list(self.sequence.tree.gates)}
        stages: Axis = {"stage": [*self.sequence.tree.gates, SETTLEMENT]}
        nodes, own_node = case["node"].values, {"node": case["node"].values[[self.sequence.zone]]}
        names = ("price", "price_low", "price_high")
        prices = {name: self._each(lambda step, name=name: getattr(step.cleared, name)) for name in names}  # type: ignore[misc]
        settled = dict.fromkeys(names, self.own_price[:, -1, None, None])

        def by_zone(step: Step) -> Floats:
            book, accepted = step.cleared.book, step.cleared.accepted
            group = 2 * book.node[1:] + (book.side[1:] < 0)
            return np.bincount(group, (book.side * accepted)[1:], 2 * len(nodes)).astype(float)

        groups = {
            "unit": [f"{node} {side}" for node in nodes for side in ("sellers", "buyers")],
            "block": [1] * 2 * len(nodes),
        }
        by_stage = [
            long_table([when, gates, {"node": nodes}], **prices),
            long_table([when, {"stage": [SETTLEMENT]}, own_node], **settled),
        ]
        dispatch = [
            long_table([when, stages, {"unit": [firm], "block": [1]}], quantity=self.sales[:, :, None]),
            long_table([when, gates, groups], quantity=self._each(by_zone)),
        ]
        revenue, mean = self.revenue[:, :, None], self.probability
        return {
            "prices": pd.concat(by_stage, ignore_index=True),
            "dispatch": pd.concat(dispatch, ignore_index=True),
            "flows": long_table(
                [when, gates, {"line": case["line"].values}], flow=self._each(lambda step: step.cleared.flow)
            ),
            "profits": long_table([when, stages, {"firm": [firm]}], revenue=revenue, cost=0.0, profit=revenue),
            "offers": self._offers(firm),
            "markets": long_table(
                [stages],
                sold=mean @ self.sales.clip(min=0),
                bought=-mean @ self.sales.clip(max=0),
                profit=mean @ self.revenue,
                price=mean @ self.own_price,
                price_shift=np.append(mean @ self._deviation(absent), np.nan),
                volume=np.append(mean @ self.volume, np.nan),
                no_marginal_order=np.array([*self._without_marginal_order(), 0]),
                traded=mean @ np.abs(self.sales),
                price_deviation=np.append(mean @ np.abs(self._deviation(competitive)), np.nan),
            ),
            "price_moves": self._price_moves(competitive),
        }

    def _offers(self, firm: str) -> pd.DataFrame:
        steps = {
            (stage, path.steps[gate].history): path.steps[gate]
            for gate, stage in enumerate(self.sequence.tree.gates)
            for path in self.paths
        }
        rows = [
            (
                history,
                stage,
                firm,
                1,
                "sell" if step.offer.side > 0 else "buy",
                step.offer.price,
                step.offer.quantity,
                step.state.forecast,
                step.state.position,
            )
            for (stage, history), step in steps.items()
        ]
        columns = ["history", "stage", "unit", "block", "side", "price", "quantity", "forecast", "position"]
        return pd.DataFrame(rows, columns=columns).round(9)


def _signs(values: Floats, tolerance: float) -> Bools:
    """Which are positive, which negative, and which neither."""
    return np.array([values > tolerance, values < -tolerance, np.abs(values) <= tolerance])


def tree_table(sequence: GateSequence) -> pd.DataFrame:
    """`value` is a wind factor, a book's number of orders, or a balancing price."""
    tree, parts = sequence.tree, []
    for name, gate in tree.gates.items():
        parts.append((name, "wind factor", gate.wind.values, gate.wind.probability))
        sizes = np.array([len(orders) for orders in gate.books], dtype=float)
        parts.append((name, "book (orders)", sizes, gate.probability))
    parts.append(("delivery", "wind factor", tree.delivery.values, tree.delivery.probability))
    parts.append(("delivery", "balancing price", tree.regulation.values, tree.regulation.probability))
    rows = [
        (stage, kind, number + 1, values[number], chances[number])
        for stage, kind, values, chances in parts
        for number in range(len(values))
    ]
    return pd.DataFrame(rows, columns=["stage", "kind", "branch", "value", "probability"])


def book_table(sequence: GateSequence) -> pd.DataFrame:
    """The others' orders, as they were cleared."""
    parts = [
        pd.DataFrame(
            {
                "stage": stage,
                "book": number + 1,
                "node": sequence.case["node"].values[book.node],
                "side": np.where(book.side > 0, "sell", "buy"),
                "price": book.price,
                "quantity": book.quantity,
            }
        )
        for stage, books in zip(sequence.tree.gates, sequence.books, strict=True)
        for number, book in enumerate(books)
    ]
    return pd.concat(parts, ignore_index=True).astype({"node": "str", "side": "str"})
