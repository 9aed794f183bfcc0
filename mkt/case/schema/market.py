"""The exchange's rules, and a line."""

from typing import Annotated, Literal

from pydantic import Field

from mkt.case.schema.fields import Capacity, CaseFolded, Name, Number, Positive, Section


class MarketRules(Section):
    price_floor: Number = -500.0
    """The lowest price. Surplus is dumped at it."""
    price_cap: Number = 3000.0
    """The highest price. Demand goes unserved at it."""
    price_rule: Annotated[Literal["midpoint", "lowest", "highest"], CaseFolded] = "midpoint"
    """Which prices to take where a range of them clears the market."""
    equal_offers: Annotated[Literal["listed", "pro_rata"], CaseFolded] | None = None
    """How equal offers share a sale: in the order of the units, or by their sizes. Default: `listed`."""
    tick: Positive = 0.01
    """The step of an offer's price, for robust offers."""
    lot: Positive = 0.1
    """The step of an offer's volume in MW, for robust offers."""
    currency: Name | None = None
    """What reports call the money, such as EUR. Nothing is converted."""


class Line(Section):
    start: Name = Field(alias="from")
    """The node that a positive flow leaves."""
    end: Name = Field(alias="to")
    """The node that a positive flow reaches."""
    capacity: Capacity
    """MW, or `unlimited`."""
    reverse_capacity: Capacity | None = None
    """MW against the line's direction. Default: `capacity`."""
    scheduled: Number = 0.0
    """Flow that is already booked, and takes up capacity."""
    susceptance: Positive | None = None
    """Given on every line, flows follow DC power flow; given on none, lines are transfer capacities."""
    controllable: bool | None = None
    """Among lines with a susceptance, a link that has none: its flow is chosen, like that of a DC cable."""

    @property
    def backward(self) -> float:
        return self.capacity if self.reverse_capacity is None else self.reverse_capacity
