"""What is not proven stays so wherever it goes, and the bounds beside it hold."""

import json
import random
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support.cases import seeds
from support.faults import case_of
from support.paths import FAULTS, STORED
from support.running import command
from support.stores import CAP, FLOOR, linked_case

import mkt
from mkt.bidding.storage.bound import whatever_stores_do
from mkt.bounds import Bounds
from mkt.case.load import load_case
from mkt.inputs.cells import Dialect
from mkt.inputs.span import Span
from mkt.market import settlement
from mkt.market.bids import Curve
from mkt.market.clearing.linked import LinkedAuction
from mkt.market.forward import Forward
from mkt.results.findings import findings
from mkt.studies.horizon import horizon_of

SPANS = (FLOOR, CAP), (0, 5)  # of a step's price and quantity


@pytest.mark.parametrize(
    ("lower", "upper", "gap", "proven"),
    [(1000, 1001, 1e-3, True), (1000, 1002, 2e-3, False), (-1000, -990, 0.01, False), (0, 0.004, 0.004, True)],
)
def test_the_verdict_follows_from_the_bounds(lower, upper, gap, proven):
    assert (Bounds(lower, upper).gap, Bounds(lower, upper).proven) == (pytest.approx(gap), proven)


@pytest.mark.parametrize("upper", [np.inf, np.nan])
def test_a_figure_without_a_bound_is_not_proven(upper):
    assert not Bounds(5, upper).proven and str(Bounds(5, upper)) == "at least 5.00"


def test_a_screen_beside_a_rivals_store(monkeypatch):
    """An independent model of the linked auction finds that the best offers gain 28.9 in the three hours."""
    firm = mkt.screen(case_of("screen-exact-with-rival-store"), firms="F", workers=1)["firms"].iloc[0]
    assert 3 * firm["gain"] == pytest.approx(28.9, abs=0.05) and firm["exact"]
    monkeypatch.setattr("mkt.studies.screen.stores.FEW_PERIODS", 0)  # as a longer stretch is screened
    result = mkt.screen(case_of("screen-exact-with-rival-store"), firms="F", workers=1)
    firm = result["firms"].iloc[0]
    assert 0 <= 3 * firm["gain"] <= 28.9 <= 3 * firm["gain_bound"]
    assert not firm["exact"] and result.unproven == ["screen"] and "not proven" in findings(result)[0]


def test_a_run_beside_a_rivals_store_has_the_gap_of_its_bounds():
    """An independent model finds offers that earn 1,697.4."""
    result = mkt.run(case_of("rival-store-gain-missed"), designs="sequential")
    profit, bound, gap = result.summary.loc[["profit", "profit_bound", "gap"], "sequential"]
    assert gap == pytest.approx((bound - profit) / profit) and bound >= 1697.4
    assert result.unproven == ["sequential"] * (gap > 1e-3)


def test_a_simulations_bound_beside_stores():
    """An independent model finds offers that earn 2,264.5 an hour. Forecasts are perfect."""
    result = mkt.simulate(FAULTS / "simulated-bound-with-stores.yaml", hours="all", designs="sequential", workers=1)
    assert result.summary.loc["profit_bound", "sequential"] >= 2264.5
    assert result.summary.loc["gap", "sequential"] > 1e-3 and result.unproven == ["sequential"]


@seeds(12, 150)
def test_no_curves_beat_the_bound_beside_stores_in_any_period(seed):
    """Random curves, with and without forward sales, in the linked auction and at the firm's favourite prices."""
    case, draw = linked_case(seed, rival_stores=2, own_nodes=1 + seed % 2, dc=seed % 3 == 0), random.Random(seed)
    horizon = horizon_of(load_case(case), None, Dialect(), Span())
    system, real = horizon.needs.during(horizon.positions)
    own, lead = system.blocks_of("lead"), system.firms.index("lead")
    volume = np.zeros((len(real), len(system.firms), system.nodes))
    volume[:, lead, system.blocks.node[own]] = seed // 2 % 2 * draw.randint(1, 4)
    system = replace(system, forward=Forward(volume, 20 * volume.sum(axis=2)))
    bound, plants = whatever_stores_do(system, real, "lead"), np.setdiff1d(own, system.stores.block)
    for _ in range(15):
        steps = (np.array([[[draw.uniform(*span)] for _ in range(len(real))] for _ in plants]) for span in SPANS)
        curves = [Curve(np.array([block]), 0, price, size) for block, price, size in zip(plants, *steps, strict=True)]
        auction, bids = LinkedAuction(system, real), system.at_cost.with_curves(*curves)
        schedule = auction.schedule(bids)
        position = settlement.sales_by_node(system, schedule, own)[:, 0] - volume[:, lead]
        price = auction.priced(bids, schedule, position).price
        profit = (
            settlement.profit(system, schedule, price, own)[:, 0] + settlement.forward_payoff(system, price)[:, lead]
        )
        assert (profit <= bound + 1e-4).all()


def test_loop_flows_leave_curves_unproven():
    """Independent programmes over a grid of day-ahead sales find offers that earn 1,272.37."""
    result = mkt.run(case_of("loop-flow-gap-zero"), designs="sequential")
    profit, bound, gap = result.summary.loc[["profit", "profit_bound", "gap"], "sequential"]
    assert profit * (1 + gap) == pytest.approx(bound) and bound >= 1272.37
    assert result.unproven == ["sequential"] and not result.shortfalls


def test_a_sweep_marks_each_variant(monkeypatch, capsys, out):
    """At a capacity of 0 there is nothing to choose."""
    words = "sweep", FAULTS / "loop-flow-gap-zero.yaml", "--vary", "units.f0.capacity=0,120", "--out", out
    printed = json.loads(command(monkeypatch, capsys, *words, "--design", "sequential", "--json")[1])
    assert [run.get("unproven") for run in printed["runs"]] == [None, ["sequential"]]
    lines = command(monkeypatch, capsys, *words, "--design", "sequential")[1].splitlines()
    assert "no finding" in lines[1] and [line.split()[0] for line in lines if line.strip().endswith("not proven")] == [
        "120"
    ]
    assert "no finding" in mkt.report(out).read_text(encoding="utf-8")


def test_a_difference_between_unproven_figures_is_no_finding(out):
    case = case_of("loop-flow-gap-zero")
    before, after = (mkt.run(case, designs="sequential", settings={"market.price_cap": cap}) for cap in (300, 200))
    compared = mkt.compare(before, after, out=out)
    gain = compared["differences"].set_index("metric").loc["gain"]
    assert not gain["proven"] and gain["least"] < 0 < gain["most"]
    assert compared["differences"].set_index("metric").loc["hhi", "proven"]
    assert "no finding" in findings(compared)[0] and "no finding" in mkt.report(out).read_text(encoding="utf-8")


def test_an_earlier_screen_beside_stores_is_not_taken_at_its_word():
    """It calls a gain exact that no offers earn."""
    earlier = mkt.load(STORED / "screen-with-stores")
    assert earlier["firms"]["exact"].all() and earlier.unproven == ["screen"]
    now = mkt.screen(case_of("screen-exact-with-rival-store"), firms="F", workers=1)
    gain = mkt.compare(earlier, now)["differences"].set_index("metric").loc["gain"]
    assert not gain["proven"] and (gain["least"], gain["most"]) == (-np.inf, np.inf)


def test_earlier_checkpoints_with_stores_get_a_bound_that_holds(tmp_path):
    folder, seen = shutil.copytree(STORED / "checkpoints-2-stores", tmp_path / "run"), []
    options = {"hours": "all", "workers": 1}
    resumed = mkt.simulate(
        folder / "case.yaml", out=folder / "out", progress=lambda done, _: seen.append(done), **options
    )
    fresh = mkt.simulate(folder / "case.yaml", **options)
    assert seen[0] == 24
    assert resumed.summary.to_numpy() == pytest.approx(fresh.summary.to_numpy(), nan_ok=True)
