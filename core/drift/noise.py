"""How much the mean of a score varies over a stretch of unchanged rows, and what a window's mean says against that.

The mean of n rows has variance σ²τ(n)/n. The inflation τ is 1 for independent rows, and grows with n where rows follow
seasons or each other. It is measured on half-overlapping blocks of 2, 4, 8, … rows (batch means; Meketon and
Schmeiser, 1984). Tests give signed z-scores: standard normal at most, while nothing changes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr, xlogy

from ..arrays import Bools, Floats

FEWEST_BLOCKS = 6
TYPICAL_THRESHOLD = 4.0
"""About the z-score that raises an alarm, which turns a smallest effect into a smallest standard error."""


def block_lengths(rows: int) -> Floats:
    return 2.0 ** np.arange(int(np.log2(max(rows / FEWEST_BLOCKS, 1))) + 1)


def block_freedom(rows: int, length: Floats | float) -> Floats:
    """The degrees of freedom of a variance from half-overlapping blocks."""
    return np.maximum(4 / 3 * (rows / np.asarray(length) - 1), 1)


def most_rows(min_effect: float) -> float:
    """The number of independent rows at which `min_effect` standard deviations raise an alarm. No more are counted."""
    return (TYPICAL_THRESHOLD / max(min_effect, 1e-6)) ** 2


@dataclass(frozen=True)
class Inflation:
    """τ of some scores, at each of the block lengths."""

    table: Floats
    """(lengths, scores)."""
    rows: int

    @classmethod
    def measure(cls, deviations: Floats) -> Self:
        rows = deviations.shape[1]
        sums, base = deviations, np.einsum("kn,kn->k", deviations, deviations) / rows + 1e-30
        table = [np.ones(len(deviations))]
        for length in block_lengths(rows)[1:]:
            blocks = sums[:, 1:] + sums[:, :-1]
            table.append(
                np.einsum("kn,kn->k", blocks, blocks) / (blocks.shape[1] * length * (1 - length / rows)) / base
            )
            sums = blocks[:, ::2]
        return cls(np.array(table), rows)

    def dependence(self) -> Floats:
        """For each score, log p of the hypothesis that its rows are independent (Wilson–Hilferty, Bonferroni)."""
        lengths = block_lengths(self.rows)[:, None]
        variance = 2 / (9 * block_freedom(self.rows, lengths)) * np.where(lengths == 2, 1 / 3, 1 - 1 / (2 * lengths))
        z = (np.cbrt(self.table) - 1 + variance) / np.sqrt(variance)
        return log_ndtr(-z.max(axis=0)) + np.log(len(lengths))

    def at(self, span: float) -> tuple[Floats, Floats]:
        """τ for a stretch of rows, and its degrees of freedom. Past the longest block, its growth is carried on."""
        logs, last = np.log2(np.maximum(self.table, 1)), len(self.table) - 1
        octave = np.log2(max(span, 1))
        if octave < last:
            below = int(octave)
            tau = 2 ** (logs[below] + (octave - below) * (logs[below + 1] - logs[below]))
        else:
            growth = np.clip((logs[last] - logs[max(last - 2, 0)]) / 2, 0, 1)
            tau = 2 ** (logs[last] + (octave - last) * growth)
        # Only what exceeds 1 is uncertain (Satterthwaite).
        uncertain = np.maximum(1 - 1 / tau, 0.6) ** 2
        return tau, np.minimum(block_freedom(self.rows, 2 ** min(octave, last)) / uncertain, self.rows)


@dataclass(frozen=True)
class Moments:
    """Of each score, over the rows where it is known."""

    count: Floats
    mean: Floats
    deviation: Floats
    skewness: Floats
    lumpiness: Floats
    """The root of the excess kurtosis that the skewness does not account for."""


def known_means(scores: Floats, known: Bools | None) -> tuple[Floats, Floats]:
    """The number and the mean of each score's known values."""
    if known is None:
        return np.full(len(scores), float(scores.shape[1])), scores.mean(axis=1).astype(np.float64)
    count = known.sum(axis=1).astype(np.float64)
    return count, (scores * known).sum(axis=1) / np.maximum(count, 1)


def measure(scores: Floats, known: Bools | None) -> tuple[Moments, Inflation]:
    count, mean = known_means(scores, known)
    deviations = scores - mean[:, None].astype(scores.dtype)
    if known is not None:
        deviations *= known
    squares, rows = deviations**2, np.maximum(count, 1)
    variance = squares.sum(axis=1) / rows + 1e-12
    skewness = np.einsum("kn,kn->k", squares, deviations) / rows / variance**1.5
    kurtosis = np.einsum("kn,kn->k", squares, squares) / rows / variance**2 - 3
    lumpiness = np.sqrt(np.maximum(kurtosis - skewness**2, 0))
    return Moments(count, mean, np.sqrt(variance), skewness, lumpiness), Inflation.measure(deviations)


def share_z(share: Floats, rows: Floats, expected: Floats, reference_rows: Floats) -> Floats:
    """The signed root of the two-sample G statistic, with a continuity correction. Rows are effective numbers."""
    rows, reference_rows = np.maximum(rows, 1e-9), np.maximum(reference_rows, 1e-9)
    pooled = np.clip((share * rows + expected * reference_rows) / (rows + reference_rows), 1e-12, 1 - 1e-12)
    gap = np.sign(share - expected) * np.maximum(np.abs(share - expected) - 0.5 / rows - 0.5 / reference_rows, 0)
    weight = rows / (rows + reference_rows)
    g = rows * _divergence(pooled + (1 - weight) * gap, pooled) + reference_rows * _divergence(
        pooled - weight * gap, pooled
    )
    return np.sign(gap) * np.sqrt(2 * np.maximum(g, 0))


def _divergence(p: Floats, q: Floats) -> Floats:
    p = np.clip(p, 0, 1)
    return xlogy(p, p / q) + xlogy(1 - p, (1 - p) / (1 - q))


def mean_z(z: Floats, rows: Floats, moments: Moments) -> Floats:
    """A standardised mean, discounted where few rows can carry it: the tail is Poisson's, as in Bennett's bound."""
    lumps = np.maximum(np.maximum(np.sign(z) * moments.skewness, moments.lumpiness) / np.sqrt(rows), 1e-3)
    u = lumps * np.abs(z)
    return np.sign(z) * np.sqrt(2 * np.maximum((1 + u) * np.log1p(u) - u, 0)) / lumps


def student_z(t: Floats, freedom: Floats | float) -> Floats:
    """The normal deviate that is as rare as Student's t (Wallace, 1959)."""
    return np.sign(t) * np.sqrt(np.maximum(freedom - 0.5, 0.5) * np.log1p(t**2 / freedom))
