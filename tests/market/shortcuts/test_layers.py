"""The joint auction's prices from a schedule's open changes, against those from its programme."""

from dataclasses import replace

import numpy as np
import pytest
from support.cases import awkward, seeds

from mkt.market.clearing import auction as auctions
from mkt.market.shortcuts.layers import layered


def drawn(problems, seed):
    """Half of the cases have uneven demand, which leaves most prices unique."""
    problem, draw = problems(awkward(seed, dc=False))["joint"], np.random.default_rng(seed)
    system, scenarios = problem.system, problem.scenarios
    demand, imbalance = (need + seed % 2 * draw.random(need.shape) for need in (scenarios.demand, scenarios.imbalance))
    scenarios = replace(scenarios, demand=demand, imbalance=imbalance, available=scenarios.forecast)
    markups = draw.choice([0, 0, 3], problem.costs.prices.shape) * [[1], [1], [-1]]
    offers = replace(problem.costs, prices=problem.costs.prices + markups, quantity=problem.capacity // (1 + seed % 3))
    return auctions.Auction(system, problem.clearing.stages, scenarios), problem.submitted(offers)


@seeds(40, 1000)
def test_the_prices_and_their_ranges_are_the_programmes(problems, seed):
    auction, bids = drawn(problems, seed)
    schedule = auction.clear(bids, np.zeros((len(auction.scenarios), auction.matrices.width)))
    quick = auction.supporting(bids, schedule)
    _, low, high = quick.general().choose("lowest")
    assert quick.range == pytest.approx(high - low, abs=1e-6)
    assert np.clip(quick.price, low, high) == pytest.approx(quick.price, abs=1e-6)
    assert np.array(quick.choose("midpoint")) == pytest.approx(np.array(quick.general().choose("midpoint")), abs=1e-6)
    weights = np.random.default_rng(seed).choice([-1.0, 0, 0, 0, 2], low.shape)
    assert (weights * quick.best(weights)).sum() == pytest.approx((weights * quick.general().best(weights)).sum())


def test_markets_that_are_no_flow_are_left_to_the_programme(problems):
    problem = problems("nordic")["joint"]
    system, scenarios, bids = problem.system, problem.scenarios, problem.system.at_cost
    assert layered(system, scenarios, bids)
    assert not layered(system, scenarios, replace(bids, prices=bids.prices[[0, 2, 1]]))
    windy = system.changed(weather_driven=np.ones(len(system.blocks), dtype=bool))
    assert not layered(windy, replace(scenarios, available=scenarios.forecast / 2), bids)
