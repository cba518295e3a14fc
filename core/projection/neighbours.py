"""Exact nearest neighbours among a few thousand points, and places interpolated from them."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..arrays import Floats, Ints

BLOCK_ROWS = 128
"""Rows whose distances are held at once: few enough to stay in the processor's cache."""

THREAD_ROWS = 256 * BLOCK_ROWS
PLACING_NEIGHBOURS = 5


def squared_distances(rows: Floats, points: Floats) -> Iterator[tuple[slice, Floats]]:
    """Squared distances from `rows` to `points` in float32, a block of rows at a time."""
    centre = np.median(points[:: max(1, len(points) // 64)], axis=0)
    points = (points - centre).astype(np.float32)
    right = np.column_stack([-2 * points, np.square(points).sum(axis=1), np.ones(len(points), np.float32)]).T.copy()
    for start in range(0, len(rows), BLOCK_ROWS):
        block = (rows[start : start + BLOCK_ROWS] - centre).astype(np.float32)
        left = np.column_stack([block, np.ones(len(block), np.float32), np.square(block).sum(axis=1)])
        yield slice(start, start + len(block)), left @ right


def smallest(squared: Floats, count: int) -> tuple[Ints, Floats]:
    """The columns and values of each row's `count` smallest entries, in rising order. Overwrites `squared`.

    Floats without their sign sort like their bits. Writing the column into the lowest bits lets a plain partition
    do the work of a much slower argpartition, and settles ties the same way everywhere. With 2,048 columns the
    values keep 12 bits of precision.
    """
    low = (1 << squared.shape[1].bit_length()) - 1
    keys = squared.view(np.int32)
    keys &= 0x7FFFFFFF - low
    keys |= np.arange(squared.shape[1], dtype=np.int32)
    keys.partition(count - 1, axis=1)
    best = np.sort(keys[:, :count], axis=1)
    return best & low, (best & ~low).view(np.float32)


def interpolate(rows: Floats, points: Floats, places: Floats) -> Floats:
    """Places for `rows` in a layout that holds `points` at `places`.

    A row goes to the mean of its nearest points' places, weighted by inverse squared distance. Those that lie far
    from the very nearest in the layout count less, so that no row lands in the gap between two clusters.
    """
    if len(rows) > THREAD_ROWS:
        shares = (rows[start : start + THREAD_ROWS] for start in range(0, len(rows), THREAD_ROWS))
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            return np.concatenate(list(pool.map(lambda share: interpolate(share, points, places), shares)))
    count = min(PLACING_NEIGHBOURS, len(points))
    found = np.empty((len(rows), 2), np.float32)
    for block, squared in squared_distances(rows, points):
        columns, near = smallest(squared, count)
        around = places[columns]
        apart = np.square(around - around[:, :1]).sum(axis=2)
        weights = (near[:, :1] + 1e-12) / (near + 1e-12) / (1 + apart / 16) ** 2
        found[block] = np.einsum("rn,rnc->rc", weights / weights.sum(axis=1, keepdims=True), around)
    return found
