"""Incremental PCA with a forgetting factor (Ross et al. 2008), kept steady as in Fujiwara et al. 2020, section 2.2."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Bools, Floats

RANK = 16
"""Directions carried from one update to the next. Up to this many dimensions, the result is exact."""


def principal_factor(rows: Floats, rank: int) -> Floats:
    """S Vᵀ of the leading singular values of `rows`, through the smaller of its two Gram matrices."""
    if len(rows) < rows.shape[1]:
        return np.linalg.eigh(rows @ rows.T)[1][:, : -rank - 1 : -1].T @ rows
    variances, directions = np.linalg.eigh(rows.T @ rows)
    return (directions * np.sqrt(np.maximum(variances, 0))).T[: -rank - 1 : -1]


def ordinary(rows: Floats) -> Bools:
    """All but wild rows: those ten times as far from the median as nine in ten are. One would take over an axis."""
    distances = np.linalg.norm(rows - np.median(rows, axis=0), axis=1)
    usual = np.quantile(distances, 0.9, method="lower")
    return distances <= 10 * max(usual, 1)


def leading_axes(factor: Floats) -> Floats:
    """The first two rows of a factor as unit columns; zero where the data has no such direction."""
    axes = np.zeros((factor.shape[1], 2))
    lengths = np.linalg.norm(factor[:2], axis=1)
    for axis in np.flatnonzero(lengths > max(1e-6 * lengths[0], 1e-9)):
        axes[:, axis] = factor[axis] / lengths[axis]
    return axes


@dataclass(frozen=True)
class IncrementalPca:
    """The weighted count and mean of the rows so far, and a factor F whose FᵀF approximates their scatter."""

    count: float
    mean: Floats
    factor: Floats

    @classmethod
    def fit(cls, rows: Floats, weight: float = 1) -> Self:
        return cls(0.0, np.zeros(rows.shape[1]), np.zeros((0, rows.shape[1]))).update(rows, weight=weight)

    def update(self, rows: Floats, forgetting: float = 1, weight: float = 1) -> Self:
        """Learn rows that count `weight` each, after multiplying the weight of all earlier ones by `forgetting`."""
        past, fresh = forgetting * self.count, weight * len(rows)
        mean = rows.mean(axis=0, dtype=np.float64)
        shift = np.sqrt(past * fresh / (past + fresh)) * (mean - self.mean)
        stacked = np.vstack([np.sqrt(forgetting) * self.factor, np.sqrt(weight) * (rows - mean), shift])
        mean = (past * self.mean + fresh * mean) / (past + fresh)
        return replace(
            self, count=past + fresh, mean=mean, factor=np.ascontiguousarray(principal_factor(stacked, RANK))
        )

    def project(self, rows: Floats) -> Floats:
        """Scores on the first two components."""
        axes = leading_axes(self.factor)
        return rows @ axes.astype(rows.dtype) - self.mean @ axes

    def partial_axes(self, known: Bools) -> Floats:
        """The axes of the PCA of the `known` dimensions alone, with zeros for the others."""
        return leading_axes(principal_factor(self.factor * known, 2))

    def unseen(self, known: Bools) -> float:
        """V = 1 − the mean over both components of the share of absolute loadings on the `known` dimensions."""
        loadings = np.abs(leading_axes(self.factor))
        totals = loadings.sum(axis=0)
        if not totals.any():
            return float(1 - known.mean())
        return float(np.mean(loadings[~known].sum(axis=0)[totals > 0] / totals[totals > 0]))


@dataclass(frozen=True)
class Alignment:
    """A similarity transform of the plane: `places @ matrix + offset`."""

    matrix: Floats
    offset: Floats

    @classmethod
    def procrustes(cls, places: Floats, onto: Floats) -> Self:
        """The translation, uniform scaling, rotation and reflection that lay `places` best over `onto`."""
        source, target = places - places.mean(axis=0), onto - onto.mean(axis=0)
        spreads = np.sqrt([np.square(source).mean(), np.square(target).mean()])
        scale = spreads[1] / spreads[0] if spreads.min() > 1e-9 else 1.0
        left, _, right = np.linalg.svd(source.T @ target)
        matrix = scale * left @ right
        return cls(matrix, onto.mean(axis=0) - places.mean(axis=0) @ matrix)

    def __call__(self, places: Floats) -> Floats:
        return places @ self.matrix + self.offset


@dataclass(frozen=True)
class SteadyPca:
    """An incremental PCA whose layout neither flips nor turns from one update to the next."""

    model: IncrementalPca
    alignment: Alignment

    @classmethod
    def fit(cls, rows: Floats, weight: float = 1) -> Self:
        return cls(IncrementalPca.fit(rows[ordinary(rows)], weight), Alignment(np.eye(2), np.zeros(2)))

    def update(self, rows: Floats, forgetting: float, weight: float, landmarks: Floats) -> Self:
        """Learn from `rows`, and lay the result over the present layout so that the `landmarks` move least."""
        model = self.model.update(rows[ordinary(rows)], forgetting, weight)
        return type(self)(model, Alignment.procrustes(model.project(landmarks), self.place(landmarks)))

    def place(self, rows: Floats) -> Floats:
        return self.alignment(self.model.project(rows))
