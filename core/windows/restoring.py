"""A stream made whole again from a source and the stored rows that it has lost."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from ..sources.schema import ROW, TIME
from .alignment import Hole


def restore(source: Iterable[pa.Table], stored: Iterable[pa.Table], holes: Sequence[Hole]) -> Iterator[pa.Table]:
    """Both in stream order, numbered as if the source still had the rows of its holes."""
    at, starts, stops = np.array([(hole.at, hole.start, hole.stop) for hole in holes]).T
    shifts = np.concatenate([[0], np.cumsum(stops - starts)])

    def kept(table: pa.Table) -> pa.Table:
        rows = table[ROW].to_numpy()
        hole = np.searchsorted(starts, rows, "right") - 1
        inside = (hole >= 0) & (rows < stops[hole])
        return _numbered(table, rows + (at + shifts[:-1] - starts)[hole]).filter(inside)

    def shifted(table: pa.Table) -> pa.Table:
        rows = table[ROW].to_numpy()
        return _numbered(table, rows + shifts[np.searchsorted(at, rows, "right")])

    return _merge(filter(len, map(kept, stored)), filter(len, map(shifted, source)))


def _numbered(table: pa.Table, rows: np.ndarray) -> pa.Table:
    return table.set_column(table.column_names.index(ROW), ROW, pa.array(rows))


def _merge(*streams: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Sorted streams as one, sorted by time and row."""
    held = {stream: first for stream in streams if (first := next(stream, None)) is not None}
    order = [(name, "ascending") for name in (TIME, ROW) if any(name in t.column_names for t in held.values())]
    reading = list(held)

    def keys(table: pa.Table) -> np.ndarray:
        return table[order[0][0]].cast(pa.int64()).to_numpy()

    while reading:
        behind = min(reading, key=lambda stream: keys(held[stream][-1:])[0])
        bound = keys(held[behind][-1:])[0]
        cuts = {stream: int(np.searchsorted(keys(table), bound)) for stream, table in held.items()}
        yield pa.concat_tables([held[stream][:cut] for stream, cut in cuts.items()]).sort_by(order)
        held = {stream: held[stream][cut:] for stream, cut in cuts.items()}
        if (more := next(behind, None)) is None:
            reading.remove(behind)
        else:
            held[behind] = pa.concat_tables([held[behind], more])
    if held:
        yield pa.concat_tables(held.values()).sort_by(order)
