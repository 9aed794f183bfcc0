"""Profit by stage, regulation, and the paper's one-hour examples table by table."""

from functools import partial

import pytest
from support.simulation import history, written

import mkt

near = partial(pytest.approx, abs=0.005, rel=0)
PROFITS = ["day_ahead_profit", "intraday_profit", "rival_day_ahead_profit", "rival_intraday_profit"]
PAYMENTS = ["day_ahead_payment", "intraday_payment"]
REGULATION = ["up_regulation", "down_regulation"]
# The firm sells its 10 MW at the rival's 20. The rival regulates: up at 30 and then 50, and down at 12 and then 4.
HALF_HOURS = """
study: offering
strategic: own
nodes: [a]
periods: {count: 2, minutes: 30}
units:
  own: {node: a, capacity: 10, cost: 5}
  rival: {node: a, capacity: 40, cost: [16, 20], up: {cost: [30, 50], limit: 20}, down: {cost: [12, 4], limit: 20}}
series:
  demand: {a: [35, 35]}
  imbalance: {a: [6, -12]}
"""


@pytest.fixture(scope="module")
def three_node():
    return mkt.run("three-node")


@pytest.fixture(scope="module")
def nordic():
    return mkt.run("nordic")


def totals(result, table, design, stage, by, value):
    rows = result[table].query("design == @design and stage == @stage")
    return rows.groupby(["scenario", by], observed=True)[value].sum()


@pytest.mark.parametrize(
    ("design", "printed"),
    [
        ("sequential", [-3.3, 9982.83, 6.6, 9203.04, 293.04, 19318.2]),
        ("joint", [5906.34, 1963.5, 2.64, 3970.56, 6202.68, 6019.86]),
    ],
)
def test_table_9_with_its_thirds_rounded(three_node, design, printed):
    assert (0.99 * three_node.summary.loc[PROFITS + PAYMENTS, design]).tolist() == near(printed)


@pytest.mark.parametrize(
    ("design", "thousands"),
    [
        ("competitive", [12.5, 0, 732, 0, 2005, 13]),
        ("sequential", [6.25, 148.5, 732, 438, 2005, 597]),
    ],
)
def test_table_11_with_markets_in_turn(nordic, design, thousands):
    assert nordic.summary.loc[PROFITS + PAYMENTS, design].tolist() == near([1000 * value for value in thousands])
    assert nordic.summary.loc[REGULATION, design].tolist() == near([400 / 2, 300 / 2])


def test_table_11_under_joint_clearing(nordic):
    """Either hydro block can be kept for the deficit at the same cost, so only the rivals' total is unique."""
    metrics = nordic.summary["joint"]
    assert metrics[PROFITS[:2] + PAYMENTS].tolist() == near([152_750, -125, 16_562_000, 5_000])
    assert metrics[PROFITS[2:]].sum() == near(15_136_000 + 2_000)


@pytest.mark.parametrize(
    ("design", "day_ahead", "intraday", "prices"),
    [
        ("sequential", [0, 0, 10], [8, 2, -1], [7, 6, 7, 3000, 3000, -500]),
        ("joint", [6, 0, 0], [2, 0, 0], [2991, 6, 7, 3000, 20, 2]),
    ],
)
def test_the_firms_sales_and_prices_in_tables_6_and_8(three_node, design, day_ahead, intraday, prices):
    stages = ("day_ahead", "intraday")
    sold = [totals(three_node, "dispatch", design, stage, "unit", "quantity")[:, "u0"] for stage in stages]
    paid = [totals(three_node, "prices", design, stage, "node", "price")[:, "n1"] for stage in stages]
    order = ["congestion", "ramp_limit", "surplus"]
    assert [*sold[0][order], *sold[1][order]] == near(day_ahead + intraday)
    assert [*paid[0][order], *paid[1][order]] == near(prices)


@pytest.mark.parametrize(
    ("scenario", "node", "end", "printed"), [("congestion", "n2", "low", 3), ("surplus", "n3", "high", 20)]
)
def test_table_6_has_an_end_of_our_range_where_the_price_is_not_unique(three_node, scenario, node, end, printed):
    prices = three_node["prices"].set_index(["design", "scenario", "stage", "node"])
    assert prices.loc[("sequential", scenario, "intraday", node), f"price_{end}"] == near(printed)


@pytest.mark.parametrize(
    ("design", "firm", "thermal", "imports", "prices"),
    [
        ("competitive", [500, 500], [3600, 3600], [2700, 2700], [50, 50, 80, 20]),
        ("sequential", [0, 500], [4100, 3600], [2700, 2700], [50, 50, 3000, 20]),
        ("joint", [100, 300], [4400, 3800], [2300, 2700], [2990, 50, 3000, 20]),
    ],
)
def test_finland_in_tables_17_18_21_and_22(nordic, design, firm, thermal, imports, prices):
    order = ["deficit", "surplus"]
    sold = totals(nordic, "dispatch", design, "day_ahead", "unit", "quantity")
    flow = totals(nordic, "flows", design, "day_ahead", "line", "flow")
    paid = [totals(nordic, "prices", design, stage, "node", "price")[:, "FI"] for stage in ("day_ahead", "intraday")]
    assert [*sold[:, "SP"][order], *sold[:, "FI_thermal"][order]] == near(firm + thermal)
    assert (flow[:, "l6"] + flow[:, "l7"])[order].tolist() == near(imports)
    assert [*paid[0][order], *paid[1][order]] == near(prices)


def test_a_firm_at_cost_intraday_withholds_nothing_without_a_lucky_tie(solved):
    summary = solved("nordic", settings={"offering.markets": ["day_ahead"]}, ties="robust").summary
    assert summary.loc["withheld"].tolist() == near([0, 0, 0])


def test_periods_are_totalled_for_their_length(solved):
    """Up, the block with room sets the price at its cost. Down, the first gives 10 MW and the second sets 4."""
    result = solved(HALF_HOURS, designs="competitive")
    expected = [10 * (20 - 5), 0, 20 * (20 - 16), 10 * (12 - 4) / 2, 6 / 2, 12 / 2]
    assert result.summary.loc[PROFITS + REGULATION, "competitive"].tolist() == near(expected)
    assert result["periods"][REGULATION].to_numpy().tolist() == [[3, 0], [0, 6]]


@pytest.mark.parametrize("settings", [{}, {"forward": {"SP": 0.5}}])
def test_the_stages_add_up_with_forward_sales_too(solved, settings):
    summary = solved("nordic", settings=settings).summary
    assert summary.loc[PROFITS[:2]].sum().tolist() == near(summary.loc["profit"].tolist())
    assert summary.loc[PROFITS[2:]].sum().tolist() == near(summary.loc["rival_profit"].tolist())
    assert summary.index[-7:].tolist() == ["gap", *PROFITS, *REGULATION]


def test_simulated_hours_have_the_stages_of_their_tables(tmp_path):
    result = mkt.simulate(written(tmp_path, history()), hours=3, workers=1)
    hours = result["hours"].set_index(["design", "time"]).sort_index()
    own = result["profits"][result["profits"]["firm"].isin(result.record["firms"])]
    by_stage = own.pivot(index=["design", "time"], columns="stage", values="profit").loc[hours.index]
    regulated = result["dispatch"].query("stage == 'intraday'").groupby(["design", "time"])["quantity"].sum()
    assert hours[PROFITS[:2]].to_numpy() == near(by_stage[["day_ahead", "intraday"]].to_numpy())
    assert (hours["up_regulation"] - hours["down_regulation"]).tolist() == near(regulated[hours.index].tolist())
    for design, means in hours[PROFITS + REGULATION].groupby("design").mean().iterrows():
        assert result.summary.loc[means.index, design].tolist() == near(means.tolist())
