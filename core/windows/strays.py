"""Rows whose time lies far from all the others': a mistyped year, or a clock that was reset to 1970.

One such row would put the start of the reference before any data, or close hundreds of empty windows. So it is held
out of the windows, until the stream reaches its time or enough rows come near it.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from ..arrays import Ints
from ..sources.buffers import to_numpy
from ..sources.conform import join_tables
from ..sources.schema import ROW, TIME
from ..wording import counted
from .buffer import Buffer, Passed, times_of
from .span import Length

MOST_STRAYS = 1000
"""On each side. So many rows also show what pauses the stream usually has."""
_ROWS_A_STRAY = 20
_NEARLY_A_YEAR = 300 * 86_400 * 10**6


class Strays:
    """A sorted stream without the stray rows at its ends.

    Rows stray if they are too few to score, and two windows and three usual pauses away. More rows stray only if they
    are nearly a year away, a small share of the stream, and scattered among its rows in the file.
    """

    def __init__(self, batches: Iterable[pa.Table], window: Length, min_rows: int) -> None:
        self._buffer, self._window, self._min_rows = Buffer(batches), window, min_rows
        self._found: list[pa.Table] = []
        self.far: float | None = None
        """The gap beyond which rows may stray; None in a stream without times."""
        self.settled = 0
        """Once so many rows have passed, no later one can change that gap, or which of the first rows stray."""

    def resume(self, far: float | None, passed: Passed) -> None:
        """Take the batches for the rest of a stream. More than `MOST_STRAYS` rows must follow."""
        self.far, self._buffer.passed = far, passed

    @property
    def rows(self) -> pa.Table | None:
        """The strays, once the stream has been read."""
        return join_tables(self._found) if self._found else None

    def __iter__(self) -> Iterator[pa.Table]:
        buffer = self._buffer
        if not buffer.passed.rows and buffer.hold(1) and len(buffer.times) and not buffer.rows[TIME].null_count:
            self.settled = MOST_STRAYS + 1
            buffer.hold(self.settled)
            self.far = self._far_gap(buffer.times[:MOST_STRAYS])
            self._hold_out(self._leading(self.far))
            buffer.passed = Passed()
        if self.far is not None:
            yield from self._up_to_trailing(self.far)
        yield from buffer.rest()

    def _far_gap(self, times: Ints) -> float:
        gaps = np.sort(np.diff(times))[: 1 - 2 * self._min_rows]
        if len(gaps) < self._min_rows:
            return np.inf
        window = self._window * gaps.mean() if isinstance(self._window, int) else self._window.seconds * 1e6
        return max(2 * float(window), 3 * float(gaps[-1])) or _NEARLY_A_YEAR

    def _leading(self, far: float) -> int:
        buffer = self._buffer
        gaps = np.diff(buffer.times[: MOST_STRAYS + 1])
        if (gaps > max(far, _NEARLY_A_YEAR)).any():
            self.settled = _ROWS_A_STRAY * MOST_STRAYS
        for size in np.flatnonzero(gaps > far)[::-1] + 1:
            if size >= self._min_rows and not (gaps[size - 1] > _NEARLY_A_YEAR and buffer.hold(_ROWS_A_STRAY * size)):
                continue
            numbers = to_numpy(buffer.rows[ROW])[: _ROWS_A_STRAY * MOST_STRAYS]
            if size < self._min_rows or _scattered(numbers[:size], numbers[size:].min(), numbers[size:].max()):
                return int(size)
        return 0

    def _up_to_trailing(self, far: float) -> Iterator[pa.Table]:
        """Pass rows on, but stop at each wide gap to see how many come after it."""
        buffer = self._buffer
        while buffer.hold(1):
            wide = np.flatnonzero(np.diff(buffer.times) > far)
            wide = wide[wide >= len(buffer) - MOST_STRAYS - 1]
            size = int(wide[0]) + 1 if len(wide) else len(buffer)
            last = buffer.times[size - 1]
            yield buffer.take(size)
            if buffer.hold(1) and (gap := buffer.times[0] - last) > far and not buffer.hold(MOST_STRAYS + 1):
                numbers, passed = to_numpy(buffer.rows[ROW]), buffer.passed
                rare = gap > _NEARLY_A_YEAR and _ROWS_A_STRAY * len(buffer) <= passed.rows
                if len(buffer) < self._min_rows or (rare and _scattered(numbers, passed.lowest, passed.highest)):
                    self._hold_out(len(buffer))

    def _hold_out(self, count: int) -> None:
        self._found += [self._buffer.take(count)] if count else []


def _scattered(numbers: Ints, lowest: float, highest: float) -> bool:
    """Whether rows lie among the others in the file, and not in one block."""
    return bool(numbers.min() < highest and numbers.max() > lowest and np.ptp(numbers) >= 2 * len(numbers))


def describe_strays(strays: pa.Table) -> str:
    first = np.datetime_as_string(times_of(strays)[:1].astype("datetime64[us]"), "D")[0]
    return (
        f"Held out of the windows, for a time far from all others: {counted(len(strays), 'row')}, such as row "
        f"{strays[ROW][0].as_py():,} of {first}. If that time is wrong, mend it in the source; if it is right, the row "
        "is scored once others come near it."
    )
