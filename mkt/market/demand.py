"""Linear demand as buyers' steps.

Each step is valued at its lower edge, so the steps never ask for more than the line does, and ask for just as much at
each edge. No sale therefore fetches more than it would on the line, and none fetches less by more than a step's width.
"""

import numpy as np

from mkt.arrays import Floats
from mkt.market.parts import Buyers, Rules, Steps

COARSER = 10  # below a price of zero


def edges(rules: Rules, top: float, usual: float, step: float) -> Floats:
    """Rising prices from the floor to `top`, on the tick in between.

    They lie `step` times the price apart, or `step` times the `usual` price if that is more.
    """
    least, above, below = max(step * usual, rules.tick), [0.0], [0.0]
    while above[-1] < top:
        above.append(above[-1] + max(least, step * above[-1]))
    while below[-1] > rules.floor:
        below.append(below[-1] - max(least, -COARSER * step * below[-1]))
    inner = np.unique((np.round(np.array([*below, *above]) / rules.tick) * rules.tick).round(9))
    inner = inner[(inner > rules.floor + rules.tick / 2) & (inner < top - rules.tick / 2)]
    return np.concatenate([[rules.floor], inner, [top]])


def along_curve(rules: Rules, node: int, intercept: float, slope: float, usual: float, step: float) -> Buyers:
    """price = intercept − slope × consumption."""
    prices = edges(rules, intercept, usual, step)
    none = np.zeros(len(prices) - 1)
    return Buyers(np.full(len(none), node), np.diff(prices) / slope, prices[:-1], Steps(none, none))


def around_demand(rules: Rules, node: int, elasticity: float, reference: float, step: float) -> Buyers:
    """consumption = demand × (1 − elasticity × (price − reference) / reference), down to nothing.

    What would still be bought at the cap stays inelastic.
    """
    prices = edges(rules, min(reference * (1 + 1 / elasticity), rules.cap), reference, step)
    widths, slope = np.diff(prices), elasticity / reference
    steps = Steps(slope * widths, ((prices[1:] - reference) / widths).clip(0, 1))
    return Buyers(np.full(len(widths), node), np.zeros(len(widths)), prices[:-1], steps)


def with_steps(listed: Buyers, parts: list[Buyers]) -> Buyers:
    """The listed buyers, and then the steps."""
    own, every = [part.steps for part in parts if part.steps], [listed, *parts]
    steps = Steps(*(np.concatenate([[], *(getattr(one, name) for one in own)]) for name in ("share", "replacing")))
    node, quantity, value = (
        np.concatenate([getattr(one, name) for one in every]) for name in ("node", "quantity", "value")
    )
    return Buyers(node, quantity, value, steps)
