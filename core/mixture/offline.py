"""The offline step of DriftVis (section 4.1): a Gaussian mixture whose size BIC chooses.

W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu. Diagnosing Concept Drift with Visual Analytics. IEEE
    Conference on Visual Analytics Science and Technology (VAST), 2020.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.libraries import loading, one_thread_each
from ..numerics.quiet import no_warnings
from ..numerics.sampling import sample_rows
from .gaussians import RIDGE, Gaussians

if TYPE_CHECKING:
    from sklearn.mixture import GaussianMixture

ROWS_PER_COMPONENT = 25
"""Bounds the number of components, since fewer rows give no usable covariance."""
FIT_ROWS = 2000
FARTHEST = 5.0
"""Values more standard deviations out count as this far, so that a few gross errors get no component each."""
TOLERANCE = 0.01
"""EM stops at this gain in log-likelihood per row. Only the rows' labels are kept, and those settle early."""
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
    views = [sample, *_most_clustered_column(sample)]
    with one_thread_each(), no_warnings():
        # k-means warns of fewer distinct rows than clusters, and EM of its last iteration. BIC judges what they give.
        starts = sorted((_start(sample, views, size, seed) for size in range(1, largest + 1)), key=lambda one: one[0])
        models = (_fit(sample, start) for _, start in starts[:REFINED])
        found = min(models, key=lambda model: model.bic(sample)).predict(z)
    return np.argsort(np.argsort(-np.bincount(found), kind="stable"))[found]


def _start(sample: Floats, views: list[Floats], size: int, seed: int) -> tuple[float, Gaussians]:
    """Of the partitions that k-means finds in each view of the sample, the one with the lowest BIC, and that BIC."""
    with loading():
        from sklearn.cluster import KMeans

    rows, dimensions = sample.shape
    starts = []
    for view in views if size > 1 else views[:1]:
        labels = KMeans(size, random_state=seed).fit_predict(view) if size > 1 else np.zeros(rows, np.int64)
        present, groups = np.unique(labels, return_inverse=True)
        start = Gaussians.of(sample, groups, len(present))
        likelihood = np.logaddexp.reduce(start.log_joint(start.distances(sample)), axis=1).sum()
        starts.append((len(start) * (dimensions + 1) * (dimensions + 2) / 2 * np.log(rows) - 2 * likelihood, start))
    return min(starts, key=lambda one: one[0])


def _fit(sample: Floats, start: Gaussians) -> "GaussianMixture":
    with loading():
        from sklearn.mixture import GaussianMixture

    return GaussianMixture(
        len(start),
        tol=TOLERANCE,
        reg_covar=RIDGE,
        weights_init=start.counts / len(sample),
        means_init=start.means,
        precisions_init=np.linalg.inv(start.covariances),
        random_state=0,
    ).fit(sample)


def _most_clustered_column(sample: Floats) -> list[Floats]:
    """The continuous column, if there is one, whose histogram has the least entropy for its spread.

    Scaled columns spread alike, so k-means on all of them cuts through noise as readily as between clusters, and EM
    does not recover from that. This column alone gives a second start.
    """

    def entropy(column: Floats) -> float:
        shares = np.unique(np.round(column / (column.std() * RIDGE**0.5)), return_counts=True)[1] / len(column)
        return -float(shares @ np.log(shares))

    columns = [column for column in sample.T if len(np.unique(column)) >= FEWEST_VALUES]
    return [min(columns, key=entropy)[:, None]] if columns else []
