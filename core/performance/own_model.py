"""The user's own model, read from the columns that hold its predictions and probabilities.

How they are read is settled by the first rows that tell, which are as a rule the reference's, and then stays.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats
from ..errors import SettingsError, did_you_mean
from ..settings import Settings
from ..settings.model import parse_costs
from ..sources.buffers import strings, to_numpy
from ..sources.categories import TRUTHS, fold
from ..sources.schema import Schema
from ..wording import counted, in_prose, listed, number, shown
from .score_columns import CONFIDENCE, LIMITS, Scale, class_of_column, classes_of_columns, find_scale, out_of_range
from .scored import Scored, Task
from .spellings import Agreement
from .target import MAX_CLASSES, Column, Target

_OPPOSITES = {"0": "1", "false": "true", "no": "yes", "n": "y", "f": "t"}
_OPPOSITES |= {yes: no for no, yes in _OPPOSITES.items()}


@dataclass
class Conventions:
    """What has been settled."""

    classes: list[str] = field(default_factory=list)
    positive: str | None = None
    has_labels: bool = False
    """Until there are labels, the classes are spelled as the predictions spell them."""
    is_averaged: bool = False
    predictions: dict[str, str | None] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """The class of each value that spells it otherwise. None marks a prediction that cannot be scored."""
    scale: Scale | None = None
    columns: list[str] | None = None
    """The class of each probability column. It is empty if the one column is a confidence."""
    are_columns_sure: bool = False


class OwnModel:
    def __init__(self, settings: Settings, schema: Schema, conventions: Conventions | None = None) -> None:
        self._settings, self._schema, self._target = settings, schema, Target.of(schema)
        self._known = conventions or Conventions()
        self._prediction, self._weight = schema.one("prediction"), schema.one("weight")
        self._scores = [] if self._target.numeric else [column.name for column in schema.with_role("probability")]

    @property
    def is_given(self) -> bool:
        """Whether the stream has any column of the model's."""
        return self._prediction is not None or bool(self._scores)

    @property
    def columns(self) -> list[str]:
        """Those that `read` needs."""
        return [*(column.name for column in (self._prediction, self._weight) if column), *self._scores]

    @property
    def task(self) -> Task:
        known = self._known
        positive = None if known.positive is None else known.classes.index(known.positive)
        costs = parse_costs(self._settings.costs)
        return Task(self._target.numeric, tuple(known.classes), positive, known.scale != "scores", costs)

    def read(self, rows: pa.Table, labels: Column) -> Scored:
        known, count = self._known, len(rows)
        predictions = np.full(count, np.nan)
        if self._prediction is not None:
            predictions = self._encode(rows[self._prediction.name], known.predictions)
        scores, confidences = self._class_scores(self._score_table(rows), predictions)
        if self._prediction is None and scores.shape[1] and (known.scale != "scores" or len(self._scores) > 1):
            predictions = np.where(np.isnan(scores).any(axis=1), np.nan, scores.argmax(axis=1))
        if scores.shape[1] and known.scale != "scores":
            inside = predictions < scores.shape[1]
            confidences = np.where(
                inside, scores[np.arange(count), np.where(inside, predictions, 0).astype(int)], np.nan
            )
        return Scored(
            self.task, self._encode(labels, known.labels), predictions, scores, confidences, self._weights(rows)
        )

    def settle(self, rows: pa.Table, labels: Column) -> list[str]:
        """Learn from some rows whatever is still open. Returns notes for the user."""
        notes = list(self._weight_notes(rows))
        if self._target.numeric:
            return notes
        known = self._known
        if not known.has_labels and labels.null_count < len(labels):
            self._known = known = Conventions(has_labels=True, scale=known.scale)
        predictions = pa.nulls(len(rows), pa.string()) if self._prediction is None else rows[self._prediction.name]
        labels, predictions = labels.cast(pa.string()), predictions.cast(pa.string())
        notes += self._match(predictions, labels)
        for column, meanings in ((labels, known.labels), (predictions, known.predictions)):
            self._add_classes(filter(None, (meanings.get(v, v) for v in pc.unique(column).drop_null().to_pylist())))
        notes += self._settle_scale(rows)
        codes = self._encode(predictions, known.predictions), self._encode(labels, known.labels)
        self._settle_positive(codes[1] if known.has_labels else codes[0])
        if known.scale is not None and not known.are_columns_sure:
            self._settle_columns(self._score_table(rows), *codes)
        return notes

    def _encode(self, cells: Column, meanings: Mapping[str, str | None]) -> Floats:
        if self._target.numeric:
            return self._target.encode(cells)
        positions = {name: float(at) for at, name in enumerate(self._known.classes)}
        positions |= {value: positions.get(name or "", np.nan) for value, name in meanings.items()}
        found = to_numpy(pc.index_in(cells.cast(pa.string()), strings(list(positions))), len(positions))
        return np.array([*positions.values(), np.nan])[found.astype(np.intp)]

    def _add_classes(self, names: Iterator[str] | list[str]) -> None:
        classes = self._known.classes
        classes += sorted(set(names) - set(classes))[: MAX_CLASSES - len(classes)]

    def _match(self, predictions: Column, labels: Column) -> Iterator[str]:
        known = self._known
        if self._prediction is None or (agreement := Agreement.of(predictions, labels)) is None:
            return
        name, classes = shown(self._prediction.name), {*known.classes, *agreement.labels}
        unknown = [one for one in agreement.labels if one not in known.classes and one not in known.labels]
        if 2 <= len(unknown) == len(known.classes) == len(agreement.labels):  # All labels are spelled anew.
            meant = {
                label: known.predictions.get(one, one)
                for one, label in agreement.matched(agreement.predictions).items()
            }
            if found := {label: one for label, one in meant.items() if one in known.classes}:
                known.labels |= found
                yield f"The labels are spelled in a new way. By how they agree with {name}, {_read_as(found)}."
        foreign = [one for one in agreement.predictions if one not in classes and not known.predictions.get(one)]
        if not foreign:
            return
        taken = {known.predictions.get(one) or one for one in agreement.predictions}
        if found := {value: label for value, label in agreement.meanings(foreign, taken).items() if value != label}:
            known.predictions |= {value: known.labels.get(label, label) for value, label in found.items()}
            yield f"--prediction {name} spells the classes unlike the labels. By how they agree, {_read_as(found)}."
        left = [one for one in foreign if one not in found and one not in known.predictions]
        if left and (found or any(known.predictions) or 2 * agreement.rows_of(left) > agreement.counts.sum()):
            known.predictions |= dict.fromkeys(left)
            yield (
                f"--prediction {name} has {listed(left, 4)}, while the labels are {listed(agreement.labels, 4)}. "
                "Those rows are not scored until they can be matched. Spell both columns alike."
            )

    def _settle_positive(self, codes: Floats) -> None:
        known, asked = self._known, self._settings.positive
        if known.positive is not None or known.is_averaged:
            return
        if not known.classes and len(self._scores) == 1 and known.scale is not None:
            self._add_classes(["0", "1"] if asked is None else [asked, f"not {asked}"])
        if len(known.classes) == 1 and (opposite := _OPPOSITES.get(known.classes[0].lower())):
            self._add_classes([opposite])
        classes = known.classes
        if asked is not None:
            known.positive = self._class_named(asked)
        elif len(classes) > 2:
            known.is_averaged = True
        elif len(classes) == 2:
            counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=2)
            rarer = classes[int(counts[1] <= counts[0])]
            known.positive = next((name for name in classes if TRUTHS.get(fold(name))), rarer)

    def _class_named(self, asked: str) -> str | None:
        known = self._known
        names = {name: name for name in known.classes} | known.predictions
        truth = TRUTHS.get(fold(asked)) if len(known.classes) <= 2 else None
        for value in sorted(names, key=lambda value: value != asked):
            if fold(value) == fold(asked) or (truth is not None and TRUTHS.get(fold(value)) == truth):
                return names[value]
        if len(known.classes) == 1:
            self._add_classes([asked])
            return asked
        if not known.has_labels:
            return None
        hint = did_you_mean(asked, known.classes) or f" The classes are {listed(known.classes)}."
        raise SettingsError(f"--positive {shown(asked)} is no class of the labels.{hint}")

    def _raw_scores(self, rows: pa.Table) -> Floats:
        columns = [to_numpy(rows[name], np.nan) for name in self._scores]
        return np.column_stack(columns) if columns else np.empty((len(rows), 0))

    def _score_table(self, rows: pa.Table) -> Floats:
        table, scale = self._raw_scores(rows), self._known.scale or "fractions"
        if scale == "scores":
            return np.where(np.isfinite(table), table.clip(-1e100, 1e100), np.nan)
        return np.where(out_of_range(table, scale), np.nan, (table / LIMITS[scale]).clip(0, 1))

    def _settle_scale(self, rows: pa.Table) -> Iterator[str]:
        known, table, names = self._known, self._raw_scores(rows), listed(self._scores, 3)
        if known.scale is None and np.isfinite(table).any():
            known.scale = find_scale(table)
            span = " to ".join(number(float(end)) for end in np.quantile(table[np.isfinite(table)], (0, 1)))
            if known.scale == "percentages":
                yield f"--probabilities {names} runs from {span}, and is read as percentages."
            elif known.scale == "scores":
                more = " Give --prediction too, for the other metrics." * (
                    self._prediction is None and table.shape[1] < 2
                )
                yield (
                    f"--probabilities {names} runs from {span}, so it holds no probabilities. It is used to rank the "
                    f"rows, and there is no log loss, Brier score or calibration.{more}"
                )
        if known.scale in LIMITS and (wrong := out_of_range(table, known.scale)).any():
            yield (
                f"--probabilities {names} is not between 0 and {LIMITS[known.scale]:g} in "
                f"{counted(int(wrong.any(axis=1).sum()), 'row')}, such as {number(float(table[wrong][0]))}. "
                "Those values count as missing."
            )

    def _settle_columns(self, table: Floats, predictions: Floats, labels: Floats) -> None:
        known = self._known
        if np.isnan(table).all():
            return
        if len(self._scores) > 1:
            codes = labels if np.isnan(predictions).all() else predictions
            known.columns = classes_of_columns(self._scores, table, known.classes, codes)
            known.are_columns_sure = set(known.columns) <= set(known.classes)
            self._add_classes(known.columns)
            self._settle_positive(codes)
            return
        code = class_of_column(table[:, 0], predictions, labels, known.scale != "scores")
        known.are_columns_sure = code is not None and (self._prediction is None or bool(np.nanstd(predictions) > 0))
        if code is None and len(known.classes) == 2 and not np.isnan(predictions).all():
            code = int(np.nanmax(predictions)) ^ int(np.nanmedian(table) < 0.5)  # Only one class is predicted so far.
        if code == CONFIDENCE or (len(known.classes) > 2 and self._settings.positive is None):
            known.columns = []
        elif (name := known.positive if code is None else known.classes[code]) is not None:
            known.columns = [name]

    def _class_scores(self, table: Floats, predictions: Floats) -> tuple[Floats, Floats]:
        """The scores of the first classes, and the confidences if those are all that the model gives."""
        known, nothing = self._known, np.full(len(table), np.nan)
        if known.columns is None or (not known.columns and known.positive is None):
            is_confidence = known.columns is not None and known.scale != "scores"
            return table[:, :0], table[:, 0] if is_confidence else nothing
        positions = [known.classes.index(name) for name in known.columns if name in known.classes]
        if len(known.columns) > 1:
            scores = np.zeros((len(table), max(*positions, 1) + 1))
            scores[:, positions] = table[:, : len(positions)]
            return scores, nothing
        own = table[:, 0]
        if not positions:
            positions, own = [1], np.where(predictions == 1, own, np.where(predictions == 0, 1 - own, np.nan))
        scores = np.zeros((len(table), max(positions[0], 1) + 1))
        scores[:, int(positions[0] == 0)] = -own if known.scale == "scores" else 1 - own
        scores[:, positions[0]] = own
        return scores, nothing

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

    def to_json(self) -> dict[str, Any]:
        return asdict(self._known)

    @classmethod
    def from_json(cls, settings: Settings, schema: Schema, values: Mapping[str, Any]) -> Self:
        known = Conventions(**values)
        return cls(settings, schema, Conventions(**asdict(known)))  # A copy, since a saved part must not change.


def _read_as(meanings: Mapping[str, str]) -> str:
    return in_prose([f"{shown(value)} is read as {shown(name)}" for value, name in sorted(meanings.items())])
