"""A worker reuses the memory that it frees."""

import os
import platform
import subprocess
import sys

import pytest

SCRIPT = """
import resource
from mkt.execution.memory import keep_freed
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        b"x" * (2**20 + before % 2)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
print(faults(), keep_freed() or faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is set")
def test_even_with_the_threshold_that_dask_sets():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    before, after = map(int, subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment).split())
    assert after <= before / 10
