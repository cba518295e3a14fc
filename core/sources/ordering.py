"""A stream of tables sorted by time in bounded memory: an external merge sort."""

import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .buffers import from_numpy, to_numpy
from .conform import join_tables
from .schema import ROW, TIME

RUN_BYTES = 128 * 2**20
"""So much is sorted in memory at a time."""
_SLICES_A_RUN = 128
"""A run is written in so many slices, and the merge reads them back one at a time."""


def sorted_by_time(tables: Iterable[pa.Table], run_bytes: int = RUN_BYTES) -> Iterator[pa.Table]:
    """Rows with equal times keep the source's order. A stream of several runs passes through a temporary file."""
    with ExitStack() as stack:
        spill, runs, held, size = None, [], [], 0
        for table in tables:
            held.append(table)
            size += table.nbytes
            if size > run_bytes:
                spill = spill or stack.enter_context(tempfile.TemporaryFile())
                runs.append(_Run(_sorted(held), spill))
                held, size = [], 0
        if spill is None:
            yield _sorted(held)
            return
        if held:
            runs.append(_Run(_sorted(held), spill))
            held.clear()
        yield from _merged(runs)


class _Run:
    """Sorted rows on disk, of which the next few are in memory."""

    def __init__(self, table: pa.Table, spill: IO[bytes]) -> None:
        self._spill, self._rows = spill, len(table) // _SLICES_A_RUN + 1
        self._slices: deque[tuple[int, int]] = deque()
        self.head = pa.Table.from_batches([], table.schema)
        try:
            for start in range(0, len(table), self._rows):
                sink = pa.BufferOutputStream()
                with pa.ipc.new_stream(sink, table.schema) as writer:
                    writer.write_table(table.slice(start, self._rows))
                self._slices.append((spill.tell(), spill.write(sink.getvalue())))
            spill.flush()
        except OSError as error:
            raise InputError(
                f"Cannot sort the rows by time in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, set TMPDIR to a larger disk, or sort the source."
            ) from None

    def refill(self) -> bool:
        """Top up the head; False once the run is used up."""
        if self._slices and 2 * len(self.head) <= self._rows:
            offset, size = self._slices.popleft()
            self._spill.seek(offset)
            self.head = pa.concat_tables([self.head, pa.ipc.open_stream(self._spill.read(size)).read_all()])
        return len(self.head) > 0

    def last_key(self) -> tuple[int, int]:
        return self.head[TIME][-1].value, self.head[ROW][-1].as_py()

    def take_up_to(self, time: int, row: int) -> pa.Table:
        times, rows = to_numpy(self.head[TIME]), to_numpy(self.head[ROW])
        count = int(((times < time) | ((times == time) & (rows <= row))).sum())
        taken, self.head = self.head.slice(0, count), self.head.slice(count)
        return taken


def _merged(runs: list[_Run]) -> Iterator[pa.Table]:
    """No row still on disk comes before the smallest of the heads' last rows, so all up to that one can go."""
    while runs := [run for run in runs if run.refill()]:
        bound = min(run.last_key() for run in runs)
        yield _sorted([run.take_up_to(*bound) for run in runs])


def _sorted(tables: list[pa.Table]) -> pa.Table:
    table = join_tables(tables)
    return table.take(from_numpy(np.lexsort((to_numpy(table[ROW]), to_numpy(table[TIME])))))
