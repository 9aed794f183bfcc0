"""The tie rule, among schedules of equal cost."""

from functools import partial

import numpy as np
from support.markets import both_designs

same = partial(np.testing.assert_allclose, rtol=0, atol=1e-6)


@both_designs
def test_equal_offers_go_in_listed_order_with_the_strategic_firm_first(clear, sessions):
    result = clear(
        """
nodes: [x, y]
lines: {l: {from: x, to: y, capacity: 99}}
units:
  Z: {node: y, capacity: 10, cost: 20}
  B: {node: x, capacity: 10, cost: 20}
  A: {node: y, capacity: 10, cost: 20}
scenarios: {one: {demand: {x: 4}}, two: {demand: {x: 14}}, three: {demand: {x: 24}}}
""",
        sessions,
    )
    same(result.sales[:, 0], [[0, 0, 4], [4, 0, 10], [10, 4, 10]])


def test_equal_regulation_goes_in_listed_order_and_is_least(clear):
    result = clear(
        """
nodes: [n]
technologies: {t: {node: n, capacity: 20, cost: 20, up: {cost: 20, limit: 3}, down: {cost: 20, limit: 3}}}
units: {Z: {technology: t}, B: {technology: t}, A: {technology: t}}
scenarios:
  deficit: {imbalance: {n: 4}}
  surplus: {demand: {n: 60}, imbalance: {n: -4}}
  balanced: {demand: {n: 30}}
"""
    )
    same(result.sales[:, 1], [[1, 0, 3], [-1, 0, -3], [0, 0, 0]])


@both_designs
def test_flows_take_the_shortest_path_and_never_circulate(clear, sessions):
    result = clear(
        """
nodes: [a, b, c]
lines:
  ab: {from: a, to: b, capacity: unlimited}
  bc: {from: b, to: c, capacity: unlimited}
  ca: {from: c, to: a, capacity: 20}
units: {A: {node: a, capacity: 100, cost: 10, up: {cost: 11}, down: {cost: 9}}}
scenarios:
  idle: {}
  rising: {demand: {c: 15}, imbalance: {c: 10}}
  falling: {demand: {c: 25}, imbalance: {c: -10}}
""",
        sessions,
    )
    same(result.flow, [[[0, 0, 0], [0, 0, 0]], [[0, 0, -15], [5, 5, -20]], [[5, 5, -20], [0, 0, -15]]])
