"""Perfect competition and Cournot: the report's figures, textbook cases, and each party's own conditions."""

import random
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from support.cases import random_case
from support.least_cost import Model, blocks_of, near, pick, seeds

import mkt
from mkt.errors import CertificateError, InputError
from mkt.studies.papers.equilibrium.model import Competition


def market(units, **keys):
    """One node, with price = 100 − consumption."""
    units = {name: {"node": "a", "capacity": 1000} | unit for name, unit in units.items()}
    curves = {"a": {"intercept": 100, "slope": 1}}
    return {"study": "equilibrium", "nodes": ["a"], "units": units, "demand_curves": curves} | keys


def flexible(cost, **keys):
    return {"cost": cost, "up": {"cost": cost}, "down": {"cost": cost}} | keys


def sold(result, design="cournot"):
    first = result["scenarios"]["scenario"][0]
    return pick(result, "dispatch", "quantity", design=design, stage="day_ahead", scenario=first)


# Dideriksen and Sekkesæter


@pytest.mark.parametrize(
    ("wind", "prices", "competitive", "cournot"),
    [
        (8600, [37, 46.687], [20860, 12250, 14128.5], [20086, 12250, 7451.2]),
        (17200, [37, 44.507], [20860, 12250, 9828.5], [19140, 12250, 5774.2]),
        (25800, [37, 42.270], [20860, 12250, 5528.5], [18280, 12250, 4054.2]),
        (34400, [34.125, 39.044], [20860, 12250, 3440], [17663, 11663, 3440]),
    ],
)
def test_the_reports_equilibria(solved, wind, prices, competitive, cournot):
    result = solved("cournot", settings={"units.wind.capacity": wind})
    # Half of the last printed digit. The second row's price is exactly 44.5065.
    assert result.summary.loc["day_ahead_price"].tolist() == pytest.approx(prices, abs=0.0005 + 1e-9)
    for design, printed in {"competitive": competitive, "cournot": cournot}.items():
        digits = [int(isinstance(figure, float)) for figure in printed]
        assert [round(*pair) for pair in zip(sold(result, design), digits, strict=False)] == printed
        assert sold(result, design)[3] == near(wind / 2)
    assert result.summary.loc["deviation_gain"].tolist() == near([0, 0])


def test_the_reports_surpluses(solved):
    """Its producer surplus leaves out wind and the intraday market."""
    result = solved("cournot")
    assert result.summary.loc["consumer_surplus"].round().tolist() == [1_726_538, 1_263_395]
    for design, surplus in {"competitive": 713_860, "cournot": 1_079_139}.items():
        profits = pick(result, "profits", "profit", design=design, stage="day_ahead", scenario="short_26")
        assert round(sum(profits[:3])) == surplus


@pytest.mark.parametrize(
    ("wind", "design", "plants", "total"),
    [
        (8600, "competitive", 713_860, 2_440_398),
        (17200, "competitive", 713_860, 2_440_398),
        (25800, "competitive", 713_860, 2_440_398),
        (34400, "cournot", 689_500, 2_312_291),
    ],
)
def test_the_reports_own_measure_of_surplus(solved, wind, design, plants, total):
    summary = solved("cournot", designs=design, settings={"units.wind.capacity": wind}).summary[design]
    assert summary[["day_ahead_plant_surplus", "day_ahead_surplus"]].round().tolist() == [plants, total]


@pytest.mark.parametrize(
    ("wind", "design", "price", "volumes"),
    [
        (8600, "cournot", 46.687, [20086, 12250, 7451.2]),
        (17200, "cournot", 44.5065, [19140, 12250, 5774.2]),
        (25800, "cournot", 42.2705, [18280, 12250, 4054.2]),
        (34400, "competitive", 34.125, [20860, 12250, 3440]),
    ],
)
def test_the_surpluses_that_the_report_rounds_follow_from_its_volumes(solved, wind, design, price, volumes):
    """Half of the price's last digit, on some 45,000 MW, is worth 25."""
    summary = solved("cournot", designs=design, settings={"units.wind.capacity": wind}).summary[design]
    plants = (price - np.array([11, 23, 37])) @ volumes
    expected = [plants, plants + (104 - price) ** 2 / 0.0013 / 2]
    assert summary[["day_ahead_plant_surplus", "day_ahead_surplus"]].tolist() == pytest.approx(expected, abs=25)


@pytest.mark.parametrize(
    ("wind", "hydro", "thermal"), [(8600, 734, 65), (17200, 676, 31), (25800, 617, 10), (34400, 567, 1)]
)
def test_the_reports_day_ahead_market_alone(solved, wind, hydro, thermal):
    """Table 6.6, whose last figure is 3. With hydro full the price is 38.174, and 1.174² / 0.0013 is 1,060."""
    result = solved("cournot", settings={"units.wind.capacity": wind, "equilibrium.intraday": False})
    profits = [pick(result, "firms", "profit", firm=firm) for firm in ("hydro", "thermal_2")]
    assert np.round(np.array(profits) / 1000).tolist() == [[542, hydro], [0, thermal]]
    assert not any(pick(result, "dispatch", "quantity", stage="intraday"))
    assert set(result["prices"]["stage"]) == {"day_ahead"}
    assert "intraday_price" not in result.summary.index
    both = solved("cournot", settings={"units.wind.capacity": wind})
    assert both["firms"]["day_ahead_only"].tolist() == near(result["firms"]["profit"].tolist())


def test_the_reports_day_ahead_listings(solved):
    """Nobody is at capacity under Cournot, so the price is (104 − 0.0013 × 17,200 + 11 + 22 + 37) / 4."""
    data = {"units.wind.capacity": 34400, "units.hydro.capacity": 50860}
    data |= {"units.thermal_1.cost": 22, "units.thermal_1.down.cost": 22}
    result = solved("cournot", settings=data | {"equilibrium.intraday": False})
    assert result.summary.loc["day_ahead_price"].tolist() == near([104 - 0.0013 * (17200 + 50860), 37.91])


def test_counter_trading(solved):
    result = solved("cournot", designs="cournot", settings={"equilibrium.counter_trading": True})
    assert round(result.summary.loc["day_ahead_price", "cournot"], 3) == 52.352
    assert np.round(sold(result)[:3], 1).tolist() == [11809.6] * 3


# By hand


@pytest.mark.parametrize("firms", [1, 2, 7])
def test_equal_firms_give_the_textbook_price(solved, firms):
    draw = random.Random(firms)
    intercept, slope, cost = draw.uniform(60, 200), draw.uniform(0.001, 2), draw.uniform(0, 50)
    units = {f"firm{number}": {"cost": cost, "capacity": "unlimited"} for number in range(firms)}
    summary = solved(market(units, demand_curves={"a": {"intercept": intercept, "slope": slope}})).summary
    price = (intercept + firms * cost) / (firms + 1)
    assert summary.loc["day_ahead_price"].tolist() == near([cost, price])
    assert summary.loc["deadweight_loss"].tolist() == near([0, (price - cost) ** 2 / slope / 2])
    assert summary.loc["producer_surplus"].tolist() == near([0, (price - cost) * (intercept - price) / slope])


def test_a_firm_runs_its_units_as_one(solved):
    """Marginal revenue, 100 − 2 q, meets the dearer unit's cost at 35 MW."""
    units = {"cheap": {"firm": "F", "cost": 10, "capacity": 20}, "dear": {"firm": "F", "cost": 30}}
    assert sold(solved(market(units))) == near([20, 15, -35])


def test_a_firm_counts_what_the_price_does_to_its_own_wind(solved):
    """100 − 2 (q + 20) = 10. If the wind were another's, q would be 35."""
    units = {"plant": {"firm": "F", "cost": 10}, "wind": {"firm": "F", "cost": 0, "capacity": 40}}
    assert sold(solved(market(units, scenarios={"only": {"available": {"wind": 0.5}}}))) == near([25, 20, -45])


def test_quadratic_cost_is_on_final_output(solved):
    """Marginal cost is 10 + output. With 6 MW more expected, 100 − q = 16 + q, or for a monopoly 100 − 2 q."""
    scenarios = {"some": {"imbalance": {"a": 3}}, "more": {"imbalance": {"a": 9}}}
    scenarios = {name: scenario | {"probability": 0.5} for name, scenario in scenarios.items()}
    scenarios["never"] = {"imbalance": {"a": -8}, "probability": 0}
    result = solved(market({"plant": flexible(10, quadratic_cost=0.5)}, scenarios=scenarios))
    for design, volume, alone in [("competitive", 42, 45**2 / 2), ("cournot", 28, 30 * 60 - 30**2 / 2)]:
        assert sold(result, design) == near([volume, -volume])
        errors = np.array([3, 9, -8])
        assert pick(result, "prices", "price", design=design, stage="intraday") == near(10 + volume + errors)
        output = volume + errors[:2]
        profit = np.mean(volume * (100 - volume) + errors[:2] * (10 + output) - 10 * output - output**2 / 2)
        assert pick(result, "firms", "profit", design=design) == near([profit])
        assert pick(result, "firms", "intraday_gain", design=design) == near([profit - alone])


def test_firms_take_transport_prices_as_given_and_the_output_says_so(solved):
    """The firm expects a slope of 1/2. With 10 MW exported, 100 − (q − 10) − q / 2 = 20."""
    curves = {node: {"intercept": 100, "slope": 1} for node in "ab"}
    lines = {"link": {"from": "a", "to": "b", "capacity": 10}}
    result = solved(market({"plant": {"cost": 20}}, nodes=["a", "b"], lines=lines, demand_curves=curves))
    assert pick(result, "prices", "price", design="cournot", stage="day_ahead") == near([50, 90])
    assert result.summary.loc["congestion_rent"].tolist() == near([700, 400])
    assert "take transport prices as given" in " ".join(result.notes)


def test_each_island_has_its_own_direction(solved):
    curves = {node: {"intercept": 100, "slope": 1} for node in "ab"}
    units = {"west": flexible(20), "east": flexible(30, node="b")}
    scenarios = {"only": {"imbalance": {"a": 5, "b": -8}}}
    result = solved(market(units, nodes=["a", "b"], demand_curves=curves, scenarios=scenarios), designs="cournot")
    assert pick(result, "dispatch", "quantity", stage="intraday") == near([5, -8, 0, 0])


@pytest.mark.parametrize("nodes", [["a", "b"], ["b", "a"]])
@pytest.mark.parametrize("short", ["a", "b"])
def test_a_shortage_stays_at_the_node_that_is_short(solved, nodes, short):
    lines, scenarios = {"link": {"from": "a", "to": "b", "capacity": 50}}, {"only": {"imbalance": {short: 5}}}
    result = solved(market({"plant": {"cost": 20}}, nodes=nodes, lines=lines, scenarios=scenarios), designs="cournot")
    assert pick(result, "unserved", "quantity", node=short) == near([0, 5])
    assert result.summary.loc["welfare", "cournot"] == near(40**2 / 2 + 40 * 40 - 5 * 3000)


def test_what_rests_on_a_convention_is_noted(solved):
    notes = " ".join(solved(market({"plant": {"cost": 20}}, demand={"a": 5})).notes)
    assert "a range of intraday prices clears in 1 of 1 scenarios" in notes
    assert "straight lines" in notes
    assert not solved(market({"plant": flexible(20)}, scenarios={"only": {"imbalance": {"a": 5}}})).notes


# The check by deviation


def test_the_check_refuses_a_point_that_is_no_equilibrium(placed, monkeypatch):
    """At the competitive point, 80 MW, a monopolist would gain 40 × 40."""
    solve = Competition.solve

    def competitively(model):
        taker = copy(model)
        taker.curvature = model.curvature.copy()
        taker.curvature[model.sales_columns] = 0.0
        return solve(taker)

    monkeypatch.setattr(Competition, "solve", competitively)
    with pytest.raises(CertificateError, match="could gain 1600 by"):
        mkt.run(placed(market({"plant": {"cost": 20}})), designs="cournot")


def test_the_check_refuses_a_wrong_intraday_price(placed, monkeypatch):
    """At 0.01 above its cost, the plant would sell all 1000 MW intraday rather than 5."""
    solve, error = Competition.solve, np.array([[0], [0.01]])
    monkeypatch.setattr(Competition, "solve", lambda model: replace(found := solve(model), price=found.price + error))
    with pytest.raises(CertificateError, match=r"could gain 9\.95 by"):
        mkt.run(placed(market({"plant": flexible(20)}, scenarios={"only": {"imbalance": {"a": 5}}})))


# Seeded industries


def random_industry(seed, scenarios):
    draw = random.Random(seed)
    shape = {"nodes": draw.randint(1, 4), "rivals": draw.randint(1, 5), "weather": draw.random() < 0.7}
    case = random_case(seed, most_blocks=3, buyers=False, scenarios=scenarios, **shape)
    del case["strategic"]
    for unit in case["units"].values():
        unit["firm"] = draw.choice("ABC")
        if draw.random() < 0.5:
            unit["quadratic_cost"] = draw.choice([0.01, 0.5, 2])
    for scenario in case["scenarios"].values():
        scenario["demand"] = dict(case["scenarios"]["s1"]["demand"])
    curves = {
        node: {"intercept": draw.choice([30, 60, 90]), "slope": draw.choice([0.5, 2, 7.3])} for node in case["nodes"]
    }
    rules = {"counter_trading": draw.random() < 0.5}
    return case | {"study": "equilibrium", "demand_curves": curves, "equilibrium": rules}


def connected(case, node):
    found = {node}
    for line in list(case["lines"].values()) * len(case["nodes"]):
        if (line["capacity"] != 0 or line.get("reverse_capacity")) and found & {line["from"], line["to"]}:
            found |= {line["from"], line["to"]}
    return found


def marginal_gain(case, result, design):
    """What the units could gain at the firms' marginal revenues and costs. Nothing, if they are at their best."""
    dispatch = (
        result["dispatch"].query("design == @design").set_index(["scenario", "stage", "unit", "block"])["quantity"]
    )
    price = result["prices"].query("design == @design").set_index(["scenario", "stage", "node"])["price"].to_dict()
    totals, dispatch = dispatch.groupby(["scenario", "stage", "unit"]).sum().to_dict(), dispatch.to_dict()
    model, present = Model(), 0.0
    for name, unit in case["units"].items():
        island, wind, revenue = connected(case, unit["node"]), name == "wind", price["s1", "day_ahead", unit["node"]]
        if design == "cournot":
            own = [
                key for key, other in case["units"].items() if other["firm"] == unit["firm"] and other["node"] in island
            ]
            response = sum(1 / case["demand_curves"][node]["slope"] for node in island)
            revenue -= sum(totals["s1", "day_ahead", key] for key in own) / response
        rising = {
            key: 2 * unit.get("quadratic_cost", 0) * (totals[key, "day_ahead", name] + totals[key, "intraday", name])
            for key in case["scenarios"]
        }
        expected = sum(case["scenarios"][key]["probability"] * more for key, more in rising.items())
        for block, (capacity, cost, up, down) in enumerate(blocks_of(unit, wind), start=1):
            ahead = model.column(cost + expected - revenue, *((capacity / 2,) * 2 if wind else (capacity,)))
            present += (cost + expected - revenue) * dispatch["s1", "day_ahead", name, block]
            for key, scenario in case["scenarios"].items():
                deficit = sum(scenario["imbalance"][node] for node in island)
                if "wind" in case["units"] and case["units"]["wind"]["node"] in island:
                    deficit += 8 * (0.5 - scenario["available"]["wind"])
                terms = [(ahead, 1)]
                for sign, (marginal, limit) in ((1, up), (-1, down)):
                    allowed = wind or case["equilibrium"]["counter_trading"] or sign * deficit > 0
                    loss = (
                        sign * scenario["probability"] * (marginal + rising[key] - price[key, "intraday", unit["node"]])
                    )
                    terms.append((model.column(loss, limit if allowed else 0), sign))
                    present += loss * max(0, sign * dispatch[key, "intraday", name, block])
                model.row(terms, 0, capacity * (scenario["available"]["wind"] if wind else 1))
    return present - model.least()


def check_equilibria(case, result):
    for design in ("competitive", "cournot"):
        assert marginal_gain(case, result, design) == near(0)
        for node, curve in case["demand_curves"].items():
            price = pick(result, "prices", "price", design=design, stage="day_ahead", node=node)[0]
            bought = pick(result, "dispatch", "quantity", design=design, stage="day_ahead", unit=f"{node} consumers")[0]
            assert -bought == near(max(0, curve["intercept"] - price) / curve["slope"])
    assert result.summary.loc["deadweight_loss", "cournot"] >= -1e-6
    assert result.summary.loc["deviation_gain"].tolist() == near([0, 0])


@pytest.mark.parametrize("seed", seeds(4, 80))
def test_no_firm_or_consumer_regrets_a_random_equilibrium(solved, seed):
    case = random_industry(seed, scenarios=(1, 2, 4, 7)[seed % 4])
    check_equilibria(case, solved(case))


@pytest.mark.parametrize("seed", seeds(1, 50))
def test_a_scenario_of_no_probability_changes_neither_prices_nor_welfare(solved, seed):
    case = random_industry(seed, scenarios=3)
    for scenario, chance in zip(case["scenarios"].values(), (0.999, 0.001, 0), strict=True):
        scenario["probability"] = chance
    result = solved(case)
    check_equilibria(case, result)
    del case["scenarios"]["s3"]
    without = solved(case)
    assert result.summary.loc["welfare"].tolist() == near(without.summary.loc["welfare"].tolist())
    for end in ("price_low", "price_high"):
        assert pick(result, "prices", end, scenario="s1") == near(pick(without, "prices", end, scenario="s1"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 206))
def test_fifty_scenarios(solved, seed):
    case = random_industry(seed, scenarios=50)
    check_equilibria(case, solved(case))


# Refusals


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"solver": "residual"}, "--solver"),
        ({"ties": "optimistic"}, "--ties"),
        ({"time_limit": 5}, "--time-limit"),
        ({"settings": {"strategic": "hydro"}}, "strategic.*cannot honour"),
        ({"settings": {"buyers.b": {"node": "Nordic", "quantity": 1, "value": 1}}}, "buyers.*cannot honour"),
        ({"settings": {"units.hydro.invest": {"annual_cost": 1, "step": 1}}}, "invest.*cannot honour"),
        ({"settings": {"demand_curves": {}}}, "demand_curves.*at least one"),
        ({"settings": {"demand_curves.Nordic.intercept": 4000}}, "intercept.*outside the market's prices"),
        ({"settings": {"nodes": ["Nordic", "far"], "units.hydro.node": "far"}}, "hydro.*no line connects"),
    ],
)
def test_what_the_study_cannot_honour_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        mkt.run("cournot", **options)


def test_a_unit_may_not_take_a_demand_curves_name(placed):
    with pytest.raises(InputError, match=r"a consumers.*Rename"):
        mkt.run(placed(market({"a consumers": {"cost": 1}})))
