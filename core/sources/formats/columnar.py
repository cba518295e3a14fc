"""Parquet and Arrow files, read a batch at a time."""

import re
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from ..names import tidy_names
from .entry import Entry
from .piece import Piece, Request, check_width

PIECE_BYTES = 16 * 2**20
_MOST_ROWS = 2**17


def read_parquet(entry: Entry, request: Request) -> Iterator[Piece]:
    import pyarrow.parquet as pq

    with entry.on_disk() as file, pq.ParquetFile(file, buffer_size=2**16, pre_buffer=False) as parquet:
        schema, metadata = parquet.schema_arrow, parquet.metadata
        check_width(len(schema), str(entry))
        needed = request.needed_among(schema.names)
        unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        entry.check_unpacked(unpacked)
        row_bytes = max(unpacked // max(metadata.num_rows, 1), 8 * len(schema), 1)
        size = min(max(PIECE_BYTES // row_bytes, 1), _MOST_ROWS)
        for batch in parquet.iter_batches(size, columns=needed if len(needed) < len(schema) else None):
            yield Piece(flattened(pa.Table.from_batches([batch])), {"format": "Parquet"})
        if not metadata.num_rows:
            yield Piece(flattened(pa.Table.from_batches([], schema)), {"format": "Parquet"})


def read_arrow(entry: Entry, is_stream: bool) -> Iterator[Piece]:
    with entry.on_disk() as file:
        unpacked = 0
        for table in _arrow_tables(file, is_stream):
            unpacked += table.nbytes
            entry.check_unpacked(unpacked)
            for part in sliced(flattened(table)):
                yield Piece(part, {"format": "Arrow"})


def _arrow_tables(file: IO[bytes], is_stream: bool) -> Iterator[pa.Table]:
    reader = pa.ipc.open_stream(file) if is_stream else pa.ipc.open_file(file)
    yield pa.Table.from_batches([], reader.schema)
    for batch in reader if is_stream else map(reader.get_batch, range(reader.num_record_batches)):
        yield pa.Table.from_batches([batch])


def sliced(table: pa.Table) -> Iterator[pa.Table]:
    """A table in parts of bounded size, at least one."""
    rows = max(len(table) * PIECE_BYTES // max(table.get_total_buffer_size(), 1), 1024)
    return (table.slice(start, rows) for start in range(0, max(len(table), 1), rows))


def flattened(table: pa.Table) -> pa.Table:
    """A table with tidy names and a column for each field of a struct.

    The unnamed index that pandas saves is dropped, unless it holds times; then it is called index.
    """
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    names = {}
    for position, field in enumerate(table.schema):
        is_index = re.fullmatch(r"__index_level_\d+__", field.name)
        if not is_index or pa.types.is_temporal(field.type):
            names[position] = "index" if is_index else field.name
    return pa.Table.from_arrays([table.column(position) for position in names], names=tidy_names(names.values()))
