"""A firm's problem against a market that it knows, with each of the rivals' staircases relaxed to its convex hull.

The market is M v + A x = b, where v are the rivals' volumes by group, x the firm's, and y the duals. It clears if each
(v, Mᵀy) lies on its staircase. The firm's revenue y·A x is then y·b − Σ price × volume over the groups, and along a
step that product is linear. So with weights w on the corners, which sum to 1 in each group:

    max  y·(b − contract) − Σ w × price × volume − cost·x
    s.t. M Σ w × volume + A x = b,   Σ w × price = Mᵀy,   and the firm's own rows.

That bounds the profit, and is exact if each group's weights lie on one step. An open end has a weight outside the sum,
so no large constant is needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.bidding.network.corners import Corners
from mkt.solver.program import Program

NO_WEIGHT = 1e-9


@dataclass(frozen=True)
class HullShape:
    """What all periods share. The rows are the market's and the firm's own, then each group's price, then its weights.

    `feeds` is such a row × group, and `rest` has the columns of x and y. A group that is not `paid` is no rival, but
    the limit on the firm's offers at a node.
    """

    feeds: Sparse
    rest: Sparse
    paid: Floats

    @classmethod
    def of(cls, feeds: Sparse, prices: Sparse, own: Sparse, paid: Floats) -> "HullShape":
        """`prices` is dual × group, and `own` has the firm's columns."""
        each = sparse.eye_array(len(paid))
        rest = [[own, None], [None, -prices.T], [sparse.csc_array((len(paid), own.shape[1])), None]]
        marked = sparse.vstack([feeds, each, each], format="csc")
        marked.sort_indices()
        return cls(marked, sparse.block_array(rest, format="csc"), paid)


@dataclass(frozen=True)
class Hull:
    """`others` are the cost and the bounds of x and y, and `limits` those of the market's and the firm's rows."""

    shape: HullShape
    corners: Corners
    others: tuple[Floats, Floats, Floats]
    limits: tuple[Floats, Floats]

    @cached_property
    def terms(self) -> Floats:
        """[volume, price, share of the sum, price × volume] × corner. An open end has those of its direction."""
        price, volume = self.corners.price, self.corners.volume
        upright, flat = np.isinf(price), np.isinf(volume)
        price, volume = np.where(upright, np.sign(price), price), np.where(flat, np.sign(volume), volume)
        return np.array([volume * ~upright, price * ~flat, ~(upright | flat), price * volume])

    @cached_property
    def program(self) -> Program:
        """It minimises the profit's negative. The weights are its first columns."""
        feeds, rest, group = self.shape.feeds, self.shape.rest, self.corners.group
        lengths = np.diff(feeds.indptr)[group]
        ends = lengths.cumsum()
        entries = np.arange(ends[-1]) + (feeds.indptr[group + 1] - ends).repeat(lengths)
        values = feeds.data[entries] * self.terms[0].repeat(lengths)
        values[ends - 2], values[ends - 1] = self.terms[1:3]
        columns = np.append(values, rest.data), np.append(feeds.indices[entries], rest.indices)
        starts = np.concatenate([[0], ends, ends[-1] + rest.indptr[1:]])
        (cost, lower, upper), links = self.others, np.repeat([0.0, 1.0], feeds.shape[1])
        return Program(
            sparse.csc_array((*columns, starts), shape=(rest.shape[0], len(starts) - 1)),
            np.append(self.terms[3] * self.shape.paid[group], cost),
            np.append(np.zeros(len(group)), lower),
            np.append(np.full(len(group), np.inf), upper),
            *(np.append(limit, links) for limit in self.limits),
        )

    def means(self, weights: Floats) -> Floats:
        """The `terms` by group."""
        return np.add.reduceat(weights * self.terms, self.corners.first, axis=1)

    def spanned(self, chosen: np.ndarray) -> tuple[Ints, Ints]:
        """By group, the first and the last of some corners, among which each has one."""
        places, corners = np.flatnonzero(chosen), self.corners
        return places[places.searchsorted(corners.first)], places[places.searchsorted(corners.last, "right") - 1]

    def strays(self, weights: Floats) -> tuple[Ints, Ints, Ints]:
        """The groups whose weights are not on one step, with their first and last corners."""
        (first, last), price, volume = self.spanned(weights > NO_WEIGHT), self.corners.price, self.corners.volume
        stray = np.flatnonzero((price[first] != price[last]) & (volume[first] != volume[last]))
        return stray, first[stray], last[stray]
