"""Checking a YAML file against a schema, with errors in the user's terms."""

from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mkt.case.source import Key, Problem, Source, parse
from mkt.errors import suggest
from mkt.inputs.text import decode, digest, read_bytes

MOST_MEGABYTES = 5
Model = TypeVar("Model", bound=BaseModel)
NEEDS = {
    "dict_type": "keys are needed here, as in {name: value}. Check the indentation, and the space after each colon.",
    "tuple_type": "a list is needed here, as in [a, b].",
    "bool_parsing": "true or false is needed here.",
    "bool_type": "true or false is needed here.",
}
NEEDS["model_type"] = NEEDS["dict_type"]


def read_source(path: Path) -> tuple[Source, str]:
    """The file's content and its hash."""
    content = read_bytes(path, MOST_MEGABYTES)
    source = parse(decode(content, path), str(path))
    if not isinstance(source.data, dict):
        found = "the file is empty" if source.data is None else "the file holds no keys"
        raise source.error([Problem((), f"{found}. Expected YAML, with lines like 'study: offering'.")])
    return source, digest(content)


def validate(source: Source, schema: type[Model]) -> Model:
    try:
        return schema.model_validate(source.data)
    except ValidationError as error:
        found = [_problem(details, schema) for details in error.errors()]
        # A misspelt key is also a missing one; say it once.
        meant = {(*problem.key[:-1], problem.text.split("'")[-2]) for problem in found if "you mean" in problem.text}
        found = [problem for problem in found if problem.key not in meant or "missing" not in problem.text]
        raise source.error(source.problems + found) from None


def _problem(details: ErrorDetails, schema: type[BaseModel]) -> Problem:
    key: Key = tuple(part for part in details["loc"] if part not in ("[key]", "[one]", "[many]"))
    kind, context = details["type"], details.get("ctx", {})
    if kind == "extra_forbidden":
        name = str(key[-1])
        fix = "Put a space after the colon." if ":" in name else suggest(name, _keys_at(schema, key[:-1]))
        return Problem(key, f"unknown key. {fix}")
    if kind == "missing":
        return Problem(key, "this key is missing. Add it.")
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return Problem(key, f"'{details['input']}' is not a choice here. {suggest(str(details['input']), choices)}")
    if kind == "refusal":
        return Problem(key, context["text"])
    return Problem(key, NEEDS.get(kind, f"{details['msg'].replace('Input should', 'must')}, not {details['input']}."))


def _keys_at(annotation: Any, key: Key) -> list[str]:
    """The keys that the section at `key` accepts."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
        return _keys_at(fields.get(str(key[0])), key[1:]) if key else list(fields)
    if get_origin(annotation) in (dict, tuple):
        if not key:
            return []
        key = key[1:]
    return next((keys for option in get_args(annotation) if (keys := _keys_at(option, key))), [])
