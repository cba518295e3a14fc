"""An incremental PCA whose layout is kept steady by a Procrustes transform (section 2.2 of the paper).

T. Fujiwara, J.-K. Chou, Shilpika, P. Xu, L. Ren and K.-L. Ma. An Incremental Dimensionality Reduction Method for
    Visualizing Streaming Multidimensional Data. IEEE Transactions on Visualization and Computer Graphics 26(1), 2020.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import orthogonal_procrustes

from ..arrays import Bools, Floats
from ..numerics.pca import IncrementalPca

MEDIAN_ROWS = 128
WILD = 10
"""A row this many times as far from the median as nine in ten rows are would take over an axis."""


def ordinary(rows: Floats) -> Bools:
    """Which rows are not `WILD`."""
    gaps = rows - np.median(rows[:: -(-len(rows) // MEDIAN_ROWS)], axis=0)
    distances = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
    usual = np.quantile(distances, 0.9, method="lower")
    return distances <= WILD * max(usual, 1)


@dataclass(frozen=True)
class SimilarityTransform:
    """A similarity transform of the plane: `places @ matrix + offset`."""

    matrix: Floats
    offset: Floats

    @classmethod
    def procrustes(cls, places: Floats, onto: Floats) -> Self:
        """The translation, uniform scaling, rotation and reflection that lay `places` best over `onto`."""
        source, target = places - places.mean(axis=0), onto - onto.mean(axis=0)
        spreads = np.sqrt([np.square(source).mean(), np.square(target).mean()])
        scale = spreads[1] / spreads[0] if spreads.min() > 1e-9 else 1.0
        matrix = scale * orthogonal_procrustes(source, target)[0]
        return cls(matrix, onto.mean(axis=0) - places.mean(axis=0) @ matrix)

    def __call__(self, places: Floats) -> Floats:
        return places @ self.matrix + self.offset


@dataclass(frozen=True)
class SteadyPca:
    """An incremental PCA whose layout neither flips nor turns from one update to the next."""

    model: IncrementalPca
    alignment: SimilarityTransform

    @classmethod
    def fit(cls, rows: Floats, weight: float = 1) -> Self:
        return cls(IncrementalPca.fit(rows[ordinary(rows)], weight), SimilarityTransform(np.eye(2), np.zeros(2)))

    def update(self, rows: Floats, forgetting: float, weight: float, landmarks: Floats) -> Self:
        """Learn from `rows`, and lay the result over the present layout so that the `landmarks` move least."""
        model = self.model.update(rows[ordinary(rows)], forgetting, weight)
        return type(self)(model, SimilarityTransform.procrustes(model.project(landmarks), self.place(landmarks)))

    def place(self, rows: Floats) -> Floats:
        return self.alignment(self.model.project(rows))
