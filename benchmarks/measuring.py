"""Running a command as a whole process, and writing what was measured as Markdown."""

import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import gettempdir, mkdtemp

import mkt
from mkt.results.result import Result

SCRATCH = Path(gettempdir(), f"mkt-bench-{os.getpid()}")


@dataclass(frozen=True)
class Measured:
    """Wall time, and the peak memory of the largest process. The status is None if the limit ended it."""

    seconds: float
    megabytes: float
    status: int | None
    out: Path

    @property
    def result(self) -> Result:
        return mkt.load(self.out)

    @property
    def time(self) -> str:
        return f"{self.seconds:,.1f}" if self.status is not None else f"over {self.seconds:,.0f}, stopped"


def process(arguments: Sequence[str], out: Path, limit: float = 3600) -> Measured:
    timed = [sys.executable, str(Path(__file__).with_name("timed.py")), str(limit), sys.executable, *arguments]
    seconds, megabytes, status = map(float, subprocess.check_output(timed).split())
    if status not in (0, 3) and seconds < limit:
        raise RuntimeError(f"{' '.join(arguments)} ended with status {status:.0f}")
    return Measured(seconds, megabytes, None if seconds >= limit else int(status), out)


def command(*arguments: object, limit: float = 3600) -> Measured:
    out = Path(mkdtemp(dir=SCRATCH))
    print("mkt", *arguments, file=sys.stderr, flush=True)
    return process(["-m", "mkt", *map(str, arguments), "--quiet", "--out", str(out)], out, limit)


def settings(*changes: str) -> list[str]:
    return [part for change in changes for part in ("--set", change)]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
