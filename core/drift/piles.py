"""Values that far more rows share than in the reference: a stuck sensor, a default, a clip, a coarser rounding."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from .noise import share_z

CANDIDATES = 3
"""So many of a column's commonest values are tested."""


@dataclass(frozen=True)
class Piles:
    """For each variable, the value that stands out most."""

    value: Floats
    share: Floats
    expected: Floats
    z: Floats
    displaced: Bools
    """The reference has piles as high elsewhere, so the column has moved and is not stuck."""


def runs(ordered: Floats) -> tuple[Floats, Floats]:
    """The values that occur more than once in a sorted column, and how often."""
    edges = np.flatnonzero(np.diff(ordered[1:] == ordered[:-1], prepend=False, append=False))
    return ordered[edges[::2]], edges[1::2] - edges[::2] + 1.0


class PileTest:
    def __init__(self, ordered: Floats, tolerance: Floats) -> None:
        self.runs = [runs(column) for column in ordered]
        self.rows = (~np.isnan(ordered)).sum(axis=1)
        self.highest = np.array([counts.max(initial=1) for _, counts in self.runs]) / self.rows
        self.tolerance = tolerance

    def check(self, ordered: Floats, discount: Floats) -> Piles:
        """Compare sorted columns with the commonest reference value within the tolerance. A row counts `discount`."""
        value, count, expected = np.zeros((3, len(ordered), CANDIDATES))
        for index, (column, (known, known_counts)) in enumerate(zip(ordered, self.runs, strict=True)):
            values, counts = runs(column)
            top = np.argsort(-counts, kind="stable")[:CANDIDATES]
            value[index, : len(top)], count[index, : len(top)] = values[top], counts[top]
            for place, at in enumerate(top):
                start, end = known.searchsorted(
                    [values[at] - self.tolerance[index], values[at] + self.tolerance[index]]
                )
                expected[index, place] = known_counts[start:end].max(initial=1)
        rows = np.maximum((~np.isnan(ordered)).sum(axis=1, keepdims=True), 1)
        share, expected = count / rows, expected / self.rows[:, None]
        z = share_z(share, rows * discount[:, None], expected, (self.rows * discount)[:, None])
        best = np.arange(len(z)), z.argmax(axis=1)
        displaced = (
            (share[best] < 2 * self.highest)
            & (share[best] < (1 + self.highest) / 2)
            & (share[:, 0] > 3 * expected[:, 0])
        )
        return Piles(value[best], share[best], expected[best], np.maximum(z[best], 0), displaced)
