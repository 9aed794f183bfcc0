"""The programmes that the auctions fill in are the model that users get, entry for entry."""

import numpy as np
import pandas as pd
import pytest
from support.cases import random_case, seeds

from mkt.formulation.compiler import compiled
from mkt.formulation.market import matrices_of
from mkt.formulation.matrices import STAGES
from mkt.market.clearing.auction import Auction
from mkt.market.designs import JOINT
from mkt.market.model import least_cost_model
from mkt.market.shortcuts.repeated import repeated
from mkt.studies.systems import scenarios_of, system_of


def assert_auction_is_model(case):
    system, scenarios = system_of(case), scenarios_of(case)
    whole = compiled(least_cost_model(system, scenarios, pd.RangeIndex(len(scenarios), name="scenario"), JOINT))
    for row, chance in enumerate(scenarios.probability):
        auction = Auction(system, STAGES, scenarios.only(row))
        ours = auction.program(system.at_cost, np.zeros((1, system.matrices.width)))
        columns, rows = (
            np.concatenate([places[row] for places in named.values()]) for named in (whole.columns, whole.rows)
        )
        limiting = np.isfinite(ours.row_upper)  # linopy may leave out a row that limits nothing
        ours, theirs = (
            ours.part(np.flatnonzero(limiting), np.arange(len(columns))),
            whole.program.part(rows[limiting], columns),
        )
        np.testing.assert_array_equal(ours.matrix.toarray(), theirs.matrix.toarray())
        np.testing.assert_allclose(chance * ours.cost, theirs.cost)
        for name in ("lower", "upper", "row_lower", "row_upper"):
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), err_msg=name)


@seeds(3, 60)
@pytest.mark.parametrize("dc", [False, True], ids=["transport", "dc"])
def test_networks_with_buyers_weather_and_scheduled_flows(dataset, seed, dc):
    case = random_case(seed, nodes=3 + seed % 2, dc=dc, buyers=True, weather=True, scheduled=True)
    assert_auction_is_model(dataset(case))


@seeds(4, 60)
def test_markets_that_may_have_no_lines_or_no_buyers(dataset, seed):
    assert_auction_is_model(dataset(random_case(seed, nodes=1 + seed % 2)))


@seeds(4, 60)
def test_repeated_columns_are_what_linopy_builds(dataset, seed):
    structure = system_of(
        dataset(random_case(seed, nodes=1 + seed % 4, dc=seed % 4 == 3, buyers=seed % 2 == 1))
    ).structure
    ours, theirs = repeated(structure), matrices_of(structure)
    for kind in ("columns", "rows"):
        assert {name: places.tolist() for name, places in getattr(ours, kind).items()} == {
            name: places.tolist() for name, places in getattr(theirs, kind).items()
        }
    np.testing.assert_array_equal(ours.program.matrix.toarray(), theirs.program.matrix.toarray())
    for name in ("lower", "upper", "row_lower", "row_upper"):
        np.testing.assert_array_equal(getattr(ours.program, name), getattr(theirs.program, name), name)
