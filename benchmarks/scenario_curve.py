"""How many scenarios a day-ahead curve needs: its gain against the forecast errors of hours that the firm never saw.

Usage: python benchmarks/scenario_curve.py CASE
"""

import sys
from dataclasses import replace

import numpy as np

from mkt.bidding import best_response
from mkt.bidding.problem import Problem
from mkt.case.load import load_case
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, Clearing
from mkt.play.presets import PRESETS
from mkt.studies.options import Options
from mkt.studies.simulate.hour import Hour
from mkt.studies.simulate.year import prepare

COUNTS = (1, 3, 7, 12, 20, 40, 80, 160)
HOURS, ERRORS = 100, 400


def gains(case, settings=()):
    """Count × hour. Each curve meets many unseen errors, which takes most of the luck out of the comparison."""
    year = prepare(load_case(case, settings), Options(("sequential",)), "all", None)
    past, draw = year.simulator.past, np.random.default_rng(0)
    errors = (past.demand - past.forecast)[year.hours]
    errors = errors[np.argsort(errors.sum(axis=1))[((np.arange(ERRORS) + 0.5) / ERRORS * len(errors)).astype(int)]]
    hours, found = draw.choice(year.hours, HOURS, replace=False), []
    for count in COUNTS:
        simulator = replace(year.simulator, past=replace(past, clusters=count, _fitted={}))
        found.append([gain(Hour(simulator, position), errors) for position in hours])
    return np.array(found)


def gain(hour, errors):
    firm, forecast = hour.simulator.firm, hour.past.forecast[hour.position]
    offers = best_response(
        hour.hedged.believing(hour.errors), PRESETS["day_ahead"].design, firm, hour.scenarios, hour.simulator.search
    ).play.offers
    unseen = hour.system.facing(np.full(len(errors), 1 / len(errors)), forecast + errors, 0.0)
    problem = Problem(Clearing(hour.system, DAY_AHEAD_ONLY, unseen), firm)
    return problem.replayed(offers, robust=True).profit - problem.replayed(problem.costs, robust=True).profit


if __name__ == "__main__":
    table = gains(sys.argv[1], sys.argv[2:])
    for count, row in zip(COUNTS, table, strict=True):
        change = row - table[-1]
        error = change.std(ddof=1) / HOURS**0.5
        print(f"{count:4} {row.mean():10,.0f} (median {np.median(row):,.0f}); {change.mean():+,.0f} ± {error:,.0f}")
