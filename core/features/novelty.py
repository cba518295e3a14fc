"""How little a row shows of what the reference's rows have in common.

Among photographs, distance finds the odd pictures of known things as readily as new things. A new thing is better known
by what it lacks: evidence for any known class, which is the energy −ln Σ exp(logit) of a well regularised regression,
and length along the reference's leading axes.

W. Liu, X. Wang, J. D. Owens and Y. Li. Energy-based Out-of-distribution Detection. Advances in Neural Information
    Processing Systems 33, 2020.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from ..arrays import Floats, Ints
from ..numerics.libraries import loading
from ..numerics.quiet import no_warnings

STRENGTH = 30.0
"""C times the number of rows, for coordinates of about unit variance."""
LEADING, LENGTH_WEIGHT = 64, 0.5
FOLDS = 10
PARTS = 2
"""The energy, and the lack of length. Both are standardised."""


@dataclass(frozen=True)
class Novelty:
    """Of rows that a `Reduction` has made. Without classes, only their length counts."""

    weights: Floats
    """(coordinates + 1, classes), the intercepts last."""
    standards: Floats
    """The mean and the deviation of both parts, on held-out reference rows."""

    @classmethod
    def fit(cls, rows: Floats, classes: Ints, blocks: Ints) -> tuple[Self, Floats]:
        """Also gives each row's parts by a regression that saw none of its block. Class -1 is none."""
        parts = np.empty((len(rows), PARTS))
        for fold in np.unique(blocks % FOLDS):
            held = blocks % FOLDS == fold
            parts[held] = _parts(rows[held], _regression(rows[~held], classes[~held]))
        deviations = parts.std(axis=0)
        standards = np.array([parts.mean(axis=0), np.where(deviations > 1e-6, deviations, 1)])
        novelty = cls(_regression(rows, classes), standards)
        return novelty, novelty._standardised(parts)

    def __call__(self, rows: Floats) -> Floats:
        """(rows, parts)"""
        return self._standardised(_parts(rows, self.weights))

    def _standardised(self, parts: Floats) -> Floats:
        return (parts - self.standards[0]) / self.standards[1]

    def pack(self, name: str) -> dict[str, Floats]:
        return {f"{name}.regression": self.weights, f"{name}.standards": self.standards}

    @classmethod
    def unpack(cls, arrays: Mapping[str, Floats], name: str) -> Self:
        return cls(arrays[f"{name}.regression"], arrays[f"{name}.standards"])


def total_novelty(parts: Floats) -> Floats:
    return parts[:, 0] + LENGTH_WEIGHT * parts[:, 1]


def _parts(rows: Floats, weights: Floats) -> Floats:
    coordinates = rows[:, :-1].astype(np.float64)
    energy = -logsumexp(coordinates @ weights[:-1] + weights[-1], axis=1)
    return np.column_stack([energy, -np.linalg.norm(coordinates[:, :LEADING], axis=1)])


def _regression(rows: Floats, classes: Ints) -> Floats:
    with loading():
        from sklearn.linear_model import LogisticRegression

    known = classes >= 0
    if len(np.unique(classes[known])) < 2:
        return np.zeros((rows.shape[1], 1))
    model = LogisticRegression(C=STRENGTH / known.sum(), class_weight="balanced", max_iter=60, tol=1e-3)
    with no_warnings():
        model.fit(rows[known, :-1], classes[known])
    weights = np.vstack([model.coef_.T, model.intercept_]).astype(np.float64)
    return np.ascontiguousarray(weights if weights.shape[1] > 1 else np.hstack([-weights, weights]) / 2)
