"""The rows of past windows. Those that were lately needed stay in memory, and the others are read and encoded again."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..contract.stage import Work
from ..features.past import read_features
from .stretches import Cut, Stretch

MOST_WINDOWS, MOST_BYTES = 64, 48 << 20

Fetch = Callable[[int, Cut], Stretch | None]
"""A stretch of a window; None if its rows are no longer at hand."""


@dataclass
class _Held:
    rows: pa.Table
    values: Floats
    size: int
    """In bytes, with the scaled values."""
    stretches: dict[tuple[int, int], Stretch] = field(default_factory=dict)


class Recall:
    def __init__(self) -> None:
        self._held: dict[int, _Held] = {}
        """The one that was needed last comes last."""
        self._row_bytes = 0
        """As in the first rows: to ask a wide table for its size takes long."""

    def keep(self, window: int, rows: pa.Table, values: Floats | None) -> None:
        """A window that was too small to be scored has rows, and no values."""
        values = np.empty((0, 0)) if values is None else values
        self._held.pop(window, None)
        self._row_bytes = self._row_bytes or rows.nbytes // max(len(rows), 1)
        self._held[window] = _Held(rows, values, len(rows) * self._row_bytes + values.nbytes * 3 // 2)

    def trim(self) -> None:
        size = sum(held.size for held in self._held.values())
        while len(self._held) > MOST_WINDOWS or size > MOST_BYTES:
            size -= self._held.pop(next(iter(self._held))).size

    def rows(self, work: Work, window: int) -> pa.Table | None:
        if window not in self._held and (history := work.history) is not None:
            if (rows := history.table(window, "rows")) is None:
                return None
            is_scored = history.summary(window).state == "ok"
            self.keep(window, rows, read_features(history, window).values if is_scored else None)
        self._held[window] = self._held.pop(window)
        return self._held[window].rows

    def stretch(self, work: Work, window: int, cut: Cut) -> Stretch | None:
        """The same object for the same rows, with what was worked out about them. A new period gets a new one."""
        if (rows := self.rows(work, window)) is None:
            return None
        held, (start, stop, *_) = self._held[window], cut
        if (start, stop) not in held.stretches or cut.begins is not None:
            rows = rows if stop - start == len(rows) else rows.slice(start, stop - start)
            held.stretches[start, stop] = Stretch(window, cut, rows, held.values[start:stop])
        return held.stretches[start, stop]
