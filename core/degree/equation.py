"""The drift degree: equation 2 of DriftVis (Yang et al., 2020).

D = Σᵢ |Xⁱ|/|X| · d(Xⁱ, X̂ⁱ), over the components i of a window X and the training rows X̂, with d the energy distance
of equation 1. A component that has no training row has d = 1.

W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu. Diagnosing Concept Drift with Visual Analytics. IEEE
    Conference on Visual Analytics Science and Technology (VAST), 2020.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..drift.energy import degree_of, energy_degree
from ..drift.pooled import MOST_ROWS, PooledDistances, pooled_column_terms


@dataclass(frozen=True)
class Degree:
    overall: float
    by_component: dict[int, float]
    by_column: Floats


def drift_degree(
    window: Floats,
    components: Ints,
    training: Floats,
    training_components: Ints,
    columns: Ints | None = None,
    within: Mapping[int, float] | None = None,
) -> Degree:
    """Equation 2 overall and, if `columns` numbers the source column of each dimension, for each column on its own.

    A column of several dimensions (one-hot, or embedded) is measured by the L1 distance. For categories that is
    the energy distance under the discrete metric. `within` has the mean distance of each component's training rows,
    if that is known.
    """
    sides = np.concatenate([2 * components, 2 * training_components + 1])
    sizes = np.bincount(sides, minlength=2 * (sides.max() // 2 + 1))
    points = np.concatenate([window, training]).take(sides.argsort(kind="stable"), axis=0)
    ends, shares = sizes.cumsum(), sizes[::2] / len(window)
    compared = (sizes[::2] * sizes[1::2]).nonzero()[0]
    edges = np.array([ends[::2] - sizes[::2], ends[::2], ends[1::2]]).T
    degrees = np.ones(len(shares))
    degrees[compared] = _degrees(points, edges, compared, within or {})
    width = 0 if columns is None else int(columns.max(initial=-1)) + 1
    by_column = np.ones((len(shares), width))
    if columns is not None:
        slots = (np.arange(len(compared))[:, None] * width + columns).ravel()
        terms = pooled_column_terms(points, edges[compared])
        excess, between = (np.bincount(slots, term.ravel(), len(compared) * width) for term in terms)
        ratios = np.divide(excess, between, out=np.zeros(len(excess)), where=between > 0)
        by_column[compared] = ratios.reshape(len(compared), width)
    by_component = {at: degrees.item(at) for at in shares.nonzero()[0].tolist()}
    return Degree(min(float(shares @ degrees), 1.0), by_component, shares @ by_column)


def _degrees(points: Floats, edges: Ints, compared: Ints, known: Mapping[int, float]) -> list[float]:
    """For each component, `edges` holds where its rows begin, where its training rows begin, and where these end."""
    ends = edges[compared].tolist()
    if len(points) > MOST_ROWS:
        return [energy_degree(points[first:middle], points[middle:last]) for first, middle, last in ends]
    distances, found = PooledDistances(points, points[edges[:, 0].repeat(edges[:, 2] - edges[:, 0])]), []
    for at, (first, middle, last) in zip(compared.tolist(), ends, strict=True):
        within, between = distances.means(first, middle, last)
        found.append(degree_of(between, within + (known[at] if known else distances.means(middle, last, last)[0])))
    return found
