"""A worker reuses the memory that it frees, and the command hands it back."""

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is set")
SCRIPT = """
import resource
from mkt.memory import keep_freed
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        b"x" * (2**20 + before % 2)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
print(faults(), keep_freed() or faults())
"""


def test_even_with_the_threshold_that_dask_sets():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    before, after = map(int, subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment).split())
    assert after <= before / 10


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
