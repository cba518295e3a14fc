"""The rows of a stream that have been read, and not yet given to a window."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
import pyarrow as pa

from ..arrays import Ints
from ..sources.buffers import to_numpy
from ..sources.conform import join_tables
from ..sources.schema import ROW, TIME


def times_of(rows: pa.Table) -> Ints:
    """The rows' times, in microseconds."""
    return to_numpy(rows[TIME])


@dataclass(frozen=True)
class Passed:
    """How many rows have gone by, and the lowest and the highest of their numbers."""

    rows: int = 0
    lowest: float = inf
    highest: float = -inf

    def plus(self, numbers: pa.ChunkedArray) -> "Passed":
        if not len(values := to_numpy(numbers)):
            return self
        lowest, highest = min(self.lowest, float(values.min())), max(self.highest, float(values.max()))
        return Passed(self.rows + len(values), lowest, highest)


class Buffer:
    """Reads ahead only as far as it is asked to."""

    def __init__(self, batches: Iterable[pa.Table]) -> None:
        self._batches = iter(batches)
        self.rows = pa.Table.from_arrays([], names=[])
        self.times: Ints = np.empty(0, dtype=np.int64)
        self.passed = Passed()

    def __len__(self) -> int:
        return len(self.rows)

    def hold(self, count: int) -> bool:
        """Read until there are so many rows; False if the stream ends first."""
        while len(self) < count:
            if not self._read():
                return False
        return True

    def reach(self, time: int) -> bool:
        """Read until there is a row at or after a time; False if the stream ends first."""
        while not len(self) or self.times[-1] < time:
            if not self._read():
                return False
        return True

    def before(self, time: int) -> int:
        """How many of the held rows are earlier than a time."""
        return int(np.searchsorted(self.times, time))

    def skip_to(self, time: int) -> int:
        """Drop the rows that are earlier than a time, and count them."""
        skipped = 0
        while True:
            skipped += (count := self.before(time))
            self.drop(count)
            if len(self) or not self._read():
                return skipped

    def drop(self, count: int) -> None:
        if count and len(self):
            self.passed = self.passed.plus(self.rows[ROW][:count])
            self.rows, self.times = self.rows.slice(count), self.times[count:]

    def take(self, count: int) -> pa.Table:
        rows = self.rows.slice(0, count)
        self.drop(count)
        return rows

    def rest(self) -> Iterator[pa.Table]:
        while self.hold(1):
            yield self.take(len(self))

    def _read(self) -> bool:
        if (batch := next(self._batches, None)) is None:
            return False
        self.rows = join_tables([self.rows, batch]) if len(self) else batch
        if batch.schema.get_field_index(TIME) >= 0:
            self.times = np.concatenate([self.times, times_of(batch)])
        return True
