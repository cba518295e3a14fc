"""The default learner: extremely randomised trees, blended with a linear model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.folds import random_folds
from ..numerics.libraries import loading
from .forest import Forest

TREES, HELD_OUT_EVERY = 24, 6
"""Few trees, since several learners vote and each is often refitted. Every row is left out by four of them."""
MOST_SPLIT_CANDIDATES = 24
"""The columns that are tried at a split. It keeps wide rows, such as embeddings, from making a fit slow."""
ROWS_PER_COEFFICIENT = 10
"""The usual rule of thumb for a regression: with far more rows than this, the linear model hardly overfits."""


@dataclass(frozen=True)
class Growth:
    """How the trees are to be grown: as for `Forest.grow`."""

    by_class: bool
    candidates: int
    least: int
    seed: int


Grower: TypeAlias = Callable[[Floats, Floats, Growth], tuple[Forest, Bools]]
"""From rows and targets, the trees and which rows each has used."""


def grow(matrix: Floats, targets: Floats, growth: Growth) -> tuple[Forest, Bools]:
    rng = np.random.default_rng(growth.seed)
    rounds = [random_folds(len(matrix), HELD_OUT_EVERY, rng) for _ in range(TREES // HELD_OUT_EVERY)]
    used = np.array([folds != fold for folds in rounds for fold in range(HELD_OUT_EVERY)])
    seed = int(rng.integers(2**63))
    return Forest.grow(matrix, targets, growth.by_class, used, growth.candidates, growth.least, seed), used


class Blend:
    """a·linear(x) + (1 − a)·trees(x).

    The linear model is steady on few or noisy rows and extrapolates; the trees find interactions and ignore useless
    columns. Each tree leaves out a sixth of the rows, and a minimises the squared error on the rows left out. That
    flatters the linear model, which has seen them, so a is at most 1/2; only a numeric target with many rows for each
    coefficient may go further.

    With two classes, both models give only the second one's probability. A regression tree on 0 and 1 makes the same
    splits as Gini's index.
    """

    def __init__(self, numeric: bool, seed: int, grower: Grower = grow) -> None:
        self._numeric, self._seed, self._grower = numeric, seed, grower

    def fit(self, matrix: Floats, targets: Floats) -> Self:
        """Classes are numbered from 0 without gaps, and there are at least two."""
        self._fit_linear(matrix, targets)
        dimensions, width = self._slopes.shape
        candidates = min(dimensions if self._numeric else max(2, dimensions // 2), MOST_SPLIT_CANDIDATES, dimensions)
        # A leaf holds a value for each class, so with many classes larger leaves keep the trees small.
        growth = Growth(width > 1, candidates, max(2, width // 10), self._seed)
        self._forest, self._used = self._grower(matrix, targets, growth)
        held_out = np.zeros((len(matrix), width))
        for leaves, used in zip(self._fill_leaves(matrix, targets), self._used, strict=True):
            out = np.flatnonzero(~used)
            held_out[out] += self._values[leaves[out]]
        held_out /= TREES // HELD_OUT_EVERY
        truth = targets[:, None] if width == 1 else np.eye(width)[targets.astype(int)]
        gap = self._linear(matrix) - held_out
        best = np.sum(gap * (truth - held_out)) / max(np.sum(gap * gap), 1e-300)
        most = max(0.5, 1 - ROWS_PER_COEFFICIENT * self._slopes.size / len(matrix)) if self._numeric else 0.5
        self._linear_share = float(np.clip(best, 0, most))
        return self

    def outputs(self, matrix: Floats) -> Floats:
        """For each row the classes' probabilities, or the value."""
        trees = sum(self._values.take(leaves, axis=0) for leaves in self._forest.leaves(matrix)) / TREES
        outputs = self._linear_share * self._linear(matrix) + (1 - self._linear_share) * np.asarray(trees, np.float64)
        return outputs if self._numeric or outputs.shape[1] > 1 else np.hstack([1 - outputs, outputs])

    def arrays(self) -> dict[str, np.ndarray]:
        """All but the leaves' values, which would be the bulk, and follow quickly from the training rows."""
        linear = {"slopes": self._slopes, "intercepts": self._intercepts, "share": np.array([self._linear_share])}
        return self._forest.arrays | linear | {"used": np.packbits(self._used, axis=1)}

    def restore(self, arrays: Mapping[str, np.ndarray], matrix: Floats, targets: Floats) -> Self:
        """Take up the `arrays` of a fit to these rows. Raises a ValueError if they cannot be."""
        self._slopes, self._intercepts = arrays["slopes"], arrays["intercepts"]
        classes = 0 if self._numeric else int(targets.max()) + 1
        width = classes if classes > 2 else 1
        if (self._slopes.shape, self._intercepts.shape) != ((matrix.shape[1], width), (width,)):
            raise ValueError("its linear model does not suit its rows")
        self._linear_share, self._forest = float(arrays["share"].item()), Forest.load(arrays, TREES)
        self._used = np.unpackbits(arrays["used"], axis=1, count=len(matrix)).view(bool)
        self._fill_leaves(matrix, targets)
        return self

    def _fit_linear(self, matrix: Floats, targets: Floats) -> None:
        with loading():
            from sklearn import config_context
            from sklearn.linear_model import LogisticRegression, Ridge

        with config_context(assume_finite=True, skip_parameter_validation=True):
            linear = Ridge() if self._numeric else LogisticRegression(max_iter=60, tol=1e-3)
            linear.fit(matrix.astype(np.float64), targets)
        self._slopes = np.ascontiguousarray(np.atleast_2d(linear.coef_).T)
        self._intercepts = np.atleast_1d(linear.intercept_)

    def _linear(self, matrix: Floats) -> Floats:
        scores = matrix @ self._slopes + self._intercepts
        if self._numeric:
            return scores
        if scores.shape[1] == 1:
            return (1 + np.tanh(scores / 2)) / 2
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def _fill_leaves(self, matrix: Floats, targets: Floats) -> np.ndarray:
        """Give each leaf the mean of the rows that its tree used, and return every row's leaves."""
        leaves, nodes, width = self._forest.leaves(matrix), self._forest.nodes, len(self._intercepts)
        reached, own = leaves[self._used].astype(np.intp), np.broadcast_to(targets, leaves.shape)[self._used]
        if width == 1:
            sums = np.bincount(reached, own, nodes)
        else:
            sums = np.bincount(reached * width + own.astype(np.intp), minlength=nodes * width)
        means = sums.reshape(nodes, width) / np.maximum(np.bincount(reached, minlength=nodes), 1)[:, None]
        self._values = means.astype(np.float64 if self._numeric else np.float32)
        return leaves
