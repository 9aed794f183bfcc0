"""The search over price orders, against a block's own programme and against the other searches."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support.cases import CONDUCTS, awkward, seeds
from support.paths import TESTS

from mkt.bidding import respond
from mkt.bidding.problem import Problem, SearchOptions
from mkt.bidding.residual import joint
from mkt.bidding.residual.orders import joint as joint_orders
from mkt.bidding.residual.orders import pairs
from mkt.bidding.residual.orders.moves import PAID, PRICE_SIGNS, USES, VOLUME_SIGNS, no_less
from mkt.case.load import load_case
from mkt.market.clearing.sessions import TOGETHER, Clearing
from mkt.solver import tree
from mkt.solver.milp import Limits
from mkt.studies.options import Options
from mkt.studies.simulation.hour import Hour
from mkt.studies.simulation.year import prepare

TOLERANCE = 1e-4


@pytest.fixture
def by_orders(monkeypatch):
    """The certified response with this search first, and the search's own answer."""

    def solve(problem, gap=1e-8):
        search, answers = joint_orders.search, [None]

        def watched(*arguments):
            answers.append(search(*arguments))
            return answers[-1]

        with monkeypatch.context() as patch:
            patch.setattr(joint, "REGIME_BLOCKS", 0)
            patch.setattr(joint, "layered", lambda *arguments: False)
            patch.setattr(joint_orders, "search", watched)
            return respond(problem, SearchOptions("residual", limits=Limits(gap))), answers[-1]

    return solve


@pytest.fixture
def by_the_others(monkeypatch):
    def solve(problem):
        with monkeypatch.context() as patch:
            patch.setattr(joint_orders, "search", lambda *arguments: None)
            return respond(problem, SearchOptions("residual")).play.profit

    return solve


def drawn(seed, **sizes):
    case = awkward(seed, **sizes) | {"offering": CONDUCTS[seed // 2 % len(CONDUCTS)] if seed % 2 else {}}
    return case | ({"forward": {"SP": 0.6}} if seed % 5 == 4 else {})


def test_no_pattern_of_signs_is_missing():
    """Four lines through a point make 8 sectors and 8 rays. The seven sums of three numbers are zero on planes that cut
    a sphere into 32 regions, with 48 arcs and 18 corners. All signs can also be zero.
    """
    assert (len(PRICE_SIGNS), len(VOLUME_SIGNS)) == (8 + 8 + 1, 32 + 48 + 18 + 1)


@pytest.mark.parametrize("seed", range(3))
def test_uses_that_pay_better_get_no_less_of_any_block(seed):
    """Whole numbers make ties common, and each optimum is nudged at random among its ties."""
    draw = np.random.default_rng(seed)
    (sale, up, down), (quantity, most_up, most_down) = draw.integers(0, 5, 3), draw.integers(1, 7, 3)
    limits = {"A_ub": [(1, 1, 0), (-1, 0, 1)], "b_ub": [6, 0], "bounds": [(0, quantity), (0, most_up), (0, most_down)]}
    prices = draw.integers(-1, 7, (40, 2))
    costs = (sale, up, -down) - prices @ [(1, 0, 0), (0, 1, -1)] + draw.uniform(-0.01, 0.01, (len(prices), 3))
    held = np.array([linprog(cost, **limits).x for cost in costs]) @ USES.T
    claimed = no_less((prices[:, None] - prices) @ PAID.T > 0)
    assert claimed.any()
    assert (held[:, None] - held)[claimed].min() > -1e-9


@seeds(16, 400)
def test_the_optimum_is_that_of_the_other_searches(problems, by_orders, by_the_others, seed):
    problem = problems(drawn(seed, scenarios=1 + seed // 3 % 4, most_blocks=3))["joint"]
    response, search = by_orders(problem)
    assert response.proven
    assert not problem.has_choice or search.proven
    assert response.play.profit == pytest.approx(by_the_others(problem), abs=TOLERANCE)


@seeds(4, 60)
def test_the_optimum_is_the_kkt_methods(problems, by_orders, seed):
    problem = problems(drawn(seed, scenarios=2, most_blocks=3))["joint"]
    expected = respond(problem, SearchOptions("kkt")).play.profit
    assert by_orders(problem)[0].play.profit == pytest.approx(expected, abs=TOLERANCE)


def test_the_units_of_the_data_do_not_matter(problems, by_orders, by_the_others):
    problem = problems((TESTS / "kilowatts.yaml").read_text())["joint"]
    response, search = by_orders(problem)
    assert search.proven
    assert response.play.profit == pytest.approx(by_the_others(problem), abs=TOLERANCE)


@pytest.mark.parametrize(("module", "limit"), [(tree, "MOST_NODES"), (pairs, "MOST_FACES")])
def test_the_others_take_over_where_it_gives_up(problems, by_orders, monkeypatch, module, limit):
    """The published optimum of the Nordic case."""
    monkeypatch.setattr(module, limit, 0)
    response, search = by_orders(problems("nordic")["joint"])
    assert search is None or (not search.proven and search.bound >= 152_625 - TOLERANCE)
    assert response.proven
    assert response.play.profit == pytest.approx(152_625)


@pytest.fixture(scope="module")
def eight_blocks():
    ends = {"cost": (20, 30), "up.cost": (30, 40), "down.cost": (20, 15)}
    changes = [f"units.SP.{key}={np.linspace(*pair, 8).round(4).tolist()}" for key, pair in ends.items()]
    simulator = prepare(load_case("nordic-year", changes), Options(), 1, None).simulator

    def build(position):
        hour = Hour(simulator, position)
        return Problem(Clearing(hour.believed, TOGETHER, hour.scenarios), simulator.firm)

    return build


# The profits are those of the search over binaries. In the first hour, a firm of endlessly many blocks would earn more.
@pytest.mark.parametrize(("position", "profit"), [(14275, 2065.96), (15176, 4224.92), (9506, 8409.02)])
def test_a_firm_of_eight_blocks(eight_blocks, by_orders, position, profit):
    response, search = by_orders(eight_blocks(position))
    assert search.proven
    assert response.play.profit == pytest.approx(profit, abs=0.01)


def test_a_wide_gap_leaves_the_optimum_within_the_bound(eight_blocks, by_orders):
    response, search = by_orders(eight_blocks(14275), gap=0.01)
    assert search.proven
    assert response.play.profit <= 2065.97 <= search.bound + 0.02
