"""The drift degree: equation 2 of DriftVis (Yang et al., 2020).

D = Σᵢ |Xⁱ|/|X| · d(Xⁱ, X̂ⁱ), over the components i of a window X and the training rows X̂, with d the energy distance
of equation 1. A component that has no training row has d = 1.

W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu. Diagnosing Concept Drift with Visual Analytics. IEEE
    Conference on Visual Analytics Science and Technology (VAST), 2020.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..drift.energy import column_terms, energy_degree


@dataclass(frozen=True)
class Degree:
    overall: float
    by_component: dict[int, float]
    by_column: Floats


def drift_degree(
    window: Floats, components: Ints, training: Floats, training_components: Ints, columns: Ints | None = None
) -> Degree:
    """Equation 2 overall and, if `columns` numbers the source column of each dimension, for each column on its own.

    A column of several dimensions (one-hot, or embedded) is measured by the L1 distance. For categories that is
    the energy distance under the discrete metric.
    """
    width = 0 if columns is None else int(columns.max(initial=-1)) + 1
    overall, by_component, by_column = 0.0, {}, np.zeros(width)
    for component in np.bincount(components).nonzero()[0].tolist():
        rows = window.take((components == component).nonzero()[0], axis=0)
        known = training.take((training_components == component).nonzero()[0], axis=0)
        share = len(rows) / len(window)
        by_component[component] = energy_degree(rows, known) if len(known) else 1.0
        overall += share * by_component[component]
        if columns is not None:
            by_column += share * (_column_degrees(rows, known, columns, width) if len(known) else 1.0)
    return Degree(overall, by_component, by_column)


def _column_degrees(rows: Floats, known: Floats, columns: Ints, width: int) -> Floats:
    excess, between = (np.bincount(columns, term, width) for term in column_terms(rows, known))
    return np.divide(excess, between, out=np.zeros(width), where=between > 0)
