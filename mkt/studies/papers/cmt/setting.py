"""A case as orders on a network, and the clearings that trading starts from and is measured against."""

from collections import ChainMap
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mkt.arrays import Bools, Floats
from mkt.case.dataset import to_dataset
from mkt.case.schema.case import Case
from mkt.errors import SolverError
from mkt.market.books.exchange import SHARE_OF_ORDERS, Book, Exchange
from mkt.market.lines import PowerFlow, in_service
from mkt.studies.papers.cmt.broker import Broker
from mkt.studies.papers.cmt.operator import Announcement, Operator
from mkt.studies.systems import rules_of, system_of

LEAST_TRADE = 1e-6  # MW
NEW_LIMITS = 25  # the most overloaded, added at a time


@dataclass(frozen=True)
class Schedule:
    """Each order's position. The prices are the rule's, the lowest and the highest, by node."""

    position: Floats
    prices: Floats | None = None


class Setting:
    """The orders are the units' blocks, then the buyers, then inelastic demand as buyers at the cap."""

    def __init__(self, case: Case) -> None:
        self.case, data = case, to_dataset(case)
        self.rules, self.nodes, self.lines = rules_of(data), data["node"].values, data["line"].values
        demand = data["demand"].values[0]
        served, blocks = np.flatnonzero(demand > 0), data.sizes["block"]
        buyers = [*data["buyer"].values, *(f"{node} demand" for node in self.nodes[served])]
        self.names = {
            "unit": np.array([*data["unit"].values, *buyers], dtype=object),
            "block": np.append(data["number"].values, np.ones(len(buyers))).astype(int),
        }
        self.owner = pd.factorize(self.names["unit"])[0]
        self.book = Book(
            np.concatenate([data["block_node"].values, data["buyer_node"].values, served]).astype(int),
            np.repeat([1.0, -1.0], [blocks, len(buyers)]),
            np.concatenate([data["cost"].values, data["value"].values, np.full(len(served), self.rules.cap)]),
            np.concatenate([data["capacity"].values, data["quantity"].values, demand[served]]),
        )
        self.ends, self.scheduled = (data["line_start"].values, data["line_end"].values), data["scheduled"].values
        self.limits = np.concatenate([data["forward"].values, data["backward"].values])
        self.network = PowerFlow(
            len(self.nodes), *self.ends, data["susceptance"].values * in_service(self.limits.reshape(2, -1))
        )
        self.tolerance = max(LEAST_TRADE, SHARE_OF_ORDERS * self.book.quantity.sum())
        zone = {node: number for number, nodes in enumerate(case.zones.values()) for node in nodes}
        self.zone = np.array([zone.get(node, 0) for node in case.nodes])

    def injection(self, book: Book, position: Floats) -> Floats:
        return np.bincount(book.node, book.side * position, len(self.nodes)).astype(float)

    def flows(self, book: Book, position: Floats) -> Floats:
        return np.asarray(self.scheduled + self.network.flows(self.injection(book, position)))

    def operator(self, checked: Bools | bool = True) -> Operator:
        lines = np.broadcast_to(checked, self.scheduled.shape)
        return Operator(self.network, self.limits, self.scheduled, lines, self.tolerance, guard=self.case.cmt.guard)

    def operators(self) -> list[Operator]:
        """One for the whole network, or one for each zone."""
        if self.case.cmt.operators == "single":
            return [self.operator()]
        owns = np.logical_or if self.case.cmt.tie_lines == "shared" else np.logical_and
        return [self.operator(owns(*(self.zone[end] == zone for end in self.ends))) for zone in np.unique(self.zone)]

    def day_ahead(self) -> Schedule:
        """The zonal market sees only the interconnectors, and without them is one market. Islands clear apart."""
        case, book = self.case, self.book
        zones = tuple(case.zones) if case.interconnectors else ("all",)
        zone = self.zone if case.interconnectors else np.zeros(len(self.nodes), dtype=int)
        zonal = Case(study="cmt", market=case.market, nodes=zones).model_copy(update={"lines": case.interconnectors})
        exchange = Exchange(system_of(to_dataset(zonal)))
        position, prices = np.zeros(len(book.side)), np.zeros((3, len(self.nodes)))
        for island in np.unique(self.network.island):
            inside = self.network.island == island
            here = inside[book.node]
            cleared = exchange.clear(
                Book(zone[book.node[here]], book.side[here], book.price[here], book.quantity[here]), exchange.scheduled
            )
            position[here] = cleared.accepted
            prices[:, inside] = np.array([cleared.price, cleared.price_low, cleared.price_high])[:, zone[inside]]
        return Schedule(position, prices)

    def nodal(self, book: Book, operators: list[Operator] | None = None) -> Floats:
        """The best schedule within every limit. Limits enter the programme only once they are broken."""
        operators = operators or [self.operator()]
        broker, nothing = Broker(book, self.network.island), np.zeros(len(book.side))
        known: dict[int, Announcement] = {}
        while True:
            position, count = broker.best_trade(book, nothing, known), len(known)
            for operator in operators:
                room = operator.room(self.injection(book, position))
                broken = np.setdiff1d(np.flatnonzero(room < -self.tolerance), list(known))
                worst = broken[np.argsort(room[broken], kind="stable")[:NEW_LIMITS]]
                known |= operator.announcements(worst, np.zeros(len(self.nodes)))
            if len(known) == count:
                break
        overload = -min(operator.room(self.injection(book, position)).min(initial=0.0) for operator in operators)
        if overload > 10 * self.tolerance:
            raise SolverError(f"The nodal schedule overloads a line by {overload:g} MW.")
        return position

    def relaxed_nodal(self, book: Book, day_ahead: Floats) -> Floats:
        """The best schedule if each line that the day-ahead market overloads may keep that flow."""
        operator = self.operator()
        operator.relax(self.injection(self.book, day_ahead))
        return self.nodal(book, [operator])

    def prices(self, book: Book, position: Floats, operators: list[Operator]) -> Floats:
        """The nodal prices at which no further trade gains anything."""
        injection, broker = self.injection(book, position), Broker(book, self.network.island)
        full = [operator.announcements(operator.full(injection), injection) for operator in operators]
        broker.best_trade(book, position, dict(ChainMap(*full)))
        return broker.prices(book, self.rules, self.tolerance)

    def redispatch_cost(self, day_ahead: Floats) -> float:
        """Today's way: the operator moves producers, at their costs, until the schedule fits, and may cut buyers."""
        if self.operator().room(self.injection(self.book, day_ahead)).min(initial=0.0) >= -self.tolerance:
            return 0.0
        book = replace(self.book, quantity=np.where(self.book.side > 0, self.book.quantity, day_ahead))
        return welfare(book, day_ahead) - welfare(book, self.nodal(book))


def welfare(book: Book, position: Floats) -> float:
    return float(-(book.side * book.price) @ position)
