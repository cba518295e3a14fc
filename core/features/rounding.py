"""Rounding noise: values that differ only in the last bits of a float are one value.

A level is a value that several rows share, give or take that noise. Values are moved onto a level only if all those
near it could be noise, so that real small differences on a large offset stay as they are.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.blocks import block_slices, ranks

DOUBLE = 32 * 2.0**-52
"""The relative error that arithmetic in float64, or a trip through 15 digits of text, may leave."""
SINGLE = 4 * 2.0**-23
NEAR = 1e-5
"""No relative difference above this is noise."""
LEAST_SHARE = 0.001
"""Of the rows, for a level."""
RESIDUE, RESIDUE_BITS = 2.0**-16, 20
"""What a subtraction leaves of a 0 is so small, and has so many significant bits; half if all have one sign."""
_MOST_TRIED = 20


@dataclass(frozen=True)
class Levels:
    values: Floats
    """In rising order."""

    @classmethod
    def of(cls, column: Floats) -> Self:
        values, counts = np.unique(_without_residues(column[np.isfinite(column)]), return_counts=True)
        least = max(2, LEAST_SHARE * counts.sum())
        for gap in (DOUBLE, NEAR):
            edges = np.flatnonzero(np.r_[True, np.diff(values) > gap * np.abs(values[1:]), True])
            if len(edges) > len(values):
                continue
            rows = np.add.reduceat(counts, edges[:-1])
            for group in np.flatnonzero((np.diff(edges) > 1) & (rows >= least)):
                part = slice(edges[group], edges[group + 1])
                commonest = part.start + counts[part].argmax()
                if _are_noise(values[part], values[commonest]):
                    counts[part] = 0
                    counts[commonest] = rows[group]
            values, counts = values[counts > 0], counts[counts > 0]
        return cls(values[counts >= least])

    @cached_property
    def borders(self) -> Floats:
        return self.values[:-1] / 2 + self.values[1:] / 2

    def snap(self, column: Floats) -> Floats:
        """The column with each value that is a level but for noise replaced by that level."""
        levels = self.values
        if not len(levels):
            return column
        column = _without_residues(column) if 0 in levels else column
        nearest = levels[self.borders.searchsorted(column)]
        noisy = (column != nearest) & (np.abs(column - nearest) <= NEAR * np.abs(nearest))
        if not noisy.any():
            return column
        column = column.copy()
        for level in np.unique(nearest[noisy]):
            rows = np.flatnonzero(noisy & (nearest == level))
            if _are_noise(np.unique(column[rows]), level):
                column[rows] = level
        return column


class Denoiser:
    """The levels of several columns of a table."""

    def __init__(self, ordered: Floats, columns: Iterable[int]) -> None:
        """From sorted (columns, rows)."""
        found = {at: Levels.of(ordered[at]) for at in columns if may_have_levels(ordered[at])}
        self._columns = [at for at, own in found.items() if len(own.values)]
        self._levels = [found[at] for at in self._columns]
        self._values = np.concatenate([np.empty(0), *(own.values for own in self._levels)])
        self._firsts = np.cumsum([0, *(len(own.values) for own in self._levels)])[:-1, None]

    def apply(self, values: Floats) -> Floats:
        """(rows, columns) without rounding noise; a copy if there was any."""
        given = values
        for some in block_slices(len(self._columns), len(values)) if self._columns else ():
            block, levels = given.T[self._columns[some]], self._levels[some]
            nearest = self._values[ranks((own.borders for own in levels), block) + self._firsts[some]]
            are_near = (np.abs(block - nearest) <= NEAR * np.abs(nearest)) | (np.abs(block) <= RESIDUE)
            for at in (are_near & (block != nearest)).any(axis=1).nonzero()[0].tolist():
                if (snapped := levels[at].snap(column := block[at])) is not column:
                    values = given.copy(order="K") if values is given else values
                    values[:, self._columns[some][at]] = snapped
        return values


def may_have_levels(ordered: Floats) -> bool:
    """A quick test of sorted values, which rules out most continuous columns.

    A level needs a chain of enough values that are each near to the next, and two neighbours that differ only by noise.
    """
    known = ordered[: ordered.searchsorted(np.nan)]
    if known.searchsorted(RESIDUE, "right") - known.searchsorted(-RESIDUE) > 1:
        tiny = known[np.abs(known) <= RESIDUE]
        if not (np.frexp(tiny)[0] * 2**RESIDUE_BITS % 1).any():
            return True
    margins = np.abs(known[1:])
    margins *= NEAR
    chains = links = known[1:] - known[:-1] <= margins
    needed, length = math.ceil(max(2, LEAST_SHARE * len(known))) - 1, 1
    while length < needed:
        step = min(length, needed - length)
        chains, length = chains[step:] & chains[:-step], length + step
    if not chains.any():
        return False
    near = links.nonzero()[0]
    return len(near) > _MOST_TRIED or any(_are_noise(known[at : at + 1], known[at + 1]) for at in near.tolist())


def without_noise(column: Floats) -> Floats:
    return Levels.of(column).snap(column)


def _without_residues(column: Floats) -> Floats:
    tiny: Bools = (np.abs(column) <= RESIDUE) & (column != 0)
    if not tiny.any():
        return column
    bits = RESIDUE_BITS if np.nanmin(column) <= 0 <= np.nanmax(column) else RESIDUE_BITS // 2
    return column if (np.frexp(column[tiny])[0] * 2**bits % 1).any() else np.where(tiny, 0, column)


def _are_noise(values: Floats, level: float) -> bool:
    level = float(level)
    reach = _reach(level)
    return all(abs(value - level) <= reach or abs(value - level) <= _reach(value) for value in values.tolist())


def _reach(value: float) -> float:
    """How far rounding may have moved a value, judged by its digits. Most whole numbers are exact."""
    size, is_whole = abs(value), value.is_integer()
    reach = 0.0 if is_whole and size < 2**51 else DOUBLE * size
    if not 1e-37 < size < 1e38 or float(f"{size:.6g}") == size:
        return reach
    single = np.float32(size)
    if size >= 2**26 and float(single) == size:
        return SINGLE * size
    if not is_whole and size in (float(single), float(str(single))):  # a float32, or one written as text
        reach = SINGLE * size
    if not is_whole and float(f"{size:.14g}") != size:  # a difference has the spacing of the numbers it came from
        reach = max(reach, min(4 * math.ldexp(1, 1 - size.as_integer_ratio()[1].bit_length()), NEAR * size))
    return reach
