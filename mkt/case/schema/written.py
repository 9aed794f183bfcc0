"""A case as it is written, whose nodes and lines may still be tables."""

from typing import Annotated, Any

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from mkt.case.schema.case import Case
from mkt.case.schema.fields import Capacity, Name
from mkt.case.schema.market import Line
from mkt.case.schema.tables import KEYS, LIST, ONE, TABLE, LineFile, NodeFile, form_of_table


class LineChange(Line):
    start: Name | None = Field(None, alias="from")  # type: ignore[assignment]
    """The node that a positive flow leaves. Like each key here, it changes a line of a table or a network."""
    end: Name | None = Field(None, alias="to")  # type: ignore[assignment]
    """The node that a positive flow reaches."""
    capacity: Capacity | None = None  # type: ignore[assignment]
    """MW, or `unlimited`."""


def _form(value: Any, usual: str, *others: str) -> str:
    """A word that is no file's name is more likely a slip in the `usual` form."""
    form = form_of_table(value)
    is_file = form == ONE and any(mark in str(value) for mark in "./\\")
    return form if is_file or form in (TABLE, *others) else usual


NodesGiven = Annotated[
    Annotated[tuple[Name, ...], Tag(LIST)] | Annotated[Name, Tag(ONE)] | Annotated[NodeFile, Tag(TABLE)],
    Discriminator(lambda value: _form(value, LIST)),
]
LinePart = Annotated[
    Annotated[Name, Tag(ONE)] | Annotated[LineFile, Tag(TABLE)] | Annotated[dict[Name, LineChange], Tag(KEYS)],
    Discriminator(lambda value: _form(value, KEYS)),
]
LinesGiven = Annotated[
    Annotated[dict[Name, Line], Tag(KEYS)]
    | Annotated[Name, Tag(ONE)]
    | Annotated[LineFile, Tag(TABLE)]
    | Annotated[tuple[LinePart, ...], Tag(LIST)],
    Discriminator(lambda value: _form(value, KEYS, LIST)),
]


class WrittenCase(Case):
    model_config = ConfigDict(title="Case")

    nodes: NodesGiven = ()  # type: ignore[assignment]
    """Their names; or a table with `name`, and optionally `zone`, `x`, `y` and `weight`."""
    lines: LinesGiven = Field(default_factory=dict)  # type: ignore[assignment]
    """By name; or a table with `name` and the keys of a line; or a list of tables, and of changes by name."""

    @model_validator(mode="before")
    @classmethod
    def _changing_a_network(cls, data: Any) -> Any:
        changes = (
            isinstance(data, dict)
            and data.get("network")
            and data.get("lines")
            and form_of_table(data["lines"]) == KEYS
        )
        return data | {"lines": [data["lines"]]} if changes else data

    @property
    def has_grid_tables(self) -> bool:
        return not (isinstance(self.nodes, tuple) and isinstance(self.lines, dict))

    def without_tables(self) -> Case:
        """With only the nodes and lines that it lists itself."""
        tables: dict[str, Any] = {} if isinstance(self.nodes, tuple) else {"nodes": ()}
        return self.with_keys(**tables, **({} if isinstance(self.lines, dict) else {"lines": {}}))
