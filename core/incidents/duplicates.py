"""Rows that came twice: within a stretch, or once more after the stretch before, as when a batch is loaded again."""

from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import block_slices

SKETCH = 128
"""A stretch leaves only its smallest hashes behind. They are a random sample that the next stretch can repeat."""
_BARE = np.uint64(2**63)
_ODD = np.uint64(0x9E3779B97F4A7C15)


def row_hashes(values: Floats) -> Ints:
    """Of the monitored values. Ids and times are left out, since a second load often gives new ones.

    Rows that lack most of their values are alike for that reason alone, and each gets a hash of its own.
    """
    rows, variables = values.shape
    factors = np.arange(1, 2 * variables, 2, dtype=np.uint64)[:, None] * _ODD
    sums, lacking = np.zeros(rows, np.uint64), np.zeros(rows, np.intp)
    for block in block_slices(variables, rows):
        cells = values.T[block]
        if np.count_nonzero(missing := np.isnan(cells)):
            cells = np.where(missing, -np.pi, cells)
            lacking += missing.sum(axis=0)
        mixed = cells.view(np.uint64) >> 32
        mixed ^= cells.view(np.uint64)
        mixed *= factors[block]
        mixed ^= mixed >> 29
        sums += mixed.sum(axis=0)
    hashes = sums * _ODD >> 1
    if len(bare := (lacking >= (variables + 1) // 2).nonzero()[0]):
        hashes[bare] = _BARE + bare.astype(np.uint64)
    return hashes


class Copies:
    """Which rows of a stretch are equal. `before` is always the sketch of the stretch before."""

    def __init__(self, values: Floats) -> None:
        self.hashes = row_hashes(values)
        ordered = np.sort(self.hashes)
        same = ordered[1:] == ordered[:-1]
        self.exist = bool(np.count_nonzero(same))
        self._distinct = ordered[np.concatenate([[True], ~same])] if self.exist else ordered

    @cached_property
    def firsts(self) -> Ints:
        """The rows that repeat no earlier one."""
        return np.sort(np.unique(self.hashes, return_index=True)[1])

    @property
    def sketch(self) -> Ints:
        smallest = self._distinct[:SKETCH]
        return smallest[smallest < _BARE]

    def rows(self, before: Ints) -> Bools:
        """Those that are known to repeat an earlier one."""
        repeats = np.ones(len(self.hashes), bool)
        repeats[self.firsts] = False
        return repeats | np.isin(self.hashes, before)

    def share(self, before: Ints) -> float:
        """An estimate of the share of the rows that repeat an earlier one."""
        distinct = self._distinct
        comparable = len(distinct) if len(before) < SKETCH else int(distinct.searchsorted(before[-1], "right"))
        again = np.count_nonzero(distinct.take(distinct.searchsorted(before), mode="clip") == before)
        return 1 - len(distinct) * (1 - again / max(comparable, 1)) / len(self.hashes)
