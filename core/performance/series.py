"""What is followed of the user's model from one batch of labels to the next: a metric, overall and by slice, the recall
of each rare class, and the labels' own distribution.

Each is put on a scale where its noise is near normal and higher is worse: −arcsin √M for a share, log M for a loss.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools
from ..contract.features import Features
from ..features.tabular import centre_and_scale
from ..wording import number, one_line, percent, shown
from .choice import class_shares, rare_classes
from .label_alarm import arcsine_level
from .metric_names import LOSSES, TITLES, change_text
from .metrics import effective_rows, measure
from .past import Observed
from .scored import Scored, Task

LABELS = "labels"
MOST_SLICES, MOST_CLASSES, MOST_CODES = 40, 10, 12
LEAST_SHARE, MOST_SHARE = 0.02, 0.9
"""Of the reference's rows, for a slice."""
FEWEST_ROWS, FEWEST_POSITIVES = 5, 10


@dataclass(frozen=True)
class Series:
    name: str
    """A metric, or `LABELS`."""
    code: int | None = None
    """The class whose recall or share it is."""
    variable: int | None = None
    value: float = 0.0
    """The slice, as a column of `Features.values` and its value there."""
    centre: float = 0.0
    scale: float = 1.0
    """Of labels that are numbers."""

    def covers(self, features: Features) -> Bools:
        return (
            np.ones(len(features), bool) if self.variable is None else features.values[:, self.variable] == self.value
        )

    def where(self, features: Features) -> dict[str, str] | None:
        if self.variable is None:
            return None
        variable = features.variables[self.variable]
        return {variable.source: variable.categories[int(self.value)] if variable.categories else f"{self.value:.0f}"}

    def describe(self, usual: float, now: float, task: Task, where: Mapping[str, str] | None) -> str:
        """A change as part of a sentence: "your model's recall (site = north) fell from 57% to 0%"."""
        name = "" if self.code is None else shown(task.classes[self.code])
        if self.name != LABELS:
            subject = f"{TITLES[self.name]}{name and f' of {name}'}{slice_text(where)}"
            return f"your model's {subject} {change_text(self.name, usual, now)}"
        if self.code is None:
            return f"the mean label is {number(now, now - usual)}; usually it is {number(usual, now - usual)}"
        return f"{f'{percent(now)} of the labels are' if now else 'no label is'} {name}; usually {percent(usual)} are"

    def read(self, batch: Observed) -> tuple[float, float, float]:
        """Its value, its level and the level's sampling variance; NaN if it has none in these rows."""
        rows = batch.scored if self.variable is None else batch.scored.take(self.covers(batch.features))
        if len(rows) < FEWEST_ROWS:
            return np.nan, np.nan, np.nan
        if self.name == LABELS:
            return self._of_labels(rows)
        if (found := measure(self.name, rows if self.code is None else of_class(rows, self.code))) is None:
            return np.nan, np.nan, np.nan
        if self.name not in LOSSES:
            level, variance = _arcsine(found.value, effective_rows(found.value, found.variance, found.support))
            if rows.task.positive is not None and self.name in ("f1", "precision"):
                positives = np.sum(rows.labels == rows.task.positive)  # With a handful, it hangs on how many there are.
                variance = max(variance, 1 / (4 * positives + 2) * (positives < FEWEST_POSITIVES))
            return found.value, -level, variance
        value = max(found.value, 1e-100)
        return (
            value,
            float(np.log(value)),
            max(found.variance / value**2, 0.5 / found.support) + (value == 1e-100) * 1e6,
        )

    def _of_labels(self, rows: Scored) -> tuple[float, float, float]:
        shares = rows.weights / rows.weights.sum()
        if self.code is not None:
            return (share := float(shares @ (rows.labels == self.code))), *_arcsine(share, 1 / (shares @ shares))
        levels = np.arcsinh((rows.labels - self.centre) / self.scale)
        return float(shares @ rows.labels), float(shares @ levels), float((levels.var() + 0.05) * (shares @ shares))


def slice_text(where: Mapping[str, str] | None) -> str:
    return "".join(f" ({one_line(column)} = {one_line(value)})" for column, value in (where or {}).items())


def of_class(rows: Scored, code: int) -> Scored:
    """The same rows with that class as the positive one."""
    return replace(rows, task=replace(rows.task, positive=code))


def _arcsine(share: float, rows: float) -> tuple[float, float]:
    level, variance = arcsine_level(min(share, 1) * np.array(rows), np.array(rows))
    return float(level), float(variance)


def choose_series(rows: Observed, metric: str | None, is_chosen: bool, outputs: Collection[str]) -> list[Series]:
    """For a stream that begins with these labelled rows. Without a model, `metric` is None."""
    scored, series = rows.scored, []
    if scored.task.numeric:
        centre, scale = centre_and_scale(scored.labels)
        series.append(Series(LABELS, centre=centre, scale=scale))
    else:
        order = np.argsort(class_shares(scored), kind="stable").tolist()
        codes = order[:1] if len(order) == 2 else order[-MOST_CLASSES:]
        series += [Series(LABELS, code) for code in sorted({*codes, *_positive(scored)})]
    if metric is None:
        return series
    series += [Series(metric), *(Series(metric, None, *place) for place in _slices(rows.features, outputs))]
    if not is_chosen and not scored.task.numeric:
        series += [Series("recall", code) for code in rare_classes(scored)[:MOST_CLASSES]]
        series += [Series("accuracy")] * (scored.task.positive is None and metric == "f1")
    return series


def _positive(rows: Scored) -> Sequence[int]:
    return [] if rows.task.positive is None or len(rows.task.classes) == 2 else [rows.task.positive]


def _slices(features: Features, outputs: Collection[str]) -> list[tuple[int, float]]:
    """The largest ones, by categories and by whole numbers with few values."""
    found = []
    for at, variable in enumerate(features.variables):
        if variable.context or variable.derived or variable.source in outputs:
            continue
        values, counts = np.unique(features.values[:, at], return_counts=True, equal_nan=True)
        known = ~np.isnan(values) & (values != len(variable.categories or ()) if variable.categories else True)
        if variable.categories is None and (known.sum() > MOST_CODES or np.any(values[known] % 1)):
            continue
        large = known & (counts >= LEAST_SHARE * len(features)) & (counts <= MOST_SHARE * len(features))
        found += [(-count, at, float(value)) for count, value in zip(counts[large], values[large], strict=True)]
    return [(at, value) for _, at, value in sorted(found)[:MOST_SLICES]]
