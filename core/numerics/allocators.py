"""Giving freed memory back to the system.

Arrow's allocator and the C library's each keep what was freed, the latter for each thread. After large windows, that is
more than all that is in use.
"""

import ctypes
import mmap
import sys
from pathlib import Path

import pyarrow as pa

MODEST_BYTES = 600 << 20
"""A smaller process keeps it, since taking it again costs time."""


def give_back() -> None:
    if sys.platform == "linux" and _resident_bytes() > MODEST_BYTES:
        pa.default_memory_pool().release_unused()
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)


def _resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0
