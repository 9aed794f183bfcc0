"""One function plays every design, certifies it at cost too, and settles the bids that it was given."""

from dataclasses import replace

import numpy as np
import pytest
from support.markets import HEAD, MERIT

import mkt
from mkt.errors import SolverError
from mkt.formulation.stages import Stage
from mkt.market import settlement
from mkt.market.clearing.auction import Auction
from mkt.market.designs import JOINT, SEQUENTIAL, Design
from mkt.play.auctions import Submission
from mkt.play.conduct import AtCost, Replay
from mkt.play.play import play
from mkt.play.presets import PRESETS, Preset
from mkt.play.window import Window
from mkt.studies.systems import scenarios_of, system_of

AS_BID = Design((Stage("day_ahead", payment="as_bid"), Stage("intraday", payment="as_bid")))
CASE = HEAD + MERIT + "demand: {n: 100}\n"


@pytest.fixture
def window(dataset):
    case = dataset(CASE)
    return Window(system_of(case), scenarios_of(case))


def test_stages_are_grouped_into_auctions():
    assert SEQUENTIAL.auctions == SEQUENTIAL.in_real_time.auctions == (("day_ahead",), ("intraday",))
    assert JOINT.auctions == (("day_ahead", "intraday"),)
    assert JOINT.in_real_time.auctions == (("day_ahead", "intraday"), ("intraday",))


def test_an_outcome_is_read_by_name(window):
    outcome = play(window, SEQUENTIAL, AtCost()).outcome
    assert outcome["day_ahead.sold"].tolist() == [[0, 20, 30, 50]]
    assert outcome["day_ahead.price"].tolist() == [[30]]


def test_the_settlement_sees_the_bids(window):
    """Everybody asks 2 more than its cost."""
    bids = replace(window.system.at_cost, prices=window.system.at_cost.prices + np.array([[2], [0], [0]]))
    paid = [
        settlement.payments(window.system, play(window, design, Replay(Submission(bids))).outcome)[0, 0].tolist()
        for design in (SEQUENTIAL, AS_BID)
    ]
    assert paid == [[0, 20 * 32, 30 * 32, 50 * 32], [0, 20 * 12, 30 * 17, 50 * 32]]


def test_a_new_design_is_one_entry(placed, monkeypatch):
    monkeypatch.setitem(PRESETS, "pay_as_bid", Preset(AS_BID))
    summary = mkt.run(placed(CASE), designs=["competitive", "pay_as_bid"]).summary
    assert summary.loc["consumer_payment"].tolist() == pytest.approx([100 * 30, 20 * 10 + 30 * 15 + 50 * 30])
    simulated = mkt.simulate(hours=3, designs="pay_as_bid", workers=1).summary["pay_as_bid"]
    assert simulated["profit"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "work",
    [
        lambda: mkt.run("nordic", designs="competitive"),
        lambda: mkt.run("hydro", designs="competitive"),
        lambda: mkt.run("wind-clearing", designs="sequential"),
        lambda: mkt.simulate(hours=2, designs="competitive", workers=1),
        lambda: mkt.screen("nordic", workers=1),
    ],
    ids=["run", "stores", "clearing", "simulate", "screen"],
)
def test_a_wrong_schedule_at_cost_is_caught(monkeypatch, work):
    right = Auction.clear

    def wrongly(self, *arguments, **named):
        schedule = right(self, *arguments, **named)
        schedule[:, self.matrices.named("dumped", stages=self.stages)] += 1.0
        return schedule

    monkeypatch.setattr(Auction, "clear", wrongly)
    with pytest.raises(SolverError):
        work()
