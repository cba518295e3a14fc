"""Savings that only a process of our own may make: a library must leave these to its caller."""

import gc

_OBJECTS_PER_COLLECTION = 50_000


def collect_seldom() -> None:
    """Imports make many objects and little garbage. Looking for it takes a tenth of a short run."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)


def skip_last_collection() -> None:
    gc.freeze()
