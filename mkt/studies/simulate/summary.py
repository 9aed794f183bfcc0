"""Played hours as result tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats, Ints
from mkt.market.forward import Forward
from mkt.memory import give_back
from mkt.play.presets import PRESETS
from mkt.play.records import PLANNED, Record, joined
from mkt.play.tables.ledger import Ledger
from mkt.play.tables.of_records import has_mean_tables, mean_tables, metrics_of, offers_of, period_tables
from mkt.results.growing import GrowingTables
from mkt.results.result import Result
from mkt.results.sequences import first_prices
from mkt.results.tables import RATES, Axis, Tables, by_design, long_table, summary_table
from mkt.studies.accuracy import accuracy_table
from mkt.studies.simulate.hour import Hour, Simulator
from mkt.studies.simulate.sampling import Sample
from mkt.studies.tables import unit_table

COMPARED = ("profit", "consumer_payment", "production_cost")
ESTIMATED = ("profit", "gain", "consumer_cost")
BLOCK_HOURS_AT_ONCE = 50_000  # blocks × hours, so that the arrays on the way to the tables stay small


def year_tables(case: xr.Dataset, simulator: Simulator, sample: Sample, played: dict[str, Record]) -> Tables:
    """`played` has each design's records stacked, with their `position`. Designs are compared on their common hours.

    It is emptied on the way, so that the tables take the records' place in memory.
    """
    common = sample.some(reduce(np.intersect1d, (records["position"] for records in played.values())))
    forward = None if len(simulator.timeline.system.stores) else _forward(simulator, sample.hours)
    books, parts, hourly = _Books(case, simulator, sample, forward), {}, {}
    for design in played:
        parts[design], hourly[design] = books.summed_up(design, played[design], common)
        played[design] = {key: values for key, values in played[design].items() if not key.startswith("at_cost/")}
    by_hour = GrowingTables()
    for design in list(played):
        for tables in books.by_hour(design, played.pop(design)):
            give_back()
            by_hour.add(design, tables)
    give_back()
    return {**by_design(parts), **by_hour.tables(), **intervals(hourly, common), "units": unit_table(case)}


@dataclass(frozen=True)
class _Books:
    case: xr.Dataset
    simulator: Simulator
    sample: Sample
    forward: Forward | None  # in each of the sample's hours

    def summed_up(self, design: str, records: Record, common: Sample) -> tuple[Tables, dict[str, Floats]]:
        """The tables of metrics and means, and the metrics per hour in the common hours."""
        firm, length, rules = self.simulator.firm, self.simulator.timeline.system.hours, PRESETS[design]
        batches = [
            (metrics_of(ledger, some), ledger.by_stage(ledger.outcome(some)))
            for ledger, some in self._batches(design, records)
        ]
        metrics, stages = map(joined, zip(*batches, strict=True))
        several: Record = {name: metrics.pop(name) for name in ("deviation_gain", "equilibrium") if name in metrics}
        # Where the offers are given, no others earn more.
        metrics |= {name: length * records[name] if rules.strategic else metrics["profit"] for name in PLANNED}
        metrics |= {"gap": records["gap"], **several}
        own = self.sample.some(records["position"])
        shared = np.isin(own.hours, common.hours)
        hourly = {
            name: values[shared] / (1.0 if name in RATES else length) for name, values in (metrics | stages).items()
        }
        means = {name: common.mean(values) for name, values in hourly.items()}
        tables = {
            "summary": summary_table({name: mean for name, mean in means.items() if not np.isnan(mean)}),
            "hours": long_table(
                [self._when(own.hours)],
                **metrics,
                seconds=records["seconds"],
                weight=own.weights,
                **own.labels,
                **stages,
            ),
        }
        if has_mean_tables(firm, rules, records):
            ledger = self._ledger(design, records)
            tables |= mean_tables(ledger, firm, records, metrics["gain"], own.weights, 1 / length)
        return tables, {name: hourly[name] for name in (*COMPARED, *ESTIMATED)}

    def by_hour(self, design: str, records: Record) -> Iterator[Tables]:
        """The records are used up, a batch at a time."""
        spans, left = self._spans(records), {}
        for key in list(records):
            left[key] = [records[key][span].copy() for span in spans]
            del records[key]
        for _ in spans:
            some = {key: batches.pop(0) for key, batches in left.items()}
            yield period_tables(ledger := self._ledger(design, some), some)
            if design == "joint":  # its day-ahead clearing saw the regulation offers that the update then replaced
                yield {"first_offers": offers_of(ledger, some, "first_prices", "first_steps")}

    def _batches(self, design: str, records: Record) -> Iterator[tuple[Ledger, Record]]:
        for span in self._spans(records):
            some = {key: values[span] for key, values in records.items()}
            yield self._ledger(design, some), some

    def _spans(self, records: Record) -> list[slice]:
        size = max(1, BLOCK_HOURS_AT_ONCE // len(self.simulator.timeline.system.blocks))
        return [slice(first, first + size) for first in range(0, len(records["position"]), size)]

    def _ledger(self, design: str, records: Record) -> Ledger:
        system, real = self.simulator.realised(hours := records["position"])
        if self.forward:
            rows = np.searchsorted(self.sample.hours, hours)
            system = replace(system, forward=Forward(self.forward.volume[rows], self.forward.value[rows]))
        elif "forward_volume" in records:
            system = replace(system, forward=Forward(records["forward_volume"], records["forward_value"]))
        return Ledger(self.case, system, real, PRESETS[design], self.simulator.own, self._when(hours))

    def _when(self, hours: Ints) -> Axis:
        return {"time": pd.DatetimeIndex(self.simulator.past.times[hours].astype("datetime64[us]"), tz="UTC")}


def _forward(simulator: Simulator, hours: Ints) -> Forward | None:
    sales = [Hour(simulator, position).hedged.forward for position in hours.tolist()] if simulator.forward.any() else []
    made = [one for one in sales if one]
    return Forward(np.array([one.volume for one in made]), np.array([one.value for one in made])) if made else None


def against_real_prices(result: Result, history: xr.Dataset) -> Tables:
    """The real day-ahead prices of the hours that were played, and how near ours are, by design and node."""
    prices, hours = first_prices(result), result["hours"]
    real = history["price"].to_series().rename("real").reset_index()
    real["time"] = real["time"].dt.tz_localize("UTC").astype(prices["time"].dtype)
    ours = prices.merge(hours[["design", "time", "weight"]], on=["design", "time"])
    real = real[real["time"].isin(hours["time"])].astype({"node": "str"}).dropna().reset_index(drop=True)
    accuracy = accuracy_table(ours.merge(real, on=["time", "node"]), ["design", "node"])
    return {"accuracy": accuracy, "real_prices": real.rename(columns={"real": "price"})}


def intervals(hourly: dict[str, dict[str, Floats]], sample: Sample) -> Tables:
    """Of each design's means, and of each hour's difference between two designs."""

    def table(labels: list[str], value: str, series: dict[tuple[str, ...], Floats]) -> pd.DataFrame:
        rows = [(*key, sample.mean(values), *sample.interval(values)) for key, values in series.items()]
        kinds = dict.fromkeys(labels, "str") | dict.fromkeys((value, "low", "high"), "float")
        return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)

    differences: dict[tuple[str, ...], Floats] = {
        (metric, design, against): hourly[design][metric] - hourly[against][metric]
        for metric in COMPARED
        for against, design in combinations(hourly, 2)
        if len(sample.hours) > 1 and metric in hourly[design] and metric in hourly[against]
    }
    return {
        "differences": table(["metric", "design", "against"], "difference", differences),
        "intervals": table(
            ["design", "metric"],
            "mean",
            {(one, name): hourly[one][name] for one in hourly for name in ESTIMATED if name in hourly[one]},
        ),
    }
