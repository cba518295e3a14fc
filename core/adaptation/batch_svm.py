"""An RBF SVM for a few thousand rows, whose kernel is a matrix product in single precision.

With βᵢ = αᵢyᵢ and the residuals rᵢ = yᵢ − Σ βⱼK(xⱼ, xᵢ), the weights are optimal when no row whose β can rise has a
higher residual than one whose β can fall. Sequential minimal optimisation moves weight between two such rows at a time:
the one with the highest residual, and the one that then gains most, (rᵢ − rⱼ)² / (2 − 2Kᵢⱼ).

That is what LIBSVM does, and so scikit-learn's `SVC`, but there each kernel value and each residual is computed singly.
"""

from itertools import combinations

import numpy as np
from numpy import float32, int32

from ..arrays import Floats
from ..numerics.compiling import compiled

TOLERANCE = 0.01
"""By how much two residuals may be in the wrong order at the end."""
STEPS_PER_ROW = 200
"""Far more than a fit takes. It only keeps rounding from making one go on for ever."""
_PLACES = 2**11
"""The most rows. A row's position is kept in the lowest bits of its score, so that a plain maximum finds the best."""
_FARTHEST = -30
"""The least exponent of the kernel. Arithmetic on numbers that underflow is slow."""
_BLOCK = 128
"""The rows of the kernel that stay in the cache while they are made."""


class BatchSvm:
    """Each pair of classes has a machine, and these vote. A tie goes to the lower class."""

    def __init__(self, points: Floats, labels: Floats, gamma: float, penalty: float) -> None:
        """`points` should lie around the origin, or their distances lose precision."""
        if len(points) > _PLACES:
            raise ValueError(f"It takes at most {_PLACES} rows.")
        self._classes, codes = np.unique(labels, return_inverse=True)
        self._gamma, pairs = gamma, list(combinations(range(len(self._classes)), 2))
        left = self._extended(points)
        right = np.column_stack([2 * gamma * left[:, :-2], left[:, -1], left[:, -2]]).astype(float32)
        weights, self._biases = np.zeros((len(points), len(pairs)), float32), np.zeros(len(pairs), float32)
        for number, (first, second) in enumerate(pairs):
            rows = np.flatnonzero((codes == first) | (codes == second))
            signs = np.where(codes[rows] == first, 1, -1).astype(float32)
            weights[rows, number], self._biases[number] = _solve(_kernel(left[rows], right[rows]), signs, penalty)
        is_support = weights.any(axis=1)
        self._right, self._weights = right[is_support], weights[is_support]
        self._firsts, self._seconds = np.eye(len(self._classes), dtype=float32)[np.array(pairs, int).reshape(-1, 2).T]

    def decisions(self, points: Floats) -> Floats:
        """(rows, pairs of classes): positive for the lower class."""
        return _kernel(self._extended(points), self._right) @ self._weights + self._biases

    def predict(self, points: Floats) -> Floats:
        wins = self.decisions(points) > 0
        return self._classes[np.argmax(wins @ self._firsts + ~wins @ self._seconds, axis=1)]

    def _extended(self, points: Floats) -> Floats:
        """−γ|a − b|² = (a, −γ|a|², 1) · (2γb, 1, −γ|b|²)."""
        extended = np.ones((len(points), points.shape[1] + 2), float32)
        extended[:, :-2], extended[:, -2] = points, -self._gamma * np.einsum("ij,ij->i", points, points)
        return extended


def _kernel(left: Floats, right: Floats) -> Floats:
    kernel, right = np.empty((len(left), len(right)), float32), np.ascontiguousarray(right.T)
    for start in range(0, len(left), _BLOCK):
        block = np.matmul(left[start : start + _BLOCK], right, out=kernel[start : start + _BLOCK])
        np.exp(np.maximum(block, _FARTHEST, out=block), out=block)
    return kernel


def _solve(kernel: Floats, signs: Floats, penalty: float) -> tuple[Floats, float]:
    """β, and the bias."""
    low, high = np.minimum(penalty * signs, 0), np.maximum(penalty * signs, 0)
    weights, residuals = np.zeros_like(signs), signs.copy()
    _optimise(kernel, low, high, weights, residuals)
    can_rise, can_fall = weights < high, weights > low
    if (is_free := can_rise & can_fall).any():
        return weights, float(residuals[is_free].mean())
    return weights, float(residuals[can_rise].max() + residuals[can_fall].min()) / 2


@compiled
def _optimise(kernel: Floats, low: Floats, high: Floats, weights: Floats, residuals: Floats) -> None:
    """The loops over the rows have no branch, and keep to 32 bits, so that they take many rows at a time."""
    count, floor, flattest = len(weights), float32(-1e30), float32(1e-6)

    def ranked(score: float32, row: int) -> int32:
        bits = float32(score).view(int32)
        return int32((bits ^ (bits >> 31 & (2**31 - 1))) & -_PLACES | row)

    for _ in range(STEPS_PER_ROW * count):
        best = int32(-(2**31))
        for row in range(count):
            residual = residuals[row]
            best = max(best, ranked(residual if weights[row] < high[row] else floor, row))
        rising = np.uint64(best & (_PLACES - 1))
        top, best, wrong = residuals[rising], int32(0), int32(0)
        for row in range(count):
            gap = max(top - residuals[row], float32(0)) * float32(weights[row] > low[row])
            best = max(best, ranked(gap * gap / max(float32(1) - kernel[rising, row], flattest), row))
            wrong = int32(wrong | (gap >= float32(TOLERANCE)))
        if not wrong:
            return
        falling = np.uint64(best & (_PLACES - 1))
        above, below = high[rising] - weights[rising], weights[falling] - low[falling]
        curvature = float32(2) * max(float32(1) - kernel[rising, falling], flattest)
        step = min((top - residuals[falling]) / curvature, above, below)
        weights[rising] = high[rising] if step == above else weights[rising] + step
        weights[falling] = low[falling] if step == below else weights[falling] - step
        for row in range(count):
            residuals[row] -= step * (kernel[rising, row] - kernel[falling, row])
