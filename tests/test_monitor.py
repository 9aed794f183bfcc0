"""The market monitor's figures and the causes of extreme prices, by hand."""

from functools import partial

import numpy as np
import pytest

near = partial(pytest.approx, abs=1e-6, rel=0, nan_ok=True)
HEAD = "study: offering\nstrategic: own\nmarket: {price_floor: -50, price_cap: 100}\n"
ONE_NODE = f"""{HEAD}
nodes: [a]
units:
  own: {{node: a, capacity: 10, cost: 10, up: {{cost: 15, limit: 4}}}}
  cheap: {{node: a, capacity: 10, cost: 20}}
  dear: {{node: a, capacity: 20, cost: 40, up: {{cost: 60, limit: 10}}}}
demand: {{a: 15}}
scenarios:
  deficit: {{imbalance: {{a: 3}}}}
"""
TWO_NODES = f"""{HEAD}
nodes: [a, b]
lines:
  link: {{from: a, to: b, capacity: 5}}
units:
  own: {{node: b, capacity: 10, cost: 10}}
  far: {{node: a, capacity: 20, cost: 5, up: {{cost: 25}}}}
  base: {{node: b, capacity: 4, cost: 8, up: {{cost: 9}}}}
  slow: {{node: b, capacity: 8, cost: 40, up: {{cost: 60, limit: 1}}, down: {{cost: 0, limit: 1}}}}
demand: {{a: 2, b: 20}}
"""


def watched(result, figure):
    return result["monitor"][figure].tolist()


def test_offers_at_cost_have_no_markup_and_withhold_nothing(solved):
    result = solved(ONE_NODE, designs="competitive")
    assert watched(result, "markup") == watched(result, "withheld") == [0, 0]


def test_the_markup_and_the_volume_withheld(solved):
    """The firm offers at the rivals' 40 and 60. It sells 5 of its 10 MW, then 3 of the 4 MW that its ramp allows."""
    result = solved(ONE_NODE, designs="sequential")
    assert watched(result, "markup") == near([40 - 10, 60 - 15])
    assert watched(result, "withheld") == near([5, 1])
    assert result.summary.loc["withheld", "sequential"] == near(5)
    assert watched(result, "residual_supply_index") == near([30 / 15, 10 / 3])
    assert watched(result, "pivotal") == [False, False]


def test_a_buy_back_below_cost_is_a_markup(solved):
    """The firm sells out day-ahead. No rival can regulate down, so it buys 3 MW back at the floor, and not 4."""
    settings = {"demand.a": 25, "scenarios.deficit.imbalance.a": -3, "units.own.down": {"cost": 5, "limit": 4}}
    result = solved(ONE_NODE, designs="sequential", settings=settings)
    assert watched(result, "markup") == near([0, 5 + 50])
    assert watched(result, "withheld") == near([0, 1])
    assert np.isnan(watched(result, "residual_supply_index")[1])  # a surplus is no need


@pytest.mark.parametrize(
    ("settings", "supply"),
    [
        ({}, 4 + 8 + 5),
        ({"lines.link.capacity": 8}, 20),  # just enough
        ({"lines.link.capacity": "unlimited"}, 4 + 8 + 18),
        ({"lines.link.capacity": 0}, 4 + 8),
        ({"lines.link.scheduled": 2}, 4 + 8 + 3),
        ({"demand.a": 19}, 4 + 8 + 1),
        ({"demand.a": 23}, 4 + 8 - 3),  # the other node is served first
        ({"lines.link.capacity": "unlimited", "units.far.capacity": "unlimited"}, np.inf),
    ],
    ids=str,
)
def test_the_residual_supply_index_counts_what_lines_can_bring(solved, settings, supply):
    result = solved(TWO_NODES, designs="competitive", settings=settings)
    assert watched(result, "residual_supply_index")[0] == near(supply / 20)
    assert watched(result, "pivotal")[0] == (supply < 20)
    assert result.summary.loc["pivotal", "competitive"] == (supply < 20)


@pytest.mark.parametrize(("demand", "pivotal"), [(15, False), (25, False), (5, True)])
def test_only_a_firm_with_room_left_is_pivotal_intraday(solved, demand, pivotal):
    settings = {"demand.a": demand, "scenarios.deficit.imbalance.a": 12}
    result = solved(ONE_NODE, designs="competitive", settings=settings)
    assert watched(result, "residual_supply_index")[1] == near(10 / 12)
    assert watched(result, "pivotal") == [False, pivotal]


def test_supply_that_is_stranded_at_one_of_the_firms_nodes_does_not_hide_a_need_at_another(solved):
    """The rivals have 13 MW to spare at a, but b stays 3 MW short."""
    settings = {"units.second": {"node": "a", "firm": "own", "capacity": 1, "cost": 10}}
    result = solved(TWO_NODES, designs="competitive", settings=settings)
    assert watched(result, "residual_supply_index")[0] == near((22 - 3) / 22)
    assert watched(result, "pivotal")[0]


def test_the_nordic_firm_is_pivotal_only_in_the_deficit_that_it_prepares(solved):
    """Finland's rivals have 9,800 MW and its lines 2,700, against 12,200. That leaves 300 MW for a deficit of 400."""
    result = solved("nordic", designs="sequential", ties="robust")
    assert watched(result, "residual_supply_index") == near([12_500 / 12_200, 300 / 400, 12_500 / 12_200, np.nan])
    assert watched(result, "pivotal") == [False, True, False, False]


def causes(result):
    return list(result["causes"][["stage", "node", "limit", "cause"]].itertuples(index=False, name=None))


def test_ordinary_prices_have_no_cause(solved):
    assert causes(solved(ONE_NODE, designs="competitive")) == []


def test_a_shortage_names_the_full_line_and_what_stopped_each_rival(solved):
    """Day-ahead, base sells all it has and slow 1 MW of 8. Slow then adds 1 MW to a deficit of 3."""
    result = solved(TWO_NODES, designs="competitive", settings={"scenarios": {"deficit": {"imbalance": {"b": 3}}}})
    cause = (
        "At the cap in b: full lines: link; rivals out of capacity: base; rivals out of ramp: slow; "
        "2.0 MW went unserved."
    )
    assert causes(result) == [("intraday", "b", "cap", cause)]


def test_a_cap_that_the_firm_sets_names_its_room(solved):
    """The rivals leave 5 MW of 22, and 5 MW at the cap earn more than 10 MW at 40."""
    result = solved(TWO_NODES, designs="sequential", settings={"demand.b": 22})
    cause = (
        "At the cap in b: full lines: link; rivals out of capacity: base, slow; "
        "the strategic firm had 5.0 MW of room left."
    )
    assert causes(result)[0] == ("day_ahead", "b", "cap", cause)


def test_nodes_that_share_the_floor_share_its_cause(solved):
    """Of a surplus of 4 MW, slow can take 1. The line has room towards a, where nobody can regulate down."""
    result = solved(TWO_NODES, designs="competitive", settings={"scenarios": {"surplus": {"imbalance": {"b": -4}}}})
    cause = (
        "At the floor in a, b: no full line is the cause; rivals with no output left to cut: slow; "
        "rivals out of ramp: far, base; 3.0 MW were dumped."
    )
    assert causes(result) == [("intraday", node, "floor", cause) for node in "ab"]
