"""What is submitted to the auctions, as apart from what the plants can do and cost."""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats, Ints

DAY_AHEAD, UP, DOWN = range(3)  # the three kinds of offer
STAGE_OF_OFFER = [0, 1, 1]
SELLS = np.array([[1.0], [1.0], [-1.0]])  # down-regulation is a purchase


@dataclass(frozen=True)
class Curve:
    """A firm's steps for one kind of offer at one node, in merit order, as scenario × step. One row serves them all.

    The `blocks` deliver what is accepted, the cheapest first. Steps beyond their room are void.
    """

    blocks: Ints
    offer: int
    price: Floats
    quantity: Floats

    def some(self, rows: Ints) -> "Curve":
        price, quantity = (values if len(values) == 1 else values[rows] for values in (self.price, self.quantity))
        return replace(self, price=price, quantity=quantity)

    @classmethod
    def fixed(cls, blocks: Ints, sales: Floats, floor: float) -> "Curve":
        """A day-ahead sale for each scenario, at any price."""
        return cls(blocks, DAY_AHEAD, np.full((1, 1), floor - 1), sales[:, None])

    def filled(self, volume: Floats) -> Floats:
        """What each step gets of a volume for each scenario."""
        return in_order(self.quantity, volume)

    def asked(self, delivered: Floats) -> Floats:
        """Scenario × block: its blocks share what its steps asked by what they deliver."""
        total = delivered.sum(axis=1, keepdims=True)
        share = np.divide(delivered, total, out=np.zeros(delivered.shape), where=total != 0)
        return np.asarray(share * (self.price * self.filled(total[:, 0])).sum(axis=1, keepdims=True))


def in_order(sizes: Floats, volume: Floats) -> Floats:
    """A volume, shared out along the last axis: each takes all that it can before the next gets any."""
    sizes = np.minimum(sizes, volume[..., None])
    return np.asarray(np.clip(volume[..., None] - (np.cumsum(sizes, axis=-1) - sizes), 0.0, sizes))


@dataclass(frozen=True)
class Bids:
    """`prices` is … × [day-ahead, up, down] × block, and `quantity` what each block offers day-ahead.

    Regulation is offered as far as the block has room. A curve takes the place of its blocks' own offers of that kind.
    Among equal offers, the blocks in `first` go before the rest.
    """

    prices: Floats
    quantity: Floats
    first: tuple[int, ...] = ()
    curves: tuple[Curve, ...] = ()

    def of(self, blocks: Ints) -> "Bids":
        """Curves keep the blocks' numbers in the whole system."""
        curves = tuple(curve for curve in self.curves if curve.blocks[0] in blocks)
        return Bids(self.prices[..., blocks], self.quantity[..., blocks], curves=curves)

    def some(self, rows: Ints) -> "Bids":
        """For some of the scenarios."""
        bids = replace(self, curves=tuple(curve.some(rows) for curve in self.curves))
        return replace(bids, prices=self.prices[rows], quantity=self.quantity[rows]) if self.prices.ndim > 2 else bids

    def favouring(self, blocks: Ints) -> "Bids":
        return replace(self, first=tuple(sorted({*self.first, *blocks.tolist()})))

    def changed(self, blocks: Ints, bids: "Bids") -> "Bids":
        """With a strategic firm's bids for its blocks, which then go first."""
        prices, quantity = self.prices.copy(), self.quantity.copy()
        prices[..., blocks], quantity[..., blocks] = bids.prices, bids.quantity
        others = (curve for curve in self.curves if curve.blocks[0] not in blocks)
        return Bids(prices, quantity, self.first, (*others, *bids.curves)).favouring(blocks)

    def revised(self, later: "Bids") -> "Bids":
        """These bids day-ahead, and the later ones intraday."""
        curves = [
            curve
            for bids, stage in ((self, 0), (later, 1))
            for curve in bids.curves
            if STAGE_OF_OFFER[curve.offer] == stage
        ]
        return replace(self, prices=np.vstack([self.prices[:1], later.prices[1:]]), curves=tuple(curves))

    def with_curves(self, *curves: Curve) -> "Bids":
        """Each takes the place of any for the same blocks and kind of offer."""
        keyed = {(int(curve.blocks[0]), curve.offer): curve for curve in (*self.curves, *curves)}
        return replace(self, curves=tuple(keyed.values()))

    def without(self, blocks: Ints, *offers: int) -> "Bids":
        """With no offers of these kinds for some blocks."""
        others = (curve for curve in self.curves if curve.offer not in offers or curve.blocks[0] not in blocks)
        nothing = np.zeros((1, 0))
        return replace(self, curves=(*others, *(Curve(blocks, offer, nothing, nothing) for offer in offers)))


def by_cost(cost: Floats, room: Floats, volume: Floats) -> Floats:
    """Scenario × block: a firm delivers a volume from its cheapest blocks first."""
    order, shares = np.argsort(np.broadcast_to(cost, room.shape), axis=1, kind="stable"), np.empty(room.shape)
    np.put_along_axis(shares, order, in_order(np.take_along_axis(room, order, 1), volume), 1)
    return shares
