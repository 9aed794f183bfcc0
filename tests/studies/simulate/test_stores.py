"""Stores through a history, in stretches of rolling windows."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support.cases import write_case
from support.paths import ROOT
from support.simulation import CASE, TIMES, assert_same, history, written
from support.stores import assert_levels_add_up

import mkt
from mkt.errors import InputError
from mkt.studies.simulate import stretches
from mkt.studies.simulate.sampling import interval_by_stretch

REGULATES = {way: {"spread": 1, "share": 1} for way in ("up", "down")}
STORES = {
    "lake": {"node": "b", "firm": "own", "capacity": 6, "cost": 1, "storage": {"energy": 90, "inflow": 2}} | REGULATES,
    "cell": {"node": "b", "capacity": 3, "cost": 0, "storage": {"energy": 6, "charge": 3, "charge_efficiency": 0.9}}
    | REGULATES,
}
CONTENT = yaml.safe_load(CASE)
CONTENT["units"] |= STORES
DAILY = ["simulation.stretch_days=1"]


def case_in(folder, table=None):
    folder.mkdir(exist_ok=True)
    (history() if table is None else table).to_csv(folder / "history.csv")
    return write_case(folder, CONTENT)


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    return mkt.simulate(case_in(tmp_path_factory.mktemp("stores")), hours="all", workers=1)


def test_levels_are_carried_from_day_to_day_through_both_markets(played):
    assert not played.shortfalls and list(played.summary) == ["competitive", "sequential"]
    assert_levels_add_up(played, CONTENT)
    regulated = played["dispatch"].query("stage == 'intraday' and unit in @STORES")
    assert (regulated["quantity"].abs().groupby([regulated["design"], regulated["unit"]]).sum() > 1).all()
    assert played.summary.loc["gain", "sequential"] > 0
    assert played["intervals"]["low"].isna().all()


def test_nothing_depends_on_later_outcomes(played, tmp_path):
    """The second day turns out otherwise. The first stays as it was, and so do the firm's offers for the second."""
    table, second = history(), TIMES[4 * 24]
    table.loc[second:, ["demand", "imbalance"]] += 3
    changed = mkt.simulate(case_in(tmp_path, table), hours="all", workers=1)
    for name in ("prices", "levels", "offers"):
        assert_same(*(one[name][one[name]["time"] < second] for one in (played, changed)))
    ahead = "design == 'sequential' and stage == 'day_ahead' and time < @TIMES[5 * 24]"
    assert_same(*(one["offers"].query(ahead) for one in (played, changed)))
    assert not np.allclose(played["prices"]["price"], changed["prices"]["price"])


def test_workers_and_interruptions_change_nothing(tmp_path, out, monkeypatch):
    case, options = case_in(tmp_path), {"hours": 60, "settings": DAILY, "designs": "competitive"}
    whole = mkt.simulate(case, workers=2, **options)
    assert sorted(whole["hours"].groupby("stretch").size()) == [12, 24, 24]

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mkt.simulate(case, workers=1, out=out, progress=stop, **options)
    begun, true = [], stretches.Stretch
    monkeypatch.setattr(stretches, "Stretch", lambda *given: begun.append(1) or true(*given))
    resumed = mkt.simulate(case, workers=1, out=out, **options)
    assert len(begun) == 2
    for name in whole.tables:
        assert_same(whole[name], resumed[name])


def test_a_reservoir_follows_its_targets_and_its_inflow(tmp_path):
    case = case_in(tmp_path)
    pd.DataFrame({"lake": [45, 69, 21]}, TIMES[[0, 96, 143]].rename("time")).to_csv(tmp_path / "targets.csv")
    pd.DataFrame({"lake": np.arange(6.0)}, TIMES[::24].rename("time")).to_csv(tmp_path / "inflow.csv")
    settings = [*DAILY, "series.target_levels=targets.csv", "series.inflow=inflow.csv"]
    lake = mkt.simulate(case, hours="all", designs="competitive", settings=settings, workers=1)["levels"].query(
        "unit == 'lake'"
    )
    days = lake.groupby(lake["time"].dt.day)
    last, first = days["level"].last().to_numpy(), np.array([63, 69, 69 - 48 * 24 / 47])
    assert (last >= np.append(first[1:], 21) - 1e-6).all()
    np.testing.assert_allclose(
        last, first + 24 * np.array([3, 4, 5]) - days["discharged"].sum() - days["spilled"].sum()
    )
    with pytest.raises(
        InputError, match=r"'lake' can reach at most 63 MWh by the end of the period from 2020-01-04T23:00"
    ):
        mkt.simulate(case, settings=[*settings[:2], "units.lake.storage.inflow=0"])


def test_a_failed_stretch_has_one_case_that_replays_it(tmp_path, out, monkeypatch):
    true = stretches.Stretch.played
    monkeypatch.setattr(
        stretches.Stretch, "played", lambda self, **how: 1 / 0 if self.positions[0] == 96 else true(self, **how)
    )
    result = mkt.simulate(case_in(tmp_path), hours="all", designs="competitive", settings=DAILY, workers=1, out=out)
    assert len(result["hours"]) == 48 and "24 of 72 hours failed" in result.shortfalls[0]
    (replay,) = out.glob("failed-*.yaml")
    assert len(yaml.safe_load(replay.read_text())["simulation"]["times"]) == 24


def test_the_interval_is_that_of_the_stretches_means():
    """Means of 1, 2, 3 and 6 have a standard error of 1.080, and Student's t is 3.182."""
    values = np.repeat([1.0, 2, 3, 6], 2) + np.tile([-9, 9], 4)
    assert interval_by_stretch(values, np.repeat([1, 4, 5, 9], 2)) == pytest.approx((3 - 3.437, 3 + 3.437), abs=1e-3)


@pytest.mark.parametrize("command", [mkt.simulate, mkt.screen])
def test_quarters_give_the_means_per_hour_of_their_hours(tmp_path, command):
    case, options = written(tmp_path, history()), {"start": TIMES[100], "end": TIMES[104], "workers": 1}
    options |= {"designs": "competitive"} if command is mkt.simulate else {}
    whole, quarters = (command(case, settings=[f"periods.minutes={minutes}"], **options) for minutes in (60, 15))
    pd.testing.assert_frame_equal(whole.summary, quarters.summary)
    money = "profit" if command is mkt.simulate else "gain"
    assert len(quarters["hours"]) == 4 * len(whole["hours"])
    assert quarters["hours"][money].sum() == pytest.approx(whole["hours"][money].sum()) != 0
    compared = mkt.compare(whole, quarters)["differences"]
    np.testing.assert_allclose(compared["difference"], 0, atol=1e-6)


def test_a_screen_of_one_window_finds_the_optimum_of_the_case():
    """That of `storage-small`: 90,901.53 in eight hours."""
    lead = mkt.screen(ROOT / "tests/bidding/storage-small.yaml", workers=1)["firms"].set_index("firm").loc["lead"]
    assert 8 * (lead["profit_at_cost"] + lead["gain"]) == pytest.approx(90_901.53, abs=0.005)


def test_a_screen_with_stores_starts_from_the_linked_market(tmp_path):
    case = case_in(
        tmp_path, history().assign(demand_forecast=history()["demand"], wind_forecast=history()["wind"], imbalance=0)
    )
    options = {"start": TIMES[72], "workers": 1}
    screen, year = (
        mkt.screen(case, **options),
        mkt.simulate(case, hours="all", designs="competitive", settings=[], **options),
    )
    own = screen["firms"].set_index("firm").loc["own"]
    assert own["profit_at_cost"] == pytest.approx(year.summary.loc["profit", "competitive"], rel=1e-6)
    assert (screen["firms"]["gain"] >= -1e-6).all() and own["gain"] > 0 and not own["exact"]
    hedged = mkt.screen(case, settings=["forward.near=1"], firms="near", **options)
    assert hedged["firms"]["gain"].tolist() == pytest.approx([0], abs=1e-4)
