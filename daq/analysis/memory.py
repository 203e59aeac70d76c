"""Keeps the memory of a long validation from adding to that of the next step."""

import ctypes
import sys


def release_free_memory() -> None:
    """Give the memory of deleted arrays back to the system.

    The GNU C library keeps it for later arrays, and Python's own small objects cannot use it.
    After five years of sums that is about 50 MB. Other systems are left alone.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
