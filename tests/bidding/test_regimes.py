"""The residual method's two searches, over regimes and over binaries, as checks on each other."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog
from support.cases import CONDUCTS, awkward, seeds
from support.paths import TESTS

from mkt.bidding import respond
from mkt.bidding.blocks.search import Search, with_fallback
from mkt.bidding.problem import Problem, SearchOptions
from mkt.bidding.residual import sequential
from mkt.bidding.residual.regimes import joint as joint_regimes
from mkt.bidding.residual.regimes import sequential as sequential_regimes
from mkt.bidding.residual.regimes.volumes import NORMALS, normals_of
from mkt.case.load import load_case
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, IN_TURN, INTRADAY_ONLY, TOGETHER, Clearing
from mkt.market.support import Support
from mkt.solver import milp, pieces
from mkt.solver.milp import Limits
from mkt.studies.options import Options
from mkt.studies.simulate.hour import Hour
from mkt.studies.simulate.year import prepare

TOLERANCE = 1e-4


@pytest.fixture
def both(monkeypatch):
    """The certified profit by each search, and whether the one over regimes proved its own."""

    def solve(problem, robust=False):
        module = joint_regimes if problem.clearing.sessions == TOGETHER else sequential_regimes
        search, answers, profits = module.search, [], []

        def watched(*arguments, **named):
            answers.append(search(*arguments, **named))
            return answers[-1]

        for stand_in in (watched, lambda *arguments, **named: None):
            with monkeypatch.context() as patch:
                patch.setattr(module, "search", stand_in)
                patch.setattr("mkt.bidding.residual.joint.as_price_taker", lambda _, price: np.full(len(price), np.inf))
                if stand_in is not watched:  # nor any of the short cuts round the programmes
                    patch.setattr(sequential, "MERIT_ORDER", Support(frozenset()))
                    patch.setattr("mkt.bidding.residual.joint.layered", lambda *arguments: False)
                    patch.setattr(sequential.intraday, "search", lambda *arguments: None)
                strategy = respond(problem, SearchOptions("residual", robust))
            assert strategy.proven
            profits.append(strategy.play.profit)
        return *profits, any(answer and answer.proven for answer in answers)

    return solve


def updating(problem):
    """The intraday market alone, after the first scenario's day-ahead market."""
    system, scenarios = problem.system, problem.scenarios
    booked = Clearing(system, DAY_AHEAD_ONLY, scenarios.only(0)).schedule(system.at_cost)
    known = {name: getattr(scenarios, name)[[0] * len(scenarios)] for name in ("demand", "forecast")}
    return Problem(Clearing(system, INTRADAY_ONLY, replace(scenarios, **known), booked), problem.firm)


def one_unit(seed):
    case = awkward(seed, own_units=1, scenarios=3 + seed % 2)
    return case | {"offering": CONDUCTS[seed // 2 % len(CONDUCTS)] if seed % 2 else {}}


@seeds(10, 400)
def test_the_searches_agree(problems, both, monkeypatch, seed):
    monkeypatch.setattr("mkt.solver.regions.FEW_GROUPS", 4 * (seed % 5 == 0))  # the rest go by vertices
    in_turn, joint = problems(one_unit(seed)).values()
    intraday = updating(in_turn)
    for problem, robust in [(joint, False), *((one, ties) for one in (in_turn, intraday) for ties in (False, True))]:
        by_regimes, by_binaries, used = both(problem, robust)
        assert by_regimes == pytest.approx(by_binaries, abs=TOLERANCE)
        assert used or not problem.has_choice or seed >= 10 or (robust and problem.updating)


def test_two_blocks_are_in_order_where_some_margins_of_the_first_are_all_higher():
    """A block's three margins are a mix of its binding limits' normals."""
    bindings, seen = [limits for size in (1, 2, 3) for limits in combinations(range(len(NORMALS)), size)], set()
    for first, second in list(product(bindings, repeat=2))[::7]:
        leads = np.hstack([NORMALS[list(first)].T, -NORMALS[list(second)].T])
        possible = linprog(np.zeros(leads.shape[1]), -leads, -np.ones(3)).success
        assert joint_regimes._in_order(first, second) == possible
        seen.add(possible)
    assert seen == {False, True}


def test_directions_are_freed_of_rounding_or_refused():
    """Two that all but coincide would give regimes with slopes of millions."""
    assert normals_of([(74.99999737, 75.0), (-10.0, -30.0)]) == ((0, 1), (1 / 3, 1), (1, 0), (1, 1))
    assert normals_of([(0.9999, 1.0)]) is None


@pytest.mark.parametrize(
    "imbalances",
    [
        [{"NO": -300, "FI": 300}, {"SE_S": 300}, {"SE_N": -272.62, "FI": 312.22}],  # the best quantity is no whole lot
        [{"FI": 100}, {"FI": -100}, {"FI": 400}, {"FI": -400}],  # equal chances, so slopes cancel
    ],
)
def test_the_regimes_do_not_stall(problems, both, imbalances):
    case = load_case("nordic").resolved | {
        "scenarios": {f"s{n}": {"imbalance": one} for n, one in enumerate(imbalances)}
    }
    for ties in (False, True):
        by_regimes, by_binaries, used = both(problems(case)["sequential"], ties)
        assert used
        assert by_regimes == pytest.approx(by_binaries, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_the_binaries_keep_the_optimum_on_any_path(problems, both, monkeypatch, seed):
    monkeypatch.setitem(milp.QUICK, "random_seed", seed)
    by_regimes, by_binaries, used = both(problems((TESTS / "kilowatts.yaml").read_text())["joint"])
    assert used
    assert by_binaries == pytest.approx(by_regimes, abs=TOLERANCE)


def test_two_unfinished_searches_give_the_better_plan_and_the_lower_bound():
    first, second = Search("first", 10.0, False, value=3.0), Search("second", 12.0, False, value=4.0)
    found = with_fallback(lambda _: first, lambda _: second, Limits())
    assert (found.plan, found.bound, found.proven) == ("second", 10.0, False)


def test_the_binaries_take_over_where_the_regimes_give_up(problems, both, monkeypatch):
    """The published optima of the Nordic case."""
    monkeypatch.setattr(pieces, "NODES_PER_GROUP", 0)
    for problem, profit in zip(problems("nordic").values(), (154_750, 152_625), strict=True):
        assert both(problem) == (pytest.approx(profit), pytest.approx(profit), False)


@pytest.fixture(scope="module")
def hard_hour():
    simulator = prepare(load_case("nordic-year"), Options(), 1, None).simulator

    def build(time, sessions=TOGETHER):
        hour = Hour(simulator, int(np.flatnonzero(simulator.past.times == np.datetime64(time))[0]))
        return Problem(Clearing(hour.hedged.believing(hour.errors), sessions, hour.scenarios), simulator.firm)

    return build


# In these hours the binaries need thousands of nodes. The profits are theirs, and the slow test finds them again.
HARD = {"2002-12-07T14": 7889.5, "2002-08-21T11": 4238.2, "2002-11-06T01": 2975.9, "2002-09-25T08": 4379.7}


@pytest.mark.parametrize(("time", "profit"), HARD.items())
def test_the_joint_designs_hard_hours(hard_hour, time, profit):
    strategy = respond(hard_hour(time), SearchOptions())
    assert strategy.proven
    assert strategy.play.profit == pytest.approx(profit, abs=0.05)


def test_an_edge_that_rounding_has_tilted_stays_with_the_regimes(hard_hour, both):
    by_regimes, by_binaries, used = both(hard_hour("2002-05-03T22", IN_TURN), robust=True)
    assert used
    assert by_regimes == pytest.approx(by_binaries, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("time", "profit"), HARD.items())
def test_the_binaries_find_the_hard_hours_profits(hard_hour, both, time, profit):
    by_regimes, by_binaries, used = both(hard_hour(time))
    assert used
    assert by_binaries == pytest.approx(profit, abs=0.05)
    assert by_regimes == pytest.approx(by_binaries, abs=1e-2)
