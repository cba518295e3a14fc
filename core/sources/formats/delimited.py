"""CSV and its kin, cut into blocks of whole rows.

Each block goes through pyarrow's parser on its own; only one with ragged rows goes through Python's.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import pyarrow as pa
import pyarrow.csv as csv

from ...errors import InputError
from ...numerics.threads import thread_count
from ...wording import shown
from ..limits import MAX_ROW_BYTES
from ..numbers import with_decimal_point
from ..pieces import Piece, Place, Request
from ..text import MISSING_NUMBER, as_text
from .dialect import DELIMITERS, Dialect, sniff_dialect, split_rows
from .encoding import Chunk, Decoder
from .layout import blank_rows, data_rows, table_of

_TAIL_BYTES = 2**16
"""The end of the last row is sought in so many of a chunk's last bytes, before all of it is scanned."""
_BLOCKS_AS_TEXT = 8
"""After a block whose numbers pyarrow could not read, so many are read as text before it is tried again."""


@dataclass(frozen=True)
class Block:
    data: bytes
    is_last: bool = False
    """Whether no whole row follows."""
    unfinished: bool = False
    """Whether this is what stands after the last line end."""
    open_quote: bool = False
    place: Place | None = None


class RowEnds:
    """Finds the line ends that lie outside quotes. A quote opens only at the start of a field, as in 5" disk."""

    def __init__(self, dialect: Dialect) -> None:
        self._quote = dialect.quote.encode()
        quote, edge = dialect.quote, re.escape(dialect.delimiter) + r"\r\n" + " " * dialect.irregular
        inner = rf"[^{quote}\\]++|\\." if dialect.escape else f"[^{quote}]++"
        quoted = f"(?<![^{edge}]){quote}(?:{inner}|{quote}{quote})*+{quote}"
        row = rf"(?:[^{quote}\r\n]++|{quoted}|(?<=[^{edge}]){quote})*+[\r\n]"
        self._rows = re.compile(f"(?:{row})*+".encode(), re.DOTALL)
        # After a lone quote that follows ordinary text we are outside quotes, whatever came before.
        self._outside = re.compile(rf"[^{edge}{quote}\\]{quote}(?!{quote})".encode())

    def last(self, data: bytes) -> int:
        """The length of the whole rows at the start of `data`."""
        if self._quote not in data:
            return len(data) if data.endswith(b"\n") else max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        anchor = self._outside.search(data, max(len(data) - _TAIL_BYTES, 0))
        if anchor and (end := self._end(data, anchor.end())) > anchor.end():
            return end
        return self._end(data, 0)

    def _end(self, data: bytes, start: int) -> int:
        rows = self._rows.match(data, start)
        return rows.end() if rows else start


def split_blocks(chunks: Iterable[Chunk], dialect: Dialect, where: str) -> Iterator[Block]:
    ends, rest, held = RowEnds(dialect), b"", None
    for chunk in chunks:
        data, place = rest + chunk.data, None if rest else chunk.place
        end = ends.last(data)
        rest = data[end:]
        if len(rest) > MAX_ROW_BYTES:
            raise _never_closed(rest, where)
        if end:
            if held is not None:
                yield held
            held = Block(data[:end], place=place)
    if held is not None:
        yield replace(held, is_last=not rest.strip())
    if rest.strip():
        open_quote = ends.last(rest + b"\n") <= len(rest)
        if open_quote and b"\n" in rest:
            raise _never_closed(rest, where)
        yield Block(rest + b"\n", is_last=True, unfinished=True, open_quote=open_quote)


def _never_closed(rest: bytes, where: str) -> InputError:
    line = shown(rest[:400].decode(errors="replace").splitlines()[0], 100)
    return InputError(
        f"{where}: a quote opens in the line {line} and never closes. "
        "Mend the line or, if the file is still being written, run again."
    )


def read_delimited(
    start: bytes, chunks: Iterator[Chunk], decoder: Decoder, where: str, request: Request
) -> Iterator[Piece]:
    if (Dialect, where) not in request.memo:
        request.memo[Dialect, where] = sniff_dialect(start, where, request)
    dialect = request.memo[Dialect, where]
    if not dialect.layout.kept:
        return
    form = {
        "format": "CSV",
        "delimiter": DELIMITERS.get(dialect.delimiter, dialect.delimiter) if len(dialect.layout.names) > 1 else "none",
        "decimal mark": "comma" if dialect.comma_columns else "point",
        "header": dialect.layout.describe(),
    }
    if request.start.place is None:
        chunks = chain([Chunk(start[dialect.skip_bytes :])], chunks)
    named, names = dialect.layout.header is not None, dialect.layout.kept
    for table, block in read_rows(chunks, dialect, where, request):
        described = form | {"encoding": decoder.encoding}
        yield Piece(table, described, named=named, names=names, unfinished=block.unfinished, place=block.place)


def read_rows(
    chunks: Iterable[Chunk], dialect: Dialect, where: str, request: Request
) -> Iterator[tuple[pa.Table, Block]]:
    """Tables of the rows below the header, at least one, each with its block."""
    parser = BlockParser(dialect, where, request)
    empty = True
    for block in split_blocks(chunks, dialect, where):
        empty = False
        yield parser.parse(block), block
    if empty:
        yield table_of([], dialect.layout.kept), Block(b"")


class BlockParser:
    def __init__(self, dialect: Dialect, where: str, request: Request) -> None:
        self._dialect, self._where, self._notes = dialect, where, request.notes
        kept = dialect.layout.kept
        needed = {*kept[:2], *request.needed_among(kept)}  # The first two tell a row from a repeated header.
        self._needed = [name for name in kept if name in needed]
        numeric = request.numeric_among(kept)
        self._comma = bool(numeric & dialect.comma_columns)
        self._numeric = numeric & dialect.comma_columns if self._comma else numeric
        self._rows, self._as_text_for = request.start.row_in_file, 0

    def parse(self, block: Block) -> pa.Table:
        table = None if self._dialect.irregular or block.unfinished else self._parse_regular(block.data)
        if table is None:
            table = self._parse_ragged(block)
        table = data_rows(table, block.is_last, self._where, self._notes)
        table = table if table.num_columns == len(self._needed) else table.select(self._needed)
        self._rows += len(table)
        for position, field in enumerate(table.schema if self._dialect.comma_columns else ()):
            if field.name in self._dialect.comma_columns and field.type == pa.string():
                table = table.set_column(position, field, with_decimal_point(as_text(table.column(position))))
        return table

    def _parse_regular(self, data: bytes) -> pa.Table | None:
        """The block with its numbers parsed if they are all plain, else as text; None if its rows are ragged."""
        self._as_text_for -= 1
        if self._as_text_for < 0 and (self._numeric or len(self._needed) < len(self._dialect.layout.kept)):
            try:
                table = self._with_arrow(data, self._needed, self._numeric)
                if not blank_rows(table).any():  # Only the full text tells an empty row from one of NA.
                    return table
            except pa.ArrowInvalid:
                self._as_text_for = _BLOCKS_AS_TEXT
        with suppress(pa.ArrowInvalid):
            return self._with_arrow(data, list(self._dialect.layout.kept), set())
        return None

    def _with_arrow(self, data: bytes, columns: list[str], numeric: set[str]) -> pa.Table:
        dialect, share = self._dialect, max(2**20, 2**12 * len(columns))
        use_threads = len(data) > share and thread_count() > 1
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=dialect.layout.names, block_size=share, use_threads=use_threads),
            csv.ParseOptions(
                delimiter=dialect.delimiter,
                quote_char=dialect.quote,
                escape_char=dialect.escape or False,
                newlines_in_values=dialect.quote.encode() in data,
            ),
            csv.ConvertOptions(
                column_types={name: pa.float64() if name in numeric else pa.string() for name in columns},
                include_columns=columns,
                null_values=MISSING_NUMBER,
                decimal_point="," if self._comma else ".",
                check_utf8=False,
            ),
        )
        return table.combine_chunks()

    def _parse_ragged(self, block: Block) -> pa.Table:
        dialect = self._dialect
        width = len(dialect.layout.names)
        least = dialect.layout.names.index(dialect.layout.kept[-1]) + 1
        rows: list[list[str]] = []
        for row in split_rows(block.data.decode(), dialect.delimiter, dialect.quote, dialect.escape):
            if len(row) != width or block.open_quote:
                if not "".join(row).strip(" \t\0\x1a") or not self._is_row(row, least, self._rows + len(rows), block):
                    continue
                row = (row + [""] * width)[:width]
            rows.append(row)
        return table_of(rows, dialect.layout.names).select(dialect.layout.kept)

    def _is_row(self, row: list[str], least: int, number: int, block: Block) -> bool:
        """Whether a line with too few or too many fields is kept. One with too many values is an error."""
        where, width = self._where, len(self._dialect.layout.names)
        line = shown(self._dialect.delimiter.join(row), 100)
        if "".join(row[width:]).strip() and not row[0].startswith("#"):
            raise InputError(
                f"{where}: row {number + 1:,} has {len(row)} fields where the table has {width}: {line}. Put quotes "
                "around a value that holds the delimiter, or give --delimiter or --header if the table is misread."
            )
        if block.open_quote or (block.unfinished and len(row) < least and not row[0].startswith(("#", "`"))):
            self._notes.add("cut off", f"{where}: the last line, {line}, is cut off. It is read once it is whole.")
            return False
        if (len(row) == 1 and least > 1) or row[0].startswith("#"):
            self._notes.add("not a row", f"{where}: skipped lines that are no rows of the table, such as {line}.")
            return False
        if len(row) < least:
            self._notes.add(
                "short row",
                f"{where}: row {number + 1:,} has only {len(row)} of {width} fields: {line}. "
                "The last fields of such rows count as missing.",
            )
        return True
