"""How a source will be read, found out without running anything."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..settings import Settings
from ..sources.buffers import to_numpy
from ..sources.conform import join_tables
from ..sources.files import IMAGE_SUFFIXES
from ..sources.image_folders import folder_settings
from ..sources.infer import infer_schema, open_reference, read_reference
from ..sources.schema import OUTPUTS, TIME, Column, Schema
from ..sources.source import Source, open_source
from ..sources.text import as_text
from ..windows.cutter import Cutter
from ..windows.span import Clock, Cutting

SAMPLE_ROWS = 5_000
"""Without a reference, so many first rows stand in for it."""


@dataclass(frozen=True)
class ColumnReport:
    column: Column
    missing: int
    examples: tuple[str, ...]
    lowest: float | None
    highest: float | None


@dataclass(frozen=True)
class TimeReport:
    format: str
    zone: str | None
    first: str
    last: str


@dataclass(frozen=True)
class Inspection:
    files: int
    rows: int
    form: dict[str, str]
    """How the first file is written."""
    typed_from: str
    time: TimeReport | None
    columns: tuple[ColumnReport, ...]
    notes: tuple[str, ...]


def inspect_source(given: Any, settings: Settings) -> Inspection:
    """Read the whole source as a run would, and so raise any error that a run's reading would."""
    source = open_source(given, settings)
    if source.root and source.files[0].suffix.lower() in IMAGE_SUFFIXES:
        settings = settings.model_copy(update=folder_settings(source.root, settings.model_dump()))
        source = open_source(given, settings)
    schema, typed_from, reference_notes = _schema(source, settings)
    tallies = [_Tally(column) for column in schema.columns]
    rows = 0
    times: list[int] = []
    for table in filter(len, source.batches(schema)):
        rows += len(table)
        for tally in tallies:
            tally.add(table[tally.column.name])
        if schema.timed:
            times = [*(times[:1] or [table[TIME][0].value]), table[TIME][-1].value]
    time = None
    if times and source.survey:
        formats = dict.fromkeys(format_.describe() for format_ in source.survey.formats.values())
        clock = Clock(schema.timezone)
        time = TimeReport(", ".join(formats), schema.timezone, *map(clock.text, times))
    form, reports = source.first_piece().form, tuple(tally.report() for tally in tallies)
    return Inspection(len(source.files), rows, form, typed_from, time, reports, (*reference_notes, *source.notes))


def check_model(given: Any, settings: Settings) -> None:
    """Refuse now a `--positive`, `--metric` or `--costs` that does not suit the reference."""
    if (settings.positive or settings.metric or settings.costs) and settings.by is None:
        _schema(open_source(given, settings), settings)


def _schema(source: Source, settings: Settings) -> tuple[Schema, str, list[str]]:
    """The schema, the rows that it comes from in words, and the notes on those."""
    if settings.reference is None:
        rows = _first_rows(source.batches())
        typed_from = f"the first {len(rows):,} rows"
    elif Cutting.of(cut := settings.model_copy(update={"window": str(settings.min_rows), "step": None})).separate:
        training = open_reference(settings)
        schema, typed = read_reference(training, settings, source)
        return schema, settings.reference, [*training.notes, *_model_notes(typed, settings, schema)]
    else:
        rows = Cutter(source.batches(), cut).reference().rows
        typed_from = f"the reference's {len(rows):,} rows"
    schema = infer_schema(rows, settings)
    if not schema.with_role("label", *OUTPUTS):
        return schema, typed_from, []
    batches = source.batches(schema)
    typed = _first_rows(batches) if settings.reference is None else Cutter(batches, cut).reference().rows
    return schema, typed_from, _model_notes(typed, settings, schema)


def _model_notes(reference: pa.Table, settings: Settings, schema: Schema) -> list[str]:
    """How the stage `performance` will read the user's model. It raises what that stage would."""
    if not schema.with_role("label", *OUTPUTS):
        return []
    from ..performance.choice import check_choices
    from ..performance.own_model import OwnModel
    from ..performance.target import Target

    model, label = OwnModel(settings, schema), schema.one("label")
    labels = pa.nulls(len(reference), Target.of(schema).type) if label is None else reference[label.name]
    notes = model.settle(reference, labels)
    check_choices(settings, model.read(reference, labels))
    return notes


def _first_rows(batches: Iterable[pa.Table]) -> pa.Table:
    tables = []
    for table in batches:
        tables.append(table)
        if sum(map(len, tables)) >= SAMPLE_ROWS:
            break
    if not any(map(len, tables)):
        raise InputError("The source has column names, but no rows. Check that it is the right file.")
    return join_tables(tables).slice(0, SAMPLE_ROWS)


class _Tally:
    def __init__(self, column: Column) -> None:
        self.column = column
        self._missing = 0
        self._examples: list[str] = []
        self._extremes: list[float] = []

    def add(self, cells: pa.ChunkedArray) -> None:
        self._missing += cells.null_count
        if not self._examples:
            self._examples = pc.unique(as_text(cells.drop_null()[:50]))[:3].to_pylist()
        if self.column.kind == "numeric":
            numbers = to_numpy(cells, np.nan)
            finite = np.concatenate([self._extremes, numbers[np.isfinite(numbers)]])
            self._missing += int(np.isinf(numbers).sum())
            self._extremes = [float(finite.min()), float(finite.max())] if len(finite) else []

    def report(self) -> ColumnReport:
        lowest, highest = self._extremes or (None, None)
        return ColumnReport(self.column, self._missing, tuple(self._examples), lowest, highest)
