"""Principal components, in two ways.

`IncrementalPca` needs no seed. It takes dense rows, gives two components, and can go on learning. scikit-learn's
`IncrementalPCA` can neither forget old rows nor weigh new ones. `randomised_pca` is approximate, and gives dozens of
axes of rows that may be long and sparse.

D. A. Ross, J. Lim, R.-S. Lin and M.-H. Yang. Incremental Learning for Robust Visual Tracking. International Journal of
    Computer Vision 77, 2008.
N. Halko, P.-G. Martinsson and J. A. Tropp. Finding Structure with Randomness: Probabilistic Algorithms for Constructing
    Approximate Matrix Decompositions. SIAM Review 53(2), 2011.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Bools, Floats

RANK = 16
"""Directions carried from one update to the next. Up to this many dimensions, the result is exact."""
_SPARE_AXES, _ITERATIONS = 10, 4
"""Extra axes and rounds of subspace iteration, as Halko et al. advise where the variances fall slowly."""

_LARGEST_GRAM = 400
"""All eigenvectors of a larger matrix take longer than subspace iteration."""

Matrix = Any
"""A two-dimensional NumPy array, or a SciPy sparse array."""


@dataclass(frozen=True)
class IncrementalPca:
    """The weighted count and mean of the rows so far, and a factor F whose FᵀF approximates their scatter.

    >>> model = IncrementalPca.fit(np.array([[0.0, 0.0], [2.0, 0.0]])).update(np.array([[4.0, 0.0]]))
    >>> np.abs(model.project(np.array([[5.0, 0.0]]))).tolist()
    [[3.0, 0.0]]
    """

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
        stacked = np.vstack([np.sqrt(forgetting) * self.factor, rows, shift])
        centred = stacked[len(self.factor) : -1]
        centred -= mean
        centred *= np.sqrt(weight)
        mean = (past * self.mean + fresh * mean) / (past + fresh)
        return type(self)(past + fresh, mean, np.ascontiguousarray(_principal_factor(stacked, RANK)))

    def project(self, rows: Floats) -> Floats:
        """Scores on the first two components."""
        axes = _leading_axes(self.factor)
        return rows @ axes.astype(rows.dtype) - self.mean @ axes

    def partial_axes(self, known: Bools) -> Floats:
        """The axes of the PCA of the `known` dimensions alone, with zeros for the others."""
        return _leading_axes(_principal_factor(self.factor * known, 2))

    def unseen(self, known: Bools) -> float:
        """V = 1 − the mean over both components of the share of absolute loadings on the `known` dimensions."""
        loadings = np.abs(_leading_axes(self.factor))
        totals = loadings.sum(axis=0)
        if not totals.any():
            return float(1 - known.mean())
        return float(np.mean(loadings[~known].sum(axis=0)[totals > 0] / totals[totals > 0]))


def principal_scores(rows: Floats) -> Floats:
    """Each row's place on the first two principal components of these rows; 0 on one that they lack."""
    return IncrementalPca.fit(rows).project(rows)


def _principal_factor(rows: Floats, rank: int) -> Floats:
    """S Vᵀ of the leading singular values of `rows`, through the smaller of its two Gram matrices.

    If both are large, the rows are first reduced by subspace iteration, from a start that is always the same.
    """
    if min(rows.shape) > _LARGEST_GRAM:
        basis = np.random.default_rng(0).standard_normal((rows.shape[1], rank + _SPARE_AXES))
        for _ in range(_ITERATIONS):
            basis = np.linalg.qr(rows.T @ (rows @ basis))[0]
        return _principal_factor(np.linalg.qr(rows @ basis)[0].T @ rows, rank)
    if len(rows) < rows.shape[1]:
        return np.linalg.eigh(rows @ rows.T)[1][:, : -rank - 1 : -1].T @ rows
    variances, directions = np.linalg.eigh(rows.T @ rows)
    return (directions * np.sqrt(np.maximum(variances, 0))).T[: -rank - 1 : -1]


def _leading_axes(factor: Floats) -> Floats:
    """The first two rows of a factor as unit columns; zero where the data has no such direction."""
    axes = np.zeros((factor.shape[1], 2))
    lengths = np.linalg.norm(factor[:2], axis=1)
    for axis in np.flatnonzero(lengths > max(1e-6 * lengths[0], 1e-9)):
        axes[:, axis] = factor[axis] / lengths[axis]
    return axes


def randomised_pca(rows: Matrix, dimensions: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The mean of the rows, and orthonormal axes of shape (length, `dimensions`), by subspace iteration.

    Sparse rows are centred without being made dense. scikit-learn's `randomized_svd` does not centre, and its `PCA`
    takes sparse rows only with ARPACK, which is slower, or with the whole covariance matrix.
    """
    mean = np.asarray(rows.mean(axis=0, dtype=np.float64), dtype=np.float32)
    rows, shift = (rows - mean, np.zeros_like(mean)) if isinstance(rows, np.ndarray) else (rows, mean)
    basis = rng.standard_normal((len(mean), min(dimensions + _SPARE_AXES, len(mean))), dtype=np.float32)
    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(rows.T @ (rows @ basis - shift @ basis))[0]
    inside = (rows @ basis - shift @ basis).astype(np.float64)
    axes = basis @ np.linalg.eigh(inside.T @ inside)[1][:, ::-1][:, :dimensions]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(dimensions)])
    return mean, np.ascontiguousarray(axes, dtype=np.float32)


def whitening(covariance: Floats, ridge: float) -> Floats:
    """The matrix W for which `rows @ W` has no correlations, so that a row which breaks one lies far from all others.

    `ridge` is added to each principal variance, and bounds how much a direction without variance is stretched.
    """
    variances, axes = np.linalg.eigh(covariance)
    return (axes / np.sqrt(np.maximum(variances, 0) + ridge)).astype(np.float32)
