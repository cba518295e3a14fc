"""The mixture as later stages and views see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..store.part import Part
from .gaussians import Gaussians
from .incremental import Mixture
from .subspace import Subspace


def load_mixture(parts: Mapping[str, Part]) -> tuple[Subspace, Mixture]:
    """The subspace and the mixture in the mixture stage's saved state."""
    arrays, meta = parts["mixture"].arrays, parts["mixture"].meta
    gaussians, regions = (Gaussians(**parts[name].arrays) for name in ("gaussians", "regions"))
    mixture = Mixture(gaussians, regions, arrays["ids"], meta["next_id"], arrays["buffer"], meta["seen"])
    return Subspace(parts["subspace"].arrays.get("axes")), mixture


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
        return cls(*load_mixture(parts), labels=np.empty(0, dtype=np.int64))

    @property
    def after(self) -> "Clustering":
        """The same, once the window's merge decisions have been applied."""
        return self.merged or self

    @cached_property
    def ids(self) -> Ints:
        return np.unique(self.mixture.ids)

    @cached_property
    def _components(self) -> Gaussians:
        return self.mixture.gaussians.pooled(np.searchsorted(self.ids, self.mixture.ids))

    @property
    def counts(self) -> Floats:
        return self._components.counts

    @property
    def means(self) -> Floats:
        return self._components.means

    @property
    def covariances(self) -> Floats:
        return self._components.covariances

    def embed(self, matrix: Floats) -> Floats:
        """Rows of `Features.matrix` in the space of `means` and `covariances`."""
        return self.subspace.embed(matrix)

    def assign(self, matrix: Floats) -> Ints:
        """The likeliest component of each row of a `Features.matrix`."""
        return self.mixture.ids[self.mixture.gaussians.likeliest(self.embed(matrix))]
