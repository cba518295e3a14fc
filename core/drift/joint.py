"""The general test: the energy distance between window and reference, over all variables at once.

Between unchanged samples of n and m rows, (2A − B − C) / (1/n + 1/m) is a weighted sum of chi-squares. The weights are
the eigenvalues of the doubly centred distances within the reference, and three cumulants give its tail (Pearson's type
III). Where rows depend on each other, blocks of the reference show how many independent rows a stretch is worth.

G. J. Székely and M. L. Rizzo. Energy Statistics: A Class of Statistics Based on Distances. Journal of Statistical
    Planning and Inference 143(8), 2013.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.distances import Neighbours, mean_distance
from ..numerics.pca import whitening
from ..numerics.serial import block_freedom, block_lengths
from .energy import EnergyDistance, EnergyReference
from .model import Rows
from .z_scores import most_rows, student_z

ANCHORS = 640
CUMULANT_ROWS = 300
MOST_PAIRS = 640_000
WHITENING_RIDGE = 0.1
WHITENING_ROWS = 50
"""With fewer rows for each variable, whitening would fit the reference's own noise, and new rows would look wider."""
ONE_HOT = 10
LONGEST_BLOCKS = 7
"""Only so many block lengths are tried, since the short ones take the most sums."""
FARTHEST = 4
"""Standardised values further out count as this far, so that a few gross errors do not decide the distance."""
LONGER_TAIL, SKEWNESS = 1.5, (0.3, 3)
"""The tail is that of the largest weight, and so longer than the skewness says. Its noisy estimate is bounded."""
SMALL_WINDOW = 20
"""The kernel's diagonal adds variance that falls with the rows. It is taken for a window of this size."""
DEPENDENT_SKEWNESS = 2.0
"""The least for rows that depend on each other: that of an exponential tail."""
ERROR_MARGIN = 1.5
"""On the standard error of a sampled distance, which is itself estimated from a few groups."""


@dataclass(frozen=True)
class Embedding:
    """Numbers, whitened so that a broken tie shows, beside the commonest categories."""

    whitener: Floats
    coded: Ints
    codes: Floats

    def of(self, rows: Rows, some: Ints | slice = slice(None)) -> Floats:
        """(rows, dimensions)."""
        numbers, size = rows.z[:, some].clip(-FARTHEST, FARTHEST), len(self.whitener)
        categories = rows.values[self.coded][:, some] == self.codes[:, None]
        columns = [self.whitener.T @ numbers[:size], numbers[size:], categories]
        return np.ascontiguousarray(np.concatenate(columns, dtype=np.float32).T)


@dataclass(frozen=True)
class EnergyTest:
    embedding: Embedding
    anchors: Ints
    """The rows that stand for the reference, one from every `stride`."""
    stride: float
    within: float
    """Their mean distance."""
    mean: float
    cumulants: tuple[float, ...]
    excess: tuple[Floats, ...] | None
    most_rows: float

    @classmethod
    def fit(cls, reference: Rows, dependent: bool, min_effect: float, rng: np.random.Generator) -> Self:
        model = reference.model
        size, rows = len(model.modelled), reference.z.shape[1]
        whitener: Floats = np.eye(size, dtype=np.float32)
        if rows >= WHITENING_ROWS * size:
            whitener = whitening(np.linalg.inv(model.filler.precisions[0].astype(np.float64)), WHITENING_RIDGE)
        embedding = Embedding(whitener, *model.support.categories.commonest(ONE_HOT))
        edges = np.linspace(0, rows, min(rows, ANCHORS) + 1).astype(np.intp)
        anchors = rng.integers(edges[:-1], edges[1:])
        points = embedding.of(reference, anchors)
        kernel = _centred_distances(points)
        mean = float(np.trace(kernel)) / max(len(kernel) - 1, 1)
        return cls(
            embedding=embedding,
            anchors=anchors,
            stride=rows / len(anchors),
            within=mean_distance(points),
            mean=mean,
            cumulants=_cumulants(kernel, rng),
            excess=_block_excess(kernel, mean) if dependent else None,
            most_rows=most_rows(min_effect) / 4,
        )

    def reference(self, rows: Rows) -> EnergyReference:
        """From the rows that it was fitted on."""
        return EnergyReference(self.embedding.of(rows, self.anchors), self.within)

    def check(
        self, reference: EnergyReference, rows: Rows, span: float, rng: np.random.Generator
    ) -> tuple[EnergyDistance, float]:
        """The distance, and its z-score."""
        points = self.embedding.of(rows)
        estimate = reference.compare(points, rng, MOST_PAIRS)
        variance, skewness = self.cumulants
        if variance <= 0:
            return estimate, 0.0
        anchors = len(self.anchors)
        unit, freedom = 1 / len(points) + 1 / anchors, anchors - 1.0
        excess = estimate.distance - unit * self.mean
        scale = max(unit, 1 / self.most_rows)
        deviation = np.sqrt(variance) * scale
        if self.excess is not None:
            lengths, means, deviations = self.excess
            at = np.log(np.clip(span / self.stride, lengths[0], lengths[-1]))
            excess -= np.interp(at, np.log(lengths), means)
            deviation += np.interp(at, np.log(lengths), means + deviations)
            skewness, freedom = max(skewness, DEPENDENT_SKEWNESS), float(block_freedom(anchors, np.exp(at)))
        t = max(excess, 0.0) / np.hypot(deviation, ERROR_MARGIN * estimate.distance_error)
        z = 6 / skewness * (np.cbrt(1 + skewness * t / 2) - 1) + skewness / 6
        return estimate, float(student_z(np.asarray(z), freedom))


def _centred_distances(points: Floats) -> Floats:
    kernel = np.sqrt(Neighbours(points).squared(points))
    np.fill_diagonal(kernel, 0)
    means = kernel.mean(axis=1)
    return np.subtract(means[:, None] + (means - means.mean()), kernel, out=kernel)


def _cumulants(kernel: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """The variance and the skewness of the weighted sum of chi-squares."""
    some = np.sort(rng.permutation(len(kernel))[:CUMULANT_ROWS])
    apart = kernel[np.ix_(some, some)].astype(np.float64)
    diagonal = np.diagonal(apart).var()
    np.fill_diagonal(apart, 0)
    n = len(apart)
    variance = 2 * float((apart**2).sum()) / max(n * (n - 1), 1)
    third = 8 * float(((apart @ apart) * apart).sum()) / max(n * (n - 1) * (n - 2), 1)
    skewness = LONGER_TAIL * third / max(variance, 1e-12) ** 1.5
    return variance + diagonal / SMALL_WINDOW, float(np.clip(skewness, *SKEWNESS))


def _block_excess(kernel: Floats, mean: float) -> tuple[Floats, Floats, Floats]:
    """By block length: the mean and deviation of what a block's distance to the rest exceeds independent rows' by."""
    n = len(kernel)
    lengths = block_lengths(n)[-LONGEST_BLOCKS:]
    means, deviations = [], []
    for length in lengths.astype(int):
        starts = range(0, n - length + 1, max(length // 2, 4))
        sums = np.array([kernel[at : at + length, at : at + length].sum() for at in starts])
        distances = sums / length**2 / (1 - length / n) ** 2
        means.append(max(distances.mean() - mean * (1 / length + 1 / (n - length)), 0))
        deviations.append(distances.std())
    return lengths, np.array(means), np.array(deviations)
