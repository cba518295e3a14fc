"""Holding the numerical libraries to one thread each.

The order of their sums, and so the store's bytes, would otherwise depend on the machine's load and on the runner.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

_THREADED = (
    *("numpy", "scipy.linalg._fblas", "scipy.special._ufuncs", "sklearn.utils._openmp_helpers"),
    *("openTSNE._tsne", "torch._C", "numba"),
)
"""The modules that bring a pool of threads."""


class _Limits:
    """What some pools were set to before they were held, for as long as anyone holds them."""

    def __init__(self) -> None:
        self.holders = 0
        self._before: dict[str, tuple[LibController, int]] = {}

    def hold(self, pools: list[LibController]) -> None:
        """Each thread sees to it, since some builds of BLAS keep a limit for each."""
        for pool in pools:
            count = pool.num_threads
            self._before.setdefault(pool.filepath, (pool, count))
            if count != 1:
                _set_threads(pool, 1)

    def release(self) -> None:
        self.holders -= 1
        while not self.holders and self._before:
            _set_threads(*self._before.popitem()[1])


def _set_threads(pool: LibController, count: int) -> None:
    """threadpoolctl 3.8 silently ignores all threads but the first that has ever set OpenBLAS's limit."""
    getattr(pool, "_real_set_num_threads", pool.set_num_threads)(count)


class _OwnLimits(_Limits, threading.local):
    """OpenMP's limit belongs to a thread, while that of BLAS mostly belongs to the process."""


_shared, _own = _Limits(), _OwnLimits()
_changing, _importing = threading.Lock(), threading.RLock()


@contextmanager
def one_thread_each() -> Iterator[None]:
    """Any threads may be within at once, also nested. The user's own limits come back when the last one leaves."""
    if _own.holders:
        yield
        return
    with _changing:
        _shared.holders += 1
        _own.holders += 1
    try:
        _hold()
        yield
    finally:
        with _changing:
            _shared.release()
            _own.release()


@contextmanager
def loading() -> Iterator[None]:
    """Put around an import of SciPy, scikit-learn, numba or the like inside a function that a stage calls.

    Two threads that import parts of one package at once can meet it half made; and a pool that comes in mid-step has
    to be held too.
    """
    with _importing:
        yield
    if _own.holders:
        _hold()


def _hold() -> None:
    blas, openmp = _find_pools(tuple(name in sys.modules for name in _THREADED))
    with _changing:
        _shared.hold(blas)
        _own.hold(openmp)


@cache
def _find_pools(_loaded: tuple[bool, ...]) -> tuple[list[LibController], list[LibController]]:
    """Finding the pools is slow, so it is repeated only once another module that brings one has been imported."""
    with _importing:
        pools = ThreadpoolController().lib_controllers
    return [pool for pool in pools if pool.user_api != "openmp"], [pool for pool in pools if pool.user_api == "openmp"]
