"""What speeds up the search over binaries for a firm of many blocks leaves its optimum as it is."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.cases import CONDUCTS, awkward, seeds

from mkt.bidding import respond
from mkt.bidding.problem import SearchOptions
from mkt.bidding.residual import binaries
from mkt.bidding.residual.binaries import lots, supply_curve
from mkt.bidding.residual.orders import joint as joint_orders
from mkt.bidding.residual.regimes import joint as joint_regimes
from mkt.bidding.residual.regimes import sequential as sequential_regimes
from mkt.solver.builder import Builder
from mkt.solver.milp import Limits

TOLERANCE, GAP = 1e-4, 1e-4


@pytest.fixture
def as_many(monkeypatch):
    """The response by binaries alone, treating any firm as one of many blocks."""

    def solve(problem, options):
        with monkeypatch.context() as patch:
            patch.setattr(binaries, "FEW_BLOCKS", 0)
            for module in (joint_regimes, joint_orders, sequential_regimes):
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
        if robust:  # a wider gap leaves the lots to the end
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


def test_an_optimum_between_lots_is_rounded_down_without_a_search_over_lots(monkeypatch):
    """A bonus of 0.01 needs exactly 0.25 MW. Without it, 0.2 MW earn 10,000.2, which is within the gap of 10,000.26."""
    model, gaps, search = Builder(), [], lots.maximise
    quantity, bonus = model.variables(1, 0.0, 0.25), model.variables(1, 0, 1, integer=True)
    model.each([(1.0, quantity), (-0.25, bonus)], lower=0)
    for weight, column in ((1.0, quantity), (0.01, bonus), (1e4, model.variables(1, 1.0, 1.0))):
        model.gain(weight, column)
    monkeypatch.setattr(
        lots, "maximise", lambda model, limits, **more: gaps.append(limits.gap) or search(model, limits, **more)
    )
    problem = SimpleNamespace(
        capacity=np.ones(1), rules=SimpleNamespace(lot=0.1), system=SimpleNamespace(volume_tolerance=1e-7)
    )
    best = lots.with_lots_last(model, problem, quantity, Limits(GAP))
    assert best.proven and (best.value, best.bound) == pytest.approx((10_000.2, 10_000.26), abs=1e-6)
    assert len(gaps) == 3 and GAP not in gaps
