"""How long rows last, in a table that gives only their starts."""

import numpy as np
import pandas as pd

LENGTHS = (60, 30, 15, 5, 1)  # minutes; each divides those before it
SHORTEST_DAY = 23  # hours
CALLED = {60: "hour", 30: "half-hour", 15: "quarter-hour"}  # the lengths that a period may have


def step_of(times: pd.Series) -> int:
    """The longest length of which every time is a start."""
    return next(minutes for minutes in LENGTHS if not (times.dt.minute % minutes).any())


def cut(rows: pd.DataFrame, lengths: pd.Series | int, minutes: int) -> pd.DataFrame:
    """A row that lasts longer than `minutes` is repeated, with its index, for each `time` that starts within it."""
    counts = np.maximum(np.broadcast_to(lengths, len(rows)) // minutes, 1).astype(int)
    if (counts == 1).all():
        return rows
    place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    rows = rows.iloc[np.repeat(np.arange(len(rows)), counts)]
    return rows.assign(time=rows["time"] + place * np.timedelta64(minutes, "m"))


def row_minutes(times: pd.Series) -> pd.Series:
    """A table may turn from hours to quarters. But a lone row, or a few between quarters, are quarters with gaps."""
    step, hours = step_of(times), times.dt.floor("h")
    divided = hours[times != hours]
    whole = hours[~hours.isin(divided)].drop_duplicates().sort_values()
    run = whole.groupby((whole.diff() != pd.Timedelta(hours=1)).cumsum().to_numpy()).transform("size")
    between = whole.between(divided.min(), divided.max())
    return pd.Series(step, index=times.index).mask(
        hours.isin(whole[(run >= SHORTEST_DAY) | ((run > 1) & ~between)]), 60
    )


def spacing(times: pd.Series) -> pd.Timedelta:
    """The shortest step between the times; an hour if there is only one."""
    steps = times.drop_duplicates().sort_values().diff().dropna()
    return steps.min() if len(steps) else pd.Timedelta(hours=1)
