"""The bundled example cases."""

from pathlib import Path

from mkt.errors import InputError, suggest
from mkt.inputs.text import expanded, is_file

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries configs/ and data/ inside the package; a clone has them beside it.
BUNDLED = PACKAGE / "bundled" if (PACKAGE / "bundled" / "configs").is_dir() else PACKAGE.parent
DEFAULT_SIMULATION = "nordic-year"


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((BUNDLED / "configs").glob("*.yaml"))}


def locate(case: str | Path) -> Path:
    """A file of that name, or else the bundled example."""
    path, bundled = expanded(case), examples()
    if is_file(path) or str(case) != path.stem:
        return path
    if path.stem in bundled:
        return bundled[path.stem]
    files = [file.name for file in sorted(Path().glob("*.y*ml"))]
    raise InputError(f"{case}: no such case file or bundled example. {suggest(str(case), [*bundled, *files])}")
