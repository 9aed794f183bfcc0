"""The short cuts through merit orders, against the programmes and the search that they stand in for."""

from dataclasses import replace

import numpy as np
import pytest
from support.cases import awkward, seeds

from mkt.bidding import respond
from mkt.bidding.problem import Problem, SearchOptions
from mkt.bidding.residual import intraday, sequential, sorting
from mkt.bidding.residual.tracing import Reach
from mkt.case.load import load_case
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, IN_TURN, INTRADAY_ONLY, Clearing
from mkt.market.support import Support
from mkt.studies.options import Options
from mkt.studies.simulate.hour import Hour
from mkt.studies.simulate.year import prepare


def areas(problem):
    """By scenario and pair of prices: the area of the sales that get them."""
    segments, maps = sequential._explore(problem, Reach(problem), 0.0)
    found = {}
    for (scenario, position), prices in maps.items():
        for price, corners in prices.areas:
            x, y = np.transpose(corners)
            key = scenario, round(segments[scenario][position].price, 6), round(price, 6)
            found[key] = found.get(key, 0.0) + abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    return {key: area for key, area in found.items() if area > 0.05}


def by_both(problem, monkeypatch):
    quick = areas(problem)
    with monkeypatch.context() as patch:
        patch.setattr(sequential, "MERIT_ORDER", Support(frozenset()))
        return quick, areas(problem)


@seeds(20, 300)
def test_prices_cover_the_same_areas(problems, monkeypatch, seed):
    quick, general = by_both(problems(awkward(seed, own_units=1))["sequential"], monkeypatch)
    assert quick == pytest.approx(general, abs=1e-3)


@pytest.fixture(scope="module")
def hours():
    year = prepare(load_case("nordic-year"), Options(), 25, None)
    return [Hour(year.simulator, int(position)) for position in year.hours]


def test_so_they_do_in_simulated_hours_after_a_coarse_look(hours, monkeypatch):
    monkeypatch.setattr(sorting, "STRIDE", 3)
    for hour in hours:
        problem = Problem(Clearing(hour.hedged.believing(hour.errors), IN_TURN, hour.scenarios), hour.simulator.firm)
        quick, general = by_both(problem, monkeypatch)
        assert len(quick) >= 7
        assert quick == pytest.approx(general, abs=1e-3)


@pytest.mark.parametrize("markup", [None, 4.0])
def test_revised_offers_earn_what_the_search_finds(hours, monkeypatch, markup):
    gains = 0
    for hour in hours:
        bids = hour.system.at_cost
        bids = replace(
            bids, quantity=np.where(np.isin(np.arange(len(bids.quantity)), hour.simulator.own), 120, bids.quantity)
        )
        booked = Clearing(hour.system, DAY_AHEAD_ONLY, hour.real).schedule(bids)
        clearing = Clearing(hour.hedged.believing(hour.errors), INTRADAY_ONLY, hour.updated_scenarios, booked)
        problem = Problem(clearing, replace(hour.simulator.firm, max_markup=markup))
        options = SearchOptions("residual", robust=True)
        direct = intraday.search(problem, Reach(problem), options.limits)
        with monkeypatch.context() as patch:
            patch.setattr(intraday, "search", lambda *arguments: None)
            searched = respond(problem, options).play.profit
        assert [direct.value, respond(problem, options).play.profit] == pytest.approx(
            [searched] * 2, abs=problem.money_tolerance
        )
        gains += searched > problem.replayed(problem.costs, robust=True).profit + 1
    assert gains >= 5
