"""The moments and the serial variance of scores: over all rows, and without each stretch of them, in one pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import Stretches
from ..numerics.serial import VarianceInflation, block_lengths

LOST_DIGITS = 1e-4
"""Of a mean square in single precision, a variance below this part is rounding."""


@dataclass(frozen=True)
class Moments:
    """Of each score, over the rows where it is known."""

    count: Floats
    mean: Floats
    deviation: Floats
    skewness: Floats
    lumpiness: Floats
    """The root of the excess kurtosis that the skewness does not account for."""

    def astype(self, dtype: DTypeLike, at: int | slice = slice(None)) -> "Moments":
        """These in another precision; or those `at` a place along the first axis."""
        return Moments(*(figure[at].astype(dtype) for figure in vars(self).values()))


class ScoreSums:
    """For each gap, which may be empty, what the rows outside it show of some scores. These are added in blocks."""

    def __init__(self, scores: int, rows: int, gaps: Sequence[slice]) -> None:
        self._lengths = block_lengths(rows).astype(int)
        self._outside = [_outside(rows, length, gaps) for length in self._lengths.tolist()]
        self._count, self._sums = np.zeros((2, scores, len(gaps)))
        self._powers = np.zeros((4, scores, len(gaps)), np.float32)
        self._blocks = np.zeros((2, len(self._lengths), scores, len(gaps)), np.float32)

    def add(self, where: slice, scores: Floats | Bools, known: Bools | None, serial: bool = True) -> None:
        """Take in (scores, rows). Only `serial` ones get an inflation. Threads may add different scores at once."""
        outside, which = self._outside[0], np.arange(where.start, where.stop)
        self._count[where] = outside.sizes if known is None else outside.sums(known)
        if scores.dtype == bool and not (occur := scores.any(axis=1)).all():
            scores, known, which = scores[occur], None if known is None else known[occur], which[occur]
        if not len(scores):
            return
        scores = (scores if known is None else scores * known).astype(np.float32, copy=False)
        self._sums[which] = outside.sums(scores)
        count = scores.shape[1] if known is None else np.maximum(known.sum(axis=1), 1)
        sums = scores - (scores.sum(axis=1) / count).astype(np.float32)[:, None]
        if known is not None:
            sums *= known
        squares = sums * sums
        self._powers[:, which] = [outside.sums(power) for power in (sums, squares, squares * sums, squares * squares)]
        if serial:
            blocks = [self._powers[:2, which]]
            for outside in self._outside[1:]:
                sums = sums[:, 1:] + sums[:, :-1]
                blocks.append(np.array([outside.sums(sums), outside.sums(sums * sums)]))
                sums = sums[:, ::2]
            self._blocks[:, :, which] = np.stack(blocks, axis=1)

    @property
    def means(self) -> Floats:
        """(gaps, scores)."""
        return (self._sums / np.maximum(self._count, 1)).T

    def moments(self, gap: int | slice = slice(None)) -> Moments:
        """Of one gap, or with a first axis for the gaps."""
        return _moments(self._count.T[gap], self.means[gap], self._powers.transpose(0, 2, 1)[:, gap])

    def inflations(self, which: Bools) -> Iterator[VarianceInflation]:
        """Of some scores, for each gap."""
        for gap, numbers in enumerate(np.array([outside.sizes for outside in self._outside]).T):
            yield _inflation(self._blocks[..., gap][..., which], numbers, self._lengths)


def _outside(rows: int, length: int, gaps: Sequence[slice]) -> Stretches:
    """For each gap, the blocks that do not touch it. Blocks of several rows overlap by half."""
    starts = np.arange(0, rows - length + 1, max(length // 2, 1))
    first = starts.searchsorted([gap.start - length for gap in gaps], "right")
    return Stretches.between(first, starts.searchsorted([gap.stop for gap in gaps]), len(starts)).others()


def _moments(count: Floats, mean: Floats, sums: Floats) -> Moments:
    """From the sums of the first four powers of the deviations from some centre."""
    shift, second, third, fourth = sums / np.maximum(count, 1)
    square = shift * shift
    variance = np.maximum(second - square, LOST_DIGITS * second) + 1e-12
    skewness = (third - 3 * shift * second + 2 * shift * square) / variance**1.5
    kurtosis = (fourth - 4 * shift * third + 6 * square * second - 3 * square * square) / variance**2 - 3
    return Moments(count, mean, np.sqrt(variance), skewness, np.sqrt(np.maximum(kurtosis - skewness**2, 0)))


def _inflation(sums: Floats, numbers: Floats, lengths: Ints) -> VarianceInflation:
    """From the sums of the blocks and of their squares, (2, lengths, scores), and each length's number of blocks."""
    rows = int(numbers[0])
    levels = len(block_lengths(rows))
    length = lengths[:levels, None]
    means, squares = sums[:, :levels] / np.maximum(numbers[:levels, None], 1)
    expected = length * means[0]
    variances = np.maximum(squares - 2 * expected * means + expected * expected, LOST_DIGITS * squares)
    table = np.ones(variances.shape)
    table[1:] = variances[1:] / (length[1:] * (1 - length[1:] / rows)) / (variances[0] + 1e-30)
    return VarianceInflation(table, rows)
