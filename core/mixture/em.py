"""Expectation-maximisation for Gaussians with full covariances, step for step as scikit-learn's `GaussianMixture`.

A Gaussian's log-density is linear in the products xᵢxⱼ of a row that ends in a 1, and its moments are sums of those
products. So they are formed once, and each half of a step is one matrix product, whatever the number of Gaussians.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .gaussians import Gaussians

TOLERANCE = 0.01
"""EM stops at this gain in log-likelihood per row. Only the rows' labels are kept, and those settle early."""
MOST_STEPS = 100
LEAST_LOG = -50.0
"""Of a row's weight in a Gaussian, relative to its greatest. Far smaller numbers would only slow arithmetic."""


@dataclass(frozen=True)
class Candidate:
    """A mixture, and what it makes of the sample."""

    gaussians: Gaussians
    membership: Floats
    """(Gaussians, rows)."""
    likelihood: float
    """The mean log-density of the rows."""

    @property
    def bic(self) -> float:
        (size, dimensions), rows = self.gaussians.means.shape, self.membership.shape[1]
        return float((size * (dimensions + 1) * (dimensions + 2) / 2 - 1) * np.log(rows) - 2 * rows * self.likelihood)


class Em:
    """Fits mixtures to one sample of (rows, dimensions), which must be centred and scaled."""

    def __init__(self, sample: Floats) -> None:
        self._width = sample.shape[1] + 1
        self._first, self._second = np.nonzero(np.tri(self._width, dtype=bool))
        columns = np.vstack([sample.T, np.ones(len(sample))])
        self._products = np.empty((len(self._first), len(sample)))
        for at, column in enumerate(columns):
            np.multiply(columns[: at + 1], column, out=self._products[at * (at + 1) // 2 :][: at + 1])
        self._halves = np.where(self._first == self._second, -0.5, -1.0)

    def start(self, labels: Ints) -> Candidate:
        """A Gaussian for each group of rows."""
        return self._step((labels == np.bincount(labels).nonzero()[0][:, None]).astype(np.float64))

    def refined(self, start: Candidate) -> Candidate:
        current, before = start, -np.inf
        for _ in range(MOST_STEPS):
            gain, before = current.likelihood - before, current.likelihood
            current = self._step(current.membership)
            if abs(gain) < TOLERANCE or len(current.gaussians) == 1:
                break
        return current

    def _step(self, membership: Floats) -> Candidate:
        gaussians = self._maximised(membership)
        logs = self._coefficients(gaussians) @ self._products
        top = logs.max(axis=0)
        logs -= top
        weights = np.exp(np.maximum(logs, LEAST_LOG, out=logs), out=logs)
        total = weights.sum(axis=0)
        weights /= total
        return Candidate(gaussians, weights, float((top + np.log(total)).sum()) / len(top))

    def _maximised(self, membership: Floats) -> Gaussians:
        moments = np.empty((len(membership), self._width, self._width))
        moments[:, self._first, self._second] = moments[:, self._second, self._first] = membership @ self._products.T
        counts, sums = moments[:, -1, -1], moments[:, -1, :-1]
        means = sums / counts[:, None]
        return Gaussians(counts, means, moments[:, :-1, :-1] - sums[:, :, None] * means[:, None, :])

    def _coefficients(self, gaussians: Gaussians) -> Floats:
        """Of the products, in the log of each Gaussian's weight × density."""
        maps = gaussians.whitening
        coefficients = (maps.transpose(0, 2, 1) @ maps)[:, self._first, self._second] * self._halves
        coefficients[:, -1] += gaussians.log_peaks
        return coefficients
