"""What a reader is asked for, the pieces that it hands back, and those of all of a source's files as one stream."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..settings.reading import ReadingSettings
from ..wording import shown
from .buffers import string
from .limits import MAX_CELL_BYTES, MAX_COLUMNS
from .names import match_names, no_such_column
from .text import BYTE_STRINGS

SAMPLE_ROWS = 200
QUOTED = {b"driftscope:text": b"1"}
"""The metadata of a column that its file stores as text, though it could have stored numbers."""


class Note(NamedTuple):
    when: tuple[int, int, int]
    """The pass over the source, and the file and the row that it had reached."""
    subject: str | tuple[str, ...]
    text: str


class Notes:
    """Keeps the first note on each subject, so that a thousand files with one quirk give one line."""

    def __init__(self, earlier: Iterable[Note] = ()) -> None:
        self._found = {note.subject: note for note in earlier}
        self._pass = 0
        self.reached = (0, 0)
        """The file and the row that are being read."""

    def of_pass(self, number: int) -> Self:
        """Where one pass over the source puts its notes. They come after those of passes with a lower number."""
        own = copy(self)
        own._pass = number
        return own

    def add(self, subject: str | tuple[str, ...], text: str) -> None:
        self._found.setdefault(subject, Note((self._pass, *self.reached), subject, text))

    def on(self, subject: str | tuple[str, ...]) -> list[str]:
        return [self._found[subject].text] if subject in self._found else []

    def before(self, file: int, row: int) -> tuple[Note, ...]:
        return tuple(note for note in self._found.values() if note.when[1:] < (file, row))

    def __iter__(self) -> Iterator[str]:
        return (note.text for note in sorted(self._found.values(), key=lambda note: note.when))


@dataclass(frozen=True)
class Place:
    """The start of a line in a text file. From there on, the file is cut as it would be if it were read whole."""

    offset: int
    encoding: str
    lines: int = 0
    """How many lie before it, where a reader's messages count them."""


@dataclass(frozen=True)
class Mark:
    """The start of a piece from which a source can be read on."""

    file: int = 0
    place: Place | None = None
    """None at the start of the file."""
    row: int = 0
    row_in_file: int = 0
    names: tuple[str, ...] = ()
    """The columns of the last file that named them."""


@dataclass(frozen=True)
class Request:
    """How to read. `columns`, `numeric` and `only` let a reader save work; they never change which rows it gives."""

    settings: ReadingSettings
    notes: Notes
    memo: dict[object, Any]
    """What readers keep from one pass over a source to the next."""
    columns: tuple[str, ...] = ()
    numeric: frozenset[str] = frozenset()
    """Those of `columns` that will be typed as numbers."""
    only: bool = False
    """Whether all other columns may be left out."""
    start: Mark = field(default_factory=Mark)
    """Where to begin, in the first origin."""

    @property
    def sample_rows(self) -> int:
        """How many of a file's first rows tell its layout."""
        return SAMPLE_ROWS + (self.settings.header or 0)

    def numeric_among(self, names: Sequence[str]) -> set[str]:
        return {found for name, found in match_names(self.columns, names).items() if name in self.numeric}

    def ignored_among(self, names: Sequence[str]) -> set[str]:
        """The columns whose values nothing reads."""
        if not self.settings.ignore:
            return set()
        used = match_names((*self.settings.time, *self.columns), names).values()
        return set(match_names(self.settings.ignore, names).values()).difference(used)

    def needed_among(self, names: Sequence[str]) -> list[str]:
        """The columns to read. All of them if one that is asked for is absent, so that an error can list them."""
        found = set(match_names(self.columns, names).values())
        return [name for name in names if name in found] if self.only and len(found) == len(self.columns) else [*names]


@dataclass(frozen=True)
class Piece:
    """Consecutive rows of one file."""

    table: pa.Table
    form: dict[str, str] = field(default_factory=dict)
    """How the file is written, in words: its format, encoding, delimiter and so on."""
    named: bool = True
    """False if the file has no header."""
    names: tuple[str, ...] = ()
    """All of the file's columns, if `table` may hold only some."""
    sparse: bool = False
    """Whether a column without values may simply be absent, as in JSON."""
    unfinished: bool = False
    """Whether this is a last line without a line end, which its writer may not have finished."""
    place: Place | None = None
    """Where it starts, if its reader can begin there."""


def check_width(columns: int, where: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{where} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Keep fewer, or store an embedding as one list column in Parquet."
        )


@dataclass(frozen=True)
class Origin:
    """A file, a member of an archive or a frame: something that pieces are read from."""

    where: str
    read: Callable[[Request], Iterable[Piece]]
    folder: str = "."
    """Where its image paths start, relative to the source's root."""
    partition: Mapping[str, str] = field(default_factory=dict)
    file: int = 0
    """The number of its file in the source."""


@dataclass(frozen=True, kw_only=True)
class PlacedPiece(Piece):
    where: str
    folder: str
    first_row: int
    first_in_file: int
    """The number of the piece's first row in the source and in its file, from 0."""
    mark: Mark | None

    def required(self, name: str, option: str) -> pa.ChunkedArray:
        if found := match_names([name], self.table.column_names):
            return self.table[found[name]]
        if self.sparse and (self.first_row or not len(self.table)):
            return pa.chunked_array([pa.nulls(len(self.table), pa.string())])
        raise no_such_column(name, option, self.table.column_names, self.where)


def read_pieces(origins: Iterable[Origin], request: Request) -> Iterator[PlacedPiece]:
    """Every origin's pieces in turn. A file without a header takes the names of an earlier one of the same width."""
    notes, start = request.notes, request.start
    first_row, names, any_found = start.row, start.names, start.row > 0
    previous, empty = (start.file - 1, 0), None
    for origin in origins:
        file_start, found = first_row - request.start.row_in_file, False
        notes.reached = origin.file, first_row
        for piece in origin.read(request):
            found, table, mark = True, piece.table, None
            opens_file = previous[0] < origin.file and request.start.place is None
            if opens_file or (piece.place and previous < notes.reached):
                mark = Mark(origin.file, piece.place, first_row, first_row - file_start, names)
            check_width(table.num_columns, origin.where)
            if piece.named:
                names = piece.names or tuple(table.column_names)
            elif names and len(names) == table.num_columns:
                table = table.rename_columns(list(names))
            _check_cells(table, request.settings.ignore, origin.where, first_row - file_start)
            for name, value in origin.partition.items():
                if name not in (piece.names or table.column_names):
                    table = table.append_column(name, pa.repeat(string(value), len(table)))
            yield PlacedPiece(
                **vars(piece) | {"table": table},
                where=origin.where,
                folder=origin.folder,
                first_row=first_row,
                first_in_file=first_row - file_start,
                mark=mark,
            )
            first_row += len(table)
            previous, notes.reached = notes.reached, (origin.file, first_row)
        if not found:
            empty = empty or origin.where
            notes.add("empty", f"Empty files are skipped, such as {origin.where}.")
        any_found |= found
        request = request if request.start.place is None else replace(request, start=Mark())
    if not any_found:
        raise InputError(f"{empty} is empty. Check that the export which wrote it has finished.")


def _check_cells(table: pa.Table, ignore: Sequence[str], where: str, rows_before: int) -> None:
    if ignore:
        table = table.drop_columns(list(match_names(ignore, table.column_names).values()))
    for at in (at for at, type_ in enumerate(table.schema.types) if not pa.types.is_primitive(type_)):
        if (cells := table.column(at)).type == pa.string_view():
            cells = cells.cast(pa.large_string())
        if cells.type in BYTE_STRINGS and cells.get_total_buffer_size() > MAX_CELL_BYTES:
            name = table.field(at).name
            lengths = pc.binary_length(cells)
            if ((longest := pc.max(lengths)).as_py() or 0) > MAX_CELL_BYTES:
                row = rows_before + pc.index(lengths, longest).as_py() + 1
                raise InputError(
                    f"{where}: row {row:,} has {longest.as_py():,} bytes in column {shown(name)}, and the limit for a "
                    f"cell is {MAX_CELL_BYTES:,}. Look for a quote that is not closed, or --ignore the column."
                )
