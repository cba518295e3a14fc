"""Reading a file of drawn rows after a person filled it in, perhaps in a spreadsheet."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..errors import InputError, did_you_mean
from ..settings import Settings
from ..sources.categories import TRUTHS, fold, parse_categories
from ..sources.conform import join_tables
from ..sources.names import match_names
from ..sources.numbers import parse_numbers
from ..sources.schema import Schema
from ..sources.source import open_source
from ..sources.text import as_text
from ..wording import in_prose, listed, shown
from .own_model import OwnModel
from .pool import CHANCE, DRAW, Draw, label_name, own_name
from .scored import Task
from .spellings import Agreement
from .target import Column

_REMEDY = "Give the file that `driftscope to-label --measure` wrote, with only its label column changed."


@dataclass(frozen=True)
class SampleFile:
    where: str
    table: pa.Table
    draw: Draw
    numbers: Ints
    """Of its rows in the stream."""
    chances: Floats
    labels: Column
    """As they were typed."""


def read_sample(sample: Any, schema: Schema) -> SampleFile:
    where = str(sample) if isinstance(sample, str | os.PathLike) else "The sample"
    table = join_tables(list(open_source(sample, Settings.parse({})).batches()))
    names = [*(own_name(name, schema) for name in (DRAW, CHANCE, "row")), label_name(schema)]
    found = match_names(names, table.column_names)
    if absent := [name for name in names if name not in found]:
        raise InputError(f"{where} has no column {listed(absent)}. {_REMEDY}")
    texts, chances, numbers, labels = (table[found[name]] for name in names)
    if not len(table):
        raise InputError(f"{where} has no rows. {_REMEDY}")

    draws = {Draw.parse(text) for text in as_text(texts).to_pylist() if text}
    if len(draws - {None}) > 1:
        raise InputError(f"{where} mixes the rows of several draws, whose chances do not add up. Give one at a time.")
    if len(draws) != 1 or (draw := draws.pop()) is None:
        raise InputError(f"{where}: column {shown(names[0])} no longer says how the rows were drawn. {_REMEDY}")
    chances, numbers = (parse_numbers(cells)[0].to_numpy(zero_copy_only=False) for cells in (chances, numbers))
    if not ((chances > 0) & (chances <= 1)).all():
        raise InputError(
            f"{where}: column {shown(names[1])} must hold a number above 0 and at most 1 in every row. "
            "If a spreadsheet rounded it or made percentages of it, save it with the General format."
        )
    if not ((np.abs(numbers) < 2**53) & (numbers == np.round(numbers))).all():
        raise InputError(f"{where}: column {shown(names[2])} must hold a whole number in every row. {_REMEDY}")
    distinct, counts = np.unique(numbers, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{where} has row {distinct[counts.argmax()]:.0f} more than once. Keep one of its lines.")
    if len(table) > draw.count:
        raise InputError(f"{where} has {len(table):,} rows, and only {draw.count:,} were drawn. Remove the added ones.")
    return SampleFile(where, table, draw, numbers.astype(np.int64), chances, labels)


def typed_numbers(file: SampleFile, schema: Schema, settings: Settings) -> Floats:
    """The labels of a model that predicts numbers; NaN where there is none."""
    column = schema.one("label")
    numbers, strays = parse_numbers(file.labels, settings.missing, column.unit if column else None)
    if len(strays):
        raise InputError(
            f"{file.where}: the label {shown(strays[0].as_py())} is no number. Correct it, or leave that cell empty."
        )
    values = numbers.to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values.clip(-1e100, 1e100), np.nan)


def typed_classes(
    file: SampleFile, model: OwnModel, predictions: Floats, settings: Settings
) -> tuple[Floats, tuple[str, ...], list[str]]:
    """The labels as positions among the classes; the classes, with any that are new; and notes."""
    task, notes = model.task, []
    typed = parse_categories(file.labels, missing=settings.missing, kept=task.classes)
    values = sorted(set(typed.drop_null().to_pylist()))
    conventions = model.to_json()
    spellings = conventions["predictions"] | conventions["labels"] | {name: name for name in task.classes}
    meant = {value: name for value in values if (name := _class_of(value, spellings, task)) is not None}
    if not meant and len(values) > 1:
        predicted = pa.array(task.classes).take(pa.array(predictions, from_pandas=True).cast(pa.int64()))
        if (agreement := Agreement.of(typed, predicted)) and (meant := agreement.matched(agreement.predictions)):
            pairs = in_prose([f"{shown(value)} as {shown(name)}" for value, name in meant.items()])
            notes.append(
                f"The labels are spelled in a new way. By how they agree with the model, they are read: {pairs}."
            )
    new = [value for value in values if value not in meant]
    for value in new:
        hint = did_you_mean(value, task.classes) if not value.isdigit() else ""
        if hint or len(task.classes) == 2 or not meant:
            raise InputError(
                f"{file.where}: the label {shown(value)} is none of the classes, {listed(task.classes)}.{hint} "
                "Correct it, or leave that cell empty."
            )
    if new:
        notes.append(
            f"The store has no class {listed(new, 4)}, so the model counts as wrong in those rows. "
            "If that is no class, correct it or leave those cells empty."
        )
    classes = (*task.classes, *new)
    codes = {value: classes.index(meant.get(value, value)) for value in values}
    return np.array([codes.get(value, np.nan) for value in typed.to_pylist()], dtype=float), classes, notes


def _class_of(value: str, spellings: dict[str, str | None], task: Task) -> str | None:
    """Whatever its case and spacing, and with any word for yes or no if there are two classes."""
    if value in spellings:
        return spellings[value]
    folded = fold(value.removeprefix("'"))
    truth = TRUTHS.get(folded) if len(task.classes) <= 2 else None
    alike = {
        name
        for spelling, name in spellings.items()
        if fold(spelling) == folded or (truth is not None and TRUTHS.get(fold(spelling)) == truth)
    }
    return alike.pop() if len(alike) == 1 else None
