"""Working on many lines of (lines, rows) at once: variables or statistics, in pieces that stay in the cache."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ..arrays import Bools, Floats, Ints

BLOCK_CELLS = 130_000
FEWEST_LINES = 8
"""With fewer, the calls for a block cost more than the cache saves."""


def block_slices(lines: int, rows: int) -> list[slice]:
    """At least one, which may be empty."""
    step = max(BLOCK_CELLS // max(rows, 1), FEWEST_LINES)
    return [slice(at, min(at + step, lines)) for at in range(0, max(lines, 1), step)]


def ranks(ordered: Iterable[Floats], values: Floats, side: Literal["left", "right"] = "left") -> Ints:
    """Where each line of `values` would go in its line of `ordered`."""
    found = np.empty(values.shape, np.intp)
    for at, line in enumerate(ordered):
        found[at] = line.searchsorted(values[at], side)
    return found


def runs(values: Floats) -> tuple[Ints, Ints]:
    """The runs of two or more equal values along the last axis: the flat position where each begins, and its length."""
    same = np.zeros(values.size + 1, bool)
    np.equal(values[..., 1:], values[..., :-1], out=same[:-1].reshape(values.shape)[..., 1:])
    edges = (same[1:] != same[:-1]).nonzero()[0]
    return edges[::2], edges[1::2] - edges[::2] + 1


def longest_runs(values: Floats) -> Ints:
    """For each line; 0 if no value repeats."""
    found, (firsts, lengths) = np.zeros(len(values), np.intp), runs(values)
    np.maximum.at(found, firsts // values.shape[1], lengths)
    return found


@dataclass(frozen=True)
class Stretches:
    """Some sets of rows, made of pieces of consecutive ones. However they overlap, one pass sums over them all."""

    edges: Ints
    """The first row of each piece."""
    lengths: Ints
    members: Floats
    """(pieces, sets): 1 where a set holds a piece."""

    @classmethod
    def between(cls, starts: Ints, stops: Ints, rows: int) -> Self:
        edges = np.array(sorted({0, rows, *starts.tolist(), *stops.tolist()}))
        firsts = edges[:-1, None]
        return cls(edges[:-1], edges[1:] - edges[:-1], ((firsts >= starts) & (firsts < stops)).astype(np.float32))

    @classmethod
    def whole(cls, rows: int) -> Self:
        return cls(np.zeros(1, np.intp), np.array([rows]), np.ones((1, 1), np.float32))

    def others(self) -> Self:
        """For each set, the rows that it lacks."""
        return type(self)(self.edges, self.lengths, 1 - self.members)

    @property
    def sizes(self) -> Floats:
        return self.lengths @ self.members

    def sums(self, values: Floats | Bools) -> Floats:
        """(lines, sets), in single precision."""
        pieces = np.add.reduceat(values, self.edges, axis=1, dtype=np.float32)
        return pieces if self.members.size == 1 and self.members.item() else pieces @ self.members

    def product_sums(self, values: Floats, first: Ints, second: Ints) -> Floats:
        """`sums` of the products of some pairs of lines, without forming these."""
        pieces = (values[:, at : at + length] for at, length in zip(self.edges, self.lengths, strict=True))
        return np.array([(piece @ piece.T)[first, second] for piece in pieces]).T @ self.members
