"""The branches of a gates case: news of the wind, the others' books, and balancing prices."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mkt.arrays import Floats
from mkt.case.checks.common import SHARE_TOLERANCE
from mkt.case.checks.gates import DEFAULT_BRANCHES
from mkt.case.load import CaseFile
from mkt.case.reading.source import Key
from mkt.case.schema.gates import Delivery, DrawnBalancing, DrawnBooks, Gates, News, Orders
from mkt.errors import InputError, listed
from mkt.inputs.cells import Dialect
from mkt.inputs.orders import OrderFile, read_orders
from mkt.inputs.reader import read_table
from mkt.inputs.units import PRICE

DRAWS = 10_000
STARTS = 3
MOVED = ["price", "price_to", "quantity"]
MEAN_DEVIATION_OF_NORMAL = np.sqrt(2 / np.pi)  # in standard deviations
TABLE_8 = (0.220, 0.397, 0.362)  # balanced, short and long; the 2.1 % of hours that were both are left out


@dataclass(frozen=True)
class Branches:
    values: Floats
    probability: Floats


@dataclass(frozen=True)
class GateBranches:
    wind: Branches
    books: list[pd.DataFrame]
    probability: Floats
    drawn_from: pd.DataFrame | None


@dataclass
class Tree:
    """Each stage's branches follow every branch of the stage before. Wind factors multiply, so errors build up."""

    file: CaseFile
    section: Gates
    dialect: Dialect
    notes: list[str] = field(default_factory=list)
    files: dict[str, OrderFile] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.gates = {name: self._gate(name, number) for number, name in enumerate(self.section.auctions)}
        self.delivery = self._wind(("gates", "delivery", "wind"), self.section.delivery.wind, len(self.gates))
        self.regulation = self._regulation(self.section.delivery)

    def _gate(self, name: str, number: int) -> GateBranches:
        gate, key = self.section.auctions[name], ("gates", "auctions", name)
        wind, books = self._wind((*key, "wind"), gate.wind, number), gate.books
        if not isinstance(books, DrawnBooks):
            listed = [self._orders((*key, "books", position), book) for position, book in enumerate(books)]
            return GateBranches(
                wind, listed, self._rescaled((*key, "books"), [book.probability for book in books]), None
            )
        orders = self._orders((*key, "books"), books)
        if books.branches == 1:
            return GateBranches(wind, [orders], np.ones(1), None)
        draw = np.random.default_rng([self.file.case.seed, number, 1])
        given = orders[MOVED].to_numpy(dtype=float).T
        copies = [
            orders.assign(**dict(zip(MOVED, self.perturbed(given, books, band, draw), strict=True)))
            for band in range(books.branches)
        ]
        return GateBranches(wind, copies, np.full(len(copies), 1 / len(copies)), orders)

    def perturbed(self, orders: Floats, books: DrawnBooks, band: int, draw: np.random.Generator) -> Floats:
        """`orders` has the rows of `MOVED`. The range of changes is cut into one band for each branch, as in ter Laak.

        A change is cut down to whole ticks or lots, so it never exceeds its spread.
        """
        market, (of_price, of_quantity) = self.file.case.market, draw.random((2, orders.shape[1]))
        shares = 2 * (band + np.array([of_price, of_price, of_quantity])) / books.branches - 1
        change = shares * np.abs(orders) * [[books.price_spread], [books.price_spread], [books.quantity_spread]]
        unit = np.array([[market.tick], [market.tick], [market.lot]])
        moved = (orders + np.trunc(change / unit) * unit).round(9)
        moved[:2] = np.sort(moved[:2], axis=0).clip(market.price_floor, market.price_cap)
        return np.asarray(moved)

    def _orders(self, key: Key, book: Orders) -> pd.DataFrame:
        case = self.file.case
        if isinstance(book.orders, str):
            orders = self._period(key, book, self._read((*key, "orders"), book.orders).at_nodes(case.nodes))
        else:
            rows = [
                (case.nodes.index(one.node or case.nodes[0]), one.side, one.price, one.price, one.quantity)
                for one in book.orders
            ]
            orders = pd.DataFrame(rows, columns=["node", "side", "price", "price_to", "quantity"])
        return orders.assign(quantity=orders["quantity"] * book.share)

    def _read(self, key: Key, name: str) -> OrderFile:
        path, market = self.file.file(key, name), self.file.case.market
        if str(path) not in self.files:
            found = self.files[str(path)] = read_orders(path, self.dialect)
            found.check_prices(market.price_floor, market.price_cap)
            self.notes += found.notes
            self.hashes[str(path)] = found.sha256
        return self.files[str(path)]

    def _period(self, key: Key, book: Orders, orders: pd.DataFrame) -> pd.DataFrame:
        codes, periods = pd.factorize(orders["period"], sort=orders["period"].dtype.kind in "iM")
        labels = [f"{period:%Y-%m-%dT%H:%M}" if isinstance(period, pd.Timestamp) else str(period) for period in periods]
        if book.period is None and len(labels) == 1:
            return orders
        if book.period in labels:
            return orders[codes == labels.index(book.period)]
        if (
            book.period
            and book.period.isdecimal()
            and periods.dtype.kind != "i"
            and 1 <= int(book.period) <= len(labels)
        ):
            return orders[codes == int(book.period) - 1]
        problem = f"{book.orders} has {len(labels):,} periods, from {labels[0]} to {labels[-1]}."
        raise self.file.error((*key, "period"), f"{problem} Name one of them with this key.")

    def _wind(self, key: Key, news: News | None, number: int) -> Branches:
        if news is None:
            return Branches(np.ones(1), np.ones(1))
        if news.error is None:
            return Branches(
                np.array(news.factors), self._rescaled(key, list(news.probabilities or [None] * len(news.factors)))
            )
        factors = wind_factors(news.error, DRAWS, np.random.default_rng([self.file.case.seed, number, 0]))
        return _one_peak_clusters(factors, news.branches or DEFAULT_BRANCHES)

    def _clustered(self, values: Floats, branches: int) -> Branches:
        from mkt.scenarios.clusters import cluster

        centres, probability = cluster(values[:, None], branches, self.file.case.seed, STARTS)
        order = np.argsort(centres[:, 0])
        return Branches(centres[order, 0], probability[order])

    def _regulation(self, delivery: Delivery) -> Branches:
        key, given = ("gates", "delivery", "regulation"), delivery.regulation
        if not isinstance(given, DrawnBalancing):
            return Branches(
                np.array([one.price for one in given]), self._rescaled(key, [one.probability for one in given])
            )
        if given.prices is None:
            return Branches(
                np.array([delivery.day_ahead_price, given.short, given.long]), np.array(TABLE_8) / sum(TABLE_8)
            )
        path, columns = self.file.file((*key, "prices"), given.prices), ("day_ahead_price", "balancing_price")
        table = read_table(path, columns, (), self.dialect)
        self.hashes[str(path)] = table.sha256
        if unused := table.unused(("time", *columns)):
            self.notes.append(f"{path.name}: left out the columns {listed(unused)}.")
        premium = table.numbers(columns, PRICE).dropna().diff(axis=1)[columns[1]].to_numpy()
        self.notes += table.notes
        if not len(premium):
            raise InputError(f"{path}: no row has both prices.")
        if skipped := len(table.frame) - len(premium):
            self.notes.append(f"{path.name}: skipped {skipped:,} row{'s' * (skipped > 1)} without both prices.")
        groups = [group for sign in (0, 1, -1) if len(group := premium[np.sign(premium) == sign])]
        found = [self._clustered(group, given.branches or 1) for group in groups]
        shares = [part.probability * len(group) / len(premium) for part, group in zip(found, groups, strict=True)]
        return Branches(
            delivery.day_ahead_price + np.concatenate([part.values for part in found]), np.concatenate(shares)
        )

    def _rescaled(self, key: Key, given: list[float | None]) -> Floats:
        weights = np.array([1 / len(given) if weight is None else weight for weight in given])
        if abs(weights.sum() - 1) > SHARE_TOLERANCE:
            self.notes.append(
                f"{'.'.join(map(str, key))}: the probabilities sum to {weights.sum():g}; they were rescaled."
            )
        return np.asarray(weights / weights.sum())


def _one_peak_clusters(values: Floats, branches: int) -> Branches:
    """k-means from equal groups. Normal draws need no restarts, and importing scikit-learn takes over a second."""
    values = np.sort(values)
    totals, edges = np.append(0.0, values.cumsum()), np.linspace(0, len(values), branches + 1).astype(int)
    for _ in range(len(values)):
        centres, counts = np.diff(totals[edges]) / np.diff(edges), np.diff(edges)
        edges, before = np.unique([0, *values.searchsorted((centres[1:] + centres[:-1]) / 2), len(values)]), edges
        if np.array_equal(edges, before):
            break
    return Branches(centres, counts / len(values))


def wind_factors(error: float, count: int, draw: np.random.Generator) -> Floats:
    """Normal errors of this mean size, in pairs of opposite sign so as to be unbiased. Wind is never negative."""
    half = draw.normal(0.0, error / MEAN_DEVIATION_OF_NORMAL, (count + 1) // 2)
    return np.asarray((1 + np.concatenate([half, -half])[:count]).clip(min=0))
