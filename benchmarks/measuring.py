"""Running a command as a whole process, once, and writing what was measured as Markdown."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sizes import Sizes

import mkt
from mkt.results.result import Result

ROOT = Path(__file__).resolve().parents[1]
RELEASE, RELEASE_COMMIT = "commit e89852e", "e89852e"
NO_RELEASE = f"the git history with {RELEASE} is absent"
NO_FILES = "the publishers' files are absent"
LONGEST = 3600.0  # seconds
Options = Callable[[], AbstractContextManager[Sequence[str]]]


@dataclass(frozen=True)
class Measured:
    """Wall time, and the peak memory of the largest process. The status is None if the limit ended it."""

    seconds: float
    megabytes: float
    status: int | None
    out: Path

    @cached_property
    def result(self) -> Result:
        return mkt.load(self.out)

    @property
    def time(self) -> str:
        return f"{self.seconds:,.1f}" if self.status is not None else f"over {self.seconds:,.0f}, stopped"

    @property
    def table_megabytes(self) -> float:
        """As the command holds them, with names as categories."""
        tables = (
            table.astype(dict.fromkeys(table.select_dtypes("str"), "category")) for table in self.result.tables.values()
        )
        return sum(table.memory_usage(deep=True).sum() for table in tables) / 2**20


class Bench:
    """Each measurement is kept in a folder of its own, and serves every section and every later attempt that asks.

    Those of other code are dropped.
    """

    def __init__(self, folder: Path, sizes: Sizes, data: Path) -> None:
        self.sizes, self.data, self.scratch, self._used = sizes, data, folder / f"code-{_code()}", set[Path]()
        for other in set(folder.glob("code-*")) - {self.scratch}:
            shutil.rmtree(other)
        self.scratch.mkdir(parents=True, exist_ok=True)
        _compile(ROOT)

    def once(self, name: str, key: object, measure: Callable[[Path], Any]) -> tuple[Any, Path]:
        """What `measure` gives, as JSON gives it back, and the folder that it had."""
        folder = self.scratch / _digest([name.encode(), repr(key).encode()])
        if not (saved := folder / "measured.json").exists():
            print(name, file=sys.stderr, flush=True)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            (partial := folder / "partial.json").write_text(json.dumps(measure(folder)))
            partial.replace(saved)
        elif folder not in self._used:
            print(f"{name} (kept from before)", file=sys.stderr, flush=True)
        self._used.add(folder)
        return json.loads(saved.read_text()), folder

    def command(
        self,
        *arguments: object,
        limit: float = LONGEST,
        code: Path = ROOT,
        repeat: int = 0,
        options: Options | None = None,
    ) -> Measured:
        """`options` gives further ones, which hold only while it lasts. A `repeat` is measured anew."""
        words = list(map(str, arguments))

        def measure(folder: Path) -> tuple[float, float, int | None]:
            with options() if options else nullcontext(()) as further:
                return process(["-m", "mkt", *words, *further, "--quiet", "--out", str(folder / "out")], limit, code)

        files = _digest(one.read_bytes() for one in arguments if isinstance(one, Path))
        shown = " ".join(word if len(word) < 80 else f"{word[:40]}..." for word in words)
        name = f"mkt {shown}{f', {RELEASE}' * (code != ROOT)}{f', {options.__name__}' if options else ''}"
        figures, folder = self.once(name, (words, files, limit, repeat), measure)
        return Measured(*figures, folder / "out")

    @cached_property
    def release(self) -> Path | None:
        """Its source, if the git history is at hand."""
        if not (folder := self.scratch / RELEASE_COMMIT).exists():
            archive = self.scratch / "release.zip"
            taking = ["git", "archive", "--output", str(archive), RELEASE_COMMIT]
            if not shutil.which("git") or subprocess.run(taking, cwd=ROOT, capture_output=True).returncode:
                return None
            shutil.unpack_archive(archive, partial := self.scratch / "unpacking")
            partial.rename(folder)
        _compile(folder)
        return folder

    def forget(self) -> None:
        """The measurements that were used, so that the next run makes its own."""
        for folder in self._used:
            shutil.rmtree(folder)
        if not any(self.scratch.glob("*/measured.json")):
            shutil.rmtree(self.scratch)


def process(arguments: Sequence[str], limit: float = LONGEST, code: Path = ROOT) -> tuple[float, float, int | None]:
    timed = [sys.executable, str(Path(__file__).with_name("timed.py")), str(limit), sys.executable, *arguments]
    said = subprocess.check_output(timed, cwd=code, env=os.environ | {"PYTHONPATH": str(code)})
    seconds, megabytes, status = map(float, said.split())
    if status not in (0, 3) and seconds < limit:
        raise RuntimeError(f"{' '.join(arguments)} ended with status {status:.0f}")
    return seconds, megabytes, None if seconds >= limit else int(status)


def _compile(code: Path) -> None:
    """As an installation does, so that no measured start pays for it."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", str(code / "mkt")], check=True)


def _code() -> str:
    """Unlike a commit's name, this covers changes that are not committed, and needs no git."""
    files = [*(ROOT / "mkt").rglob("*.py"), *(ROOT / "configs").glob("*.*"), *(ROOT / "data").glob("*.*")]
    return _digest(path.read_bytes() for path in sorted(files))


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def settings(*changes: str) -> list[str]:
    return [part for change in changes for part in ("--set", change)]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def not_measured(reason: str) -> str:
    return f"Not measured: {reason}.\n"
