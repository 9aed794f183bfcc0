"""The kinds of value that a case holds, read from the text that was typed."""

import ast
import inspect
import math
import re
import textwrap
from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import CoreSchema, PydanticCustomError

from mkt.case.reading.source import PATH_FIX

LARGEST = 1e12
UNLIMITED = "unlimited"


class Section(BaseModel):
    """Frozen, with unknown keys forbidden. A key that is left empty takes its default."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """A field's docstring describes it. Pydantic's own option for that parses the source at every start."""
        schema = handler(core)
        properties, described = handler.resolve_ref_schema(schema)["properties"], _docstrings(cls)
        for name, field in cls.model_fields.items():
            if name in described:
                properties[field.alias or name]["description"] = described[name]
        return schema

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return {} if data is None else data
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return {key: value for key, value in data.items() if value is not None or key not in known}


def _docstrings(section: type[Section]) -> dict[str, str]:
    found = {}
    for owner in (base for base in reversed(section.__mro__) if issubclass(base, Section)):
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
        for pair in pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[name] = inspect.cleandoc(text)
    return found


def refusal(text: str) -> PydanticCustomError:
    return PydanticCustomError("refusal", "{text}", {"text": text})


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise refusal("a number is needed here." if value is None else "a single number is needed here.")
    text = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?\d{1,3}( \d{3})+(\.\d*)?", text):
        text = text.replace(" ", "")
    try:
        number = float(re.sub(r"^([-+]?)\.(inf|nan)$", r"\1\2", text, flags=re.IGNORECASE))
    except ValueError:
        if re.fullmatch(r"[-+]?[\d. ]+(, ?[\d. ]+)+", text):
            fix = "Write decimals with a point, thousands without a mark, and a list in [brackets]."
        else:
            fix = "Write it like 1200 or 20.5, without a unit."
        raise refusal(f"'{value}' is not a number. {fix}") from None
    if not math.isfinite(number):
        raise refusal(f"'{value}' is not a finite number. Give a number; a capacity may be '{UNLIMITED}'.")
    if abs(number) > LARGEST:
        raise refusal(f"{value} is beyond the limit of {LARGEST:g}. Check the unit.")
    return number


def _amount(value: Any) -> float:
    if (number := _number(value)) < 0:
        raise refusal(f"{number:g} is negative. Give 0 or more.")
    return number


def _capacity(value: Any) -> float:
    return math.inf if str(value).strip().casefold() == UNLIMITED else _amount(value)


def _whole(value: Any) -> int:
    if not (number := _number(value)).is_integer():
        raise refusal(f"{value} is not a whole number.")
    return int(number)


def _name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise refusal("a name is needed here. Put quotes round one that has brackets, commas or colons in it.")
    if re.search("[\x00-\x1f\x7f-\x9f]", str(value).strip()):
        raise refusal(f"a name cannot hold line breaks or control characters. {PATH_FIX}")
    return str(value).strip()


def _names(value: Any) -> str | tuple[str, ...]:
    """A list of one is that name."""
    if not isinstance(value, list | tuple):
        return _name(value)
    if not value:
        raise refusal("the list is empty. Give a name, or several.")
    return tuple(map(_name, value)) if len(value) > 1 else _name(value[0])


def _time(value: Any) -> str:
    try:
        moment = datetime.fromisoformat(str(value).strip())
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise refusal(f"'{value}' is not a time. Write one like 2002-01-31T17:00.") from None
    if moment.minute % 15 or moment.second or moment.microsecond:
        raise refusal(f"'{value}' is not a whole hour or quarter-hour.")
    return moment.replace(tzinfo=None).isoformat(timespec="minutes")


def per_block(read: Any) -> BeforeValidator:
    """One value, or a list with one value for each block."""

    def validate(value: Any) -> float | tuple[float, ...]:
        if not isinstance(value, list | tuple):
            return float(read(value))
        if not value:
            raise refusal("the list is empty. Give one value for each block.")
        return tuple(map(read, value))

    return BeforeValidator(validate)


def _written(value: float | tuple[float, ...]) -> Any:
    if isinstance(value, tuple):
        return [_written(item) for item in value]
    return UNLIMITED if math.isinf(value) else value


def folded(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


_NAME_SCHEMA = {"type": ["string", "integer"]}
_CAPACITY_SCHEMA = {"anyOf": [{"type": "number", "minimum": 0}, {"const": UNLIMITED}]}

Name = Annotated[str, BeforeValidator(_name), WithJsonSchema(_NAME_SCHEMA)]
NameOrNames = Annotated[
    str | tuple[str, ...],
    BeforeValidator(_names),
    WithJsonSchema({"anyOf": [_NAME_SCHEMA, {"type": "array", "items": _NAME_SCHEMA}]}),
]
Time = Annotated[str, BeforeValidator(_time)]
Minutes = Annotated[Literal[60, 30, 15], BeforeValidator(_whole)]
Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[float, BeforeValidator(_amount)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Capacity = Annotated[float, BeforeValidator(_capacity), PlainSerializer(_written), WithJsonSchema(_CAPACITY_SCHEMA)]
PricesByBlock = Annotated[float | tuple[float, ...], per_block(_number)]
Capacities = Annotated[
    float | tuple[float, ...],
    per_block(_capacity),
    PlainSerializer(_written),
    WithJsonSchema({"anyOf": [_CAPACITY_SCHEMA, {"type": "array", "items": _CAPACITY_SCHEMA}]}),
]
CaseFolded = BeforeValidator(folded)
