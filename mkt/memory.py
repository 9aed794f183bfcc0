"""How the allocator treats freed memory. Only glibc's is told anything."""

import ctypes
import platform
from functools import cache

TRIM_THRESHOLD, MMAP_THRESHOLD = -1, -3  # as in glibc's malloc.h
KEPT_BYTES = 64 * 2**20  # with half of it as the largest block, the most that glibc would choose by itself


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


@cache
def keep_freed() -> None:
    """An hour makes and frees many arrays of a megabyte or so. Taking each anew from the system can double its time.

    That happens most under dask, which starts its workers with MALLOC_TRIM_THRESHOLD_ at 64 kB.
    """
    if library := _glibc():
        library.mallopt(MMAP_THRESHOLD, KEPT_BYTES // 2)
        library.mallopt(TRIM_THRESHOLD, KEPT_BYTES)


def give_back() -> None:
    """Freed pages between live ones stay with the process, and neither a larger array nor Arrow can use them."""
    if library := _glibc():
        library.malloc_trim(0)
