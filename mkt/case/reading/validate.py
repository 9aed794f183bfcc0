"""Checking a YAML file against a schema, with errors in the user's terms."""

from collections.abc import Callable, Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mkt.case.checks.common import MOST_SCENARIOS
from mkt.case.reading.source import Key, Mistake, Source, overlap, parse
from mkt.case.schema.gates import TAGS
from mkt.case.schema.tables import FORMS
from mkt.errors import suggest
from mkt.inputs.text import decode, digest, read_bytes

MOST_MEGABYTES = 5
MOST_SET_ASIDE = 200  # with more bad values than this, the rest of the file is not worth checking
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
    source = parse(decode(content, path), str(path), {"scenarios": MOST_SCENARIOS})
    if not isinstance(source.data, dict):
        found = "the file is empty" if source.data is None else "the file holds no keys"
        raise source.error([Mistake((), f"{found}. Expected YAML, with lines like 'study: offering'.")])
    return source, digest(content)


def validate(source: Source, schema: type[Model], checks: Callable[[Model], Iterable[Mistake]] | None = None) -> Model:
    """The file as a model. Otherwise one error with all that the parser, the schema and `checks` found."""
    found = list(source.problems)
    try:
        model = schema.model_validate(source.data)
    except ValidationError as error:
        refused = [_problem(details, schema) for details in error.errors()]
        # A misspelt key is also a missing one; say it once.
        meant = {key for problem in refused for key in problem.rests_on}
        found += [problem for problem in refused if problem.key not in meant or "missing" not in problem.text]
        if checks and len(refused) <= MOST_SET_ASIDE:
            found += _in_the_rest(source.data, schema, checks, meant)
        raise source.error(found) from None
    if found := [*found, *(checks(model) if checks else ())]:
        raise source.error(found)
    return model


def _in_the_rest(
    data: Any, schema: type[Model], checks: Callable[[Model], Iterable[Mistake]], meant: set[Key]
) -> list[Mistake]:
    """What the checks find once the refused values are set aside, less what only follows from their absence."""
    aside: set[Key] = set()
    while True:
        try:
            model = schema.model_validate(_without(data, aside, ()))
            break
        except ValidationError as error:
            refused = [(_key(details), details["type"] == "missing") for details in error.errors()]
        keys = {key[:-1] if missing else key for key, missing in refused}
        keys = {tuple(takewhile(lambda part: isinstance(part, str), key)) for key in keys}  # a list goes as a whole
        if () in keys or keys <= aside:
            return []
        aside |= keys
    return [
        problem
        for problem in checks(model)
        if not any(overlap(key, gone) for key in (problem.key, *problem.rests_on) for gone in aside | meant)
    ]


def _without(data: Any, aside: set[Key], key: Key) -> Any:
    if not isinstance(data, dict):
        return data
    return {name: _without(value, aside, (*key, name)) for name, value in data.items() if (*key, name) not in aside}


def _key(details: ErrorDetails) -> Key:
    place = tuple(part for part in details["loc"] if part not in FORMS)
    place = place[:-1] if place[-1:] == ("[key]",) else place
    return tuple(part for part in place if part not in TAGS)


def _problem(details: ErrorDetails, schema: type[BaseModel]) -> Mistake:
    key, kind, context = _key(details), details["type"], details.get("ctx", {})
    if kind == "extra_forbidden":
        name = str(key[-1])
        if ":" in name:
            return Mistake(
                key, "unknown key. Put a space after the colon.", rests_on=((*key[:-1], name.split(":")[0]),)
            )
        known = _keys_at(schema, key[:-1])
        if isinstance(details["input"], dict):  # a unit named `plant`, indented too little, is no list of files
            known = [other for other in known if other != "plants"]
        fix = suggest(name, known)
        meant = tuple((*key[:-1], other) for other in known if f"'{other}'" in fix)
        return Mistake(key, f"unknown key. {fix if meant else f'Check its indentation. {fix}'}", rests_on=meant)
    if kind == "missing":
        return Mistake(key, "this key is missing. Add it.")
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return Mistake(key, f"'{details['input']}' is not a choice here. {suggest(str(details['input']), choices)}")
    if kind in ("less_than_equal", "greater_than_equal") and key[:1] == ("forward",):
        return Mistake(key, f"{details['input']} is not a share. Give one from 0 to 1, such as 0.5 for half.")
    if kind == "refusal":
        return Mistake(key, context["text"])
    return Mistake(key, NEEDS.get(kind, f"{details['msg'].replace('Input should', 'must')}, not {details['input']}."))


def _keys_at(annotation: Any, key: Key) -> list[str]:
    """The keys that the section at `key` accepts."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
        return _keys_at(fields.get(str(key[0])), key[1:]) if key else list(fields)
    if (kind := get_origin(annotation)) in (dict, tuple):
        if not key or (kind is tuple and isinstance(key[0], str)):
            return []
        key = key[1:]
    return next((keys for option in get_args(annotation) if (keys := _keys_at(option, key))), [])
