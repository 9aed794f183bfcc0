"""The kinds of check that several sections of a case need."""

from collections.abc import Collection, Iterator

from mkt.case.reading.source import Key, Mistake
from mkt.case.schema.case import Case
from mkt.errors import suggest

PROBABILITY_SLACK = 0.02
SHARE_TOLERANCE = 1e-9
MOST_SCENARIOS = 10_000
PRICE_LIMITS = ("market", "price_floor"), ("market", "price_cap")
Mistakes = Iterator[Mistake]


def refers(key: Key, name: str, known: Collection[str], kind: str, *defined_at: Key) -> Mistakes:
    if name not in known:
        yield Mistake(key, f"there is no {kind} '{name}'. {suggest(name, known)}", rests_on=defined_at)


def refers_to_node(case: Case, key: Key, name: str) -> Mistakes:
    if case.nodes and name not in case.node_names:  # that there are none is said once
        yield from refers(key, name, case.nodes, "node")


def within_price_limits(case: Case, key: Key, prices: Collection[float]) -> Mistakes:
    floor, cap = case.market.price_floor, case.market.price_cap
    if floor < cap and (outside := [price for price in prices if not floor <= price <= cap]):
        problem = f"{outside[0]:g} is outside the market's prices, {floor:g} to {cap:g}."
        yield Mistake(key, f"{problem} Change it, or market.price_floor or market.price_cap.", rests_on=PRICE_LIMITS)


def sums_to_one(key: Key, probabilities: list[float | None]) -> Mistakes:
    given = [probability for probability in probabilities if probability is not None]
    if given and len(given) < len(probabilities):
        yield Mistake(key, "only some have a probability. Give one to each, or to none for equal chances.")
    elif given and abs(sum(given) - 1) > PROBABILITY_SLACK + SHARE_TOLERANCE:
        yield Mistake(key, f"the probability values sum to {sum(given):g}. Make them sum to 1.")
