"""Finding the stored rows that a source no longer holds, because its older files were rotated away.

A store does not record which file a row came from, so the two are lined up by content, as `diff` lines up texts.
Stored rows that are missing before the source's first row, after its last, or in a run as long as a window are gone;
fewer, in the middle, were deleted on purpose.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from ..arrays import Ints
from ..sources.schema import ROW, TIME
from .buffer import times_of

RUN = 32
"""So many equal rows in a row are no coincidence, even in a table of few values."""
_MIX = np.uint64(0x9E3779B97F4A7C15)

Hashes = NDArray[np.uint64]


@dataclass(frozen=True)
class Hole:
    """The stored rows numbered from `start` up to `stop` belong just before the source's row `at`."""

    at: int
    start: int
    stop: int


@dataclass(frozen=True)
class Fingerprints:
    """The number, a hash and the time of every row, in file order; and the first rows themselves."""

    rows: Ints
    hashes: Hashes
    times: Ints | None
    head: pa.Table

    @classmethod
    def of(cls, tables: Iterable[pa.Table], skip: str | None = None) -> Self | None:
        """None if there are no rows. `skip` names a column that is often filled in later: the label."""
        rows, hashes, times, head = [], [], [], None
        for table in filter(len, tables):
            table = table.drop_columns([skip]) if skip in table.column_names else table
            head = table.take(np.arange(min(len(table), 2 * RUN))) if head is None else head
            rows.append(table[ROW].to_numpy().copy())
            hashes.append(_row_hashes(table.drop_columns([ROW])))
            times += [times_of(table).copy()] if TIME in table.column_names else []
        if head is None:
            return None
        order = np.argsort(numbers := np.concatenate(rows), kind="stable")
        return cls(numbers[order], np.concatenate(hashes)[order], np.concatenate(times)[order] if times else None, head)


def find_holes(stored: Fingerprints, source: Fingerprints | None, window_span: int) -> list[Hole]:
    """Where stored rows are missing from the source. `window_span` is how many row numbers a window usually covers."""
    end = int(stored.rows[-1]) + 1
    if source is None:
        return [Hole(0, 0, end)]
    here, there = _anchors(source, stored)
    if not len(here):
        before = _rows_before(stored, source)
        if before == len(stored.rows):
            return [Hole(0, 0, end)]
        here, there = np.array([0]), np.array([before])
    elif source.hashes[0] == stored.hashes[0] and not _equal_before(source, stored, here[0], there[0]):
        here, there = np.r_[0, here], np.r_[0, there]  # rows were deleted near the start, and not before it
    offsets = stored.rows[there] - source.rows[here]
    holes = [Hole(0, 0, int(offsets[0]))] if offsets[0] > 0 else []
    for jump in np.flatnonzero(np.diff(offsets) >= window_span):
        last = _last_equal(source, stored, here[jump], there[jump], here[jump + 1])
        at = int(source.rows[last]) + 1
        holes.append(Hole(at, at + int(offsets[jump]), at + int(offsets[jump + 1])))
    last = _last_equal(source, stored, here[-1], there[-1], len(source.rows))
    if not _goes_on_later(source, stored, last + 1):
        deliberate = last + 1 < len(source.rows) and end - offsets[-1] - source.rows[-1] <= window_span
        last = -1 if deliberate else len(source.rows) - 1
    at = int(source.rows[last]) + 1
    return holes + ([Hole(at, at + int(offsets[-1]), end)] if last >= 0 and at + offsets[-1] < end else [])


def _anchors(source: Fingerprints, stored: Fingerprints) -> tuple[Ints, Ints]:
    """The positions of rows that surely are the same in both, in an order that both agree on."""
    longest = min(RUN, len(source.rows), len(stored.rows))
    for length in (longest, 1) if source.times is not None else (longest,):
        (ours, here), (theirs, there) = (_unique(_runs(side.hashes, length)) for side in (source, stored))
        _, first, second = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
        order = np.argsort(here[first])
        here, there = here[first][order], there[second][order]
        agreed = (there == np.maximum.accumulate(there)) & (there == np.minimum.accumulate(there[::-1])[::-1])
        if agreed.any():
            return here[agreed], there[agreed]
    return here[:0], there[:0]


def _rows_before(stored: Fingerprints, source: Fingerprints) -> int:
    """With no run of rows in common: how many stored rows come before the source's first."""
    if _same_start(stored.head, source.head):
        return 0
    if stored.times is not None and source.times is not None:
        return len(stored.rows) if _goes_on_later(source, stored, 0) else int((stored.times < source.times.min()).sum())
    for shared in range(min(RUN, len(stored.rows), len(source.rows)), 0, -1):
        telling = shared >= RUN // 4 or (stored.hashes == source.hashes[0]).sum() == 1
        if telling and np.array_equal(stored.hashes[-shared:], source.hashes[:shared]):
            return len(stored.rows) - shared
    return len(stored.rows)


def _same_start(stored: pa.Table, source: pa.Table) -> bool:
    """Whether most columns begin alike, as when one column was corrected throughout."""
    length = min(len(stored), len(source))
    pairs = [[_hashes(side[name][:length]) for side in (stored, source)] for name in stored.column_names if name != ROW]
    alike = [np.array_equal(old, new) for old, new in pairs if len(set(old.tolist())) > 1]
    return 2 * sum(alike) >= len(alike) > 0 or all(np.array_equal(old, new) for old, new in pairs)


def _goes_on_later(source: Fingerprints, stored: Fingerprints, position: int) -> bool:
    """Whether the source's rows from a position on are all later than the store's."""
    if source.times is None or stored.times is None or position == len(source.rows):
        return False
    rest, latest = source.times[position:], stored.times.max()
    return bool(rest.min() > latest or (rest.min() == latest and position == 0))


def _equal_before(source: Fingerprints, stored: Fingerprints, here: int, there: int) -> bool:
    return there >= here and np.array_equal(source.hashes[:here], stored.hashes[there - here : there])


def _last_equal(source: Fingerprints, stored: Fingerprints, here: int, there: int, stop: int) -> int:
    """From a pair of equal rows, the source's position of the last row up to which the two stay equal."""
    length = min(stop - here, len(stored.rows) - there)
    differing = np.flatnonzero(source.hashes[here + 1 : here + length] != stored.hashes[there + 1 : there + length])
    return int(here + (differing[0] if len(differing) else length - 1))


def _unique(hashes: Hashes) -> tuple[Hashes, Ints]:
    values, positions, counts = np.unique(hashes, return_index=True, return_counts=True)
    return values[counts == 1], positions[counts == 1]


def _runs(hashes: Hashes, length: int) -> Hashes:
    return _combine(hashes[start : len(hashes) - length + 1 + start] for start in range(length))


def _row_hashes(table: pa.Table) -> Hashes:
    return _combine(map(_hashes, table.columns))


def _combine(parts: Iterable[Hashes]) -> Hashes:
    parts = iter(parts)
    combined = next(parts).copy()
    for part in parts:
        combined *= _MIX
        combined ^= combined >> np.uint64(29)
        combined += part
    return combined


def _hashes(column: pa.ChunkedArray) -> Hashes:
    values = column.combine_chunks()
    if pa.types.is_string(values.type):
        coded = values.fill_null("").dictionary_encode()
        known = [xxh3_64_intdigest(text.encode()) for text in coded.dictionary.to_pylist()]
        return np.array(known, dtype=np.uint64)[coded.indices.to_numpy()]
    if pa.types.is_list(values.type):
        numbers = values.flatten().fill_null(0).to_numpy()
        return np.bincount(pc.list_parent_indices(values).to_numpy(), numbers, len(values)).view(np.uint64)
    if pa.types.is_floating(values.type):
        return values.fill_null(np.inf).to_numpy().view(np.uint64)
    return values.cast(pa.int64()).fill_null(-1).to_numpy().view(np.uint64)
