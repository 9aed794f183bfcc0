"""A case's YAML as plain dictionaries, lists and strings, with the line of every key.

PyYAML would turn NO into False, 12:00 into 720 and 010 into 8, and let a repeated key win silently. So only its parser
is used: every value stays the text that was typed, until the schema says what it must be.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import yaml

from mkt.errors import InputError, suggest

Key = tuple[str | int, ...]
MOST_DEPTH = 40
MOST_VALUES = 500_000  # after aliases are expanded
MOST_REPORTED = 20
NULLS = ("", "~", "null", "Null", "NULL")
TOO_DEEP = f"nested deeper than the limit of {MOST_DEPTH} levels."
PATH_FIX = "Write a Windows path in single quotes, or in none."
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Mistake(NamedTuple):
    key: Key
    text: str
    line: int | None = None
    rests_on: tuple[Key, ...] = ()  # other keys, a mistake in which would explain this problem


def overlap(first: Key, second: Key) -> bool:
    """Whether one key is the other, or lies within it."""
    return first[: len(second)] == second[: len(first)]


@dataclass
class Source:
    """What a user wrote, and where."""

    name: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    settings: dict[Key, str] = field(default_factory=dict)  # keys that --set gave
    hints: dict[Key, str] = field(default_factory=dict)  # for names that --set made up, perhaps by a slip
    places: dict[Key, str] = field(default_factory=dict)  # file, line and column of keys that a table gave
    left_out: set[str] = field(default_factory=set)  # rows of plant lists that are not in the market
    problems: list[Mistake] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def line(self, problem: Mistake) -> int | None:
        prefixes = (problem.key[:length] for length in range(len(problem.key), 0, -1))
        return problem.line or next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)

    def describe(self, problem: Mistake) -> str:
        key, line = problem.key, self.line(problem)
        if key in self.places:
            return f"{self.places[key]}: {problem.text}"
        place = f"{self.name}, line {line}" if line else self.name
        for changed, setting in self.settings.items():
            if key and overlap(key, changed):
                place = f"{place} (with --set {setting})"
        hints = [hint for made, hint in self.hints.items() if key[: len(made)] == made and hint not in problem.text]
        text = " ".join([problem.text, *hints])
        return f"{place}, {'.'.join(map(str, key))}: {text}" if key else f"{place}: {text}"

    def error(self, problems: list[Mistake]) -> InputError:
        messages = list(dict.fromkeys(map(self.describe, sorted(problems, key=lambda one: self.line(one) or 0))))
        more = [f"... and {len(messages) - MOST_REPORTED} more."] if len(messages) > MOST_REPORTED else []
        return InputError("\n".join(messages[:MOST_REPORTED] + more))


def parse(text: str, name: str, most_entries: Mapping[str, int] | None = None) -> Source:
    """`most_entries` limits how many names a top-level key may have under it."""
    source = Source(name)
    text = re.sub("[\u00a0\u202f\u2009]", " ", text)  # pasted from a page or a word processor
    try:
        _check_size(text, source, most_entries or {})
        root = yaml.compose(text, Loader=LOADER)
    except yaml.YAMLError as error:
        raise source.error([_syntax_problem(error, text)]) from None
    source.data = None if root is None else _plain(root, (), source)
    return source


def _check_size(text: str, source: Source, most_entries: Mapping[str, int]) -> None:
    """Measure depth and size from the parser's events, before anything is built or expanded."""
    anchored: dict[str, tuple[int, int]] = {}  # values and depth
    open_collections: list[tuple[str | None, int]] = []
    deepest: list[int] = [0]
    values, section, entries = 0, "", 0
    for event in yaml.parse(text, Loader=LOADER):
        line = event.start_mark.line + 1 if event.start_mark else None
        if len(open_collections) == 1 and isinstance(event, yaml.ScalarEvent):
            section, entries = event.value, 0
        elif len(open_collections) == 2 and isinstance(event, yaml.NodeEvent) and section in most_entries:
            entries += 1
            if entries > 2 * most_entries[section]:  # a name, then its value
                problem = f"there are more than the limit of {most_entries[section]:,}."
                raise source.error([Mistake((section,), problem, line)])
        if isinstance(event, yaml.CollectionStartEvent):
            anchored.pop(event.anchor or "", None)
            open_collections.append((event.anchor, values))
            deepest.append(0)
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), depth = open_collections.pop(), deepest.pop() + 1
            deepest[-1] = max(deepest[-1], depth)
            anchored[anchor or ""] = values - before, depth
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise source.error([Mistake((), f"*{event.anchor} refers to no finished anchor above it.", line)])
            values += anchored[event.anchor][0]
            deepest[-1] = max(deepest[-1], anchored[event.anchor][1])
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor or ""] = 1, 0
            values += 1
        if len(open_collections) + deepest[-1] > MOST_DEPTH:
            raise source.error([Mistake((), TOO_DEEP, line)])
        if values > MOST_VALUES:
            raise source.error([Mistake((), f"more than the limit of {MOST_VALUES:,} values, aliases counted.", line)])


def _syntax_problem(error: yaml.YAMLError, text: str) -> Mistake:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        stray = re.search("[\x00-\x08\x0b-\x1f\x7f-\x9f]", text)
        line = text.count("\n", 0, stray.start()) + 1 if stray else None
        return Mistake((), "there is a control character. Remove it, or save the file as plain UTF-8 text.", line)
    line, context = error.problem_mark.line, error.context or ""
    lines = [*text.split("\n"), ""]
    if "\t" in re.split(r"\S", lines[line], maxsplit=1)[0]:
        return Mistake((), "this line is indented with a tab. Use spaces.", line + 1)
    if lines[line].startswith("```"):
        return Mistake((), "this is a Markdown fence. Remove the lines of ```.", line + 1)
    if "quoted" in context and re.search("escape|hex", error.problem or ""):
        return Mistake((), f"a backslash in double quotes starts an escape. {PATH_FIX}", line + 1)
    if "nesting depth" in (error.problem or ""):  # the scanner reads ahead, and can reach its own limit first
        return Mistake((), TOO_DEEP, line + 1)
    if "single document" in context:
        return Mistake((), "a second document starts here. Keep one study per file.", line + 1)
    if error.context_mark and ("flow" in context or "quoted" in context or "simple key" in context):
        fix = "Add the ': ' after the key." if "simple key" in context else "Check its brackets, commas and quotes."
        return Mistake((), f"what starts here is not valid YAML ({error.problem}). {fix}", error.context_mark.line + 1)
    fix = "Check the indentation here and on the line above, and put quotes round text that has ': ' in it."
    return Mistake((), f"not valid YAML ({error.problem}). {fix}", line + 1)


def _plain(node: yaml.Node, key: Key, source: Source) -> Any:
    source.lines.setdefault(key, node.start_mark.line + 1)
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and node.value in NULLS else node.value
    if isinstance(node, yaml.SequenceNode):
        _check_commas(node.value, key, source)
        return [_plain(item, (*key, index), source) for index, item in enumerate(node.value)]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    previous: tuple[Key, yaml.Node] | None = None
    for name, value in node.value:
        line = name.start_mark.line + 1
        if not isinstance(name, yaml.ScalarNode):
            source.problems.append(Mistake(key, "a key must be a plain name. Remove the brackets round it.", line))
        elif previous and _split_number(previous[1], name) and not value.value:
            source.problems.append(_decimal_comma(previous[0], previous[1], name))
        elif name.value == "<<":
            for part in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                if not isinstance(part, yaml.MappingNode):
                    raise source.error([Mistake(key, "<< must be followed by keys, or an alias of them.", line)])
                merged = _plain(part, key, source) | merged
        elif (word := name.value.strip()) in own:
            problem = f"duplicate key; the first is on line {source.lines[(*key, word)]}. Remove or rename one."
            source.problems.append(Mistake((*key, word), problem, line))
        else:
            source.lines[(*key, word)] = line
            own[word] = _plain(value, (*key, word), source)
            previous = (*key, word), value
    return merged | own


def _split_number(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether two values are digits on either side of a bare comma, as in 20,5."""
    scalars = isinstance(left, yaml.ScalarNode) and isinstance(right, yaml.ScalarNode)
    touching = (right.start_mark.line, right.start_mark.column) == (left.end_mark.line, left.end_mark.column + 1)
    return scalars and touching and bool(re.fullmatch(r"[-+]?[\d .]*\d,\d[\d.]*", f"{left.value},{right.value}"))


def _decimal_comma(key: Key, left: yaml.Node, right: yaml.Node) -> Mistake:
    problem = f"the comma in {left.value},{right.value} separates two values."
    fix = f"For a decimal write {left.value}.{right.value}; write thousands without a mark."
    return Mistake(key, f"{problem} {fix}", left.start_mark.line + 1)


def _check_commas(items: list[yaml.Node], key: Key, source: Source) -> None:
    """[20,5, 30,5] is surely two decimals. [20,5] may be one, so it is read as YAML has it, with a note."""
    split = [pair for pair in pairwise(items) if _split_number(*pair)]
    if not split or any("." in str(item.value) for item in items) or key[:1] in (("nodes",), ("zones",)):
        return
    problem = _decimal_comma(key, *split[0])
    if len(split) < len(items) - 1:
        source.problems.append(problem)
    elif len(items) == 2:
        source.notes.append(source.describe(problem))


def _name_length(key: Key, parts: list[str], holder: dict[str, Any], unit_keys: Collection[str]) -> int:
    """How many of the parts make the next key: a name may itself have dots in it, as in `E.ON S.E.`."""
    if known := [size for size in range(len(parts), 0, -1) if ".".join(parts[:size]) in holder]:
        return known[0]
    if key in (("mergers",), ("forward",)):
        return len(parts)
    fields = (size for size in range(1, len(parts)) if parts[size] in unit_keys and key == ("units",))
    return next(fields, 1)


def apply_setting(source: Source, setting: str, unit_keys: Collection[str] = ()) -> None:
    """Change one key, as in `units.SP.capacity=600`. The value is YAML; items of a list count from 0."""
    dotted, equals, text = setting.partition("=")
    parts = dotted.strip().split(".")
    malformed = InputError(f"--set {setting}: expected dotted.key=value, such as units.SP.capacity=600.")
    if not equals or not parts[0]:
        raise malformed
    given = parse(text, f"--set {setting}")
    if given.problems:
        raise given.error(given.problems)
    source.notes += given.notes
    if given.data is None and text.strip().startswith("#"):
        raise InputError(f"--set {setting}: # starts a comment in YAML. Put quotes round the value.")
    holder, key = source.data, Key()
    while True:
        step: str | int
        if isinstance(holder, dict):
            taken = _name_length(key, parts, holder, unit_keys)
            step, parts = ".".join(parts[:taken]), parts[taken:]
        elif isinstance(holder, list) and parts[0].isdecimal() and int(parts[0]) < len(holder):
            step, parts = int(parts[0]), parts[1:]
        else:
            kind = f"a list with items 0 to {len(holder) - 1}" if isinstance(holder, list) else "a single value"
            raise InputError(f"--set {setting}: {'.'.join(map(str, key))} is {kind}. Set it as a whole.")
        if step == "":
            raise malformed
        key = (*key, step)
        if not parts:
            break
        if isinstance(holder, dict) and holder.get(step) is None:
            if step not in holder and (hint := suggest(str(step), holder)).endswith("?"):
                source.hints[key] = hint
            holder[step] = {}
        holder = holder[step]
    if given.data is None and isinstance(holder, dict) and step in holder:
        del holder[step]
    else:
        holder[step] = given.data
    source.settings[key] = setting
