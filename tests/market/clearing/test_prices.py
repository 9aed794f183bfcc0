"""The price rules, where a range of prices clears."""

from functools import partial

import numpy as np
import pytest
from support.markets import MERIT

same = partial(np.testing.assert_allclose, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("rule", "prices"), [("lowest", [15, -50]), ("highest", [30, 200]), ("midpoint", [22.5, 75])])
def test_price_rules_where_demand_ends_on_a_step(clear, rule, prices):
    """Nobody can regulate, so any intraday price between the floor and the cap clears."""
    result = clear(MERIT + "demand: {n: 50}", settings=[f"market.price_rule={rule}"])
    same(result.low[0, :, 0], [15, -50])
    same(result.high[0, :, 0], [30, 200])
    same(result.price[0, :, 0], prices)


@pytest.mark.parametrize(
    ("rule", "prices"), [("lowest", [10, 10, 10]), ("highest", [10, 30, 50]), ("midpoint", [10, 20, 30])]
)
def test_price_rules_pick_a_consistent_set(clear, rule, prices):
    """Line ac is just full. Its shadow price s gives 10 + s/3 at b, which B holds below 30, and 10 + 2s/3 at c."""
    result = clear(
        """
nodes: [a, b, c]
lines:
  ab: {from: a, to: b, capacity: 99, susceptance: 1}
  bc: {from: b, to: c, capacity: 99, susceptance: 1}
  ac: {from: a, to: c, capacity: 40, susceptance: 1}
units:
  A: {node: a, capacity: 200, cost: 10}
  B: {node: b, capacity: 200, cost: 30}
demand: {c: 60}
""",
        settings=[f"market.price_rule={rule}"],
    )
    same([result.low[0, 0], result.price[0, 0], result.high[0, 0]], [[10, 10, 10], prices, [10, 30, 50]])
