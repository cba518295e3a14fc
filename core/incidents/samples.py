"""Chosen rows of some stretches. A table may have thousands of columns, so each is gathered only when asked for."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..sources.buffers import from_numpy
from .slices import Categories
from .stretches import Stretch


class Piece(NamedTuple):
    stretch: Stretch
    kept: Ints
    """Ascending positions, each once."""

    @property
    def is_whole(self) -> bool:
        return len(self.kept) == len(self.stretch.rows)

    def values(self, variables: Ints | slice) -> Floats:
        values = self.stretch.values.T[variables]
        return values if self.is_whole else values.take(self.kept, axis=1)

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
        found = [piece.values(variables) for piece in self.pieces]
        return found[0] if len(found) == 1 else np.concatenate(found, axis=1)

    def cells(self, column: str) -> pa.ChunkedArray:
        found = [piece.cells(column) for piece in self.pieces]
        return pa.chunked_array([chunk for cells in found for chunk in cells.chunks], found[0].type)

    def categories(self, column: str) -> Categories:
        if column not in self._categories:
            self._categories[column] = Categories.of(self.cells(column))
        return self._categories[column]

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
