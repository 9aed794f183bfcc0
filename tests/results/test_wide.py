"""Long tables with one column for each design."""

import numpy as np
import pandas as pd
import pytest

from mkt.results.result import Result
from mkt.results.tables import wide

LONG = pd.DataFrame(
    {
        "design": ["sequential", "joint", "sequential", "joint", "joint"],
        "unit": ["west", "west", "east", None, "east"],
        "stage": [2, 2, 1, 1, 2],
        "value": [1.0, 2.0, 3.0, 4.0, 5.0],
    }
)


@pytest.mark.parametrize("kind", ["str", "category"])
def test_rows_and_columns_keep_their_order_and_absent_values_stay_empty(kind):
    found = wide(LONG.astype({"design": kind, "unit": kind}), "design", "value")
    assert list(found) == ["unit", "stage", "sequential", "joint"]
    assert found["unit"].astype("str").fillna("none").tolist() == ["west", "east", "none", "east"]
    np.testing.assert_array_equal(found.iloc[:, 1:], [[2, 1, 2], [1, 3, np.nan], [1, np.nan, 4], [2, np.nan, 5]])


def test_two_values_for_one_place_are_refused():
    with pytest.raises(ValueError, match="same labels"):
        wide(LONG.drop(columns="stage").fillna("west"), "design", "value")


def test_the_summary_is_what_a_pivot_gives():
    table = LONG.drop(columns="stage").dropna().rename(columns={"unit": "metric"})
    expected = table.pivot(index="metric", columns="design", values="value")
    found = Result("offering", "A title", {"summary": table}).summary
    pd.testing.assert_frame_equal(found, expected.loc[["west", "east"], ["sequential", "joint"]])
