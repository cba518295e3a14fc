"""A stream of rows, from files or from a frame, and the labels that arrive in a file of their own."""

import os
from collections.abc import Callable, Collection, Iterator, MappingView
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..settings import Settings
from .buffers import Cells, from_numpy
from .conform import ProvisionalColumns, TypedColumns
from .contents import Contents
from .files import Listing, list_files
from .formats.columnar import sliced
from .formats.detect import read_entry, reading
from .formats.entry import entries_of
from .formats.frames import frame_table, read_frame
from .image_folders import MODIFIED, list_images
from .names import match_names
from .ordering import sorted_by_time
from .pieces import Notes, Origin, Piece, PlacedPiece, Request, read_pieces
from .position import FilePosition, Position, Reading, from_json, to_json
from .schema import ROW, TIME, Schema
from .text import NO_TEXT
from .times import Survey, TimeReader, survey_times

HEAD_ROWS = 1_000
"""So many of a stream's first rows, or labels, stand in for a column that the reference lacks."""
_MAY_BE_ABSENT = ("label", "id", "prediction", "probability", "weight", "segment", "left_out")
_SURVEY, _ROWS = 0, 1
"""The passes over a source."""


class Readable(Protocol):
    @property
    def files(self) -> tuple[Path, ...]: ...

    @property
    def root(self) -> Path | None: ...

    @property
    def notes(self) -> list[str]: ...

    def batches(self, schema: Schema | None = None) -> Iterator[pa.Table]: ...


class Source:
    """Rows that can be read any number of times. Files count as long as they were when first read."""

    def __init__(self, content: Listing | pa.Table, settings: Settings, is_reference: bool = False) -> None:
        self._content, self._settings, self._is_reference = content, settings, is_reference
        self._notes = Notes()
        self._memo: dict[object, Any] = {}
        self._start = Reading()
        self._contents: Contents | None = None
        self._trails: dict[Schema, list[Reading]] = {}
        """The marks that the last pass under each schema has come by."""
        self.files: tuple[Path, ...] = content.files if isinstance(content, Listing) else ()
        self.root: Path | None = content.root if isinstance(content, Listing) else None
        self.stored_reference: Callable[[], pa.Table | None] | None = None
        """Gives the rows that fixed the schema. They tell the unit in which it counted durations, if it names none."""

    @property
    def notes(self) -> list[str]:
        """The warnings about the rows read so far."""
        return list(self._notes)

    def notes_on_strays(self, column: str) -> list[str]:
        """Those of the notes that tell of values which do not fit a column's type."""
        return self._notes.on(("stray", column))

    def batches(self, schema: Schema | None = None) -> Iterator[pa.Table]:
        """The stream in order, in bounded memory: at least one table, each with ROW, and TIME if it has times.

        With a schema, the tables have exactly `schema.arrow()`. Without, their columns are provisional: fit to be
        joined by `join_tables` and handed to `infer_schema`.
        """
        if self._contents is not None and not self._start.mark.row:
            self._contents.finish()
        survey = self.survey if schema is None or schema.timed else None
        tables = self._tables(schema, survey)
        if survey is None or survey.ordered:
            return tables
        notes = self._notes.of_pass(_SURVEY)
        notes.reached = len(self.files) + 1, 0
        notes.add("unsorted", "The rows are not in the order of their times, so they are sorted.")
        return sorted_by_time(tables)

    def resume(self, position: Position | None) -> "Source | None":
        """The source from a position on, unless it has plainly changed before it. Call it first, if only with None."""
        if not isinstance(listing := self._content, Listing) or listing.is_images:
            return None
        old = None
        with suppress(ValueError):
            old = from_json(FilePosition, position.own) if position else None
        with suppress(OSError):
            self._contents = Contents(listing, old.contents if old else ())
            is_spelt_alike = old is not None and (not old.notes or old.root == str(self.root))
            if old and is_spelt_alike and self._contents.may_begin_with_known(old.reading.mark.file):
                rest = Source(listing, self._settings)
                rest._start, rest._notes, rest._contents = old.reading, Notes(old.notes), self._contents
                rest.stored_reference = self.stored_reference
                return rest
        return None

    def is_as_before(self) -> bool:
        """Whether all before its start is unchanged. The proof runs beside the reading; this waits for it."""
        return not self._start.mark.row or (self._contents is not None and self._contents.begin_with_known)

    def position(self, schemas: Collection[Schema], row: int) -> Position | None:
        """Once it has been read under these schemas: the last position that is not past a row, if it can name one."""
        if self._contents is None or set(self._trails) != set(schemas):  # Some notes may be of another schema.
            return None
        for state, *others in reversed(list(zip(*self._trails.values(), strict=False))):
            mark, offset = state.mark, state.mark.place.offset if state.mark.place else 0
            fits = 0 < mark.row <= row and all(other == state for other in others)
            if fits and (contents := self._contents.before(mark.file, offset)):
                own = FilePosition(state, contents, self._notes.before(mark.file, mark.row), str(self.root))
                return Position(mark.row, to_json(own))
        return None

    def first_piece(self) -> PlacedPiece:
        """The first rows as their file has them, with how it is written."""
        return next(self._pieces(self._notes.of_pass(_ROWS)))

    @cached_property
    def survey(self) -> Survey | None:
        """What a pass over the whole time column tells; None if there is no such column."""
        time = self._settings.time
        if not time:
            return None
        notes = self._notes.of_pass(_SURVEY)
        pieces = self._pieces(notes, columns=time, only=True)
        if self._is_reference:
            pieces = chain([first := next(pieces)], pieces)
            if not match_names(time, first.table.column_names):
                return None
        return survey_times(pieces, self._settings, notes, self._start.surveyed)

    @cached_property
    def _origins(self) -> list[Origin]:
        content = self._content
        if isinstance(content, pa.Table):
            return [Origin("The table", partial(read_frame, content))]
        if content.is_images:
            return [_image_origin(content, self._settings)]
        origins = []
        for number, file in list(enumerate(content.files))[self._start.mark.file :]:
            with reading(str(file)):
                entries = entries_of(file)
            folder, partition = content.folder_of(file), content.partition_of(file)
            origins += [Origin(str(entry), partial(read_entry, entry), folder, partition, number) for entry in entries]
        return origins

    def _pieces(self, notes: Notes, **wanted: Any) -> Iterator[PlacedPiece]:
        return read_pieces(self._origins, Request(self._settings, notes, self._memo, start=self._start.mark, **wanted))

    def _tables(self, schema: Schema | None, survey: Survey | None) -> Iterator[pa.Table]:
        columns: ProvisionalColumns | TypedColumns
        settings, start, notes = self._settings, self._start, self._notes.of_pass(_ROWS)
        trail: list[Reading] = []
        if schema is None:
            pieces, columns = self._pieces(notes), ProvisionalColumns(settings, is_lone=len(self._origins) == 1)
        else:
            numeric = frozenset(column.name for column in schema.columns if column.kind == "numeric")
            pieces = self._pieces(notes, columns=tuple(column.name for column in schema.columns), numeric=numeric)
            optional = self._optional_roles()
            columns = TypedColumns(schema, settings, notes, optional, self.stored_reference, start.resolutions)
            if self._contents:
                self._trails[schema] = trail
        zone = schema.timezone if schema else survey.zone if survey else None
        times = TimeReader(survey, zone, settings, notes, start.clock) if survey else None
        for piece in pieces:
            if (mark := piece.mark) and isinstance(columns, TypedColumns):
                surveyed = survey.marks.get((mark.file, mark.row)) if survey else None
                if surveyed or not survey:
                    trail.append(Reading(mark, surveyed, times.clock if times else None, dict(columns.resolutions)))
            rows = from_numpy(np.arange(piece.first_row, piece.first_row + len(piece.table)))
            leading = {ROW: rows}
            if times or (schema and schema.timed):
                leading[TIME] = times(piece) if times else pa.nulls(len(rows), pa.timestamp("us", zone))
            fields, cells = columns(piece)
            fields = [*(pa.field(name, own.type) for name, own in leading.items()), *fields]
            table = pa.Table.from_arrays([*leading.values(), *cells], schema=pa.schema(fields))
            yield table.filter(table[TIME].is_valid()) if times and table[TIME].null_count else table

    def _optional_roles(self) -> Collection[str]:
        label = ("label",) if self._settings.labels or not self.files else ()
        return _MAY_BE_ABSENT if self._is_reference else (*label, "left_out")


def open_source(source: Any, settings: Settings, *, reference: bool = False) -> Source:
    """Open a file, a folder, a glob, a list of those, or an Arrow, pandas or Polars table. No row is read.

    A separate `reference` may lack the time, and the columns that have a role.
    """
    source = listed_sources(source)
    paths = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        return Source(frame_table(source), settings, reference)
    others = [] if reference else [other for other in (settings.reference, settings.labels) if other]
    return Source(list_files(paths, others), settings, reference)


def listed_sources(source: Any) -> Any:
    """Paths or records in a set, a generator or the like, as a list that can be read again. Anything else stays."""
    if isinstance(source, set | frozenset):
        return sorted(source, key=str)
    is_paths = (
        isinstance(source, np.ndarray) and source.ndim == 1 and all(isinstance(one, os.PathLike) for one in source)
    )
    is_loose = isinstance(source, Iterator | MappingView) and not hasattr(source, "__arrow_c_stream__")
    return list(source) if is_paths or is_loose else source


def _image_origin(listing: Listing, settings: Settings) -> Origin:
    if not listing.is_folder:
        raise InputError(f"{listing.files[0]} is an image. Give a folder of images, or a table of their paths.")
    table = list_images(listing.root, timed=settings.time == (MODIFIED,))
    return Origin(str(listing.root), lambda _: (Piece(part, {"format": "folder of images"}) for part in sliced(table)))


def read_labels(settings: Settings, schema: Schema, given: Any = None) -> tuple[pa.Table, list[str]]:
    """The id and the label, named and typed as in the stream's schema, after TIME if there is a `label_time`.

    They come from a `given` table or file, or else from `--labels`. The notes name labels that do not fit the type.
    """
    columns = (*schema.with_role("id"), *schema.with_role("label"))
    source = _open_labels(settings, given)
    first = source.first_piece()
    for column in columns:
        first.required(column.name, f"--{column.role}")
    wanted = Schema(columns=columns, timed=bool(settings.label_time), timezone=schema.timezone)
    table = pa.concat_tables(source.batches(wanted)).drop_columns([ROW])
    return table, source.notes_on_strays(columns[-1].name)


def first_labels(settings: Settings) -> Cells:
    """The first labels, which tell classes from a regression target where the reference has none."""
    if not settings.labels or not settings.label:
        return NO_TEXT
    return _open_labels(settings).first_piece().required(settings.label, "--label")[:HEAD_ROWS]


def _open_labels(settings: Settings, given: Any = None) -> Source:
    time = (settings.label_time,) if settings.label_time else ()
    own = {"time": time, "labels": None, "ignore": (), "header": None, "sheet": None, "delimiter": None}
    return open_source(settings.labels if given is None else given, settings.model_copy(update=own))
