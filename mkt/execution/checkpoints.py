"""Finished work, saved as it comes, so that the same command carries on after any interruption."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from typing import Any

from mkt import __version__
from mkt.errors import InputError, StorageError
from mkt.results.folder import Folder, holds_checkpoints, write_atomically

INPUTS = "inputs.json"
FORMATS = (3, "0.2.0"), (2, "0.1.0")  # each with the version that first wrote it; the first is the one written
CHECKSUM_BYTES = hashlib.sha256().digest_size


class Checkpoints:
    """One file for each finished item. A file that a crash or a disk has damaged counts as unfinished.

    `inputs` is all that the results depend on. `extent` is how much is computed, which a later run may raise.
    `versions` are those of mkt that have worked on the run, this one included.
    The folder is untouched until an item is saved, so a run that fails to start destroys nothing and blocks nothing.
    """

    def __init__(
        self, folder: Folder, inputs: dict[str, Any], extent: int, *, overwrite: bool, keeps: bool = False
    ) -> None:
        self._path, self._begun = folder.checkpoints, False
        self.identity = json.loads(json.dumps({"inputs": inputs, "extent": extent}))
        self._seals = [hashlib.sha256(json.dumps([*form, inputs]).encode()).digest() for form in FORMATS]
        unfinished = self._read_identity()
        self._foreign = bool(unfinished) and unfinished["inputs"] != self.identity["inputs"]
        self.versions = sorted({__version__, *(() if self._foreign else unfinished.get("versions", ()))})
        if not overwrite and (earlier := unfinished or (not keeps and folder.record.get("identity"))):
            self._refuse_change(folder, earlier, "an unfinished run" if unfinished else "results")

    def save(self, item: int, content: bytes) -> None:
        if not self._begun:
            self._begin()
        write_atomically(self._path / str(item), _checksum(self._seals[0], item, content) + content)

    def saved(self, items: list[int]) -> Iterator[tuple[int, bytes]]:
        for item in items:
            try:
                stored = (self._path / str(item)).read_bytes()
            except OSError:
                continue
            checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
            if any(_checksum(seal, item, content) == checksum for seal in self._seals):
                yield item, content

    def discard(self) -> None:
        """Another run's checkpoints stay, as long as this one has saved none."""
        if not self._foreign:
            shutil.rmtree(self._path, ignore_errors=True)

    def _begin(self) -> None:
        if self._foreign:
            shutil.rmtree(self._path, ignore_errors=True)
        try:
            self._path.mkdir(exist_ok=True)
        except OSError as error:
            raise StorageError(f"{self._path}: cannot be written: {error.strerror}.") from None
        write_atomically(self._path / INPUTS, json.dumps(self.identity | {"versions": self.versions}).encode())
        self._begun, self._foreign = True, False

    def _read_identity(self) -> dict[str, Any]:
        """Of the unfinished run, if it has saved anything."""
        try:
            found = json.loads((self._path / INPUTS).read_bytes())
            identity = {"inputs": dict(found["inputs"]), "extent": int(found["extent"])}
            identity["versions"] = [str(version) for version in found.get("versions", FORMATS[-1][1:])]
        except (OSError, ValueError, TypeError, KeyError):
            return {}
        return identity if holds_checkpoints(self._path) else {}

    def _refuse_change(self, folder: Folder, earlier: dict[str, Any], held: str) -> None:
        before, now = earlier["inputs"], self.identity["inputs"]
        changed = [name for name in {**before, **now} if json.dumps(before.get(name)) != json.dumps(now.get(name))]
        if changed or earlier["extent"] > self.identity["extent"]:
            difference = f"other inputs ({', '.join(changed)})" if changed else f"more hours ({earlier['extent']:,})"
            fix = "Give another folder with --out, or add --overwrite to start afresh."
            raise InputError(f"{folder.path}: holds {held} with {difference}. {fix}")


def _checksum(seal: bytes, item: int, content: bytes) -> bytes:
    """It covers the inputs and the item too, so a file from another run or hour is never taken for this one."""
    return hashlib.sha256(b"%b%d:%b" % (seal, item, content)).digest()
