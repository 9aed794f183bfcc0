"""Each round's trades, the distribution factors and the relaxed benchmark."""

import numpy as np
import pytest
from support.cmt import SIX_BUS, Grid, near, pglib, positions, rows, two_nodes

import mkt
from mkt.errors import InputError

NO_EXCHANGE = {"interconnectors.Z1_Z2.capacity": 0}


def test_the_day_ahead_schedule_is_the_first_trade_and_overloads_the_papers_five_lines(solved):
    result = solved("six-bus")
    first, schedule = rows(result, "trades", "curtailed", round=0), np.array([450, 350, 400, -450, -400, -350])
    assert first["proposed"].tolist() == near(schedule)
    assert (first["quantity"] / schedule).tolist() == near([0.540] * 6, 0.0005)
    for number, overloaded in enumerate([["L13", "L14", "L23", "L45", "L56"], ["L13"]]):
        lines = rows(result, "loading", "curtailed", round=number)
        assert lines["line"][lines["proposed_flow"].abs() > Grid(SIX_BUS).upper + 1e-6].tolist() == overloaded


@pytest.mark.parametrize(
    ("settings", "design", "gains"),
    [
        ({}, "curtailed", [10050, 4380, 3386, 1628, 92]),
        (NO_EXCHANGE, "curtailed", [9700, 4318, 926, 72]),
        (NO_EXCHANGE, "relaxed", [9700, 350]),
    ],
)
def test_the_trades_are_worth_the_papers_gains_and_cause_the_flows(solved, settings, design, gains):
    result, grid = solved("six-bus", settings=settings), Grid(SIX_BUS)
    price, flow = dict(zip(grid.name, grid.price, strict=True)), np.zeros(8)
    for number, gain in enumerate(gains):
        trade = rows(result, "trades", design, round=number).set_index("unit")
        lines = rows(result, "loading", design, round=number)
        assert round(-trade["proposed"] @ trade.index.map(price).values) == gain
        assert lines["proposed_flow"].tolist() == near(flow + grid.flows(trade["proposed"]))
        flow += grid.flows(trade["quantity"])
        assert lines["flow"].tolist() == near(flow)


@pytest.mark.parametrize(
    "settings",
    [{"cmt.outage": {"unit": "G1", "round": 3}}, {"cmt.drift": {"wind": 0.2, "wind_units": ["G3"], "price": 1}}],
)
def test_the_trades_add_up_to_the_dispatch_when_sales_are_bought_back(solved, settings):
    result = solved("six-bus", designs="curtailed", settings=settings)
    final = positions(result, "curtailed")
    assert result["trades"].groupby("unit")["quantity"].sum()[final.index].tolist() == near(final.tolist())


def test_the_factors_are_those_of_a_megawatt_sent_to_the_last_node(solved):
    factors = solved("six-bus", designs="nodal")["factors"].pivot(index="line", columns="node", values="factor")
    assert factors.loc["L23"].tolist() == near([0.088, 0.470, -0.105, 0.030, -0.020, 0], 0.0005)  # the paper's (45)
    for node, trader in {"n1": "G1", "n2": "G2", "n3": "D1", "n4": "D2", "n5": "G3"}.items():
        assert factors[node].tolist() == near(Grid(SIX_BUS).flows({trader: 1, "D3": -1}))


@pytest.mark.parametrize(("settings", "welfare"), [({}, 10050), (NO_EXCHANGE, 9808.49)])
def test_relaxed_trading_reaches_the_relaxed_benchmark(solved, settings, welfare):
    result = solved("six-bus", designs=["relaxed", "relaxed_nodal"], settings=settings)
    assert result.summary.loc["welfare"].tolist() == near([welfare] * 2, 0.005)
    assert positions(result, "relaxed_nodal").tolist() == near(positions(result, "relaxed").tolist())


def test_the_relaxed_benchmark_alone_keeps_a_backward_overload(solved):
    line = {"from": "south", "to": "north", "capacity": 60, "susceptance": 1}
    result = solved(two_nodes(lines={"line": line}), designs="relaxed_nodal")
    assert result.summary.loc[["production_cost", "overload"], "relaxed_nodal"].tolist() == near([1000, 40])
    assert result["prices"].empty


def test_the_relaxed_benchmark_is_an_optimal_power_flow_on_118_buses(solved):
    path, case = pglib("118_ieee")
    result = solved({"study": "cmt", "network": str(path)}, designs=["relaxed", "relaxed_nodal"])
    grid, flow = Grid(case), rows(result, "flows", "relaxed", stage="day_ahead")["flow"].to_numpy()
    best = grid.optimum(np.minimum(grid.lower, flow), np.maximum(grid.upper, flow))[0]
    assert result.summary.loc["welfare", "relaxed_nodal"] == near(best, 0.005)


def test_long_tables_keep_whole_rounds_and_the_full_lines_and_say_so(solved):
    result = solved("six-bus", designs="curtailed", settings={"cmt.table_rows": 12})
    assert set(result["trades"]["round"]) == {0, 1}
    full = result["rounds"]["full_lines"].str.split(", ").explode().value_counts()
    assert set(result["factors"]["line"]) == set(full.nlargest(2, keep="all").index)
    assert "'trades' ends with round 1 of 4" in "".join(result.notes)
    assert "'factors' has 2 of 8 lines" in "".join(result.notes)
    assert "table_rows" not in "".join(solved("six-bus").notes)
    with pytest.raises(InputError, match="table_rows"):
        solved("six-bus", settings={"cmt.table_rows": 0})


def test_the_report_draws_each_round(tmp_path):
    result = mkt.run("six-bus", designs="curtailed,relaxed,relaxed_nodal", settings=NO_EXCHANGE, out=tmp_path)
    page = mkt.report(result.out).read_text(encoding="utf-8")
    for shown in ("curtailed: after round 3 of 3", "relaxed_nodal: the network", "68.7 %", "244 proposed", "-0.530"):
        assert shown in page
    assert "L13: 233 MW, 108 over" in page
