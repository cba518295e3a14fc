"""Ignoring the warnings of one thread. `warnings.catch_warnings` would swap the filters of all threads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


class _WhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _quiet.get()


class _Unwanted(Warning, metaclass=_WhileQuiet):
    """Stands for every category within `no_warnings`, and for none elsewhere."""


def keep_filter() -> None:
    """Put the filter first. Do so before threads start, since libraries copy the filters and put old copies back."""
    if not warnings.filters or warnings.filters[0][2] is not _Unwanted:
        warnings.filterwarnings("ignore", category=_Unwanted)


@contextmanager
def no_warnings() -> Iterator[None]:
    keep_filter()
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
