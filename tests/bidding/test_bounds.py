"""A search's bound holds, and one that is disproved or far off is reported."""

from dataclasses import replace

import numpy as np
import pytest
from support.cases import awkward, seeds
from support.faults import case_of
from support.paths import FAULTS

import mkt
from mkt.bidding import residual, respond
from mkt.bidding.blocks import best as strategy
from mkt.bidding.contribution import contribution
from mkt.bidding.problem import SearchOptions
from mkt.errors import SolverError
from mkt.market.support import Support
from mkt.solver import deadline
from mkt.solver.builder import Builder

STRATEGIC = ["sequential", "joint"]


def near(value):
    return pytest.approx(value, abs=1e-4)


def test_the_kkt_method_allows_for_the_loop_flow_of_a_series_capacitor():
    result = mkt.run(FAULTS / "series-capacitor.yaml", solver="kkt", designs=STRATEGIC)
    assert result.summary.loc[["profit", "profit_replayed", "profit_bound"]].to_numpy() == near(
        np.full((3, 2), 80 * 40)
    )


@pytest.mark.parametrize("design", STRATEGIC)
@pytest.mark.parametrize("simple", [True, False])
def test_a_search_whose_bound_is_disproved_fails_the_run(monkeypatch, design, simple):
    monkeypatch.setattr("mkt.bidding.kkt.ranges.most_per_mw", lambda *given: 1.0)
    if not simple:  # the replay of its own offers is enough
        monkeypatch.setattr(strategy, "best_simple", lambda problem, replay, start, refine: start)
    with pytest.raises(SolverError, match="above the bound"):
        mkt.run(FAULTS / "series-capacitor.yaml", solver="kkt", designs=design)


def test_the_bound_of_a_coarse_step_covers_the_volumes_between_steps(solved):
    """The firm can sell 7 MW intraday at the rival's 90, which a step of 5 MW cannot tell from 5."""
    case = case_of("equal-costs", demand={"zone": 0}, scenarios={"deficit": {"imbalance": {"zone": 7}}})
    summary = solved(case | {"offering": {"volume_step": 5}}, solver="kkt", designs="sequential").summary
    assert summary.loc["profit_bound"].item() >= 7 * (90 - 25) - 1e-6


@pytest.mark.parametrize("solver", ["residual", "kkt"])
def test_robust_joint_offers_set_the_price_that_they_need(solved, solver):
    summary = solved(case_of("robust-joint-gap"), designs="joint", ties="robust", solver=solver).summary["joint"]
    assert summary[["profit", "profit_bound", "gap"]].tolist() == near([40 * (99.99 - 35), 40 * (100 - 35), 0])


def test_a_profit_far_below_its_bound_is_pointed_out(solved):
    result = solved("nordic", ties="robust", designs=STRATEGIC)
    assert result.summary.loc["profit_bound"].tolist() == near([154_750, 152_625])
    (note,) = (note for note in result.notes if "below profit_bound" in note)
    assert note.startswith("sequential: the profit of 148,499.50 is 4.0% below")


@pytest.mark.parametrize("ties", ["optimistic", "robust"])
@pytest.mark.parametrize("design", STRATEGIC)
def test_a_stopped_search_reports_a_simple_strategy_and_what_is_known(monkeypatch, design, ties):
    """A mark-up of 2,800 on all of the firm's sales earns 183,202.63 in the plain sequential auction."""

    def out_of_time(*given, **named):
        raise deadline.OutOfTimeError

    monkeypatch.setattr(residual, f"search_{design}", out_of_time)
    result = mkt.run(FAULTS / "eighty-plants.yaml", designs=design, ties=ties, time_limit=600)
    profit, paid, bound = result.summary.loc[["profit", "profit_replayed", "profit_bound"], design]
    assert 183_202.63 <= min(profit, paid) <= max(profit, paid) < bound < 1e6
    assert f"at least {profit:,.2f}, at most {bound:,.2f}, not proven" in result.shortfalls[0]
    assert "certified" not in " ".join(result.notes)


@pytest.mark.parametrize(("case", "refined"), [("nordic", False), (FAULTS / "eighty-plants.yaml", True)])
def test_only_a_large_search_waits_for_the_simple_strategies(monkeypatch, case, refined):
    events, simple = [], strategy.best_simple

    def watched(*given, refine):
        events.append(refine)
        return simple(*given, refine=refine)

    def out_of_time(*given, **named):
        events.append("search")
        raise deadline.OutOfTimeError

    monkeypatch.setattr(strategy, "best_simple", watched)
    monkeypatch.setattr(residual, "search_sequential", out_of_time)
    mkt.run(case, designs="sequential", time_limit=3600)
    assert events == [refined, "search"] + [True] * (not refined)


@pytest.mark.parametrize("design", STRATEGIC)
def test_the_time_limit_stops_the_tracing_too(problems, monkeypatch, design):
    problem, traced = problems("nordic")[design], []
    monkeypatch.setattr("mkt.bidding.residual.sequential.MERIT_ORDER", Support(frozenset()))
    monkeypatch.setattr("mkt.bidding.residual.joint.layered", lambda *given: False)  # or walking does
    monkeypatch.setattr("mkt.bidding.residual.tracing.Residual.select", lambda *given, **named: traced.append(1))
    found = respond(problem, SearchOptions(limits=replace(SearchOptions().limits, seconds=1e-9)))
    assert len(traced) == 1
    assert not found.proven
    assert found.bound >= {"sequential": 154_750, "joint": 152_625}[design]


@seeds(12, 200)
def test_no_offers_earn_more_than_the_firm_contributes(problems, monkeypatch, seed):
    monkeypatch.setattr(strategy, "contribution", lambda problem: np.inf)
    for problem in problems(awkward(seed, own_nodes=1 + seed % 2, scenarios=2)).values():
        assert respond(problem, SearchOptions()).play.profit <= contribution(problem) + 1e-5


def test_a_model_that_would_overrun_the_limit_is_not_built():
    rows = np.arange(1000)[:, None]
    with deadline.within(1), pytest.raises(deadline.OutOfTimeError):
        (model := Builder()).sums(1000, [(rows, 1.0, model.variables(1000))])
    (model := Builder()).sums(1000, [(rows, 1.0, model.variables(1000))])
    assert model.program().matrix.nnz == 10**6


@pytest.mark.parametrize("design", ["sequential", "joint"])
@pytest.mark.parametrize("name", ["loop-flow-gap-zero", "screen-loop-infeasible"])
def test_curves_that_run_out_of_time_while_tracing_are_those_at_cost(name, design):
    case = case_of(name, offering={"bidding": "portfolio"})
    result = mkt.run({"strategic": "Firm"} | case, designs=design, time_limit=1e-9)
    assert result.summary.loc["profit_bound", design] > result.summary.loc["profit", design] + 1
    assert "stopped short" in result.shortfalls[0] and result.unproven == [design]
