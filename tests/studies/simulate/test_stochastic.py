"""The stochastic design of a simulation."""

import pandas as pd
from support.cases import write_case
from support.least_cost import near, pick

import mkt


def test_the_simulated_operator_hedges_but_does_not_know_the_outcome(tmp_path):
    """Half of the past hours were 10 MW long. A MW of `flexible` costs 5 more, and then saves 24 + 50 of dumping."""
    case = """
    study: offering
    strategic: flexible
    market: {price_floor: -50, price_cap: 200}
    nodes: [a]
    units:
      rigid: {node: a, capacity: 100, cost: 20}
      flexible: {node: a, capacity: 30, cost: 25, up: {cost: 26}, down: {cost: 24}}
    simulation: {history: history.csv, training_days: 2, clusters: 2, neighbours: 48, times: ["2020-01-04T12:00"]}
    """
    times = pd.date_range("2020-01-01", periods=96, freq="h", tz="UTC")
    history = pd.DataFrame(
        {"time": times, "node": "a", "demand_forecast": 50, "demand": 50, "imbalance": [-10, 5] * 48}
    )
    for imbalance, regulated, dumped in [(4, 4, 0), (-16, -10, 6)]:
        history.loc[84, "imbalance"] = imbalance
        history.to_csv(tmp_path / "history.csv", index=False)
        result = mkt.simulate(write_case(tmp_path, case), designs="stochastic", workers=1)
        assert not result.shortfalls
        assert pick(result, "dispatch", "quantity") == near([40, 10, 0, regulated])
        assert pick(result, "unserved", "quantity", stage="intraday") == near([-dumped])
    assert "stochastic" not in mkt.simulate(write_case(tmp_path, case), workers=1).summary
