"""The sections of a case that belong to one study or command."""

from typing import Annotated, Literal

from pydantic import Field

from mkt.case.fields import Amount, Choice, Count, Hour, Name, Number, Positive, Section

Stage = Annotated[Literal["day_ahead", "intraday"], Choice]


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
