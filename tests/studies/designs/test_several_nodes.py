"""A strategic firm whose plants get several prices, in a case's own designs."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from support.cases import seeds
from support.designs import REDISPATCH, REGULATED, design, run, two_nodes, with_history
from support.known_demand import LESS, Market, small_market

import mkt


def known(seed, **kind):
    case = small_market(seed, 3, 2, **kind)
    return case | {"strategic": "F", "scenarios": {"s0": case["scenarios"]["s0"] | {"probability": 1}}}


@seeds(5, 60)
@pytest.mark.parametrize("payment", ["uniform", "as_bid"])
def test_a_domain_that_is_the_grid_gives_the_nodal_screen(seed, payment):
    """With a zone for each node and no least margin, the domain is the grid's lines."""
    case = known(seed, dc=True, buyers=seed % 2)
    nodal = mkt.screen(case, firms="F", workers=1)["firms"].iloc[0]
    stages = design("strategic", day_ahead={"grid": "flow_based", "payment": payment})
    coupled = run(case | {"domain": {"from_grid": {"min_ram": 0}}, "designs": {"best": stages}})
    assert coupled.summary.loc["profit", "best"] == approx(nodal["profit_at_cost"] + nodal["gain"], abs=0.02)


@seeds(5, 60)
def test_regulated_redispatch_leaves_the_best_of_all_zonal_sales(seed):
    case = known(seed, forward=0.5 * (seed % 2))
    market, stages = Market(case, "s0"), design("strategic", day_ahead={"grid": "zonal"}, redispatch=REGULATED)
    narrow = {name: line | {"capacity": 1} for name, line in case["lines"].items()}
    result = run(case | {"interconnectors": case["lines"], "lines": narrow, "designs": {"best": stages}})
    assert result.summary.loc["gain", "best"] == approx(market.tries()[0].max(initial=0), abs=0.02)


@seeds(6, 60)
def test_against_a_redispatch_market_the_best_of_all_sales_lies_within_the_bounds(seed):
    case = known(seed)
    market, pooled = (
        Market(case, "s0"),
        Market(
            case
            | {
                "lines": {
                    name: {**line, "capacity": 99, "reverse_capacity": 99} for name, line in case["lines"].items()
                }
            },
            "s0",
        ),
    )
    sales = np.array(list(product(*(range(int(most) + 1) for most in market.capacity @ market.at))), dtype=float)
    earlier = np.tril(market.at @ market.at.T, -1) @ market.capacity
    spent = np.clip(sales @ market.at.T - earlier, 0, market.capacity) @ market.cost
    revenue = (pooled.cleared(pooled.demand - (1 - LESS) * sales)[1] * sales).sum(axis=1)
    best = max(
        first
        + (
            (market.cleared(market.demand - sales + LESS * (sales - sold))[1] * (sales - sold)).sum(axis=1) - spent
        ).max()
        for first, sold in zip(revenue, sales, strict=True)
    )
    stages = design("strategic", day_ahead={"grid": "single"}, redispatch=REDISPATCH)
    result = mkt.run(case | {"designs": {"best": stages}})
    found = result.summary["best"]
    assert found["gain"] >= 0
    assert found["profit"] <= best + 0.02 <= found["profit_bound"] + 0.04
    assert bool(result.unproven) == (found["gap"] > 1e-3 and found["profit_bound"] - found["profit"] > 0.005)


def test_in_a_simulation_it_plans_on_the_forecast(tmp_path):
    case = two_nodes(mergers={"both": ["coal", "gas"]}, strategic="both", market={"price_cap": 200})
    case["designs"] = {"best": design("strategic", day_ahead={})}
    result = mkt.simulate(with_history(tmp_path, case, [100.0] * 48), hours=2, workers=1, ties="optimistic")
    # The line brings 60 MW, and the firm sells the other 40 at the cap.
    assert result.summary.loc["profit", "best"] == approx(40 * (200 - 50), abs=0.1)
    assert any("plans as if the forecast came true" in note for note in result.notes)
