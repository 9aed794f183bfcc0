"""How several firms' search for an equilibrium ended, as a table and in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mkt.bidding.problem import WORTH_DEVIATING, Attempt
from mkt.bounds import HALF_A_CENT

ENDINGS = {"cycle": "went round in a cycle", "unsettled": "did not settle"}


def attempt_table(attempts: tuple[Attempt, ...]) -> pd.DataFrame:
    rows = [
        (one.start, " > ".join(one.order), one.ending, one.rounds, one.deviation_gains.max(), *one.profit, *one.price)
        for one in attempts
    ]
    ranges = [f"{name}{end}" for name in ("profit", "price") for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["start", "order", "ending", "rounds", "deviation_gain", *ranges]).round(9)


def attempt_notes(attempts: tuple[Attempt, ...]) -> Iterator[str]:
    first, most = attempts[0], attempts[0].deviation_gains.max()
    if first.ending == "equilibrium":
        yield (
            f"an equilibrium: no firm can add more than {WORTH_DEVIATING:.1%} to its profit by other curves on the "
            "tick and lot that tie with no rival's offer."
        )
    elif first.ending in ENDINGS:
        ranges = (
            f", with profits from {first.profit[1]:,.2f} to {first.profit[2]:,.2f} in all and mean prices from "
            f"{first.price[1]:,.2f} to {first.price[2]:,.2f}"
        ) * (first.profit[1] < first.profit[2] or first.price[1] < first.price[2])
        yield (
            f"the firms' answers {ENDINGS[first.ending]}{ranges}. The bids shown are the steadiest of them, from "
            f"which a firm could still add {most:,.2f}."
        )
    else:
        yield "no firm was found to gain by deviating, but their answers are not proven best."
    profits, prices = (np.array([getattr(one, name)[0] for one in attempts]) for name in ("profit", "price"))
    if (
        np.ptp(profits) > WORTH_DEVIATING * np.abs(profits).max() + HALF_A_CENT
        or len({one.ending for one in attempts}) > 1
    ):
        yield (
            f"other starts or orders end differently: profits from {profits.min():,.2f} to {profits.max():,.2f}, and "
            f"mean prices from {prices.min():,.2f} to {prices.max():,.2f}. See the table 'attempts'."
        )
