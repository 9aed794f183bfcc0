"""A strategic owner of stores, against exhaustive search, hand calculations and what must hold of any answer."""

from pathlib import Path

import numpy as np
import pytest
from support.cases import CONDUCTS
from support.stores import assert_levels_add_up, best_by_trying_all, linked_case

import mkt
from mkt.errors import InputError

SMALL = Path(__file__).with_name("storage-small.yaml")
RESERVOIR = """
study: offering
strategic: lead
nodes: [A]
units:
  base: {node: A, capacity: 100, cost: 10}
  peak: {node: A, capacity: 100, cost: 50}
  lake: {node: A, firm: lead, capacity: 100, cost: 0, storage: {energy: 1000, inflow: 40}}
periods: {count: 2}
series: {demand: {A: [60, 160]}}
"""


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


def test_the_reference_case_gives_its_optimum(solved):
    summary = solved(SMALL.read_text()).summary
    assert summary.loc["production_cost", "competitive"] == pytest.approx(352_538.47, abs=0.005)
    for metric in ("profit", "profit_bound"):
        assert summary.loc[metric, "sequential"] == pytest.approx(90_901.53, abs=0.005)
    assert summary.loc["gap", "sequential"] < 1e-7


def test_a_reservoir_shifts_water_out_of_the_peak(solved):
    """At cost its 80 MWh keep the peaker off, and fetch 10. Holding the peak at 60 MW earns 60 × 50 + 20 × 10."""
    result = solved(RESERVOIR)
    assert result.summary.loc["profit"].tolist() == pytest.approx([800, 3200])
    assert result["levels"].query("design == 'sequential'")["discharged"].tolist() == pytest.approx([20, 60])
    offers = result["offers"].query("design == 'sequential'")
    assert offers["quantity"].tolist() == pytest.approx([20, 60]) and offers["price"].nunique() == 1


def test_robust_offers_stay_a_lot_from_the_corner_and_are_paid(solved):
    result = solved(RESERVOIR, ties="robust", settings=["market.lot=1"])
    found = result.summary["sequential"]
    assert found[["profit", "profit_replayed", "profit_bound"]].tolist() == pytest.approx([3160, 3160, 3200])


def test_a_rival_store_takes_the_gain_away(solved):
    """A lossless battery carries 60 MW of the cheap plant into the peak, unless the firm lets its water go to waste."""
    battery = "units.cell={node: A, capacity: 100, cost: 0, storage: {energy: 400, charge: 100}}"
    found = solved(RESERVOIR, settings=[battery]).summary["sequential"]
    assert found[["profit", "profit_bound"]].tolist() == pytest.approx([20 * 50] * 2)


@pytest.mark.parametrize("seed", seeds(30, 300))
def test_the_optimum_is_that_of_trying_every_price(solved, seed):
    case = linked_case(seed, count=3, rival_stores=0)
    best, result = best_by_trying_all(case), solved(case)
    for metric in ("profit", "profit_bound"):
        assert result.summary.loc[metric, "sequential"] == pytest.approx(best, abs=1e-3)
    assert "unproven" not in result.record
    robust = solved(case, ties="robust", settings=["market.lot=0.001", "market.tick=0.01"]).summary["sequential"]
    assert best - 1 <= robust["profit"] <= robust["profit_replayed"] + 1e-6 <= best + 1e-3
    assert_levels_add_up(result, case)


@pytest.mark.parametrize("seed", seeds(36, 600))
def test_any_market_is_certified_and_keeps_its_levels(solved, seed):
    case = linked_case(seed, rival_stores=seed % 3, own_nodes=1 + seed % 2, regulation=seed % 4 > 1, dc=seed % 7 == 0)
    case["offering"] = CONDUCTS[seed // 2 % len(CONDUCTS)]
    case["forward"] = {"lead": 0.5 * (seed % 5 == 0)}
    result = solved(case, ties="robust" if seed % 11 < 5 else "optimistic")
    assert_levels_add_up(result, case)
    found = result.summary["sequential"]
    assert found["profit"] <= found["profit_bound"]
    assert result.summary.loc["production_cost"].notna().all()


@pytest.mark.parametrize("seed", seeds(12, 100))
def test_a_fully_hedged_firm_gains_nothing(solved, seed):
    case = linked_case(seed, rival_stores=seed % 2) | {"forward": {"lead": 1}}
    assert solved(case).summary.loc["gain", "sequential"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", seeds(12, 100))
def test_four_equal_quarters_give_the_totals_of_the_hour(solved, seed):
    """A store's owner can do more in quarters, since it may then take turns between two prices."""
    case = linked_case(seed, count=3, minutes=60)
    if not (stores := seed % 2):
        case["units"] = {
            name: {key: unit[key] for key in unit if key != "storage"} for name, unit in case["units"].items()
        }
    demand = {node: np.repeat(values, 4).tolist() for node, values in case["series"]["demand"].items()}
    cut = case | {"periods": {"count": 12, "minutes": 15}, "series": {"demand": demand}}
    metrics = ["profit", "rival_profit", "consumer_payment"] + (
        [] if stores else ["production_cost", "unserved_energy"]
    )
    whole, quarters = (solved(one, designs="competitive" if stores else "pc,convd,stochd") for one in (case, cut))
    np.testing.assert_allclose(quarters.summary.loc[metrics], whole.summary.loc[metrics], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"designs": "joint"}, "'joint' cannot take periods that are linked.*lake"),
        ({"settings": ["offering.bidding=blocks"]}, "'blocks' cannot take periods that are linked"),
        ({"settings": ["strategic=[lead, base]"]}, "several firms cannot bid over periods that are linked"),
        ({"settings": ["series.target_levels={lake: 900}"]}, "'lake' can reach at most 580 MWh by the end of period 2"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(placed, options, words):
    with pytest.raises(InputError, match=words):
        mkt.run(placed(RESERVOIR), **options)
