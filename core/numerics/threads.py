"""Sharing work that releases the interpreter's lock among the cores. The number of threads never changes a result."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, partial
from numbers import Integral
from typing import Any, Generic, TypeVar

from ..errors import SettingsError
from .libraries import one_thread_each
from .quiet import keep_filter

Piece = TypeVar("Piece")
Result = TypeVar("Result")

THREADS_VARIABLE = "DRIFTSCOPE_THREADS"
MOST_THREADS = 8
"""The default stops here: the interpreter's lock leaves more threads nothing to do."""
_POOL_THREADS = 1024
"""A pool starts threads only as they are needed, and those that wait for another's result take no core."""

_allowed: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    return _allowed.get() or _named_count() or min(_core_count(), MOST_THREADS)


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _named_count() -> int | None:
    if not (text := os.environ.get(THREADS_VARIABLE, "").strip()):
        return None
    if not text.isdecimal() or not int(text):
        raise SettingsError(f"{THREADS_VARIABLE} is {text!r}. Set it to a number of threads, 1 or more, or unset it.")
    return int(text)


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Let the work within use so many threads. None changes nothing."""
    if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or count < 1):
        raise SettingsError(f"--threads cannot be {count!r}: give a whole number, 1 or more.")
    token = _allowed.set(count or _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


class Aside(Generic[Result]):
    """A call that a free core takes up once the calls `after` have ended; or else whoever first asks for its result.

    If one of those fails, this one is not made, and has the same error.

    >>> parts = Aside(sum, (1, 2)), Aside(sum, (3, 4))
    >>> Aside(lambda: parts[0].result() * parts[1].result(), after=parts).result()
    21
    """

    def __init__(self, function: Callable[..., Result], *arguments: Any, after: Sequence["Aside[Any]"] = ()) -> None:
        self._call: Callable[[], Result] | None = partial(copy_context().run, _limited, function, *arguments)
        self._after = tuple(after)
        self._result: Result
        self._error: BaseException | None = None
        self._ended, self._waiters = False, 0
        self._cores = _cores(thread_count(), os.getpid())
        self._cores.offer(self)

    def result(self) -> Result:
        self._finish()
        if self._error is not None:
            raise self._error
        return self._result

    def cancel(self) -> None:
        """Never start it, if it has not begun."""
        if self._cores.claim(self):
            self._error = CancelledError()
            self._cores.end(self)

    def abandon(self) -> None:
        """Never start it, or else wait for its end, whatever that is."""
        self.cancel()
        self._cores.wait_for(self)

    def _finish(self) -> None:
        for earlier in self._after:
            earlier._finish()
            if earlier._error is not None:
                break
        if self._cores.claim(self):
            self._run()
        self._cores.wait_for(self)

    def _run(self, frees_core: bool = False) -> None:
        try:
            self._error = next((one._error for one in self._after if one._error is not None), None)
            if self._error is None and self._call is not None:
                self._result = self._call()
        except BaseException as error:
            self._error = error
            if not isinstance(error, Exception) and not frees_core:
                raise
        finally:
            self._cores.end(self, frees_core)


def _limited(function: Callable[..., Result], *arguments: Any) -> Result:
    with one_thread_each():
        return function(*arguments)


class _Cores:
    """Keeps so many threads at work, the first caller's among them. A thread that waits lends its core."""

    def __init__(self, count: int) -> None:
        self._free, self._shared = count - 1, count > 1
        self._offered: dict[Aside[Any], None] = {}
        self._changed = threading.Condition()
        self._pool = ThreadPoolExecutor(_POOL_THREADS, "driftscope")

    def offer(self, call: Aside[Any]) -> None:
        with self._changed:
            self._offered[call] = None
            self._hand_out()

    def claim(self, call: Aside[Any]) -> bool:
        """Whether nobody had taken the call. The caller then has to end it."""
        with self._changed:
            return self._offered.pop(call, False) is None

    def wait_for(self, call: Aside[Any]) -> None:
        with self._changed:
            if call._ended:
                return
            call._waiters, self._free = call._waiters + 1, self._free + 1
            try:
                self._hand_out()
                self._changed.wait_for(lambda: call._ended)
            finally:
                if not call._ended:  # an interrupt
                    call._waiters, self._free = call._waiters - 1, self._free - 1

    def end(self, call: Aside[Any], frees_core: bool = False) -> None:
        """Those who waited go on at once, even with no core free: they may hold a lock that the others need."""
        with self._changed:
            call._ended, call._call, call._after = True, None, ()
            self._free += frees_core - call._waiters
            self._changed.notify_all()
            self._hand_out()

    def _hand_out(self) -> None:
        """To each free core, the oldest call that is ready."""
        while self._shared and self._free > 0:
            ready = next((call for call in self._offered if all(one._ended for one in call._after)), None)
            if ready is None:
                return
            keep_filter()
            del self._offered[ready]
            self._free -= 1
            with suppress(RuntimeError):  # The interpreter is ending, and starts no more threads.
                self._pool.submit(ready._run, frees_core=True)
                continue
            self._offered[ready], self._shared = None, False


@cache
def _cores(count: int, _process: int) -> _Cores:
    """A forked process has none of its parent's threads, and so needs its own."""
    return _Cores(count)


def on_threads(function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> list[Result]:
    """The function's result for each piece, in order. The caller works too, so calls can be nested.

    Cut the pieces by the data alone, never by the number of threads, and make each worth a millisecond or more.

    >>> on_threads(sum, [(1, 2), (3, 4)])
    [3, 7]
    """
    listed = list(pieces)
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}
    waiting = iter(range(len(listed)))

    def work() -> None:
        for number in waiting:
            try:
                results[number] = function(listed[number])
            except BaseException as error:
                errors[number] = error
                if not isinstance(error, Exception):
                    raise
            if errors:
                return

    helpers = [Aside(work) for _ in range(min(thread_count(), len(listed)) - 1)]
    try:
        _limited(work)
    finally:
        for helper in helpers:
            helper.abandon()
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(listed))]
