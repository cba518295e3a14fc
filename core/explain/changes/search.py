"""The search for transitions, from the smallest windows to the largest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats, Ints
from .scan import (
    LEAST_WINDOWS,
    QUARTERS,
    Blocks,
    Noise,
    adjacent_windows,
    chance_of,
    contrast,
    critical_z,
    measure_noise,
    window_sizes,
)
from .transition import Transition, accounts_for, fit_transition

MOST_CHANGES = 100
MOST_MIXED = 24


@dataclass(frozen=True)
class Found:
    transition: Transition
    p_value: float
    """Corrected for everything that was tried."""
    z: Floats
    """How clearly each signal shows it; 0 for those that do not."""
    weights: Floats
    """The mix of the signals that shows it best."""
    reach: int
    """The size, in rows, of the windows on both sides that show it best."""


@dataclass
class Search:
    """Each change that is found bounds the windows of all later tests, so none is found twice."""

    blocks: Blocks
    series: Callable[[int], Floats]
    alpha: float
    found: list[Found] = field(default_factory=list)
    noises: list[Noise] = field(default_factory=list)

    @property
    def known(self) -> list[Transition]:
        return [found.transition for found in self.found]

    def run(self) -> list[Found]:
        for size in window_sizes(self.blocks):
            noise = measure_noise(self.blocks, size, self.known, self.noises)
            while len(self.found) < MOST_CHANGES and self._sweep(noise):
                noise = measure_noise(self.blocks, size, self.known, self.noises)
            self.noises.append(noise)
        self.found = [self._with_all_evidence(number) for number in range(len(self.found))]
        self._drop_local_noise()
        self._join_ramps()
        return [self._with_all_evidence(number) for number in range(len(self.found))]

    def _sweep(self, noise: Noise) -> bool:
        """Slide one size along the stream, and take up the strongest differences that do not overlap."""
        pairs = adjacent_windows(self.blocks, noise.size, self.known)
        if not len(pairs):
            return False
        tests = len(pairs) * len(noise.long_run) * len(window_sizes(self.blocks))
        compared = contrast(self.blocks, noise, pairs, critical_z(noise, self.alpha / tests))
        strength, count = np.square(compared.z).sum(axis=1), len(self.found)
        while strength.any() and len(self.found) < MOST_CHANGES:
            best = int(strength.argmax())
            z, rows = compared.z[best].copy(), self.blocks.edges[pairs[best]]
            transition = self._fit(self._mix(z, compared.weights[best]), int(rows[0]), int(rows[1]), int(rows[3]))
            p_value, reach = tests * chance_of(noise, z.max()), int(np.diff(rows).max())
            self.found.append(Found(transition, p_value, z, compared.weights[best].copy(), reach))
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
        kept: list[Found] = []
        for found in sorted(self.found, key=lambda found: found.p_value):
            clearer = [other.transition for other in kept]
            start = max((one.end for one in clearer if one.end <= found.transition.start), default=0)
            stop = min(
                (one.start for one in clearer if one.start >= found.transition.end), default=self.blocks.edges[-1]
            )
            if not kept or self._stands_out(found, self.blocks.part(start, stop, np.flatnonzero(found.z))):
                kept.append(found)
        self.found = sorted(kept, key=lambda found: found.transition.start)

    def _stands_out(self, found: Found, blocks: Blocks) -> bool:
        """True also where there are too few rows to tell."""
        if len(blocks) < LEAST_WINDOWS * QUARTERS:
            return True
        noises: list[Noise] = []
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

    def _with_all_evidence(self, number: int) -> Found:
        """Once the edge is known, larger windows on both sides of it show the signals that changed less."""
        found = self.found[number]
        z, p_value, reach, clearest = found.z, found.p_value, found.reach, found.z.max()
        tests = len(z) * len(self.noises)
        for noise, seen in _across(self.blocks, self.noises, self.known, number, self.alpha / tests):
            z = np.maximum(z, seen)
            p_value = min(p_value, tests * int(self.blocks.edges[-1]) * chance_of(noise, seen.max()))
            if seen.max() > clearest:
                clearest, reach = seen.max(), int(self.blocks.edges[noise.size])
        return replace(found, p_value=p_value, z=z, reach=reach)


def _across(
    blocks: Blocks, noises: Sequence[Noise], known: Sequence[Transition], number: int, chance: float
) -> Iterator[tuple[Noise, Floats]]:
    """For each size, the signals' z between the windows on both sides of one of the known transitions."""
    starts, stops = blocks.stretches(known)
    (lowest, after), (before, highest) = starts[number : number + 2], stops[number : number + 2]
    if min(before - lowest, highest - after) >= QUARTERS:
        for noise in noises:
            bounds = np.array([[max(before - noise.size, lowest), before, after, min(after + noise.size, highest)]])
            yield noise, contrast(blocks, noise, bounds, critical_z(noise, chance)).z[0]
