"""A stream of rows from files or from a frame."""

import glob
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq

from ..errors import InputError
from ..settings import Settings
from .schema import ARROW_TYPES, ROW, TIME, Schema


class Source:
    def __init__(self, files: tuple[Path, ...], frame: Any, settings: Settings) -> None:
        self.files, self._frame, self._settings = files, frame, settings
        self.root = files[0].parent if files else None
        self.notes: list[str] = []

    def batches(self, schema: Schema | None = None) -> Iterator[pa.Table]:
        tables = [pq.read_table(f) if f.suffix == ".parquet" else csv.read_csv(f) for f in self.files]
        table = pa.concat_tables(tables or [pa.table(self._frame)], promote_options="permissive")
        columns = {ROW: pa.array(np.arange(len(table)))}
        if self._settings.time:
            columns[TIME] = table[self._settings.time[0]].cast(pa.timestamp("us"))
        if schema is None:
            columns |= {name: table[name] for name in table.column_names}
        else:
            for c in schema.columns:
                found = table[c.name] if c.name in table.column_names else pa.nulls(len(table))
                columns[c.name] = found.cast(ARROW_TYPES[c.kind])
        table = pa.table(columns)
        yield table.sort_by(TIME) if TIME in columns else table


def open_source(source: Any, settings: Settings) -> Source:
    if not isinstance(source, str | Path | list | tuple):
        return Source((), source, settings)
    files: list[Path] = []
    for one in source if isinstance(source, list | tuple) else [source]:
        found = sorted(Path(one).iterdir() if Path(one).is_dir() else map(Path, glob.glob(str(one))))  # noqa: PTH207
        if not found:
            raise InputError(f"There is no file {one}.")
        files += found
    return Source(tuple(files), None, settings)
