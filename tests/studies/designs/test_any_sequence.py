"""What holds in every sequence, on random ones."""

import random

import numpy as np
import pytest
from pytest import approx
from support.cases import random_case
from support.designs import REDISPATCH, design, random_grid, random_sequence, random_stages, run

import mkt


def by(table, value, *keys):
    """As an array, with the labels in the table's order."""
    return table[value].to_numpy().reshape([table[key].nunique() for key in keys])


def of_design(result, table, name):
    return result[table][result[table]["design"] == name]


def consumers_bill(result, name, case, demand, imbalance):
    """From their own side, by row: each stage's price on what they get more in it, or else what that stage costs."""
    tables = {table: of_design(result, table, name) for table in ("prices", "unserved", "dispatch", "profits")}
    when, stages = tables["prices"].columns[1], result.record["designs"][name]["stages"]
    trading = [stage for stage in stages if stages[stage]["product"] != "reserve"]
    hours, bill, knew = case.get("periods", {}).get("minutes", 60) / 60, 0.0, 0.0
    for stage, keys in stages.items():
        own = {table: rows[rows["stage"] == stage] for table, rows in tables.items()}
        if stage in trading:
            later = [stages[one]["product"] for one in trading[trading.index(stage) :]]
            waits = keys["product"] != "regulation" and "regulation" in later
            knows = demand if stage == trading[0] else knew if waits else demand + imbalance
            served, knew = knows - knew - by(own["unserved"], "quantity", when, "node"), knows
            for buyer, bid in case.get("buyers", {}).items():
                served[:, case["nodes"].index(bid["node"])] -= own["dispatch"]["quantity"][
                    own["dispatch"]["unit"] == buyer
                ].to_numpy()
        if keys["payment"] == "uniform" and keys["product"] in ("energy", "regulation"):
            bill = bill + hours * (served * by(own["prices"], "price", when, "node")).sum(axis=1)
        else:
            bill = bill + by(own["profits"], "revenue", when, "firm").sum(axis=1)
    return bill


def money_adds_up(seed):
    case, demand, imbalance = random_sequence(seed)
    hedged, result = case.pop("forward", None), run(case)
    share = 1.0 if "periods" in case else 1 / len(demand)
    for name, figures in result.summary.items():
        paid = share * of_design(result, "profits", name)["revenue"].sum()
        bill = share * consumers_bill(result, name, case, demand, imbalance).sum()
        assert figures["consumer_payment"] == approx(bill, abs=1e-4)
        assert bill == approx(paid + figures["congestion_rent"], abs=1e-4)
        assert figures["producer_profit"] == approx(paid - figures["production_cost"], abs=1e-4)
    prices = result["prices"]
    assert ((prices["price_low"] - 1e-6 <= prices["price"]) & (prices["price"] <= prices["price_high"] + 1e-6)).all()
    if hedged:  # price takers offer as before
        assert run(case | {"forward": hedged}).summary.loc["production_cost"].tolist() == approx(
            result.summary.loc["production_cost"].tolist()
        )


@pytest.mark.parametrize("seed", range(25))
def test_the_money_adds_up(seed):
    money_adds_up(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25, 400))
def test_the_money_adds_up_in_many(seed):
    money_adds_up(seed)


def total_cost(figures):
    return figures["production_cost"] + 200 * figures["unserved_energy"] + 50 * figures["dumped_energy"]


@pytest.mark.parametrize("seed", [*range(15), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(15, 150))])
def test_a_last_redispatch_costs_what_nodal_prices_do(seed):
    draw = random.Random(seed)
    case, stages = random_grid(draw), random_stages(draw, reserves=False)
    for unit in case["units"].values():  # regulation that costs more than energy would stay in the cost
        for way in (way for way in ("up", "down") if way in unit):
            unit[way]["spread"] = 0
    case["demand"] = {node: draw.choice([0, 10, 25, 40]) for node in case["nodes"]}
    stages["last"] = REDISPATCH | {"payment": draw.choice(["uniform", "cost", "as_bid"])}
    case["designs"] = {"nodal": design(only={}), "plain": design(**stages), "gamed": design("anticipating", **stages)}
    model = mkt.model(case)
    model.solve(solver_name="highs", output_flag=False)
    assert total_cost(run(case).summary.T).tolist() == approx([model.objective.value] * 3, abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_built_in_sequence_written_out_gives_the_same(seed):
    case = random_case(seed, weather=seed % 3 == 0, scheduled=seed % 2 == 0)
    result = run(case | {"designs": {"mine": design(day_ahead={}, intraday={})}}, designs=["mine", "competitive"])
    shared = result.summary.dropna()
    assert {"profit", "consumer_payment", "congestion_rent", "intraday_payment", "production_cost"} <= set(shared.index)
    assert shared["mine"].tolist() == approx(shared["competitive"].tolist(), abs=1e-5)
    for table, values in (
        ("prices", ["price", "price_low", "price_high"]),
        ("dispatch", ["quantity"]),
        ("flows", ["flow"]),
    ):
        ours, theirs = (of_design(result, table, name)[values] for name in ("mine", "competitive"))
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_stages_that_clear_together_cost_what_the_model_does(seed):
    case = random_sequence(seed)[0]
    grid = ["nodal", "single", "zonal", "flow_based"][seed % 4]
    reserve = {"product": "reserve", "need": {"up": 4, "down": 2}}
    case["designs"] = {"one": design(reserve=reserve, energy={"grid": grid, "together": True})}
    case.pop("buyers", None)
    model = mkt.model(case)
    model.solve(solver_name="highs", output_flag=False)
    assert total_cost(run(case).summary["one"]) == approx(model.objective.value, abs=1e-5)
