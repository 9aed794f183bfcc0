"""Scores the first gate's offer on draws that it was not chosen for, to show whether a small tree flatters it."""

from dataclasses import replace

import numpy as np

from mkt.case.schema.gates import DrawnBooks, News
from mkt.market.books.crossing import as_steps
from mkt.market.books.exchange import book_of
from mkt.scenarios.tree import MOVED, wind_factors
from mkt.studies.papers.gates.induction import GateStage, State
from mkt.studies.papers.gates.play import AuctionsSoFar, GateSequence

GRID_POINTS = {0: None, 1: 21, 2: 5}  # for a later offer, by the number of gates still to come
DELIVERY_DRAWS = 100  # on each path, since settling costs nothing


def is_drawn(sequence: GateSequence) -> bool:
    """Whether anything that follows the first offer was drawn."""
    later = [*list(sequence.section.auctions.values())[1:], sequence.section.delivery]
    books = any(gate.drawn_from is not None for gate in sequence.tree.gates.values())
    return books or any(stage.wind and stage.wind.error for stage in later)  # type: ignore[attr-defined]


def fresh_effort(sequence: GateSequence) -> float:
    count = len(sequence.books)
    offers = sum(
        sequence.search.effort(gate, sequence.start, GRID_POINTS[count - gate - 1]) for gate in range(1, count)
    )
    return is_drawn(sequence) * sequence.section.fresh_draws * (offers + sum(sequence.auction_efforts))


def score_fresh(sequence: GateSequence, paths: list[AuctionsSoFar]) -> tuple[float, float] | None:
    """The mean gain over staying out, in the plain auction, and its standard error; nothing if nothing is drawn.

    The first gate's news is the tree's, since its offer is made for that. Later offers are made anew on each path.
    """
    section, search, gates = sequence.section, sequence.search, list(sequence.tree.gates.values())
    news = [*(gate.wind for gate in section.auctions.values()), section.delivery.wind]
    if not is_drawn(sequence):
        return None
    originals = {
        gate: (book_of(branches.drawn_from)[0], branches.drawn_from[MOVED].to_numpy(dtype=float).T)
        for gate, branches in enumerate(gates)
        if branches.drawn_from is not None
    }
    draw, gains = np.random.default_rng([sequence.file.case.seed, len(news), 2]), []
    chances = np.array([path.probability for path in paths])
    for start in draw.choice(len(paths), section.fresh_draws, p=chances / chances.sum()):
        first, flow, profit = paths[start].steps[0], sequence.exchange.scheduled, 0.0
        state = first.state
        for gate, (branches, written) in enumerate(zip(gates, section.auctions.values(), strict=True)):
            offer = first.offer
            if gate:
                factor = _factor(news[gate], search.gates[gate], draw)
                state = State(min(state.forecast * factor, search.capacity), state.position, state.exports)
                offer = search.roughly(gate, state, GRID_POINTS[len(gates) - gate - 1]).offer
            number = draw.choice(len(branches.books), p=branches.probability)
            book = sequence.books[gate][number]
            if gate in originals and isinstance(written.books, DrawnBooks):
                original, values = originals[gate]
                price, price_to, quantity = sequence.tree.perturbed(values, written.books, number, draw)
                book = as_steps(replace(original, price=price, quantity=quantity), price_to)
            book = book.headed_by(sequence.zone, offer.side, offer.price, offer.quantity)
            cleared = sequence.exchange.clear(book, flow)
            sale, flow = offer.side * cleared.accepted[0], cleared.flow
            profit += sale * cleared.price[sequence.zone]
            state = sequence.after(state, sale, flow)
        factors, chance = search.delivery.factors, search.delivery.factor_probability
        if news[-1] and news[-1].error:
            factors = wind_factors(news[-1].error, DELIVERY_DRAWS, draw)
            chance = np.full(DELIVERY_DRAWS, 1 / DELIVERY_DRAWS)
        surplus = np.minimum(state.forecast * factors, search.capacity) - [[state.position], [sequence.start.position]]
        settled, staying_out = (surplus * np.where(surplus > 0, *search.imbalance_prices)) @ chance
        gains.append(profit + settled - staying_out)
    return float(np.mean(gains)), float(np.std(gains) / np.sqrt(len(gains) - 1))


def _factor(news: News | None, stage: GateStage, draw: np.random.Generator) -> float:
    if news and news.error:
        return float(wind_factors(news.error, 1, draw)[0])
    return float(draw.choice(stage.factors, p=stage.factor_probability))
