"""One period with its scenarios: the paper's own problem."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mkt.bidding import best_response
from mkt.bidding.blocks.best import refute
from mkt.bidding.certificate import certify
from mkt.bidding.problem import Attempt, Firm, Problem, Response, SearchOptions, far_below
from mkt.case.dataset import to_arrays
from mkt.case.load import CaseFile
from mkt.errors import SolverError
from mkt.market import designs, monitor
from mkt.market.clearing.sessions import Clearing
from mkt.market.system import Outcome
from mkt.results.result import Result, Tables, by_design, summary_table
from mkt.solver.milp import Limits
from mkt.studies.offering.attempts import attempt_notes, attempt_table
from mkt.studies.offering.choices import designs_of, firm_of, search_options, size_notes
from mkt.studies.offering.steps import steps_of
from mkt.studies.offering.tables import Ledger
from mkt.studies.offering.traps import idle_limits, missing_regulation, refuse_vast_limits
from mkt.studies.options import Options
from mkt.studies.ownership import forward_shares
from mkt.studies.systems import scenarios_of, system_of
from mkt.studies.tables import expected, scenario_axis, scenario_table, unit_table
from mkt.verdict import Bounds

MOST_CURVES = 12  # scenarios whose residual demand is traced
VISIBLE = 0.005  # a difference of profit that shows in the terminal
log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # a script finds its warnings among the notes


def run(file: CaseFile, options: Options) -> Result:
    chosen, case, firm = designs_of(options, simulated=False), to_arrays(file.case), firm_of(file.case)
    if not (file.case.demand or file.case.scenarios or file.case.has_buyers):
        fix = "Use `mkt simulate`" if file.case.simulation.history or file.case.simulation.synthetic else "Add some"
        raise file.error(("demand",), f"the case has no demand, buyers or scenarios to solve for. {fix}.")
    system, scenarios = replace(system_of(case), hours=1.0), scenarios_of(case)
    system = designs.sold_ahead(system, forward_shares(file.case, system), scenarios)
    if any(designs.DESIGNS[name].strategic for name in chosen):
        refuse_vast_limits(file, system, blocks=firm.bidding == "blocks")
    search = search_options(file.case, system, options, ties="optimistic", gap=Limits().gap)
    result = Result("offering", file.title, {})
    result.notes += missing_regulation(system, scenarios.imbalance)
    if file.case.minutes != 60:
        result.notes.append("Without periods.count there is one period, and its money and energy are per hour.")

    def solved(name: str) -> Tables:
        own = system.blocks_of(*firm.names)
        ledger = Ledger(case, system, scenarios, designs.DESIGNS[name], own, scenario_axis(case))
        return _design(name, ledger, firm, search, result)

    if firm.risk:
        result.notes.append(
            f"cvar is the firm's mean profit in the worst {100 * firm.risk.tail:g} % of its scenarios, by probability. "
            f"Strategic offers maximise objective, {firm.risk.formula('profit', 'cvar')}, and gap refers to that."
        )
    each_design(result, chosen, solved, search, [*size_notes(system, firm), *idle_limits(firm)])
    result.tables |= {"scenarios": scenario_table(case), "units": unit_table(case)}
    return result


def each_design(
    result: Result, chosen: list[str], solved: Callable[[str], Tables], search: SearchOptions, warnings: list[str]
) -> None:
    """A design that fails does not stop the others. The `warnings` are of the search."""
    parts, seconds = {}, {}
    for note in warnings if any(designs.DESIGNS[name].strategic for name in chosen) else ():
        log.warning(note)
        result.notes.append(note)
    for name in chosen:
        started = time.perf_counter()
        log.info("Solving the %s design", name)
        try:
            parts[name] = solved(name)
        except SolverError as error:
            result.shortfalls.append(f"{name}: no result. {error}")
        seconds[name] = time.perf_counter() - started
    if not parts:
        raise SolverError("\n".join(result.shortfalls))
    ties = "robust" if search.robust else "optimistic"
    if any(designs.DESIGNS[name].strategic for name in parts):
        way = f"by the {search.method.replace('kkt', 'KKT')} method, with {ties} ties"
        open_ = " and ".join(result.unproven or ["some designs"])
        checked = f"Searched {way}. What the offers earn is checked; that they are best is not, in {open_}."
        result.notes.insert(0, checked if result.shortfalls or result.unproven else f"Solved {way}, and certified.")
    result.tables = by_design(parts)
    result.record |= {"method": search.method, "ties": ties, "timings": seconds}


def _design(name: str, ledger: Ledger, firm: Firm, search: SearchOptions, result: Result) -> Tables:
    system, scenarios, design = ledger.system, ledger.scenarios, ledger.design
    problem = Problem(Clearing(system, design.sessions, scenarios), firm)
    bids, gap, bound = problem.submitted(problem.costs), 0.0, -np.inf
    attempts: tuple[Attempt, ...] = ()
    outcome = replayed = at_cost = design.clear(system, system.at_cost, scenarios)
    if design.strategic:
        response = best_response(system, design, firm, scenarios, search)
        bids, gap, bound, attempts = response.bids, response.gap, response.bound, response.attempts
        outcome, replayed = as_claimed(response, robust=search.robust), design.clear(system, bids, scenarios)
        refute(problem, problem.play(response.play.offers, replayed.schedule, replayed.price), bound)
        _explain_search(name, response, result)
    watched = monitor.watch(system, ledger.own, scenarios, bids, outcome)
    means = expected(scenarios, ledger.metrics(outcome, at_cost, watched))
    profit, gain, paid = means.pop("profit"), means.pop("gain"), float(scenarios.probability @ ledger.profit(replayed))
    first = {"profit": profit, "profit_replayed": paid, "gain": gain, "gain_replayed": gain + paid - profit}
    if firm.risk:  # among the first, which a sweep shows
        by_scenario = scenarios.probability, ledger.profit(outcome)
        risk = {"cvar": firm.risk.cvar(*by_scenario), "objective": firm.risk.objective(*by_scenario)}
        first = {"profit": profit, "gain": gain, **risk} | first
    if abs(paid - profit) > max(VISIBLE, problem.money_tolerance):
        result.notes.append(f"{name}: {explain_replay(profit, paid, robust=search.robust)}")
    likeliest = np.sort(np.argsort(-scenarios.probability, kind="stable")[:MOST_CURVES])
    last, several = {"profit_bound": max(bound, profit, paid), "gap": gap}, {}
    if attempts:
        deviation = attempts[0].deviation_gains
        last = {"deviation_gain": deviation.max(), "gap": gap}
        several = {
            "firms": ledger.firms(firm.names, outcome, at_cost, scenarios.probability, deviation),
            "attempts": attempt_table(attempts),
        }
        result.notes += [f"{name}: {note}" for note in attempt_notes(attempts)]
    return {
        "summary": summary_table({**first, **means, **last, **expected(scenarios, ledger.by_stage(outcome))}),
        **several,
        "offers": ledger.curves(steps_of(system, ledger.own, bids, scenarios, outcome.schedule))
        if firm.bidding == "portfolio"
        else ledger.offers(bids.of(ledger.own)),
        "residual_demand": ledger.residual_demand(firm, outcome, likeliest, design.sessions),
        **({"plants": ledger.plants(outcome, scenarios.probability)} if firm.bidding == "portfolio" else {}),
        **ledger.tables(outcome, watched),
    }


def as_claimed(response: Response, *, robust: bool) -> Outcome:
    """The method's own trades, with their flows and the whole range of their prices."""
    problem, clearing = response.problem, response.problem.clearing
    traded = problem.system.matrices.named("sold", "bought", "up", "down", "unserved", "dumped")
    schedule = clearing.completed(response.play.schedule, traded)
    outcome = clearing.priced(response.bids, schedule, (-1 if robust else 1) * problem.sales(schedule))
    certify(
        clearing,
        response.bids,
        outcome.schedule,
        outcome.price,
        problem.own,
        response.play.profit - problem.payoff(outcome.price),
    )
    return outcome


def _explain_search(design: str, response: Response, result: Result) -> None:
    profit, bound = response.play.profit, response.bound
    result.notes += [f"{design}: {note}" for note in response.notes]
    if response.attempts:
        if not response.proven:
            result.mark_unproven(design)
        if not response.finished:
            result.shortfalls.append(
                f"{design}: the search for a firm's answer stopped short (gap {response.gap:.3g})."
            )
    elif not response.proven:
        sought = "objective" if response.problem.firm.averse else "profit"
        explain_unproven(design, response.bounds, result, finished=response.finished, sought=sought)
    elif far_below(profit, bound) and not response.problem.firm.averse:
        result.notes.append(
            f"{design}: the profit of {profit:,.2f} is {(bound - profit) / max(abs(bound), abs(profit)):.1%} below "
            f"profit_bound, {bound:,.2f}, which no offers can beat even if ties and price ranges go the firm's way."
        )


def explain_unproven(design: str, bounds: Bounds, result: Result, *, finished: bool, sought: str = "profit") -> None:
    """A search that was cut short is a shortfall. One that is approximate by design gets a note."""
    result.mark_unproven(design)
    span = f"best {sought} is {bounds}, not proven (gap {bounds.gap:.3g})."
    if finished:
        result.notes.append(f"{design}: the offers are not proven best. The {span}")
    else:
        result.shortfalls.append(f"{design}: the search stopped short. The {span}")


def explain_replay(profit: float, replayed: float, *, robust: bool) -> str:
    paid = f"the plain auction pays these offers {replayed:,.2f}"
    if robust:
        return f"{profit:,.2f} is what they earn when ties and price ranges go against the firm; {paid}."
    return f"{profit:,.2f} needs ties and price ranges to go the firm's way; {paid}. --ties robust needs no such luck."
