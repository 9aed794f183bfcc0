"""One period with its scenarios: the paper's own problem."""

import numpy as np

from mkt.bidding.blocks.best import refute
from mkt.bidding.problem import Attempt, Firm, Problem, SearchOptions
from mkt.bounds import HALF_A_CENT
from mkt.case.load import CaseFile
from mkt.market import monitor
from mkt.market.clearing.sessions import Clearing
from mkt.play.auctions import Submission
from mkt.play.conduct import AtCost, BestResponse, Replay
from mkt.play.play import play
from mkt.play.presets import PRESETS
from mkt.play.steps import steps_of
from mkt.play.tables.ledger import Ledger
from mkt.play.verdict import explain_replay, explain_search
from mkt.play.window import Window
from mkt.results.result import Result
from mkt.results.tables import Tables, summary_table
from mkt.studies.market import CaseMarket
from mkt.studies.run.attempts import attempt_notes, attempt_table
from mkt.studies.run.choices import firm_of, size_notes
from mkt.studies.run.designs import each_design
from mkt.studies.run.traps import idle_limits, missing_regulation
from mkt.studies.tables import expected, scenario_table, unit_table

MOST_CURVES = 12  # scenarios whose residual demand is traced


def run(file: CaseFile, market: CaseMarket, chosen: list[str], search: SearchOptions) -> Result:
    system, scenarios, firm = market.system, market.scenarios, firm_of(file.case)
    result = Result("offering", file.title, {}, missing_regulation(system, scenarios.imbalance))
    if file.case.minutes != 60:
        result.notes.append("Without periods.count there is one period, and its money and energy are per hour.")

    def solved(name: str) -> Tables:
        ledger = Ledger(market.case, system, scenarios, PRESETS[name], system.blocks_of(*firm.names), market.when)
        return _design(name, ledger, firm, search, result)

    if firm.risk:
        result.notes.append(
            f"cvar is the firm's mean profit in the worst {100 * firm.risk.tail:g} % of its scenarios, by probability. "
            f"Strategic offers maximise objective, {firm.risk.formula('profit', 'cvar')}, and gap refers to that."
        )
    each_design(result, chosen, solved, search, [*size_notes(system, firm), *idle_limits(firm)])
    result.tables |= {"scenarios": scenario_table(market.case), "units": unit_table(market.case)}
    return result


def _design(name: str, ledger: Ledger, firm: Firm, search: SearchOptions, result: Result) -> Tables:
    system, scenarios, design = ledger.system, ledger.scenarios, ledger.preset.design
    window, problem = Window(system, scenarios), Problem(Clearing(system, design.sessions, scenarios), firm)
    bids, gap, bound = problem.submitted(problem.costs), 0.0, -np.inf
    attempts: tuple[Attempt, ...] = ()
    outcome = replayed = at_cost = play(window, design, AtCost()).outcome
    if ledger.preset.strategic:
        (played,) = play(window, design, BestResponse(firm, search)).parts
        (response,), outcome = played.submission.plans, played.outcome
        bids, gap, bound, attempts = response.bids, response.gap, response.bound, response.attempts
        replayed = play(window, design, Replay(Submission(bids))).outcome
        refute(problem, problem.play(response.play.offers, replayed.schedule, replayed.price), bound)
        explain_search(name, response, result)
    watched = monitor.watch(system, ledger.own, scenarios, bids, outcome)
    means = expected(scenarios, ledger.metrics(outcome, at_cost, watched))
    profit, gain, paid = means.pop("profit"), means.pop("gain"), float(scenarios.probability @ ledger.profit(replayed))
    first = {"profit": profit, "profit_replayed": paid, "gain": gain, "gain_replayed": gain + paid - profit}
    if firm.risk:  # among the first, which a sweep shows
        by_scenario = scenarios.probability, ledger.profit(outcome)
        risk = {"cvar": firm.risk.cvar(*by_scenario), "objective": firm.risk.objective(*by_scenario)}
        first = {"profit": profit, "gain": gain, **risk} | first
    if abs(paid - profit) > max(HALF_A_CENT, problem.money_tolerance):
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
