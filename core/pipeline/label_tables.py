"""Labels as tables of `id` and `label`: those that are given, and those that wait in a store for their rows."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import SettingsError
from ..settings import Settings
from ..sources.schema import ARROW_TYPES, TIME, Column, Schema
from ..sources.source import read_labels
from ..store import layout
from ..store.encoding import parquet_bytes
from ..store.files import replace_file, writing
from ..store.loose import read_checked

WAITING = layout.LOCAL / "waiting_labels.parquet"
"""The labels that a `Monitor` was given before their rows."""


def label_columns(schema: Schema) -> tuple[Column, Column]:
    """The id and the label."""
    key, label = schema.one("id"), schema.one("label")
    if key is None or label is None:
        raise SettingsError("--labels needs --id, the column to join by, and --label, the column of the labels.")
    return key, label


def no_labels(schema: Schema) -> pa.Table:
    key, label = label_columns(schema)
    return pa.table({"id": pa.nulls(0, ARROW_TYPES[key.kind]), "label": pa.nulls(0, ARROW_TYPES[label.kind])})


def given_labels(settings: Settings, schema: Schema, given: Any = None) -> tuple[pa.Table, list[str]]:
    """Those of a table or a file, or else of `--labels`, and notes. With `label_time` they have a `time` too."""
    key, label = label_columns(schema)
    table, notes = read_labels(settings, schema, given)
    times = {"time": table[TIME].cast(pa.int64())} if settings.label_time else {}
    return pa.table({"id": table[key.name], "label": table[label.name], **times}).drop_null(), notes


class LabelsFile:
    """`--labels`, read once in a run however many plans and segments ask. A worker's copy reads it for itself."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._last: tuple[object, tuple[pa.Table, list[str]]] | None = None

    def __reduce__(self) -> tuple[type, tuple[Settings]]:
        return type(self), (self._settings,)

    def read(self, schema: Schema) -> tuple[pa.Table, list[str]]:
        key, last = (label_columns(schema), schema.timezone), self._last
        if last is None or last[0] != key:
            self._last = last = key, given_labels(self._settings, schema)
        return last[1]


def read_waiting(store: Path, schema: Schema) -> pa.Table:
    """Labels of another type, from before the store was rebuilt, count as none."""
    waiting, none = read_checked(store / WAITING), no_labels(schema)
    return waiting if waiting is not None and waiting.schema == none.schema else none


def write_waiting(store: Path, labels: pa.Table) -> None:
    with writing(store):
        replace_file(store, WAITING, parquet_bytes(labels) if len(labels) else None)
