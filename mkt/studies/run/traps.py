"""Settings whose result is seldom what was meant, or cannot be trusted."""

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.problem import Firm
from mkt.case.load import CaseFile
from mkt.market.system import System

# The range from floor to cap, as a multiple of `Rules.scale`, up to which tests hold a firm's best offers to be right.
WIDEST_FOR_PROGRAMMES, WIDEST_FOR_SORTING = 1e2, 1e8


def refuse_wide_limits(file: CaseFile, system: System, *, blocks: bool) -> None:
    """A search over `blocks`, or with loop flows, has the cap and the costs in the same rows of a programme."""
    rules = system.rules
    widest = rules.scale * (WIDEST_FOR_PROGRAMMES if blocks or system.lines.susceptance.any() else WIDEST_FOR_SORTING)
    if rules.cap > widest or rules.floor < -widest:
        key, limit = ("price_cap", rules.cap) if rules.cap > widest else ("price_floor", rules.floor)
        problem = f"{limit:g} is so far from the costs that the search for a firm's offers cannot tell them apart."
        raise file.error(("market", key), f"{problem} Give one within {widest:g} of zero.")


def idle_limits(firm: Firm) -> list[str]:
    """Either limit on the firm's offers does little without the other."""
    if firm.max_markup is not None and firm.withholding:
        return [
            "offering.max_markup does not limit withholding, so the firm can still raise the price by leaving MW out. "
            "To stop that too, add --set offering.withholding=false."
        ]
    if firm.max_markup is None and not firm.withholding:
        return [
            "offering.withholding is off, but the firm may offer at the price cap, which does much the same. "
            "To stop that too, give offering.max_markup."
        ]
    return []


def missing_regulation(system: System, imbalance: Floats) -> list[str]:
    """`imbalance` is period or scenario × node."""
    can_rise, can_fall = system.blocks.ramp[..., 0, :].any(), system.blocks.ramp[..., 1, :].any()
    total = np.nan_to_num(imbalance).sum(axis=1)
    ways = {
        "up": (can_rise, total.max(initial=0.0), "deficit in the intraday market goes unserved, at the price cap"),
        "down": (can_fall, -total.min(initial=0.0), "surplus in the intraday market is dumped, at the price floor"),
    }
    return [
        f"No unit can regulate {way}, so every {fate}: up to {most:,.0f} MW. "
        f"Give units or their technologies the key '{way}', as in {way}: {{spread: 5, share: 0.3}}."
        for way, (able, most, fate) in ways.items()
        if not able and most > system.volume_tolerance
    ]
