"""A row that a short cut has never heard of switches it off."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import mkt
from mkt.bidding import METHODS, method_for
from mkt.bidding.problem import Firm
from mkt.errors import InputError
from mkt.formulation.stages import Stage
from mkt.market import support
from mkt.market.designs import Design
from mkt.studies.systems import system_of

SUPPORTS = {name: one for name, one in vars(support).items() if isinstance(one, support.Support) and one.families}
SHORT_CUTS = [
    "mkt.market.shortcuts.merit_order.MeritOrder.__init__",
    "mkt.market.clearing.auction.shortest",
    "mkt.market.clearing.auction.supporting",
    "mkt.bidding.residual.walking.cells",
    "mkt.bidding.residual.sorting.day_ahead_segments",
    "mkt.bidding.kkt.ranges.narrowed",
    "mkt.market.clearing.two_stage.TwoStage._by_bundles",
    "mkt.market.clearing.two_stage.TwoStage._bundles",
    "mkt.studies.papers.clearing.cleared_alike",
]


def slack(model):
    model.add_constraints(1 * model["day_ahead.dumped"].sum("node") <= 1e6, name="unknown")


@pytest.mark.parametrize("name", SUPPORTS)
def test_no_support_covers_an_unknown_family(dataset, name):
    system = system_of(dataset("nordic"))
    own, row = system.blocks_of("SP"), sparse.csr_array(np.ones((1, system.matrices.width)))
    assert SUPPORTS[name].covers(system, own)
    assert not SUPPORTS[name].covers(system.with_matrices(system.matrices.with_rows("day_ahead.novel", row)), own)


@pytest.mark.parametrize("short_cut", SHORT_CUTS)
def test_each_runs_without_the_row_and_not_with_it(monkeypatch, short_cut):
    class TakenError(Exception):
        pass

    def taken(*arguments, **named):
        raise TakenError

    if "two_stage" in short_cut or "papers" in short_cut:
        monkeypatch.setattr("mkt.market.clearing.two_stage.MANY_PRICES", 0)
        monkeypatch.setattr("mkt.market.clearing.two_stage.MANY", 0)
        monkeypatch.setattr("mkt.studies.papers.clearing.MANY", 0)
        monkeypatch.setattr("mkt.studies.papers.clearing.MERIT_ORDER", support.Support(frozenset()))
        case, options, metric = "wind-clearing", {}, "total_cost"
    else:
        options = {"solver": "kkt", "designs": "sequential"} if "kkt" in short_cut else {}
        case, metric = "two-sites" if options else "nordic", "profit"
    expected = mkt.run(case, **options).summary.loc[metric].tolist()
    monkeypatch.setattr(short_cut, taken)
    with pytest.raises(TakenError):
        mkt.run(case, **options)
    assert mkt.run(case, extend=slack, **options).summary.loc[metric].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("name", METHODS)
def test_no_method_takes_another_payment(dataset, name):
    firm = replace(Firm("SP"), bidding=METHODS[name].bidding)
    design = Design((Stage("day_ahead", payment="as_bid"), Stage("intraday")))
    with pytest.raises(InputError, match="the payment 'as_bid' of the stage 'day_ahead'"):
        method_for(system_of(dataset("nordic")), firm, name, design)
