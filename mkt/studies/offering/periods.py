"""Several periods whose series are known in advance. Without stores, each is solved on its own."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats
from mkt.bidding import best_response, fallback
from mkt.bidding.contribution import intraday_bound
from mkt.bidding.problem import Firm, Problem, SearchOptions
from mkt.case.load import CaseFile
from mkt.errors import CertificateError, SolverError, listed
from mkt.inputs.lengths import CALLED
from mkt.inputs.span import Span
from mkt.market import settlement
from mkt.market.clearing.sessions import Clearing
from mkt.market.designs import DESIGNS, Design
from mkt.market.forward import Forward
from mkt.market.system import Scenarios, System
from mkt.results.result import RATES, Result, Tables, long_table, summary_table
from mkt.results.terminal import figure
from mkt.solver.milp import Limits
from mkt.studies.horizon import Horizon, horizon_of, refuse_unreachable
from mkt.studies.offering import linked
from mkt.studies.offering.choices import KNOWN, designs_of, firm_of, idle_risk, search_options, size_notes, with_stores
from mkt.studies.offering.one_period import VISIBLE, as_claimed, each_design, explain_replay, explain_unproven
from mkt.studies.offering.record_tables import metrics_of, tables_of
from mkt.studies.offering.records import OUTCOME, Played, Record, joined, outcome_of, record_of
from mkt.studies.offering.tables import Ledger
from mkt.studies.offering.traps import idle_limits, missing_regulation, refuse_vast_limits
from mkt.studies.options import Options
from mkt.studies.ownership import forward_shares
from mkt.studies.tables import unit_table
from mkt.verdict import Bounds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Known:
    """The outlook of a firm that knows everything."""

    errors: Floats
    scenarios: Scenarios
    updated_scenarios: Scenarios


@dataclass(frozen=True)
class Solved:
    """`replayed` is what the plain auction pays. `most` and `bound` are those of a `Response`, for all the periods.

    `why` says what may keep the profit from them, and `failures` are the periods that were left at cost.
    """

    record: Record
    replayed: float
    most: float
    bound: float
    why: list[str]
    failures: tuple[str, ...] = ()


def run(file: CaseFile, options: Options) -> Result:
    chosen, notes = with_stores(file, options, designs_of(options, simulated=False))
    horizon, firm = _horizon(file, options), replace(firm_of(file.case), risk=None)
    system, real = horizon.needs.during(horizon.positions)
    refuse_unreachable(file, horizon, system.stores, horizon.positions)
    if any(DESIGNS[name].strategic for name in chosen):
        refuse_vast_limits(file, system, blocks=firm.bidding == "blocks")
    search = search_options(file.case, system, options, ties="optimistic", gap=Limits().gap)
    title = file.title + " (synthetic history)" * (horizon.synthetic and "synthetic" not in file.title.casefold())
    result = Result("offering", f"{title}: {len(real):,} {CALLED[horizon.minutes]}{'s' * (len(real) > 1)}", {})
    result.notes = [*horizon.notes, *notes, *idle_risk(file.case, KNOWN), *missing_regulation(system, real.imbalance)]
    market = (Linked if len(system.stores) else Apart)(system, real, firm, search, forward_shares(file.case, system))

    def solved(name: str) -> Tables:
        own = system.blocks_of(*firm.names)
        ledger = Ledger(horizon.periods.dataset, market.system, real, DESIGNS[name], own, horizon.when)
        return _tables(name, ledger, market, result)

    each_design(result, chosen, solved, search, [*size_notes(system, firm), *idle_limits(firm)])
    result.tables["units"] = unit_table(horizon.periods.dataset)
    result.notes += burning_notes(result.tables)
    result.record |= {"minutes": horizon.minutes, "periods": len(real), "inputs": horizon.hashes}
    return result


def _horizon(file: CaseFile, options: Options) -> Horizon:
    case = file.case
    from_history = (case.simulation.history or case.simulation.synthetic) and not case.over_time.varies("demand")
    if from_history and not (case.timing.count or case.timing.start):
        fix = "Use `mkt simulate`, or choose some periods, as in --set periods.count=24."
        raise file.error(("simulation",), f"the demand comes from a whole history. {fix}")
    horizon = horizon_of(file, None, options.dialect, Span())
    if horizon is None or not (horizon.needs.demand.any() or horizon.needs.imbalance.any() or case.has_buyers):
        raise file.error(("demand",), "the case has no demand or buyers to solve for. Add series.demand.")
    return horizon


class Apart:
    """Periods that nothing links."""

    def __init__(self, system: System, real: Scenarios, firm: Firm, search: SearchOptions, shares: Floats) -> None:
        self.system, self.real, self.firm, self.search = system, real, firm, search
        if shares.any():
            ahead = DESIGNS["day_ahead"].clear(system, system.at_cost, real)
            sales = settlement.sales_by_firm(system, ahead.schedule)
            self.system = replace(system, forward=Forward.at_cost(shares, sales, ahead.price[:, 0]))

    def at_cost(self, design: Design) -> Record:
        bids = self.system.at_cost
        return record_of(self.firm, self.system, self.real, Played(bids, design.clear(self.system, bids, self.real)))

    def strategic(self, ledger: Ledger, at_cost: Record) -> Solved:
        records, replayed, most, why, failures = [], 0.0, 0.0, list[str](), []
        ((kind, labels),) = ledger.when.items()
        for period in range(len(self.real)):
            log.info("Solving period %d of %d", period + 1, len(self.real))
            system, real = self.system.in_period(period), self.real.only(period)
            try:
                response = best_response(system, ledger.design, self.firm, real, self.search)
                outcome = as_claimed(response, robust=self.search.robust)
            except SolverError as error:
                failures.append(f"{kind} {figure(labels[period])} failed for {listed(self.firm.names)}: {error}")
                if len(self.firm.names) > 1:
                    raise SolverError(failures[0]) from None
                problem = Problem(Clearing(system, ledger.design.sessions, real), self.firm)
                response = replace(fallback.at_cost(problem, robust=self.search.robust), notes=())
                outcome = as_claimed(response, robust=self.search.robust)
            records.append(record_of(self.firm, system, real, Played(response.bids, outcome, (response,))))
            replayed += replace(ledger, system=system).profit(ledger.design.clear(system, response.bids, real))[0]
            most += system.hours * response.most
            why += () if response.proven else response.notes
        record = joined(records)
        bound = self.system.hours * record["profit_bound"].sum()
        return Solved(record, replayed, most, bound, list(dict.fromkeys(why)), tuple(failures))


class Linked:
    """Periods that stores link: one window, all of it committed."""

    def __init__(self, system: System, real: Scenarios, firm: Firm, search: SearchOptions, shares: Floats) -> None:
        self.real, self.firm, self.search = real, firm, search
        self.window = linked.Window(system, real, real, len(real), system.stores.last_target)
        self.system = replace(system, forward=self.window.sold_ahead(shares))
        if self.system.forward:
            self.window = replace(self.window, system=self.system)

    def at_cost(self, design: Design) -> Record:
        return linked.at_cost(self.window, self.firm)

    def strategic(self, ledger: Ledger, at_cost: Record) -> Solved:
        system, alone = self.system, map(self.real.only, range(len(self.real)))
        known = [Known(np.zeros(len(system.blocks)), period, period) for period in alone]
        favour = -1.0 if self.search.robust else 1.0
        strategy = linked.Strategy(self.window, self.firm, self.search, known, DESIGNS["day_ahead"], favour)
        planner, why = strategy.planner, []
        record = strategy.play(plan := planner.best())
        if (
            not planner.exact
            and (earned := ledger.profit(outcome_of(record)).sum()) < ledger.profit(outcome_of(at_cost)).sum()
        ):
            plain = strategy.play(replace(planner.at_cost, finished=plan.finished))
            record = plain if ledger.profit(outcome_of(plain)).sum() > earned else record
        bound = planner.bound()
        if not planner.held.all():
            why.append("the stores that the auction runs answer the firm's offers, and the profit is what is left.")
        if len(set(planner.nodes)) > 1:
            why.append("for a firm at several nodes, the plan is the best of several tries.")
        if system.blocks.ramp[..., ledger.own].any():
            bound += sum(
                intraday_bound(system.in_period(at), one.scenarios, ledger.own) for at, one in enumerate(known)
            )
            why.append("the day-ahead offers are chosen for the day-ahead profit, and the intraday ones after them.")
        replayed = ledger.profit(replace(outcome_of(record), price=record["replayed_price"])).sum()
        return Solved(record, replayed, system.hours * bound, system.hours * bound, why)


def _tables(name: str, ledger: Ledger, market: Apart | Linked, result: Result) -> Tables:
    at_cost, count = market.at_cost(ledger.design), len(ledger.scenarios)
    solved = market.strategic(ledger, at_cost) if ledger.design.strategic else None
    record = (solved.record if solved else at_cost) | {f"at_cost/{key}": at_cost[key] for key in OUTCOME}
    metrics = metrics_of(ledger, record)
    totals = {key: float(values.mean() if key in RATES else values.sum()) for key, values in metrics.items()}
    profit, gain = totals.pop("profit"), totals.pop("gain")
    paid, last = solved.replayed if solved else profit, {"profit_bound": profit, "gap": float(record["gap"].max())}
    if "equilibrium" in totals:
        del last["profit_bound"]
    if solved:
        last |= {key: max(solved.bound, profit, paid) for key in last if key == "profit_bound"}
        bounds = Bounds(profit, solved.most, _rounding(market))
        last |= {"gap": bounds.gap} if isinstance(market, Linked) else {}
        _explain(name, solved, bounds, market, result)
    first = {"profit": profit, "profit_replayed": paid, "gain": gain, "gain_replayed": gain + paid - profit}
    stages = ledger.by_stage(outcome_of(record))
    last |= {key: float(values.sum()) for key, values in stages.items()}
    return {
        "summary": summary_table({**first, **totals, **last}),
        "periods": long_table([ledger.when], **metrics, **stages),
        **tables_of(ledger, market.firm, record, metrics["gain"], np.ones(count), count),
    }


def _rounding(market: Apart | Linked) -> float:
    system = market.system
    return max(VISIBLE, len(market.real) * system.hours * system.volume_tolerance * system.rules.scale)


def _explain(name: str, solved: Solved, bounds: Bounds, market: Apart | Linked, result: Result) -> None:
    record, profit, count = solved.record, bounds.lower, len(market.real)
    if abs(solved.replayed - profit) > bounds.rounding:
        result.notes.append(f"{name}: {explain_replay(profit, solved.replayed, robust=market.search.robust)}")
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
        result.notes += [f"{name}: {why}" for why in solved.why]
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
