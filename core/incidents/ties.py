"""What each number should be, given the others in its row: a Gaussian that follows the recent past.

With precision P, the residual of variable j is (P(z − μ))ⱼ / Pⱼⱼ. It stays put when the season moves all tied columns
together, and moves when one of them breaks. Missing and broken values are replaced by their conditional means, so that
they spoil no other column's residual, and the moments are updated as in one step of EM.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..store.part import Part

MOST_TIED = 96
"""Of more variables, those with the closest ties in the reference are followed. The state grows with the square."""
MEMORY = 100
"""In stretches: a stretch's weight in the moments falls by 1/e in this time."""
RIDGE = 0.002
"""Added to the correlations' diagonal, so that near copies do not make a residual of rounding noise."""
MOST_PATTERNS = 32
"""So many patterns of absent values are completed exactly. Rows with rarer ones have no residuals."""
LEAST_EXPLAINED = 0.2
"""A variable of whose variance the others explain less has no residual: it would repeat the variable's own level."""
RELATED = 0.3
_CLIP = 6.0


@dataclass(frozen=True)
class Gaussian:
    mean: Floats
    """A column vector."""
    covariance: Floats
    precision: Floats

    @cached_property
    def is_explained(self) -> Bools:
        """Which variables have a residual."""
        return 1 - 1 / (self.precision.diagonal() * self.covariance.diagonal()) > LEAST_EXPLAINED


@dataclass(frozen=True)
class Ties:
    variables: Ints
    moments: Floats
    """Summed over stretches, so that the first entry is their weight."""

    @staticmethod
    def choose(z: Floats, candidates: Ints) -> Ints:
        """The variables to follow, from the reference's (variables, rows)."""
        if len(candidates) <= MOST_TIED:
            return candidates
        filled = z[candidates]
        filled[np.isnan(filled)] = 0
        closest = filled @ filled.T
        np.abs(closest, out=closest)
        np.fill_diagonal(closest, 0)
        return np.sort(candidates[np.argsort(-closest.max(axis=1), kind="stable")[:MOST_TIED]])

    @classmethod
    def independent(cls, variables: Ints, weight: float = 1e-6) -> Self:
        """A start that weighs next to nothing."""
        return cls(variables, weight * np.eye(len(variables) + 1))

    def learned(self, moments: Floats) -> Self:
        return type(self)(self.variables, (1 - 1 / MEMORY) * self.moments + moments)

    @cached_property
    def positions(self) -> dict[int, int]:
        """Of each variable among those that are followed."""
        return {variable: at for at, variable in enumerate(self.variables.tolist())}

    @cached_property
    def gaussian(self) -> Gaussian:
        mean = self.moments[0, 1:] / self.moments[0, 0]
        covariance = self.moments[1:, 1:] / self.moments[0, 0] - mean[:, None] * mean
        covariance.flat[:: len(mean) + 1] += RIDGE * np.abs(covariance.diagonal()) + 1e-6
        return Gaussian(mean[:, None], covariance, np.linalg.inv(covariance))

    @cached_property
    def _are_related(self) -> Bools:
        covariance = self.gaussian.covariance
        return np.abs(covariance) / np.sqrt(covariance.diagonal()[:, None] * covariance.diagonal()) > RELATED

    def with_related(self, variables: Sequence[int]) -> set[int]:
        """Some variables, and all that move with them."""
        found = set(variables)
        for one in variables:
            if one in self.positions:
                found.update(compress(self.positions, self._are_related[self.positions[one]].tolist()))
        return found

    def related(self, variable: int, partial: bool = False) -> list[int]:
        """The others that move with a variable; or, if `partial`, whose residuals lean on it. The closest first."""
        if (at := self.positions.get(variable)) is None:
            return []
        matrix = self.gaussian.precision if partial else self.gaussian.covariance
        closeness = (np.abs(matrix[at]) / np.sqrt(matrix[at, at] * matrix.diagonal())).tolist()
        close = [other for other, value in enumerate(closeness) if value > RELATED and other != at]
        return self.variables[sorted(close, key=lambda one: -closeness[one])].tolist()

    def complete(self, z: Floats, broken: Bools | None = None) -> "Completed":
        """Both are (followed variables, rows). A broken value has a residual, and plays no part in the others'."""
        return Completed(self.gaussian, z, broken)

    def save(self) -> Part:
        return Part({"variables": self.variables, "moments": self.moments})

    @classmethod
    def load(cls, part: Part) -> Self:
        return cls(**part.arrays)


class Completed:
    """Rows about their mean, with conditional means in place of the absent values."""

    def __init__(self, gaussian: Gaussian, z: Floats, broken: Bools | None) -> None:
        self._gaussian, self.z, self._filled = gaussian, z, z - gaussian.mean
        self._absent = np.isnan(z) if broken is None else np.isnan(z) | broken
        self._doubt = np.zeros((len(z), len(z)))
        self._lacking = self._unusable = np.empty(0, np.intp)
        if np.count_nonzero(self._absent):
            self._lacking = np.flatnonzero(self._absent.any(axis=1))
            self._fill()

    def _fill(self) -> None:
        filled, precision = self._filled, self._gaussian.precision
        np.copyto(filled, 0, where=self._absent)
        patterns = _patterns(self._absent[self._lacking])
        for rows in patterns[:MOST_PATTERNS]:
            lacking = self._absent[:, rows[0]].nonzero()[0]
            own = precision[lacking[:, None], lacking]
            conditional = 1 / own if len(lacking) == 1 else np.linalg.inv(own)
            if len(rows) == filled.shape[1]:
                filled[lacking] = -conditional @ precision[lacking] @ filled
            else:
                filled[lacking[:, None], rows] = -conditional @ precision[lacking] @ filled.take(rows, axis=1)
            self._doubt[lacking[:, None], lacking] += len(rows) * conditional
        self._unusable = np.concatenate([self._unusable, *patterns[MOST_PATTERNS:]])

    def residuals(self) -> Floats:
        """(variables, rows); NaN where there is none."""
        gaussian, filled, lacking = self._gaussian, self._filled, self._lacking
        residuals = (gaussian.precision / gaussian.precision.diagonal()[:, None] @ filled).astype(np.float32)
        if len(lacking):
            own = self.z[lacking] - gaussian.mean[lacking] - filled[lacking]
            residuals[lacking] = np.where(self._absent[lacking], own, residuals[lacking])
            residuals[:, self._unusable] = np.nan
        residuals[~gaussian.is_explained] = np.nan
        return residuals

    def moments(self, clipped: bool = True) -> Floats:
        """The mean outer product of the rows, each with a leading 1."""
        gaussian, (size, rows) = self._gaussian, self._filled.shape
        if size < 2 or not rows:
            return np.zeros((size + 1, size + 1))
        reach = (_CLIP if clipped else np.inf) * np.maximum(np.sqrt(gaussian.covariance.diagonal()), 1)[:, None]
        whole = np.empty((size + 1, rows))
        whole[0] = 1
        np.minimum(np.maximum(self._filled, -reach, out=whole[1:]), reach, out=whole[1:])
        whole[1:] += gaussian.mean
        if len(self._unusable):
            whole[:, self._unusable] = 0
        moments = whole @ whole.T
        moments[1:, 1:] += self._doubt
        return moments / rows


def _patterns(absent: Bools) -> list[Ints]:
    """The rows that lack the same variables, the commonest such set first."""
    if np.count_nonzero(absent) == absent.size:
        return [np.arange(absent.shape[1])]
    rows = np.flatnonzero(absent.any(axis=0))
    if len(absent) == 1:
        return [rows]
    packed = np.packbits(absent.take(rows, axis=1), axis=0)
    order = np.lexsort(packed[::-1])
    rows, packed = rows[order], packed.take(order, axis=1)
    edges = [0, *((packed[:, 1:] != packed[:, :-1]).any(axis=0).nonzero()[0] + 1).tolist(), len(rows)]
    return sorted((rows[start:stop] for start, stop in pairwise(edges)), key=len, reverse=True)
