"""Reading a source whole, as a run does, for the tests of input."""

from dataclasses import dataclass

import pyarrow as pa
from driftscope.core.settings import Settings
from driftscope.core.sources.conform import join_tables
from driftscope.core.sources.infer import infer_schema
from driftscope.core.sources.schema import ROW, TIME, Schema
from driftscope.core.sources.source import open_source


@dataclass
class Read:
    schema: Schema
    table: pa.Table
    notes: str

    def __getitem__(self, name):
        return self.table[name].to_pylist()

    @property
    def values(self):
        return {name: self[name] for name in self.table.column_names if name not in (ROW, TIME)}

    @property
    def times(self):
        return [time.isoformat() for time in self[TIME]]

    def column(self, name):
        return next(column for column in self.schema.columns if column.name == name)


def read(source, reference_rows=None, **options):
    """Type the source from its first rows, or from all, and read it under that schema."""
    settings = Settings.parse(options)
    opened = open_source(source, settings)
    provisional = join_tables(list(opened.batches()))
    schema = infer_schema(provisional.slice(0, reference_rows), settings)
    table = pa.concat_tables(opened.batches(schema))
    assert table.schema == schema.arrow()
    assert table[ROW].equals(provisional[ROW])
    return Read(schema, table, "\n".join(opened.notes))
