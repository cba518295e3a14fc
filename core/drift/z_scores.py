"""What a window's mean or share says against the reference's, as a signed z-score.

While nothing changes, such a score is at most as large as a standard normal one.

Bennett, "Probability inequalities for the sum of independent random variables", Journal of the American Statistical
Association 57(297), 1962.
Wallace, "Bounds on normal approximations to Student's and the chi-square distributions", Annals of Mathematical
Statistics 30(4), 1959.
"""

import numpy as np
from scipy.special import xlogy

from ..arrays import Floats
from .moments import Moments

TYPICAL_THRESHOLD = 4.0
"""About the z-score that raises an alarm, which turns a smallest effect into a smallest standard error."""


def most_rows(min_effect: float) -> float:
    """The number of independent rows at which `min_effect` standard deviations raise an alarm. No more are counted."""
    return (TYPICAL_THRESHOLD / max(min_effect, 1e-6)) ** 2


def share_z(share: Floats, rows: Floats, expected: Floats, reference_rows: Floats) -> Floats:
    """The signed root of the two-sample G statistic, with a continuity correction. Rows are effective numbers."""
    rows, reference_rows = np.maximum(rows, 1e-9), np.maximum(reference_rows, 1e-9)
    pooled = _within((share * rows + expected * reference_rows) / (rows + reference_rows), 1e-12, 1 - 1e-12)
    gap = np.sign(share - expected) * np.maximum(np.abs(share - expected) - 0.5 / rows - 0.5 / reference_rows, 0)
    weight = rows / (rows + reference_rows)
    now, before = pooled + (1 - weight) * gap, pooled - weight * gap
    g = rows * _divergence(now, pooled) + reference_rows * _divergence(before, pooled)
    return np.sign(gap) * np.sqrt(2 * np.maximum(g, 0))


def _within(values: Floats, low: float, high: float) -> Floats:
    """`np.clip`, without its overhead."""
    return np.minimum(np.maximum(values, low), high)


def _divergence(p: Floats, q: Floats) -> Floats:
    p = _within(p, 0, 1)
    return xlogy(p, p / q) + xlogy(1 - p, (1 - p) / (1 - q))


def mean_z(z: Floats, rows: Floats, moments: Moments) -> Floats:
    """A standardised mean, discounted where few rows can carry it: the tail is Poisson's, as in Bennett's bound."""
    lumps = np.maximum(np.maximum(np.sign(z) * moments.skewness, moments.lumpiness) / np.sqrt(rows), 1e-3)
    u = lumps * np.abs(z)
    return np.sign(z) * np.sqrt(2 * np.maximum((1 + u) * np.log1p(u) - u, 0)) / lumps


def student_z(t: Floats, freedom: Floats | float) -> Floats:
    """The normal deviate that is as rare as Student's t (Wallace, 1959)."""
    return np.sign(t) * np.sqrt(np.maximum(freedom - 0.5, 0.5) * np.log1p(t**2 / freedom))
