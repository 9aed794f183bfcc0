"""Played hours as result tables."""

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from mkt.market.market import Offers, Outcome
from mkt.results.result import Tables, by_design, long_table, summary_table
from mkt.simulation.hour import Game, Record
from mkt.studies import offering
from mkt.studies.accuracy import accuracy_table
from mkt.studies.causes import cause_table
from mkt.studies.tables import offer_table, unit_table

WATCHED = ("markup", "withheld", "pivotal", "residual_supply_index")
COMPARED = ("profit", "consumer_payment", "production_cost")
CONFIDENCE = 0.95


def year_tables(case: xr.Dataset, game: Game, played: dict[str, Record]) -> Tables:
    """`played` has each design's records stacked, with their `position`. Designs are compared on their common hours."""
    parts, hourly = {}, {}
    common = set.intersection(*(set(records["position"].tolist()) for records in played.values()))
    for design, records in played.items():
        hours, market = records["position"], game.market
        when = {"time": pd.DatetimeIndex(game.past.times[hours].astype("datetime64[us]"), tz="UTC")}
        real = game.realised(hours)
        outcome = Outcome(*(records[name] for name in ("schedule", "price", "price_low", "price_high")))
        watched = {name: records[name] for name in WATCHED}
        metrics = offering.metrics(case, market, real, outcome, watched) | {"gap": records["gap"]}
        hourly[design] = pd.DataFrame(metrics)[np.isin(hours, list(common))]
        parts[design] = {
            "summary": summary_table(hourly[design].mean().dropna().to_dict()),
            "hours": long_table([when], **metrics, seconds=records["seconds"]),
            "offers": offer_table(case, market, Offers(records["offer_prices"], records["offer_quantity"]), when),
            **offering.tables(case, market, real, outcome, watched, when),
        }
        if design == "joint":  # its day-ahead clearing saw the regulation offers that the update then replaced
            first = offer_table(case, market, Offers(records["first_prices"], records["offer_quantity"]), when)
            parts[design]["first_offers"] = first
        if game.outages and len(parts[design]["causes"]):  # which lines were full depends on the hour's capacities
            rows = np.flatnonzero(when["time"].isin(parts[design]["causes"]["time"])).tolist()
            alone = [(row, Outcome(*(values[[row]] for values in vars(outcome).values()))) for row in rows]
            causes = [
                cause_table(case, game.market_in(hours[row]), real.only(row), one, {"time": when["time"][[row]]})
                for row, one in alone
            ]
            parts[design]["causes"] = pd.concat(causes, ignore_index=True)
    return {**by_design(parts), "differences": _differences(hourly), "units": unit_table(case)}


def against_real_prices(prices: pd.DataFrame, history: xr.Dataset) -> pd.DataFrame:
    """Day-ahead prices, for each design and node."""
    real = history["price"].to_series().rename("real").reset_index()
    real["time"] = real["time"].dt.tz_localize("UTC").astype(prices["time"].dtype)
    ours = prices[prices["stage"] == "day_ahead"].astype({"node": "str"})
    return accuracy_table(ours.merge(real.astype({"node": "str"}), on=["time", "node"]), ["design", "node"])


def _differences(hourly: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Student's t interval of the mean, on each hour's difference between two designs."""
    rows = []
    for metric in COMPARED:
        for against, design in combinations(hourly, 2):
            if len(values := hourly[design][metric].to_numpy() - hourly[against][metric].to_numpy()) > 1:
                half = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(len(values))
                rows.append((metric, design, against, values.mean(), values.mean() - half, values.mean() + half))
    kinds = dict.fromkeys(("metric", "design", "against"), "str") | dict.fromkeys(
        ("difference", "low", "high"), "float"
    )
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
