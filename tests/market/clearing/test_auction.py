"""The plain market against hand calculations and published figures."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from support.cases import random_case, write_case
from support.markets import MERIT, both_designs, clear_file

from mkt.market.bids import Bids
from mkt.market.clearing.sessions import TOGETHER

same = partial(np.testing.assert_allclose, rtol=0, atol=1e-6)


PAIR = """
nodes: [west, east]
units:
  A: {node: west, capacity: 100, cost: 10, up: {cost: 12}, down: {cost: 8}}
  B: {node: east, capacity: 100, cost: 40, up: {cost: 45}, down: {cost: 35}}
"""


@both_designs
def test_merit_order_and_settlement(clear, sessions):
    result = clear(MERIT + "demand: {n: 130}", sessions)
    same(result.sales[0], [[0, 20, 30, 80], [0, 0, 0, 0]])
    same([result.low[0, 0], result.price[0, 0], result.high[0, 0]], 30)
    same(result.revenues[0, 0], [0, 600, 900, 2400])
    same(result.costs[0, 0], [0, 200, 450, 2400])
    same(result.profit[0], [850, 0])


def test_offers_decide_the_dispatch_but_true_costs_the_profit(clear):
    offers = Bids(np.tile([35.0, 10, 33, 30], (3, 1)), np.array([100.0, 5, 30, 110]))
    result = clear(MERIT + "demand: {n: 130}", offers=offers)
    same(result.sales[0, 0], [0, 5, 15, 110])
    same(result.profit[0, 0], 5 * (33 - 10) + 15 * (33 - 15))


def test_an_unlimited_unit_meets_any_demand(clear):
    units = MERIT.replace("capacity: 100, cost: 35", "capacity: unlimited, cost: 35, up: {cost: 50}")
    result = clear(units + "demand: {n: 5000}\nscenarios: {s: {imbalance: {n: 70}}}")
    same(result.sales[0, :, 0], [4840, 70])
    same(result.price[0, :, 0], [35, 50])


@pytest.mark.parametrize(
    ("line", "flow", "sold", "prices"),
    [
        ("from: west, to: east, capacity: unlimited", 60, [70, 0], [10, 10]),
        ("from: west, to: east, capacity: 25", 25, [35, 35], [10, 40]),
        ("from: east, to: west, capacity: 25", -25, [35, 35], [10, 40]),
        ("from: east, to: west, capacity: 25, reverse_capacity: 5", -5, [15, 55], [10, 40]),
        ("from: west, to: east, capacity: 0, reverse_capacity: 99", 0, [10, 60], [10, 40]),
        ("from: west, to: east, capacity: 25, scheduled: 20", 25, [15, 55], [10, 40]),
        ("from: west, to: east, capacity: 25, scheduled: -20", 25, [55, 15], [10, 40]),
        ("from: west, to: east, capacity: 25, scheduled: 20, susceptance: 3", 25, [15, 55], [10, 40]),
    ],
)
def test_a_line_limits_trade(clear, line, flow, sold, prices):
    result = clear(PAIR + f"lines: {{l: {{{line}}}}}\ndemand: {{west: 10, east: 60}}")
    same(result.flow[0, :, 0], flow)
    same(result.sales[0], [sold, [0, 0]])
    same(result.price[0, 0], prices)


def test_regulation_uses_what_the_day_ahead_market_left_of_a_line(clear):
    result = clear(
        PAIR
        + """
lines: {l: {from: west, to: east, capacity: 25}}
demand: {west: 10, east: 20}
scenarios: {deficit: {imbalance: {east: 12}}, surplus: {imbalance: {east: -12}}}
"""
    )
    same(result.sales[:, 1], [[5, 7], [-12, 0]])
    same(result.flow[:, :, 0], [[20, 25], [20, 8]])
    same(result.price[:, 1], [[12, 45], [8, 8]])
    same(result.costs[:, 1], [[60, 315], [-96, 0]])


@pytest.mark.parametrize(
    ("susceptance", "capacity", "sold", "flows"),
    [(1, 40, [30, 60], [-10, 50, 40]), (2, 44, [20, 70], [-24, 46, 44])],
)
def test_dc_flows_split_by_susceptance(clear, susceptance, capacity, sold, flows):
    """Line ac takes 2/3 of a's output and 1/3 of b's; with twice the susceptance, 4/5 and 2/5.

    One more MW at c then needs 2 more from b and 1 less from a, so it costs 2 × 30 − 10.
    """
    result = clear(
        f"""
nodes: [a, b, c]
lines:
  ab: {{from: a, to: b, capacity: 99, susceptance: 1}}
  bc: {{from: b, to: c, capacity: 99, susceptance: 1}}
  ac: {{from: a, to: c, capacity: {capacity}, susceptance: {susceptance}}}
units:
  A: {{node: a, capacity: 200, cost: 10}}
  B: {{node: b, capacity: 200, cost: 30}}
demand: {{c: 90}}
"""
    )
    same(result.sales[0, 0], sold)
    same(result.flow[0, 0], flows)
    same(result.price[0, 0], [10, 30, 50])


@both_designs
@pytest.mark.parametrize("nodes", ["[west, east]", "[east, west]"])
def test_shortage_and_surplus_stay_where_they_arise(clear, sessions, nodes):
    result = clear(
        f"""
nodes: {nodes}
lines: {{l: {{from: west, to: east, capacity: 500}}}}
units:
  A: {{node: west, capacity: 100, cost: 10}}
  B: {{node: east, capacity: 100, cost: 40}}
scenarios:
  short: {{demand: {{west: 150, east: 80}}}}
  long: {{demand: {{west: -30, east: 10}}}}
  short_later: {{demand: {{west: 50}}, imbalance: {{west: 7}}}}
  long_later: {{demand: {{west: 50}}, imbalance: {{west: -7}}}}
""",
        sessions,
    )
    unserved = xr.DataArray(result.unserved, {"node": result.case["node"]}, ("scenario", "stage", "node"))
    same(unserved.sel(node="west"), [[30, 0], [-20, 0], [0, 7], [0, -7]])
    same(unserved.sel(node="east"), 0)
    same(result.flow[:, 1, 0], [-20, 10, 0, 0])
    same(result.price[[0, 1, 2, 3], [0, 0, 1, 1]], [[200, 200], [-50, -50]] * 2)


def test_an_offer_at_the_cap_or_the_floor_goes_before_the_slack(clear):
    result = clear(
        """
nodes: [n]
units:
  A: {node: n, capacity: 10, cost: 200, down: {cost: -50}}
scenarios: {s: {demand: {n: 12}, imbalance: {n: -11}}}
"""
    )
    same(result.sales[0, :, 0], [10, -10])
    same(result.unserved[0, :, 0], [2, -1])


def test_buyers_are_served_up_to_their_value(clear):
    result = clear(
        MERIT
        + """
buyers:
  keen: {node: n, quantity: 40, value: 100}
  wary: {node: n, quantity: 30, value: 20}
  level: {node: n, quantity: 5, value: 15}
scenarios: {marginal: {}, priced_out: {demand: {n: 100}}, tied: {demand: {n: -30}}}
"""
    )
    same(result.bought, [[40, 10, 0], [40, 0, 0], [40, 30, 5]])
    same(result.price[:, 0, 0], [20, 30, 15])


def test_clearing_together_keeps_cheap_regulation_in_reserve(clear):
    """In turn, A is sold out and the deficit costs 90 a MW. Together, B takes 5 MW from A, for 10 + 12 a MW."""
    text = """
nodes: [n]
units:
  A: {node: n, capacity: 50, cost: 10, up: {cost: 12}}
  B: {node: n, capacity: 50, cost: 20, up: {cost: 90}}
scenarios: {s: {demand: {n: 60}, imbalance: {n: 5}}}
"""
    in_turn, together = clear(text), clear(text, TOGETHER)
    same(in_turn.sales[0], [[50, 10], [0, 5]])
    same(in_turn.price[0, :, 0], [20, 90])
    same(together.sales[0], [[45, 15], [5, 0]])
    same(together.price[0, :, 0], [20, 22])


def test_a_wind_farm_offers_its_mean_and_follows_the_weather(clear):
    """Pineda's sequential clearing: 4 MW are shed when the wind is low, and 16 MW are spilled when it is high."""
    result = clear(
        """
nodes: [n]
units:
  A: {node: n, capacity: 100, cost: 35, up: {cost: 40, limit: 20}, down: {cost: 34, limit: 40}}
  G2: {node: n, capacity: 110, cost: 30}
  G3: {node: n, capacity: 50, cost: 10}
  WP: {node: n, capacity: 50, cost: 0}
demand: {n: 170}
scenarios:
  high: {probability: 0.6, available: {WP: 1.0}}
  low: {probability: 0.4, available: {WP: 0.2}}
""",
        settings=["market.price_floor=0"],
    )
    same(result.sales[:, 0], [[0, 86, 50, 34]] * 2)
    same(result.sales[:, 1], [[0, 0, 0, 0], [20, 0, 0, -24]])
    same(result.unserved[:, 1, 0], [0, 4])
    same(result.price[:, :, 0], [[30, 0], [30, 200]])
    same(result.expected(result.costs.sum(axis=(1, 2)) + 200 * result.unserved.sum(axis=(1, 2))), 3720)
    same(result.expected(result.revenues[:, :, 3].sum(axis=1)), -900)


def test_a_stated_forecast_is_offered_and_extra_wind_displaces_fuel(clear):
    result = clear(
        """
nodes: [n]
units:
  A: {node: n, capacity: 100, cost: 35, down: {cost: 34, limit: 10}}
  W: {node: n, capacity: 50, cost: 0}
scenarios: {s: {demand: {n: 60}, forecast: {W: 0.4}, available: {W: 0.5}}}
"""
    )
    same(result.sales[0], [[40, 20], [-5, 5]])
    same(result.price[0, :, 0], [35, 34])


@pytest.mark.parametrize(
    ("name", "profit", "rival_profit", "intraday_payment"),
    [("nordic", 12_500, 732_000, 13_000), ("three-node", 0, 92 / 3, 472 / 3)],
)
def test_the_papers_competitive_results(name, profit, rival_profit, intraday_payment):
    result = clear_file(name)
    rivals = result.case["firm"].values != result.firm
    same(result.expected(result.profit).sum(), profit)
    same(result.expected(result.revenues - result.costs)[:, rivals].sum(), rival_profit)
    same(result.expected(result.revenues)[1].sum(), intraday_payment)


def test_the_papers_nordic_prices():
    result = clear_file("nordic")
    same(result.price[:, 0], [[30, 50, 30, 30, 30]] * 2)
    same(result.price[:, 1, 1], [80, 20])
    same(result.expected(result.revenues)[0].sum(), 2_005_000)


@pytest.mark.parametrize("seed", range(20))
def test_random_markets_balance_and_nobody_regrets_the_day_ahead_result(tmp_path, seed):
    result = clear_file(write_case(tmp_path, random_case(seed, weather=seed % 2 == 0, scheduled=seed % 3 == 0)))
    case = {name: values.values for name, values in result.case.items()}
    node = np.eye(result.case.sizes["node"])
    change = np.diff(result.flow - case["scheduled"], axis=1, prepend=0)
    supply = result.sales @ node[case["block_node"]] + change @ (node[case["line_end"]] - node[case["line_start"]])
    same(supply[:, 0] + result.unserved[:, 0], case["demand"] + result.bought @ node[case["buyer_node"]])
    same(supply[:, 1] + result.unserved[:, 1], case["imbalance"])
    same(result.flow, result.flow.clip(-case["backward"], case["forward"]))
    output = result.sales.sum(axis=1)
    same(output, output.clip(0, case["available"]))
    margin = result.price[:, 0, case["block_node"]] - case["cost"]
    same(margin * result.sales[:, 0], margin.clip(0) * case["forecast"])
