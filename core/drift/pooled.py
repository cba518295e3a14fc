"""Sums of distances within and between samples that lie one after the other in an array.

The three terms of an energy distance, for each of several groups, share one set-up. On a few hundred rows that costs
as much as the distances do.
"""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats, Ints
from ..numerics.blocks import block_slices

MOST_ROWS = 2000
"""For more, `mean_distance` is quicker: it keeps its blocks in the cache, and uses several threads."""
_STRIP = 128
_SINGLE_DIMENSIONS, _SINGLE_LIMIT = 100, 1e-3
"""From so many dimensions on the product costs most. Single precision then serves for it, as long as all squared
distances are above this share of the squared norms that they are made from."""


class PooledDistances:
    """From the product |a − b|² = −2 (a, −|a|²/2, 1) · (b, 1, −|b|²/2). Roots have the precision of the points."""

    def __init__(self, points: Floats, origins: Floats) -> None:
        """Rows that are compared must have the same one of `origins`. It should be one of them, so that 0 is exact."""
        self._points, self._origins = points, origins
        self._ones = np.ones(_STRIP, np.result_type(points, np.float32))
        is_wide = points.dtype == np.float32 and points.shape[1] >= _SINGLE_DIMENSIONS
        self._single = self._extended(np.float32) if is_wide else None

    def _extended(self, dtype: DTypeLike) -> Floats:
        extended = np.empty((len(self._points), self._points.shape[1] + 2), dtype)
        moved = np.subtract(self._points, self._origins, out=extended[:, :-2], dtype=dtype)
        extended[:, -2], extended[:, -1] = 1, np.vecdot(moved, moved) / -2
        return extended

    @cached_property
    def _double(self) -> Floats:
        return self._extended(np.float64)

    def means(self, first: int, end: int, last: int) -> tuple[float, float]:
        """The mean distance within the rows from `first` to `end`, and that from them to the rest before `last`."""
        within = between = 0.0
        for start in range(first, end, _STRIP):
            rows = min(_STRIP, end - start)
            halves = self._halves(start, rows, last)
            halves.ravel()[:: last - start + 1] = 0
            sums = (self._ones[:rows] @ np.sqrt(np.abs(halves, out=halves), out=halves)).cumsum(dtype=np.float64)
            own = sums.item(end - start - 1)
            within += 2 * own - sums.item(rows - 1)
            between += sums.item(-1) - own
        return 2**0.5 * within / (end - first) ** 2, 2**0.5 * between / max((end - first) * (last - end), 1)

    def _halves(self, start: int, rows: int, last: int) -> Floats:
        """−|a − b|²/2 from a strip of rows to these and the later ones."""
        if self._single is not None:
            halves = _product(self._single[start:last], rows)
            np.fill_diagonal(halves, -np.inf)
            if (halves.max(axis=1) < _SINGLE_LIMIT * self._single[start : start + rows, -1]).all():
                return halves
            self._single = None
        return _product(self._double[start:last], rows).astype(self._ones.dtype, copy=False)


def _product(extended: Floats, rows: int) -> Floats:
    left = extended[:rows].copy()
    left[:, -2], left[:, -1] = extended[:rows, -1], 1
    return left @ extended.T


def pooled_column_terms(points: Floats, edges: Ints) -> tuple[Floats, Floats]:
    """A − (B + C)/2 and A, as (groups, columns). Each line of `edges` holds where x begins, y begins and y ends."""
    sums = np.empty((3, len(edges), points.shape[1]))
    for some in block_slices(points.shape[1], len(points)):
        columns = points[:, some].T.copy()
        for at, (first, middle, last) in enumerate(edges.tolist()):
            for term, rows in enumerate((slice(first, middle), slice(middle, last), slice(first, last))):
                sums[term, at, some] = _pair_sums(columns[:, rows])
    (within_x, within_y, overall), n, m = sums, edges[:, 1:2] - edges[:, :1], edges[:, 2:] - edges[:, 1:2]
    between = (overall - within_x - within_y) / (n * m)
    return np.maximum(between - within_x / n**2 - within_y / m**2, 0), between


def _pair_sums(columns: Floats) -> Floats:
    """The sum of distances over the pairs in each of (columns, rows), which it sorts.

    A value is added once for each below it, and taken away once for each above it. In double precision that is exact
    for equal values of single precision; others are first moved to 0.
    """
    columns.sort(axis=1)
    rows = columns.shape[1]
    moved = columns.astype(np.float64) if columns.itemsize < 8 else columns - columns[:, :1]
    return moved @ np.arange(1.0 - rows, rows, 2)
