"""The labels that rows may turn out to have, and the metrics that follow from them.

Each row is written once for each label that it may have, with its weight times that label's chance. The usual formulas
on those rows give the expected confusion matrix, ROC curve and loss. If g is a metric's slope in the weight of a row
with a given label, the luck of the labels adds Σᵢ wᵢ² Var(gᵢ) to the metric's variance.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.golden import GOLDEN
from ..settings.model import METRICS
from .metrics import measure
from .scored import Scored

MOST_LABELS = 6
"""Of more classes, a row keeps the likeliest, and one of the others that is drawn to stand for them all."""


@dataclass(frozen=True)
class Outcomes:
    chances: Floats
    """(rows, outcomes). They add up to 1, or to 0 where the model gave no answer."""
    numbers: Floats | None = None
    """The label in each outcome. Without it, the outcomes are the classes."""

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.chances[rows], None if self.numbers is None else self.numbers[rows])

    def errors(self, predictions: Floats) -> Floats:
        """The chance that each prediction is wrong; for numbers, its expected absolute error."""
        labels = np.arange(self.chances.shape[1]) if self.numbers is None else self.numbers
        gaps = np.abs(labels - predictions[:, None])
        return np.sum(self.chances * (np.sign(gaps) if self.numbers is None else gaps), axis=1)


class Expected(NamedTuple):
    value: float
    luck: float
    """The variance that the labels' chances leave."""
    sampling: float
    """The variance of the value itself, from which rows were looked at."""
    support: float


def expected(rows: Scored, outcomes: Outcomes, names: tuple[str, ...] = METRICS) -> dict[str, Expected]:
    """The metrics that these rows' answers will have. Their labels are not read."""
    labels, chances = _few(rows, outcomes)
    spread = rows.take(np.repeat(np.arange(len(rows)), chances.shape[1]))
    spread = replace(spread, labels=labels.ravel()).reweighted(chances.ravel())
    found = {}
    for name in names:
        if (metric := measure(name, spread)) is not None:
            influence = metric.influence.reshape(chances.shape)
            squares = np.divide(influence**2, chances, out=np.zeros(chances.shape), where=chances > 0).sum()
            sampling = float(np.sum(influence.sum(axis=1) ** 2))
            found[name] = Expected(metric.value, max(float(squares) - sampling, 0), sampling, metric.support)
    return found


def _few(rows: Scored, outcomes: Outcomes) -> tuple[Floats, Floats]:
    chances = outcomes.chances
    if outcomes.numbers is not None:
        return outcomes.numbers, chances
    count, width = chances.shape
    if rows.task.positive is None:  # A class that will probably not occur must not count in the mean over classes.
        chances = chances * ((chances.sum(axis=0) >= min(0.5, count / width)) | np.isin(range(width), rows.predictions))
    if width <= MOST_LABELS:
        return np.tile(np.arange(width, dtype=float), (count, 1)), chances
    order = np.argsort(-chances, axis=1, kind="stable")
    ranked = np.take_along_axis(chances, order, axis=1)
    rest = np.cumsum(ranked[:, MOST_LABELS - 1 :], axis=1)
    drawn = np.sum(rest < rest[:, -1:] * (np.arange(1, count + 1) * GOLDEN % 1)[:, None], axis=1) + MOST_LABELS - 1
    labels = np.column_stack([order[:, : MOST_LABELS - 1], order[np.arange(count), drawn]])
    return labels.astype(float), np.column_stack([ranked[:, : MOST_LABELS - 1], rest[:, -1]])
