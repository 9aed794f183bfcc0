"""One module per study, named after it: a case in, a `Result` out. Each has `DESIGNS`, `preview` and `run`."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mkt.case.load import CaseFile


def study_of(file: "CaseFile") -> ModuleType:
    return import_module(f"mkt.studies.{file.case.study}")
