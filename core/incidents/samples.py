"""Chosen rows of some stretches. A table may have thousands of columns, so each is gathered only when asked for."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..contract.features import Variable
from ..sources.buffers import from_numpy
from .scales import Scales
from .slices import Categories
from .stretches import Stretch

MOST_CELLS, MOST_ROWS_AT_LEAST = 400_000, 2_000
"""Of a larger stretch, a sample is described. Its rows are still counted, and its wildest ones are in the sample."""


def most_rows(variables: int) -> int:
    return max(MOST_CELLS // variables, MOST_ROWS_AT_LEAST)


def scale_whole(stretch: Stretch, scales: Scales) -> None:
    """Unless it is large, a stretch is scaled once, for all the samples that will be taken from it."""
    if stretch.z is None and 0 < len(stretch.values) <= most_rows(len(scales.numeric)):
        stretch.z = scales.apply(stretch.values.T)


class Piece(NamedTuple):
    stretch: Stretch
    kept: Ints
    """Ascending positions, each once."""

    @property
    def is_whole(self) -> bool:
        return len(self.kept) == self.stretch.rows.num_rows

    def values(self, variables: Ints | slice) -> Floats:
        values = self.stretch.values.T[variables]
        return values if self.is_whole else values.take(self.kept, axis=1)

    def z(self, scales: Scales, variables: Ints | slice) -> Floats:
        if self.stretch.z is None:
            return scales.apply(self.values(variables), variables)
        return self.stretch.z[variables] if self.is_whole else self.stretch.z[variables].take(self.kept, axis=1)

    def cells(self, column: str) -> pa.ChunkedArray:
        cells = self.stretch.rows[column]
        return cells if self.is_whole else cells.take(from_numpy(self.kept))


class Sample:
    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.pieces = pieces
        self._starts = [0, *accumulate(len(piece.kept) for piece in pieces)]
        self._categories: dict[str, Categories] = {}

    @classmethod
    def of(cls, stretches: Sequence[Stretch], kept: Ints) -> "Sample":
        """The rows at some ascending positions of all the stretches' rows."""
        starts = np.cumsum([0, *(len(one.rows) for one in stretches)])
        pieces = zip(stretches, np.split(kept, kept.searchsorted(starts[1:-1])), starts[:-1], strict=True)
        return cls([Piece(stretch, own - start) for stretch, own, start in pieces if len(own)])

    def __len__(self) -> int:
        return self._starts[-1]

    def values(self, variables: Ints | slice = slice(None)) -> Floats:
        """(variables, rows). Not to be changed."""
        return _joined([piece.values(variables) for piece in self.pieces])

    def z(self, scales: Scales, variables: Ints | slice) -> Floats:
        """The same, scaled."""
        return _joined([piece.z(scales, variables) for piece in self.pieces])

    def cells(self, column: str) -> pa.ChunkedArray:
        found = [piece.cells(column) for piece in self.pieces]
        if len(found) == 1:
            return found[0]
        return pa.chunked_array([chunk for cells in found for chunk in cells.chunks], found[0].type)

    def categories(self, column: str) -> Categories:
        if column not in self._categories:
            self._categories[column] = Categories.of(self.cells(column))
        return self._categories[column]

    def categories_of(self, at: int, variable: Variable) -> Categories:
        """The same for a variable's column."""
        is_encoded = variable.categories is not None and all(len(piece.stretch.values) for piece in self.pieces)
        if variable.source not in self._categories and is_encoded:
            found = Categories.of_values(self.values(slice(at, at + 1))[0], variable.categories or ())
            self._categories |= {} if found is None else {variable.source: found}
        return self.categories(variable.source)

    def inside(self, where: Mapping[str, str] | None) -> Bools:
        """Which rows an incident's `where` covers."""
        inside = np.ones(len(self), bool)
        for column, value in (where or {}).items():
            inside &= self.categories(column).rows_of(value)
        return inside

    def source_of(self, row: int) -> tuple[pa.Table, int]:
        """The table that holds a row, and its position there."""
        at = next(at for at, stop in enumerate(self._starts[1:]) if row < stop)
        stretch, kept = self.pieces[at]
        return stretch.rows, int(kept[row - self._starts[at]])


def _joined(pieces: Sequence[Floats]) -> Floats:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
