"""The certificate passes a true result, and catches each kind of false one."""

from dataclasses import replace

import numpy as np
import pytest

import mkt
from mkt.bidding.problem import Problem
from mkt.errors import CertificateError, SolverError
from mkt.market.bids import DAY_AHEAD, UP
from mkt.market.clearing.certificate import certify

# At cost: the line is full, cheap sets 20 at a and dear 40 at b. Intraday, the firm's 2 MW and 1 MW from dear, at 60.
# Nobody at a can regulate, so a range of intraday prices clears there.
CASE = """
study: offering
strategic: own
market: {price_floor: 0, price_cap: 100}
nodes: [a, b]
lines:
  link: {from: a, to: b, capacity: 5}
units:
  own: {node: b, capacity: [4, 2], cost: [10, 50], up: {cost: [15, 55], limit: [0, 2]}}
  cheap: {node: a, capacity: 10, cost: 20}
  dear: {node: b, capacity: 20, cost: 40, up: {cost: 60}}
  dearest: {node: b, capacity: 20, cost: 70, up: {cost: 80}}
demand: {a: 2, b: 15}
scenarios:
  deficit: {imbalance: {b: 3}}
"""
DEAR, DEAREST = 3, 4  # blocks
PRICES, PROFIT = [[[20.0, 40.0], [50.0, 60.0]]], 4 * (40 - 10) + 2 * (60 - 55)


@pytest.fixture(params=["sequential", "joint"])
def claim(request, problems):
    problem = problems(CASE)[request.param]
    clearing = problem.clearing
    offers = clearing.system.at_cost
    true = {"schedule": clearing.schedule(offers), "price": np.array(PRICES), "profit": PROFIT}
    arguments = {"clearing": clearing, "offers": offers, "own": problem.own, **true}
    certify(**arguments)
    return arguments


def refused(claim, reason):
    with pytest.raises(CertificateError, match=reason):
        certify(**claim)


@pytest.mark.parametrize("offer", [DAY_AHEAD, UP])
@pytest.mark.parametrize("error", [1.0, -0.001, np.nan])
def test_a_schedule_that_does_not_balance(claim, offer, error):
    claim["schedule"][0, claim["clearing"].system.matrices.offer_columns[offer, DEAR]] += error
    refused(claim, "schedule breaks a limit")


def test_a_schedule_that_balances_but_overloads_a_line(claim):
    system = claim["clearing"].system
    claim["schedule"][0, system.matrices.offer_columns[DAY_AHEAD, [2, DEAR]]] += [1, -1]
    claim["schedule"][0, system.matrices.named("flow")] += 1
    refused(claim, "breaks a limit by 1 MW")


def test_a_schedule_that_sells_more_than_was_offered(claim):
    claim["offers"] = replace(claim["offers"], quantity=claim["offers"].quantity - np.eye(5)[0])
    refused(claim, "breaks a limit by 1 MW")


@pytest.mark.parametrize(("offer", "waste"), [(DAY_AHEAD, 70 - 40), (UP, 80 - 60)])
def test_a_schedule_that_is_feasible_but_not_least_cost(claim, offer, waste):
    claim["schedule"][0, claim["clearing"].system.matrices.offer_columns[offer, [DEAR, DEAREST]]] += [-1, 1]
    refused(claim, f"costs {waste} more than the least")


@pytest.mark.parametrize(("stage", "node"), [(0, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize("error", [0.01, -0.01, np.nan])
def test_a_price_that_does_not_support_the_schedule(claim, stage, node, error):
    claim["price"][0, stage, node] += error
    refused(claim, "prices miss supporting")


@pytest.mark.parametrize("error", [0.01, -0.01, np.nan])
def test_a_profit_that_does_not_add_up(claim, error):
    claim["profit"] += error
    refused(claim, f"adds up to {PROFIT}")


def test_a_result_that_fails_is_an_error_and_never_a_number(placed, monkeypatch):
    true = Problem.play

    def understated(*arguments):
        play = true(*arguments)
        return replace(play, profit=play.profit - 0.5)

    monkeypatch.setattr(Problem, "play", understated)
    result = mkt.run(placed(CASE), designs=["competitive", "sequential"])
    assert all(set(table["design"]) <= {"competitive"} for table in result.tables.values() if "design" in table)
    assert result.shortfalls[0].startswith("sequential: no result. Certificate failed")
    with pytest.raises(SolverError, match="Certificate failed"):
        mkt.run(placed(CASE), designs="sequential")
