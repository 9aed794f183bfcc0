"""The keys of the `gates` section."""

from typing import Annotated, Literal

from pydantic import Discriminator, Tag

from mkt.case.schema.fields import Amount, CaseFolded, Count, Name, Number, Section, Share

# Where a key takes a list or something else, these tags tell pydantic which of the two to report errors for.
TAGS = MANY, ONE = "[many]", "[one]"
ListOrNot = Discriminator(lambda value: MANY if isinstance(value, list | tuple) else ONE)


class Producer(Section):
    node: Name
    """Its zone."""
    capacity: Amount
    """MW."""
    sold: Amount
    """MW sold day-ahead."""
    forecast: Amount | None = None
    """MW expected before any news. Default: `sold`."""
    max_quantity: Amount | None = None
    """The most MW that it may offer at one gate. Default: `capacity`."""


class News(Section):
    factors: tuple[Amount, ...] = ()
    """Each multiplies the forecast, up to capacity."""
    probabilities: tuple[Share, ...] = ()
    """Of the factors. Default: equal."""
    error: Amount | None = None
    """In place of `factors`: draw normal errors of this mean size, as a share of the forecast."""
    branches: Count | None = None
    """How many factors k-means reduces the draws to. Default: 2."""


class Order(Section):
    node: Name | None = None
    """Needed where the case has several."""
    side: Annotated[Literal["sell", "buy"], CaseFolded]
    """What the order does."""
    price: Number
    """Per MWh."""
    quantity: Amount
    """MW."""


class Orders(Section):
    orders: Annotated[Annotated[tuple[Order, ...], Tag(MANY)] | Annotated[Name, Tag(ONE)], ListOrNot]
    """A list of orders, or a file that `mkt clear` can read."""
    period: Name | None = None
    """Which period to take from a file that has several: its label, or its position from 1."""
    share: Amount = 1.0
    """Multiplies every quantity, to split one book across gates."""


class BookSource(Orders):
    probability: Share | None = None
    """Default: a gate's books are equally likely."""


class DrawnBooks(Orders):
    branches: Count = 1
    """How many perturbed copies to draw. A single branch is the book as it is."""
    price_spread: Share = 0.025
    """Prices move by up to this share."""
    quantity_spread: Share = 0.25
    """Quantities move by up to this share."""


class Gate(Section):
    wind: News | None = None
    """News before the gate. Default: none."""
    books: Annotated[Annotated[tuple[BookSource, ...], Tag(MANY)] | Annotated[DrawnBooks, Tag(ONE)], ListOrNot]
    """What the others may submit: a list of books, or one book to draw copies of."""


class BalancingPrice(Section):
    price: Number
    """Above the day-ahead price when the system is short."""
    probability: Share | None = None
    """Default: equal."""


class DrawnBalancing(Section):
    short: Number | None = None
    """With `long`: the price when the system is short. Probabilities are those of ter Laak's Table 8."""
    long: Number | None = None
    """The price when the system is long."""
    prices: Name | None = None
    """In place of those: a table of past `day_ahead_price` and `balancing_price`, whose differences are clustered."""
    branches: Count | None = None
    """With `prices`: clusters for each direction. Default: 1."""


class Delivery(Section):
    wind: News | None = None
    """The last change of the wind. Default: none."""
    settlement: Annotated[Literal["two-price", "one-price"], CaseFolded] = "two-price"
    """Under two prices, an imbalance that helps the system gets only the day-ahead price."""
    day_ahead_price: Number
    """Per MWh."""
    regulation: Annotated[
        Annotated[tuple[BalancingPrice, ...], Tag(MANY)] | Annotated[DrawnBalancing, Tag(ONE)], ListOrNot
    ]
    """The balancing prices: a list, or how to generate them."""


class Gates(Section):
    producer: Producer
    """The wind farm."""
    auctions: dict[Name, Gate]
    """By name, in time order."""
    delivery: Delivery
    """What is settled after the last gate."""
    fresh_draws: Count = 200
    """Where the tree is drawn: how many new paths the first gate's offer is scored on."""
