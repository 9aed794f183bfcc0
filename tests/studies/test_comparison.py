"""Results side by side."""

import json

import numpy as np
import pytest
from scipy import stats
from support.faults import case_of
from support.paths import STORED
from support.running import command
from support.simulation import history, written

import mkt
from mkt.errors import InputError
from mkt.results.findings import findings

CASE = {
    "study": "offering",
    "strategic": "F",
    "market": {"price_cap": 100},
    "nodes": ["a"],
    "units": {"F": {"node": "a", "capacity": 60, "cost": 10}, "R": {"node": "a", "capacity": 45, "cost": 20}},
    "demand": {"a": 85},
}
HEDGED = {"forward.F": 1}


def changes(compared, design):
    return compared["differences"].query(f"design == '{design}'").set_index("metric")


def differing(compared):
    return {key: rows["value"].tolist() for key, rows in compared["inputs"].groupby("input")}


@pytest.mark.parametrize(
    ("study", "design", "price"), [(mkt.run, "sequential", "mean_price"), (mkt.screen, "screen", "price")]
)
def test_single_cases_by_hand(study, design, price):
    """F sells 40 MW at 100 in place of 60 at 20, unless it is hedged."""
    options = {"firms": "F", "workers": 1} if study is mkt.screen else {"ties": "optimistic"}

    compared = mkt.compare(study(CASE, **options), study(CASE, settings={"forward.F": 0.9}, **options))
    found = changes(compared, design)
    expected = [-3000, -80, -85 * 80, 0]
    assert found.loc[["gain", price, "consumer_cost", "hhi"], "difference"].tolist() == pytest.approx(
        expected, abs=1e-3
    )
    assert found["low"].isna().all()
    assert differing(compared) == {"forward.F": ["", "0.9"]}


def test_periods_are_compared_by_their_prices_too():
    case = CASE | {"periods": {"count": 2}, "series": {"demand": {"a": [50, 85]}}, "demand": {}}
    before, after = (mkt.run(case, designs="competitive", settings={"units.R.cost": cost}) for cost in (20, 30))
    assert changes(mkt.compare(before, after), "competitive").loc["mean_price", "difference"] == pytest.approx(5)


def test_screens_of_the_same_hours_have_paired_intervals(tmp_path):
    case = written(tmp_path, history())
    before, after = (mkt.screen(case, firms="near", workers=1, settings={"forward.near": part}) for part in (0, 0.5))
    paired = stats.ttest_rel(after["hours"]["gain"], before["hours"]["gain"]).confidence_interval()
    found = changes(mkt.compare([before, after]), "screen").loc["gain", ["difference", "low", "high"]]
    assert found.tolist() == pytest.approx([np.mean(paired), *paired])
    shorter = mkt.compare(before, mkt.screen(case, workers=1, end="2020-01-03"))
    assert shorter["differences"]["low"].isna().all()
    assert any("different hours" in note for note in shorter.notes)
    assert set(differing(shorter)) == {"--firm", "--to", "forward.near"}


def test_simulations_have_them_only_for_enough_of_the_same_hours(tmp_path):
    case = written(tmp_path, history())

    def simulated(hours, cost=20):
        return mkt.simulate(case, hours=hours, designs="competitive", workers=1, settings={"units.far.cost": cost})

    before, after, few = simulated("all"), simulated("all", 25), simulated(4)
    paired = stats.ttest_rel(*(one["hours"]["consumer_payment"] for one in (after, before))).confidence_interval()
    found = changes(mkt.compare(before, after), "competitive").loc["consumer_payment", ["difference", "low", "high"]]
    assert found.tolist() == pytest.approx([np.mean(paired), *paired])
    for pair, note in (((before, few), "different hours"), ((few, simulated(4, 25)), "too few hours")):
        compared = mkt.compare(pair)
        assert compared["differences"]["low"].isna().all()
        assert any(note in one for one in compared.notes)


def test_a_folder_of_the_first_release(out):
    old = mkt.load(STORED / "format-1")
    compared = mkt.compare(STORED / "format-1", mkt.run(STORED / "two-zones.yaml", ties="robust"), out=out)
    assert compared["summary"].query("metric == 'profit'")["value"].tolist()[:3] == old.summary.loc["profit"].tolist()
    assert compared["differences"].query("metric == 'profit'")["difference"].abs().max() < 1e-3
    assert set(differing(compared)) <= {"mkt version"}
    assert mkt.report(out).exists()


@pytest.mark.parametrize("example", ["wind-clearing", "cournot", "six-bus"])
def test_other_studies_and_results_of_different_kinds(example, out):
    result = mkt.run(example)
    assert (mkt.compare(result, result)["differences"]["difference"] == 0).all()
    mixed = mkt.compare(result, mkt.screen(CASE, workers=1), out=out)
    assert any("different commands" in note for note in mixed.notes)
    assert mkt.report(out).exists()


def test_the_command(tmp_path, out, monkeypatch, capsys):
    folders = [tmp_path / name for name in ("before", "hedged")]
    for folder, settings in zip(folders, ({}, HEDGED), strict=True):
        mkt.screen(CASE, firms="F", workers=1, settings=settings, out=folder)
    status, printed, _ = command(monkeypatch, capsys, "compare", *folders, "--out", out, "--json", "--report")
    gains = {run["vary"]["result"]: run["designs"]["screen"]["gain"] for run in json.loads(printed)["runs"]}
    assert (status, gains) == (0, {"before": 3000, "hedged": 0})
    assert "3,000 for F in before" in (out / "report.html").read_text(encoding="utf-8")
    printed = command(monkeypatch, capsys, "compare", *folders, "--out", out)[1]
    assert printed.index("forward.F") < printed.index("-3,000.00")
    for given, options, message in [
        (folders[:1], {}, "two results or more"),
        ([folders[0], tmp_path / "none"], {}, "holds no results"),
        ([folders[0], out], {}, "a comparison already"),
        (folders, {"out": folders[1]}, "holds one of the results"),
    ]:
        with pytest.raises(InputError, match=message):
            mkt.compare(given, **options)


MARKET = case_of("merger-baseline")
MERGED = {"mergers.Both": ["Birch", "Cedar"]}


def screened(settings=(), **options):
    return mkt.screen(MARKET, workers=1, settings=settings, **options)


@pytest.mark.parametrize(
    ("change", "firms"),
    [(MERGED, "Both"), (MERGED, ()), ({"units.Cedar.firm": "Birch"}, ()), ({"mergers.Birch": ["Birch", "Cedar"]}, ())],
)
def test_a_merged_firm_is_set_against_its_parties(change, firms):
    """Alone, Birch gains 90 × 10 and Cedar nothing. Merged they gain 90 × 80, and Giant gains more throughout."""
    compared = mkt.compare(screened(), screened(change, firms=firms))
    assert changes(compared, "screen").loc["gain", ["difference", "proven"]].tolist() == [pytest.approx(6300), True]
    (line,) = findings(compared)
    assert "900.00 for Birch or Cedar alone" in line and "6,300 more" in line and "Giant" not in line


def test_also_backwards_and_by_period():
    """At a demand of 690, Cedar alone gains 90 × 70, Birch 90 × 80 − 1,000, and both 100 × 80 + 90 × 70 − 1,000."""
    periods = {"demand": {}, "periods.count": 2, "series.demand.Z": [590, 690]}
    compared = mkt.compare(screened(periods | MERGED), screened(periods))
    assert compared["summary"].query("metric == 'gain'")["value"].tolist() == pytest.approx(
        [(7200 + 13_300) / 2, (900 + 6300) / 2]
    )


def test_without_a_merger_the_same_firm_is_compared():
    """Giant leads at first. Fully hedged it gains nothing, and Birch would lead."""
    before, after = screened(), screened({"forward.Giant": 1})
    assert mkt.compare(before, after)["summary"].query("metric == 'gain'")["value"].tolist() == pytest.approx(
        [30_100, 0]
    )
    assert changes(mkt.compare(before, after, firm="Birch"), "screen").loc["gain", "difference"] == 0


def test_what_cannot_be_compared_is_refused():
    for pair, options, message in [
        ((screened(firms="Birch"), screened(MERGED)), {}, "Cedar was not screened"),
        ((screened(firms="Birch"), screened(firms="Giant")), {}, "Birch was not screened"),
        ((screened(), screened()), {"firm": "Birck"}, "Did you mean 'Birch'"),
        ((screened({"market.currency": "EUR"}), screened({"market.currency": "NOK"})), {}, "different money"),
        ((mkt.run(CASE), mkt.run(CASE)), {"firm": "F"}, "is for screens"),
    ]:
        with pytest.raises(InputError, match=message):
            mkt.compare(*pair, **options)


def test_runs_of_different_firms_say_so():
    before, after = (
        mkt.run(MARKET | {"strategic": "Birch"}, designs="sequential", settings=one) for one in ({}, MERGED)
    )
    compared = mkt.compare(before, after)
    assert "profit" not in changes(compared, "sequential").index
    assert "for Both (Birch + Cedar)" in findings(compared)[0] and "Cedar could gain alone" in findings(compared)[0]
