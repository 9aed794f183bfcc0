"""Handing freed memory back to the system, which only glibc needs to be told."""

import ctypes
import platform
from functools import cache


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def give_back() -> None:
    """Freed pages between live ones stay with the process, and neither a larger array nor Arrow can use them."""
    if library := _glibc():
        library.malloc_trim(0)
