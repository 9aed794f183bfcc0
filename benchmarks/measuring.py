"""Running a command as a whole process, and writing what was measured as Markdown."""

import os
import signal
import subprocess
import sys
import threading
import time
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
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    timer = threading.Timer(limit, os.kill, (child.pid, signal.SIGKILL))
    timer.start()
    _, status, usage = os.wait4(child.pid, 0)
    timer.cancel()
    child.returncode, seconds = os.waitstatus_to_exitcode(status), time.perf_counter() - started
    if child.returncode not in (0, 3) and seconds < limit:
        raise RuntimeError(f"{' '.join(arguments)} ended with status {child.returncode}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Measured(seconds, megabytes, None if seconds >= limit else child.returncode, out)


def command(*arguments: object, limit: float = 3600) -> Measured:
    out = Path(mkdtemp(dir=SCRATCH))
    print("mkt", *arguments, file=sys.stderr, flush=True)
    return process(["-m", "mkt", *map(str, arguments), "--quiet", "--out", str(out)], out, limit)


def settings(*changes: str) -> list[str]:
    return [part for change in changes for part in ("--set", change)]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
