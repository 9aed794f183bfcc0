"""Several periods whose series are known in advance. Without stores, each is solved on its own."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mkt.bidding import fallback
from mkt.bidding.contribution import intraday_bound
from mkt.bidding.problem import Firm, Problem, SearchOptions
from mkt.bidding.storage import StorePlan
from mkt.bidding.storage.few_periods import FEW_PERIODS
from mkt.bounds import HALF_A_CENT, Bounds
from mkt.case.load import CaseFile
from mkt.errors import CertificateError, SolverError, listed
from mkt.execution.pace import JUDGED_AFTER, long_run
from mkt.inputs.lengths import CALLED
from mkt.market.clearing.sessions import Clearing
from mkt.market.designs import DAY_AHEAD_ALONE
from mkt.market.outcome import Outcome
from mkt.play.auctions import Submission
from mkt.play.conduct import AtCost, BestResponse, Replay, claiming
from mkt.play.play import Played, play
from mkt.play.presets import PRESETS, Preset
from mkt.play.records import Record, beside, joined, record_of
from mkt.play.scheduling import Scheduling, planner_for
from mkt.play.tables.ledger import Ledger
from mkt.play.tables.of_records import metrics_of, tables_of
from mkt.play.verdict import explain_replay, explain_unproven
from mkt.play.window import Window
from mkt.results.result import Result
from mkt.results.tables import RATES, Tables, long_table, summary_table
from mkt.results.terminal import figure
from mkt.studies.market import CaseMarket
from mkt.studies.run.choices import KNOWN, firm_of, idle_risk, size_notes
from mkt.studies.run.designs import each_design
from mkt.studies.run.traps import idle_limits, missing_regulation
from mkt.studies.tables import unit_table

if TYPE_CHECKING:
    from mkt.studies.horizon import Horizon

log = logging.getLogger(__name__)
SHORTER = "lower periods.count, name one --design, or give --solver quick or a --time-limit"


@dataclass(frozen=True)
class Solved:
    """`replayed` is what the plain auction pays. `most` and `bound` are those of a `Response`, for all the periods.

    `reasons` say what may keep the profit from them, and `failures` are the periods that were left at cost.
    """

    record: Record
    replayed: float
    most: float
    bound: float
    reasons: list[str]
    failures: tuple[str, ...] = ()


def run(file: CaseFile, market: CaseMarket, chosen: list[str], search: SearchOptions, notes: list[str]) -> Result:
    system = market.system
    real = market.scenarios
    horizon = market.horizon
    firm = replace(firm_of(file.case), risk=None)
    assert horizon is not None
    result = Result("offering", title_of(file, horizon), {})
    result.notes = [*horizon.notes, *notes, *idle_risk(file.case, KNOWN), *missing_regulation(system, real.imbalance)]
    window, at_cost = market.window, dict[Preset, Record]()

    def solved(name: str) -> Tables:
        preset = PRESETS[name]
        ledger = Ledger(market.case, system, real, preset, system.blocks_of(*firm.names), market.when)
        if preset.at_cost not in at_cost:
            at_cost[preset.at_cost] = record_of(firm, play(window, preset.design, AtCost()))
        baseline, found = at_cost[preset.at_cost], None
        if preset.strategic:
            found = (
                _linked(window, ledger, firm, search, baseline)
                if window.linked
                else _apart(window, ledger, firm, search)
            )
        return _tables(name, ledger, firm, search, baseline, found, result)

    each_design(result, chosen, solved, search, [*size_notes(system, firm), *idle_limits(firm)])
    result.tables["units"] = unit_table(market.case)
    result.notes += burning_notes(result.tables)
    result.record |= {"minutes": horizon.minutes, "periods": len(real), "inputs": horizon.hashes}
    return result


def title_of(file: CaseFile, horizon: "Horizon") -> str:
    title = file.title + " (synthetic history)" * (horizon.synthetic and "synthetic" not in file.title.casefold())
    return f"{title}: {(count := len(horizon.positions)):,} {CALLED[horizon.minutes]}{'s' * (count > 1)}"


def paced(count: int) -> Iterator[int]:
    """The periods in turn. It says so once if they will take long."""
    started, warned = time.perf_counter(), False
    for period in range(count):
        log.info("Solving period %d of %d", period + 1, count)
        yield period
        if not warned and (elapsed := time.perf_counter() - started) > JUDGED_AFTER / 4:
            warned = True
            if said := long_run(elapsed, period + 1, count - period - 1, SHORTER, at_once=1):
                log.warning(said)


def _apart(whole: Window, ledger: Ledger, firm: Firm, search: SearchOptions) -> Solved:
    """Periods that nothing links."""
    records, replayed, most, reasons, failures = [], 0.0, 0.0, list[str](), []
    design, hours, ((kind, labels),) = ledger.preset.design, whole.system.hours, ledger.when.items()
    for period in paced(len(whole.real)):
        window = whole.period(period)
        try:
            played = play(window, design, BestResponse(firm, search))
        except SolverError as error:
            failures.append(f"{kind} {figure(labels[period])} failed for {listed(firm.names)}: {error}")
            if len(firm.names) > 1:
                raise SolverError(failures[0]) from None
            problem = Problem(Clearing(window.system, design.sessions, window.real), firm)
            at_cost = replace(fallback.at_cost(problem, robust=search.robust), notes=())
            played = play(window, design, Replay(claiming(at_cost, search)))
        (response,) = played.parts[0].submission.plans
        records.append(record_of(firm, played))
        plain = play(window, design, Replay(Submission(response.bids))).outcome
        replayed += replace(ledger, system=window.system).profit(plain)[0]
        most += hours * response.most
        reasons += () if response.proven else response.notes
    record = joined(records)
    return Solved(
        record, replayed, most, hours * record["profit_bound"].sum(), list(dict.fromkeys(reasons)), tuple(failures)
    )


def _linked(window: Window, ledger: Ledger, firm: Firm, search: SearchOptions, at_cost: Record) -> Solved:
    """Periods that stores link: one window, all of it committed."""
    system, planner, reasons = window.system, planner_for(window, firm, search), []

    def played_with(plan: StorePlan) -> Played:
        return play(
            window, ledger.preset.design, Scheduling(planner, plan, DAY_AHEAD_ALONE, -1.0 if search.robust else 1.0)
        )

    def earned(played: Played) -> float:
        return float(ledger.profit(played.outcome).sum())

    played = played_with(plan := planner.best())
    if not planner.exact and earned(played) < ledger.profit(ledger.outcome(at_cost)).sum():
        played = max(played, played_with(replace(planner.at_cost, finished=plan.finished)), key=earned)
    played = max([played, *map(played_with, planner.planned_together())], key=earned)
    bound = planner.bound()
    if not planner.held.all():
        reasons.append("the stores that the auction runs answer the firm's offers, and the profit is what is left.")
    if not planner.exact and len(window.real) > FEW_PERIODS:
        reasons.append(f"over more than {FEW_PERIODS} periods, the plan is the best of several tries.")
    if system.blocks.ramp[..., ledger.own].any():
        periods = map(window.period, range(len(window.real)))
        bound += sum(intraday_bound(one.system, one.real, ledger.own) for one in periods)
        reasons.append("the day-ahead offers are chosen for the day-ahead profit, and the intraday ones after them.")
    replayed = ledger.profit(Outcome.joined([part.plain for part in played.parts])).sum()
    return Solved(record_of(firm, played), replayed, system.hours * bound, system.hours * bound, reasons)


def _tables(
    name: str, ledger: Ledger, firm: Firm, search: SearchOptions, at_cost: Record, solved: Solved | None, result: Result
) -> Tables:
    system, count, record = ledger.system, len(ledger.scenarios), beside(solved.record if solved else at_cost, at_cost)
    metrics = metrics_of(ledger, record)
    totals = {key: float(values.mean() if key in RATES else values.sum()) for key, values in metrics.items()}
    profit, gain = totals.pop("profit"), totals.pop("gain")
    paid, last = solved.replayed if solved else profit, {"profit_bound": profit, "gap": float(record["gap"].max())}
    if "equilibrium" in totals:
        del last["profit_bound"]
    if solved:
        last |= {key: max(solved.bound, profit, paid) for key in last if key == "profit_bound"}
        rounding = max(HALF_A_CENT, count * system.hours * system.volume_tolerance * system.rules.scale)
        bounds = Bounds(profit, solved.most, rounding)
        last |= {"gap": bounds.gap} if len(system.stores) else {}
        _explain(name, solved, bounds, search, result)
    first = {"profit": profit, "profit_replayed": paid, "gain": gain, "gain_replayed": gain + paid - profit}
    stages = ledger.by_stage(ledger.outcome(record))
    last |= {key: float(values.sum()) for key, values in stages.items()}
    return {
        "summary": summary_table({**first, **totals, **last}),
        "periods": long_table([ledger.when], **metrics, **stages),
        **tables_of(ledger, firm, record, metrics["gain"], np.ones(count), count),
    }


def _explain(name: str, solved: Solved, bounds: Bounds, search: SearchOptions, result: Result) -> None:
    record, profit, count = solved.record, bounds.lower, len(solved.record["gap"])
    if abs(solved.replayed - profit) > bounds.rounding:
        result.notes.append(f"{name}: {explain_replay(profit, solved.replayed, robust=search.robust)}")
    if solved.failures:
        result.shortfalls.append(
            f"{name}: {len(solved.failures):,} of {count:,} periods were left at cost. First, {solved.failures[0]}"
        )
    if "equilibrium" in record:
        found = int(record["equilibrium"].sum())
        result.notes.append(f"{name}: the firms' curves are an equilibrium in {found:,} of {count:,} periods.")
        if found < count:
            result.mark_unproven(name)
    elif max(profit, solved.replayed) > solved.bound + 100 * bounds.rounding:
        raise CertificateError(f"Certificate failed: the offers earn {profit:g}, above the bound of {solved.bound:g}.")
    elif not bounds.proven:
        result.notes += [f"{name}: {reason}" for reason in solved.reasons]
        explain_unproven(name, bounds, result, finished=record["proven"].all())


def burning_notes(tables: Tables) -> list[str]:
    """Stores that charge and discharge at once are allowed, since a real one can switch within a period, and said."""
    if "levels" not in tables:
        return []
    levels = tables["levels"]
    both = levels[np.minimum(levels["charged"], levels["discharged"]) > 1e-6]
    return [
        f"{design}: {listed(rows['unit'].unique())} charged and discharged in the same period, {len(rows):,} times in "
        "all. That burns energy, which can pay. The table 'levels' has both."
        for design, rows in both.groupby("design", observed=True, sort=False)
    ]
