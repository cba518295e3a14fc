"""Long vectors as a few principal coordinates, and the length of what those leave out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.linalg import orthogonal_procrustes

from ..arrays import Floats
from ..numerics.folds import random_folds
from ..numerics.libraries import loading
from ..numerics.pca import Matrix, randomised_pca

DIMENSIONS = 64
FOLDS = 8
ROWS_PER_AXIS = 3
"""Further axes would be fitted to single rows."""
ROUNDING, CONSTANT_SCALE = 1e-4, 0.01
"""As shares of the vectors' size: a smaller spread is rounding noise, and such vectors get the fixed scale instead."""


@dataclass(frozen=True)
class Reduction:
    """A truncated SVD of the centred reference. The coordinates share one scale, so distances keep their meaning."""

    mean: Floats
    axes: Floats
    """(length, dimensions), orthonormal."""
    scale: float = 1.0
    usual_rest: float = 0.0
    rest_scale: float = 1.0
    """Smaller than `scale` where the rest hardly varies: a vector that leaves the reference's span must stand out."""
    origin: Floats | None = None
    """If given, only a vector's direction from here counts, and not its length."""

    @property
    def dimensions(self) -> int:
        return self.axes.shape[1]

    @classmethod
    def fit(
        cls, rows: Matrix, rng: np.random.Generator, most: int = DIMENSIONS, widen: bool = False
    ) -> tuple[Self, Floats]:
        """The reduction, and its own rows as they would come out had they been new.

        Axes lean towards the rows that they were fitted on, which get larger leading coordinates than later rows from
        the same source. Left so, every window would look like drift. `widen` is for long vectors whose last
        coordinates are monitored too: see `_settle`.
        """
        count, length = rows.shape
        whole = cls(*randomised_pca(rows, max(min(most, length, count // ROWS_PER_AXIS), 1), rng))
        reduced = whole(rows)
        if count >= FOLDS:
            reduced, variances = _cross_fit(whole, rows, rng)
            for tier in _tiers(variances, count):
                _settle(tier, whole.axes, reduced, variances, rng, widen)
        usual_rest = float(np.median(reduced[:, -1]))
        reduced[:, -1] -= usual_rest
        spread = float(np.sqrt(np.square(reduced[:, :-1], dtype=np.float64).mean()))
        size = float(np.abs(whole.mean).max())
        scale = spread if spread > ROUNDING * size else CONSTANT_SCALE * size or 1.0
        rest_scale = float(np.clip(reduced[:, -1].std(), scale / 10, scale))
        reduced /= np.array([scale] * whole.dimensions + [rest_scale], dtype=np.float32)
        return cls(whole.mean, whole.axes, scale, usual_rest, rest_scale), reduced

    @classmethod
    def fit_directions(cls, rows: Floats, rng: np.random.Generator, most: int) -> tuple[Self, Floats]:
        """As `fit`, for the features of a deep network, whose length says little of what a picture shows."""
        origin = rows.mean(axis=0, dtype=np.float64).astype(np.float32)
        reduction, reduced = cls.fit(directions(rows - origin), rng, most)
        return replace(reduction, origin=origin), reduced

    def centred(self, rows: Floats) -> Floats:
        """Dense rows as the axes meet them."""
        return (rows if self.origin is None else directions(rows - self.origin)) - self.mean

    def __call__(self, rows: Matrix) -> Floats:
        """(rows, dimensions + 1): the coordinates, then how much longer than usual the rest of the vector is."""
        if isinstance(rows, np.ndarray):
            centred = self.centred(rows)
            coordinates = centred @ self.axes
            rest = np.linalg.norm(centred - coordinates @ self.axes.T, axis=1)
        else:
            coordinates = rows @ self.axes - self.mean @ self.axes
            squared = rows.multiply(rows).sum(axis=1) - 2 * (rows @ self.mean) + self.mean @ self.mean
            rest = np.sqrt(np.maximum(squared - np.square(coordinates).sum(axis=1), 0))
        excess = (rest - self.usual_rest) / self.rest_scale
        return np.column_stack([coordinates / self.scale, excess]).astype(np.float32)

    def pack(self, name: str) -> dict[str, Floats]:
        scales = np.array([self.scale, self.usual_rest, self.rest_scale])
        origin = {} if self.origin is None else {f"{name}.origin": self.origin}
        return {f"{name}.mean": self.mean, f"{name}.axes": self.axes, f"{name}.scales": scales, **origin}

    @classmethod
    def unpack(cls, arrays: Mapping[str, Floats], name: str) -> Self:
        scale, usual_rest, rest_scale = arrays[f"{name}.scales"].tolist()
        origin = arrays.get(f"{name}.origin")
        return cls(arrays[f"{name}.mean"], arrays[f"{name}.axes"], scale, usual_rest, rest_scale, origin)


def directions(rows: Floats) -> Floats:
    """Each row at length 1; zeros stay zeros."""
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-12)


def _cross_fit(whole: Reduction, rows: Matrix, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Project each fold on axes fitted without it, and turn it onto the final axes (orthogonal Procrustes).

    Also gives the variance of each coordinate before the turn, in which no row has had a say about its axes.
    """
    unturned = np.empty((rows.shape[0], whole.dimensions + 1), dtype=np.float32)
    turned, folds = unturned.copy(), random_folds(len(unturned), FOLDS, rng)
    for fold in range(FOLDS):
        held = folds == fold
        others = Reduction(*randomised_pca(rows[np.flatnonzero(~held)], whole.dimensions, rng))
        turned[held] = unturned[held] = others(rows[np.flatnonzero(held)])
        turned[held, :-1] = unturned[held, :-1] @ orthogonal_procrustes(others.axes, whole.axes)[0]
    return turned, np.square(unturned[:, :-1], dtype=np.float64).mean(axis=0)


def _tiers(variances: Floats, count: int) -> list[slice]:
    """Runs of axes whose order is owed to chance: `count` rows spread equal variances by (1 + √(axes / count))²."""
    with loading():
        from scipy.optimize import isotonic_regression

    falling, starts = isotonic_regression(variances, increasing=False).x, [0]
    for axis, variance in enumerate(falling):
        if variance * (1 + np.sqrt(len(falling) / count)) ** 2 < falling[starts[-1]]:
            starts.append(axis)
    return [slice(start, end) for start, end in pairwise([*starts, len(falling)])]


def _settle(
    tier: slice, axes: Floats, reduced: Floats, variances: Floats, rng: np.random.Generator, widen: bool
) -> None:
    """Turn a tier's axes at random, in place, so that none of them is the one that happens to suit these rows best.

    The tier's variance is too large after the Procrustes turn, which has seen the rows, and too small before it, on
    axes from fewer rows. It is set to the geometric mean of the two. What the turn gives to the first tiers it takes
    from the last, which with `widen` get it back.
    """
    size = tier.stop - tier.start
    mixing = np.linalg.qr(rng.standard_normal((size, size), dtype=np.float32))[0]
    found = np.square(reduced[:, tier], dtype=np.float64).mean(axis=0).sum()
    axes[:, tier] = axes[:, tier] @ mixing
    ratio = variances[tier].sum() / (found or 1)
    factor = min(ratio**0.5, 2) if widen and ratio > 1 else np.clip(ratio**0.25, 0.8, 1)
    reduced[:, tier] = reduced[:, tier] @ mixing * factor
