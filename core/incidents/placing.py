"""Where and since when: the slice that holds a change, and the row at which it began.

Both work on scores of single rows, such as "is missing" or the scaled value, in the stretch and in the usual rows.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Floats, Ints
from .slices import Categories

LEAK = 0.35
"""A slice is the place if the change outside it is at most this part of the change inside."""
CLEAR_Z = 3.0
"""The two must also differ by so many standard errors, and by more the more slices were tried."""
FEWEST_ROWS = 3
KNOWN_ROWS = 10
"""A category with fewer usual rows, such as a new version, is compared with all of them."""
NEW_SHARE = 0.03
ONSET_Z = 4.0


class _Known:
    """The scores of those rows that have one."""

    def __init__(self, scores: Floats) -> None:
        known = ~np.isnan(scores)
        self._rows = slice(None) if known.all() else known
        self.values = scores[self._rows]
        self.mean = self.values.sum() / max(len(self.values), 1)
        self.variance = np.square(self.values - self.mean).sum() / max(len(self.values), 1)

    def sums(self, codes: Ints, size: int) -> tuple[Ints, Floats]:
        """For each category, the number of the scores and their sum."""
        codes = codes[self._rows]
        return np.bincount(codes, minlength=size + 1), np.bincount(codes, self.values, size + 1).astype(float)


def find_slice(
    scores: Sequence[tuple[Floats, Floats]], now: Mapping[int, Categories], usual: Mapping[int, Categories]
) -> tuple[int, str] | None:
    """The variable and the value whose rows explain most of the change, if the other rows have not changed.

    Each pair of `scores` is of the rows now and of the usual rows.
    """
    best, tried = (0.0, 0.0, 0, ""), 0
    pairs = [pair for pair in (tuple(map(_Known, pair)) for pair in scores) if all(len(one.values) for one in pair)]
    for variable, column in now.items():
        size = len(column.names)
        position = {name: at for at, name in enumerate(column.names)}
        recoded = np.array([*(position.get(name, size) for name in usual[variable].names), size])[usual[variable].codes]
        explained, inside, outside, apart = np.zeros((4, size))
        for current, before in pairs:
            (rows, sums), (usual_rows, usual_sums) = current.sums(column.codes, size), before.sums(recoded, size)
            means = np.where(usual_rows >= KNOWN_ROWS, usual_sums / np.maximum(usual_rows, 1), before.mean)
            excess = sums - rows * means
            variance = (current.variance + before.variance) / 2 + (excess.sum() / rows.sum()) ** 2 / 4 + 1e-12
            within, without = np.maximum(rows[:-1], 1), np.maximum(rows.sum() - rows[:-1], 1)
            here, elsewhere = excess[:-1] / within, (excess.sum() - excess[:-1]) / without
            explained += within * here**2 / variance
            inside += here**2 / variance
            outside += elsewhere**2 / variance - 1 / without
            apart = np.maximum(apart, np.abs(here - elsewhere) / np.sqrt(variance * (1 / within + 1 / without)))
        counts = column.counts
        possible = (counts >= FEWEST_ROWS) & (len(column.codes) - counts >= FEWEST_ROWS)
        seen = np.bincount(recoded, minlength=size + 1)[:-1] >= KNOWN_ROWS
        possible &= seen | (counts >= max(NEW_SHARE * len(column.codes), KNOWN_ROWS))
        tried += int(possible.sum())
        for at in np.flatnonzero(possible & (outside < LEAK**2 * inside)):
            best = max(best, (explained[at], apart[at], variable, column.names[at]))
    _, clearness, variable, value = best
    return (variable, value) if clearness**2 > CLEAR_Z**2 + 2 * np.log(max(tried, 1)) else None


def find_onset(scores: Floats, usual: Floats, boundary: int) -> int:
    """The position from which the rows differ from the usual ones. It is `boundary` unless one is clearly better."""
    known, before = ~np.isnan(scores), _Known(usual)
    if not known[boundary:].any() or not len(before.values):
        return boundary
    excess = np.where(known, scores - before.mean, 0)
    excess *= np.sign(excess[boundary:].sum())
    sums, counts = np.cumsum(excess[::-1])[::-1], np.maximum(np.cumsum(known[::-1])[::-1], 1)
    gains = np.maximum(sums, 0) ** 2 / counts
    best = int(gains.argmax())
    noise = max(_Known(excess[best:]).variance, before.variance, 1e-12)
    return best if gains[best] - gains[boundary] > ONSET_Z**2 * noise / 2 else boundary
