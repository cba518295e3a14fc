"""A model's answers beside the labels, as numbers: what every metric is computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Task:
    """What a model predicts, and how that is judged."""

    numeric: bool = False
    classes: tuple[str, ...] = ()
    """As the labels spell them. A later task has the same ones in the same places, and perhaps more."""
    positive: int | None = None
    """The position of the class of interest. None asks for the mean over classes."""
    are_probabilities: bool = True
    """Scores that are no probabilities still rank the rows."""
    costs: Mapping[str, float] = field(default_factory=dict)
    """As `--costs` gives them."""


@dataclass(frozen=True)
class Scored:
    """A class is its position in `task.classes`, and NaN is unknown."""

    task: Task
    labels: Floats
    predictions: Floats
    scores: Floats
    """(rows, classes): the probabilities of the first classes. There are no columns if the model gives none."""
    confidences: Floats
    """The probability of the predicted class."""
    weights: Floats

    def __len__(self) -> int:
        return len(self.labels)

    @classmethod
    def of(cls, task: Task, labels: Floats, predictions: Floats, scores: Floats | None = None) -> Self:
        """Rows of equal weight, whose confidences are not needed."""
        count = len(labels)
        scores = np.empty((count, 0)) if scores is None else scores
        return cls(task, labels, predictions, scores, np.full(count, np.nan), np.ones(count))

    @property
    def is_answered(self) -> Bools:
        """Which rows have a prediction or scores."""
        return ~np.isnan(self.predictions) | ~np.isnan(self.scores).all(axis=1)

    @property
    def is_judged(self) -> Bools:
        """Which have a label too, and count."""
        return self.is_answered & ~np.isnan(self.labels) & (self.weights > 0)

    def take(self, rows: Ints | Bools | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def reweighted(self, factors: Floats) -> Self:
        return replace(self, weights=self.weights * factors)

    @classmethod
    def join(cls, pieces: Sequence[Self]) -> Self:
        """The rows of several that were read in the same way."""
        arrays: dict[str, Any] = {name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in _ARRAYS}
        return replace(pieces[-1], **arrays)


_ARRAYS = ("labels", "predictions", "scores", "confidences", "weights")
