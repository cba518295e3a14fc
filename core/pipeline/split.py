"""A source split by the `--by` column into a file for each segment, which a worker can read for itself."""

import sys
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf
from pathlib import Path

import numpy as np
import pyarrow as pa
from xxhash import xxh3_128_hexdigest

from ..errors import InputError, did_you_mean
from ..settings import Settings
from ..sources.buffers import from_numpy, string, to_numpy, whole
from ..sources.categories import fold, parse_categories
from ..sources.position import Rest
from ..sources.schema import ROW, TIME, Column, Schema
from ..sources.source import Readable
from ..sources.text import MISSING
from ..store.files import writing
from ..windows.buffer import Passed
from ..windows.span import Cutting
from ..windows.strays import Strays

MAX_SEGMENTS = 5000
NO_VALUE = "(missing)"


@dataclass(frozen=True)
class Reach:
    """How far the stream of all segments has got."""

    newest: int | None
    """Its newest time, strays aside."""
    far: float | None
    """The gap beyond which its rows may stray."""


@dataclass(frozen=True)
class Census:
    sizes: dict[str, int]
    first_rows: dict[str, int]
    """By value, the number of its rows and that of its first."""
    last_row: int
    reach: Reach
    is_settled: bool
    """Whether a later run could go on from the reach: no row strays, and no later one can change the gap."""


class Split:
    """Segments whose columns have the same types share one pass over the source.

    The pass without a schema, from which the references fix theirs, goes only as far as they do.
    """

    def __init__(self, source: Readable | Rest, settings: Settings, folder: Path, before: Reach | None = None) -> None:
        """If the source is a rest, `before` is how far the whole had got."""
        self._source: Readable | Rest | None = source
        self._before = before
        self._settings, self._folder = settings, folder
        self._passes: dict[str, _Pass] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, object]:
        """A worker's copy has no source, and reads what has been spilled."""
        passes = {key: _Pass(one.stem, one.column, finished=one.finished) for key, one in self._passes.items()}
        return vars(self) | {"_source": None, "_passes": passes, "_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def first_value(self) -> str | None:
        """The commonest value among the first rows."""
        with self._lock:
            while not (read := self._pass(None)).sizes and read.advance():
                pass
            return next((value for value, _ in read.sizes.most_common(1)), None)

    def survey(self, schema: Schema | None) -> Census:
        with self._lock:
            (read := self._pass(schema)).finish()
        assert read.strays is not None
        times = (read.newest, self._before.newest if self._before else None)
        reach = Reach(max((time for time in times if time is not None), default=None), read.strays.far)
        is_settled = read.strays.rows is None and read.sizes.total() >= read.strays.settled
        return Census(dict(read.sizes), read.first_rows, read.last_row, reach, is_settled)

    def batches(self, schema: Schema | None, value: str) -> Iterator[pa.Table]:
        with self._lock:
            read = self._pass(schema)
            if schema is not None:
                read.finish()
        file, position = read.file(value), 0
        while position < (end := self._spilled_beyond(read, file, position)):
            with pa.OSFile(str(file)) as spilled:
                spilled.seek(position)
                while spilled.tell() < end:
                    rows = pa.ipc.open_stream(spilled).read_all()
                    yield rows if schema is None else _respelt(rows, schema, self._settings)
            position = end

    def _spilled_beyond(self, read: "_Pass", file: Path, position: int) -> int:
        """The file's size, once it is larger than this or the source has ended."""
        with self._lock:
            while (size := file.stat().st_size if file.exists() else 0) <= position and not read.finished:
                read.advance()
            return size

    def _pass(self, schema: Schema | None) -> "_Pass":
        common = schema and common_schema(schema)
        if (key := _name(common.model_dump_json() if common else "")) not in self._passes:
            assert self._source is not None and self._settings.by is not None
            self._passes[key] = read = _Pass(self._folder / key, self._settings.by)
            read.begin(self._source.batches(common), self._settings, self._before)
        return self._passes[key]


@dataclass
class _Pass:
    """One reading of the source, which appends each segment's rows to its file."""

    stem: Path
    column: str
    finished: bool = False
    newest: int | None = None
    sizes: Counter[str] = field(default_factory=Counter)
    first_rows: dict[str, int] = field(default_factory=dict)
    last_row: int = -1
    strays: Strays | None = None
    _rest: Iterator[pa.Table] | None = None
    _failure: Exception | None = None

    def begin(self, batches: Iterator[pa.Table], settings: Settings, before: Reach | None) -> None:
        self.strays = Strays(map(self._spill, filter(len, batches)), Cutting.of(settings).window, settings.min_rows)
        if before is not None:  # As if countless rows had passed, so that any row strays that would in the whole.
            self.strays.resume(before.far, Passed(sys.maxsize, -inf, inf))
        self._rest = iter(self.strays)

    def advance(self) -> bool:
        """Spill some more, if there is more. A pass that has failed fails for every segment, and never just ends."""
        assert self._rest is not None, "A worker reads no further than the plan did."
        if self._failure is not None:
            raise self._failure
        try:
            batch = next(self._rest, None)
        except Exception as error:
            self._failure = error
            raise
        self.finished = batch is None
        if batch is not None:
            self.newest = batch[TIME][-1].value if TIME in batch.column_names else None
        return not self.finished

    def finish(self) -> None:
        while not self.finished:
            self.advance()

    def file(self, value: str) -> Path:
        return Path(f"{self.stem}-{_name(value)}.arrows")

    def _spill(self, batch: pa.Table) -> pa.Table:
        with writing(self.stem.parent):
            self.stem.parent.mkdir(parents=True, exist_ok=True)
            for value, rows in self._pieces(batch):
                with pa.ipc.new_stream(encoded := pa.BufferOutputStream(), rows.schema) as out:
                    out.write_table(rows)
                with self.file(value).open("ab") as file:
                    file.write(encoded.getvalue())
        return batch

    def _pieces(self, batch: pa.Table) -> Iterator[tuple[str, pa.Table]]:
        if self.column not in batch.column_names:
            hint = did_you_mean(self.column, batch.column_names) or " `driftscope inspect` lists the columns."
            raise InputError(f"--by names {self.column!r}, and the source has no such column.{hint}")
        coded = whole(batch[self.column].cast(pa.string()).fill_null(string(NO_VALUE))).dictionary_encode()
        values, codes = coded.dictionary.to_pylist(), to_numpy(coded.indices)
        sizes = np.bincount(codes)
        self.sizes.update(dict(zip(values, sizes.tolist(), strict=True)))
        if len(self.sizes) > MAX_SEGMENTS:
            raise InputError(f"--by {self.column} gives over {MAX_SEGMENTS:,} segments. Choose a coarser column.")
        grouped = batch.take(from_numpy(np.argsort(codes.astype(np.uint16), kind="stable")))
        self.last_row = max(self.last_row, int((numbers := to_numpy(grouped[ROW])).max()))
        for value, stop, size in zip(values, np.cumsum(sizes), sizes, strict=True):
            own = numbers[stop - size : stop]
            self.first_rows[value] = min(self.first_rows.get(value, sys.maxsize), int(own.min()))
            yield value, grouped.slice(stop - size, size)


@lru_cache(maxsize=64)
def common_schema(schema: Schema) -> Schema:
    """Without the notes and the spellings, in which nearly any two segments differ."""
    columns = [one.model_copy(update={"note": None, "spellings": _not_missing(one)}) for one in schema.columns]
    return schema.model_copy(update={"columns": tuple(columns)})


def _not_missing(column: Column) -> tuple[str, ...]:
    """The spellings that have to be known while the source is read: those such as NA, and their variants."""
    kept = {fold(spelling) for spelling in column.spellings if spelling in MISSING}
    return tuple(spelling for spelling in column.spellings if fold(spelling) in kept) if kept else ()


def _respelt(rows: pa.Table, schema: Schema, settings: Settings) -> pa.Table:
    for column in schema.columns:
        if column.spellings:
            place = rows.schema.get_field_index(column.name)
            cells = parse_categories(rows[place], column.spellings, settings.missing)
            rows = rows.set_column(place, rows.field(place), cells)
    return rows


def _name(text: str) -> str:
    return xxh3_128_hexdigest(text.encode())


@dataclass(frozen=True)
class Segment:
    """The rows that have one value, as a source. They keep their numbers in the whole."""

    split: Split
    value: str
    root: Path | None
    files: tuple[Path, ...] = ()
    notes: list[str] = field(default_factory=list)

    def batches(self, schema: Schema | None = None) -> Iterator[pa.Table]:
        return self.split.batches(schema, self.value)
