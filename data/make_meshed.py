"""Writes the tables of configs/meshed.yaml: python data/make_meshed.py

Everything is invented. Thirty buses lie in six rows from north to south, and each is joined to its neighbours. The wind
and the coal are in the north, and the gas and most of the demand in the south.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from make_national import HOURS, wandering
from scipy.special import expit

SEED, ROWS, COLUMNS = 5, "ABCDEF", 5
PLANTS = {  # MW, the range of costs, and the buses
    "wind": (1100, (0, 0), "A1 A2 A3 A4 A5 B1 B4"),
    "solar": (600, (0, 0), "E1 E4 F2 F5"),
    "coal": (600, (38, 58), "B2 B3 B5 C1 C3 C4"),
    "gas": (550, (68, 92), "C2 D1 D3 D4 E2 E3 E5 F1 F3 F4"),
    "peaker": (350, (130, 170), "A3 C5 D2 D5 E1 E4 F2 F5"),
}
DEMAND = {
    "A2": 250,
    "B3": 450,
    "B5": 300,
    "C2": 600,
    "C4": 500,
    "D1": 500,
    "D3": 800,
    "D5": 450,
    "E2": 900,
    "E4": 850,
    "F2": 600,
    "F4": 700,
}
FIRMS = ("Aldermoor Power", "Brindle Energy", "Corvane", "Dunmere Generation", "Eskholt Kraft")
FORECAST_ERROR = 0.025  # of a bus's demand


def nodes(draw: np.random.Generator) -> pd.DataFrame:
    row, column = np.divmod(np.arange(len(ROWS) * COLUMNS), COLUMNS)
    x, y = (100 * (place + draw.uniform(-0.25, 0.25, len(row))) for place in (column, len(ROWS) - row))
    names = [f"{ROWS[one]}{other + 1}" for one, other in zip(row, column, strict=True)]
    zone = np.where(row < len(ROWS) / 2, "North", "South")
    return pd.DataFrame({"name": names, "zone": zone, "x": x.round(), "y": y.round()})


def lines(buses: pd.DataFrame) -> pd.DataFrame:
    """A line's reactance is its length. Those across the border are the weakest."""
    pairs = [(bus, bus + 1) for bus in buses.index if (bus + 1) % COLUMNS]
    pairs += [(bus, bus + COLUMNS) for bus in buses.index[:-COLUMNS]]
    start, end = (buses.loc[list(ends)].reset_index(drop=True) for ends in zip(*pairs, strict=True))
    length = np.hypot(start["x"] - end["x"], start["y"] - end["y"])
    columns = {"name": start["name"] + "-" + end["name"], "from": start["name"], "to": end["name"]}
    capacity = np.where(start["zone"] == end["zone"], 800, 560)
    return pd.DataFrame(columns | {"capacity": capacity, "reactance": (length / 1000).round(3)})


def plants(draw: np.random.Generator) -> pd.DataFrame:
    rows = [
        (f"{bus} {technology}", draw.choice(FIRMS), bus, technology, capacity, round(draw.uniform(*costs), 1))
        for technology, (capacity, costs, buses) in PLANTS.items()
        for bus in buses.split()
    ]
    return pd.DataFrame(rows, columns=["name", "firm", "node", "technology", "capacity", "cost"])


def through_the_year(draw: np.random.Generator, buses: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    hour, winter = HOURS.hour.to_numpy(), np.cos(2 * np.pi * (HOURS.day_of_year.to_numpy() - 15) / 365)
    wind = expit(1.4 * wandering(draw, len(HOURS), 36) - 0.7 + 0.5 * winter)
    sun = (
        (np.cos(2 * np.pi * (hour - 12) / 24) - 0.3 * winter).clip(min=0) * expit(wandering(draw, len(HOURS), 24)) / 1.1
    )
    available = pd.DataFrame({"time": HOURS, "wind": wind, "solar": sun.clip(max=1)}).round({"wind": 2, "solar": 2})
    shape = 1 + 0.08 * winter - 0.13 * np.cos(2 * np.pi * (hour - 2) / 24) - 0.08 * (HOURS.day_of_week >= 5)
    common, parts = wandering(draw, len(HOURS), 6), []
    for bus, mean in (dict.fromkeys(buses, 0) | DEMAND).items():
        error = FORECAST_ERROR * (common + wandering(draw, len(HOURS), 3)) / np.sqrt(2)
        demand = {"demand_forecast": mean * shape, "demand": mean * shape * (1 + error)}
        parts.append(pd.DataFrame(demand).round().astype(int).assign(time=HOURS, node=bus))
    return available, pd.concat(parts).sort_values("time", kind="stable")[["time", "node", "demand_forecast", "demand"]]


def main() -> None:
    draw = np.random.default_rng(SEED)
    buses = nodes(draw)
    tables = {"nodes.csv": buses, "lines.csv": lines(buses), "plants.csv": plants(draw)}
    tables |= zip(("available.csv.gz", "history.csv.gz"), through_the_year(draw, buses["name"]), strict=True)
    for name, table in tables.items():
        packing = {"method": "gzip", "mtime": 0} if name.endswith(".gz") else None
        path = Path(__file__).with_name(f"meshed-{name}")
        table.to_csv(path, index=False, date_format="%Y-%m-%d %H:%M", compression=packing, lineterminator="\n")


if __name__ == "__main__":
    main()
