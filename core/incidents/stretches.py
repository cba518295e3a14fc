"""The stretches of rows that are judged one after another. A stretch is a window, unless windows slide.

A sliding window would take a change in by small steps, and these would be learned as a trend. So only its new rows
are judged. The reference is cut into stretches too, and is the stream's first past.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..settings import Settings
from ..sources.buffers import to_numpy
from ..sources.schema import TIME
from ..windows.span import Clock, Period, parse_length
from ..windows.window import Window
from .duplicates import Copies

FEWEST_ROWS = 30
"""Steps that bring fewer rows are judged together, as far as the window reaches."""
CYCLES = {name: Period(1, unit).seconds for name, unit in (("day", "d"), ("week", "w"), ("month", "mo"), ("year", "y"))}


class Cut(NamedTuple):
    """Where a stretch lies in its window."""

    start: int
    stop: int
    seconds: float | None = None
    """Its length, if it is a whole calendar period. Only then does its number of rows mean anything."""
    begins: str | None = None


@dataclass
class Stretch:
    window: int
    cut: Cut
    rows: pa.Table
    values: Floats
    """(rows, variables), as in `Features`. Empty if the window was too small to be scored."""
    z: Floats | None = None
    """(variables, rows): the scaled values, once all of them have been needed."""

    @cached_property
    def copies(self) -> Copies:
        return Copies(self.values)


@dataclass(frozen=True)
class Rhythm:
    """How a stream is cut into stretches."""

    step: int | Period | None
    """None where each table that is checked is a window, whatever its size."""
    steps: int
    """How many steps make a stretch."""
    known_from: int = 0
    """The time, in microseconds, after which the windows hold all rows of the stream."""

    @classmethod
    def of(cls, settings: Settings, reference: pa.Table, separate: bool, first: Window) -> Self:
        size, step = _lengths(settings, first)
        if isinstance(size, int) and isinstance(step, int):
            return cls(step, max(min(size, FEWEST_ROWS) // step, 1)) if step < size else cls(None, 1)
        if not (isinstance(size, Period) and isinstance(step, Period)):
            return cls(None, 1)
        most = max(size.seconds // step.seconds, 1)
        steps = min(FEWEST_ROWS * most // max(len(first.rows), 1), most) or 1
        edge = _times(first.rows)[:1] if separate else _times(reference)[-1:]
        return cls(step, steps, int(edge[0]) if len(edge) else 0)

    @property
    def cycles(self) -> dict[str, int]:
        """The calendar's cycles, in stretches. A year need not be a whole number of them."""
        if not isinstance(self.step, Period):
            return {}
        lags = {name: seconds / (self.steps * self.step.seconds) for name, seconds in CYCLES.items()}
        return {name: round(lag) for name, lag in lags.items() if lag >= 2 and abs(lag / round(lag) - 1) < 0.02}

    def cuts(self, window: Window, unfinished: bool = False) -> list[Cut]:
        """Those that a window completes. If it may be `unfinished`, one that ends without rows is not counted."""
        if window.number % self.steps:
            return []
        if self.step is None:
            return [Cut(0, len(window.rows))]
        if isinstance(self.step, int):
            if window.number == 0:
                return _by_rows(len(window.rows), self.steps * self.step)
            return [Cut(max(window.repeated - (self.steps - 1) * self.step, 0), len(window.rows))]
        clock, times = Clock(window.rows[TIME].type.tz), _times(window.rows)
        edges = self._edges(window, clock, clock.microseconds(str(window.start)))[-2 if window.number else 0 :]
        cuts = _by_time(times, edges, clock, self.known_from + 1)
        if unfinished and len(times) and edges[-1] - times[-1] > (edges[-1] - edges[-2]) / 10:
            cuts[-1] = cuts[-1]._replace(seconds=None)
        return cuts

    def reference_cuts(self, reference: pa.Table, separate: bool, first: Window, most: int) -> list[Cut]:
        """The last stretches of the reference, in step with those of the first window."""
        if isinstance(self.step, Period) and not separate:
            clock, times = Clock(reference[TIME].type.tz), _times(reference)
            taken = len(self.cuts(first))
            edges = self._edges(first, clock, int(times[0]), most + taken)[:-taken]
            if cuts := _by_time(times, edges, clock, int(times[0])):
                return cuts
        last = self.cuts(first)[-1]
        return _by_rows(len(reference), max(last.stop - last.start, 5))[-most:]

    def _edges(self, window: Window, clock: Clock, earliest: int, most: int = 10_000) -> list[int]:
        """The bounds of stretches, back from a window's end until one holds the `earliest` time."""
        assert isinstance(self.step, Period)
        end, edges = clock.moment(clock.microseconds(str(window.end))), []
        for back in count():
            edges.append(clock.microseconds(self.step.after(end, -back * self.steps)))
            if back and (edges[-1] <= earliest or back == most):
                break
        return edges[::-1]

    def to_json(self) -> list[object]:
        step = f"{self.step.count}{self.step.unit}" if isinstance(self.step, Period) else self.step
        return [step and str(step), self.steps, self.known_from]

    @classmethod
    def from_json(cls, step: str | None, steps: int, known_from: int) -> Self:
        return cls(parse_length(step, "--step") if step else None, steps, known_from)


def _lengths(settings: Settings, first: Window) -> Iterator[int | Period | None]:
    """The window's length and the step. A monitor may have settings of periods, and still be given tables."""
    for text in (settings.window, settings.step or settings.window):
        length = parse_length(text, "--window") if text else None
        yield length if isinstance(length, int) == isinstance(first.start, int) else None


def _times(rows: pa.Table) -> Ints:
    return to_numpy(rows[TIME])


def _by_rows(rows: int, size: int) -> list[Cut]:
    return [Cut(start, start + size) for start in range(rows % size, rows, size) if rows >= size] or [Cut(0, rows)]


def _by_time(times: Ints, edges: list[int], clock: Clock, whole_from: int) -> list[Cut]:
    places = np.searchsorted(times, edges).tolist()
    return [
        Cut(start, stop, (end - begin) / 1e6 if begin >= whole_from else None, clock.text(begin))
        for (start, stop), (begin, end) in zip(pairwise(places), pairwise(edges), strict=True)
    ]
