"""Clears a market of orders: each period alone, or together with those that block orders link it to."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mkt.arrays import Floats, Ints
from mkt.errors import InfeasibleError, InputError
from mkt.market.books.block_orders import BlockAuction, BlockOrders
from mkt.market.books.crossing import as_steps, cross, cross_welfare
from mkt.market.books.exchange import Book, ClearedBook, Exchange, book_of
from mkt.market.lines import islands
from mkt.solver import deadline
from mkt.studies.order_books.market import Market


@dataclass
class Outcomes:
    """By period, and all but `welfare` also by node or line. `prices` is [price, low, high] × period × node.

    `unmet` is the fixed export that nobody supplies, or less the import that nobody takes. `blocks` has each one's
    decision and surplus, and `short` is how much more welfare a better choice of them might give.
    """

    prices: Floats
    sold: Floats
    bought: Floats
    unmet: Floats
    flow: Floats
    welfare: Floats
    blocks: pd.DataFrame
    short: Floats
    stepped: bool = False  # sloped orders were cut into steps


def clear_market(market: Market, time_limit: float | None = None, *, linked_to: Ints | None = None) -> Outcomes:
    """With `linked_to`, only the blocks that bear on those periods are decided."""
    count, nodes, orders = len(market), len(market.network.nodes), market.orders
    rows = orders[orders["block"] != ""].astype({"block": str})
    blocks = pd.DataFrame({"accepted": False, "surplus": 0.0}, pd.Index(rows["block"].unique(), name="block"))
    flow = np.zeros((count, len(market.network.names)))
    sold, bought, unmet = np.zeros((3, count, nodes))
    found = Outcomes(np.zeros((3, count, nodes)), sold, bought, unmet, flow, np.zeros(count), blocks, np.zeros(count))
    with_blocks = set(rows["position"])
    for periods in _linked(rows, count):
        try:
            if periods[0] in with_blocks and (linked_to is None or np.isin(periods, linked_to).any()):
                with deadline.within(time_limit):
                    _with_blocks(market, periods, rows[rows["position"].isin(periods)], found)
            elif linked_to is None:
                _alone(market, int(periods[0]), found)
        except InfeasibleError:
            problem = "the orders cannot balance the flows that the lines' capacities force. Check the negative ones."
            raise InputError(f"In period {market.delivery.labels[periods[0]]}, {problem}") from None
    return found


def _linked(rows: pd.DataFrame, count: int) -> Iterator[Ints]:
    position = rows["position"].to_numpy(dtype=int)
    group = islands(count, position, rows.groupby("block")["position"].transform("first").to_numpy(dtype=int))
    order = np.argsort(group, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _book(market: Market, period: int) -> tuple[Book, Floats, int]:
    """The divisible orders, the prices up to which they slope, and how many at the head are the fixed exchanges.

    Those are orders at the price limits, so they are served before any other.
    """
    orders, export, (floor, cap) = market.orders_in(period), market.net_export[period], market.limits[period]
    (book, price_to), node = book_of(orders[orders["block"] == ""]), np.flatnonzero(export)
    fixed = Book(node, -np.sign(export[node]), np.where(export[node] > 0, cap, floor), np.abs(export[node]))
    return fixed.followed_by(book), np.append(fixed.price, price_to), len(node)


def _alone(market: Market, period: int, found: Outcomes) -> None:
    (book, price_to, fixed), system = _book(market, period), market.system_in(period)
    if system.nodes > 1:
        exchange, found.stepped = Exchange(system), found.stepped or bool((price_to > book.price).any())
        _enter(market, period, exchange.clear(as_steps(book, price_to), exchange.scheduled), fixed, found)
        return
    *found.prices[:, period, 0], volume = cross(book, price_to, system.rules)
    export = market.net_export[period, 0]
    met = np.clip(export, -volume, volume)
    found.sold[period], found.bought[period] = volume + min(met, 0.0), volume - max(met, 0.0)
    found.unmet[period], of_exchange = export - met, abs(met) * (book.side * book.price)[:fixed].sum()
    welfare = cross_welfare(book, price_to, found.prices[0, period, 0]) + of_exchange
    found.welfare[period] = welfare * market.hours[period]


def _with_blocks(market: Market, periods: Ints, rows: pd.DataFrame, found: Outcomes) -> None:
    books, exchanges = [_book(market, period) for period in periods], [Exchange(market.system_in(p)) for p in periods]
    found.stepped |= any((price_to > book.price).any() for book, price_to, _ in books)
    (block, names), parts, position = pd.factorize(rows["block"]), book_of(rows)[0], rows["position"].to_numpy()
    choice = BlockAuction(
        exchanges,
        [as_steps(book, price_to) for book, price_to, _ in books],
        market.hours[periods],
        BlockOrders(parts, block, np.searchsorted(periods, position)),
        monotone=not market.network.lines.susceptance.any(),
    ).best()
    for period, cleared, (*_, fixed) in zip(periods, choice.cleared, books, strict=True):
        _enter(market, period, cleared, fixed, found)
    traded = parts.quantity * choice.accepted[block]
    np.add.at(found.sold, (position, parts.node), traded * (parts.side > 0))
    np.add.at(found.bought, (position, parts.node), traded * (parts.side < 0))
    np.add.at(found.welfare, position, -traded * parts.side * parts.price * market.hours[position])
    found.blocks.loc[names, "accepted"], found.blocks.loc[names, "surplus"] = choice.accepted, choice.surplus
    found.short[periods[0]] = choice.bound - choice.welfare


def _enter(market: Market, period: int, cleared: ClearedBook, fixed: int, found: Outcomes) -> None:
    book, nodes = cleared.book, len(cleared.price)
    traded = cleared.accepted * (np.arange(len(book.side)) >= fixed)
    found.prices[:, period], found.flow[period] = (cleared.price, cleared.price_low, cleared.price_high), cleared.flow
    found.sold[period] = np.bincount(book.node, traded * (book.side > 0), nodes)
    found.bought[period] = np.bincount(book.node, traded * (book.side < 0), nodes)
    found.unmet[period, book.node[:fixed]] = (book.side * (cleared.accepted - book.quantity))[:fixed]
    found.welfare[period] = -(traded * book.side) @ book.price * market.hours[period]
