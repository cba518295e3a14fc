"""Cutting a stream into its reference and its windows, holding little more than one window at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..settings import Settings
from ..sources.buffers import from_numpy, to_numpy
from ..sources.limits import MAX_WINDOWS
from ..sources.schema import ROW, TIME
from .buffer import Buffer, Passed
from .span import Clock, Cutting, Period, Range
from .strays import Strays
from .window import REFERENCE, Window


class ShortReference(InputError):
    """The stream does not hold the whole reference, or not yet."""


def separate_reference(rows: pa.Table, least: int) -> Window:
    """Training data as a reference. Its rows are numbered up to -1, to keep them apart from the stream's."""
    if len(rows) < least:
        raise ShortReference(f"The reference has {len(rows)} rows, too few to learn from. Give it at least {least}.")
    numbers = from_numpy(to_numpy(rows[ROW]) - (to_numpy(rows[ROW]).max() + 1))
    return Window(REFERENCE, -len(rows), 0, rows.set_column(rows.column_names.index(ROW), ROW, numbers))


@dataclass(frozen=True)
class Cut:
    """A cutter's state at the start of a window."""

    window: int
    repeated: int
    position: int
    start: int | None
    origin: int | None
    cadence: int
    far: float | None
    passed: Passed


class Cutter:
    """Call `reference` first, unless the reference is separate or the cutter is to `resume`, and then `windows`."""

    def __init__(self, batches: Iterable[pa.Table], settings: Settings, horizon: int | None = None) -> None:
        """The `horizon` is a time that other segments have reached. It finishes windows that lie well before it."""
        self._settings, self._cutting, self._horizon = settings, Cutting.of(settings), horizon
        self.strays = Strays(batches, self._cutting.window, settings.min_rows)
        self._buffer = Buffer(self.strays)
        self._position = 0
        self._start: int | None = None
        self._origin: int | None = None
        """The time that calendar windows are counted from, before it is rounded down."""
        self._cadence = self._first = self._repeated = 0
        self.cuts: dict[int, Cut] = {}
        """By window, where a cutter could resume."""
        self.skipped = 0
        """Rows before the reference's range, which are not monitored."""
        self.expected = 0
        """How many windows the rows read so far will give, roughly."""
        self.pending: pa.Table | None = None
        """Once the windows have run out, the rows that wait for theirs."""

    def resume(self, cut: Cut) -> None:
        """Take the batches for the stream from a window's first row on."""
        self._first, self._repeated, self._position = cut.window, cut.repeated, cut.position
        self._start, self._origin, self._cadence, self._buffer.passed = cut.start, cut.origin, cut.cadence, cut.passed
        self.strays.resume(cut.far, cut.passed)

    def reference(self) -> Window:
        buffer, length = self._buffer, self._cutting.reference
        if not buffer.hold(1):
            raise ShortReference("The source has no rows. Check that it is the right file.")
        bounds: tuple[int, int] | tuple[str, str]
        if isinstance(length, int):
            if not buffer.hold(length):
                raise ShortReference(
                    f"--reference asks for {length:,} rows, and the source has only {len(buffer):,}. "
                    "Choose a shorter reference, or wait for more rows."
                )
            size, bounds = length, (0, length)
        else:
            assert isinstance(length, Period | Range)
            size, bounds = self._timed_reference(length)
        if size < self._settings.min_rows:
            raise ShortReference(
                f"--reference {self._settings.reference} holds {size} rows, too few to learn from. "
                f"Choose one of at least {self._settings.min_rows}, and better of some hundreds."
            )
        rows = buffer.rows.slice(0, size)
        self._cadence = _cadence(buffer.times[:size])
        self._position = size + (int(to_numpy(rows[ROW]).min()) if isinstance(length, Range) else 0)
        buffer.drop(size)
        return Window(REFERENCE, bounds[0], bounds[1], rows)

    def _timed_reference(self, length: Period | Range) -> tuple[int, tuple[str, str]]:
        buffer = self._buffer
        clock = Clock(buffer.rows[TIME].type.tz)
        first = clock.moment(buffer.times[0])
        if isinstance(length, Range):
            start, end = clock.bounds(length)
        else:
            origin = Period(1, length.unit if length.unit in ("s", "min", "h") else "d").floor(first)
            start, end = clock.microseconds(origin), clock.microseconds(length.after(origin))
        self.skipped = buffer.skip_to(start)
        if not buffer.reach(end) and not (len(buffer) and buffer.times[-1] + _cadence(buffer.times) >= end):
            last = clock.text(buffer.times[-1]) if len(buffer) else f"before {clock.text(start)}"
            raise ShortReference(
                f"--reference {self._settings.reference} runs to {clock.text(end)}, and the source only from "
                f"{first.isoformat()} to {last}. Choose a shorter reference, or wait for more rows."
            )
        self._start = self._origin = end
        return buffer.before(end), (clock.text(start), clock.text(end))

    def windows(self) -> Iterator[Window]:
        size, step = self._cutting.window, self._cutting.step
        if isinstance(size, int) and isinstance(step, int):
            return self._by_rows(size, step)
        assert isinstance(size, Period) and isinstance(step, Period)
        return self._by_time(size, step)

    def _by_rows(self, size: int, step: int) -> Iterator[Window]:
        buffer, repeated = self._buffer, self._repeated
        for number in count(self._first):
            if not buffer.hold(size) and not self._includes_rest(repeated):
                return
            self._expect(number + 1 + max(0, len(buffer) - size) // step)
            self._note_cut(number, repeated)
            rows = buffer.rows.slice(0, size)
            yield Window(number, self._position, self._position + len(rows), rows, repeated)
            buffer.drop(step)
            self._position, repeated = self._position + step, max(0, len(rows) - step)

    def _by_time(self, size: Period, step: Period) -> Iterator[Window]:
        buffer, repeated = self._buffer, self._repeated
        if not buffer.hold(1) and self._start is None:
            return
        clock = Clock(buffer.rows[TIME].type.tz)
        self._origin = int(buffer.times[0]) if self._origin is None else self._origin
        origin = step.floor(clock.moment(self._origin))
        for number in count(self._first):
            begins = step.after(origin, number)
            start, end = clock.microseconds(begins), clock.microseconds(size.after(begins))
            start = start if self._start is None else max(start, self._start)
            finished = buffer.reach(end) or (len(buffer) > 0 and buffer.times[-1] + self._cadence >= end)
            overtaken = self._horizon is not None and self._horizon >= end + size.seconds * 10**6
            if not (finished or overtaken or self._includes_rest(repeated)):
                return
            last = int(buffer.times[-1]) if len(buffer) else start
            ahead = max(0, last + self._cadence - end) // (step.seconds * 10**6)
            self._expect(number + 1 + ahead, f", up to a row of {clock.text(last)}")
            self._note_cut(number, repeated)
            length, leaving = buffer.before(end), buffer.before(clock.microseconds(step.after(origin, number + 1)))
            yield Window(number, clock.text(start), clock.text(end), buffer.rows.slice(0, length), repeated)
            buffer.drop(min(length, leaving))
            repeated = max(0, length - leaving)

    def _note_cut(self, window: int, repeated: int) -> None:
        if (passed := self._buffer.passed).rows >= max(self.strays.settled, 1):
            times = self._start, self._origin, self._cadence, self.strays.far
            self.cuts[window] = Cut(window, repeated, self._position, *times, passed)

    def _includes_rest(self, repeated: int) -> bool:
        """At the end of the stream: whether the rows that are left make a last, unfinished window."""
        rest = self._buffer.rows.slice(repeated)
        if len(rest) and self._settings.last_window == "include":
            return True
        self.pending = rest if len(rest) else None
        return False

    def _expect(self, windows: int, reach: str = "") -> None:
        self.expected = windows
        if windows > MAX_WINDOWS:
            raise InputError(
                f"The source would give at least {windows:,} windows{reach}, and a store holds at most "
                f"{MAX_WINDOWS:,}. Choose a longer --window or --step{', or mend a wrong time' if reach else ''}."
            )


def _cadence(times: np.ndarray) -> int:
    """The shortest gap between rows. No row is due sooner, so a window that has no room for one more is finished."""
    return int(np.diff(times).min()) if len(times) > 1 else 0
