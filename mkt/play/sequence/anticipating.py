"""The conduct of price takers who foresee the later prices, and offer what selling now gives up."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.sequence.price_takers import best_ask, forgone
from mkt.formulation.stages import Stage, reserves_in
from mkt.market.designs import Design
from mkt.market.sequence.auction import Found
from mkt.market.sequence.programs import StageBids
from mkt.market.sequence.situation import Situation
from mkt.market.sequence.staged import StagedDesign, StageNumbers
from mkt.play.sequence import GivenBids


def foreseen_design(design: Design) -> Design:
    """The design whose prices at cost come true if everybody expects them. In it, a reserve that is bought before the
    energy is bought together with it."""
    first = design.stages.index(design.energy)
    return replace(
        design,
        stages=tuple(
            replace(stage, together=True) if 0 < place <= first else stage for place, stage in enumerate(design.stages)
        ),
    )


def has_anything_to_foresee(design: Design) -> bool:
    paid = [stage for stage in design.stages if stage.payment != "cost"]
    return any(
        stage.payment == "as_bid" or _is_before_energy(design, stage) or _market_after(design, stage) for stage in paid
    )


def anticipated(market: StagedDesign, real: Situation, known: Found, believed: Situation, expected: Found) -> GivenBids:
    """`known` are the foreseen prices in the `real` rows, and `expected` those in the `believed` ones.

    Offers up to the first auction for energy rest on the expectation. After it, the period's state is known.
    """
    design, bids = market.design, {}
    early = [name for session in design.sessions for name in session if not _after_energy(design, session)]
    for stage in (stage for stage in design.stages if stage.payment != "cost"):
        situation, prices = (believed, expected) if stage.name in early else (real, known)
        at_cost = market.numbers(stage, situation)
        if offers := _offers(
            market, stage, situation, prices, at_cost, uncertain=situation.uncertain and stage.name in early
        ):
            rules, stores = real.system.rules, real.system.stores.block
            for name, values in offers.items():  # the auction schedules a store, at its cost
                offers[name] = values = values.clip(rules.floor, rules.cap if stage.trades else rules.spread)
                values[:, stores] = at_cost[name][: len(values), stores]
            bids[stage] = StageBids(offers)
    return GivenBids(bids)


def _after_energy(design: Design, session: tuple[str, ...]) -> bool:
    return [stage.name for stage in design.stages].index(session[0]) > design.stages.index(design.energy)


def _is_before_energy(design: Design, stage: Stage) -> bool:
    """Whether it is a reserve that is sold in an earlier auction."""
    session = next(names for names in design.sessions if stage.name in names)
    return not stage.trades and design.energy.name not in session and not _after_energy(design, session)


def _market_after(design: Design, stage: Stage) -> Stage | None:
    """The last one in which any unit can undo what it has sold."""
    later = design.stages[design.stages.index(stage) + 1 :]
    free = [one for one in later if one.product in ("energy", "redispatch") and one.payment != "cost"]
    free = [one for one in free if stage.trades or stage in reserves_in(design.stages, one)]
    return free[-1] if free and (stage.trades or _is_before_energy(design, stage)) else None


def _offers(
    market: StagedDesign, stage: Stage, situation: Situation, prices: Found, at_cost: StageNumbers, *, uncertain: bool
) -> StageNumbers:
    node, probability = situation.system.blocks.node, situation.scenarios.probability
    later, first = _market_after(market.design, stage), stage == market.design.energy
    if not later and stage.payment != "as_bid":
        return {}
    ways = [""] if first else [way for way in ("up", "down") if stage.trades or getattr(stage.need, way)]
    offers = {}
    for way in ways:
        name = f"{way}_cost".lstrip("_")
        worth = at_cost[name]
        if later:
            price = prices[f"{later.name}.price"][:, market.areas(later)[node]]
            worth = worth + price - at_cost["cost"] if stage.trades else forgone(price, at_cost["cost"], way)
        worth = (probability @ worth)[None] if uncertain else worth
        if stage.payment == "as_bid":
            areas = market.areas(stage) if stage.trades else market.reserve_areas(stage, way)
            price = prices[f"{stage.name}.price{f'_{way}' * (not stage.trades)}"][:, areas[node]]
            sign = -1 if stage.trades and way == "down" else 1  # a purchase is a sale at negated prices
            worth = sign * _asked(sign * price, probability, sign * worth, uncertain=uncertain)
        offers[name] = worth
    return offers


def _asked(price: Floats, probability: Floats, worth: Floats, *, uncertain: bool) -> Floats:
    return best_ask(price, probability, worth[0])[None] if uncertain else np.maximum(price, worth)
