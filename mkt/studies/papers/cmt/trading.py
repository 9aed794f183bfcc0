"""The rounds: the exchange proposes a trade, and the operators curtail it and announce what is full."""

from collections import ChainMap
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.market.books.exchange import Book
from mkt.studies.papers.cmt.broker import Broker
from mkt.studies.papers.cmt.setting import Setting, welfare

SMALLEST_TRADE = 1e-9  # MW


@dataclass(frozen=True)
class Round:
    gain: float
    accepted: float
    welfare: float
    flow: Floats
    full: list[int]  # lines
    orders: Ints  # those in the trade
    proposed: Floats  # the MW that each would sell; negative to buy


class RoundBooks:
    """The book in each round. After its own orders comes one for each unit's block that can lose capacity: the MW that
    it has sold but can no longer deliver, which count at the price cap until they are bought back.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting, rules, units = setting, setting.case.cmt, setting.names["unit"]
        self._wind = np.isin(units, rules.drift.wind_units if rules.drift else [])
        self._lost = units == (rules.outage.unit if rules.outage else None)
        self.at_risk = np.flatnonzero(self._wind | self._lost)
        self.owner = np.append(setting.owner, setting.owner[self.at_risk])
        self.undeliverable = np.arange(len(self.owner)) >= len(units)
        self.last_change = max(rules.drift.rounds if rules.drift else 0, rules.outage.round if rules.outage else 0)
        self.final = self._plain(self.last_change)

    def _plain(self, number: int) -> Book:
        """The same draws for every design. Orders at the cap are demand that must be served, and stay there."""
        setting, rules, book = self._setting, self._setting.case.cmt, self._setting.book
        price, share = book.price, np.ones(len(book.side))
        if drift := rules.drift:
            draw = np.random.default_rng([setting.case.seed, 0])
            for _ in range(min(number, drift.rounds)):
                steps = draw.normal(size=(2, setting.owner.max() + 1))[:, setting.owner]
                price = np.where(book.price < setting.rules.cap, price + drift.price * steps[0], price)
                price = price.clip(setting.rules.floor, setting.rules.cap)
                share = (share + self._wind * drift.wind * steps[1]).clip(0, 1)
        if rules.outage and number >= rules.outage.round:
            share = np.where(self._lost, 0.0, share)
        return replace(book, price=price, quantity=book.quantity * share)

    def merged(self, position: Floats) -> Floats:
        """By the case's own orders, each with what it cannot deliver."""
        size = len(self.final.side)
        held = position[:size].copy()
        held[self.at_risk] += position[size:] if len(position) > size else 0.0
        return held

    def at(self, number: int, position: Floats) -> tuple[Book, Floats]:
        """The round's book, and the positions with what cannot be delivered moved to its own order."""
        book, held = self._plain(number) if number < self.last_change else self.final, self.merged(position)
        short = (held - book.quantity)[self.at_risk].clip(min=0)
        held[self.at_risk] -= short
        extended = Book(
            np.append(book.node, book.node[self.at_risk]),
            np.append(book.side, np.ones(len(short))),
            np.append(book.price, np.full(len(short), self._setting.rules.cap)),
            np.append(book.quantity, short),
        )
        return extended, np.append(held, short)


@dataclass
class Trading:
    setting: Setting
    offers: RoundBooks
    relaxed: bool
    rounds: list[Round] = field(default_factory=list)
    stopped: str | None = None  # why it stopped short
    left: float = 0.0  # the most that further trades could gain

    def play(self, day_ahead: Floats) -> tuple[Book, Floats]:
        """The final book and positions."""
        setting, rules, offers = self.setting, self.setting.case.cmt, self.offers
        self.operators = setting.operators()
        book, trade = offers.at(0, day_ahead)
        for operator in self.operators if self.relaxed else ():
            operator.relax(setting.injection(book, trade))
        position = self._curtailed(book, np.zeros(len(trade)), trade)
        broker, draw = Broker(book, setting.network.island), np.random.default_rng([setting.case.seed, 1])
        # A batch that finds no trade proves nothing, so batches go on until they reach what everyone together would.
        target = self.best_welfare(offers.final) if rules.participation < 1 else None
        for number in count(1):
            book, position = offers.at(number, position)
            settled, injection = number >= offers.last_change, setting.injection(book, position)
            announced = ChainMap(*(operator.announce(injection) for operator in self.operators))
            taking_part = (draw.random(offers.owner.max(initial=0) + 1) < rules.participation)[offers.owner]
            trade = broker.best_trade(book, position, announced, taking_part, offers.undeliverable)
            self.left = max(0.0, welfare(book, trade) if target is None else target - welfare(book, position))
            if settled and self.left <= rules.tolerance and position @ offers.undeliverable <= setting.tolerance:
                break
            if number > rules.max_rounds:
                self.stopped = f"round {rules.max_rounds:,} was the last that cmt.max_rounds allows"
                break
            worthwhile = welfare(book, trade) > 0 or trade @ offers.undeliverable < 0
            position = self._curtailed(book, position, trade * worthwhile)
            if settled and target is None and not self.rounds[-1].accepted:
                self.stopped = "the operator could accept nothing of a trade"
                break
        return book, position

    def best_welfare(self, book: Book) -> float:
        """The most within the limits that these operators keep."""
        return welfare(book, self.setting.nodal(book, self.operators))

    def _curtailed(self, book: Book, position: Floats, trade: Floats) -> Floats:
        setting = self.setting
        injection = setting.injection(book, position)
        share = min(operator.share(injection, setting.injection(book, trade)) for operator in self.operators)
        position = (position + share * trade).clip(0, book.quantity)
        full = np.concatenate([operator.full(setting.injection(book, position)) for operator in self.operators])
        lines = sorted({limit % len(setting.lines) for limit in full.tolist()})
        sold = setting.book.side * self.offers.merged(trade)
        orders, flow = np.flatnonzero(np.abs(sold) > SMALLEST_TRADE), setting.flows(book, position)
        self.rounds.append(
            Round(welfare(book, trade), share, welfare(book, position), flow, lines, orders, sold[orders])
        )
        return position
