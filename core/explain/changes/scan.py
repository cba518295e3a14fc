"""Adjacent windows of every size, slid along the signals, and the test of whether their means differ.

For windows of n₀ and n₁ rows, z = (mean₁ − mean₀) / √(V (1/n₀ + 1/n₁)). For independent rows V would be their
variance. Here it is the greatest of three estimates, so that neither autocorrelation nor a burst passes for a change:

- how much adjacent windows of this size differ all along the stream (a trimmed Allan variance);
- how much the quarters of each window differ among themselves: the paper's "horizontal on both sides";
- the variance of the rows in both windows.

The first has few degrees of freedom for long windows, so z is held against Student's t, with Bonferroni's correction
for the edges, the sizes and the signals.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammainc, gammaincinv, stdtr, stdtrit

from ...arrays import Floats, Ints
from .transition import Transition

MOST_BLOCKS = 8_192
MOST_CELLS = 2_000_000
QUARTERS = 4
LEAST_WINDOWS = 24
"""With fewer windows of a size in the stream, their noise is extrapolated from the smaller sizes."""
MOST_TRIMMED = 0.2
TRIMMED_WINDOWS = 12
"""Changes not yet found must not count as noise: so many windows' worth of the greatest differences are left out."""


@dataclass(frozen=True)
class Blocks:
    """Running sums of the signals, and of their squares, at the edges of short blocks of rows."""

    edges: Ints
    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, all_series: Iterable[Floats], rows: int, signals: int) -> Self:
        count = min(rows // 2, MOST_BLOCKS, max(MOST_CELLS // signals, 512))
        edges = np.arange(count + 1) * rows // count
        sums, squares = np.zeros((2, count + 1, signals))
        for number, series in enumerate(all_series):
            for running, values in ((sums, series), (squares, series * series)):
                running[1:, number] = np.cumsum(np.add.reduceat(values, edges[:-1], dtype=float))
        return cls(edges, sums, squares)

    def part(self, start: int, stop: int, signals: Ints) -> Self:
        """The blocks between two rows, for some signals."""
        inside = slice(np.searchsorted(self.edges, start), np.searchsorted(self.edges, stop, "right"))
        return type(self)(self.edges[inside], self.sums[inside, signals], self.squares[inside, signals])

    def __len__(self) -> int:
        return len(self.edges) - 1

    def moments(self, starts: Ints, stops: Ints) -> tuple[Floats, Floats, Floats]:
        """The rows, and each signal's mean and variance, of ranges of blocks."""
        rows = (self.edges[stops] - self.edges[starts])[:, None].astype(float)
        means = (self.sums[stops] - self.sums[starts]) / rows
        return rows, means, np.maximum((self.squares[stops] - self.squares[starts]) / rows - means**2, 0)

    def stretches(self, known: Sequence[Transition]) -> tuple[Ints, Ints]:
        """The first block and the end of each stretch before, between and after transitions in order."""
        starts = np.searchsorted(self.edges, [0, *(transition.end for transition in known)])
        stops = np.searchsorted(self.edges, [*(transition.start for transition in known), self.edges[-1]], "right") - 1
        return starts, stops


@dataclass(frozen=True)
class Noise:
    """What windows of one size show where nothing changes."""

    size: int
    """In blocks."""
    long_run: Floats
    """Each signal's V."""
    within: Floats
    """Each signal's mean variance within a window."""
    freedom: float


@dataclass(frozen=True)
class Contrast:
    """Pairs of windows compared: arrays of (pairs, signals)."""

    z: Floats
    weights: Floats
    """The best mix of the signals for telling the two windows apart."""


def window_sizes(blocks: Blocks) -> list[int]:
    return [QUARTERS << doubling for doubling in range(32) if QUARTERS << doubling <= 0.75 * len(blocks)]


def measure_noise(blocks: Blocks, size: int, known: Sequence[Transition], smaller: Sequence[Noise]) -> Noise:
    """The noise at one size, from the pairs of windows that hold no known change."""
    stride = max(size // 8, 1)
    stretches = zip(*blocks.stretches(known), strict=True)
    cuts = np.concatenate([np.arange(start + size, stop - size + 1, stride) for start, stop in stretches])
    windows = len(cuts) * stride / size + 1
    if smaller and windows < LEAST_WINDOWS:
        return _extrapolate(size, smaller)
    if not len(cuts):
        cuts = np.arange(size, len(blocks) - size + 1)
    (rows, before, spread_before), (_, after, spread_after) = (
        blocks.moments(start, start + size) for start in (cuts - size, cuts)
    )
    squares = (after - before) ** 2 * rows / 2
    kept = max(round(len(cuts) * (1 - min(MOST_TRIMMED, TRIMMED_WINDOWS / windows))), 1)
    # What the same trimming leaves of the mean of a chi-square with one degree of freedom.
    consistency = gammainc(1.5, gammaincinv(0.5, kept / len(cuts)))
    long_run = np.partition(squares, kept - 1, axis=0)[:kept].sum(axis=0) / len(cuts) / consistency
    return Noise(size, long_run, (spread_before + spread_after).mean(axis=0) / 2, windows)


def _extrapolate(size: int, smaller: Sequence[Noise]) -> Noise:
    """V goes on growing as it did: not at all for independent rows, fourfold a doubling for a random walk."""
    last, earlier = smaller[-1], smaller[max(len(smaller) - 3, 0)]
    if last is earlier:
        growth = last.long_run / np.maximum(last.within, 1e-30)
    else:
        growth = (last.long_run / np.maximum(earlier.long_run, 1e-30)) ** (1 / np.log2(last.size / earlier.size))
    return Noise(size, last.long_run * np.clip(growth, 1, 4), last.within, last.freedom)


def contrast(blocks: Blocks, noise: Noise, bounds: Ints, least_z: float) -> Contrast:
    """Compare windows. A line of `bounds` is the start and stop of one, then of the other, in blocks.

    A z under `least_z` becomes 0, which spares nearly all pairs the look at their quarters.
    """
    (rows0, means0, spread0), (rows1, means1, spread1) = blocks.moments(*bounds.T[:2]), blocks.moments(*bounds.T[2:])
    difference, rows = means1 - means0, rows0 + rows1
    within = (rows0 * spread0 + rows1 * spread1) / rows
    variance = noise.long_run * np.maximum(within / np.maximum(noise.within, 1e-30), 1)
    variance = np.maximum(variance, np.maximum(within + difference**2 * rows0 * rows1 / rows**2, 1e-9))
    scaled = np.abs(difference) * np.sqrt(rows0 * rows1 / rows)
    pairs, signals = np.nonzero(scaled >= least_z * np.sqrt(variance))
    among_quarters = sum(_among_quarters(blocks, bounds[pairs, side : side + 2], signals) for side in (0, 2)) / 2
    variance[pairs, signals] = np.maximum(variance[pairs, signals], among_quarters)
    z = scaled / np.sqrt(variance)
    z[z < least_z] = 0
    return Contrast(z, np.where(z > 0, difference / variance, 0))


def _among_quarters(blocks: Blocks, bounds: Ints, signals: Ints) -> Floats:
    edges = bounds[:, :1] + (bounds[:, 1:] - bounds[:, :1]) * np.arange(QUARTERS + 1) // QUARTERS
    rows, sums = np.diff(blocks.edges[edges]), np.diff(blocks.sums[edges, signals[:, None]])
    means = sums.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True)
    return (rows * (sums / rows - means) ** 2).sum(axis=1) / (QUARTERS - 1)


def adjacent_windows(blocks: Blocks, size: int, known: Sequence[Transition]) -> Ints:
    """Pairs of windows all along the stream. Near its ends and near known changes one is cut short."""
    least, pairs = max(size // 4, QUARTERS), []
    for start, stop in zip(*blocks.stretches(known), strict=True):
        cuts = np.arange(start + least, stop - least + 1, max(size // 8, 1))
        pairs.append(np.column_stack([np.maximum(cuts - size, start), cuts, cuts, np.minimum(cuts + size, stop)]))
    return np.concatenate(pairs)


def critical_z(noise: Noise, chance: float) -> float:
    return float(-stdtrit(noise.freedom, chance / 2))


def chance_of(noise: Noise, z: float) -> float:
    return float(2 * stdtr(noise.freedom, -z))
