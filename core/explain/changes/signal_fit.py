"""The course of one signal, tested, and told in the rows and the units of its column."""

from collections.abc import Iterator
from dataclasses import astuple
from functools import cached_property

import numpy as np
from scipy.special import gammaln, stdtr

from ...arrays import Bools, Floats, Ints
from ...numerics.autoregression import random_walk_chance
from ...numerics.breaks import BEND, STEP, TREND, BreakSearch, design_of
from ...numerics.change_points import Transition, fit_transition
from ...numerics.segmentation import Segmentation, without_spikes
from .findings import ColumnEffect
from .search import ChangePoint
from .signals import Signal, Signals, centred_ranks

SHARP = 3.0
"""A step is sharp if it is so many times the deviation of the shocks."""
FLAT = 0.2
"""A stretch is level if it moves by less than this share of the stretch that moves most."""


class SignalFit:
    """`values` has one for each row, or NaN, and not all are equal. Blocks of them make at most `most_points`."""

    def __init__(self, signals: Signals, signal: Signal, values: Floats, most_points: int, slopes: bool) -> None:
        self.signals, self.signal = signals, signal
        self.rows: Ints = np.flatnonzero(~np.isnan(values))
        self._centre = float(np.median(values[self.rows]))
        self._unit = float(np.abs(values[self.rows] - self._centre).max())
        self.values = (values[self.rows] - self._centre) / self._unit
        # A block's size is odd, so that its median lies on one side of an edge within it.
        self._size = -(-len(self.rows) // most_points) | 1
        self._skipped = len(self.rows) % self._size
        blocks = self.values[self._skipped :].reshape(-1, self._size)
        self.is_level = signal == Signal(signal.column, "level")
        self.points = without_spikes(np.median(blocks, axis=1)) if self.is_level else blocks.mean(axis=1)
        self.segmentation = Segmentation(self.points, slopes)
        self.best = self.segmentation.best()

    def holds(self, alpha: float) -> bool:
        """Whether the course beats a level line, also in a count of high points, which no wild or rare value sways."""
        if self.best.score <= -2 * np.log(alpha):
            return False
        line = self.best.line
        middles = np.array([line.mean(), *((line[at - 1] + line[at]) / 2 for at, _ in self.best.breaks if at)])
        chance = min(_overlap_chance(line > middle, self.points > middle) for middle in middles)
        places = len(line) ** (1 + (len(middles) > 2)) / 10
        return chance * places <= alpha

    def travels(self, alpha: float) -> bool:
        """Whether the values, or their ranks, go further than a random walk would."""
        return min(map(random_walk_chance, (self.points, centred_ranks(self.points).astype(float)))) <= alpha

    def fit_as_moving(self) -> None:
        """For a signal that has been shown to change: find how."""
        self.segmentation = Segmentation(self.points, moving=True)
        self.best = self.segmentation.best()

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


class Outline:
    """What one would see of a fitted course in a plot."""

    def __init__(self, fit: SignalFit, tests: float) -> None:
        """The p-values are corrected for so many `tests`."""
        self._fit, self._tests = fit, tests
        self._course = fit.segmentation.outline(fit.best)
        self._breaks, self._points = self._course.breaks, len(fit.points)
        self._variance = fit.segmentation.variance(self._course)

    def steps(self) -> Iterator[tuple[ChangePoint, bool]]:
        """Each step, and whether it is sharp."""
        fit = self._fit
        line = design_of(self._breaks, self._points) @ self._coefficients
        for number, (at, kind) in enumerate(self._breaks):
            if kind == STEP:
                before, after = fit.in_units(line[at - 1] + np.array([0, self._coefficients[number + 1]])).tolist()
                effect = ColumnEffect(fit.signal.column, "level", None, None, before, after, adjusted=True)
                sharp = self._course.fit.coefficients[number + 1] ** 2 >= SHARP**2 * self._variance
                yield self._change(number, fit.step_at(at, *self._intervals[number]), effect), bool(sharp)

    def bends(self, stride: float) -> Iterator[ChangePoint]:
        """Two bends between level stretches are one ramp. A row of the signal stands for `stride` of the stream."""
        numbers, slopes, level = self._slopes
        while numbers:
            first = self._bend(numbers[0])
            if len(numbers) > 1 and level[:3] == [True, False, True]:
                last, used = self._bend(numbers[1]), 2
                middles = (first.earliest + last.earliest) // 2, (first.latest + last.latest) // 2
                yield self._change(numbers[0], Transition(first.start, last.end, *middles), None)
            else:
                (before, after), used = self._fit.per_row(slopes[:2] / stride).tolist(), 1
                effect = ColumnEffect(self._fit.signal.column, "slope", None, None, before, after)
                yield self._change(numbers[0], first, effect)
            numbers, slopes, level = numbers[used:], slopes[used:], level[used:]

    def final_drift(self) -> float:
        """0 if the course ends level. Else the deviation of its sloping part, as a share of the values' own."""
        numbers, slopes, level = self._slopes
        sloping = np.cumsum(np.repeat(slopes, self._lengths(numbers)))
        return 0.0 if level[-1] else float(sloping.std() / self._fit.values.std())

    @cached_property
    def _coefficients(self) -> Floats:
        """By plain least squares: the lines that the eye would draw."""
        return np.linalg.lstsq(design_of(self._breaks, self._points), self._fit.points)[0]

    @cached_property
    def _slopes(self) -> tuple[list[int], Floats, list[bool]]:
        """The numbers of the bends; and before, between and after them the slopes, and whether they are level."""
        coefficients = self._coefficients[1:]
        numbers = [number for number, one in enumerate(self._breaks) if one.kind == BEND and one != TREND]
        slopes = np.cumsum([coefficients[0] if TREND in self._breaks else 0, *coefficients[numbers]])
        moves = np.abs(slopes) * self._lengths(numbers)
        return numbers, slopes, (moves <= FLAT * moves.max()).tolist()

    @cached_property
    def _search(self) -> BreakSearch:
        return BreakSearch(self._fit.points, self._course.fit.memory)

    @cached_property
    def _intervals(self) -> list[tuple[int, int]]:
        return self._search.intervals(self._breaks, self._variance)

    @cached_property
    def _z(self) -> Floats:
        return np.sqrt(self._search.gains(self._breaks) / self._variance)

    def _lengths(self, numbers: list[int]) -> Ints:
        return np.diff([0, *(self._breaks[number].at for number in numbers), self._points])

    def _bend(self, number: int) -> Transition:
        return self._fit.in_rows(self._breaks[number].at, *self._intervals[number])

    def _change(self, number: int, transition: Transition, effect: ColumnEffect | None) -> ChangePoint:
        fit, at = self._fit, self._breaks[number].at
        z = np.zeros(len(fit.signals.all))
        z[fit.signals.all.index(fit.signal)] = self._z[number]
        chance = 2 * stdtr(self._points - len(self._breaks) - 1, -self._z[number]) * self._points * self._tests
        places = np.array([0, *(one.at for one in self._breaks), self._points])
        shorter, longer = sorted([at - places[places < at].max(), places[places > at].min() - at])
        reach = max(min(longer, 3 * shorter) * len(fit.signals) // self._points, transition.width)
        fitted = (effect,) if effect and fit.is_level else ()
        return ChangePoint(transition, min(float(chance), 1), z, z, int(reach), fitted)


def _overlap_chance(one: Bools, other: Bools) -> float:
    """Fisher's exact test: the chance that two sets of points of these sizes share at least as many."""
    points, ones, others = len(one), int(one.sum()), int(other.sum())
    shared = np.arange((one & other).sum(), min(ones, others) + 1)
    cells = np.array([shared, ones - shared, others - shared, points - ones - others + shared])
    margins = gammaln(np.array([ones, points - ones, others, points - others]) + 1).sum() - gammaln(points + 1)
    return float(np.exp(margins - gammaln(cells + 1).sum(axis=0)).sum())
