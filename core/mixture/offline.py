"""The offline step of DriftVis (section 4.1): a Gaussian mixture whose size BIC chooses.

W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu. Diagnosing Concept Drift with Visual Analytics. IEEE
    Conference on Visual Analytics Science and Technology (VAST), 2020.
"""

from operator import attrgetter

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.sampling import sample_rows
from .em import Em
from .gaussians import RIDGE
from .k_means import partitions

ROWS_PER_COMPONENT = 25
"""Bounds the number of components, since fewer rows give no usable covariance."""
FIT_ROWS = 2000
FARTHEST = 5.0
"""Values more standard deviations out count as this far, so that a few gross errors get no component each."""
REFINED = 3
"""EM, which takes most of the time, runs only from so many sizes: those whose k-means starts have the lowest BIC."""
FEWEST_VALUES = 20
"""A column with fewer distinct values is a code or a count. Its gaps are no sign of clusters."""


def cluster(points: Floats, rng: np.random.Generator, most: int) -> Ints:
    """Each row's component in the mixture with the lowest BIC, numbered from 0 by falling size.

    Every size up to min(`most`, n/25 + 1) is tried, on at most 2,000 rows. BIC may rise before it falls: clusters in
    a row look like one even band until nearly each has a component.

    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.normal(0, 1, (60, 2)), rng.normal(9, 1, (40, 2))])
    >>> np.bincount(cluster(points, rng, most=10)).tolist()
    [60, 40]
    """
    largest = min(most, len(points) // ROWS_PER_COMPONENT + 1)
    centred = points - points.mean(axis=0, dtype=np.float64)
    if largest == 1 or not centred.any():
        return np.zeros(len(points), dtype=np.int64)
    z = np.clip(centred / centred.std(), -FARTHEST, FARTHEST)
    sample, seed = z[sample_rows(len(z), FIT_ROWS, rng)], int(rng.integers(2**31))
    em, bic = Em(sample), attrgetter("bic")
    by_size = zip(*(partitions(view, largest, seed) for view in (sample, *_most_clustered_column(sample))), strict=True)
    starts = [em.start(np.zeros(len(sample), np.int64)), *(min(map(em.start, own), key=bic) for own in by_size)]
    found = min(map(em.refined, sorted(starts, key=bic)[:REFINED]), key=bic).gaussians.likeliest(z)
    return np.argsort(np.argsort(-np.bincount(found), kind="stable"))[found]


def _most_clustered_column(sample: Floats) -> list[Floats]:
    """The continuous column, if there is one, whose histogram has the least entropy for its spread.

    Scaled columns spread alike, so k-means on all of them cuts through noise as readily as between clusters, and EM
    does not recover from that. This column alone gives a second start.
    """
    ordered = np.sort(np.ascontiguousarray(sample.T), axis=1)
    continuous = np.flatnonzero((ordered[:, 1:] != ordered[:, :-1]).sum(axis=1) + 1 >= FEWEST_VALUES)
    if not len(continuous):
        return []
    bins = np.round(ordered[continuous] / (ordered[continuous].std(axis=1, keepdims=True) * RIDGE**0.5))
    firsts = np.flatnonzero(np.diff(bins, axis=1, prepend=-np.inf))
    shares = np.diff(firsts, append=bins.size) / len(sample)
    entropies = np.bincount(firsts // len(sample), -shares * np.log(shares))
    return [sample[:, [continuous[entropies.argmin()]]]]
