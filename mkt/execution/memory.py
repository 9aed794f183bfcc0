"""How a worker's allocator treats freed memory."""

import ctypes
import platform
from functools import cache

TRIM_THRESHOLD, MMAP_THRESHOLD = -1, -3  # as in glibc's malloc.h
KEPT_BYTES = 64 * 2**20  # with half of it as the largest block, the most that glibc would choose by itself


@cache
def keep_freed() -> None:
    """An hour makes and frees many arrays of a megabyte or so. Taking each anew from the system can double its time.

    That happens most under dask, which starts its workers with MALLOC_TRIM_THRESHOLD_ at 64 kB.
    """
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(MMAP_THRESHOLD, KEPT_BYTES // 2)
        library.mallopt(TRIM_THRESHOLD, KEPT_BYTES)
