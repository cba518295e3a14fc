"""The distances within training rows that stay the same from window to window, while a few change their component."""

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.blocks import block_slices

_LONGEST = 2.0**31
"""No distance has more units. Sums over the pairs of 2,000 rows are then whole numbers that a double holds."""


class TrainingDistances:
    """Distances are whole numbers of a small unit. Their sums are exact, so no result depends on the calls before."""

    def __init__(self, points: Floats) -> None:
        moved = np.subtract(points, points[0], dtype=np.float64)
        self._unit = 2 * float(np.vecdot(moved, moved).max()) ** 0.5 / _LONGEST or 1.0
        moved /= self._unit
        norms, ones = np.vecdot(moved, moved), np.ones(len(points))
        left, right = np.column_stack([-2 * moved, norms, ones]), np.vstack([moved.T, ones, norms])
        self._distances = np.empty((len(points), len(points)), np.uint32)
        for some in block_slices(len(points), len(points)):
            squares = left[some] @ right
            self._distances[some] = np.rint(np.sqrt(np.abs(squares, out=squares), out=squares), out=squares)
        np.fill_diagonal(self._distances, 0)
        self._labels, self._ids = np.full(len(points), -1), np.empty(0, np.intp)
        self._sums = np.empty((0, len(points)))
        """(components, rows): the distances from all rows of each component."""

    def within(self, labels: Ints) -> dict[int, float]:
        """For each component that has rows, their mean distance."""
        sizes = np.bincount(labels)
        ids, moved = sizes.nonzero()[0], (labels != self._labels).nonzero()[0]
        members = (labels == ids[:, None]).astype(np.float64)
        sums = (self._ids == ids[:, None]) @ self._sums
        for some in block_slices(len(moved), len(labels)):
            rows = moved[some]
            sums += (members[:, rows] - (self._labels[rows] == ids[:, None])) @ self._distances[rows].astype(np.float64)
        self._labels, self._ids, self._sums = labels, ids, sums
        return dict(zip(ids.tolist(), (np.vecdot(sums, members) * self._unit / sizes[ids] ** 2).tolist(), strict=True))
