"""Forward sales: by hand, against a search over every curve, and by each method for block offers."""

import numpy as np
import pytest
from support.cases import CONDUCTS, awkward, never_short, seeds, without_ties
from support.curves import Exhaustive, tiny_case
from support.known_demand import small_market
from support.simulation import history, written

import mkt
from mkt.bidding.residual.regimes import joint as joint_regimes
from mkt.bidding.residual.regimes import sequential as sequential_regimes

PIVOTAL = {
    "study": "offering",
    "strategic": "F",
    "market": {"price_cap": 100},
    "nodes": ["a"],
    "units": {"F": {"node": "a", "capacity": 60, "cost": 10}, "R": {"node": "a", "capacity": 60, "cost": 20}},
    "demand": {"a": 100},
}


def sold_ahead(case, share, firm="F"):
    """The MW by node and their price, from the tables of a run at cost without any contract."""
    result = mkt.run(case, designs="competitive")
    sold, prices = (
        result[name].query("stage == 'day_ahead'").merge(result["scenarios"]) for name in ("dispatch", "prices")
    )
    sold = sold.merge(result["units"]).query(f"firm == '{firm}'")
    volume, price = (
        (rows[name] * rows["probability"]).groupby(rows["node"]).sum().reindex(case["nodes"], fill_value=0).to_numpy()
        for rows, name in ((sold, "quantity"), (prices, "price"))
    )
    return share * volume, price


def assert_books_agree(result, firm):
    weights = result["scenarios"].set_index("scenario")["probability"]
    for design, rows in result["profits"].groupby("design"):
        earned, summary = rows["profit"] * rows["scenario"].map(weights), result.summary[design]
        assert earned[rows["firm"] == firm].sum() == pytest.approx(summary["profit"], abs=1e-4)
        assert earned[rows["firm"] != firm].sum() == pytest.approx(summary["rival_profit"], abs=1e-4)


@pytest.mark.parametrize("bidding", ["blocks", "portfolio"])
@pytest.mark.parametrize(("share", "gain"), [(0, 3000), (0.25, 1800), (0.5, 600), (0.75, 0), (1, 0)])
def test_by_hand(solved, bidding, share, gain):
    """At cost F sells 60 MW at 20. It can sell 40 at 100, and buy back its contract 80 dearer than it sold it."""
    case = PIVOTAL | {"forward": {"F": share}, "offering": {"bidding": bidding}}
    result = solved(case)
    assert result.summary.loc["profit"].tolist() == pytest.approx([600, 600 + gain, 600 + gain], abs=1e-3)
    assert mkt.screen(case, firms="F", workers=1)["firms"]["gain"].item() == pytest.approx(gain)
    assert_books_agree(result, "F")


@seeds(6, 60)
def test_portfolio_curves_are_the_best_of_all(solved, seed):
    case, share = tiny_case(2 * seed, nodes=1 + seed % 3, dc=seed % 6 == 5), [0.4, 0.7, 1][seed // 2 % 3]
    volume, price = sold_ahead(case, share)
    result = solved(case | {"forward": {"F": share}}, designs="sequential", ties="robust")
    found, most = result.summary["sequential"], Exhaustive(case, volume).best() + volume @ price
    assert found["profit"] == pytest.approx(most, abs=1e-5)
    assert found["profit_bound"] >= found["profit_replayed"] - 1e-6
    assert_books_agree(result, "F")


@seeds(6, 90)
@pytest.mark.parametrize("plain", [False, True])
def test_the_methods_for_block_offers_agree(solved, monkeypatch, seed, plain):
    """In turn, the KKT method also settles rivals' ties and shortages, and loop flows leave its steps. A `plain` case
    has none of them. In the others its bound must cover the residual method's profit, and without loop flows its own
    profit must too."""
    case = awkward(seed, own_units=1, scenarios=2, most_blocks=1 + seed % 2, dc=False if plain else None)
    case = without_ties(never_short(case)) if plain else case
    case |= {"forward": {"SP": [0.3, 0.7, 1][seed % 3]}, "offering": CONDUCTS[seed // 3 % len(CONDUCTS)]}
    results = [solved(case, solver=solver) for solver in ("residual", "kkt")]
    for module in (joint_regimes, sequential_regimes):
        monkeypatch.setattr(module, "search", lambda *arguments, **named: None)
    results.append(solved(case, solver="residual"))
    expected, by_kkt = results[0].summary.loc["profit"], results[1].summary["sequential"]
    loop_flows = any("susceptance" in line for line in case["lines"].values())
    assert by_kkt["profit_bound" if loop_flows else "profit"] >= expected["sequential"] - 1e-3
    for result in results:
        designs = expected.index.drop(["sequential"] * (result is results[1] and not plain))
        assert result.summary.loc["profit", designs].tolist() == pytest.approx(expected[designs].tolist(), abs=1e-3)
        assert_books_agree(result, "SP")


@seeds(3, 40)
@pytest.mark.parametrize("bidding", ["blocks", "portfolio"])
@pytest.mark.parametrize("ties", ["optimistic", "robust"])
def test_a_fully_hedged_firm_that_knows_the_demand_gains_nothing(solved, seed, bidding, ties):
    nodes = 1 + seed % 3
    case = small_market(seed, nodes, min(nodes, 1 + seed // 3 % 2), dc=seed % 2, forward=1, bidding=bidding)
    case |= {"strategic": "F", "demand": case.pop("scenarios")["s0"]["demand"], "market": {"price_cap": 100}}
    gains = solved(case, ties=ties).summary.loc["gain"]
    assert gains.tolist() == pytest.approx([0, 0, 0], abs=1e-3)


@pytest.mark.parametrize("bidding", ["blocks", "portfolio"])
def test_a_simulation_settles_the_contract_against_each_hours_price(tmp_path, bidding):
    """The firm's 12 MW always run at cost, so half is 6 MW, sold at a price that all designs share."""
    settings = {"forward.own": 0.5, "offering.bidding": bidding}
    designs = ["competitive", "sequential"]
    result = mkt.simulate(written(tmp_path, history()), hours=3, workers=1, designs=designs, settings=settings)
    keys = ["design", "time"]
    prices = result["prices"].query("node == 'b'")
    sold = result["dispatch"].query("unit == 'own'").merge(prices)
    cost = np.select([sold["stage"] == "day_ahead", sold["quantity"] > 0], [10, 15], 8)
    spot = (sold["quantity"] * (sold["price"] - cost)).groupby([sold[key] for key in keys]).sum()
    profit = result["hours"].set_index(keys)["profit"]
    strike = (profit - spot) / 6 + prices.query("stage == 'day_ahead'").set_index(keys)["price"]
    assert strike["competitive"].tolist() == pytest.approx(strike["sequential"].tolist())
    assert strike.between(20 - 1e-6, 200).all()
    booked = result["profits"].query("firm == 'own'").groupby(keys)["profit"].sum()
    assert (booked - profit).abs().max() < 1e-6


def test_a_sweep_over_the_share():
    result = mkt.sweep(PIVOTAL, {"forward.F": [0, 0.5, 1]}, designs="sequential", workers=1)
    assert result["summary"].query("metric == 'gain'")["value"].tolist() == pytest.approx([3000, 600, 0], abs=1e-3)
