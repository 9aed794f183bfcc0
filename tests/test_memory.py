"""The command hands freed memory back."""

import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is set")
HOLES = """
import os
from mkt.memory import give_back
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
kept = [b"x" * size for size in [100_000, 1000] * 500][1::2]
before = resident()
give_back()
print(before - resident())
"""


def test_freed_memory_between_live_blocks_goes_back():
    """Of 500 holes of 100 kB, all but the pages at their ends."""
    assert int(subprocess.check_output([sys.executable, "-c", HOLES])) > 40e6
