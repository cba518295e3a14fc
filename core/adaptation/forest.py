"""Extremely randomised trees, as three plain arrays.

At each node some columns are drawn, each with one threshold that is uniform over the node's values, and the best of
these splits is kept. scikit-learn's trees take several times as long to grow and to apply, and can only be pickled.

P. Geurts, D. Ernst and L. Wehenkel, "Extremely randomized trees", Machine Learning 63(1), 2006.
"""

from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.libraries import loading


class Forest:
    """The nodes of all trees, level by level: first the roots, and then the two children of each split in turn.

    `is_split` has an entry for each node; `columns` and `thresholds` have one for each split. Rows above it go right.
    """

    def __init__(self, is_split: Bools, columns: Ints, thresholds: Floats) -> None:
        splits = np.flatnonzero(is_split)
        self.nodes, self.trees = len(is_split), len(is_split) - 2 * len(splits)
        columns, thresholds = columns.astype(np.uint32), thresholds.astype(np.float32) + np.float32(0)  # no −0
        lefts = self.trees + 2 * np.arange(len(splits))
        if not (columns.shape == thresholds.shape == splits.shape and (lefts > splits).all()):
            raise ValueError("its nodes form no trees")
        self._width = int(columns.max(initial=0)) + 1
        self.arrays = {
            "is_split": np.packbits(is_split),
            "columns": columns.astype(np.min_scalar_type(self._width - 1)),
            "thresholds": thresholds,
        }
        bits = thresholds.view(np.int32)
        self._offsets, self._children = np.zeros(self.nodes, np.uint32), np.arange(self.nodes, dtype=np.uint32)
        self._keys = np.full(self.nodes, 2**32 - 1, np.uint32)
        self._offsets[splits], self._children[splits] = columns * _loops().BLOCK, lefts
        self._keys[splits] = (bits ^ (bits >> 31 | -(2**31))).view(np.uint32)

    @classmethod
    def grow(
        cls, matrix: Floats, targets: Floats, by_class: bool, used: Bools, candidates: int, least: int, seed: int
    ) -> Self:
        """A tree for each line of `used`, from the rows that it marks, with at least `least` of them in a leaf.

        Splits lower the squared error, or `by_class` Gini's index. `candidates` columns are drawn for each, and more
        only if those are all constant.
        """
        count, width = matrix.shape
        groups = (targets if by_class else np.zeros(count)).astype(np.uint32)
        order = np.argsort(groups, kind="stable")
        rows, sizes = order[np.nonzero(used[:, order])[1]].astype(np.uint32), used.sum(axis=1)
        spans = np.empty((2 * len(rows) // least + len(used), 2), np.int64)
        spans[: len(used)] = np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)])
        columns, thresholds = np.full(len(spans), -1), np.empty(len(spans), np.float32)
        table = np.array(matrix.T, np.float32, order="C")
        table[~np.isfinite(table)] = 0  # Only damaged rows have such values, which the loop may not compare reliably.
        summed = np.ones(count) if by_class else targets - np.median(targets)
        scratch = np.empty(count, np.uint32), np.empty(count, np.float32), np.empty(count), np.empty(count)
        given = table, summed, groups, rows, spans, len(used), candidates, least, seed
        nodes = _loops().grow(*given, columns, thresholds, np.arange(width, dtype=np.uint32), *scratch)
        is_split = columns[:nodes] >= 0
        return cls(is_split, columns[:nodes][is_split], thresholds[:nodes][is_split])

    def leaves(self, matrix: Floats) -> Ints:
        """(trees, rows): the node where each row ends."""
        if matrix.shape[1] < self._width:
            raise ValueError("its trees split on columns that the rows lack")
        loops, bits = _loops(), np.require(matrix, np.float32, ["C", "W"]).view(np.int32)
        leaves = np.empty((self.trees, len(matrix) + -len(matrix) % 8), np.uint32)
        table = np.empty(matrix.shape[1] * loops.BLOCK, np.uint32)
        loops.descend(bits, self._offsets, self._keys, self._children, leaves, table)
        return leaves[:, : len(matrix)]

    @classmethod
    def load(cls, arrays: Mapping[str, np.ndarray], trees: int) -> Self:
        """Raises a ValueError unless the arrays are those of so many trees."""
        is_split = np.unpackbits(arrays["is_split"], count=trees + 2 * len(arrays["columns"])).view(bool)
        if np.count_nonzero(is_split) != len(arrays["columns"]):
            raise ValueError("its nodes form no trees")
        return cls(is_split, arrays["columns"], arrays["thresholds"])


@cache
def _loops() -> ModuleType:
    """numba is slow to import, and a run without labels does without it."""
    with loading():
        from . import tree_loops

    return tree_loops
