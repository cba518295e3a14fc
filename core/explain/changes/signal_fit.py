"""The course of one signal, tested, and told in the rows and the units of its column."""

from dataclasses import astuple

import numpy as np
from scipy.special import binom, gammaln

from ...arrays import Bools, Floats, Ints
from ...numerics.autoregression import random_walk_chance
from ...numerics.breaks import BEND, STEP, TREND, Break
from ...numerics.change_points import Transition, fit_transition
from ...numerics.segmentation import Segmentation, without_spikes
from .signals import Signal, Signals, centred_ranks

PARAMETER_COST = 4.0
"""In deviance. A ramp counts as three, a bend as two, and a step as three, since its place fits the noise too."""
SHORT = 1_000
"""Up to so many rows, every row is a point, and all signals are fitted. Beyond, only levels, spreads and outages."""
WILDEST = 1e30
"""In median distances from the median. Beside a greater value, the squares of all others would be 0."""
OUTAGE = 2
"""Values that are missing for longer than so many points at a time are news, however often that happens."""


class SignalFit:
    """`values` has one for each row, or NaN, and not all are equal. Blocks of them make at most `most_points`."""

    def __init__(self, signals: Signals, signal: Signal, values: Floats, most_points: int, slopes: bool) -> None:
        self.signals, self.signal = signals, signal
        self.rows: Ints = np.flatnonzero(~np.isnan(values))
        self._centre = float(np.median(values[self.rows]))
        centred = values[self.rows] - self._centre
        distances = np.abs(centred[centred != 0])
        self._unit = min(float(distances.max()), WILDEST * float(np.quantile(distances, 0.5, method="lower")))
        self.values = np.clip(centred, -self._unit, self._unit) / self._unit
        # A block's size is odd, so that its median lies on one side of an edge within it.
        self._size = -(-len(self.rows) // most_points) | 1
        self._skipped = len(self.rows) % self._size
        blocks = self.values[self._skipped :].reshape(-1, self._size)
        self.is_ramp = False
        self.is_level = signal == Signal(signal.column, "level")
        self._uncut = np.median(blocks, axis=1) if self.is_level else blocks.mean(axis=1)
        self.points = without_spikes(self._uncut) if self.is_level else self._uncut
        self.segmentation = Segmentation(
            self.points, slopes, longest_memory=OUTAGE if signal.aspect == "missing" else np.inf
        )
        self.best = self.segmentation.best()

    def holds(self, alpha: float) -> bool:
        """Whether the course beats a level line, also in a count of high points, which no wild or rare value sways."""
        bar, short = -2 * np.log(alpha), self.is_level and len(self.values) <= SHORT
        if self.best.score <= bar or (short and self.segmentation.score_under_white_noise(self.best) <= bar):
            return False
        line = self.best.line
        middles = np.array([line.mean(), *((line[at - 1] + line[at]) / 2 for at, _ in self.best.breaks if at)])
        chance = min(_overlap_chance(line > middle, self._uncut > middle) for middle in middles)
        steps = sum(one.kind == STEP for one in self.best.breaks)
        places = binom(len(line), max(steps, 2)) if len(middles) > 2 else len(line) / 10
        return bool(chance * places <= alpha)

    def travels(self, alpha: float) -> bool:
        """Whether the values, or their ranks, go further than a random walk would."""
        return min(map(random_walk_chance, (self.points, centred_ranks(self.points).astype(float)))) <= alpha

    def fit_as_moving(self, longest_memory: float = np.inf) -> None:
        """For a signal that has been shown to change: find how."""
        self.segmentation = Segmentation(self.points, moving=True, longest_memory=longest_memory)
        self.best = self.segmentation.best()

    def prefer_ramp(self) -> None:
        """Two steps or one bend are cheaper than a ramp's two bends. Take the ramp where it fits as well."""
        ramp, margin = fit_transition(self.points), max(len(self.points) // 30, 4)
        if ramp.width > margin and margin <= ramp.start and ramp.end < len(self.points) - margin:
            course = self.segmentation.course(
                [Break(ramp.start, BEND), Break(ramp.end + 1, BEND)], self.best.fit.memory
            )
            spared = sum(1 if one == TREND else 2 if one.kind == BEND else 3 for one in self.best.breaks) - 3
            if course.fit.gain_over(self.best.fit) >= -PARAMETER_COST * spared:
                self.best, self.is_ramp = course, True

    def in_units(self, levels: Floats) -> Floats:
        return self._centre + self._unit * levels

    def per_row(self, slopes: Floats) -> Floats:
        return self._unit * slopes * len(self.points) / np.ptp(self.rows)

    def in_rows(self, at: int, first: int, last: int) -> Transition:
        """An abrupt change at a point, and the points of its interval."""
        return self._among_all(Transition(*map(self._place, (at, at, first, last))))

    def step_at(self, at: int, first: int, last: int) -> Transition:
        """The same for a step. One between blocks is placed again, on the rows around it."""
        start, stop = self._place(first - 3), self._place(last + 3) + 1
        if self._size > 1 and np.ptp(near := without_spikes(self.values[start:stop])):
            return self._among_all(fit_transition(near).shifted(start))
        return self.in_rows(at, first, last)

    def _place(self, point: int) -> int:
        """Where a point begins among the values that are present."""
        return int(np.clip(self._skipped + point * self._size, 1, len(self.rows) - 1))

    def _among_all(self, among_present: Transition) -> Transition:
        return Transition(*self.rows[np.clip(astuple(among_present), 1, len(self.rows) - 1)].tolist())


def _overlap_chance(one: Bools, other: Bools) -> float:
    """Fisher's exact test: the chance that two sets of points of these sizes share at least as many."""
    points, ones, others = len(one), int(one.sum()), int(other.sum())
    shared = np.arange((one & other).sum(), min(ones, others) + 1)
    cells = np.array([shared, ones - shared, others - shared, points - ones - others + shared])
    margins = gammaln(np.array([ones, points - ones, others, points - others]) + 1).sum() - gammaln(points + 1)
    return float(np.exp(margins - gammaln(cells + 1).sum(axis=0)).sum())
