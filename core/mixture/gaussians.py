"""A set of Gaussians, each kept as the exact moments of the rows that it has taken in.

T. F. Chan, G. H. Golub and R. J. LeVeque. Updating Formulae and a Pairwise Algorithm for Computing Sample Variances.
    Technical report, Stanford University, 1979.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import fdtri

from ..arrays import Floats, Ints

RIDGE = 0.01
"""Added to every variance, in scaled units, so that constant and one-hot dimensions have a density."""
COVERAGE = 0.95
BLOCK_ROWS = 1024


@dataclass(frozen=True)
class Gaussians:
    counts: Floats
    means: Floats
    scatters: Floats
    """Sums of the outer products of the rows' deviations from their mean."""

    @classmethod
    def of(cls, points: Floats, groups: Ints, size: int) -> Self:
        """The moments of `size` groups of rows. A group may be empty."""
        dimensions = points.shape[1]
        means, scatters = np.zeros((size, dimensions)), np.zeros((size, dimensions, dimensions))
        counts = np.bincount(groups, minlength=size)
        ordered = np.asarray(points[groups.argsort(kind="stable")], dtype=np.float64)
        for group, (count, end) in enumerate(zip(counts.tolist(), counts.cumsum().tolist(), strict=True)):
            if count:
                members = ordered[end - count : end]
                means[group] = members.sum(axis=0) / count
                members -= means[group]
                scatters[group] = members.T @ members
        return cls(counts.astype(np.float64), means, scatters)

    @classmethod
    def join(cls, *sets: Self) -> Self:
        return cls(*(np.concatenate([getattr(s, name) for s in sets]) for name in ("counts", "means", "scatters")))

    def __len__(self) -> int:
        return len(self.counts)

    def arrays(self) -> dict[str, Floats]:
        return {"counts": self.counts, "means": self.means, "scatters": self.scatters}

    def take(self, which: Ints) -> Self:
        return type(self)(self.counts[which], self.means[which], self.scatters[which])

    def pooled(self, groups: Ints) -> Self:
        """One Gaussian for each group 0, 1, …, with the moments of all its members' rows (Chan et al., 1979)."""
        member = (groups == np.arange(groups.max() + 1)[:, None]).astype(np.float64)
        counts = member @ self.counts
        means = member @ (self.means * self.counts[:, None]) / counts[:, None]
        apart = self.means - means[groups]
        spread = self.scatters + self.counts[:, None, None] * apart[:, :, None] * apart[:, None, :]
        return type(self)(counts, means, np.tensordot(member, spread, axes=1))

    def updated(self, points: Floats, groups: Ints) -> Self:
        """These Gaussians after each row has joined the one that `groups` names."""
        new = self.of(points, groups, len(self))
        counts, apart = self.counts + new.counts, new.means - self.means
        moves = apart * (new.counts / counts)[:, None]
        between = self.counts[:, None, None] * apart[:, :, None] * moves[:, None, :]
        return type(self)(counts, self.means + moves, self.scatters + new.scatters + between)

    @cached_property
    def covariances(self) -> Floats:
        size, dimensions = self.means.shape
        found = self.scatters.reshape(size, dimensions**2) / self.counts[:, None]
        found[:, :: dimensions + 1] += RIDGE
        return found.reshape(size, dimensions, dimensions)

    @cached_property
    def whitening(self) -> Floats:
        """(Gaussians, d, d + 1): for each, the map of a row with a 1 at its end to independent standard scores."""
        maps = np.linalg.inv(np.linalg.cholesky(self.covariances))
        return np.concatenate([maps, -maps @ self.means[:, :, None]], axis=2)

    @cached_property
    def log_peaks(self) -> Floats:
        """The log of each Gaussian's weight × density at its mean."""
        log_scales = np.log(self.whitening.diagonal(axis1=1, axis2=2) / np.sqrt(2 * np.pi)).sum(axis=1)
        return np.log(self.counts / self.counts.sum()) + log_scales

    @cached_property
    def limits(self) -> Floats:
        """The squared Mahalanobis distance that bounds each Gaussian's 95% region.

        This is Hotelling's prediction region, which allows for moments estimated from few rows and tends to the
        chi-square quantile. Below 3d rows it would grow without bound, and is held at that size.
        """
        d = self.means.shape[1]
        n = np.maximum(self.counts, 3 * d + 2)
        return d * (n + 1) / (n - d) * fdtri(d, n - d, COVERAGE)

    def distances(self, points: Floats) -> Floats:
        """Squared Mahalanobis distances, as (rows, Gaussians)."""
        size, dimensions = self.means.shape
        maps = self.whitening.reshape(-1, dimensions + 1).astype(points.dtype, copy=False)
        found = np.empty((size, len(points)), dtype=points.dtype)
        for start in range(0, len(points), BLOCK_ROWS):
            block = points[start : start + BLOCK_ROWS]
            extended = np.empty((len(block), dimensions + 1), points.dtype)
            extended[:, :-1], extended[:, -1] = block, 1
            white = (maps @ extended.T).reshape(size, dimensions, len(block))
            np.einsum("kdn,kdn->kn", white, white, out=found[:, start : start + BLOCK_ROWS])
        return found.T  # with each Gaussian's distances together, sums and extremes over the Gaussians are quick

    def log_joint(self, distances: Floats) -> Floats:
        """The log of weight × density, from `distances`."""
        return self.log_peaks.astype(distances.dtype) - distances / 2

    def likeliest(self, points: Floats) -> Ints:
        return self.log_joint(self.distances(points)).argmax(axis=1)

    def closest_pair(self) -> tuple[int, int]:
        """The two Gaussians with the smallest Bhattacharyya distance."""
        first, second = np.triu_indices(len(self), 1)
        between = (self.covariances[first] + self.covariances[second]) / 2
        apart = self.means[first] - self.means[second]
        own = np.linalg.slogdet(self.covariances)[1]
        shift = np.einsum("pd,pd->p", apart, np.linalg.solve(between, apart[..., None])[..., 0]) / 8
        best = np.argmin(shift + (np.linalg.slogdet(between)[1] - (own[first] + own[second]) / 2) / 2)
        return int(first[best]), int(second[best])
