"""A market outcome as result tables, and as the accounts that summaries are made of."""

import numpy as np
import xarray as xr

from mkt.arrays import Floats
from mkt.formulation.matrices import STAGES
from mkt.market import settlement
from mkt.market.outcome import Outcome
from mkt.market.system import System
from mkt.results.tables import Axis, Tables, long_table


def outcome_tables(
    case: xr.Dataset, system: System, outcome: Outcome, when: Axis, extra_cost: Floats | float = 0.0
) -> Tables:
    """`when` labels the outcome's rows: scenarios, or hours."""
    schedule, stage, node = outcome.schedule, {"stage": STAGES}, {"node": case["node"].values}
    listed, stepped = system.buyers.listed, np.unique(system.buyers.node[system.buyers.listed :])
    buyers = np.array([*case["buyer"].values, *(f"{name} consumers" for name in node["node"][stepped])], dtype=object)
    bought = np.zeros((len(schedule), len(STAGES), len(buyers)))
    bought[:, 0, :listed] = schedule[:, system.matrices.named("bought")[:listed]]
    bought[:, 0, listed:] = settlement.on_steps(system, schedule)[:, stepped]
    traders = {
        "unit": np.concatenate([case["unit"].values, buyers]),
        "block": np.concatenate([case["number"].values, np.ones(len(buyers))]).astype(int),
    }
    revenue = settlement.by_firm(system, settlement.payments(system, outcome))
    cost = settlement.by_firm(system, settlement.costs(system, schedule) + extra_cost)
    revenue[:, 0] += settlement.forward_payoff(system, outcome.price)
    revenue, cost = system.hours * revenue, system.hours * cost
    return {
        "prices": long_table(
            [when, stage, node], price=outcome.price, price_low=outcome.price_low, price_high=outcome.price_high
        ),
        "dispatch": long_table(
            [when, stage, traders], quantity=np.concatenate([settlement.sales(system, schedule), -bought], axis=2)
        ),
        "flows": long_table(
            [when, stage, {"line": case["line"].values}], flow=system.matrices.by_stage(schedule, "flow")
        ),
        "unserved": long_table([when, stage, node], quantity=settlement.unserved(system, schedule)),
        "profits": long_table([when, stage, {"firm": system.firms}], revenue=revenue, cost=cost, profit=revenue - cost),
    }


def accounts(system: System, outcome: Outcome) -> dict[str, Floats]:
    """By scenario, for the period's length. What consumers pay is what producers are paid, plus the congestion rent."""
    schedule, price, lines = outcome.schedule, outcome.price, system.lines
    revenue = settlement.payments(system, outcome).sum(axis=2)
    booked = np.broadcast_to(lines.scheduled, (len(schedule), 1, len(lines)))
    moved = np.diff(system.matrices.by_stage(schedule, "flow"), axis=1, prepend=booked)
    rent = ((price[:, :, lines.end] - price[:, :, lines.start]) * moved).sum(axis=(1, 2))
    hourly = {
        "day_ahead_payment": revenue[:, 0],
        "intraday_payment": revenue[:, 1],
        "consumer_payment": revenue.sum(axis=1) + rent,
        "congestion_rent": rent,
        "production_cost": settlement.costs(system, schedule).sum(axis=(1, 2)),
        "unserved_energy": system.matrices.by_stage(schedule, "unserved").sum(axis=(1, 2)),
        "dumped_energy": system.matrices.by_stage(schedule, "dumped").sum(axis=(1, 2)),
    }
    return {name: system.hours * values for name, values in hourly.items()}
