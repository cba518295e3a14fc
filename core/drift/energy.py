"""The energy distance (Székely and Rizzo, 2013), as in equation 1 of DriftVis (Yang et al., 2020).

With A the mean distance between the rows of x and those of y, and B and C the mean distances within x and within y
(a row's distance to itself included), the degree is (2A − B − C) / 2A: 0 for equal samples, and at most 1.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats

_DIRECT_WORK = 60_000
"""Up to this many coordinate differences, taking them one by one is quicker than setting up a matrix product."""
_STRIP, _BLOCK = 128, 1024
"""The shape of a block of distances, chosen to stay in a core's cache."""
_THREADED_PAIRS = 4_000_000
_GROUPS = 8
_SINGLE_PRECISION_LIMIT = 1e-3
"""Single precision serves while squared distances are above this share of the squared norms that they are made from."""
_SINGLE_PRECISION_DIMENSIONS = 10
"""In fewer dimensions, nearly every block has a closer pair than that."""


def energy_degree(x: Floats, y: Floats, within_x: float | None = None) -> float:
    """Equation 1 for two finite (rows, dimensions) arrays. Pass `mean_distance(x)` to reuse it for many y."""
    between = mean_distance(x, y)
    if between == 0:
        return 0.0
    within = (mean_distance(x) if within_x is None else within_x) + mean_distance(y)
    return max(0.0, 1 - within / (2 * between))


def column_terms(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A − (B + C)/2 and A for each column on its own. Their ratio is that column's degree."""
    pooled = np.concatenate([x.T, y.T], axis=1)
    within_x, within_y = _pair_sums(pooled[:, : len(x)]), _pair_sums(pooled[:, len(x) :])
    between = (_pair_sums(pooled) - within_x - within_y) / (len(x) * len(y))
    return np.maximum(between - within_x / len(x) ** 2 - within_y / len(y) ** 2, 0), between


def _pair_sums(columns: Floats) -> Floats:
    """The sum of distances over the pairs in each of (columns, rows): a gap lies between all values below and above."""
    ordered, below = np.sort(columns, axis=1).astype(np.float64), np.arange(1.0, columns.shape[1])
    return (ordered[:, 1:] - ordered[:, :-1]) @ (below * below[::-1])


def mean_distance(x: Floats, y: Floats | None = None) -> float:
    """The mean Euclidean distance over all pairs of a row of x and a row of y (or of x again), in bounded memory.

    Blocks are summed in a fixed order, so the result does not depend on the number of threads.
    """
    other = x if y is None else y
    pairs = len(x) * len(other)
    if x.shape[1] == 0 or (y is None and len(x) == 1):
        return 0.0
    if pairs * x.shape[1] <= _DIRECT_WORK:
        return float(cdist(x, other).sum()) / pairs
    if len(x) > len(other):
        x, other = other, x
    blocks = _Blocks(x, None if y is None else other)
    starts = range(0, len(x), _STRIP)
    if pairs < _THREADED_PAIRS:
        return blocks.unit * sum(map(blocks.strip_sum, starts)) / pairs
    with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
        return blocks.unit * sum(pool.map(blocks.strip_sum, starts)) / pairs


class _Blocks:
    """Squared distances as one product, |a − b|² = (−2a, |a|², 1) · (b, 1, |b|²), in double and single precision."""

    def __init__(self, x: Floats, y: Floats | None) -> None:
        self.symmetric = y is None
        points = np.array(x, np.float64) if y is None else np.concatenate([x, y], dtype=np.float64)
        points -= np.full(len(x), 1 / len(x)) @ points[: len(x)]
        self.unit = float(max(points.max(), -points.min())) or 1.0
        points /= self.unit
        extended = np.ones((len(points), x.shape[1] + 2))
        extended[:, :-2], extended[:, -1] = points, np.einsum("ij,ij->i", points, points)
        left, right = -2 * extended[: len(x)], extended if y is None else extended[len(x) :]
        left[:, -2], left[:, -1] = extended[: len(x), -1], 1
        self.double = left, right
        wide = x.shape[1] >= _SINGLE_PRECISION_DIMENSIONS
        self.single = (left.astype(np.float32), right.astype(np.float32)) if wide else None

    def strip_sum(self, start: int) -> float:
        """The sum of distances from a strip of rows. Of a symmetric matrix, only the upper triangle is computed."""
        rows = slice(start, start + _STRIP)
        left, right = self.double
        total, first = 0.0, 0
        if self.symmetric:
            square = left[rows] @ right[rows].T
            np.fill_diagonal(square, 0)
            total, first = _root_sum(square) / 2, start + _STRIP
        limit = _SINGLE_PRECISION_LIMIT * left[rows, -2].max()
        single = self.single
        for column in range(first, len(right), _BLOCK):
            columns = slice(column, column + _BLOCK)
            if single is None or (square := single[0][rows] @ single[1][columns].T).min() <= limit:
                single, square = None, left[rows] @ right[columns].T
            total += _root_sum(square)
        return 2 * total if self.symmetric else total


def _root_sum(square: Floats) -> float:
    np.sqrt(np.abs(square, out=square), out=square)
    return float((square @ np.ones(square.shape[1], square.dtype)).sum(dtype=np.float64))


@dataclass(frozen=True)
class Estimate:
    """Equation 1, its numerator 2A − B − C, and the standard error of each that is due to sampling pairs."""

    degree: float
    error: float
    distance: float
    distance_error: float


class EnergyReference:
    """One side of equation 1, for comparing many windows with it: B is computed once."""

    def __init__(self, x: Floats) -> None:
        self.x, self.within = x, mean_distance(x)

    def compare(self, y: Floats, rng: np.random.Generator, most_pairs: int = 4_000_000) -> Estimate:
        """Exact up to `most_pairs` pairs between the sides. Beyond that, estimated from about so many.

        The estimate is the mean over disjoint random groups of rows of y, each of which gives A and C without bias
        (a block U-statistic; Zaremba et al., 2013). The spread of the groups gives its standard error.
        """
        size = max(most_pairs // (len(self.x) * _GROUPS), 2)
        if len(y) <= size * _GROUPS:
            between = mean_distance(self.x, y)
            distance = max(2 * between - self.within - mean_distance(y), 0.0)
            return Estimate(distance / (2 * between) if between else 0.0, 0.0, distance, 0.0)
        groups = y[rng.choice(len(y), (_GROUPS, size), replace=False)]
        a = np.array([mean_distance(self.x, group) for group in groups])
        c = np.array([mean_distance(group) for group in groups]) * size / (size - 1) * (1 - 1 / len(y))
        distances, scale = 2 * a - self.within - c, 2 * float(a.mean()) or 1.0
        distance = max(float(distances.mean()), 0.0)
        error = float((distances - distance / scale * 2 * a).std(ddof=1) / scale / np.sqrt(_GROUPS))
        return Estimate(distance / scale, error, distance, float(distances.std(ddof=1) / np.sqrt(_GROUPS)))
