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
from ..numerics.distances import mean_distance
from .pooled import MOST_ROWS, PooledDistances, pooled_column_terms

_GROUPS = 8
"""Groups of rows in an estimate: enough for a standard error, and each still a large matrix product."""


def energy_degree(x: Floats, y: Floats, within_x: float | None = None) -> float:
    """Equation 1 for two finite (rows, dimensions) arrays. Pass `mean_distance(x)` to reuse it for many y."""
    within_y, between = _terms(y, x)
    return degree_of(between, (mean_distance(x) if within_x is None else within_x) + within_y)


def degree_of(between: float, within: float) -> float:
    """From A, and B + C."""
    return max(0.0, 1 - within / (2 * between)) if between else 0.0


def _terms(x: Floats, y: Floats) -> tuple[float, float]:
    """The mean distance within x, and that between x and y."""
    if (rows := len(x) + len(y)) <= MOST_ROWS:
        return PooledDistances(np.concatenate([x, y]), y[0]).means(0, len(x), rows)
    return mean_distance(x), mean_distance(x, y)


def column_terms(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A − (B + C)/2 and A for each column on its own. Their ratio is that column's degree."""
    excess, between = pooled_column_terms(np.concatenate([x, y]), np.array([[0, len(x), len(x) + len(y)]]))
    return excess[0], between[0]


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
            within, between = _terms(y, self.x)
            distance = max(2 * between - self.within - within, 0.0)
            return EnergyDistance(distance / (2 * between) if between else 0.0, 0.0, distance, 0.0)
        groups = y[rng.choice(len(y), (_GROUPS, size), replace=False)]
        c, a = np.array([_terms(group, self.x) for group in groups]).T
        c = c * size / (size - 1) * (1 - 1 / len(y))
        distances, scale = 2 * a - self.within - c, 2 * float(a.mean()) or 1.0
        distance = max(float(distances.mean()), 0.0)
        error = float((distances - distance / scale * 2 * a).std(ddof=1) / scale / np.sqrt(_GROUPS))
        return EnergyDistance(distance / scale, error, distance, float(distances.std(ddof=1) / np.sqrt(_GROUPS)))
