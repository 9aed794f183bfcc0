"""The search over binaries, against the other methods."""

import pytest
from support.cases import CONDUCTS, awkward, seeds

from mkt.bidding import respond
from mkt.bidding.problem import SearchOptions
from mkt.bidding.residual.binaries import supply_curve
from mkt.bidding.residual.regimes import joint as joint_regimes
from mkt.bidding.residual.regimes import sequential as sequential_regimes
from mkt.solver.milp import Limits

TOLERANCE, GAP = 1e-4, 1e-4


@pytest.fixture
def as_many(monkeypatch):
    """The response by binaries alone, which a firm of many blocks needs."""

    def solve(problem, options):
        with monkeypatch.context() as patch:
            for module in (joint_regimes, sequential_regimes):
                patch.setattr(module, "search", lambda *arguments, **named: None)
            response = respond(problem, options)
        assert response.proven
        return response

    return solve


def drawn(seed, **sizes):
    return awkward(seed, **sizes) | {"offering": CONDUCTS[seed // 2 % len(CONDUCTS)] if seed % 2 else {}}


@seeds(4, 200)
def test_the_optimum_is_that_of_the_plain_searches(problems, as_many, monkeypatch, seed):
    sequential, joint = problems(drawn(seed, scenarios=3, most_blocks=3)).values()
    for problem, robust in ((joint, False), (sequential, False), (sequential, True)):
        with monkeypatch.context() as patch:
            patch.setattr(supply_curve, "MOST_MARKS", 0)
            best = respond(problem, SearchOptions("residual", robust)).play.profit
        assert as_many(problem, SearchOptions("residual", robust)).play.profit == pytest.approx(best, abs=TOLERANCE)
        if robust:
            near = as_many(problem, SearchOptions("residual", robust, Limits(GAP)))
            assert near.play.profit == pytest.approx(best, abs=TOLERANCE + GAP * abs(best))
            assert near.bound >= best - TOLERANCE


@seeds(4, 60)
def test_the_joint_optimum_is_the_kkt_methods(problems, as_many, seed):
    problem = problems(drawn(seed, scenarios=2, most_blocks=3))["joint"]
    expected = respond(problem, SearchOptions("kkt")).play.profit
    assert as_many(problem, SearchOptions("residual")).play.profit == pytest.approx(expected, abs=TOLERANCE)


def test_lots_that_cost_more_than_the_gap_are_searched(problems, as_many):
    """In `high` the price falls from 60 to 20 beyond 30.5 MW. In `low` it is 20, and the firm sells all it offers."""
    case = {
        "study": "offering",
        "strategic": "us",
        "market": {"lot": 1, "tick": 1},
        "nodes": ["town"],
        "units": {
            "ours": {"node": "town", "firm": "us", "capacity": 40, "cost": 10},
            "base": {"node": "town", "firm": "them", "capacity": 50, "cost": 20},
            "peak": {"node": "town", "firm": "them", "capacity": 100, "cost": 60},
        },
        "scenarios": {"low": {"demand": {"town": 45}}, "high": {"demand": {"town": 80.5}}},
    }
    response = as_many(problems(case)["sequential"], SearchOptions("residual", True, Limits(GAP)))
    assert response.play.profit == pytest.approx((30 * 10 + 30 * 50) / 2)
