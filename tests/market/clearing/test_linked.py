"""The auction of linked periods, against PyPSA and by hand."""

import logging

import numpy as np
import pandas as pd
import pypsa
import pytest
from support.stores import CAP, FLOOR, assert_levels_add_up, linked_case

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
PLENTY, PERIODS = 1000.0, 8
BATTERY = """
study: offering
strategic: cell
market: {price_floor: -100, price_cap: 500}
nodes: [A]
units:
  base: {node: A, capacity: 100, cost: 10}
  peak: {node: A, capacity: 100, cost: 50}
  cell: {node: A, capacity: 30, cost: 2,
         storage: {energy: 9, initial: 0, charge: 30, charge_efficiency: 0.9, discharge_efficiency: 0.5}}
periods: {count: 2}
series: {demand: {A: [50, 150]}}
"""


def solved_by_pypsa(cases, hours):
    """One network in which each case is an island. It gives each case's least cost, and the prices."""
    network = pypsa.Network()
    network.set_snapshots(range(PERIODS))
    network.snapshot_weightings = network.snapshot_weightings * hours
    for tag, case in cases.items():
        for node, demand in case["series"]["demand"].items():
            network.add("Bus", bus := f"{tag}/{node}", v_nom=1.0)
            network.add("Load", bus, bus=bus, p_set=np.array(demand, dtype=float))
            network.add("Generator", f"{bus} shed", bus=bus, p_nom=PLENTY, marginal_cost=CAP)
            network.add("Generator", f"{bus} dump", bus=bus, p_nom=PLENTY, marginal_cost=FLOOR, p_min_pu=-1, p_max_pu=0)
        for name, line in case["lines"].items():
            ends = {"bus0": f"{tag}/{line['from']}", "bus1": f"{tag}/{line['to']}"}
            if "susceptance" in line:
                network.add("Line", f"{tag}/{name}", **ends, s_nom=line["capacity"], x=1 / line["susceptance"])
            else:
                network.add("Link", f"{tag}/{name}", **ends, p_nom=line["capacity"], p_min_pu=-1)
        for name, unit in case["units"].items():
            keys = {"bus": f"{tag}/{unit['node']}", "p_nom": unit["capacity"], "marginal_cost": unit["cost"]}
            if store := unit.get("storage"):
                keys |= {
                    "max_hours": store["energy"] / unit["capacity"],
                    "p_min_pu": -store["charge"] / unit["capacity"],
                    "efficiency_store": store["charge_efficiency"],
                    "efficiency_dispatch": store["discharge_efficiency"],
                    "state_of_charge_initial": store["initial"],
                    "inflow": np.full(PERIODS, float(store["inflow"])),
                }
            network.add("StorageUnit" if store else "Generator", f"{tag}/{name}", **keys)
    model = network.optimize.create_model()
    last = model["StorageUnit-state_of_charge"].sel(snapshot=PERIODS - 1)
    model.add_constraints(last >= network.storage_units.state_of_charge_initial.rename_axis(last.dims[0]).to_xarray())
    assert network.optimize.solve_model(solver_name="highs", log_to_console=False, threads=1) == ("ok", "optimal")
    costs = pd.concat(
        [
            network.generators_t.p * network.generators.marginal_cost,
            network.storage_units_t.p_dispatch * network.storage_units.marginal_cost,
        ],
        axis=1,
    )
    return hours * costs.sum(), network.buses_t.marginal_price


@pytest.mark.parametrize("minutes", [60, 15])
def test_pypsa_finds_the_same_cost_and_prices_within_our_ranges(solved, caplog, minutes):
    caplog.set_level(logging.ERROR)
    cases = {
        f"seed{seed}": linked_case(seed + minutes, count=PERIODS, rival_stores=2, dc=seed % 3 == 0, minutes=minutes)
        for seed in range(12)
    }
    their_costs, their_prices = solved_by_pypsa(cases, minutes / 60)
    unique = 0
    for tag, case in cases.items():
        result = solved(case, designs="competitive")
        totals, prices = result.summary["competitive"], result["prices"].query("stage == 'day_ahead'")
        cost = totals["production_cost"] + CAP * totals["unserved_energy"] - FLOOR * totals["dumped_energy"]
        assert cost == pytest.approx(their_costs.filter(like=f"{tag}/").sum(), abs=1e-5)
        theirs = their_prices[[f"{tag}/{node}" for node in case["nodes"]]].to_numpy().ravel()
        np.testing.assert_allclose(
            theirs, theirs.clip(prices["price_low"], prices["price_high"]), atol=1e-5, err_msg=tag
        )
        assert_levels_add_up(result, case)
        unique += (prices["price_high"] - prices["price_low"] < 1e-6).mean() / len(cases)
    assert unique > 0.5, "ranges that are mostly wide would make the comparison of prices empty"


@pytest.mark.parametrize(
    ("minutes", "charged", "level", "value"), [(60, 10, 9, [10 / 0.9, 24]), (15, 30, 6.75, [24, 24])]
)
def test_each_efficiency_applies_to_its_own_side(solved, minutes, charged, level, value):
    """A MWh in store gives 0.5 at 50 − 2. While the store fills up, one more saves only the charging."""
    result = solved(BATTERY, designs="competitive", settings=[f"periods.minutes={minutes}"])
    levels, hours = result["levels"], minutes / 60
    assert levels["charged"].tolist() == pytest.approx([charged, 0])
    assert levels["level"].tolist() == pytest.approx([level, 0])
    assert levels["discharged"].tolist() == pytest.approx([0, 0.45 * charged])
    assert levels["value"].tolist() == pytest.approx(value)
    assert result.summary.loc["profit", "competitive"] == pytest.approx(hours * charged * (0.45 * 48 - 10))


def test_burning_energy_at_a_negative_price_is_reported(solved):
    result = solved(BATTERY, designs="competitive", settings=["series.demand.A=[-80, -80]"])
    assert result["levels"]["charged"].tolist() == pytest.approx([30, 30])
    assert result["levels"]["discharged"].sum() == pytest.approx((54 - 9) * 0.5)
    assert any("cell charged and discharged in the same period" in note for note in result.notes)
    assert not any("same period" in note for note in solved(BATTERY).notes)


def test_a_store_regulates_only_with_energy_that_it_has_not_sold(solved):
    """It is empty by the end, so it has nothing for the first deficit. Regulating down frees 2 MWh for the second."""
    settings = [
        "periods.count=3",
        "series={demand: {A: [150, 150, 150]}, imbalance: {A: [5, -2, 5]}, target_levels: {cell: 0}}",
        "units.cell.storage={energy: 200, initial: 180, discharge_efficiency: 0.5}",
        "units.cell.capacity=30",
        "units.cell.down={spread: 0, share: 1}",
        "units.cell.up={spread: 0, share: 1}",
        "units.peak.up={spread: 40, share: 1}",
    ]
    full = solved(BATTERY, designs="competitive", settings=settings)
    assert full["levels"]["discharged"].tolist() == pytest.approx([30, 28, 30])
    settings[1:3] = [settings[1].replace("[150, 150, 150]", "[120, 120, 120]"), settings[2].replace("180", "120")]
    assert solved(BATTERY, designs="competitive", settings=settings)["levels"]["discharged"].tolist() == pytest.approx(
        [20, 18, 22]
    )
