"""A long run says so early."""

import threading

from mkt.cli.output import Voice
from mkt.execution import pace


def test_the_rest_is_judged_by_the_first_tasks():
    assert pace.long_run(20, 10, 280, "do less", at_once=2) is None
    assert pace.long_run(20, 10, 900, "do less", at_once=2) == (
        "At this pace, the rest will take about 30 minutes. To shorten it, do less."
    )
    assert "at least 2.5 hours" in pace.long_run(20, 0, 900, "do less", at_once=2)


def test_it_is_said_while_the_first_task_is_still_under_way(monkeypatch):
    monkeypatch.setattr(pace, "JUDGED_AFTER", 0.05)
    voice, said, heard = Voice(quiet=False), [], threading.Event()
    monkeypatch.setattr(voice, "note", lambda text: (said.append(text), heard.set()))
    with voice.progress("hours", "do less") as progress:
        progress(0, 10**9)
        heard.wait(60)
    assert said[0].endswith("To shorten it, do less.")
