"""Savings that only a process of our own may make: a library must leave these to its caller."""

import gc
import os
import sys

_OBJECTS_PER_COLLECTION = 50_000
_SWITCH_SECONDS = 0.0005


def collect_seldom() -> None:
    """Imports make many objects and little garbage. Looking for it takes a tenth of a short run."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)


def skip_last_collection() -> None:
    gc.freeze()


def switch_threads_often() -> None:
    """A thread that comes back from a millisecond in NumPy would else wait five for one that runs Python."""
    sys.setswitchinterval(_SWITCH_SECONDS)


def share_one_allocator() -> None:
    """Arrow's own keeps what each of its threads has freed, where NumPy cannot use it. Call this before it loads."""
    if sys.platform == "linux":
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
