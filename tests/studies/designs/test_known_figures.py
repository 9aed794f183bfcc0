"""Designs at cost and with foresight, against figures from elsewhere or by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.designs import REDISPATCH, column, design, run, shared, two_nodes

import mkt

PAYMENTS = ["day_ahead_payment", "redispatch_volume", "redispatch_payment", "consumer_payment"]


@pytest.fixture(scope="module")
def redispatch():
    return run("redispatch")


@pytest.mark.parametrize(
    ("name", "price", "figures"),
    [
        ("regulated", 50, [2_500_000, 10_000, 200_000, 2_700_000]),
        ("market", 50, [2_500_000, 10_000, 300_000, 2_800_000]),
        ("gamed", 60, [3_000_000, 15_000, 450_000, 3_450_000]),
    ],
)
def test_one_price_and_redispatch(redispatch, name, price, figures):
    assert redispatch.summary.loc[[*PAYMENTS, "production_cost"], name].tolist() == approx([*figures, 1_285_000])
    assert column(redispatch, "prices", "price", design=name, stage="day_ahead") == approx([price] * 2)


def test_nodal_prices_leave_a_rent(redispatch):
    figures = redispatch.summary.loc[["day_ahead_payment", "consumer_payment", "congestion_rent"], "nodal"]
    assert figures.tolist() == approx([2_100_000, 3_000_000, 900_000])
    ranges = [column(redispatch, "prices", end, design="nodal") for end in ("price_low", "price_high")]
    assert ranges == [approx([30, 60]), approx([31, 61])]


def test_plants_that_never_run_earn_from_redispatch(redispatch):
    assert redispatch.summary.loc["profit", "strategic"] == approx(5000 * (46 - 30))
    rows = redispatch["dispatch"].query("design == 'strategic' and unit == 'Diesel'")
    assert rows.groupby("stage")["quantity"].sum().to_dict() == approx({"day_ahead": 5000, "redispatch": -5000})


def test_the_german_grid_costs_what_pypsa_finds():
    result = run(shared("cases/scigrid.yaml"))
    summary = result.summary
    assert summary.loc["production_cost"].tolist() == approx([9_411_167.04] * 4, abs=0.01)
    assert summary.loc["day_ahead_cost", ["one_zone", "two_zones"]].tolist() == approx(
        [4_716_313.03, 5_042_005.36], abs=0.01
    )
    assert summary.loc["redispatch_volume", ["one_zone", "two_zones"]].tolist() == approx([311_083, 287_493], abs=0.5)
    assert column(result, "zones", "price", design="two_zones", stage="day_ahead") == approx([8.625, 15.667], abs=1e-3)
    assert summary.loc["mean_price", "one_zone"] == approx(11.125)


def test_the_german_grid_with_a_smaller_link():
    result = run(shared("cases/scigrid.yaml"), designs="two_zones", settings={"interconnectors.link.capacity": 5000})
    figures = result.summary.loc[["day_ahead_cost", "redispatch_payment"], "two_zones"]
    assert figures.tolist() == approx([6_432_305.85, 2_978_861.36], abs=0.2)
    # From a plain LP with 1e-5 on each MW moved. With 1e-3 it moves 104 MW less in the first hour, at a cost of 0.02.
    assert result["periods"]["redispatch_volume"][[4, 12]].tolist() == approx([10_773.29, 12_316.83], abs=0.01)


def test_pypsas_own_folder_with_its_stores():
    result = run({"network": str(shared("data/scigrid-de"))})
    assert result.summary.loc["production_cost", "competitive"] == approx(6_684_817.32, abs=0.01)


def test_flow_based_coupling_as_in_pypsas_documentation():
    lines = {"ab": (1 / 3, -1 / 3, 1000), "bc": (1 / 3, 2 / 3, 1500), "ac": (2 / 3, 1 / 3, 2000)}
    domain = {
        f"{name} {sign}": {"ram": ram, "factors": {"A": sign * a, "B": sign * b}}
        for name, (a, b, ram) in lines.items()
        for sign in (1, -1)
    }
    units = {
        zone: {"node": zone, "capacity": 4000, "cost": cost} for zone, cost in zip("ABC", (10, 80, 50), strict=True)
    }
    case = {"nodes": list("ABC"), "units": units, "demand": {"A": 500, "B": 1500, "C": 1000}, "domain": domain}
    result = run(case | {"designs": {"coupled": design(day_ahead={"grid": "flow_based"})}})
    assert column(result, "net_exports", "net_export") == approx([2000, -1000, -1000])
    assert column(result, "prices", "price") == approx([10, 80, 45])
    assert column(result, "domain", "shadow_price") == approx([105, 0, 0, 0, 0, 0])
    assert result.summary.loc["congestion_rent", "coupled"] == approx(105 * 1000)


@pytest.mark.parametrize("costs", [(10, 20, 30, 40), (45, 10, 70, 25), (60, 55, 5, 90)])
def test_a_published_domain_ends_at_its_best_published_corner(costs):
    folder, zones = shared("data/flow-based-2016"), ["BE", "DE", "FR", "NL"]
    corners = pd.read_csv(folder / "vertices.tsv.gz", sep="\t")
    corners["NL"] = -corners[zones[:3]].sum(axis=1)
    corners["time"] = pd.to_datetime(corners["Date"], utc=True) + pd.to_timedelta(corners["Period"] - 1, unit="h")
    least = (corners[zones] @ np.array(costs)).groupby(corners["time"]).min()
    least = least[least.index < least.index[0] + pd.Timedelta(days=2)]
    case = {
        "nodes": zones,
        "units": {
            zone: {"node": zone, "capacity": 60_000, "cost": cost} for zone, cost in zip(zones, costs, strict=True)
        },
        "demand": dict.fromkeys(zones, 30_000),
        "periods": {"start": str(least.index[0]), "count": len(least)},
        "domain": str(folder / "ptdf.csv.gz"),
        "designs": {"coupled": design(day_ahead={"grid": "flow_based"})},
    }
    saved = run(case)["periods"]["production_cost"] - 30_000 * sum(costs)
    assert saved.tolist() == approx(least.tolist(), rel=1e-5)


def test_a_domain_from_the_grid_with_a_zone_for_each_node_is_nodal():
    lines = {name: {"from": name[0], "to": name[1], "capacity": 40, "susceptance": 1} for name in ("ab", "bc", "ac")}
    units = {
        node: {"node": node, "capacity": 200, "cost": cost} for node, cost in zip("abc", (10, 30, 60), strict=True)
    }
    designs = {"coupled": design(day_ahead={"grid": "flow_based"}), "nodal": design(day_ahead={})}
    case = {"nodes": list("abc"), "lines": lines, "units": units, "demand": {"c": 70}, "designs": designs}
    result = run(case | {"domain": {"from_grid": {"min_ram": 0}}})
    # Two thirds of a's sale and one third of b's cross ac, so they sell 50 and 20.
    assert result.summary.loc["production_cost"].tolist() == approx([1100, 1100])
    assert column(result, "prices", "price", design="coupled") == approx([10, 30, 50])


def test_a_minimum_margin_lets_more_be_traded_than_the_grid_can_carry():
    lines = {"ab": {"from": "a", "to": "b", "capacity": 100}, "bc": {"from": "b", "to": "c", "capacity": 500}}
    case = {
        "nodes": list("abc"),
        "zones": {"West": ["a", "b"], "East": ["c"]},
        "lines": {name: line | {"susceptance": 1} for name, line in lines.items()},
        "units": {"wind": {"node": "a", "capacity": 300, "cost": 0}, "gas": {"node": "c", "capacity": 300, "cost": 50}},
        "demand": {"b": 80, "c": 100},
        "designs": {"coupled": design(day_ahead={"grid": "flow_based"}, redispatch=REDISPATCH)},
    }
    for margin, traded in ((0.0, 20), (0.7, 70)):  # the west's own demand takes 80 of the 100 MW on ab
        result = run(case | {"domain": {"from_grid": {"min_ram": margin}}})
        assert column(result, "net_exports", "net_export", zone="West") == approx([traded])
        assert result.summary.loc["redispatch_volume", "coupled"] == approx(traded - 20)


def reserve_case(demand, **designs):
    plants = zip((250, 230, 240, 250), (2, 17, 20, 28), (0, 160, 190, 0), strict=True)
    units = {
        f"u{cost}": {"node": "a", "capacity": size, "cost": cost, "up": {"cost": cost, "limit": limit}}
        for size, cost, limit in plants
    }
    return {"nodes": ["a"], "units": units, "demand": {"a": demand}, "designs": designs}


@pytest.mark.parametrize(
    ("demand", "cost", "energy", "price"), [(350, 2200, 17, 0), (450, 3990, 20, 3), (600, 8030, 28, 11)]
)
def test_reserves_together_with_energy_or_foreseeing_it(demand, cost, energy, price):
    reserve = {"product": "reserve", "need": {"up": 250}}
    case = reserve_case(
        demand,
        first=design(reserve=reserve, day_ahead={"together": True}),
        second=design(day_ahead={}, reserve=reserve | {"together": True}),
        foreseen=design("anticipating", reserve=reserve, day_ahead={}),
    )
    result = run(case)
    assert result.summary.loc["production_cost"].tolist() == approx([cost] * 3)
    assert result.summary.loc["reserve_payment"].tolist() == approx([250 * price] * 3)
    assert result.summary.loc["consumer_payment", "first"] == approx(demand * energy + 250 * price)
    assert column(result, "prices", "price", design="first") == approx([price, energy])


def test_a_reserve_that_is_bought_blindly_goes_to_the_dearest_units():
    result = run(reserve_case(600, blind=design(reserve={"product": "reserve", "need": {"up": 250}}, day_ahead={})))
    assert dict(zip(*(column(result, "reserves", name) for name in ("unit", "up")), strict=True)) == {
        "u17": 60,
        "u20": 190,
    }
    assert result.summary.loc["reserve_payment", "blind"] == 0


def test_a_reserve_is_freed_for_the_imbalance():
    stages = {"reserve": {"product": "reserve", "need": {"up": 250}}, "day_ahead": {}, "balancing": {}}
    case = reserve_case(600, held=design(**stages)) | {"scenarios": {"short": {"imbalance": {"a": 250}}}}
    figures = run(case).summary["held"]
    assert figures[["unserved_energy", "balancing_volume", "balancing_cost"]].tolist() == approx(
        [0, 250, 60 * 17 + 190 * 20]
    )


def test_reserves_by_zone_and_both_ways():
    case = two_nodes()
    for unit in case["units"].values():
        unit |= {"up": {"spread": 0}, "down": {"spread": 0}}
    reserve = {"product": "reserve", "need": {"up": {"north": 5}, "down": {"south": 50}}}
    result = run(case | {"designs": {"held": design(reserve=reserve, day_ahead={"together": True})}})
    # The gas plant must run at 50 MW, which is 10 more than the line asks for, and each of those replaces wind.
    assert column(result, "prices", "price", stage="reserve down", node="south") == approx([40])
    assert result.summary.loc["production_cost", "held"] == approx(50 * 10 + 50 * 50)


@pytest.mark.parametrize(("rule", "sold"), [("listed", [30, 30, 0]), ("pro_rata", [15, 45, 0])])
def test_equal_offers(rule, sold):
    units = {
        name: {"node": "a", "capacity": size, "cost": cost}
        for name, size, cost in (("x", 30, 5), ("y", 90, 5), ("z", 50, 6))
    }
    result = run({"nodes": ["a"], "units": units, "demand": {"a": 60}, "market": {"equal_offers": rule}})
    assert column(result, "dispatch", "quantity") == approx(sold)


def test_pay_as_bid_is_no_cheaper_once_the_price_is_foreseen():
    stage = {"grid": "single", "payment": "as_bid"}
    designs = {
        "uniform": design(day_ahead={"grid": "single"}),
        "naive": design(day_ahead=stage),
        "wise": design("anticipating", day_ahead=stage),
    }
    result = run(two_nodes(designs=designs))
    assert result.summary.loc["consumer_payment"].tolist() == approx([2000, 80 * 10 + 20 * 20, 2000])
    assert result.summary.loc["production_cost"].tolist() == approx([1200] * 3)
    assert any(note.startswith("naive: Rivals who offer at cost flatter") for note in result.notes)


def test_under_pay_as_bid_the_offer_that_expects_most_can_leave_a_cheap_plant_idle():
    scenarios = {
        "low": {"demand": {"south": 100}, "probability": 0.7},
        "high": {"demand": {"south": 200}, "probability": 0.3},
    }
    case = two_nodes(
        scenarios=scenarios, designs={"wise": design("anticipating", day_ahead={"grid": "single", "payment": "as_bid"})}
    )
    # At cost the price is 20 or 50. Wind expects 10 from asking 20, and 0.3 × 40 from asking 50; so all ask 50.
    assert run(case).summary.loc["day_ahead_payment", "wise"] == approx(50 * (0.7 * 100 + 0.3 * 200))


def test_a_gamer_loses_in_the_scenario_in_which_the_line_is_full_the_other_way():
    case = two_nodes(
        demand={"south": 150},
        scenarios={"windy": {"probability": 0.9}, "short": {"probability": 0.1, "imbalance": {"north": 195}}},
        designs={"gamed": design("anticipating", day_ahead={"grid": "single"}, redispatch=REDISPATCH)},
    )
    case["units"]["oil"] = {"node": "north", "capacity": 10, "cost": 90}
    case["units"]["gas"]["capacity"] = 300
    # The north's price will be 10 or 90, so oil offers at 18, and sells its 10 MW at the south's 50.
    profits = run(case)["profits"].query("firm == 'oil'").groupby("scenario")["profit"].sum()
    assert profits.to_dict() == approx({"windy": 10 * (50 - 10), "short": 10 * (50 - 90)})


def test_a_design_changes_only_the_rules_that_it_gives():
    case = two_nodes(demand={"south": 200}, market={"price_cap": 1000, "price_rule": "lowest"})
    case["designs"] = {"usual": design(day_ahead={}), "capped": design(day_ahead={}) | {"market": {"price_cap": 300}}}
    result = run(case)
    assert column(result, "prices", "price", node="south") == approx([1000, 300])
    again = mkt.run(result.record["case"])
    assert again.summary.equals(result.summary)


def test_another_split_of_the_zones():
    lines = {"ab": {"from": "a", "to": "b", "capacity": 30}, "bc": {"from": "b", "to": "c", "capacity": 500}}
    units = {"wind": {"node": "a", "capacity": 100, "cost": 0}, "gas": {"node": "c", "capacity": 100, "cost": 50}}
    stages = design(day_ahead={"grid": "zonal"}, redispatch=REDISPATCH)
    case = {
        "nodes": list("abc"),
        "lines": lines,
        "units": units,
        "demand": {"b": 80},
        "zones": {"W": ["a", "b"], "E": ["c"]},
    }
    case["interconnectors"] = {"link": {"from": "W", "to": "E", "capacity": 30}}
    case["designs"] = {"today": stages, "moved": stages | {"zones": {"W": ["a"], "E": ["b", "c"]}}}
    assert run(case).summary.loc["redispatch_volume"].tolist() == approx([50, 0])
