"""Curves at several nodes, under joint clearing, with loop flows, and beside rivals' stores."""

import numpy as np
import pytest
from pytest import approx
from support.cases import random_case, seeds
from support.faults import case_of
from support.stores import best_by_trying_all, linked_case

import mkt
from mkt.bidding import best_response
from mkt.bidding.problem import Firm, SearchOptions
from mkt.bidding.storage import Planner
from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.errors import InputError
from mkt.market.bids import SELLS, Curve
from mkt.market.designs import DESIGNS
from mkt.studies.systems import scenarios_of, system_of


@pytest.mark.parametrize(
    ("name", "design", "metric", "least", "most", "proven"),
    [
        ("second-node-loses-intraday", "sequential", "profit", 3899.9, 3900, True),  # 20 × (210 − 15)
        ("several-nodes-run-below-screen", "sequential", "gain", 3569.6, 3572.6, True),
        ("screen-below-best", "sequential", "gain", 989.8, 992.8, True),
        ("rival-store-gain-missed", "sequential", "profit", 1695.4, 1699.4, True),
        ("joint-finds-no-gain", "joint", "profit", 418.5, 479.5, None),
        ("loop-flow-gap-zero", "sequential", "profit", 1271, 1273, False),
    ],
)
def test_gains_that_independent_models_find(name, design, metric, least, most, proven):
    result = mkt.run(case_of(name), designs=design)
    assert least <= result.summary.loc[metric, design] <= most
    assert proven in (None, not result.unproven)


def test_a_screen_finds_them_too():
    firms = mkt.screen(case_of("screen-loop-infeasible"), firms="Firm", workers=1)["firms"]
    assert firms.loc[0, ["profit_at_cost", "gain", "exact"]].tolist() == [approx(1200), approx(6000), True]
    stored = mkt.screen(case_of("rival-store-gain-missed"), firms="F", workers=1)["firms"].iloc[0]
    assert 0.75 * (stored["profit_at_cost"] + stored["gain"]) == approx(1697.4, abs=2)
    assert stored["exact"]


def test_a_plant_of_nothing_elsewhere_changes_nothing():
    more = {"units.nothing": {"node": "DK", "firm": "SP", "capacity": 0, "cost": 30}}
    without, with_it = (
        mkt.run("nordic", designs="sequential", settings={"offering.bidding": "portfolio", **one}) for one in ({}, more)
    )
    assert with_it.summary.loc["gain", "sequential"] == approx(without.summary.loc["gain", "sequential"])
    assert not with_it.unproven


def test_quick_is_for_curves():
    with pytest.raises(InputError, match=r"--solver quick is for offering\.bidding: portfolio"):
        mkt.run("nordic", solver="quick")
    quick = mkt.run(case_of("screen-below-best"), designs="sequential", solver="quick").summary["sequential"]
    assert quick["gain"] == approx(991.3, abs=1.5)


def two_owners(seed):
    """Each has one unit, and they are at different nodes."""
    case = random_case(seed, nodes=2 + seed % 2, scenarios=2, dc=seed % 4 == 3)
    units = {name: unit for name, unit in case["units"].items() if unit.get("firm", name) != case["strategic"]}
    draw = np.random.default_rng(seed)
    for name, node in zip("FG", case["nodes"], strict=False):
        cost, regulation = int(draw.integers(5, 40)), {"spread": 4, "limit": int(draw.integers(5, 30))}
        units[name] = {"node": node, "capacity": int(draw.integers(20, 80)), "cost": cost}
        units[name] |= {"up": regulation, "down": regulation}
    return case | {"units": units, "strategic": "F"}


def response(case, design, firm="F", bidding="portfolio"):
    data, search = to_dataset(load_case(case).case), SearchOptions(robust=True)
    return best_response(system_of(data), DESIGNS[design], Firm(firm, bidding=bidding), scenarios_of(data), search)


@seeds(4, 40)
@pytest.mark.parametrize("design", ["sequential", "joint"])
def test_a_merged_firm_earns_what_each_part_can_and_no_curves_beat_its_bound(seed, design):
    case = two_owners(seed)
    merged = response(case | {"mergers": {"FG": ["F", "G"]}}, design, "FG")
    for alone in (response(case, design, part).play.profit for part in "FG"):  # so a further plant does no harm
        assert merged.play.profit >= alone - 1e-3 * abs(alone) - 1e-6
    problem, draw = merged.problem, np.random.default_rng(seed)
    for _ in range(20):
        curves = []
        for block in problem.own[:, None]:
            ahead, later = np.sort(draw.uniform(-20, 150, (2, 1, 4)))
            prices = ahead[:, :2], later[:, 2:], later[:, 1::-1]
            curves += [Curve(block, offer, price, draw.uniform(0, 40, (1, 2))) for offer, price in enumerate(prices)]
        assert all((np.diff(SELLS[curve.offer] * curve.price) >= 0).all() for curve in curves)
        assert problem.replayed(problem.costs.with_curves(*curves), robust=False).profit <= merged.bound + 1e-3


@seeds(4, 40)
@pytest.mark.parametrize("design", ["sequential", "joint"])
def test_curves_earn_what_a_block_does(seed, design):
    """But for a tick and a lot: a block may offer its whole room, and at a price off the tick."""
    by_curves, by_block = (response(two_owners(seed), design, bidding=kind) for kind in ("portfolio", "blocks"))
    rules = by_block.problem.rules
    rounding = 2 * (rules.tick * by_block.problem.sizes.sum() + rules.lot * np.abs(by_block.play.price).max())
    assert by_curves.play.profit >= by_block.play.profit - rounding
    assert by_curves.bound >= by_block.play.profit - rounding


@seeds(6, 60)
def test_the_search_over_linked_periods_finds_the_best_of_all_prices(monkeypatch, seed):
    monkeypatch.setattr(Planner, "exact", False)
    case = linked_case(seed, count=3, rival_stores=0)
    figures = mkt.run(case, designs="sequential").summary["sequential"]
    assert figures[["profit", "profit_bound"]].tolist() == approx([best_by_trying_all(case)] * 2, abs=0.01)


@seeds(6, 60)
def test_a_few_periods_are_proven_beside_rivals_stores(seed):
    case = linked_case(seed, count=3, rival_stores=2, own_nodes=2, dc=seed % 3 == 0)
    result, screened = mkt.run(case, designs="sequential"), mkt.screen(case, firms="lead", workers=1)
    hours = screened["hours"]
    assert not result.unproven
    assert not screened.unproven
    assert (hours["profit_at_cost"] + hours["gain"]).sum() == approx(
        result.summary.loc["profit", "sequential"], abs=0.02
    )
