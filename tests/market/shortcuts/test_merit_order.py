"""Clearing by sorting gives what the programme gives."""

import numpy as np
import pytest
from support.cases import random_case

from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.market import monitor, settlement
from mkt.market.bids import DOWN, Curve
from mkt.market.clearing import auction
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.certificate import certify
from mkt.market.clearing.sessions import IN_TURN, Clearing
from mkt.market.support import Support
from mkt.studies.systems import scenarios_of, system_of


def market(seed):
    """In odd seeds the firm bids curves, at whole prices that often tie with its rivals'."""
    case = random_case(seed, dc=False, own_nodes=1 + (seed % 5 == 0), weather=seed % 3 == 0, scheduled=seed % 4 == 0)
    data, draw = to_dataset(load_case(case).case), np.random.default_rng(seed)
    system = system_of(data)
    own = system.blocks_of("SP")
    bids = system.at_cost.favouring(own)
    for node in np.unique(system.blocks.node[own]) if seed % 2 else ():
        prices = np.sort(draw.choice(system.blocks.costs.ravel(), (3, 1, 3)))
        prices[DOWN] = np.minimum(prices[DOWN, :, ::-1], prices[1].min())
        here = own[system.blocks.node[own] == node]
        bids = bids.with_curves(
            *(Curve(here, offer, prices[offer], draw.integers(0, 9, (1, 3)) * 1.0) for offer in range(3))
        )
    return system, scenarios_of(data), own, bids


@pytest.mark.parametrize("seed", range(80))
def test_volumes_flows_prices_and_the_monitor(monkeypatch, seed):
    system, scenarios, own, bids = market(seed)

    def cleared():
        outcome = Clearing(system, IN_TURN, scenarios).clear(bids)
        trades = outcome.schedule[
            :, system.matrices.named("sold", "bought", "up", "down", "flow", "unserved", "dumped")
        ]
        best = Clearing(system, IN_TURN, scenarios).priced(
            bids, outcome.schedule, settlement.sales_by_node(system, outcome.schedule, own)
        )
        return outcome, [
            trades,
            outcome.price,
            outcome.price_low,
            outcome.price_high,
            best.price,
            *monitor.watch(system, own, scenarios, bids, outcome).values(),
            monitor.margin(system, own, scenarios).clip(max=50),
        ]

    outcome, quick = cleared()
    monkeypatch.setattr(auction, "MERIT_ORDER", Support(frozenset()))
    for ours, theirs in zip(quick, cleared()[1], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    profit = scenarios.probability @ settlement.profit(system, outcome.schedule, outcome.price, own).sum(axis=1)
    certify(Clearing(system, IN_TURN, scenarios), bids, outcome.schedule, outcome.price, own, profit)


@pytest.mark.parametrize("seed", range(30))
def test_the_staircase(monkeypatch, seed):
    system, scenarios, _, bids = market(seed)
    schedule, sales = Clearing(system, IN_TURN, scenarios).schedule(bids), np.arange(-20, 20) + 0.37

    def prices():
        stairs = [Auction(system, stages, scenarios).staircase(bids, schedule, 0, -21, 21) for stages in IN_TURN]
        return [
            np.take_along_axis(one.prices, (one.volumes[:, None, 1:] > sales[:, None]).sum(axis=2), 1) for one in stairs
        ]

    quick = prices()
    monkeypatch.setattr(auction, "MERIT_ORDER", Support(frozenset()))
    np.testing.assert_allclose(quick, prices(), atol=1e-6)
