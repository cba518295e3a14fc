"""Where a run may begin to read: a position in the source, and the start of one of the store's last windows.

From that window on, the source is cut and compared with the store as ever. A bookmark vouches for what lies before:
the source proves that it is unchanged there, and digests prove it of the store and of the other inputs.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_128_hexdigest

from ..decisions import Decision
from ..sources.buffers import from_numpy, to_numpy, whole
from ..sources.ordering import sorted_by_time
from ..sources.position import Position, from_json, to_json
from ..sources.schema import ROW
from ..store import layout, memo
from ..store.encoding import table_digest
from ..store.history import History
from ..store.loose import Loose
from ..store.result import decisions_digest
from ..windows.buffer import Buffer
from ..windows.cutter import Cut, Cutter
from ..windows.strays import MOST_STRAYS
from ..windows.window import REFERENCE
from .reconciling import OldStore
from .request import RunRequest, release


@dataclass(frozen=True)
class Footing:
    """What a store's windows before a cut were computed from, but for the source."""

    cut: Cut
    records: str
    """A digest of those windows' records, which hold the digests of their inputs."""
    decisions: str
    training: str
    training_notes: tuple[str, ...]


@dataclass(frozen=True)
class Bookmark:
    position: Position
    footing: Footing


@dataclass(frozen=True)
class Resumption:
    """For a segment: its source begins at this row, and its store has all its earlier rows."""

    row: int
    footing: Footing | None


class Displaced(Exception):
    """The source does more than add to the store, and so all of it has to be read."""


@dataclass(frozen=True)
class Bookmarks:
    """Finds a store's bookmark, and leaves the next."""

    request: RunRequest
    decisions: Sequence[Decision]
    training: str | None
    """The stamp of a separate reference, from before it is read. None if it is a table in memory."""

    @classmethod
    def of(cls, request: RunRequest, decisions: Sequence[Decision]) -> Self:
        files = request.training.files if request.training else ()
        stamp = memo.stamp([file.absolute() for file in files], files) if files or not request.training else None
        return cls(request, decisions, stamp)

    def find(self, old: OldStore) -> Bookmark | None:
        with suppress(OSError, ValueError):
            found = from_json(Bookmark, memo.recall_bookmark(self._name(old.length)))
            footing = found.footing
            if self.allow(old, footing) and footing.records == _records(self.request.store, footing.cut.window):
                return found
        return None

    def allow(self, old: OldStore, footing: Footing | None) -> bool:
        """Whether only the source can have changed what the store has before a cut."""
        if old.rebuilding or old.damaged or old.has_strays:
            return False
        return not footing or (footing.training, footing.decisions) == (
            self.training,
            self._decided(footing.cut.window),
        )

    def footing(
        self, stored: History, cutter: Cutter, loose: Loose, earlier: Footing | None
    ) -> tuple[Footing, int] | None:
        """After a run: the last cut that no new row can move, and the lowest number of any row from there on."""
        rows, numbers = 0, [int(to_numpy(table[ROW]).min()) for table in loose.tables]
        for window in reversed(range(0 if self.training is None or loose.strays else len(stored))):
            if (cut := cutter.cuts.get(window)) is None:
                break
            line = stored.summary(window)
            rows += line.rows - line.repeated
            numbers += [] if line.first_row is None else [line.first_row]
            if rows > (0 if cut.far is None else MOST_STRAYS):
                assert self.training is not None
                training = self.request.training
                notes = earlier.training_notes if earlier else tuple(training.notes if training else ())
                records = _records(self.request.store, window, earlier)
                return Footing(cut, records, self._decided(window), self.training, notes), min(numbers)
        return None

    def leave(self, bookmark: Bookmark, windows: int) -> None:
        memo.remember_bookmark(self.request.store, self._name(windows), to_json(bookmark))

    def _name(self, windows: int) -> str:
        last = (self.request.store / layout.window_folder(windows - 1) / layout.RECORD).read_bytes()
        return f"{asked(self.request)} {xxh3_128_hexdigest(last)}"

    def _decided(self, before: int) -> str:
        return decisions_digest(decision for decision in self.decisions if decision.window < before)


def asked(request: RunRequest) -> str:
    """A bookmark holds only for runs that agree in this."""
    return f"{release()} {request.settings.model_dump_json()} {[file.name for file in request.source.files[:1]]}"


def _records(store: Path, stop: int, earlier: Footing | None = None) -> str:
    """Each record is hashed with the digest of those before it, so an earlier footing's digest can be carried on."""
    first, digest = (earlier.cut.window, earlier.records) if earlier else (REFERENCE, "")
    for window in range(first, stop):
        with open(f"{store}/{layout.window_folder(window)}/{layout.RECORD}", "rb", buffering=0) as file:  # noqa: PTH123
            digest = xxh3_128_hexdigest(digest.encode() + file.read())
    return digest


def filled_up(batches: Iterable[pa.Table], old: OldStore, resumption: Resumption) -> Iterator[pa.Table]:
    """A segment's rest, with its earlier rows from the store: those from its cut on, or else all."""
    holdings, stored = old.holdings, chain(*old.holdings.streams())
    if resumption.footing is not None:
        first = old.store.rows(window := resumption.footing.cut.window).cast(old.store.schema.arrow())
        stored = chain([first], holdings.windows(window + 1), holdings.loose.tables)
    earlier = (rows.filter(from_numpy(to_numpy(rows[ROW]) < resumption.row)) for rows in stored)
    stream = chain([pa.Table.from_batches([], old.store.schema.arrow())], earlier, batches)
    return sorted_by_time(stream) if old.store.schema.timed else stream


def from_cut(batches: Iterable[pa.Table], old: OldStore, row: int, cut: Cut) -> Iterator[pa.Table] | None:
    """The stream from a cut on, if the rows between `row`, where the batches begin, and the cut are as stored."""
    buffer = Buffer(batches)
    for stored in filter(len, _before_cut(old, row, cut)):
        if not buffer.hold(len(stored)) or table_digest(buffer.take(len(stored))) != table_digest(stored):
            return None
    return buffer.rest() if buffer.hold(1) else None


def _before_cut(old: OldStore, row: int, cut: Cut) -> Iterator[pa.Table]:
    """The stored rows that have this number or a higher one, and come before the cut's window."""
    lasts = enumerate((last for _, last in old.store.row_spans()), REFERENCE)
    first = next((window for window, last in lasts if last is not None and last >= row), cut.window)
    repeated = whole(old.store.rows(cut.window, [ROW])[ROW][: cut.repeated]) if cut.repeated else None
    for _, rows in zip(range(first, cut.window), old.holdings.windows(first), strict=False):
        wanted = to_numpy(rows[ROW]) >= row
        if repeated is not None:
            wanted &= ~to_numpy(pc.is_in(rows[ROW], repeated))
        yield rows.filter(from_numpy(wanted))
