"""A small market, played through a history of six days of which the first three are for training."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support.simulation import TIMES, assert_same, history, written

import mkt
from mkt import bidding
from mkt.case.load import load_case
from mkt.market.bids import Bids
from mkt.market.clearing.sessions import IN_TURN, TOGETHER, Clearing
from mkt.market.parts import Scenarios
from mkt.play import auctions
from mkt.studies.options import Options
from mkt.studies.simulate import hour, records, year

near = partial(pytest.approx, abs=1e-6, rel=0)
PLAYED = 4 * 24 + 12  # noon on the fifth day


@pytest.fixture
def simulated(tmp_path):
    def play(table, *, only=None, settings=(), workers=1, **options):
        settings = dict(settings) | ({"simulation.times": [f"{TIMES[only]:%Y-%m-%dT%H:%M}"]} if only else {})
        result = mkt.simulate(written(tmp_path, table), settings=settings, workers=workers, **options)
        assert not result.shortfalls
        return result

    return play


@pytest.fixture(scope="module")
def six_hours(tmp_path_factory):
    result = mkt.simulate(written(tmp_path_factory.mktemp("year"), history()), hours=6, workers=1)
    assert not result.shortfalls
    return result


def simulator_of(folder, table, *settings):
    return year.prepare(load_case(written(folder, table), settings), Options(), 1, None).simulator


def net_demand(table, suffix=""):
    return (table[f"demand{suffix}"] - table[f"wind{suffix}"] + table["net_export"]).unstack()


def test_one_worker_and_two_give_the_same_tables(six_hours, simulated):
    two = simulated(history(), hours=6, workers=2)
    assert two.tables.keys() == six_hours.tables.keys()
    for name in two.tables:
        assert_same(two[name], six_hours[name])


def test_hours_at_cost_are_the_same_when_cleared_between_the_played_ones(six_hours, simulated, monkeypatch):
    monkeypatch.setattr("mkt.studies.simulate.collecting.HOURS_FOR_A_BATCH", 1)
    between = simulated(history(), hours=6)
    assert list(between.tables) == list(six_hours.tables)
    for name in between.tables:
        assert_same(between[name], six_hours[name])


def test_all_designs_get_the_same_hours_after_training(six_hours):
    times = six_hours["hours"].groupby("design")["time"].agg(tuple)
    assert len(times) == 3 and times.nunique() == 1
    assert len(set(times.iloc[0])) == 6 and min(times.iloc[0]) >= TIMES[3 * 24]


def test_an_hour_does_not_depend_on_the_other_hours_or_designs(six_hours, simulated):
    time = six_hours["hours"]["time"].max()
    alone = simulated(history(), only=TIMES.get_loc(time), designs="joint")
    for name in ("hours", "offers", "prices"):
        among = six_hours[name]
        assert_same(alone[name], among[(among["design"] == "joint") & (among["time"] == time)])


def test_all_designs_get_the_same_draws(tmp_path, monkeypatch):
    simulator, seen, true = simulator_of(tmp_path, history()), [], bidding.respond
    monkeypatch.setattr(
        bidding, "respond", lambda problem, *more, **named: seen.append(problem) or true(problem, *more, **named)
    )
    for design in ("sequential", "joint"):
        records.play_hour(replace(simulator, designs=(design,)), PLAYED)
    errors = np.array([problem.system.blocks.costs - simulator.timeline.system.blocks.costs for problem in seen])
    assert errors.shape == (4, 3, 4)  # two optimisations in each design × offer × block
    assert errors == near(np.broadcast_to(errors[0, 0], errors.shape))
    assert errors[0, 0, 0] == 0 and len(set(errors[0, 0])) == 4 and np.abs(errors).max() <= 5
    for first, second in zip(seen[:2], seen[2:], strict=True):
        np.testing.assert_equal(vars(first.scenarios), vars(second.scenarios))
    assert (hour.Hour(simulator, PLAYED + 1).errors != errors[0, 0])[1:].all()


@pytest.mark.parametrize("training", ["fixed", "rolling"])
def test_offers_see_neither_the_hours_outcome_nor_any_later_hour(simulated, training):
    def play(table):
        return simulated(
            table, only=PLAYED, designs=["sequential", "joint"], settings={"simulation.training": training}
        )

    table = history()
    plain = play(table)
    table.loc[TIMES[PLAYED + 1] :] *= 1.7
    assert_same(play(table)["offers"], plain["offers"])

    # The joint operator knows the imbalance, so the day-ahead result, which updated offers answer, may reveal it.
    table.loc[(TIMES[PLAYED], "b"), "imbalance"] += 7
    blind, changed = "design == 'sequential' or stage == 'day_ahead'", play(table)
    assert_same(changed["offers"].query(blind), plain["offers"].query(blind))
    assert not changed["dispatch"].equals(plain["dispatch"])

    table.loc[(TIMES[PLAYED], "b"), ["demand", "wind"]] += [9, 1]
    blind = "stage == 'day_ahead'"
    assert_same(play(table)["offers"].query(blind), plain["offers"].query(blind))


@pytest.mark.parametrize(("training", "first", "last"), [("fixed", 0, 3 * 24), ("rolling", 24, 4 * 24)])
def test_scenarios_come_from_the_training_window(tmp_path, training, first, last):
    """On the sixth day. Offers for it are made on the fifth, so a rolling window holds days two to four."""
    table, position = history(), 5 * 24 + 7
    past = simulator_of(tmp_path, table, f"simulation.training={training}").past
    probability, errors, imbalances = past.outlook(position)
    imbalance = table["imbalance"].unstack()[first:last]
    assert len(probability) == 3
    assert probability @ errors == near((net_demand(table) - net_demand(table, "_forecast"))[first:last].mean().values)
    assert probability @ imbalances == near(imbalance.mean().values)

    known = table[["demand", "wind"]].unstack()
    nearest = ((known[first:last] - known.iloc[position]) ** 2).sum(axis=1).nsmallest(20).index
    probability, imbalances = past.update(position)
    assert probability @ imbalances == near(imbalance.loc[nearest].mean().values)


def traded(result, stage):
    """What each design's producers sold in each hour, and what went unserved."""
    parts = (result[name].query(f"stage == '{stage}'") for name in ("dispatch", "unserved"))
    return pd.concat(parts).groupby(["time", "design"])["quantity"].sum().unstack()


def assert_cleared(result, day_ahead, intraday):
    for stage, need in (("day_ahead", day_ahead), ("intraday", intraday)):
        assert traded(result, stage).sub(need.sum(axis=1), axis=0).dropna().to_numpy() == near(
            np.zeros((result.record["hours"], 3))
        )


def test_the_markets_clear_the_realised_demand_and_the_imbalance(six_hours):
    assert_cleared(six_hours, net_demand(history()), history()["imbalance"].unstack())


def test_without_imbalances_they_clear_the_forecast_and_its_error(simulated):
    table = history().drop(columns="imbalance")
    plain, forecast = simulated(table, only=PLAYED), net_demand(table, "_forecast")
    assert_cleared(plain, forecast, net_demand(table) - forecast)
    table.loc[(TIMES[PLAYED], "b"), ["demand", "wind"]] += [9, 1]
    blind = "design == 'sequential' or stage == 'day_ahead'"
    assert_same(simulated(table, only=PLAYED)["offers"].query(blind), plain["offers"].query(blind))


def assert_booked(result, design, simulator, table):
    for time, offers in result["offers"].query(f"design == '{design}'").groupby("time"):
        needs = (values.loc[[time]].to_numpy() for values in (net_demand(table), table["imbalance"].unstack()))
        system, capacity = simulator.timeline.system, simulator.timeline.system.blocks.capacity[None]
        real = Scenarios(np.ones(1), *needs, capacity, capacity, system.lines.capacity[None], np.zeros(1, dtype=int))
        submitted = system.at_cost.changed(
            simulator.own, Bids(offers[["price"]].to_numpy(), offers["quantity"].to_numpy()[:1])
        )
        outcome = Clearing(system, TOGETHER if design == "joint" else IN_TURN, real).clear(submitted)
        booked = {
            name: result[name].set_index(["design", "time"]).sort_index(kind="stable").loc[design, time]
            for name in ("prices", "dispatch", "hours")
        }
        sold, up, down = outcome.schedule[0, system.matrices.offer_columns]
        assert booked["dispatch"]["quantity"].tolist() == near([*sold, *(up - down)])
        day_ahead, intraday = booked["prices"].query("node == 'b'")["price"]
        assert day_ahead == near(outcome.price[0, 0, 1])
        assert design == "joint" or booked["prices"]["price"].tolist() == near(outcome.price.ravel().tolist())
        assert booked["hours"]["profit"] == near(
            sold[0] * (day_ahead - 10) + up[0] * (intraday - 15) + down[0] * (8 - intraday)
        )


def test_what_is_booked_is_the_plain_auctions_answer_to_the_offers(six_hours, simulated, tmp_path):
    simulator = simulator_of(tmp_path, history())
    assert_booked(six_hours, "competitive", simulator, history())
    assert_booked(six_hours, "sequential", simulator, history())
    # With intraday offers held at cost, the table has the very offers that the joint operator saw.
    joint = simulated(history(), hours=4, designs="joint", settings={"offering.markets": ["day_ahead"]})
    assert_booked(joint, "joint", simulator, history())


def test_the_summary_has_hourly_means_and_paired_intervals(simulated):
    six_hours = simulated(history(), settings={"simulation.times": [f"{time:%Y-%m-%dT%H:%M}" for time in TIMES[-6:]]})
    profit = six_hours["hours"].pivot(index="time", columns="design", values="profit")
    assert six_hours.summary.loc["profit"].to_dict() == near(profit.mean().to_dict())
    gain = profit["sequential"] - profit["competitive"]
    half = 2.5705818356 * gain.std() / 6**0.5  # Student's t at 97.5 %, with 5 degrees of freedom
    row = six_hours["differences"].set_index(["metric", "design", "against"]).loc["profit", "sequential", "competitive"]
    assert row.tolist() == near([gain.mean(), gain.mean() - half, gain.mean() + half])
    assert six_hours.record["ties"] == "robust"
    assert any("perfect foresight" in note for note in six_hours.notes)


def test_an_hour_that_fails_its_certificate_is_left_out_and_reported(tmp_path, monkeypatch):
    true, calls = auctions.certify, []

    def corrupting(clearing, offers, schedule, price, own, profit):
        calls.append(profit)
        true(clearing, offers, schedule, price, own, profit + (len(calls) == 1))

    monkeypatch.setattr(auctions, "certify", corrupting)
    result = mkt.simulate(written(tmp_path, history()), hours=2, designs=["competitive", "sequential"], workers=1)
    assert result["hours"]["design"].tolist() == ["competitive", "competitive", "sequential"]
    assert "Certificate failed" in result.shortfalls[0]
    assert result.summary.loc["profit", "competitive"] == near(result["hours"]["profit"][1])
