"""The records of played periods as metrics and tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mkt.arrays import Floats
from mkt.bidding.problem import Firm
from mkt.market.bids import Bids
from mkt.market.clearing.sessions import IN_TURN
from mkt.market.unlinked import valued
from mkt.play.presets import Preset
from mkt.play.records import PLANNED, PLANNED_RISK, WATCHED, Record
from mkt.play.stores import LEVELS
from mkt.play.tables.ledger import Ledger
from mkt.results.tables import Tables


def metrics_of(ledger: Ledger, record: Record) -> dict[str, Floats]:
    """By period. The record holds the outcome at cost too."""
    metrics = ledger.metrics(
        ledger.outcome(record), ledger.outcome(record, "at_cost/"), {name: record[name] for name in WATCHED}
    )
    if PLANNED_RISK[0] in record:  # among the first, which a sweep shows
        planned = {name: ledger.system.hours * record[name] for name in (PLANNED[0], *PLANNED_RISK)}
        metrics = {name: metrics[name] for name in ("profit", "gain")} | planned | metrics
    if "deviation_gains" in record:
        metrics["deviation_gain"] = ledger.system.hours * record["deviation_gains"].max(axis=1)
        metrics["equilibrium"] = 1.0 * record["equilibrium"]
    return metrics


def tables_of(ledger: Ledger, firm: Firm, record: Record, gain: Floats, weights: Floats, scale: float) -> Tables:
    return period_tables(ledger, record) | mean_tables(ledger, firm, record, gain, weights, scale)


def period_tables(ledger: Ledger, record: Record) -> Tables:
    """Those whose rows each belong to one period."""
    outcome, system = ledger.outcome(record), ledger.system
    tables = {
        "offers": offers_of(ledger, record, "offer_prices", "steps"),
        **ledger.tables(outcome, {name: record[name] for name in WATCHED}),
    }
    if len(system.stores):
        tables["levels"] = ledger.levels(outcome, *(record[name] for name in LEVELS))
    return tables


def has_mean_tables(firm: Firm, preset: Preset, record: Record) -> bool:
    return (firm.bidding == "portfolio" and preset.strategic) or "deviation_gains" in record


def mean_tables(ledger: Ledger, firm: Firm, record: Record, gain: Floats, weights: Floats, scale: float) -> Tables:
    """Those about all the periods. `scale` turns a period's mean money into that of the summary."""
    outcome, system, tables = ledger.outcome(record), ledger.system, {}
    if firm.bidding == "portfolio" and ledger.preset.strategic:
        top = np.array([gain.argmax()])  # the period whose curves are worth a picture
        seen = replace(ledger, system=valued(system, record["value"])) if len(system.stores) else ledger
        tables["plants"] = seen.plants(outcome, weights, int(top[0]))
        if not len(system.stores):  # with stores, no period has a residual demand of its own
            tables["residual_demand"] = ledger.residual_demand(firm, outcome, top, IN_TURN)
    if "deviation_gains" in record:
        deviation = system.hours * np.average(record["deviation_gains"], axis=0, weights=weights)
        tables["firms"] = ledger.firms(firm.names, outcome, ledger.outcome(record, "at_cost/"), weights, deviation)
        tables["firms"][["profit", "gain", "deviation_gain"]] *= scale
    return tables


def offers_of(ledger: Ledger, record: Record, prices: str, steps: str) -> pd.DataFrame:
    if prices in record:
        return ledger.offers(Bids(record[prices], record["offer_quantity"]))
    rows = np.vstack(list(record[steps]))
    rows[:, 0] = np.repeat(np.arange(len(record[steps])), list(map(len, record[steps])))
    return ledger.curves(rows)
