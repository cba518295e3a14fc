"""Equation 6 of DriftVis (Yang et al. 2020), as an objective for openTSNE's optimiser."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats
from .forces import attraction, planar, repulsion


class Divergence:
    """One weighted term KL(P‖Q) over the first points of a layout, as many as P has rows.

    Q compares them with the fixed `targets`, or with each other if there are none.
    """

    def __init__(self, weight: float, probabilities: sparse.csr_matrix, targets: Floats | None = None) -> None:
        self.weight = weight
        self.size = probabilities.shape[0]
        self._targets = None if targets is None else planar(targets)
        self._rows = (
            probabilities.indptr.astype(np.uint32),
            probabilities.indices.astype(np.uint32),
            probabilities.data.astype(np.float32),
        )

    def gradient(self, places: Floats, exaggeration: float = 1) -> Floats:
        """A quarter of the term's gradient, which is the scale that openTSNE's learning rates expect."""
        points = planar(places[: self.size])
        others = points if self._targets is None else self._targets
        push, total = repulsion(points, others)
        if self._targets is None:
            factor, total = self.weight, total - self.size  # a pair moves both of its points, and none meets itself
        else:
            factor = self.weight / 2
        return factor * (exaggeration * attraction(*self._rows, points, others) - push / max(total, 1e-12)).T


@dataclass(frozen=True)
class Objective:
    """A sum of divergences, to be openTSNE's `negative_gradient_method`.

    openTSNE centres the layout after each step, which would slide it off the constraints' fixed targets. So the
    embedding's last row is no point but the origin: no force acts on it, and all places are measured from it.
    """

    terms: tuple[Divergence, ...]
    exaggeration: float = 1
    mobility: Floats | float = 1
    """A factor on each point's steps. It changes the way down, and not the minima."""

    def __call__(self, embedding: Floats, *_: Any, **__: Any) -> tuple[float, Floats]:
        """No error value, which the optimiser only reports, and the gradient."""
        places = np.asarray(embedding)
        places = places - places[-1]
        gradient = np.zeros_like(places)
        for term in self.terms:
            gradient[: term.size] += term.gradient(places, self.exaggeration)
        return np.nan, gradient * self.mobility
