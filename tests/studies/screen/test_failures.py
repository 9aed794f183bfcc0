"""A period that fails is named with its firm, and the rest is kept."""

import numpy as np
import pytest
from support.faults import case_of

import mkt
from mkt.bidding.known_demand import KnownDemand
from mkt.errors import SolverError
from mkt.execution.workers import LOST, Workers
from mkt.play import conduct
from mkt.studies.screen import of_case

CASE = case_of("merger-baseline", demand={}, periods={"count": 4}, series={"demand": {"Z": [590, 580, 570, 560]}})


def test_one_firm_in_one_period(monkeypatch, out):
    whole, true = mkt.screen(CASE, workers=1)["hours"], KnownDemand.searched

    def best(self, firm):
        if firm.name == "Birch" and (self.scenarios.demand == 570).any():
            raise SolverError("planted")
        return true(self, firm)

    monkeypatch.setattr(KnownDemand, "searched", best)
    mkt.screen(CASE, workers=1, out=out)
    result = mkt.load(out)
    assert result.record["failures"] == [{"period": "3", "firm": "Birch", "error": "SolverError: planted"}]
    assert "1 of 16" in result.shortfalls[0] and "period 3 for Birch" in result.shortfalls[0]
    hours, birch = result["hours"], result["firms"].set_index("firm").loc["Birch"]
    lost = (hours["firm"] == "Birch") & (hours["period"] == 3)
    assert hours["gain"][lost].isna().all() and hours["gain"][~lost].tolist() == whole["gain"][~lost].tolist()
    assert (birch["gain"], birch["gain_bound"], birch["exact"]) == ((900 + 800 + 600) / 4, np.inf, False)
    assert mkt.report(out).exists()


def test_a_batch_that_kills_its_worker(monkeypatch):
    true = Workers.run
    monkeypatch.setattr(of_case, "BY_SORTING", 2)
    monkeypatch.setattr(Workers, "run", lambda *given: ((item, done if item else None) for item, done in true(*given)))
    result = mkt.screen(CASE, firms="Birch", workers=1)
    assert [failure["error"] for failure in result.record["failures"]] == [LOST] * 2
    assert result["hours"]["gain"].tolist()[2:] == pytest.approx([700, 600])


def test_a_period_of_a_run_is_left_at_cost(monkeypatch):
    true = conduct.best_response

    def respond(system, design, firm, real, search):
        if (real.demand == 570).any():
            raise SolverError("planted")
        return true(system, design, firm, real, search)

    monkeypatch.setattr(conduct, "best_response", respond)
    result = mkt.run(CASE | {"strategic": "Birch"}, designs="sequential")
    assert "period 3 failed for Birch: planted" in result.shortfalls[0] and result.unproven == ["sequential"]
    assert result["periods"]["gain"].tolist() == pytest.approx([900, 800, 0, 600], abs=1e-3)


def test_loop_flows_no_longer_end_in_infeasible():
    """An independent model gives 1,200 at cost, and 7,200 at best."""
    firm = mkt.screen(case_of("screen-loop-infeasible"), firms="Firm", workers=1)["firms"].iloc[0]
    assert (firm["profit_at_cost"], firm["gain"]) == pytest.approx((1200, 6000), abs=0.01)
