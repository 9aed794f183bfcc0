"""The screen's best sale against a search over every sale."""

import numpy as np
import pytest
from support.cases import seeds
from support.designs import shared
from support.known_demand import Market, small_market

import mkt
from mkt.bidding.network import KnownMarket
from mkt.bidding.network.branching import HullSearch

NETWORKS = {"one zone": {}, "two zones": {"nodes": 2}, "three zones": {"nodes": 3}, "DC": {"nodes": 3, "dc": True}}
LIMITED = {"max_markup": 7, "withholding": False}
KINDS = [{}, {"buyers": True, "forward": 0.5}, LIMITED, {"buyers": True, "forward": 0.3, **LIMITED}, {"max_markup": 7}]


def compared(seed, **kind):
    """For each scenario: the screen's row, the market, and the gains, prices and consumers' costs of every sale."""
    case = small_market(seed, **kind)
    for row in mkt.screen(case, firms="F", workers=1)["hours"].itertuples():
        market = Market(case, row.scenario)
        yield row, market, *market.tries(0.5 if kind.get("dc") else 1.0)


@seeds(1, 25)
@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_firm_at_one_node_gets_the_best_of_all_sales(seed, network, kind):
    for row, market, gain, price, cost in compared(seed, **NETWORKS[network], **kind):
        profit, _, before, _ = market.at_cost()
        assert (row.profit_at_cost, row.price_at_cost) == pytest.approx((profit, before[0]), abs=1e-3)
        assert row.gain == pytest.approx(gain.max(initial=0), abs=1e-3)
        found = np.isclose([row.gain, row.price, row.consumer_cost], np.c_[gain, price[:, 0], cost], atol=1e-3)
        assert found.all(axis=1).any() or row.gain == row.consumer_cost == row.withheld == 0


SEVERAL = {
    "two zones": {"nodes": 2, "own_nodes": 2},
    "two of three": {"nodes": 3, "own_nodes": 2},
    "three": {"nodes": 3, "own_nodes": 3},
    "DC": {"nodes": 3, "own_nodes": 2, "dc": True},
}


def assert_best_of_all(seed, **kind):
    """With loop flows, the best sale need not lie on the grid that is tried."""
    for row, _, gain, *_ in compared(seed, **kind):
        assert row.gain_bound == pytest.approx(row.gain, abs=1e-3)
        assert row.gain >= gain.max(initial=0) - 1e-3
        assert kind.get("dc") or row.gain <= gain.max(initial=0) + 1e-3


@seeds(2, 40)
@pytest.mark.parametrize("network", SEVERAL)
@pytest.mark.parametrize("kind", KINDS[:4], ids=str)
def test_a_firm_at_several_nodes_gets_the_best_of_all_sales(seed, network, kind):
    assert_best_of_all(seed, **SEVERAL[network], **kind)


@seeds(2, 30)
@pytest.mark.parametrize("network", SEVERAL)
@pytest.mark.parametrize("kind", [KINDS[1], KINDS[2]], ids=str)
def test_the_mixed_integer_model_finds_it_too(monkeypatch, seed, network, kind):
    monkeypatch.setattr(HullSearch, "branch", lambda self, most: None)
    monkeypatch.setattr(KnownMarket, "_seed", lambda *given: None)
    assert_best_of_all(seed, **SEVERAL[network], **kind)


@seeds(4, 60)
@pytest.mark.parametrize("network", SEVERAL)
def test_a_run_proves_what_the_screen_finds_and_block_offers_earn_no_more(seed, network):
    case = small_market(seed, **SEVERAL[network], buyers=seed % 2, forward=0.5 * (seed % 4 > 1))
    case |= {"strategic": "F", "scenarios": {"s0": case["scenarios"]["s0"] | {"probability": 1}}}
    screened = mkt.screen(case, firms="F", workers=1)["firms"].iloc[0]
    curves, blocks = (
        mkt.run(case, designs="sequential", settings={"offering.bidding": kind}) for kind in ("portfolio", "blocks")
    )
    best = screened["profit_at_cost"] + screened["gain"]
    assert not curves.unproven
    assert curves.summary.loc["profit", "sequential"] == pytest.approx(best, abs=0.01)
    assert blocks.summary.loc["profit", "sequential"] == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize(
    ("case", "time", "firm", "at_cost", "best"),
    [
        ("zones-12/case.yaml", "2015-01-20 06:00", "F1", 261_467.14, 286_374.29),
        ("zones-12/case.yaml", "2015-01-20 18:00", "F4", 204_848.69, 217_109.20),
        ("zones-40/case.yaml", "2015-01-20 06:00", "F1", 144_683.25, 272_050.55),
        ("rts.yaml", "2020-07-10 04:00", "Birch", 1_026.31, 2_307.51),
        ("rts.yaml", "2020-07-27 15:00", "Alder", 411.80, 1_498.31),
        ("rts.yaml", "2020-07-27 15:00", "Fir", 15_524.70, 347_565.66),
    ],
)
def test_real_networks_give_what_an_independent_model_does(case, time, firm, at_cost, best):
    span = {"start": time, "end": time.replace(":00", ":30")}
    proven, quick = (
        mkt.screen(shared(f"cases/{case}"), firms=firm, solver=solver, workers=1, **span)["firms"].iloc[0]
        for solver in ("auto", "quick")
    )
    assert proven["exact"]
    assert (proven["profit_at_cost"], proven["gain"]) == pytest.approx((at_cost, best - at_cost), abs=0.011)
    assert 0 < quick["gain"] <= best - at_cost + 0.011 <= quick["gain_bound"] + 0.022


@seeds(6, 60)
def test_a_fully_hedged_firm_gains_nothing(seed):
    nodes = 1 + seed % 3
    case = small_market(seed, nodes, 1 + seed // 3 % nodes, dc=seed % 2, buyers=seed % 4 == 1, forward=1)
    case["market"].pop("price_rule")
    hours = mkt.screen(case, firms="F", workers=1)["hours"]
    assert hours["gain"].tolist() == hours["consumer_cost"].tolist() == [0, 0, 0]
