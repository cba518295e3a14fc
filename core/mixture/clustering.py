"""The mixture and the space that it lives in, as later stages and views see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.pca import randomised_pca
from ..numerics.sampling import sample_rows
from ..store.part import Part
from .gaussians import Gaussians
from .incremental import Mixture

MOST_DIMENSIONS = 20
ROWS_PER_DIMENSION = 5
"""A covariance in more dimensions needs more rows than a component usually has."""
FIT_ROWS = 2000


@dataclass(frozen=True)
class Subspace:
    """The scaled features, or their leading principal components if they are many."""

    axes: Floats | None
    """(features, dimensions); None leaves the features as they are."""

    @classmethod
    def fit(cls, matrix: Floats, rng: np.random.Generator, ignored: Bools | None = None) -> Self:
        """The `ignored` features get no part in any axis."""
        if ignored is not None and ignored.any():
            kept = cls.fit(matrix[:, ~ignored], rng).axes
            kept = np.eye(int((~ignored).sum()), dtype=matrix.dtype) if kept is None else kept
            axes = np.zeros((len(ignored), kept.shape[1]), kept.dtype)
            axes[~ignored] = kept
            return cls(axes)
        dimensions = min(MOST_DIMENSIONS, max(2, len(matrix) // ROWS_PER_DIMENSION))
        if matrix.shape[1] <= dimensions:
            return cls(None)
        return cls(randomised_pca(matrix[sample_rows(len(matrix), FIT_ROWS, rng)], dimensions, rng)[1])

    def embed(self, matrix: Floats) -> Floats:
        return matrix if self.axes is None else matrix @ self.axes


@dataclass(frozen=True)
class Clustering:
    """The components at one window, and the component of each of its rows."""

    subspace: Subspace
    mixture: Mixture
    labels: Ints
    merged: "Clustering | None" = None

    @classmethod
    def load(cls, parts: Mapping[str, Part]) -> Self:
        """The components as they were after a stored window, from `history.state(window, "mixture")`."""
        arrays, meta = parts["mixture"].arrays, parts["mixture"].meta
        gaussians, regions = (Gaussians(**parts[name].arrays) for name in ("gaussians", "regions"))
        mixture = Mixture(gaussians, regions, arrays["ids"], meta["next_id"], arrays["buffer"], meta["seen"])
        return cls(Subspace(parts["subspace"].arrays.get("axes")), mixture, labels=np.empty(0, dtype=np.int64))

    @property
    def after(self) -> "Clustering":
        """The same, once the window's merge decisions have been applied."""
        return self.merged or self

    @cached_property
    def ids(self) -> Ints:
        return np.array(sorted(set(self.mixture.ids.tolist())))

    @cached_property
    def components(self) -> Gaussians:
        """One Gaussian for each of `ids`."""
        return self.mixture.gaussians.pooled(np.searchsorted(self.ids, self.mixture.ids))

    def embed(self, matrix: Floats) -> Floats:
        """Rows of `Features.matrix` in the space of `components`."""
        return self.subspace.embed(matrix)

    def assign(self, matrix: Floats) -> Ints:
        """The likeliest component of each row of a `Features.matrix`."""
        return self.mixture.ids[self.mixture.gaussians.likeliest(self.embed(matrix))]
