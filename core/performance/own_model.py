"""The user's own model, read from the columns that hold its predictions and probabilities.

How they are read is settled by the first rows that tell, which are as a rule the reference's, and then stays.
"""

from collections.abc import Iterator, Mapping
from copy import copy, deepcopy
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats
from ..settings import Settings
from ..settings.model import parse_costs
from ..sources.buffers import to_numpy
from ..sources.schema import ROW, TIME, Schema
from ..wording import counted, shown
from .class_scores import ClassScores
from .classes import Classes, Side
from .codebook import stream_places
from .scored import Scored, Task
from .target import Column, Target


class OwnModel:
    def __init__(self, settings: Settings, schema: Schema) -> None:
        self._settings, self._schema, self._target = settings, schema, Target.of(schema)
        self._prediction, self._weight = schema.one("prediction"), schema.one("weight")
        self._classes = Classes()
        self._scores = ClassScores([] if self._target.numeric else [c.name for c in schema.with_role("probability")])

    @property
    def is_given(self) -> bool:
        """Whether the stream has any column of the model's."""
        return self._prediction is not None or bool(self._scores.names)

    @property
    def columns(self) -> list[str]:
        """Those that `read` needs."""
        own = (column.name for column in (self._prediction, self._weight) if column)
        return [ROW, *[TIME] * self._schema.timed, *own, *self._scores.names]

    @property
    def task(self) -> Task:
        classes, costs = self._classes, parse_costs(self._settings.costs)
        return Task(self._target.numeric, tuple(classes.names), classes.positive, self._scores.are_probabilities, costs)

    def read(self, rows: pa.Table, labels: Column) -> Scored:
        predictions, count = self._predictions(rows), len(rows)
        scores, confidences = self._scores.read(rows, predictions)
        if self._prediction is None:
            predictions = self._scores.likeliest(scores)
        if scores.shape[1] and self._scores.are_probabilities:
            inside = predictions < scores.shape[1]
            own = scores[np.arange(count), np.where(inside, predictions, 0).astype(int)]
            confidences = np.where(inside, own, np.nan)
        return Scored(self.task, self._labels(rows, labels), predictions, scores, confidences, self._weights(rows))

    def settle(self, rows: pa.Table, labels: Column) -> list[str]:
        """Learn from some rows whatever is still open. Returns notes for the user."""
        notes = list(self._weight_notes(rows))
        if self._target.numeric:
            return notes
        notes += self._settle_spellings(rows, labels.cast(pa.string()))
        classes, scores, asked = self._classes, self._scores, self._settings.positive
        predicted, known = self._predictions(rows), self._labels(rows, labels)
        notes += scores.settle_scale(rows, known, self._prediction is not None)
        notes += scores.settle_several(rows, classes, predicted, known)
        if not classes.names and len(scores.names) == 1 and scores.scale is not None:
            classes.names += ["0", "1"] if asked is None else [asked, f"not {asked}"]
        classes.settle_positive(asked, known if classes.labels.current else predicted)
        notes += scores.settle_single(rows, classes, predicted, known, self._prediction is not None)
        if self.is_given:
            title = "Your model" if self._prediction is None else f"--prediction {shown(self._prediction.name)}"
            notes += classes.mix_up(title, self.read(rows, labels).predictions, known)
        return notes

    def _settle_spellings(self, rows: pa.Table, labels: Column) -> Iterator[str]:
        places = stream_places(rows)
        cells = pa.nulls(len(rows), pa.string()) if self._prediction is None else rows[self._prediction.name]
        cells = cells.cast(pa.string())
        if not self._classes.labels.current and labels.null_count < len(labels):
            # The first labels name the classes, and all that rested on other names is settled anew.
            self._classes = Classes()
            self._scores.forget_columns()
            self._classes.take_as_written(self._classes.labels, labels)
        classes = self._classes
        if not self.is_given:
            classes.take_as_written(classes.labels, labels)
        elif labels.null_count < len(labels):
            predicted = self._predictions(rows)
            likeliest = self._scores.likeliest(self._scores.read(rows, predicted)[0])
            predicted = np.where(np.isnan(predicted), likeliest, predicted)
            side = Side(f"--label {shown(self._settings.label or '')}", labels, places)
            yield from classes.learn(classes.labels, side, predicted, pc.unique(cells).drop_null().to_pylist())
        if not classes.labels.current:
            classes.take_as_written(classes.predictions, cells)
        elif self._prediction is not None:
            side = Side(f"--prediction {shown(self._prediction.name)}", cells, places)
            shared = pc.unique(labels).drop_null().to_pylist()
            yield from classes.learn(classes.predictions, side, self._labels(rows, labels), shared)

    def _labels(self, rows: pa.Table, labels: Column) -> Floats:
        if self._target.numeric:
            return self._target.encode(labels)
        return self._classes.labels.encode(labels, stream_places(rows), self._classes.names)

    def _predictions(self, rows: pa.Table) -> Floats:
        if self._prediction is None:
            return np.full(len(rows), np.nan)
        cells = rows[self._prediction.name]
        if self._target.numeric:
            return self._target.encode(cells)
        return self._classes.predictions.encode(cells, stream_places(rows), self._classes.names)

    def _weights(self, rows: pa.Table) -> Floats:
        if self._weight is None or (cells := rows[self._weight.name]).null_count == len(rows):
            return np.ones(len(rows))
        weights = to_numpy(cells, np.nan)
        return np.where((weights > 0) & (weights < 1e100), weights, 0)

    def _weight_notes(self, rows: pa.Table) -> Iterator[str]:
        if self._weight is not None and (cells := rows[self._weight.name]).null_count < len(rows):
            weights = to_numpy(cells, np.nan)
            if wrong := int(np.sum(~((weights >= 0) & (weights < 1e100)))):
                name = shown(self._weight.name)
                yield f"--weight {name} is missing or negative in {counted(wrong, 'row')}, which no metric counts."

    def copy(self) -> Self:
        """One that can settle more without changing this one."""
        other = copy(self)
        other._classes, other._scores = deepcopy((self._classes, self._scores))
        return other

    def to_json(self) -> dict[str, Any]:
        """The `state` is all that `from_json` reads. The rest tells others how the newest rows are read."""
        classes, scores = self._classes, self._scores
        return {
            "state": {"classes": asdict(classes), "scores": asdict(scores)},
            "classes": [*classes.names],
            "labels": classes.spelled(classes.labels),
            "predictions": classes.spelled(classes.predictions),
            "scale": scores.scale,
            "columns": None if scores.columns is None else [*scores.columns],
        }

    @classmethod
    def from_json(cls, settings: Settings, schema: Schema, values: Mapping[str, Any]) -> Self:
        model, own = cls(settings, schema), deepcopy(values["state"])  # A saved part must not change.
        model._classes, model._scores = Classes.from_json(own["classes"]), ClassScores(**own["scores"])
        return model
