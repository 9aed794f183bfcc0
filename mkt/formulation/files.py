"""A model as a file for other solvers."""

import re
import tempfile
from pathlib import Path

import linopy

from mkt.errors import InputError, StorageError
from mkt.solver.highs import as_mps

SUFFIXES = (".lp", ".mps")


def checked_name(path: Path) -> Path:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out: '{path}' is no model file. End its name in {' or '.join(SUFFIXES)}.")
    return path


def write_model(model: linopy.Model, path: Path) -> None:
    """A file that is there already stays until the new one is whole."""
    model.constraints.sanitize_infinities()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, "model.lp")
            model.to_file(draft, explicit_coordinate_names=True, progress=False)
            draft.write_text(_with_plain_names(draft.read_text(encoding="utf-8")), encoding="ascii")
            if path.suffix.lower() == ".mps":  # linopy's own way has HiGHS print to the terminal
                draft = as_mps(draft)
            draft.replace(path)
    except OSError as error:
        raise StorageError(f"{path}: cannot be written: {error.strerror}.") from None


def _with_plain_names(text: str) -> str:
    """linopy leaves labels as they are, but a reader takes the hyphen of `FI-NO` for a minus. Each name ends in its
    own number, so none is lost."""
    return re.sub(r"(?<!\S)[A-Za-z]\S*#\d+", lambda name: re.sub(r"[^A-Za-z0-9_.,()#]", "_", name[0]), text)
