"""Places in a layout for rows that took no part in it, from those of their nearest points."""

import numpy as np

from ..arrays import Floats
from ..numerics.distances import Neighbours
from ..numerics.threads import on_threads

THREAD_ROWS = 4096
PLACING_NEIGHBOURS = 5
SAME_CLUSTER = 4.0
"""A neighbour this far from the nearest in the layout has a quarter of its weight. t-SNE leaves wider gaps."""


def interpolate(rows: Floats, points: Floats, places: Floats) -> Floats:
    """Places for `rows` in a layout that holds `points` at `places`.

    A row goes to the mean of its nearest points' places, weighted by inverse squared distance. Those that lie far
    from the very nearest in the layout count less, so that no row lands in the gap between two clusters.
    """
    neighbours, count = Neighbours(points), min(PLACING_NEIGHBOURS, len(points))

    def place(start: int) -> Floats:
        columns, near = neighbours.closest(rows[start : start + THREAD_ROWS], count)
        around = places.T.take(columns.T, axis=1)
        apart = np.square(around - around[:, :1]).sum(axis=0)
        weights = (near.T[:1] + 1e-12) / (near.T + 1e-12) / (1 + apart / SAME_CLUSTER**2) ** 2
        return (weights / weights.sum(axis=0) * around).sum(axis=1).T

    return np.concatenate(on_threads(place, range(0, max(len(rows), 1), THREAD_ROWS)), dtype=np.float32)
