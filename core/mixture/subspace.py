"""The space in which the mixture lives: the scaled features, or their leading principal components if they are many."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, sample_rows

MOST_DIMENSIONS = 20
ROWS_PER_DIMENSION = 5
FIT_ROWS = 2000


@dataclass(frozen=True)
class Subspace:
    axes: Floats | None
    """(features, dimensions); None leaves the features as they are."""

    @classmethod
    def fit(cls, matrix: Floats, rng: np.random.Generator) -> Self:
        dimensions = min(MOST_DIMENSIONS, max(2, len(matrix) // ROWS_PER_DIMENSION))
        if matrix.shape[1] <= dimensions:
            return cls(None)
        sample = matrix[sample_rows(len(matrix), FIT_ROWS, rng)].astype(np.float64)
        axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2][:dimensions]
        return cls(np.ascontiguousarray(axes.T, dtype=np.float32))

    def embed(self, matrix: Floats) -> Floats:
        return matrix if self.axes is None else matrix @ self.axes
