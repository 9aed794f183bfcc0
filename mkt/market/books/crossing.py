"""Where supply meets demand on one node, for orders that are steps or slopes."""

from bisect import bisect_left

import numpy as np

from mkt.arrays import Floats
from mkt.market.books.exchange import SHARE_OF_ORDERS, Book
from mkt.market.clearing.prices import by_rule
from mkt.market.parts import Rules

MOST_STEP = 5.0  # MW


def cross(book: Book, price_to: Floats, rules: Rules) -> tuple[float, float, float, float]:
    """The price, its lowest and highest value, and the volume. An order slopes from its price up to `price_to`."""
    sloped, sells = price_to > book.price, book.side > 0
    width, tolerance = np.where(sloped, price_to - book.price, 1.0), SHARE_OF_ORDERS * book.quantity.sum()

    def passed(price: float, *, including: bool) -> Floats:
        """What a price has brought in of each sale, and driven out of each purchase."""
        stepped = book.price <= price if including else book.price < price
        return np.asarray(book.quantity * np.where(sloped, ((price - book.price) / width).clip(0, 1), stepped))

    points, demand = np.unique([rules.floor, *book.price, *price_to, rules.cap]), book.quantity[~sells].sum()

    def reaching(excess: float) -> float:
        """The lowest price at which supply less demand can be this much."""
        after = bisect_left(points, True, key=lambda price: passed(price, including=True).sum() - demand >= excess)
        if after in (0, len(points)):
            return float(points[min(after, len(points) - 1)])
        ends = passed(points[after - 1], including=True).sum(), passed(points[after], including=False).sum()
        if ends[1] - demand < excess:
            return float(points[after])
        return float(np.interp(demand, ends, points[after - 1 : after + 1]))

    low, high = reaching(-tolerance), reaching(tolerance)
    price = float(by_rule(rules.price_rule, np.array(low), np.array(high)))
    volume = min(passed(price, including=True)[sells].sum(), demand - passed(price, including=False)[~sells].sum())
    return price, low, high, float(volume)


def cross_welfare(book: Book, price_to: Floats, price: float) -> float:
    """The buyers' and the sellers' surplus at the clearing price."""
    ends = np.sort(book.side * (price - np.stack([book.price, price_to])), axis=0)  # of the first and the last MW
    share = np.divide(ends[1], ends[1] - ends[0], out=np.ones(len(price_to)), where=ends[1] > ends[0]).clip(0, 1)
    return float(book.quantity @ (share * ends.clip(min=0).mean(axis=0)))


def as_steps(book: Book, price_to: Floats) -> Book:
    """Each sloped order, cut into equal steps at their middle prices."""
    counts = np.where(price_to > book.price, np.ceil(book.quantity / MOST_STEP), 1).astype(int)
    order = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(order)) - (np.cumsum(counts) - counts)[order] + 0.5) / counts[order]
    price = book.price[order] + share * (price_to - book.price)[order]
    return Book(book.node[order], book.side[order], price, (book.quantity / counts)[order])
