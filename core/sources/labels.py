"""Labels that arrive in a file of their own."""

import pyarrow as pa

from ..settings import Settings
from .buffers import Cells
from .schema import ROW, Schema
from .source import Source, open_source


def read_labels(settings: Settings, schema: Schema) -> pa.Table:
    """The id and the label, named and typed as in the stream's schema, after TIME if there is a `label_time`."""
    columns = (*schema.with_role("id"), *schema.with_role("label"))
    source = _open(settings)
    first = source.first_piece()
    for column in columns:
        first.required(column.name, f"--{column.role}")
    wanted = Schema(columns=columns, timed=bool(settings.label_time), timezone=schema.timezone)
    return pa.concat_tables(source.batches(wanted)).drop_columns([ROW])


def first_labels(settings: Settings) -> Cells:
    """The first labels, which tell classes from a regression target where the reference has none."""
    if not settings.labels or not settings.label:
        return pa.nulls(0, pa.string())
    return _open(settings).first_piece().required(settings.label, "--label")[:1000]


def _open(settings: Settings) -> Source:
    time = (settings.label_time,) if settings.label_time else ()
    own = {"time": time, "labels": None, "ignore": (), "header": None, "sheet": None, "delimiter": None}
    return open_source(settings.labels, settings.model_copy(update=own))
