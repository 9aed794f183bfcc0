"""Playing a policy through the tree, with every auction cleared by the market's own programme."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from mkt.arrays import Floats
from mkt.case.dataset import to_dataset
from mkt.case.load import CaseFile
from mkt.errors import CertificateError, InfeasibleError
from mkt.market.books.crossing import MOST_STEP, as_steps
from mkt.market.books.depth import Cuts, Depth
from mkt.market.books.exchange import ClearedBook, Exchange, book_of
from mkt.scenarios.tree import Tree
from mkt.studies.options import Options
from mkt.studies.papers.gates.best_offer import Decision, Offer
from mkt.studies.papers.gates.induction import Backwards, GateStage, State
from mkt.studies.systems import rules_of, system_of

MOST_TABLE = 20_000_000  # orders × sets of zones, over all books
ORDERS_PER_EFFORT = 40  # in an auction, on the scale of the search's effort
NO_OFFER = Offer(1.0, 0.0, 0.0)


@dataclass(frozen=True)
class Step:
    """One auction. The producer's order heads the book."""

    history: str  # what the producer knew
    book: int
    state: State
    choice: Offer | Decision
    cleared: ClearedBook

    @property
    def offer(self) -> Offer:
        return self.choice.offer if isinstance(self.choice, Decision) else self.choice

    @property
    def sale(self) -> float:
        return float(self.offer.side * self.cleared.accepted[0])


@dataclass(frozen=True)
class AuctionsSoFar:
    """The auctions so far, and where they leave the producer and the lines."""

    name: tuple[str, ...]
    probability: float
    steps: tuple[Step, ...]
    state: State
    flow: Floats


Policy = Callable[[int, str, State], Offer | Decision]  # of the gate, the history and the state


class GateSequence:
    def __init__(self, file: CaseFile, options: Options) -> None:
        assert file.case.gates is not None
        self.file, self.section, self.case = file, file.case.gates, to_dataset(file.case)
        self.tree, producer = Tree(file, self.section, options.dialect), self.section.producer
        self.zone, self.notes = file.case.nodes.index(producer.node), list(self.tree.notes)
        self.books = [[as_steps(*book_of(orders)) for orders in gate.books] for gate in self.tree.gates.values()]
        gates = self.tree.gates.values()
        if any((orders["price_to"] > orders["price"]).any() for gate in gates for orders in gate.books):
            self.notes.append(f"Sloped orders were approximated by steps of at most {MOST_STEP:g} MW.")
        lines = system_of(self.case).lines
        room = lines.capacity[0] - lines.scheduled, lines.capacity[1] + lines.scheduled
        self.cuts = Cuts.of(len(file.case.nodes), lines.start, lines.end, *room)
        every = [book for books in self.books for book in books]
        if (orders := sum(len(book.side) for book in every)) * len(self.cuts.capacity) > MOST_TABLE:
            most = MOST_TABLE // len(self.cuts.capacity)
            problem = f"{orders:,} orders are more than the limit of {most:,} for so many zones."
            raise file.error(("gates", "auctions"), f"{problem} Use fewer books, or merge zones.")
        stages = []
        for gate, books in zip(gates, self.books, strict=True):
            depths = [Depth(book, self.cuts, self.zone) for book in books]
            stages.append(GateStage(gate.wind.values, gate.wind.probability, depths, gate.probability))
        self.search = Backwards(
            stages,
            GateStage(self.tree.delivery.values, self.tree.delivery.probability, [], np.ones(0)),
            producer.capacity,
            producer.capacity if producer.max_quantity is None else producer.max_quantity,
            tuple(self.imbalance_prices @ self.tree.regulation.probability),
            rules_of(self.case),
            options.ties == "robust",
            np.concatenate([self.cuts.capacity, *(book.quantity for book in every)]),
            options.time_limit,
        )
        forecast = producer.sold if producer.forecast is None else producer.forecast
        self.start = State(forecast, producer.sold, np.zeros(len(file.case.nodes)))

    @cached_property
    def exchange(self) -> Exchange:
        return Exchange(system_of(self.case))

    @cached_property
    def imbalance_prices(self) -> Floats:
        """What a surplus is paid, and what a deficit pays, at each balancing price."""
        delivery, prices = self.section.delivery, self.tree.regulation.values
        if delivery.settlement == "one-price":
            return np.array([prices, prices])
        return np.array([np.minimum(prices, delivery.day_ahead_price), np.maximum(prices, delivery.day_ahead_price)])

    @property
    def scenario_count(self) -> int:
        gates = prod(len(stage.factors) * len(stage.depths) for stage in self.search.gates)
        return gates * len(self.tree.delivery.values) * len(self.tree.regulation.values)

    @property
    def auction_efforts(self) -> list[float]:
        """An estimate for clearing one auction, by gate."""
        zones = len(self.file.case.nodes)
        return [3 + zones + max(len(book.side) for book in books) / ORDERS_PER_EFFORT for books in self.books]

    @property
    def play_effort(self) -> float:
        auctions = np.cumprod([len(stage.factors) * len(stage.depths) for stage in self.search.gates])
        return float(auctions @ self.auction_efforts)

    @property
    def most_gain(self) -> float:
        """More than any offers can gain over staying out."""
        prices = np.concatenate([self.search.imbalance_prices, *(book.price for books in self.books for book in books)])
        return len(self.books) * self.search.most * float(np.ptp(prices))

    def play(self, policy: Policy | None) -> list[AuctionsSoFar]:
        """The paths through the last gate. Without a policy the producer stays out."""
        paths = [AuctionsSoFar((), 1.0, (), self.start, self.exchange.scheduled)]
        for gate, (name, stage) in enumerate(zip(self.tree.gates, self.search.gates, strict=True)):
            paths, before = [], paths
            for path in before:
                for news, forecast in enumerate(self.search.forecasts(stage, path.state.forecast).tolist()):
                    known = replace(
                        path,
                        name=(*path.name, *branch(name, "wind", news, len(stage.factors))),
                        probability=path.probability * stage.factor_probability[news],
                        state=replace(path.state, forecast=forecast),
                    )
                    choice = policy(gate, label(known.name), known.state) if policy else NO_OFFER
                    paths += [self._auction(gate, name, book, known, choice) for book in range(len(stage.depths))]
        return paths

    def _auction(self, gate: int, name: str, book: int, path: AuctionsSoFar, choice: Offer | Decision) -> AuctionsSoFar:
        offer, stage = choice.offer if isinstance(choice, Decision) else choice, self.search.gates[gate]
        orders = self.books[gate][book].headed_by(self.zone, offer.side, offer.price, offer.quantity)
        if not isinstance(choice, Decision):
            cleared = self.exchange.clear(orders, path.flow)
        elif self.search.robust:
            cleared = self.exchange.clear(orders, path.flow, favour=-1.0)
        else:
            try:
                cleared = self.exchange.clear(orders, path.flow, first_gets=abs(choice.sales[book]), favour=1.0)
            except InfeasibleError:
                raise CertificateError(
                    f"Certificate failed: no prices support the producer's sale at {name}."
                ) from None
        step = Step(label(path.name), book, path.state, choice, cleared)
        return AuctionsSoFar(
            (*path.name, *branch(name, "book", book, len(stage.depths))),
            path.probability * stage.book_probability[book],
            (*path.steps, step),
            self.after(path.state, step.sale, cleared.flow),
            cleared.flow,
        )

    def after(self, state: State, sale: float, flow: Floats) -> State:
        return State(state.forecast, state.position + sale, self.exchange.imports @ (self.exchange.scheduled - flow))


def branch(stage: str, kind: str, number: int, of: int) -> tuple[str, ...]:
    return (f"{stage} {kind} {number + 1}",) if of > 1 else ()


def label(name: tuple[str, ...]) -> str:
    return ", ".join(name) or "base"


def competitive(sequence: GateSequence) -> Policy:
    """Trade the open position: sell at 0, or buy at the highest bid of any of the gate's books."""
    rules = sequence.search.rules

    def policy(gate: int, history: str, state: State) -> Offer:
        position = float(np.clip(state.forecast - state.position, -sequence.search.most, sequence.search.most))
        if position >= 0:
            return Offer(1.0, float(np.clip(0.0, rules.floor, rules.cap)), position)
        bids = np.concatenate([book.price[book.side < 0] for book in sequence.books[gate]])
        return Offer(-1.0, float(bids.max()), -position) if len(bids) else NO_OFFER

    return policy


def strategic(sequence: GateSequence) -> Policy:
    return lambda gate, history, state: sequence.search.decide(gate, state)


def replayed(paths: list[AuctionsSoFar]) -> Policy:
    """The same offers on the same branches, left to the plain auction."""
    offers = {(gate, step.history): step.offer for path in paths for gate, step in enumerate(path.steps)}
    return lambda gate, history, state: offers[gate, history]
