"""The joint design's short cuts, and the sifting of cells, against the programmes and searches that they spare."""

from dataclasses import replace

import numpy as np
import pytest
from support.cases import CONDUCTS, awkward, seeds

from mkt.bidding import respond
from mkt.bidding.blocks import robust
from mkt.bidding.blocks.search import Search
from mkt.bidding.problem import Problem, SearchOptions
from mkt.bidding.residual import joint, promising, sequential, walking
from mkt.bidding.residual.tracing import Reach
from mkt.case.load import load_case
from mkt.market.clearing.sessions import IN_TURN, TOGETHER, Clearing
from mkt.solver.milp import Limits
from mkt.studies.options import Options
from mkt.studies.simulate.hour import Hour
from mkt.studies.simulate.year import prepare


def prices_without(problem):
    return problem.clearing.auctions[0].some_prices(problem.system.at_cost, problem.own)


def measured(surfaces):
    """By scenario and pair of prices: the cell's area, its corners, and its plane's height below the highest."""
    found = {}
    for scenario, cells in enumerate(surfaces):
        top = max(cell.plane.height for cell in cells)
        for cell in cells:
            (x, y), key = (
                np.transpose(cell.corners),
                (scenario, round(cell.plane.x_price, 5), round(cell.plane.y_price, 5)),
            )
            found[*key, "area"] = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
            found[*key, "corners"], found[*key, "height"] = len(x), top - cell.plane.height
    return found


def walks_as_it_is_traced(problem):
    reach = Reach(problem)
    walked = walking.cells(problem, reach, prices_without(problem))
    assert measured(walked) == pytest.approx(measured(joint.traced(problem, reach)), abs=1e-4)
    return sum(map(len, walked))


def of_hours(count, sessions=TOGETHER, settings=()):
    year = prepare(load_case("nordic-year", settings), Options(), count, None)
    hours = [Hour(year.simulator, int(position)) for position in year.hours]
    return [
        Problem(Clearing(hour.hedged.believing(hour.errors), sessions, hour.scenarios), year.simulator.firm)
        for hour in hours
    ]


FINE = [
    f"technologies.hydro.{key}={np.linspace(*ends, 12).round(3).tolist()}"
    for key, ends in {"cost": (20, 30), "up.cost": (30, 40), "down.cost": (20, 15)}.items()
] + ["units.SP.cost=[20, 30]", "units.SP.up.cost=[30, 40]", "units.SP.down.cost=[20, 15]"]


@seeds(30, 1000)
def test_the_walk_finds_the_programmes_cells(problems, seed):
    case = awkward(seed, own_units=1, dc=False, rivals=4)
    for scenario in case["scenarios"].values():
        scenario.pop("forecast", None)
    problem = problems(case)["joint"]
    scenarios = replace(problem.scenarios, forecast=np.minimum(problem.scenarios.forecast, problem.scenarios.available))
    walks_as_it_is_traced(Problem(Clearing(problem.system, TOGETHER, scenarios), problem.firm))


def test_so_it_does_among_many_rivals():
    assert sum(map(walks_as_it_is_traced, of_hours(4, settings=FINE))) > 200


@pytest.mark.parametrize("apart", [1e-7, 3.3e-7, 5e-7, 8.6e-7, 2e-6])
@pytest.mark.parametrize("offset", np.arange(8) * 1.5e-7)
def test_it_copes_with_costs_that_all_but_tie(problems, apart, offset):
    """Among thousands of misjudged costs, some do. The firm sells 35 MW at 50, not all its 60 at 30."""
    units = {"own": {"capacity": 60, "cost": 10}, "dear": {"capacity": 100, "cost": 50, "up": {"cost": 70}}}
    for name, cost in (("first", 30 + offset), ("second", 30 + offset + apart)):
        units[name] = {"capacity": 20, "cost": float(cost), "up": {"cost": float(cost + 10)}, "down": {"cost": 5}}
    units = {name: {"node": "zone", **unit} for name, unit in units.items()}
    case = {"study": "offering", "strategic": "own", "nodes": ["zone"], "units": units, "demand": {"zone": 75}}
    problem = problems(case)["joint"]
    assert walking.cells(problem, Reach(problem), prices_without(problem))
    assert respond(problem, SearchOptions()).play.profit == pytest.approx(35 * 40, abs=0.01)


def test_a_walk_that_loses_a_cell_hands_over_to_the_programmes(problems, monkeypatch):
    """The published optimum of the Nordic case."""
    problem = problems("nordic")["joint"]
    monkeypatch.setattr(walking._Walk, "distinct", lambda self, walkers: walkers.some(slice(0)))
    assert walking.cells(problem, Reach(problem), prices_without(problem)) is None
    assert respond(problem, SearchOptions()).play.profit == pytest.approx(152_625)


@seeds(20, 400)
def test_no_offers_earn_more_than_a_price_taker_would_at_the_prices_without_it(problems, seed):
    problem = problems(awkward(seed, own_units=1))["joint"]
    bound = problem.scenarios.probability @ joint.as_price_taker(problem, prices_without(problem)[..., problem.node[0]])
    assert respond(problem, SearchOptions("kkt")).play.profit <= bound + 1e-4


@seeds(20, 600)
def test_sifting_keeps_the_optimum(problems, monkeypatch, seed):
    case = awkward(seed, own_units=1, scenarios=2 + seed % 2, rivals=4)
    for problem in problems(case | {"offering": CONDUCTS[seed % len(CONDUCTS)]}).values():
        options = SearchOptions("residual", robust=seed % 3 == 0 and problem.clearing.sessions == IN_TURN)
        whole = respond(problem, options)
        with monkeypatch.context() as patch:
            patch.setattr(promising, "MANY_CELLS", 0)
            sifted = respond(problem, options)
        assert sifted.proven
        assert (sifted.play.profit, sifted.bound) == pytest.approx((whole.play.profit, whole.bound), abs=1e-4)


@pytest.mark.parametrize("sessions", [IN_TURN, TOGETHER])
def test_so_it_does_among_many_rivals_while_it_drops_cells(monkeypatch, sessions):
    options, kept, whole = SearchOptions(robust=sessions == IN_TURN, cross_check=False), [], promising.from_the_top

    def watched(most, search, limits):
        return whole(most, lambda paying, limits: kept.append(paying) or search(paying, limits), limits)

    for module in (promising, sequential):
        monkeypatch.setattr(module, "from_the_top", watched)
    for problem in of_hours(5, sessions, FINE):
        found = []
        for many in (0, 10**9):
            monkeypatch.setattr(promising, "MANY_CELLS", many)
            response = respond(problem, options)
            found.append((response.play.profit, response.bound))
        assert found[0] == pytest.approx(found[1], abs=0.05)
    assert np.concatenate(kept).mean() < 0.8


@pytest.mark.parametrize(
    ("best", "ends", "looked_at"),
    [(99, True, [7]), (90, True, [7, 19]), (50, True, [7, 19, 91]), (5, True, [7, 19, 91]), (50, False, [7])],
)
def test_aims_fall_until_one_is_met_or_time_runs_out(monkeypatch, best, ends, looked_at):
    """A hundred cells promise 1 to 100, and 10 is known. The aims are the 7th and the 19th highest, 94 and 82."""
    monkeypatch.setattr(promising, "MANY_CELLS", 2)
    most, counts = np.arange(1.0, 101), []

    def search(kept, limits):
        counts.append(kept.sum())
        assert kept[most > limits.known].all()
        return Search("a plan" if best > limits.known else None, max(best, limits.known), proven=ends)

    found = promising.from_the_top(most, search, Limits(known=10.0))
    assert (counts, found.proven) == (looked_at, ends)
    assert found.bound == (max(best, 10) if ends else 94)


def test_the_ceiling_is_never_below_a_replay_and_mostly_equals_it():
    draw, excess = np.random.default_rng(0), []
    for problem in of_hours(12):
        search = joint.search_joint(problem, Limits(gap=1e-4))
        for start in list(robust.retreats(problem, search.plan.offers))[::2]:
            offers = robust.on_grid(problem, replace(start, quantity=start.quantity - draw.choice([0, 0.1, 30], 2)))
            excess.append(search.ceiling(offers) - robust.guaranteed(problem, offers).profit)
    assert min(excess) > -1e-4
    assert np.mean(np.abs(excess) < 1e-4) > 0.5
