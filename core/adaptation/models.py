"""From examples to a fitted model. A fit is deterministic, so a store keeps the examples and not the model."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..errors import SettingsError
from .blend import Blend
from .estimators import Wrapped, build_estimator
from .examples import Examples


class FitError(SettingsError):
    """The chosen estimator refuses its parameters or its rows."""


def fences(values: Floats, reach: float) -> tuple[Floats, Floats]:
    """By column, the range of the middle 98%, widened on each side by `reach` times itself."""
    low, high = np.quantile(values, [0.01, 0.99], axis=0, method="nearest")
    margin = reach * np.where(high > low, high - low, np.maximum(np.ptp(values, axis=0), 1))
    return low - margin, high + margin


@dataclass(frozen=True)
class Scaling:
    """Standardises by a learner's own rows, which the reference's scaling may no longer suit, and tames outliers."""

    low: Floats
    high: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, matrix: Floats) -> Self:
        low, high = fences(matrix, 1)
        clipped = matrix.clip(low, high)
        return cls(low, high, clipped.mean(axis=0), np.maximum(clipped.std(axis=0), 0.1))

    def apply(self, matrix: Floats) -> Floats:
        return np.ascontiguousarray((matrix.clip(self.low, self.high) - self.centre) / self.spread, dtype=np.float32)


@dataclass(frozen=True)
class Model:
    scaling: Scaling
    estimator: Blend | Wrapped | None
    """None if every example had the same label."""
    classes: Ints | None
    """The classes that it has seen; None for a numeric target."""
    constant: float = 1.0

    def outputs(self, matrix: Floats, width: int) -> Floats:
        """(rows, width): the value, or the probabilities, which are 0 for classes that it has not seen."""
        if self.estimator is None:
            own = np.full((len(matrix), 1), self.constant)
        else:
            own = np.nan_to_num(self.estimator.outputs(self.scaling.apply(matrix)))
        if self.classes is None or len(self.classes) == width:
            return own
        outputs = np.zeros((len(matrix), width))
        outputs[:, self.classes] = own
        return outputs


@dataclass(frozen=True)
class Recipe:
    """How a store's base learners are made."""

    learner: str
    numeric: bool
    seed: int

    def build(self) -> Blend | Wrapped:
        seed = self.seed % 2**32
        if self.learner == "blend":
            return Blend(self.numeric, seed)
        return Wrapped(build_estimator(self.learner, self.numeric, seed))

    def fit(self, examples: Examples) -> Model:
        scaling = Scaling.fit(examples.matrix)
        values, codes = np.unique(examples.targets, return_inverse=True)
        classes = None if self.numeric else values.astype(np.int64)
        if len(values) == 1:
            return Model(scaling, None, classes, values[0] if self.numeric else 1.0)
        estimator, matrix = self.build(), scaling.apply(examples.matrix)
        targets = examples.targets.clip(*fences(examples.targets, 10)) if self.numeric else codes.astype(np.float64)
        try:
            with warnings.catch_warnings(action="ignore"):
                estimator.fit(matrix, targets)
                estimator.outputs(matrix[:1])
        except (ValueError, TypeError, AttributeError, NotImplementedError) as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise FitError(f"--learner {self.learner!r} cannot be trained on {len(examples)} rows: {cause}.") from None
        return Model(scaling, estimator, classes)
