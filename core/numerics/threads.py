"""Sharing work that releases the interpreter's lock among the cores. The number of threads never changes a result."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, Generic, TypeVar

from .libraries import one_thread_each
from .quiet import keep_filter

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MOST_THREADS = 8
"""The default stops here: the interpreter's lock leaves more threads nothing to do."""
_POOL_THREADS = 64

_allowed: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _allowed.get() or min(cores, MOST_THREADS)


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Let the work within use so many threads. None changes nothing."""
    token = _allowed.set(count or _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, and so needs a pool of its own."""
    return ThreadPoolExecutor(_POOL_THREADS, "driftscope")


class Aside(Generic[Result]):
    """A call that runs beside the caller; or, if no thread has taken it up by then, when its result is asked for.

    >>> total = Aside(sum, (1, 2))
    >>> total.result()
    3
    """

    def __init__(self, function: Callable[..., Result], *arguments: Any) -> None:
        self._call = lambda: function(*arguments)
        self._future: Future[Result] | None = None
        if thread_count() > 1:
            keep_filter()
            self._future = _pool(os.getpid()).submit(copy_context().run, _limited, self._call)

    def result(self) -> Result:
        """Ask only once."""
        return self._call() if self._future is None or self._future.cancel() else self._future.result()

    def abandon(self) -> None:
        """Never start it, or else wait for its end, whatever that is."""
        if self._future is not None and not self._future.cancel():
            self._future.exception()


def _limited(call: Callable[[], Result]) -> Result:
    with one_thread_each():
        return call()


def on_threads(function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> list[Result]:
    """The function's result for each piece, in order. The caller works too, so calls can be nested.

    Cut the pieces by the data alone, never by the number of threads, and make each worth a millisecond or more.

    >>> on_threads(sum, [(1, 2), (3, 4)])
    [3, 7]
    """
    listed = list(pieces)
    results: dict[int, Result] = {}
    errors: dict[int, Exception] = {}
    waiting = iter(range(len(listed)))

    def work() -> None:
        for number in waiting:
            try:
                results[number] = function(listed[number])
            except Exception as error:
                errors[number] = error
            if errors:
                return

    helpers = [Aside(work) for _ in range(min(thread_count(), len(listed)) - 1)]
    try:
        _limited(work)
    finally:
        for _ in waiting:  # after an interrupt, the helpers begin no further piece
            pass
        for helper in helpers:
            helper.abandon()
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(listed))]
