"""The energy distance (Székely and Rizzo, 2013), as in equation 1 of DriftVis (Yang et al., 2020).

With A the mean distance between the rows of x and those of y, and B and C the mean distances within x and within y
(a row's distance to itself included), the degree is (2A − B − C) / 2A: 0 for equal samples, and at most 1.

G. J. Székely and M. L. Rizzo. Energy Statistics: A Class of Statistics Based on Distances. Journal of Statistical
    Planning and Inference 143(8), 2013.
W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu. Diagnosing Concept Drift with Visual Analytics. IEEE
    Conference on Visual Analytics Science and Technology (VAST), 2020.
W. Zaremba, A. Gretton and M. Blaschko. B-test: A Non-parametric, Low Variance Kernel Two-sample Test. Advances in
    Neural Information Processing Systems 26, 2013.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..numerics.blocks import block_slices
from ..numerics.distances import mean_distance

_GROUPS = 8
"""Groups of rows in an estimate: enough for a standard error, and each still a large matrix product."""
_POOLED_ROWS, _POOLED_DIMENSIONS = 2000, 200
"""Up to this size, setting up three mean distances costs more than one pass over both sides in double precision."""
_STRIP = 128


def energy_degree(x: Floats, y: Floats, within_x: float | None = None) -> float:
    """Equation 1 for two finite (rows, dimensions) arrays. Pass `mean_distance(x)` to reuse it for many y."""
    if within_x is None and len(x) + len(y) <= _POOLED_ROWS and x.shape[1] <= _POOLED_DIMENSIONS:
        between, within = _pooled_terms(x, y)
    else:
        between, within = mean_distance(x, y), (mean_distance(x) if within_x is None else within_x) + mean_distance(y)
    return max(0.0, 1 - within / (2 * between)) if between else 0.0


def _pooled_terms(x: Floats, y: Floats) -> tuple[float, float]:
    """A, and B + C, from the upper triangle of |a − b|² = −2 (a, −|a|²/2, 1) · (b, 1, −|b|²/2)."""
    n, m, precision = len(x), len(y), np.result_type(x, y, np.float32)
    right = np.empty((n + m, x.shape[1] + 2))
    points = right[:, :-2]
    points[:n], points[n:] = x, y
    points -= x[0].astype(np.float64)
    right[:, -2], right[:, -1] = 1, np.vecdot(points, points) / -2
    left = right.copy()
    left[:, -2], left[:, -1] = right[:, -1], 1
    between, within, ones = 0.0, 0.0, np.ones(_STRIP, precision)
    for first, end in ((0, n), (n, n + m)):
        for start in range(first, end, _STRIP):
            rows = min(_STRIP, end - start)
            roots = (left[start : start + rows] @ right[start:].T).astype(precision, copy=False)
            roots.ravel()[:: roots.shape[1] + 1] = 0
            sums = (ones[:rows] @ np.sqrt(np.abs(roots, out=roots), out=roots)).cumsum(dtype=np.float64)
            square, own, total = sums.item(rows - 1), sums.item(end - start - 1), sums.item(-1)
            between += (total - own) / (n * m)
            within += (2 * own - square) / (end - first) ** 2
    return between * 2**0.5, within * 2**0.5


def column_terms(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A − (B + C)/2 and A for each column on its own. Their ratio is that column's degree."""
    n, m = len(x), len(y)
    within_x, within_y, overall = sums = np.empty((3, x.shape[1]))
    for some in block_slices(x.shape[1], n + m):
        pooled = np.empty((some.stop - some.start, n + m), np.result_type(x, y))
        pooled[:, :n], pooled[:, n:] = x[:, some].T, y[:, some].T
        sums[:, some] = _pair_sums(pooled[:, :n]), _pair_sums(pooled[:, n:]), _pair_sums(pooled)
    between = (overall - within_x - within_y) / (n * m)
    return np.maximum(between - within_x / n**2 - within_y / m**2, 0), between


def _pair_sums(columns: Floats) -> Floats:
    """The sum of distances over the pairs in each of (columns, rows), which it sorts.

    A value is added once for each below it, and taken away once for each above it.
    """
    columns.sort(axis=1)
    rows = columns.shape[1]
    return np.subtract(columns, columns[:, :1], dtype=np.float64) @ np.arange(1.0 - rows, rows, 2)


@dataclass(frozen=True)
class EnergyDistance:
    """Equation 1, its numerator 2A − B − C, and the standard error of each that is due to sampling pairs."""

    degree: float
    error: float
    distance: float
    distance_error: float


class EnergyReference:
    """One side of equation 1, for comparing many windows with it: B is computed once."""

    def __init__(self, x: Floats, within: float | None = None) -> None:
        self.x, self.within = x, mean_distance(x) if within is None else within

    def compare(self, y: Floats, rng: np.random.Generator, most_pairs: int = 4_000_000) -> EnergyDistance:
        """Exact up to `most_pairs` pairs between the sides. Beyond that, estimated from about so many.

        The estimate is the mean over disjoint random groups of rows of y, each of which gives A and C without bias
        (a block U-statistic; Zaremba et al., 2013). The spread of the groups gives its standard error.
        """
        size = max(most_pairs // (len(self.x) * _GROUPS), 2)
        if len(y) <= size * _GROUPS:
            between = mean_distance(self.x, y)
            distance = max(2 * between - self.within - mean_distance(y), 0.0)
            return EnergyDistance(distance / (2 * between) if between else 0.0, 0.0, distance, 0.0)
        groups = y[rng.choice(len(y), (_GROUPS, size), replace=False)]
        a = np.array([mean_distance(self.x, group) for group in groups])
        c = np.array([mean_distance(group) for group in groups]) * size / (size - 1) * (1 - 1 / len(y))
        distances, scale = 2 * a - self.within - c, 2 * float(a.mean()) or 1.0
        distance = max(float(distances.mean()), 0.0)
        error = float((distances - distance / scale * 2 * a).std(ddof=1) / scale / np.sqrt(_GROUPS))
        return EnergyDistance(distance / scale, error, distance, float(distances.std(ddof=1) / np.sqrt(_GROUPS)))
