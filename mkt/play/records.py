"""Played periods as arrays with a row for each. Workers make them, so nothing here needs pandas.

The names here are those of the checkpoints, and stay whatever the code calls things.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mkt.arrays import Ints
from mkt.bidding.problem import Firm
from mkt.formulation.matrices import Matrices
from mkt.market import monitor
from mkt.market.outcome import ARRAYS, Outcome
from mkt.play.auctions import Cleared
from mkt.play.play import Played
from mkt.play.steps import STEP_FIELDS, steps_of

Record = dict[str, Any]  # one design's periods as arrays; or just `error`. Money is per hour.
WATCHED = ("markup", "withheld", "pivotal", "residual_supply_index")
RAGGED = ("steps", "first_steps")
PLANNED = ("planned_profit", "profit_bound")  # expected over the scenarios of the first offers
PLANNED_RISK = ("planned_cvar", "planned_objective")  # over the same scenarios
# Checkpoints of format 2 hold a schedule as bare columns. These are its first, and the rest only served the tie rule.
FORMAT_2_COLUMNS = (
    *(f"day_ahead.{name}" for name in ("sold", "bought", "charged", "flow", "angle", "unserved", "dumped")),
    *(f"intraday.{name}" for name in ("up", "down", "flow", "angle", "unserved", "dumped")),
)


def record_of(firm: Firm, played: Played, structure: Record | None = None) -> Record:
    """With a row for each of the real periods. The monitor's `structure` may be known already."""
    return joined([_of_part(firm, part, structure) for part in played.parts]) | played.levels


def _of_part(firm: Firm, part: Cleared, structure: Record | None) -> Record:
    system, real, submission, outcome = part.window.system, part.window.real, part.submission, part.outcome
    own, plans = system.blocks_of(*firm.names), submission.plans
    search = {
        "planned_profit": plans[0].play.profit if plans else np.nan,
        "profit_bound": plans[0].bound if plans else np.nan,
        "gap": max((plan.gap for plan in plans), default=0.0),
        "proven": all(plan.finished for plan in (*plans, submission.stores) if plan),  # as checkpoints call it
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
        **outcome.arrays,
        **monitor.conduct(system, own, real, submission.bids, outcome),
        **(structure or monitor.structure(system, own, real, outcome.schedule)),
        **(_steps if firm.bidding == "portfolio" else _offers)(own, part),
        **{name: np.full(len(real), value) for name, value in search.items()},
    }


def _offers(own: Ints, part: Cleared) -> Record:
    bids, real = part.submission.bids, part.window.real
    offers, first = bids.of(own), (part.submission.first_bids or bids).of(own)
    return {
        "offer_prices": offers.prices.reshape(len(real), -1, len(own)),
        "first_prices": first.prices.reshape(len(real), -1, len(own)),
        "offer_quantity": offers.quantity.reshape(len(real), len(own)),
    }


def _steps(own: Ints, part: Cleared) -> Record:
    """Each period's rows of `steps_of`, which differ in number."""
    record, submission, system, real = {}, part.submission, part.window.system, part.window.real
    held = tuple(np.flatnonzero(submission.stores.held).tolist()) if submission.stores else ()
    for name, bids in zip(RAGGED, (submission.bids, submission.first_bids), strict=True):
        steps = steps_of(system, own, bids, real, part.outcome.schedule, held) if bids else np.zeros((0, STEP_FIELDS))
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


def beside(record: Record, at_cost: Record) -> Record:
    """With the outcome at cost that it is compared with."""
    return record | {f"at_cost/{name}": at_cost[name] for name in ARRAYS if name in at_cost}


def outcome_of(matrices: Matrices, record: Record, prefix: str = "") -> Outcome:
    return Outcome(matrices, **{name: record[prefix + name] for name in ARRAYS if prefix + name in record})


def stored(matrices: Matrices, record: Record) -> Record:
    """As checkpoints hold it: with each variable of the schedule under its own name."""
    names = (name for name in matrices.columns if ".tie_" not in name and "schedule" in record)
    variables = {name: record["schedule"][..., matrices.columns[name]] for name in names}
    return {key: values for key, values in record.items() if key != "schedule"} | variables


def restored(matrices: Matrices, record: Record) -> Record:
    """From a checkpoint of any format."""
    if "error" in record:
        return record
    record = dict(record)
    if "schedule" in record:
        names = [name for name in FORMAT_2_COLUMNS if name in matrices.columns]
        ends = np.cumsum([len(matrices.columns[name]) for name in names])
        record |= zip(names, np.split(np.asarray(record["schedule"]), ends, axis=-1), strict=False)
    schedule = np.zeros((*np.shape(record["day_ahead.sold"])[:-1], matrices.width))
    for name in matrices.columns.keys() & record.keys():
        schedule[..., matrices.columns[name]] = record.pop(name)
    return record | {"schedule": schedule}
