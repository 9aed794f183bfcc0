"""Tables that are made in parts equal those that are made at once."""

import numpy as np
import pandas as pd
import pytest
from support.running import simulate

from mkt.results.growing import GrowingTables
from mkt.studies.simulate import summary


def part(names, value):
    times = pd.DatetimeIndex(["2019-01-01", None], tz="UTC").as_unit("us")
    unit = pd.Categorical(["a", "b"], categories=names)
    return pd.DataFrame({"time": times, "unit": unit, "cause": ["x", "y"], "pivotal": [True, False], "value": value})


@pytest.mark.parametrize("last", [part(["a", "b"], 3.5), part(["b", "a"], 3.5), part(["a", "b"], 3)])
def test_parts_of_any_types_are_joined_as_pandas_joins_them(last):
    parts, growing = [part(["a", "b"], 1)[:0], part(["a", "b"], np.nan), last[:0], last], GrowingTables()
    for design, one in zip("zzyy", parts, strict=True):
        growing.add(design, {"full": one, "empty": one[:0]})
    tables = growing.tables()
    assert tables["full"].pop("design").tolist() == list("zzyy")
    pd.testing.assert_frame_equal(tables["full"], pd.concat(parts[1::2], ignore_index=True))
    assert tables["empty"].empty and list(tables["empty"]) == ["design", *last]


@pytest.mark.parametrize(("case", "designs"), [("nordic-year", ()), ("national", ("competitive", "sequential"))])
def test_a_simulation_gives_the_same_tables_hour_by_hour(monkeypatch, case, designs):
    whole = simulate(case, hours=3, designs=designs)
    monkeypatch.setattr(summary, "BLOCK_HOURS_AT_ONCE", 1)
    in_parts = simulate(case, hours=3, designs=designs)
    assert in_parts.tables.keys() == whole.tables.keys()
    for name in whole.tables:  # a sum over one row is rounded in another order
        tables = (one.tables[name].drop(columns="seconds", errors="ignore") for one in (whole, in_parts))
        pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-8)
