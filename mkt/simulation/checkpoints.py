"""Finished work, saved as it comes, so that the same command carries on after any interruption."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from typing import Any

from mkt import __version__
from mkt.errors import InputError, StorageError
from mkt.results.folder import Folder, write_atomically

INPUTS = "inputs.json"
FORMAT = 1
CHECKSUM_BYTES = hashlib.sha256().digest_size


class Checkpoints:
    """One file for each finished item. A file that a crash or a disk has damaged counts as unfinished.

    `inputs` is all that the results depend on. `extent` is how much is computed, which a later run may raise.
    """

    def __init__(self, folder: Folder, inputs: dict[str, Any], extent: int, *, overwrite: bool) -> None:
        self._path = folder.checkpoints
        self.identity = json.loads(json.dumps({"inputs": inputs, "extent": extent}))
        unfinished = self._read_inputs()
        if overwrite:
            unfinished = {}
        elif earlier := unfinished or folder.record.get("identity"):
            self._refuse_change(folder, earlier, "an unfinished run" if unfinished else "results")
        try:
            # Another version may give other numbers, and one table must not mix the two.
            if (unfinished.get("format"), unfinished.get("version")) != (FORMAT, __version__):
                shutil.rmtree(self._path, ignore_errors=True)
            self._path.mkdir(exist_ok=True)
        except OSError as error:
            raise StorageError(f"{self._path}: cannot be written: {error.strerror}.") from None
        write_atomically(
            self._path / INPUTS, json.dumps({"format": FORMAT, "version": __version__, **self.identity}).encode()
        )

    def save(self, item: int, content: bytes) -> None:
        write_atomically(self._path / str(item), hashlib.sha256(content).digest() + content)

    def saved(self, items: list[int]) -> Iterator[tuple[int, bytes]]:
        for item in items:
            if (path := self._path / str(item)).exists():
                content = path.read_bytes()
                if hashlib.sha256(content[CHECKSUM_BYTES:]).digest() == content[:CHECKSUM_BYTES]:
                    yield item, content[CHECKSUM_BYTES:]

    def _read_inputs(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self._path / INPUTS).read_bytes()))
        except (OSError, ValueError):
            return {}

    def _refuse_change(self, folder: Folder, earlier: dict[str, Any], held: str) -> None:
        before, now = earlier["inputs"], self.identity["inputs"]
        changed = [name for name in {**before, **now} if json.dumps(before.get(name)) != json.dumps(now.get(name))]
        if changed or earlier["extent"] > self.identity["extent"]:
            difference = f"other inputs ({', '.join(changed)})" if changed else f"more hours ({earlier['extent']:,})"
            fix = "Give another folder with --out, or add --overwrite to start afresh."
            raise InputError(f"{folder.path}: holds {held} with {difference}. {fix}")
