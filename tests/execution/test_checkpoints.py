"""Checkpoints that a released version wrote still resume."""

import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support.paths import FAULTS, STORED

import mkt
from mkt.execution import checkpoints
from mkt.play.records import PLANNED, restored, stored
from mkt.studies.systems import system_of


def near(value):
    return pytest.approx(value, abs=1e-4)


def test_a_stored_hour_in_which_a_line_was_out_is_played_again(tmp_path, monkeypatch):
    """Version 0.1 kept no plans in its checkpoints, and took 4,000 for the cost of these hours."""
    case, options = FAULTS / "parallel-line-outage.yaml", {"hours": "all", "designs": "sequential", "workers": 1}
    true, done = checkpoints.Checkpoints.save, []

    def as_released(self, item, content):
        (record,) = json.loads(content)
        wrong = {
            name: record[name] for name in record if name not in ("planned_profit", "profit_bound") and "." not in name
        }
        columns = sum(len(record[name]) for name in record if "." in name)
        true(self, item, json.dumps([wrong | {"schedule": [0.0] * columns}]).encode())
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints.Checkpoints, "save", as_released)
        mkt.simulate(case, out=tmp_path, **options)
    result = mkt.simulate(case, out=tmp_path, progress=lambda count, _: done.append(count), **options)
    assert done[0] == 0
    assert result["hours"]["production_cost"].to_numpy() == near(800)


def test_a_stored_run_carries_on(tmp_path):
    """Two of its three hours are saved. The profits are those that the version which saved them gave for all three."""
    folder, seen = shutil.copytree(STORED / "checkpoints-2", tmp_path / "run"), []
    options = {"hours": 3, "workers": 1, "out": folder / "out", "progress": lambda done, _: seen.append(done)}
    hours = mkt.simulate(folder / "case.yaml", **options)["hours"]
    assert seen[0] == 2
    assert hours.query("design == 'sequential'")["profit"].tolist() == pytest.approx([374.554, 352.872, 199.16])


def test_a_stored_run_ends_with_the_tables_of_a_fresh_one(tmp_path):
    """But for the firm's plans, which the version that saved it did not keep, and the gap at which its search ended."""
    folder, seen = shutil.copytree(STORED / "checkpoints-2", tmp_path / "run"), []
    simulate = partial(mkt.simulate, folder / "case.yaml", hours=3, workers=1)
    resumed, fresh = simulate(out=folder / "out", progress=lambda done, _: seen.append(done)), simulate()
    assert seen[0] == 2
    assert resumed.tables.keys() == fresh.tables.keys()
    assert max(result["hours"]["gap"].max() for result in (resumed, fresh)) <= 1e-4
    for name in fresh.tables:
        tables = [
            result[name].drop(columns=["seconds", "gap", *PLANNED], errors="ignore") for result in (resumed, fresh)
        ]
        if "metric" in tables[0]:
            tables = [table[~table["metric"].isin(["gap", *PLANNED])] for table in tables]
        pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-6, obj=name)


@pytest.mark.parametrize("dc", [False, True])
def test_a_schedule_of_format_2_is_migrated_to_names(dataset, dc):
    """Format 2 holds bare numbers, in the order of `sizes`."""
    nodes, lines, blocks, buyers = 3, 2, 4, 1
    line = {"capacity": 5} | ({"susceptance": 1} if dc else {})
    case = {
        "study": "offering",
        "strategic": "z",
        "nodes": ["c", "a", "b"],
        "lines": {"y": {"from": "b", "to": "a", **line}, "x": {"from": "c", "to": "a", **line}},
        "units": {
            "m": {"node": "b", "capacity": [1, 2], "cost": [30, 40]},
            "z": {"node": "a", "capacity": 3, "cost": 10},
            "k": {"node": "c", "capacity": 4, "cost": 20},
        },
        "buyers": {"buyer": {"node": "a", "quantity": 2, "value": 50}},
        "demand": {"a": 1},
    }
    network = {"flow": lines, **({"angle": nodes} if dc else {}), "unserved": nodes, "dumped": nodes}
    sizes = {
        **{
            f"day_ahead.{name}": size
            for name, size in {"sold": blocks, "bought": buyers, "charged": 0, **network}.items()
        },
        **{f"intraday.{name}": size for name, size in {"up": blocks, "down": blocks, **network}.items()},
        **dict.fromkeys(("day_ahead.tie_carried", "intraday.tie_carried", "intraday.tie_moved"), 2 * lines),
    }
    matrices = system_of(dataset(case)).matrices
    ends = np.cumsum(list(sizes.values()))
    bare = np.arange(1.0, ends[-1] + 1)
    expected = {
        name: part.tolist() for name, part in zip(sizes, np.split(bare, ends), strict=False) if "tie_" not in name
    }
    named = stored(matrices, restored(matrices, {"schedule": bare.tolist()}))
    assert {name: values.tolist() for name, values in named.items()} == expected
    again = stored(matrices, restored(matrices, dict(reversed(named.items()))))
    assert {name: values.tolist() for name, values in again.items()} == expected
