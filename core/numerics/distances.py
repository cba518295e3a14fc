"""Euclidean distances and nearest neighbours.

There are two kernels, since they are asked for different things. `Neighbours` ranks points, for which single precision
is enough. `mean_distance` feeds the energy distance, a small difference of large means, and so turns to double
precision wherever points are close.

Both are matrix products over blocks that stay in the cache. scikit-learn's `NearestNeighbors` can neither rescale nor
leave out single pairs, and takes longer to import than most windows take to run. In the plane, use SciPy's `KDTree`.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from .libraries import loading
from .threads import on_threads, using_threads

_BLOCK_CELLS, _LEAST_BLOCK_ROWS = 1 << 17, 128
"""Distances that `Neighbours` holds at once: few enough for the cache, yet enough rows for a quick product."""
_CENTRING_POINTS = 64
"""The origin moves to the median of about so many points, or an offset would use up the precision."""
_PARTS, _LEAST_PART = 5, 4
"""The parts of `NeighbourDistance`, and the points that each needs to have a near one at all."""
_DIRECT_WORK = 60_000
"""Up to this many coordinate differences, taking them one by one is quicker than setting up a matrix product."""
_STRIP, _BLOCK = 128, 1024
"""The shape of a block of distances, chosen to stay in a core's cache."""
_THREADED_PAIRS = 4_000_000
"""Fewer pairs do not repay starting threads."""
_ORDINARY_NORMS = 1e12
"""Points whose squared norms are further from 1 than this factor are scaled, so that no product overflows."""
_SINGLE_PRECISION_LIMIT = 1e-3
"""Single precision serves while squared distances are above this share of the squared norms that they are made from."""
_SINGLE_PRECISION_DIMENSIONS = 10
"""In fewer dimensions, nearly every block has a closer pair than that."""


class Neighbours:
    """Some points of shape (points, dimensions), ready to be searched exhaustively for the neighbours of any rows.

    >>> neighbours, rows = Neighbours(np.array([[0.0, 0.0], [3.0, 4.0]])), np.array([[3.0, 2.0], [1.0, 0.0]])
    >>> neighbours.nearest(rows).tolist(), neighbours.squared_to_nearest(rows).tolist()
    ([1, 0], [4.0, 1.0])
    """

    def __init__(self, points: Floats, order: Ints | None = None) -> None:
        """With `order`, the columns of `blocks` are those of the points at these positions."""
        self.points, points = points, points if order is None else points[order]
        self._centre = np.median(points[:: max(1, len(points) // _CENTRING_POINTS)], axis=0)
        extended = np.ones((len(points), points.shape[1] + 2), np.float32)
        centred = np.subtract(points, self._centre, out=extended[:, :-2], casting="unsafe")
        extended[:, -2] = np.einsum("ij,ij->i", centred, centred)
        centred *= -2
        self._right = np.ascontiguousarray(extended.T) if points.shape[1] < _LEAST_BLOCK_ROWS else extended.T

    def blocks(self, rows: Floats, ranks_only: bool = False) -> Iterator[tuple[slice, Floats]]:
        """For each block of `rows`, its slice and its squared distances in float32. Rounding may leave some below 0.

        `ranks_only` leaves out the term that is the same along a row, which is quicker and keeps more precision.
        """
        step = max(_BLOCK_CELLS // len(self.points), _LEAST_BLOCK_ROWS, len(self._right) // 4)
        for start in range(0, len(rows), step):
            block = rows[start : start + step] - self._centre
            left = np.ones((len(block), len(self._right)), np.float32)
            left[:, :-2] = block
            left[:, -1] = 0 if ranks_only else np.einsum("ij,ij->i", left[:, :-2], left[:, :-2])
            yield slice(start, start + len(block)), left @ self._right

    def mutual(self) -> Floats:
        """The squared distances among the points themselves, with half of the products."""
        doubled, norms = self._right[:-2], self._right[-2]
        squared = doubled.T @ doubled
        squared *= -0.5
        squared += norms
        squared += norms[:, None]
        return squared

    def squared(self, rows: Floats) -> Floats:
        """All squared distances at once, as (rows, points)."""
        return np.abs(np.concatenate([squared for _, squared in self.blocks(rows)]))

    def nearest(self, rows: Floats, groups: tuple[Ints, Ints] | None = None) -> Ints:
        """The position of each row's nearest point; given the `groups` of rows and points, one of another group."""
        found = np.empty(len(rows), dtype=np.int64)
        for block, squared in self.blocks(rows, ranks_only=True):
            if groups is not None:
                squared[groups[0][block, None] == groups[1]] = np.inf
            found[block] = squared.argmin(axis=1)
        return found

    def squared_to_nearest(self, rows: Floats, groups: tuple[Ints, Ints] | None = None) -> Floats:
        """The squared distance to that point. It is taken from the differences, so that a duplicate gets exactly 0."""
        gaps = rows - self.points[self.nearest(rows, groups)]
        return np.einsum("ij,ij->i", gaps, gaps)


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


class NeighbourDistance:
    """About the mean distance from any row to its five nearest of some points.

    The points are split into five parts, and the distances to the nearest of each are averaged: a minimum is quicker
    than a sort. They are taken from the differences, so that a duplicate gets exactly 0.
    """

    def __init__(self, points: Floats) -> None:
        parts = max(min(_PARTS, len(points) // _LEAST_PART), 1)
        members = np.arange(parts)[:, None] + np.arange(0, len(points), parts)
        self._members = np.where(members < len(points), members, members[:, :1])  # a short part repeats a point
        self._neighbours = Neighbours(points, self._members.ravel())

    def __call__(self, rows: Floats, groups: Ints | None = None) -> Floats:
        """With `groups`, the rows are the points themselves, and none meets a point of its own group."""
        parts, size = self._members.shape
        nearest = np.empty((len(rows), parts), np.intp)
        for block, squared in self._neighbours.blocks(rows, ranks_only=True):
            if groups is not None:
                squared[groups[block, None] == groups[self._members.ravel()]] = np.inf
            squared.reshape(-1, parts, size).argmin(axis=2, out=nearest[block])
        total = np.zeros(len(rows))
        for part in range(parts):
            gaps = rows - self._neighbours.points.take(self._members[part, nearest[:, part]], axis=0)
            total += np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        return total / parts


def nearest_to(row: Floats, points: Floats, count: int) -> tuple[Ints, Floats]:
    """The positions and the exact distances of the `count` points that are nearest to a single row, nearest first."""
    distances = np.linalg.norm(points - row, axis=1)
    order = np.argsort(distances, kind="stable")[:count]
    return order, distances[order]


def mean_distance(x: Floats, y: Floats | None = None) -> float:
    """The mean Euclidean distance over all pairs of a row of x and a row of y (or of x again), in bounded memory.

    Blocks are summed in a fixed order, so the result does not depend on the number of threads.

    >>> mean_distance(np.array([[0.0, 0.0]]), np.array([[3.0, 4.0], [0.0, 1.0]]))
    3.0
    """
    other = x if y is None else y
    pairs = len(x) * len(other)
    if x.shape[1] == 0 or (y is None and len(x) == 1):
        return 0.0
    if pairs * x.shape[1] <= _DIRECT_WORK:
        with loading():
            from scipy.spatial.distance import cdist
        return float(cdist(x, other).sum()) / pairs
    if len(x) > len(other):
        x, other = other, x
    blocks, starts = _PairSums(x, None if y is None else other), range(0, len(x), _STRIP)
    with using_threads(1 if pairs < _THREADED_PAIRS else None):
        return blocks.unit * sum(on_threads(blocks.strip_sum, starts)) / pairs


class _PairSums:
    """Squared distances as one product, |a − b|² = (−2a, |a|², 1) · (b, 1, |b|²), in double and single precision."""

    def __init__(self, x: Floats, y: Floats | None) -> None:
        self.symmetric = y is None
        extended = np.empty((len(x) + (0 if y is None else len(y)), x.shape[1] + 2))
        points, centre = extended[:, :-2], x.mean(axis=0, dtype=np.float64)
        np.subtract(x, centre, out=points[: len(x)])
        if y is not None:
            np.subtract(y, centre, out=points[len(x) :])
        self.unit, norms = 1.0, np.einsum("ij,ij->i", points, points)
        if not 1 / _ORDINARY_NORMS < norms.max() < _ORDINARY_NORMS:
            self.unit = float(max(points.max(), -points.min())) or 1.0
            points /= self.unit
            norms = np.einsum("ij,ij->i", points, points)
        extended[:, -2], extended[:, -1] = 1, norms
        self.extended, self.count, self.first = extended, len(x), 0 if y is None else len(x)
        self.single = extended.astype(np.float32) if x.shape[1] >= _SINGLE_PRECISION_DIMENSIONS else None

    def strip_sum(self, start: int) -> float:
        """The sum of distances from a strip of rows. Of a symmetric matrix, only the upper triangle is computed."""
        rows = slice(start, min(start + _STRIP, self.count))
        right, left = self.extended, -2 * self.extended[rows]
        left[:, -2], left[:, -1] = right[rows, -1], 1
        total, first = 0.0, self.first
        if self.symmetric:
            square = left @ right[rows].T
            np.fill_diagonal(square, 0)
            total, first = _root_sum(square) / 2, start + _STRIP
        limit = _SINGLE_PRECISION_LIMIT * left[:, -2].max()
        single = None if self.single is None else (left.astype(np.float32), self.single)
        for column in range(first, len(right), _BLOCK):
            columns = slice(column, column + _BLOCK)
            if single is None or (square := single[0] @ single[1][columns].T).min() <= limit:
                single, square = None, left @ right[columns].T
            total += _root_sum(square)
        return 2 * total if self.symmetric else total


def _root_sum(square: Floats) -> float:
    np.sqrt(np.abs(square, out=square), out=square)
    return float((square @ np.ones(square.shape[1], square.dtype)).sum(dtype=np.float64))
