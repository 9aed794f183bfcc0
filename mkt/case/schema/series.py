"""The `series` section: what changes with time."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Tag

from mkt.case.schema.fields import Name, Number, Section, refusal
from mkt.case.schema.tables import KEYS, LIST, ONE, TABLE, FileColumn, SeriesFile, form, form_of_table
from mkt.inputs.zones import ZONE_FIX, zone_of

Kind = Literal[
    "demand",
    "net_export",
    "imbalance",
    "available",
    "fuel_prices",
    "inflow",
    "target_levels",
    "line_capacity",
    "reverse_capacity",
]
BY_NODE: tuple[Kind, ...] = ("demand", "net_export", "imbalance")
BY_STORE: tuple[Kind, ...] = ("inflow", "target_levels")
BY_LINE: tuple[Kind, ...] = ("line_capacity", "reverse_capacity")
KINDS: tuple[Kind, ...] = (*BY_NODE, "available", "fuel_prices", *BY_STORE, *BY_LINE)


class Implied(dict[str, Any]):
    """The series that come with a network or a plant list, already read. The case's own take their place."""


def _lists_numbers(value: Any) -> bool:
    """Then the name that they are for is missing."""
    return form(value) == LIST and any(str(item).lstrip("-").replace(".", "", 1).isdecimal() for item in value)


def _zone(name: str) -> str:
    if zone_of(name) is None:
        raise refusal(f"'{name}' is not a time zone. {ZONE_FIX}")
    return name


Values = Annotated[
    Annotated[Number, Tag(ONE)] | Annotated[tuple[Number, ...], Tag(LIST)] | Annotated[FileColumn, Tag(KEYS)],
    Discriminator(form),
]
SeriesPart = Annotated[
    Annotated[Name, Tag(ONE)] | Annotated[SeriesFile, Tag(TABLE)] | Annotated[dict[Name, Values], Tag(KEYS)],
    Discriminator(lambda value: KEYS if form(value) == LIST else form_of_table(value)),
]
Named = Annotated[
    Annotated[Name, Tag(ONE)]
    | Annotated[SeriesFile, Tag(TABLE)]
    | Annotated[dict[Name, Values], Tag(KEYS)]
    | Annotated[tuple[SeriesPart, ...], Tag(LIST)],
    Discriminator(lambda value: KEYS if _lists_numbers(value) else form_of_table(value)),
]


class Series(Section):
    timezone: Annotated[Name, AfterValidator(_zone)] | None = None
    """Of times that state none, such as `Europe/Berlin`, or `UTC+1` for one offset all year. Default: UTC."""
    demand: Named | None = None
    """MW by node or zone. Like each key below, a table; or name to a number, to a list with a value for each period,
    or to a column of a file; or a list of those. In a simulation the history gives the demand."""
    net_export: Named | None = None
    """MW by node, to areas outside the case."""
    imbalance: Named | None = None
    """MW by node. Positive is a deficit."""
    available: Named | None = None
    """Share of capacity by unit, technology or fuel; or MW, if the table says so. Units that it does not name are fully
    available."""
    fuel_prices: Named | None = None
    """By fuel, per MWh of fuel; `co2` per tonne. A price holds until its next row."""
    inflow: Named | None = None
    """MW by storage unit, in place of its `storage.inflow`. Daily or weekly rows hold for their day or week."""
    target_levels: Named | None = None
    """MWh by storage unit: the least that a plan which ends with a period must leave. A table's rows are the levels at
    their times, joined by straight lines. Default: `storage.final`."""
    line_capacity: Named | None = None
    """MW by line, in place of its `capacity`; both ways, unless it has a reverse capacity."""
    reverse_capacity: Named | None = None
    """MW by line, against its direction."""

    def parts(self, kind: Kind) -> tuple[str | SeriesFile | dict[str, Any], ...]:
        given = getattr(self, kind)
        return given if isinstance(given, tuple) else (given,) if given else ()

    def has_table(self, kind: Kind) -> bool:
        return any(isinstance(part, str | SeriesFile) for part in self.parts(kind))

    def entries(self, kind: Kind) -> dict[str, Any]:
        """Those given name by name: a number, a list, a `FileColumn`, or a column that is `Implied`."""
        return {name: entry for part in self.parts(kind) if isinstance(part, dict) for name, entry in part.items()}

    def constants(self, kind: Kind) -> dict[str, float]:
        return {name: value for name, value in self.entries(kind).items() if isinstance(value, float)}

    def varies(self, kind: Kind) -> bool:
        return self.has_table(kind) or len(self.constants(kind)) < len(self.entries(kind))

    @property
    def varying(self) -> list[Kind]:
        return [kind for kind in KINDS if self.varies(kind)]
