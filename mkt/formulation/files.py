"""A model as a file for other solvers."""

import tempfile
from pathlib import Path

import linopy

from mkt.errors import InputError, StorageError

SUFFIXES = (".lp", ".mps")


def checked_name(path: Path) -> Path:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out: '{path}' is no model file. End its name in {' or '.join(SUFFIXES)}.")
    return path.expanduser()


def write_model(model: linopy.Model, path: Path) -> None:
    """A file that is there already stays until the new one is whole."""
    model.constraints.sanitize_infinities()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, f"model{path.suffix.lower()}")
            model.to_file(draft, explicit_coordinate_names=True, progress=False)
            draft.replace(path)
    except OSError as error:
        raise StorageError(f"{path}: cannot be written: {error.strerror}.") from None
