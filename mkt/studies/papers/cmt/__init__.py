"""Congestion management by coordinated multilateral trades, after Alangi, Bjørndal and Bjørndal."""

import time
from collections.abc import Iterator
from functools import cache

import numpy as np

from mkt.arrays import Floats
from mkt.bounds import HALF_A_CENT
from mkt.case.load import CaseFile
from mkt.market.books.exchange import Book
from mkt.results.result import Result
from mkt.results.tables import Axis, Tables, by_design, long_table, summary_table
from mkt.studies.options import Options
from mkt.studies.papers.cmt.rounds import factor_table, round_tables
from mkt.studies.papers.cmt.setting import Schedule, Setting, welfare
from mkt.studies.papers.cmt.trading import Round, RoundBooks, Trading
from mkt.studies.tables import preview

__all__ = ["DESIGNS", "preview", "run"]
DESIGNS = ("curtailed", "relaxed", "nodal")
ON_REQUEST = ("relaxed_nodal",)
BASE: Axis = {"scenario": ["base"]}


def run(file: CaseFile, options: Options) -> Result:
    options.refuse("cmt", "solver", "ties", "time_limit")
    designs, setting = options.chosen(DESIGNS, ON_REQUEST), Setting(file.case)
    if not len(setting.book.side):
        raise file.error(("units",), "there is nothing to trade. Add units and buyers.")
    result, offers, day_ahead = Result("cmt", file.title, {}), RoundBooks(setting), setting.day_ahead()
    final = offers.final
    best, parts, seconds, played, flows = setting.nodal(final), {}, {}, {}, {}
    nodal_prices = cache(lambda: setting.prices(final, best, [setting.operator()]))
    zonal_welfare = welfare(setting.book, day_ahead.position)
    redispatch_cost = setting.redispatch_cost(day_ahead.position)
    for design in designs:
        started, gap = time.perf_counter(), 0.0
        if design == "nodal":
            book, position, rounds = final, best, list[Round]()
            stages = {"day_ahead": Schedule(best, nodal_prices())}
        elif design == "relaxed_nodal":
            book, position, rounds = final, setting.relaxed_nodal(final, day_ahead.position), []
            stages = {"day_ahead": Schedule(position)}
        else:
            trading = Trading(setting, offers, relaxed=design == "relaxed")
            (book, position), rounds = trading.play(day_ahead.position), trading.rounds
            if trading.stopped or trading.left > HALF_A_CENT:
                left = max(0.0, trading.best_welfare(final) - welfare(book, position))
                gap = left / max(1.0, abs(welfare(book, position)))
                remains = f"with {left:{',.2f' if left > HALF_A_CENT else '.1g'}} left to gain (gap {gap:.3g})"
                if (short := position @ offers.undeliverable) > setting.tolerance:
                    remains += f" and {short:,.2f} MW sold that cannot be delivered"
                if trading.stopped:
                    result.shortfalls.append(f"{design}: trading stopped short, {remains}: {trading.stopped}.")
                else:
                    result.notes.append(f"{design}: trading ended within cmt.tolerance, {remains}.")
            # Relaxed limits are met exactly by construction, so they leave prices almost free and mean nothing.
            if trading.stopped or trading.relaxed or gap:
                prices = None
            elif file.case.cmt.operators == "single":  # every optimal schedule has the same supporting prices
                prices = nodal_prices()
            else:
                prices = setting.prices(final, setting.nodal(final, trading.operators), trading.operators)
            stages = {"day_ahead": day_ahead, "intraday": Schedule(offers.merged(position), prices)}
        metrics = {
            "welfare": welfare(book, position),
            "day_ahead_welfare": welfare(book, position) if len(stages) == 1 else zonal_welfare,
            "distance_from_nodal": welfare(final, best) - welfare(book, position),
            **_metrics(setting, book, position),
            "rounds": max(0, len(rounds) - 1),
            "redispatch_cost": redispatch_cost,
            "gap": gap,
        }
        by_round, cut = round_tables(setting, design, rounds)
        parts[design] = {"summary": summary_table(metrics), **_stage_tables(setting, stages), **by_round}
        played[design], flows[design] = rounds, setting.flows(book, position)
        result.notes.extend(cut)
        seconds[design] = time.perf_counter() - started
    factors, cut = factor_table(setting, played, flows)
    result.tables = {**by_design(parts), "factors": factors, "scenarios": long_table([BASE], probability=1.0)}
    result.notes.extend([*_notes(setting, offers), *cut])
    result.record = {"timings": seconds}
    return result


def _notes(setting: Setting, offers: RoundBooks) -> Iterator[str]:
    case = setting.case
    yield (
        "redispatch_cost is today's alternative to every design: the least net cost of moving the zonal schedule"
        " into the lines' limits, at the day-ahead offers."
    )
    if offers.last_change:
        yield "nodal and distance_from_nodal use the offers as they are after the last change."
    start, end = (setting.zone[side] for side in setting.ends)
    if case.cmt.operators == "zonal" and case.cmt.tie_lines == "unchecked" and (start != end).any():
        yield "No operator checks the lines between zones, so trading can end with overload, above the nodal welfare."
    spanning = np.unique(setting.network.island[setting.ends[0][start != end]])
    if case.interconnectors and len(spanning) > 1:
        yield "Islands clear apart day-ahead, and each may use an interconnector's whole capacity."


def _metrics(setting: Setting, book: Book, position: Floats) -> dict[str, float]:
    """Unserved is demand at the cap that gets nothing, and what a unit has sold but cannot deliver."""
    size, flow = len(setting.book.side), setting.flows(book, position)
    excess = np.concatenate([flow, -flow]) - setting.limits
    must = (setting.book.side < 0) & (setting.book.price >= setting.rules.cap)
    return {
        "production_cost": (book.price * position)[:size] @ (setting.book.side > 0),
        "unserved_energy": (book.quantity - position)[:size] @ must + position[size:].sum(),
        "overload": excess[excess > setting.tolerance].sum(),
    }


def _stage_tables(setting: Setting, stages: dict[str, Schedule]) -> Tables:
    """`intraday` is all that changed after the day-ahead market, its curtailment included."""
    positions, stage = np.array([schedule.position for schedule in stages.values()]), {"stage": list(stages)}
    priced = {name: schedule.prices for name, schedule in stages.items() if schedule.prices is not None}
    ranges = np.reshape(list(priced.values()), (len(priced), 3, len(setting.nodes)))
    prices = dict(zip(("price", "price_low", "price_high"), ranges.swapaxes(0, 1), strict=True))
    sold = setting.book.side * np.diff(positions, axis=0, prepend=0.0)
    flows = np.array([setting.flows(setting.book, held) for held in positions])
    return {
        "prices": long_table([BASE, {"stage": list(priced)}, {"node": setting.nodes}], **prices),
        "dispatch": long_table([BASE, stage, setting.names], quantity=sold),
        "flows": long_table([BASE, stage, {"line": setting.lines}], flow=flows),
    }
