"""Every way to clear orders gives what `Exchange` gives, on seeded books in which most prices are tied."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from support.cases import seeds

from mkt.market.books.crossing import cross
from mkt.market.books.depth import Cuts, Depth
from mkt.market.books.exchange import Book, Exchange
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, Clearing
from mkt.market.clearing.two_stage import in_two_stages
from mkt.market.lines import Lines, PowerFlow
from mkt.market.parts import Blocks, Buyers, Rules
from mkt.market.system import System
from mkt.studies.papers.cmt.broker import Broker
from mkt.studies.papers.cmt.operator import Operator

same = partial(np.testing.assert_allclose, rtol=0, atol=1e-5)
TOLERANCE = 1e-7
PRICE_RULES = ("lowest", "midpoint", "highest")


class Market:
    """A random book on `one_node`, on a `transport` network, or on a `radial` or `meshed` one with DC power flow."""

    def __init__(self, seed, network, *, tied=True):
        draw, count = np.random.default_rng(seed), 12
        self.nodes = nodes = 1 if network == "one_node" else int(draw.integers(3, 5))
        pairs = list(combinations(range(nodes), 2))
        if network == "radial":
            pairs = [(draw.integers(node), node) for node in range(1, nodes)]
        start, end = np.array(pairs, dtype=int).reshape(-1, 2).T
        dc = network in ("radial", "meshed")
        capacity = draw.choice([1.0, 2.0, 5.0] if dc else [0.0, 0.0, 1.0, 2.0, np.inf], (2, len(start)))
        self.lines = Lines(start, end, dc * draw.choice([1.0, 2.0], len(start)), np.zeros(len(start)), capacity)
        self.rules = Rules(-1000.0, 1000.0, PRICE_RULES[seed % 3], 0.01, 0.1)
        price = draw.choice([-10.0, 20.0, 20.0, 30.0, 40.0], count) + (not tied) * draw.uniform(0, 1, count)
        side = draw.permutation(np.resize([1.0, -1.0], count))
        self.book = Book(draw.integers(nodes, size=count), side, price, draw.integers(1, 5, count).astype(float))
        self.exchange = Exchange(self.system(np.zeros(count, dtype=bool)))
        self.cleared = self.exchange.clear(self.book, self.lines.scheduled)

    def system(self, kept=True):
        """The sales as blocks that cannot regulate, and the purchases as buyers."""
        book = self.book
        sells, buys = (np.flatnonzero(kept & (book.side == side)) for side in (1, -1))
        zeros, costs = np.zeros(len(sells), dtype=int), np.tile(book.price[sells], (3, 1))
        blocks = Blocks(sells, zeros, book.node[sells], zeros > 0, book.quantity[sells], 0 * costs[1:], costs)
        buyers = Buyers(book.node[buys], book.quantity[buys], book.price[buys])
        return System(self.nodes, self.lines, ("firm",), blocks, buyers, self.rules)

    def read(self, system, outcome):
        accepted = np.zeros(len(self.book.side))
        for side, name in ((1, "sold"), (-1, "bought")):
            accepted[self.book.side == side] = outcome.schedule[0, system.matrices.named(name)]
        return accepted, *(price[0, 0] for price in (outcome.price, outcome.price_low, outcome.price_high))


def by_auction(market):
    system = market.system()
    return market.read(system, Clearing(system, DAY_AHEAD_ONLY, system.facing(np.ones(1), 0, 0)).clear(system.at_cost))


def by_two_stages(market):
    system = market.system()
    return market.read(system, in_two_stages(system, system.facing(np.ones(1), 0, 0), system.at_cost))


def by_broker(market):
    """One trade, with every limit announced."""
    lines, book = market.lines, market.book
    network, checked = PowerFlow(market.nodes, lines.start, lines.end, lines.susceptance), np.ones(len(lines), bool)
    operator = Operator(network, lines.capacity.ravel(), lines.scheduled, checked, TOLERANCE, guard=False)
    broker, announced = (
        Broker(book, network.island),
        operator.announcements(np.arange(2 * len(lines)), np.zeros(market.nodes)),
    )
    return broker.best_trade(book, 0 * book.quantity, announced), *broker.prices(book, market.rules, TOLERANCE)


def assert_same_prices(market, price, low, high):
    same([low, high], [market.cleared.price_low, market.cleared.price_high])
    same(price, market.cleared.price)


@seeds(12, 300)
@pytest.mark.parametrize(
    ("clear", "network"),
    [
        (clear, network)
        for clear in (by_auction, by_two_stages, by_broker)
        for network in ("one_node", "transport", "radial")
        if (clear, network) != (by_broker, "transport")  # it knows DC networks only
    ],
)
def test_without_loop_flows_each_order_gets_the_same(seed, clear, network):
    market = Market(seed, network)
    accepted, *prices = clear(market)
    same(accepted, market.cleared.accepted)
    assert_same_prices(market, *prices)


@seeds(8, 300)
@pytest.mark.parametrize("clear", [by_auction, by_two_stages, by_broker])
@pytest.mark.parametrize("tied", [True, False], ids=["tied", "untied"])
def test_with_loop_flows_the_welfare_and_the_prices_are_the_same(seed, clear, tied):
    """Tied orders may then displace each other at rates other than one, and each clearing weighs those its own way."""
    market = Market(seed, "meshed", tied=tied)
    accepted, *prices = clear(market)
    same((market.book.side * market.book.price) @ (accepted - market.cleared.accepted), 0)
    assert_same_prices(market, *prices)
    if not tied:
        same(accepted, market.cleared.accepted)


@seeds(30, 300)
def test_the_curves_cross_where_one_node_clears(seed):
    market = Market(seed, "one_node")
    *prices, volume = cross(market.book, market.book.price, market.rules)
    same(volume, market.cleared.accepted[market.book.side > 0].sum())
    assert_same_prices(market, *np.array(prices)[:, None])


@seeds(12, 300)
@pytest.mark.parametrize("network", ["one_node", "transport"])
def test_the_cuts_give_the_exports_and_prices_of_each_sale(seed, network):
    """In a first auction, and in a second one on what the first left of the lines."""
    market, zone = Market(seed, network), 0
    lines, exchange = market.lines, market.exchange
    cuts = Cuts.of(market.nodes, lines.start, lines.end, *lines.capacity)
    later = replace(market.book, node=np.roll(market.book.node, 1))
    for book, flow in ((market.book, lines.scheduled), (later, market.cleared.flow)):
        depth, exports = Depth(book, cuts, zone), -lines.imports(flow, market.nodes)
        curve = depth.curve(exports)
        sales = np.arange(curve.volumes[-1], curve.volumes[0] + 0.25, 0.5)  # on the steps, and between them
        sales = np.random.default_rng(seed).permutation(sales)[:5]
        for sale, after in zip(sales, depth.exports_after(exports, sales), strict=True):
            side = 1.0 if sale >= 0 else -1.0
            limit = market.rules.floor if sale >= 0 else market.rules.cap
            cleared = exchange.clear(book.headed_by(zone, side, limit, abs(sale)), flow, first_gets=abs(sale))
            same(after, -lines.imports(cleared.flow, market.nodes))
            low = curve.prices[curve.volumes[:-1] > sale].max(initial=market.rules.floor)
            high = curve.prices[curve.volumes[1:] < sale].min(initial=market.rules.cap)
            same([low, high], [cleared.price_low[zone], cleared.price_high[zone]])
