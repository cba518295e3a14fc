"""Places in a layout for rows that took no part in it, from those of their nearest points."""

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiling import compiled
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
        columns, near = closest(neighbours, rows[start : start + THREAD_ROWS], count)
        around = places.T.take(columns.T, axis=1)
        apart = np.square(around - around[:, :1]).sum(axis=0)
        weights = (near.T[:1] + 1e-12) / (near.T + 1e-12) / (1 + apart / SAME_CLUSTER**2) ** 2
        return (weights / weights.sum(axis=0) * around).sum(axis=1).T

    return np.concatenate(on_threads(place, range(0, max(len(rows), 1), THREAD_ROWS)), dtype=np.float32)


def closest(neighbours: Neighbours, rows: Floats, count: int) -> tuple[Ints, Floats]:
    """What `numerics.distances.smallest` gives for the rows' squared distances, but quicker for so few."""
    low, keys = (1 << len(neighbours.points).bit_length()) - 1, np.empty((len(rows), count), np.uint32)
    for block, squared in neighbours.blocks(rows):
        _lowest_keys(squared.view(np.uint32), np.uint32(0x7FFFFFFF - low), keys[block])
    return keys & low, (keys & ~np.uint32(low)).view(np.float32)


@compiled
def _lowest_keys(bits: Ints, kept: np.uint32, lowest: Ints) -> None:
    """A key is a distance's high bits and its column. Subtracting the last one found wraps all smaller ones around."""
    for row in range(len(bits)):
        keys, floor = bits[row], np.uint32(0)
        for column in range(len(keys)):
            keys[column] = keys[column] & kept | np.uint32(column)
        for rank in range(lowest.shape[1]):
            least = np.uint32(0xFFFFFFFF)
            for column in range(len(keys)):
                least = min(least, np.uint32(keys[column] - floor))
            lowest[row, rank] = least + floor
            floor = np.uint32(least + floor + 1)
