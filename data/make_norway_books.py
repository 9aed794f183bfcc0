"""Writes the synthetic order books of configs/norway.yaml: python data/make_norway_books.py

The thesis's books are not public. These are invented, at its two price levels: twenty orders in each zone, most of them
near the price and a few far from it, with sizes that are mostly small.
"""

import csv
import random
from pathlib import Path

ZONES = ("NO1", "NO2", "NO3", "NO4", "NO5")
LEVELS = {"low": 20.0, "high": 50.0}
ORDERS_PER_SIDE = 10
OVERLAP = 0.04  # of the price level: how far the keenest orders cross
MEAN_DISTANCE = 0.12  # of the price level
MEDIAN_SIZE = 12.0  # MW


def write_book(path: Path, level: float, seed: int) -> None:
    draw = random.Random(seed)
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow([f"# Synthetic orders around a price of {level:g}"])
        rows.writerow(["node", "side", "price", "quantity"])
        for zone in ZONES:
            for side, sign in (("sell", 1), ("buy", -1)):
                for _ in range(ORDERS_PER_SIDE):
                    price = level * (1 + sign * (draw.expovariate(1 / MEAN_DISTANCE) - OVERLAP))
                    rows.writerow([zone, side, f"{price:.2f}", f"{MEDIAN_SIZE * draw.lognormvariate(0, 0.7):.1f}"])


if __name__ == "__main__":
    for seed, (name, level) in enumerate(LEVELS.items()):
        write_book(Path(__file__).with_name(f"norway-{name}.csv"), level, seed)
