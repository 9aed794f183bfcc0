"""Whether a run will take long, judged from its first tasks."""

import os

LONG = 600.0  # seconds
JUDGED_AFTER = 20.0


def long_run(elapsed: float, done: int, left: int, advice: str, *, at_once: int | None = None) -> str | None:
    """What to say, if so many tasks are `done` after the `elapsed` seconds. Those under way will take at least that."""
    seconds = elapsed * left / max(done, at_once or os.cpu_count() or 1)
    if elapsed + seconds <= LONG:
        return None
    length = f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.1f} hours"
    return f"At this pace, the rest will take {'about' if done else 'at least'} {length}. To shorten it, {advice}."
