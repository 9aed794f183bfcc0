"""A leader whose choice is a few whole numbers, and whose profit takes a clearing to know."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations, product
from math import inf, prod

Build = tuple[int, ...]
SAME_PROFIT = 1e-9  # relative
LEAST_GAIN = 1e-4  # so that rounding does not beat a profit of nothing


@dataclass(frozen=True)
class Searched:
    """`complete` if every plan was valued."""

    best: Build
    profits: dict[Build, float]
    complete: bool
    timed_out: bool


def best_plan(counts: list[int], profit: Callable[[Build], float], most_plans: int, seconds: float | None) -> Searched:
    """Each choice runs from 0 to its count. Prices jump, so only valuing every plan proves one best.

    With more than `most_plans`, a local search changes one choice, or trades one for another, until neither helps.
    Ties go to the plan with the fewest steps.
    """
    deadline, profits = time.monotonic() + (seconds or inf), dict[Build, float]()

    def value(plan: Build) -> None:
        if plan not in profits:
            if profits and time.monotonic() > deadline:
                raise TimeoutError
            profits[plan] = profit(plan)

    def best() -> Build:
        top = max(profits.values())
        return min(
            (plan for plan in profits if profits[plan] >= top - max(SAME_PROFIT * abs(top), LEAST_GAIN)),
            key=lambda plan: (sum(plan), plan[::-1]),
        )

    total, timed_out, before = prod(count + 1 for count in counts), False, None
    try:
        value((0,) * len(counts))
        while before != (before := best()):  # first, so that a search that is cut short has a good plan
            for choice, count in enumerate(counts):
                start = best()
                for number in range(count + 1):
                    value((*start[:choice], number, *start[choice + 1 :]))
            for fewer, more in permutations(range(len(counts)), 2):
                traded = list(best())
                while traded[fewer] > 0 and traded[more] < counts[more]:
                    traded[fewer], traded[more] = traded[fewer] - 1, traded[more] + 1
                    value(tuple(traded))
        for plan in product(*(range(count + 1) for count in counts)) if total <= most_plans else ():
            value(plan)
    except TimeoutError:
        timed_out = True
    return Searched(best(), profits, len(profits) == total, timed_out)
