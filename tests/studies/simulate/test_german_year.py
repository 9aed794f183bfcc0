"""The German year at cost, against figures that were worked out in plain numpy from the same files."""

import runpy

import pytest
from support.paths import REAL_DATA, ROOT

GERMANY = REAL_DATA / "germany-2019"
pytestmark = pytest.mark.skipif(
    not GERMANY.is_dir(), reason=f"{GERMANY} is absent: the publishers' files may not be republished with the project"
)


def scores(variant):
    script = runpy.run_path(ROOT / "benchmarks" / "score_germany.py")
    return script["scores"](GERMANY, script["VARIANTS"][variant])


@pytest.mark.parametrize(
    ("variant", "figures"),
    [
        ("plain", {"mean": 34.97, "correlation": 0.844, "mean_absolute_error": 7.58}),
        ("85 %", {"correlation": 0.834, "mean_absolute_error": 6.46}),
    ],
)
def test_the_year_is_the_plain_merit_order(variant, figures):
    year = scores(variant).loc["year"]
    assert (year["hours"], round(year["real_mean"], 2)) == (8760, 37.67)
    assert {name: round(year[name], 3 if name == "correlation" else 2) for name in figures} == figures


def test_must_run_and_neighbours_give_the_error_that_the_fit_found_with_its_own_merit_order():
    errors = scores("fitted")["mean_absolute_error"].round(2)
    assert errors.to_dict() == {"January to June": 5.44, "July to December": 5.41, "year": 5.43}
