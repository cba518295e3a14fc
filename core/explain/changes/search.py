"""The search for transitions: adjacent windows slide along the signals, from the smallest size to the largest.

For windows of n₀ and n₁ rows, z = (mean₁ − mean₀) / √(V (1/n₀ + 1/n₁)). For independent rows V would be their
variance. Here it is the greatest of three estimates, so that neither autocorrelation nor a burst passes for a change:

- how much adjacent windows of this size differ all along the stream (a trimmed Allan variance);
- how much the quarters of each window differ among themselves: the paper's "horizontal on both sides";
- the variance of the rows in both windows.

The first has few degrees of freedom for long windows, so z is held against Student's t, with Bonferroni's correction
for the edges, the sizes and the signals.

Gâlmeanu and Andonie, "Concept Drift Visualization of SVM with Shifting Window", arXiv:2406.13754, 2024, section 4.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import stdtr, stdtrit

from ...arrays import Floats, Ints
from ...numerics.change_points import Transition, accounts_for, fit_transition
from ...numerics.serial import trimmed_allan_variance
from .findings import ColumnEffect
from .signals import Signals

MOST_BLOCKS = 8_192
MOST_CELLS = 2_000_000
QUARTERS = 4
LEAST_WINDOWS = 24
"""With fewer windows of a size in the stream, their noise is extrapolated from the smaller sizes."""
MOST_TRIMMED = 0.2
TRIMMED_WINDOWS = 12
"""Changes not yet found must not count as noise: so many windows' worth of the greatest differences are left out."""
MOST_CHANGES = 100
MOST_MIXED = 24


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
class WindowNoise:
    """What windows of one size show where nothing changes."""

    size: int
    """In blocks."""
    long_run: Floats
    """Each signal's V."""
    within: Floats
    """Each signal's mean variance within a window."""
    freedom: float

    def critical_z(self, chance: float) -> float:
        return float(-stdtrit(self.freedom, chance / 2))

    def p_value(self, z: float) -> float:
        return float(2 * stdtr(self.freedom, -z))


def window_sizes(blocks: Blocks) -> list[int]:
    return [QUARTERS << doubling for doubling in range(32) if QUARTERS << doubling <= 0.75 * len(blocks)]


def measure_noise(
    blocks: Blocks, size: int, known: Sequence[Transition], smaller: Sequence[WindowNoise]
) -> WindowNoise:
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
    long_run = trimmed_allan_variance(after - before, rows, min(MOST_TRIMMED, TRIMMED_WINDOWS / windows))
    return WindowNoise(size, long_run, (spread_before + spread_after).mean(axis=0) / 2, windows)


def _extrapolate(size: int, smaller: Sequence[WindowNoise]) -> WindowNoise:
    """V goes on growing as it did: not at all for independent rows, fourfold a doubling for a random walk."""
    last, earlier = smaller[-1], smaller[max(len(smaller) - 3, 0)]
    if last is earlier:
        growth = last.long_run / np.maximum(last.within, 1e-30)
    else:
        growth = (last.long_run / np.maximum(earlier.long_run, 1e-30)) ** (1 / np.log2(last.size / earlier.size))
    return WindowNoise(size, last.long_run * np.clip(growth, 1, 4), last.within, last.freedom)


def contrast(blocks: Blocks, noise: WindowNoise, bounds: Ints, chance: float) -> tuple[Floats, Floats]:
    """Compare windows. A line of `bounds` is the start and stop of one, then of the other, in blocks.

    It gives z, and the best mix of the signals for telling the two windows apart, both as (pairs, signals). A z whose
    p-value is above `chance` becomes 0, which spares nearly all pairs the look at their quarters.
    """
    least_z = noise.critical_z(chance)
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
    return z, np.where(z > 0, difference / variance, 0)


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


@dataclass(frozen=True)
class ChangePoint:
    transition: Transition
    p_value: float
    """Corrected for everything that was tried."""
    z: Floats
    """How clearly each signal shows it; 0 for those that do not."""
    weights: Floats
    """The mix of the signals that shows it best."""
    reach: int
    """The size, in rows, of the windows on both sides that show it best."""
    fitted: tuple[ColumnEffect, ...] = ()
    """The levels and slopes on its two sides, in the columns whose course shows it."""

    def columns(self, signals: Signals) -> set[str]:
        return {signals.all[number].column for number in np.flatnonzero(self.z)}

    @property
    def bends(self) -> bool:
        """Whether it changes only slopes."""
        return bool(self.fitted) and all(effect.aspect == "slope" for effect in self.fitted)


@dataclass
class Search:
    """Each change that is found bounds the windows of all later tests, so none is found twice."""

    blocks: Blocks
    series: Callable[[int], Floats]
    alpha: float
    found: list[ChangePoint] = field(default_factory=list)
    noises: list[WindowNoise] = field(default_factory=list)

    @property
    def known(self) -> list[Transition]:
        return [found.transition for found in self.found]

    def run(self) -> list[ChangePoint]:
        for size in window_sizes(self.blocks):
            noise = measure_noise(self.blocks, size, self.known, self.noises)
            while len(self.found) < MOST_CHANGES and self._sweep(noise):
                noise = measure_noise(self.blocks, size, self.known, self.noises)
            self.noises.append(noise)
        self.found = [self._with_all_evidence(number) for number in range(len(self.found))]
        self._drop_local_noise()
        self._join_ramps()
        return [self._with_all_evidence(number) for number in range(len(self.found))]

    def _sweep(self, noise: WindowNoise) -> bool:
        """Slide one size along the stream, and take up the strongest differences that do not overlap."""
        pairs = adjacent_windows(self.blocks, noise.size, self.known)
        if not len(pairs):
            return False
        tests = len(pairs) * len(noise.long_run) * len(window_sizes(self.blocks))
        all_z, weights = contrast(self.blocks, noise, pairs, self.alpha / tests)
        strength, count = np.square(all_z).sum(axis=1), len(self.found)
        while strength.any() and len(self.found) < MOST_CHANGES:
            best = int(strength.argmax())
            z, rows = all_z[best].copy(), self.blocks.edges[pairs[best]]
            transition = self._fit(self._mix(z, weights[best]), int(rows[0]), int(rows[1]), int(rows[3]))
            p_value, reach = tests * noise.p_value(z.max()), int(np.diff(rows).max())
            self.found.append(ChangePoint(transition, p_value, z, weights[best].copy(), reach))
            self.found.sort(key=lambda found: found.transition.start)
            first, last = min(transition.start, rows[1]), max(transition.end, rows[1])
            strength[(self.blocks.edges[pairs[:, 0]] <= last) & (self.blocks.edges[pairs[:, 3]] >= first)] = 0
        return len(self.found) > count

    def _mix(self, z: Floats, weights: Floats) -> Floats:
        strongest: Ints = np.argsort(-z)[: min(MOST_MIXED, np.count_nonzero(z))]
        return np.sum([weights[signal] * self.series(int(signal)) for signal in strongest], axis=0)

    def _fit(self, mix: Floats, start: int, cut: int, stop: int) -> Transition:
        """The transition in a pair of windows. They are widened while it takes up much of them."""
        lowest = max((known.end for known in self.known if known.end <= cut), default=0)
        highest = min((known.start for known in self.known if known.start >= cut), default=len(mix))
        while True:
            transition = fit_transition(mix[start:stop]).shifted(start)
            reach = max(transition.width, transition.latest - transition.earliest)
            wider = (
                max(min(start, transition.start - 2 * reach), lowest),
                min(max(stop, transition.end + 2 * reach), highest),
            )
            if not transition.width or wider == (start, stop):
                return transition
            start, stop = wider

    def _drop_local_noise(self) -> None:
        """A change can make a column noisier than it is elsewhere, as when a dead sensor comes alive.

        So each change, from the clearest down, must also stand out from the noise between the clearer ones.
        """
        kept: list[ChangePoint] = []
        for found in sorted(self.found, key=lambda found: found.p_value):
            clearer = [other.transition for other in kept]
            start = max((one.end for one in clearer if one.end <= found.transition.start), default=0)
            stop = min(
                (one.start for one in clearer if one.start >= found.transition.end), default=self.blocks.edges[-1]
            )
            if not kept or self._stands_out(found, self.blocks.part(start, stop, np.flatnonzero(found.z))):
                kept.append(found)
        self.found = sorted(kept, key=lambda found: found.transition.start)

    def _stands_out(self, found: ChangePoint, blocks: Blocks) -> bool:
        """True also where there are too few rows to tell."""
        if len(blocks) < LEAST_WINDOWS * QUARTERS:
            return True
        noises: list[WindowNoise] = []
        for size in window_sizes(blocks):
            noises.append(measure_noise(blocks, size, [found.transition], noises))
        seen = list(_across(blocks, noises, [found.transition], 0, self.alpha / (len(found.z) * len(noises))))
        return not seen or any(z.any() for _, z in seen)

    def _join_ramps(self) -> None:
        """Short windows see a slope as a step, or as several. Between its neighbours it shows as what it is."""
        number = 0
        while number < len(self.found):
            pair = self.found[number : number + 2]
            if len(pair) == 2 and (pair[0].z * pair[1].z).any() and self._as_one_ramp(number, number + 2):
                number = max(number - 1, 0)
            else:
                self._as_one_ramp(number, number + 1)
                number += 1

    def _as_one_ramp(self, first: int, stop: int) -> bool:
        pieces = self.found[first:stop]
        z = np.max([piece.z for piece in pieces], axis=0)
        mix = self._mix(z, np.sum([piece.weights for piece in pieces], axis=0))
        start = self.found[first - 1].transition.end if first else 0
        end = self.found[stop].transition.start if stop < len(self.found) else len(mix)
        if end - start < 4 or not mix[start:end].any():
            return False
        ramp = fit_transition(mix[start:end])
        steps = [piece.transition.shifted(-start) for piece in pieces]
        within = all(ramp.start - ramp.width / 4 <= step.middle <= ramp.end + ramp.width / 4 for step in steps)
        if not (ramp.width and within and accounts_for(mix[start:end], ramp, steps)):
            return False
        clearest = min(pieces, key=lambda piece: piece.p_value)
        self.found[first:stop] = [replace(clearest, transition=ramp.shifted(start), z=z)]
        return True

    def _with_all_evidence(self, number: int) -> ChangePoint:
        """Once the edge is known, larger windows on both sides of it show the signals that changed less."""
        found = self.found[number]
        z, p_value, reach, clearest = found.z, found.p_value, found.reach, found.z.max()
        tests = len(z) * len(self.noises)
        for noise, seen in _across(self.blocks, self.noises, self.known, number, self.alpha / tests):
            z = np.maximum(z, seen)
            p_value = min(p_value, tests * int(self.blocks.edges[-1]) * noise.p_value(seen.max()))
            if seen.max() > clearest:
                clearest, reach = seen.max(), int(self.blocks.edges[noise.size])
        return replace(found, p_value=p_value, z=z, reach=reach)


def _across(
    blocks: Blocks, noises: Sequence[WindowNoise], known: Sequence[Transition], number: int, chance: float
) -> Iterator[tuple[WindowNoise, Floats]]:
    """For each size, the signals' z between the windows on both sides of one of the known transitions."""
    starts, stops = blocks.stretches(known)
    (lowest, after), (before, highest) = starts[number : number + 2], stops[number : number + 2]
    if min(before - lowest, highest - after) >= QUARTERS:
        for noise in noises:
            bounds = np.array([[max(before - noise.size, lowest), before, after, min(after + noise.size, highest)]])
            yield noise, contrast(blocks, noise, bounds, chance)[0][0]
