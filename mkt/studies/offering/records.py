"""Played periods as arrays with a row for each. Workers make them, so nothing here needs pandas.

The names here are those of checkpoint format 2, and stay whatever the code calls things. A schedule is stored in the
order of the market's columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mkt.arrays import Ints
from mkt.bidding.problem import Firm, Response
from mkt.market import monitor
from mkt.market.bids import Bids
from mkt.market.system import Outcome, Scenarios, System
from mkt.studies.offering.steps import STEP_FIELDS, steps_of

Record = dict[str, Any]  # one design's periods as arrays; or just `error`. Money is per hour.
OUTCOME = ("schedule", "price", "price_low", "price_high")
WATCHED = ("markup", "withheld", "pivotal", "residual_supply_index")
RAGGED = ("steps", "first_steps")
PLANNED = ("planned_profit", "profit_bound")  # expected over the scenarios of the first offers
PLANNED_RISK = ("planned_cvar", "planned_objective")  # over the same scenarios
LEVELS = ("level", "spilled", "value")


@dataclass(frozen=True)
class Played:
    """The bids as they stood at the end, what they got, and the firm's plans: the first, and any revision."""

    bids: Bids
    outcome: Outcome
    plans: tuple[Response, ...] = ()
    first_bids: Bids | None = None  # if they were revised
    held: tuple[int, ...] = ()  # the stores that the firm scheduled itself


def outcome_record(outcome: Outcome) -> Record:
    return dict(zip(OUTCOME, vars(outcome).values(), strict=True))


def record_of(firm: Firm, system: System, real: Scenarios, played: Played, structure: Record | None = None) -> Record:
    """With a row for each of the real periods. The monitor's `structure` may be known already."""
    own, plans = system.blocks_of(*firm.names), played.plans
    search = {
        "planned_profit": plans[0].play.profit if plans else np.nan,
        "profit_bound": plans[0].bound if plans else np.nan,
        "gap": max((plan.gap for plan in plans), default=0.0),
        "proven": all(plan.finished for plan in plans),  # as checkpoints call it
        "open_gap": max((plan.bounds.gap for plan in plans if not (plan.attempts or plan.proven)), default=0.0),
    }
    if plans and firm.risk:
        by_scenario = plans[0].problem.scenarios.probability, plans[0].problem.profits(plans[0].play)
        search |= zip(PLANNED_RISK, (firm.risk.cvar(*by_scenario), firm.risk.objective(*by_scenario)), strict=True)
    if plans and plans[0].attempts:
        search["equilibrium"] = all(plan.attempts[0].ending == "equilibrium" for plan in plans)
    gains = {"deviation_gains": plans[0].attempts[0].deviation_gains[None]} if "equilibrium" in search else {}
    return {
        **gains,
        **outcome_record(played.outcome),
        **monitor.conduct(system, own, real, played.bids, played.outcome),
        **(structure or monitor.structure(system, own, real, played.outcome.schedule)),
        **(_steps if firm.bidding == "portfolio" else _offers)(system, own, real, played),
        **{name: np.full(len(real), value) for name, value in search.items()},
    }


def _offers(system: System, own: Ints, real: Scenarios, played: Played) -> Record:
    offers, first = played.bids.of(own), (played.first_bids or played.bids).of(own)
    return {
        "offer_prices": offers.prices.reshape(len(real), -1, len(own)),
        "first_prices": first.prices.reshape(len(real), -1, len(own)),
        "offer_quantity": offers.quantity.reshape(len(real), len(own)),
    }


def _steps(system: System, own: Ints, real: Scenarios, played: Played) -> Record:
    """Each period's rows of `steps_of`, which differ in number."""
    record = {}
    for name, bids in zip(RAGGED, (played.bids, played.first_bids), strict=True):
        steps = (
            steps_of(system, own, bids, real, played.outcome.schedule, played.held)
            if bids
            else np.zeros((0, STEP_FIELDS))
        )
        record[name] = np.split(steps, np.searchsorted(steps[:, 0], np.arange(1, len(real))))
    return record


def joined(records: Sequence[Record]) -> Record:
    """Of periods that follow one another."""
    return {
        key: [row for one in records for row in one[key]]
        if key in RAGGED
        else np.concatenate([one[key] for one in records])
        for key in records[0]
    }


def outcome_of(record: Record, prefix: str = "") -> Outcome:
    return Outcome(*(record[prefix + name] for name in OUTCOME))
