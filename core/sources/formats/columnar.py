"""Arrow and Parquet files, read in batches that stay small however much their texts repeat."""

import re
from collections.abc import Iterator
from functools import cache
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from ...numerics.threads import thread_count
from ..limits import FREE_UNPACKED_BYTES, MAX_CELL_BYTES
from ..names import tidy_names
from ..pieces import Piece, Request, check_width
from ..text import is_list
from .entry import Entry
from .expansion import CELL_BYTES, Budget, decoded_bytes

PIECE_BYTES = 16 * 2**20
SMALL_FILE_BYTES = 4 * 2**20
"""A smaller file is checked against the limits in a pass of its own, before any of its rows is used."""
_COLUMN_BYTES = 2**16
_COLUMNS_AT_ONCE = 64
_MOST_ROWS = 2**17
_MOST_BATCH_BYTES = 2**28
"""What a batch may take if each of its texts is the longest."""


def read_arrow(entry: Entry, is_stream: bool, request: Request) -> Iterator[Piece]:
    if entry.size < SMALL_FILE_BYTES and ("fits", entry) not in request.memo:
        request.memo["fits", entry] = all(_arrow_pieces(entry, is_stream, request))
    return _arrow_pieces(entry, is_stream, request)


def _arrow_pieces(entry: Entry, is_stream: bool, request: Request) -> Iterator[Piece]:
    with entry.on_disk() as file:
        unpacked, budget = 0, Budget(str(entry), entry.size)
        for table in _arrow_tables(file, is_stream):
            unpacked += sum(_own_bytes(cells) for batch in table.to_batches() for cells in batch.columns)
            entry.check_unpacked(unpacked)
            for part in sliced(without_ignored(flattened(table), request), budget):
                yield Piece(part, {"format": "Arrow"})


def _own_bytes(cells: pa.Array) -> int:
    """Without a dictionary, which the batches share."""
    return (cells.indices if pa.types.is_dictionary(cells.type) else cells).get_total_buffer_size()


def _arrow_tables(file: IO[bytes], is_stream: bool) -> Iterator[pa.Table]:
    reader = pa.ipc.open_stream(file) if is_stream else pa.ipc.open_file(file)
    yield pa.Table.from_batches([], reader.schema)
    for batch in reader if is_stream else map(reader.get_batch, range(reader.num_record_batches)):
        yield pa.Table.from_batches([batch])


def sliced(table: pa.Table, budget: Budget | None = None) -> Iterator[pa.Table]:
    """A table in parts of bounded decoded size, at least one."""
    size = budget.spend(table) if budget else sum(map(decoded_bytes, table.columns))
    if size < 2 * (piece := _piece_bytes(table.num_columns)):
        return iter([table])
    rows = max(len(table) * piece // size, 1024 if size < 2**18 * len(table) else 16)
    return (table.slice(start, rows) for start in range(0, len(table), rows))


def _piece_bytes(columns: int) -> int:
    """A wide table has larger pieces, since each column of a piece has a cost of its own."""
    return min(max(PIECE_BYTES, columns * _COLUMN_BYTES), 8 * PIECE_BYTES)


def without_ignored(table: pa.Table, request: Request) -> pa.Table:
    """The table without the values of its ignored columns, which then need no decoding."""
    for name in request.ignored_among(table.column_names):
        nothing = pa.Array.from_buffers(pa.null(), len(table), [None])
        table = table.set_column(table.column_names.index(name), name, nothing)
    return table


def flattened(table: pa.Table) -> pa.Table:
    """A table with tidy names and a column for each field of a struct.

    The unnamed index that pandas saves is dropped, unless it holds times; then it is called index.
    """
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    names = {}
    for position, name in enumerate(table.column_names):
        is_index = name.startswith("__") and re.fullmatch(r"__index_level_\d+__", name)
        if not is_index or pa.types.is_temporal(table.field(position).type):
            names[position] = "index" if is_index else name
    table = table if len(names) == table.num_columns else table.select(list(names))
    return table.rename_columns(tidy_names(names.values())).replace_schema_metadata()


def read_parquet(entry: Entry, request: Request) -> Iterator[Piece]:
    with entry.on_disk(native=True) as file, _open(file) as parquet:
        schema, metadata = parquet.schema_arrow, parquet.metadata
        check_width(len(schema), str(entry))
        groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
        unpacked, rows = sum(group.total_byte_size for group in groups), sum(group.num_rows for group in groups)
        entry.check_unpacked(unpacked)
        Budget(str(entry), entry.size).add(CELL_BYTES * rows * len(schema))
        needed, unread = request.needed_among(schema.names), request.ignored_among(schema.names)
        columns = [name for name in needed if name not in unread]

        def tables(size: int) -> Iterator[pa.Table]:
            budget = Budget(str(entry), entry.size)
            threads = thread_count() > 1 and unpacked * len(columns) > PIECE_BYTES * len(schema)
            for table in _parquet_tables(parquet, size, columns if len(columns) < len(schema) else None, threads):
                for name in (name for name in needed if name in unread):
                    table = table.add_column(needed.index(name), name, pa.nulls(len(table)))
                yield from sliced(without_ignored(flattened(table), request), budget)

        piece = _piece_bytes(len(schema))
        size = min(max(piece // max(unpacked // max(rows, 1), CELL_BYTES * len(schema), 1), 1), _MOST_ROWS)
        if rows < 2 * size:
            size = max(rows, 1)
        if (key := ("widest row", entry, *columns)) not in request.memo:
            request.memo[key] = widest = _widest_row(file, parquet, unread | (set(schema.names) - set(needed)), entry)
            if entry.size < SMALL_FILE_BYTES and widest * rows > FREE_UNPACKED_BYTES:
                sum(1 for _ in tables(min(size, max(_MOST_BATCH_BYTES // widest, 1))))
        for table in _joined(tables(min(size, max(_MOST_BATCH_BYTES // request.memo[key], 1))), size):
            yield Piece(table, {"format": "Parquet"})
        if not rows:
            yield Piece(flattened(pa.Table.from_batches([], schema)), {"format": "Parquet"})


def _parquet_tables(parquet: Any, size: int, columns: list[str] | None, threads: bool) -> Iterator[pa.Table]:
    """Of at most so many rows."""
    metadata, names = parquet.metadata, parquet.schema_arrow.names
    sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
    wanted = set(names if columns is None else columns)
    if len(names) == metadata.num_columns and len(wanted) > _COLUMNS_AT_ONCE and 0 < max(sizes, default=0) <= size:
        groups = [group for group, rows in enumerate(sizes) if rows]
        runs = [groups] if sum(sizes) <= size else [[group] for group in groups]
        return (_wide_rows(parquet, run, [at for at, name in enumerate(names) if name in wanted]) for run in runs)
    return (pa.Table.from_batches([batch]) for batch in parquet.iter_batches(size, None, columns, threads))


def _wide_rows(parquet: Any, groups: list[int], columns: list[int]) -> pa.Table:
    """A few columns at a time, since each column that is being read holds a page and a dictionary."""
    few = (columns[start : start + _COLUMNS_AT_ONCE] for start in range(0, len(columns), _COLUMNS_AT_ONCE))
    parts = [parquet.reader.read_row_groups(groups, own, use_threads=False) for own in few]
    schema = pa.schema([field for part in parts for field in part.schema])
    return pa.Table.from_arrays([cells for part in parts for cells in part.columns], schema=schema)


def _open(file: IO[bytes], **options: Any) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(file, buffer_size=2**16, pre_buffer=False, **options)


def _widest_row(file: IO[bytes], parquet: Any, unread: set[str], entry: Entry) -> int:
    """The most bytes that a row can decode to, if its lists are of the usual length."""
    metadata, widest = parquet.metadata, 1
    leaves = {at: leaf for at, leaf in enumerate(parquet.schema) if leaf.path not in unread}
    leaves = {at: leaf for at, leaf in leaves.items() if leaf.max_repetition_level or "BYTE" in leaf.physical_type}
    coded = cache(lambda: _open(file, metadata=metadata, read_dictionary=[leaf.path for leaf in leaves.values()]))
    for number in range(metadata.num_row_groups):
        group, row = metadata.row_group(number), 0
        for at, leaf in leaves.items():
            chunk = group.column(at)
            longest = min(chunk.total_uncompressed_size, MAX_CELL_BYTES)
            if leaf.physical_type != "BYTE_ARRAY":
                longest = leaf.length
            elif "DELTA_BYTE_ARRAY" in chunk.encodings:
                longest = longest if entry.size < SMALL_FILE_BYTES else longest // 64
            elif not any("DICTIONARY" in encoding for encoding in chunk.encodings):
                longest = chunk.total_uncompressed_size // max(chunk.num_values, 1)
            elif longest * chunk.num_values > PIECE_BYTES:
                longest = _longest_entry(coded(), number, at) or longest
            row += (CELL_BYTES + longest) * chunk.num_values // max(group.num_rows, 1)
        widest = max(widest, row)
    Budget(str(entry), entry.size).add(widest)
    return widest


def _longest_entry(coded: Any, group: int, column: int) -> int | None:
    """The first row of a column that is read as a dictionary comes with all of that dictionary."""
    batch = next(coded.reader.iter_batches(1, [group], [column], use_threads=False), None)
    cells = pa.nulls(0) if batch is None else batch.column(0)
    while is_list(cells.type) or pa.types.is_struct(cells.type):
        cells = cells.values if is_list(cells.type) else cells.field(0)
    return pc.max(pc.binary_length(cells.dictionary)).as_py() if pa.types.is_dictionary(cells.type) else None


def _joined(tables: Iterator[pa.Table], rows: int) -> Iterator[pa.Table]:
    """Batches that were kept short in case of long texts, as pieces of the usual size."""
    held: list[pa.Table] = []
    count = size = 0
    for table in tables:
        held.append(table)
        count, size = count + len(table), size + sum(map(decoded_bytes, table.columns if len(table) < rows else ()))
        if count >= rows or size > PIECE_BYTES // 2:
            yield pa.concat_tables(held)
            held, count, size = [], 0, 0
    if held:
        yield pa.concat_tables(held)
