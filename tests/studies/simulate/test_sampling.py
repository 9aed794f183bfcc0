"""Samples of a history's hours, and their intervals."""

import numpy as np
import pytest
from scipy import stats

import mkt
from mkt.case.load import load_case
from mkt.market import monitor
from mkt.results.findings import findings
from mkt.studies.options import Options
from mkt.studies.simulate import year
from mkt.studies.simulate.sampling import EASY, NEARLY, PIVOTAL, Sample, draw, strata

STRATUM = np.repeat([PIVOTAL, NEARLY, EASY], [270, 330, 8160])
HOURS = np.arange(len(STRATUM))


def test_the_margin_is_what_rivals_and_lines_could_still_bring(problems):
    """At b the rival has 20 MW and the line brings 30. Once the rival has sold its 15, it can add only 5 intraday."""
    case = """
study: offering
strategic: SP
nodes: [a, b]
lines: {link: {from: a, to: b, capacity: 30}}
units:
  SP: {node: b, capacity: 50, cost: 5, up: {cost: 5}}
  far: {node: a, capacity: 100, cost: 10}
  near: {node: b, capacity: 20, cost: 20, up: {cost: 30}}
scenarios:
  easy: {demand: {b: 10}}
  ahead: {demand: {b: 57}, imbalance: {b: -20}}
  later: {demand: {b: 45}, imbalance: {b: 8}}
"""
    problem = problems(case)["sequential"]
    assert monitor.margin(problem.system, problem.own, problem.scenarios) == pytest.approx([20, -7, -3])


def test_a_uniform_sample_is_a_prefix_of_the_seeds_permutation():
    sample = draw(HOURS + 5, STRATUM, 60, 3, stratified=False)
    assert sample.hours.tolist() == sorted(np.random.default_rng(3).permutation(HOURS + 5)[:60])
    assert set(sample.weights) == {1}


def test_a_larger_stratified_sample_contains_the_smaller_and_weights_restore_the_shares():
    small, large, whole = (draw(HOURS, STRATUM, count, 0, stratified=True) for count in (100, 1000, len(HOURS)))
    assert set(small.hours) < set(large.hours)
    assert small.counts[PIVOTAL] > 40
    assert large.counts[PIVOTAL] == 270
    for sample in (small, large, whole):
        assert sample.mean((sample.stratum == PIVOTAL) * 1.0) == pytest.approx(270 / 8760)
        assert sample.weights.mean() == pytest.approx(1)


@pytest.mark.parametrize(
    ("count", "stratified", "trusted"),
    [(60, False, False), (300, False, False), (1000, False, True), (20, True, False), (48, True, True)],
)
def test_a_sample_with_few_scarce_hours_has_no_interval(count, stratified, trusted):
    sample = draw(HOURS, STRATUM, count, 0, stratified=stratified)
    assert np.isfinite(sample.interval(np.arange(count, dtype=float))).all() == trusted
    assert any("too small" in note for note in sample.notes) != trusted


def test_the_interval_of_two_strata_is_welchs():
    """With equal shares, the mean is half the sum of the strata's means."""
    first, second = np.random.default_rng(0).normal(size=20) * 9, np.random.default_rng(1).normal(size=35)
    sample = Sample(np.arange(55), np.repeat([PIVOTAL, EASY], [20, 35]), np.array([500, 0, 500]), stratified=True)
    welch = stats.ttest_ind(first, -second, equal_var=False).confidence_interval()
    assert sample.interval(np.append(first, second)) == pytest.approx(np.array(welch) / 2)


def test_a_small_sample_of_the_bundled_year_says_that_it_is_no_finding():
    result = mkt.simulate(hours=4, designs="sequential", workers=1)
    assert any("The sample is too small" in note for note in result.notes)
    assert result["intervals"][["low", "high"]].isna().all(axis=None)
    assert "too few to speak for the history" in findings(result)[0]


def test_the_summary_of_a_stratified_sample_is_weighted():
    result = mkt.simulate(hours=100, designs="competitive", settings={"simulation.sampling": "stratified"})
    hours, means = result["hours"], result.summary["competitive"]
    assert means["profit"] == pytest.approx(np.average(hours["profit"], weights=hours["weight"]))
    assert hours["pivotal"].mean() > 0.3
    assert 0.02 < means["pivotal"] < 0.04


@pytest.mark.slow
def test_the_interval_of_100_stratified_hours_covers_the_years_mean():
    ready = year.prepare(load_case("nordic-year"), Options(), "all", None)
    simulator, hours = ready.simulator, mkt.simulate(hours="all")["hours"]
    realised = map(simulator.realised, np.split(ready.hours, 120))
    margin = np.concatenate([monitor.margin(system, simulator.own, real) for system, real in realised])
    stratum = strata(margin, 500, 1e-6)
    samples = [draw(np.arange(len(stratum)), stratum, 100, seed, stratified=True) for seed in range(400)]
    for design in ("sequential", "joint"):
        for metric in ("profit", "gain", "consumer_cost"):
            values = hours.loc[hours["design"] == design, metric].to_numpy()
            low, high = np.array([sample.interval(values[sample.hours]) for sample in samples]).T
            assert ((low <= values.mean()) & (values.mean() <= high)).mean() >= 0.9
