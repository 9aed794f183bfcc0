"""The rivals' staircases in one period, each as the list of its corners."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.solver.groups import Groups

ROUNDING_OFF = 1e-6  # a limit that a programme has found may miss a corner by so much, and must not cut off its step


@dataclass(frozen=True)
class Corners:
    """In order of their `group`, and then along its staircase. An infinite price or volume stands for an open end."""

    group: Ints
    price: Floats
    volume: Floats

    def __len__(self) -> int:
        return len(self.group)

    @classmethod
    def of(cls, groups: Groups, case: int) -> "Corners":
        low, high = groups.low[case], groups.high[case]
        kept = high > low
        kept[groups.starts[:-1]] |= ~np.logical_or.reduceat(kept, groups.starts[:-1])
        return cls.of_levels(groups.group[kept], groups.price[case, kept], low[kept], high[kept])

    @classmethod
    def of_levels(cls, group: Ints, price: Floats, low: Floats, high: Floats) -> "Corners":
        edge, step = np.ones((2, len(group) + 1), dtype=bool)
        edge[1:-1] = group[1:] != group[:-1]
        step[1:-1] = edge[1:-1] | (price[1:] != price[:-1])
        endless, finite_low = np.full(len(group), np.inf), low > -np.inf
        prices = np.array([-endless, price, price, price, endless]).T
        volumes = np.array([low, low, np.minimum(high, 0.0), high, high]).T
        there = np.array([edge[:-1] & finite_low, step[:-1], ~finite_low, step[1:], edge[1:] & (high < np.inf)]).T
        return cls(group[there.nonzero()[0]], prices[there], volumes[there])

    @cached_property
    def first(self) -> Ints:
        return self.group.searchsorted(np.arange(self.group[-1] + 1))

    @cached_property
    def last(self) -> Ints:
        return np.append(self.first[1:] - 1, len(self) - 1)

    def steps_at(self, prices: Floats) -> tuple[Ints, Ints]:
        """By group, the ends of the step that has some price, or of the one that passes it."""
        below, reached = (
            self.first + np.add.reduceat(self.price < prices[self.group] + way * ROUNDING_OFF, self.first)
            for way in (-1, 1)
        )
        ends = np.minimum(below, reached - 1), np.maximum(below, reached - 1)
        return ends[0].clip(self.first, self.last), ends[1].clip(self.first, self.last)

    def joined(self, others: "Corners") -> "Corners":
        """The others' groups come after these."""
        group = np.append(self.group, others.group + self.group[-1] + 1)
        return Corners(group, np.append(self.price, others.price), np.append(self.volume, others.volume))

    def priced_within(self, least: Floats, most: Floats) -> "Corners":
        """The limits are by group."""
        kept, price = self._cut(self.price, least, most)
        return Corners(self.group[kept], price[kept], self.volume[kept])

    def sold_within(self, least: Floats, most: Floats) -> "Corners":
        kept, volume = self._cut(self.volume, least, most)
        return Corners(self.group[kept], self.price[kept], volume[kept])

    def _cut(self, values: Floats, least: Floats, most: Floats) -> tuple[Bools, Floats]:
        """A corner beyond a limit moves to it, unless its neighbour does or is there already."""
        least, most = least[self.group], most[self.group]
        below, above = values < least - ROUNDING_OFF, values > most + ROUNDING_OFF
        together, gone = self.group[1:] == self.group[:-1], np.zeros(len(self), dtype=bool)
        gone[:-1] = together & below[:-1] & (values <= least + ROUNDING_OFF)[1:]
        gone[1:] |= together & above[1:] & (values >= most - ROUNDING_OFF)[:-1]
        return ~gone, np.where(below, least, np.where(above, most, values))
