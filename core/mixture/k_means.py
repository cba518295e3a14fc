"""k-means for the starts of EM, with the draws and the stopping rule of scikit-learn's `KMeans`.

A mixture needs up to 18 runs on few rows. scikit-learn takes longer over checking each call than over its sums, and
longer to import than a day's window takes to run.

D. Arthur and S. Vassilvitskii. k-means++: The Advantages of Careful Seeding. ACM-SIAM Symposium on Discrete Algorithms,
    2007.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ..arrays import Floats, Ints

MOST_STEPS = 300
TOLERANCE = 1e-4
"""The steps end once the centres' squared moves add up to this part of the mean variance."""


def partitions(points: Floats, largest: int, seed: int) -> Iterator[Ints]:
    """Each row's group in k-means of 2, 3, …, `largest` groups. With few distinct rows, some groups stay empty."""
    columns = np.ones((points.shape[1] + 1, len(points)))
    np.subtract(points.T, points.mean(axis=0)[:, None], out=columns[:-1])
    tolerance = TOLERANCE * float(np.square(columns[:-1]).mean())
    draws = np.random.RandomState(seed).random_sample(largest * _trials(largest))
    lloyd = _lloyd_on_a_line if points.shape[1] == 1 else _lloyd
    for trials, group in groupby(range(2, largest + 1), _trials):
        sizes = list(group)
        seeds = _seeds(columns[:-1], sizes[-1], trials, draws)
        yield from (lloyd(columns, seeds[:size], tolerance) for size in sizes)


def _trials(size: int) -> int:
    return 2 + int(np.log(size))


def _seeds(columns: Floats, size: int, trials: int, draws: Floats) -> Floats:
    """Greedy k-means++: of a few rows drawn far from the centres so far, the one that lowers the cost most is next."""
    norms, chosen = np.square(columns).sum(axis=0), [int(draws[0] * columns.shape[1])]

    def squared_to(rows: Ints) -> Floats:
        return np.maximum(-2 * columns[:, rows].T @ columns + norms[rows, None] + norms, 0)

    nearest = squared_to(np.array(chosen))[0]
    for own in draws[1 : 1 + (size - 1) * trials].reshape(-1, trials):
        costs = nearest.cumsum()
        candidates = costs[:-1].searchsorted(own * costs[-1])
        after = np.minimum(nearest, squared_to(candidates))
        best = after.sum(axis=1).argmin()
        nearest = after[best]
        chosen.append(int(candidates[best]))
    return columns[:, chosen].T


def _lloyd(columns: Floats, centres: Floats, tolerance: float) -> Ints:
    """`columns` is (dimensions, rows) with a last line of ones, so that one product gives both sums and counts."""
    rows, groups = np.ascontiguousarray(columns.T), np.eye(len(centres))
    labels = _nearest(columns, centres)
    sums = groups[labels].T @ rows
    for _ in range(MOST_STEPS):
        before, centres = centres, _means(sums[:, :-1], sums[:, -1:], centres)
        earlier, labels = labels, _nearest(columns, centres)
        moved = (labels != earlier).nonzero()[0]
        if not len(moved) or np.vdot(shift := centres - before, shift) <= tolerance:
            break
        sums += (groups[labels[moved]] - groups[earlier[moved]]).T @ rows[moved]
    return labels


def _lloyd_on_a_line(columns: Floats, centres: Floats, tolerance: float) -> Ints:
    """In one dimension a group is a stretch of the sorted values, and its sum a difference of running sums."""
    ordered, places = np.sort(columns[0]), np.sort(centres[:, 0])
    sums, edges = np.append(0, ordered.cumsum()), np.full(len(places) + 1, len(ordered))
    edges[0] = 0
    for _ in range(MOST_STEPS):
        edges[1:-1] = ordered.searchsorted((places[1:] + places[:-1]) / 2)
        below = sums[edges]
        before, places = places, _means(below[1:] - below[:-1], edges[1:] - edges[:-1], places)
        if np.vdot(shift := places - before, shift) <= tolerance:
            break
    return ((places[1:] + places[:-1]) / 2).searchsorted(columns[0], "right")


def _nearest(columns: Floats, centres: Floats) -> Ints:
    """Of equally near centres, the first. `argmax` over so short an axis would take longer than all of this."""
    weights = np.empty((len(centres), len(columns)))
    weights[:, :-1], weights[:, -1] = centres, np.vecdot(centres, centres) / -2
    nearness, from_last = weights @ columns, np.arange(len(centres), 0, -1, dtype=np.uint8)
    return len(centres) - ((nearness == nearness.max(axis=0)) * from_last[:, None]).max(axis=0)


def _means(sums: Floats, counts: Floats | Ints, centres: Floats) -> Floats:
    """An empty group keeps its centre."""
    return np.divide(sums, counts, out=centres.copy(), where=counts > 0)
