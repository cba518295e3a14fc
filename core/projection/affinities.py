"""The similarities that the constrained t-SNE preserves: DriftVis (Yang et al. 2020), equations 3 to 5.

W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu. Diagnosing Concept Drift with Visual Analytics. IEEE
    Conference on Visual Analytics Science and Technology (VAST), 2020.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..numerics.distances import Neighbours, smallest

SMALLEST_ENTROPY = 1e-6
MANY_COMPONENTS = 20
MANY_DIMENSIONS = 200
"""From here on, using the symmetry of the distances saves more than keeping them in the cache."""
LARGEST_EXPONENT = 40
"""exp(−40) is as good as 0. Smaller weights would become subnormal numbers, on which arithmetic is slow."""
NEWTON_STEPS, ENTROPY_TOLERANCE = 8, 1e-2
"""A perplexity within 1% of its target gives the same picture. Only rows with ties use up the steps."""


def shrink_factors(covariances: Floats) -> Floats:
    """Equation 3: α_k = α (1 − β H_k / max H), where H_k = max(½ ln|Σ_k| + D/2 (1 + ln 2π), ε).

    As the components go from one to twenty, α falls from 0.9 to 0.5 and β rises from 0.1 to 0.5.
    """
    count, dimensions = covariances.shape[:2]
    entropies = np.linalg.slogdet(covariances)[1] / 2 + dimensions / 2 * (1 + np.log(2 * np.pi))
    entropies = np.maximum(entropies, SMALLEST_ENTROPY)
    crowding = min(1.0, (count - 1) / (MANY_COMPONENTS - 1))
    alpha, beta = 0.9 - 0.4 * crowding, 0.1 + 0.4 * crowding
    return alpha * (1 - beta * entropies / entropies.max())


def shrunk_neighbours(points: Floats, components: Ints, shrink: Floats, count: int) -> tuple[Ints, Floats]:
    """Each point's nearest others and their squared distances, which equation 4 shrinks within a component."""
    scales = np.ones((len(shrink), len(points)), np.float32)
    scales[components, np.arange(len(points))] = shrink[components] ** 2
    columns, near = np.empty((len(points), count), np.int32), np.empty((len(points), count), np.float32)
    for block, squared in _mutual_blocks(points):
        squared *= scales[components[block]]
        np.fill_diagonal(squared[:, block], np.inf)
        columns[block], near[block] = smallest(squared, count)
    return columns, near


def _mutual_blocks(points: Floats) -> Iterator[tuple[slice, Floats]]:
    if points.shape[1] < MANY_DIMENSIONS:
        return Neighbours(points).blocks(points)
    squared = Neighbours(points).mutual()
    return ((block, squared[block]) for block in (slice(at, at + 128) for at in range(0, len(points), 128)))


def calibrate(squared: Floats, perplexity: float) -> Floats:
    """Rows p ∝ exp(−τ d²), each with the τ that gives it the perplexity; `squared` rises along each row.

    Newton's method on ln τ, with dH/d ln τ = −Var(τ d²), takes a few steps where bisection takes dozens. Where ties
    put the perplexity out of reach, the tied neighbours share the row.
    """
    gaps = squared - squared[:, :1]
    typical = gaps[:, min(int(perplexity), gaps.shape[1] - 1), None]
    energy = 3 * gaps / np.maximum(typical, 1e-6 * gaps[:, -1:] + 1e-20)
    for _ in range(NEWTON_STEPS):
        bounded = np.minimum(energy, LARGEST_EXPONENT)
        weights = np.exp(-bounded)
        total = weights.sum(axis=1)
        weighted = weights * bounded
        mean = weighted.sum(axis=1) / total
        variance = np.einsum("ij,ij->i", weighted, bounded) / total - mean**2
        excess = np.log(total / perplexity) + mean
        if np.abs(excess).max() < ENTROPY_TOLERANCE:
            break
        energy *= np.exp(np.clip(excess / (variance + 1e-6), -1, 1))[:, None]
    return weights / total[:, None]


def joint_probabilities(points: Floats, components: Ints, shrink: Floats, perplexity: float) -> sparse.csr_matrix:
    """The symmetric P of t-SNE over three times `perplexity` neighbours, on the shrunk distances."""
    size = len(points)
    perplexity = max(1.0, min(perplexity, (size - 1) / 3))
    count = min(size - 1, int(3 * perplexity))
    columns, squared = shrunk_neighbours(points, components, shrink, count)
    values = calibrate(squared, perplexity).ravel() / np.float32(2 * size)
    conditional = sparse.csr_matrix((values, columns.ravel(), np.arange(size + 1) * count), shape=(size, size))
    return conditional + conditional.T


def centre_probabilities(points: Floats, components: Ints, shrink: Floats, centres: Floats) -> Floats:
    """Equation 5: the joint distribution (P_c)_ik ∝ √|C_k| exp(−dist(x_i, centre_k)² / 2σ²).

    σ is half the median distance of a point from its own centre.
    """
    own = (np.arange(len(points)), components)
    squared = Neighbours(centres).squared(points).astype(np.float64)
    squared[own] *= shrink[components] ** 2
    exponents = (squared - squared.min()) / (np.median(squared[own]) / 2 + 1e-12)
    weights = np.sqrt(np.bincount(components)) * np.exp(-np.minimum(exponents, LARGEST_EXPONENT))
    return weights / weights.sum()
