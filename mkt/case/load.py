"""Loading a case: the file, the --set changes, then every check."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mkt.case.checks import problems
from mkt.case.examples import locate
from mkt.case.rules import ROUNDING
from mkt.case.schema import Case
from mkt.case.source import Key, Problem, Source, apply_setting
from mkt.case.validate import read_source, validate
from mkt.errors import InputError
from mkt.inputs.text import expanded, is_file


@dataclass(frozen=True)
class CaseFile:
    """A valid case, and where it came from."""

    case: Case
    path: Path
    sha256: str
    source: Source
    notes: tuple[str, ...]

    @property
    def title(self) -> str:
        return self.case.name or self.path.stem

    @property
    def resolved(self) -> dict[str, Any]:
        """The case with its changes and defaults, as plain data that reads back as the same case."""
        return self.case.model_dump(mode="json", by_alias=True, exclude_none=True, include=set(self.case.keys))

    def error(self, key: Key, text: str) -> InputError:
        return self.source.error([Problem(key, text)])

    def file(self, key: Key, name: str) -> Path:
        """A file that the case names, relative to the case, with either kind of slash."""
        path = self.path.parent / expanded(name.replace("\\", "/"))
        if not is_file(path):
            raise self.error(key, f"there is no file {path}. Paths are relative to the case file.")
        return path


def load_case(name: str | Path, settings: Sequence[str] = ()) -> CaseFile:
    path = locate(name)
    source, sha256 = read_source(path)
    for setting in settings:
        apply_setting(source, setting)
    case = validate(source, Case, problems)
    notes = list(source.notes)
    total = sum(scenario.probability or 0 for scenario in case.scenarios.values())
    if total and abs(total - 1) > ROUNDING:
        notes.append(f"The scenarios' probabilities sum to {total:g}; they were rescaled to sum to 1.")
    return CaseFile(case, path, sha256, source, tuple(notes))
