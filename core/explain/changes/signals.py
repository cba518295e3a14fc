"""Series, one value a row, whose mean moves when something about a column changes.

All are bounded, being ranks or indicators, so no single value can pass for a change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Floats
from ...features.rounding import without_noise
from ..values import Values, classes_of

Aspect = Literal["level", "slope", "spread", "jitter", "missing", "share", "relation", "errors", "class"]

MOST_CATEGORIES = 12
LEAST_ROWS = 5
"""What fewer rows than this set apart from all the others is flat."""
LEAST_CLASS_ROWS = 30
LEAST_CORRELATION = 0.5


@dataclass(frozen=True)
class Signal:
    column: str
    aspect: Aspect
    other: str | None = None
    """A share's category (None for the rare ones), a relation's partner, the label of errors, or the class."""
    within: str | None = None
    """The class, if only its rows count."""


def centred_ranks(data: Floats) -> Floats:
    """Mid-ranks within (−½, ½). Missing values stay NaN."""
    known = ~np.isnan(data)
    _, inverse, counts = np.unique(data[known], return_inverse=True, return_counts=True)
    ranks = np.full(len(data), np.nan, dtype=np.float32)
    ranks[known] = ((np.cumsum(counts) - counts / 2) / max(len(inverse), 1) - 0.5)[inverse]
    return ranks


def deviation(present: Floats) -> float:
    """The standard deviation, also of values whose squares a float cannot hold."""
    unit = float(np.abs(present).max()) or 1.0
    return unit * float((present / unit).std(dtype=float))


def jitter(data: Floats) -> Floats:
    """How far each value lies from the one before: a spread that no slow movement hides, and 0 for a stuck sensor."""
    return np.abs(np.diff(data, prepend=data.dtype.type(np.nan)))


class Signals:
    """The signals of some rows. Flat columns have none. Each series is made when it is asked for."""

    def __init__(
        self, table: pa.Table, columns: Sequence[str], label: str | None = None, prediction: str | None = None
    ) -> None:
        self.table = table
        self.classes = classes_of(Values.of(table, label)) if label else None
        self._scores: dict[str, Values] = {}
        for name in columns:
            values = Values.of(table, name)
            is_number = values.categories is None
            scores = centred_ranks(without_noise(values.data)) if is_number else values.data.astype(np.float32)
            self._scores[name] = replace(values, data=scores)
        overall = [signal for scores in self._scores.values() for signal in _aspects(scores)]
        self.all = [*overall, *self._per_class(overall), *self._relations(overall)]
        if label and prediction in columns and table[label].type == table[prediction].type:
            self.all.append(Signal(str(prediction), "errors", label))

    def __len__(self) -> int:
        return len(self.table)

    def raw(self, signal: Signal) -> Floats:
        """A signal's values, NaN in the rows that say nothing about it."""
        if signal.aspect == "class":
            return self.members(str(signal.other)).astype(np.float32)
        scores = self._scores[signal.column]
        data = scores.data
        match signal.aspect:
            case "level":
                raw = data
            case "spread":
                raw = np.abs(data)
            case "jitter":
                raw = jitter(data)
            case "missing":
                raw = np.isnan(data).astype(np.float32)
            case "share":
                categories = (scores.categories or ())[:MOST_CATEGORIES]
                held = data == categories.index(signal.other) if signal.other in categories else data >= MOST_CATEGORIES
                raw = np.where(np.isnan(data), data, held)
            case "relation":
                partner = self._scores[str(signal.other)].data
                raw = np.abs(data - np.copysign(1, np.nansum(data * partner)) * partner)
            case "errors":
                raw = centred_ranks(self.errors(signal))
        return raw if signal.within is None else np.where(self.members(signal.within), raw, np.nan)

    def members(self, name: str) -> np.ndarray:
        """Which rows belong to a class."""
        assert self.classes is not None and self.classes.categories is not None
        return self.classes.data == self.classes.categories.index(name)

    def series(self, signal: Signal) -> Floats:
        """A signal about its mean. Silent rows get 0, so that a class growing commoner does not move its signals."""
        raw = self.raw(signal)
        known = ~np.isnan(raw)
        mean = raw[known].mean(dtype=float) if known.any() else 0.0
        return np.where(known, raw - np.float32(mean), np.float32(0))

    def errors(self, signal: Signal) -> Floats:
        """Whether each prediction of a class is wrong, or by how much a predicted number is off."""
        predicted, true = self.table[signal.column], self.table[str(signal.other)]
        numeric = self._scores[signal.column].categories is None
        return (
            (pc.abs(pc.subtract(predicted, true)) if numeric else pc.not_equal(predicted, true))
            .cast(pa.float64())
            .to_numpy()
        )

    def _per_class(self, overall: list[Signal]) -> Iterator[Signal]:
        if self.classes is None or self.classes.categories is None:
            return
        names = [name for name in self.classes.categories if self.members(name).sum() >= LEAST_CLASS_ROWS]
        for signal in overall if len(names) > 1 else ():
            common = (self._scores[signal.column].categories or ())[:4]
            if signal.column != self.classes.name and (signal.aspect == "level" or signal.other in common):
                yield from (replace(signal, within=name) for name in names)

    def _relations(self, overall: list[Signal]) -> Iterator[Signal]:
        """Each number with the one that it follows most closely: they can part while both histograms stay."""
        levels = [signal for signal in overall if signal.aspect == "level"]
        if len(levels) < 2:
            return
        step = max(len(self) // 4_000, 1)
        matrix = np.column_stack([self.series(signal)[::step].copy() for signal in levels])
        matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-12)
        closeness = np.abs(matrix.T @ matrix)
        np.fill_diagonal(closeness, 0)
        partners = closeness.argmax(axis=1)
        pairs = {(min(pair), max(pair)) for pair in enumerate(partners) if closeness[pair] >= LEAST_CORRELATION}
        yield from (Signal(levels[one].column, "relation", levels[other].column) for one, other in sorted(pairs))


def _aspects(scores: Values) -> Iterator[Signal]:
    present = scores.present
    if min(len(present), len(scores.data) - len(present)) >= LEAST_ROWS:
        yield Signal(scores.name, "missing")
    _, counts = np.unique(present, return_counts=True)
    if len(present) - counts.max(initial=0) < LEAST_ROWS:
        return
    if scores.categories is None:
        yield Signal(scores.name, "level")
        if len(counts) > 2:
            yield from (Signal(scores.name, "spread"), Signal(scores.name, "jitter"))
        return
    for code in [1] if len(counts) == 2 else range(min(len(counts), MOST_CATEGORIES)):
        if counts[code] >= LEAST_ROWS:
            yield Signal(scores.name, "share", scores.categories[code])
    if min(counts[MOST_CATEGORIES:].sum(), counts[:MOST_CATEGORIES].sum()) >= LEAST_ROWS:
        yield Signal(scores.name, "share")
