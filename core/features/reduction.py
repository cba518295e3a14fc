"""Long vectors as a few principal coordinates, and the length of what those leave out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats

DIMENSIONS = 64
FOLDS = 8
_SPARE_AXES = 10
_ITERATIONS = 4

Rows = Any
"""A two-dimensional NumPy array, or a SciPy sparse array."""


@dataclass(frozen=True)
class Reduction:
    """A truncated SVD of the centred reference. The coordinates share one scale, so distances keep their meaning."""

    mean: Floats
    axes: Floats
    """(length, dimensions), orthonormal."""
    scale: float = 1.0
    usual_rest: float = 0.0

    @property
    def dimensions(self) -> int:
        return self.axes.shape[1]

    @classmethod
    def fit(cls, rows: Rows, leading: int, rng: np.random.Generator) -> tuple[Self, Floats]:
        """The reduction, and its own rows as they would come out had they been new.

        Axes lean towards the rows they were fitted on, which therefore get larger coordinates than later rows from
        the same source: every window would look like drift. So each fold of rows is projected on axes fitted without
        it, and turned onto the final axes by the nearest rotation (orthogonal Procrustes). The `leading` axes
        are monitored on their own. They are turned together with as many again and apart from the rest: turned among
        all they gain length from the others, and turned alone the last of them lose some.
        """
        count, length = rows.shape
        dimensions = max(min(DIMENSIONS, length, count // 3), 1)
        whole = cls(*_principal_axes(rows, dimensions, rng))
        reduced, split = whole(rows), min(2 * leading, dimensions)
        if min(leading, dimensions) < length and count >= FOLDS:
            for fold in range(FOLDS):
                held = np.arange(count) % FOLDS == fold
                others = cls(*_principal_axes(rows[np.flatnonzero(~held)], dimensions, rng))
                reduced[held] = others(rows[np.flatnonzero(held)])
                for block in (slice(0, split), slice(split, dimensions)):
                    left, _, right = np.linalg.svd(others.axes[:, block].T @ whole.axes[:, block])
                    reduced[held, block] = reduced[held, block] @ (left @ right)
        usual_rest = float(np.median(reduced[:, -1]))
        reduced[:, -1] -= usual_rest
        spread = float(np.sqrt(np.square(reduced[:, :-1], dtype=np.float64).mean()))
        size = float(np.abs(whole.mean).max())
        scale = spread if spread > 1e-4 * size else 0.01 * size or 1.0
        return cls(whole.mean, whole.axes, scale, usual_rest), reduced / np.float32(scale)

    def __call__(self, rows: Rows) -> Floats:
        """(rows, dimensions + 1): the coordinates, then how much longer than usual the rest of the vector is."""
        if isinstance(rows, np.ndarray):
            centred = rows - self.mean
            coordinates = centred @ self.axes
            rest = np.linalg.norm(centred - coordinates @ self.axes.T, axis=1)
        else:
            coordinates = rows @ self.axes - self.mean @ self.axes
            squared = rows.multiply(rows).sum(axis=1) - 2 * (rows @ self.mean) + self.mean @ self.mean
            rest = np.sqrt(np.maximum(squared - np.square(coordinates).sum(axis=1), 0))
        return (np.column_stack([coordinates, rest - self.usual_rest]) / self.scale).astype(np.float32)

    def pack(self, name: str) -> dict[str, Floats]:
        scales = np.array([self.scale, self.usual_rest])
        return {f"{name}.mean": self.mean, f"{name}.axes": self.axes, f"{name}.scales": scales}

    @classmethod
    def unpack(cls, arrays: Mapping[str, Floats], name: str) -> Self:
        return cls(arrays[f"{name}.mean"], arrays[f"{name}.axes"], *arrays[f"{name}.scales"].tolist())


def _principal_axes(rows: Rows, dimensions: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The mean and the leading axes, by subspace iteration (Halko et al. 2011). Sparse rows are never made dense."""
    mean = np.asarray(rows.mean(axis=0, dtype=np.float64), dtype=np.float32)
    rows, shift = (rows - mean, np.zeros_like(mean)) if isinstance(rows, np.ndarray) else (rows, mean)
    basis = rng.standard_normal((len(mean), min(dimensions + _SPARE_AXES, len(mean))), dtype=np.float32)
    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(rows.T @ (rows @ basis - shift @ basis))[0]
    inside = (rows @ basis - shift @ basis).astype(np.float64)
    axes = basis @ np.linalg.eigh(inside.T @ inside)[1][:, ::-1][:, :dimensions]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(dimensions)])
    return mean, np.ascontiguousarray(axes, dtype=np.float32)
