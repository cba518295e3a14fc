"""A source's rows as a stream, without a store."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.feather as feather

from ..sources.schema import Schema
from .stream import CELLS_A_READ, Stream


class SpooledStream(Stream):
    """Typed tables set down in a folder, since a source can be read only from its beginning."""

    def __init__(self, schema: Schema, tables: Iterable[pa.Table], folder: Path) -> None:
        self._folder = folder
        lengths: list[int] = []
        for table in tables:
            most = max(CELLS_A_READ // table.num_columns, 1)
            for start in range(0, len(table), most):
                piece = table.slice(start, most)
                feather.write_feather(piece, folder / f"{len(lengths)}.arrow")
                lengths.append(len(piece))
        super().__init__(schema, lengths)

    def load(self, piece: int, columns: Sequence[str]) -> pa.Table:
        return feather.read_table(self._folder / f"{piece}.arrow", list(columns), memory_map=False)


@contextmanager
def spooled(schema: Schema, tables: Iterable[pa.Table]) -> Iterator[Stream]:
    with tempfile.TemporaryDirectory(prefix="driftscope-") as folder:
        yield SpooledStream(schema, tables, Path(folder))
