"""Every key of a case file."""

from typing import Annotated, Literal

from pydantic import Field

from mkt.case.fields import (
    Amount,
    Capacities,
    Capacity,
    Choice,
    Count,
    Hour,
    Name,
    Number,
    Positive,
    Prices,
    Section,
    Share,
    Whole,
)

Stage = Annotated[Literal["day_ahead", "intraday"], Choice]


class MarketRules(Section):
    price_floor: Number = -500.0
    """The lowest price. Surplus is dumped at it."""
    price_cap: Number = 3000.0
    """The highest price. Demand goes unserved at it."""
    price_rule: Annotated[Literal["midpoint", "lowest", "highest"], Choice] = "midpoint"
    """Which prices to take where a range of them clears the market."""
    tick: Positive = 0.01
    """The step of an offer's price, for robust offers."""
    lot: Positive = 0.1
    """The step of an offer's volume in MW, for robust offers."""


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

    @property
    def backward(self) -> float:
        return self.capacity if self.reverse_capacity is None else self.reverse_capacity


class Regulation(Section):
    cost: Prices | None = None
    """Per MWh: spent when regulating up, saved when regulating down."""
    limit: Capacities | None = None
    """The most MW that can be regulated. Default: no limit but capacity."""


class Technology(Section):
    node: Name | None = None
    """Where the unit is."""
    firm: Name | None = None
    """Its owner. Default: the unit's name."""
    capacity: Capacities | None = None
    """MW: the total, split equally among the blocks, or a list with each block's."""
    cost: Prices | None = None
    """Per MWh: one for all blocks, or a list with each block's."""
    up: Regulation | None = None
    """Without it the unit cannot regulate up."""
    down: Regulation | None = None
    """Without it the unit cannot regulate down."""


class Unit(Technology):
    technology: Name | None = None
    """Takes that technology's keys as defaults."""


class Buyer(Section):
    node: Name
    """Where it buys."""
    quantity: Amount
    """MW."""
    value: Number
    """The most that it pays per MWh."""


class Scenario(Section):
    probability: Share | None = None
    """Default: all scenarios are equally likely."""
    demand: dict[Name, Number] = Field(default_factory=dict)
    """Node to MW; replaces the case's demand at those nodes."""
    imbalance: dict[Name, Number] = Field(default_factory=dict)
    """Node to MW that the intraday market must find. Positive is a deficit."""
    available: dict[Name, Share] = Field(default_factory=dict)
    """Weather-driven unit to the share of its capacity that it can deliver."""
    forecast: dict[Name, Share] = Field(default_factory=dict)
    """Weather-driven unit to the share offered day-ahead. Default: the mean over scenarios that look the same."""


class Offering(Section):
    markets: tuple[Stage, ...] = ("day_ahead", "intraday")
    """The markets in which the firm may be strategic. In the others it offers everything at cost."""
    max_markup: Amount | None = None
    """Per MWh: how far a sale may be offered above cost, and a buy-back below it."""
    withholding: bool = True
    """Whether the firm may offer less than its capacity day-ahead."""
    volume_step: Positive | None = None
    """MW: the step of the KKT method's binary expansion. Default: the largest that fits the case's volumes."""


class Simulation(Section):
    history: Name | None = None
    """A history table."""
    synthetic: Name | None = None
    """A parameter file from which a history is generated, in place of `history`."""
    training: Annotated[Literal["fixed", "rolling"], Choice] = "fixed"
    """What the producer learns from: the start of the history, or the days before each hour."""
    training_days: Count | None = None
    """Default: 365, or half of a history shorter than two years."""
    clusters: Count = 7
    """The k of k-means: how many scenarios the producer plans for."""
    neighbours: Count = 1000
    """How many similar past hours give the updated imbalance scenarios."""
    cost_noise: Amount = 5.0
    """The producer's idea of each rival block's costs is off by up to this much."""
    net_export: dict[Name, Number] = Field(default_factory=dict)
    """Node to a constant export, in MW, to areas outside the case. It adds to the history's."""
    times: tuple[Hour, ...] = ()
    """Play only these hours, in UTC, written like 2002-01-31T17:00."""


class Case(Section):
    study: Annotated[Literal["offering"], Choice]
    """What to solve."""
    name: Name | None = None
    """A title for the output."""
    seed: Whole = 0
    """Fixes every random draw."""
    market: MarketRules = MarketRules()
    """The exchange's rules."""
    nodes: tuple[Name, ...] = ()
    """Their names."""
    lines: dict[Name, Line] = Field(default_factory=dict)
    """By name."""
    technologies: dict[Name, Technology] = Field(default_factory=dict)
    """Defaults for units, by name."""
    units: dict[Name, Unit] = Field(default_factory=dict)
    """By name. Equal offers are accepted in this order, the strategic firm's first."""
    demand: dict[Name, Number] = Field(default_factory=dict)
    """Node to inelastic MW."""
    buyers: dict[Name, Buyer] = Field(default_factory=dict)
    """Day-ahead demand that is served only up to a price, by name."""
    scenarios: dict[Name, Scenario] = Field(default_factory=dict)
    """By name. Default: one, `base`."""
    strategic: Name | None = None
    """The firm under study."""
    offering: Offering = Offering()
    """Limits on the strategic firm's offers."""
    simulation: Simulation = Simulation()
    """How `mkt simulate` plays the case through a history."""

    @property
    def weather_driven(self) -> set[str]:
        return {unit for scenario in self.scenarios.values() for unit in scenario.available}
