"""The last stage of a window: how well the model's training rows cover it, before and after adaptation."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..contract.features import Features
from ..contract.stage import Output, Stage, Work
from ..features.space import context_dimensions
from ..mixture.clustering import Clustering
from ..mixture.stage import COMPONENTS
from ..numerics.lazy import LazyMapping
from ..numerics.sampling import sample_rows
from ..sources.buffers import from_numpy, strings, to_numpy
from ..store.part import Part
from ..store.summary import Measures
from .equation import Degree, drift_degree
from .training import TrainingDistances

MOST_ROWS = 1000
"""Of a larger window or training set, a seeded sample of this size is compared."""

DEGREES = pa.schema([("column", pa.string()), ("degree", pa.float64()), ("mean", pa.float64())])
_COMPONENTS = pa.schema([*COMPONENTS, ("degree", pa.float64()), ("drifting", pa.int64())])


class DegreeStage(Stage):
    name = "degree"
    _dimensions: tuple[Ints | slice, Ints] | None = None
    _distances: tuple[Floats, TrainingDistances] | None = None

    def fit(self, work: Work) -> Output:
        self.reference = Part({"matrix": self._sample(work.features.matrix, work)})
        return self._output(work, None, None)

    def step(self, work: Work) -> Output:
        before = after = standing = self.reference.arrays["matrix"]
        if (change := work.reference_change) is not None:
            after = self._sample(change.sample, work)
            self.reference = Part({"matrix": after})
        for output in work.outputs.values():
            if output.training is not None:
                before = self._sample(output.training.before, work)
                unchanged = np.array_equal(output.training.before, output.training.after)
                after = before if unchanged else self._sample(output.training.after, work)

        features, clustering, merged = work.features, work.product(Clustering), work.product(Clustering).after
        chosen = self._chosen(len(features), self.name, work)
        timeless, columns = self._timeless(features)
        rows = features.matrix[chosen][:, timeless]
        training, labels = before[:, timeless], clustering.assign(before)
        lasts = before is standing and self.context.settings.after_alarm == "keep"
        within = self._distances_of(standing, training).within(labels) if lasts else None
        degree = later = drift_degree(rows, clustering.labels[chosen], training, labels, columns, within)
        if after is not before or merged is not clustering:
            later = drift_degree(rows, merged.labels[chosen], after[:, timeless], merged.assign(after))
        return self._output(work, degree, later)

    def _distances_of(self, reference: Floats, points: Floats) -> TrainingDistances:
        if self._distances is None or self._distances[0] is not reference:
            self._distances = reference, TrainingDistances(points)
        return self._distances[1]

    def _timeless(self, features: Features) -> tuple[Ints | slice, Ints]:
        """The dimensions that do not only tell the time, and the column of each. They are the same in every window."""
        if self._dimensions is None:
            position = {name: index for index, name in enumerate(self._columns)}
            columns = np.array([position[features.variables[origin].source] for origin in features.origins])
            timeless = np.flatnonzero(~context) if (context := context_dimensions(features)).any() else slice(None)
            self._dimensions = timeless, columns[timeless]
        return self._dimensions

    @cached_property
    def _columns(self) -> list[str]:
        return [column.name for column in self.context.schema.with_role("feature")]

    @cached_property
    def _names(self) -> pa.Array:
        return strings(self._columns)

    def _chosen(self, rows: int, purpose: str, work: Work) -> Ints | slice:
        if rows <= MOST_ROWS:
            return slice(None)
        return sample_rows(rows, MOST_ROWS, self.context.rng(purpose, work.window.number))

    def _sample(self, matrix: Floats, work: Work) -> Floats:
        return matrix[self._chosen(len(matrix), "training sample", work)].copy()

    def _output(self, work: Work, degree: Degree | None, later: Degree | None) -> Output:
        means = _means(work.features)
        names = self._columns
        degrees = np.zeros(len(names))
        by_component = {}
        if degree is not None:
            degrees[: len(degree.by_column)], by_component = degree.by_column, degree.by_component
        flags = work.outputs["drift"].per_row.get("carries_drift") if "drift" in work.outputs else None
        labels = work.product(Clustering).labels
        carrying = labels[:0] if flags is None else labels[np.asarray(flags, dtype=bool)]
        values = [means.get(name) for name in names]
        return Output(
            measures=Measures(
                degree=None if degree is None else degree.overall,
                degree_after=None if later is None else later.overall,
                feature_degrees=degrees.round(6).tolist(),
                feature_means=values,
            ),
            tables=LazyMapping(
                components=partial(_components, work.outputs["mixture"].tables, by_component, carrying),
                degrees=partial(_by_column, self._names, degrees, tuple(values)),
            ),
        )

    def save(self) -> Mapping[str, Part]:
        return {"reference": self.reference}

    def load(self, parts: Mapping[str, Part]) -> None:
        self.reference = parts["reference"]


def _components(of_mixture: Mapping[str, pa.Table], degrees: Mapping[int, float], carrying: Ints) -> pa.Table:
    """The mixture's table with two more columns. `carrying` has the component of each row that carries drift."""
    components = of_mixture["components"]
    ids = to_numpy(components["component"]).tolist()
    further = _floats([degrees.get(c) for c in ids]), from_numpy(np.bincount(carrying, minlength=ids[-1] + 1)[ids])
    return pa.Table.from_arrays([*components.columns, *further], schema=_COMPONENTS)


def _by_column(names: pa.Array, degrees: Floats, means: Sequence[float | None]) -> pa.Table:
    return pa.Table.from_arrays([names, from_numpy(degrees), _floats(means)], schema=DEGREES)


def _floats(values: Sequence[float | None]) -> pa.Array:
    numbers = np.array(values, np.float64)
    return from_numpy(numbers, ~np.isnan(numbers))


def _means(features: Features) -> dict[str, float]:
    """A number's mean in its own units; for a category, the share of the reference's commonest value."""
    plain = (features.values.sum(axis=0) / len(features)).tolist()
    means = {}
    for at, (variable, mean) in enumerate(zip(features.variables, plain, strict=True)):
        if variable.derived:
            continue
        if variable.categories is None and not math.isnan(mean):
            means[variable.source] = mean
            continue
        values = features.values[:, at]
        known = values[~np.isnan(values)] if math.isnan(mean) else values
        if len(known):
            total = known.sum() if variable.categories is None else np.count_nonzero(known == 0)
            means[variable.source] = float(total / len(known))
    return means
