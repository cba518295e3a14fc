"""The frozen model of the reference: a Gaussian mixture, read for what the other variables imply about each one.

In a component with mean μ and precision Λ, let y = Λ(x − μ). Given the rest of the row, variable j is normal with
variance 1/Λⱼⱼ, and lies yⱼ/Λⱼⱼ above its mean. The components are weighed by how well they fit that rest.
All arrays of rows are (variables, rows).

This is not the EM of `mixture.em`, which finds the components. That one does not shrink covariances towards a pooled
one, or refit from moments with a fold left out. Here the number of components matters little, as only the conditional
distributions are used, and so a few steps of EM suffice.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.blocks import block_slices
from ..numerics.folds import fold_slices
from ..numerics.sampling import sample_rows

RIDGE = 0.01
"""Added to every variance, so that exactly tied variables still have a precision."""
FIT_ROWS = 3000
SIZES = (2, 3, 5, 8)
STARTS = 3
ITERATIONS = 10
FOLDS = 6
FARTHEST = 5.0
"""Values further out count as this far in the moments, so that a few gross errors do not blur a tie."""
FILLING_STEPS = 6
"""Conjugate gradients are exact for rows with up to so many missing values, and close for the others."""


@dataclass(frozen=True)
class Reading:
    """What the model makes of some rows."""

    gap: Floats
    """Each value minus what the rest of its row implies."""
    residual: Floats
    """The gap in its own standard deviations."""
    surprise: Floats
    """−log p(value | rest of the row)."""
    membership: Floats
    """(components, rows)."""
    novelty: Floats
    """−log p(row), up to a constant."""

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([vars(part)[name] for part in parts], axis=-1) for name in vars(parts[0])))


@dataclass(frozen=True)
class _Moments:
    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, z: Floats, membership: Floats) -> Self:
        z = z.clip(-FARTHEST, FARTHEST)
        squares = np.array([(z * weights) @ z.T for weights in membership], dtype=np.float64)
        return cls(membership.sum(axis=1, dtype=np.float64), (membership @ z.T).astype(np.float64), squares)

    @classmethod
    def total(cls, parts: list[Self]) -> Self:
        return cls(*(np.sum([vars(part)[name] for part in parts], axis=0) for name in vars(parts[0])))

    def regimes(self) -> "Regimes":
        """The M step. Each covariance borrows a few rows' worth from the pooled one, and that one from the identity."""
        size = self.sums.shape[1]
        counts = self.counts + 1e-3
        means = self.sums / counts[:, None]
        scatters = self.squares - self.sums[:, :, None] * means[:, None, :]
        doubt = size**2 / counts.sum() + 1
        pooled = (scatters.sum(axis=0) + doubt * np.eye(size)) / (counts.sum() + doubt)
        covariances = (scatters + (size + 2) * pooled) / (counts + size + 2)[:, None, None] + RIDGE * np.eye(size)
        levels = np.log(counts / counts.sum()) - np.linalg.slogdet(covariances)[1] / 2
        return Regimes(*(array.astype(np.float32) for array in (levels, means, np.linalg.inv(covariances))))


@dataclass(frozen=True)
class Regimes:
    levels: Floats
    """The log of each component's weight × density at its mean, up to a constant."""
    means: Floats
    precisions: Floats

    @classmethod
    def single(cls, z: Floats) -> "Regimes":
        return _Moments.of(z, np.ones((1, z.shape[1]), np.float32)).regimes()

    @classmethod
    def fit(cls, z: Floats, rng: np.random.Generator, rows_each: int = 40) -> "Regimes":
        """EM for more and more components, while the Bayesian information criterion improves and rows suffice."""
        z = z.take(sample_rows(z.shape[1], FIT_ROWS, rng), axis=1)
        best = cls.single(z)
        lowest = best._criterion(z)
        for turn, size in enumerate(SIZES):
            if not len(z) or z.shape[1] < size * rows_each:
                break
            membership = min((_k_means(z, size, rng) for _ in range(STARTS)), key=lambda start: start[0])[1]
            for _ in range(ITERATIONS):
                model = _Moments.of(z, membership).regimes()
                membership = model.place(z)[0]
            if (criterion := model._criterion(z)) < lowest:
                best, lowest = model, criterion
            elif turn:
                break
        return best

    def _criterion(self, z: Floats) -> float:
        parameters = len(self.levels) * (len(z) + 1) * (len(z) + 2) / 2
        return float(2 * self.place(z)[1].sum(dtype=np.float64) + parameters * np.log(z.shape[1]))

    def cross_fit(self, z: Floats) -> tuple["Regimes", tuple["Regimes", ...]]:
        """The model from all rows, and for each stretch of rows the model from the other stretches."""
        moments = [_Moments.of(z[:, rows], self.place(z[:, rows])[0]) for rows in fold_slices(z.shape[1], FOLDS)]
        others = (moments[:fold] + moments[fold + 1 :] or moments for fold in range(len(moments)))
        return _Moments.total(moments).regimes(), tuple(_Moments.total(parts).regimes() for parts in others)

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(self.means.shape[1])

    @cached_property
    def _diagonals(self) -> Floats:
        return np.diagonal(self.precisions, axis1=1, axis2=2)[:, :, None]

    def _pull(self, z: Floats) -> tuple[Floats, Floats]:
        """For each component: y, and the log of weight × density."""
        deviations = z - self.means[:, :, None]
        y = self.precisions @ deviations
        return y, self.levels[:, None] - np.einsum("kdn,kdn->kn", y, deviations) / 2

    def place(self, z: Floats) -> tuple[Floats, Floats]:
        """The membership and the novelty of rows, which cost less than a whole reading."""
        blocks = block_slices(z.shape[1], self.means.size)
        membership, log_density = softmax(np.concatenate([self._pull(z[:, some])[1] for some in blocks], axis=1))
        return membership, -log_density

    def read(self, z: Floats) -> Reading:
        return Reading.join([self._read(z[:, some]) for some in block_slices(z.shape[1], self.means.size)])

    def _read(self, z: Floats) -> Reading:
        y, log_joint = self._pull(z)
        membership, log_density = softmax(log_joint)
        gaps = y / self._diagonals
        y *= gaps
        y -= np.log(self._diagonals)
        y /= 2
        weights, log_rest = softmax(np.add(y, log_joint[:, None, :], out=y))
        gap = np.einsum("kdn,kdn->dn", weights, gaps)
        np.square(np.subtract(gaps, gap, out=gaps), out=gaps)
        variance = np.einsum("kdn,kdn->dn", weights, np.add(gaps, 1 / self._diagonals, out=gaps))
        return Reading(gap, gap / np.sqrt(variance), log_rest - log_density, membership, -log_density)

    def complete(self, z: Floats) -> Floats:
        """Rows whose missing values are set to what the first component expects, by conjugate gradients."""
        missing = np.isnan(z)
        rows = missing.any(axis=0)
        if not rows.any():
            return z
        mean, holes, some = self.means[0][:, None], missing.compress(rows, axis=1), z.compress(rows, axis=1)
        filled = z.copy()
        found = _minimise(self.precisions[0], np.where(holes, 0, some - mean), holes)
        filled[:, rows] = np.where(holes, found + mean, some)
        return filled


def _minimise(precision: Floats, x: Floats, free: Bools) -> Floats:
    """For each row, the x with the least xᵀΛx when only its `free` entries may move."""
    slope = -(precision @ x) * free
    direction, size = slope.copy(), (slope**2).sum(axis=0)
    for _ in range(min(FILLING_STEPS, free.sum(axis=0).max())):
        image = (precision @ direction) * free
        step = size / ((direction * image).sum(axis=0) + 1e-12)
        x += step * direction
        slope -= step * image
        before, size = size, (slope**2).sum(axis=0)
        direction = slope + size / (before + 1e-12) * direction
    return x


def softmax(logs: Floats) -> tuple[Floats, Floats]:
    """Weights along the first axis, and the log of their former total. None gets so small as to slow arithmetic."""
    top = logs.max(axis=0)
    weights = logs - top
    np.exp(np.maximum(weights, -30, out=weights), out=weights)
    total = weights.sum(axis=0)
    weights /= total
    return weights, top + np.log(total)


def _k_means(z: Floats, size: int, rng: np.random.Generator) -> tuple[float, Floats]:
    """A cost and a first membership: a few of Lloyd's steps from rows that are drawn far apart (k-means++).

    A fit takes a dozen of these, and scikit-learn's `KMeans` takes several times as long over each.
    """
    centres = z[:, [rng.integers(z.shape[1])]].T
    nearest = np.full(z.shape[1], np.inf)
    for _ in range(size - 1):
        nearest = np.minimum(nearest, ((z - centres[-1][:, None]) ** 2).sum(axis=0) + 1e-9)
        centres = np.vstack([centres, z[:, rng.choice(z.shape[1], p=nearest / nearest.sum())]])
    for _ in range(4):
        labels = (centres @ z - (centres**2).sum(axis=1, keepdims=True) / 2).argmax(axis=0)
        membership = (labels == np.arange(size)[:, None]).astype(np.float32)
        centres = membership @ z.T / np.maximum(membership.sum(axis=1, keepdims=True), 1)
    return -float(membership.sum(axis=1) @ (centres**2).sum(axis=1)), membership
