"""A source split by the `--by` column into a file for each segment, which a worker can read for itself."""

import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
from xxhash import xxh3_128_hexdigest

from ..errors import InputError, did_you_mean
from ..settings import Settings
from ..sources.buffers import from_numpy, string, to_numpy, whole
from ..sources.categories import fold, parse_categories
from ..sources.schema import TIME, Column, Schema
from ..sources.source import Readable
from ..sources.text import MISSING
from ..store.files import writing
from ..windows.span import Cutting
from ..windows.strays import Strays

MAX_SEGMENTS = 5000
NO_VALUE = "(missing)"


class Split:
    """Segments whose columns have the same types share one pass over the source.

    The pass without a schema, from which the references fix theirs, goes only as far as they do.
    """

    def __init__(self, source: Readable, settings: Settings, folder: Path) -> None:
        self._source: Readable | None = source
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

    def survey(self, schema: Schema | None) -> tuple[dict[str, int], int | None]:
        """The number of rows of each value, and the newest time, strays aside."""
        with self._lock:
            (read := self._pass(schema)).finish()
            return dict(read.sizes), read.newest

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
        common = schema and _common(schema)
        if (key := _name(common.model_dump_json() if common else "")) not in self._passes:
            assert self._source is not None and self._settings.by is not None
            self._passes[key] = read = _Pass(self._folder / key, self._settings.by)
            read.begin(self._source.batches(common), self._settings)
        return self._passes[key]


@dataclass
class _Pass:
    """One reading of the source, which appends each segment's rows to its file."""

    stem: Path
    column: str
    finished: bool = False
    newest: int | None = None
    sizes: Counter[str] = field(default_factory=Counter)
    _rest: Iterator[pa.Table] | None = None
    _failure: Exception | None = None

    def begin(self, batches: Iterator[pa.Table], settings: Settings) -> None:
        spilled = map(self._spill, filter(len, batches))
        self._rest = iter(Strays(spilled, Cutting.of(settings).window, settings.min_rows))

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
        for value, stop, size in zip(values, np.cumsum(sizes), sizes, strict=True):
            yield value, grouped.slice(stop - size, size)


@lru_cache(maxsize=64)
def _common(schema: Schema) -> Schema:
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
