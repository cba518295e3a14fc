"""From the outline of a signal's course to changes: steps, bends and ramps."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from ...arrays import Floats, Ints
from ...numerics.breaks import BEND, STEP, TREND, BreakSearch, design_of
from ...numerics.change_points import Transition
from ...numerics.outline import BESIDE, beside, outline
from .findings import ColumnEffect
from .search import ChangePoint
from .signal_fit import SignalFit

SHARP = 2.0
"""A step is sharp if it is so many times the deviation of the shocks, and placed to a few rows."""
UNUSUAL = 3.0
"""How many times a cycle's own steps a further one must be."""
LONG, STORM, HELD = 400, 2.0, 60
"""Over more than so many rows, a step must be so many times the noise's great shocks; or so many times its deviation,
over so many points on each side."""
NEAR = 3
"""The points that give the level before a sharp step, in noise that wanders."""
FLAT = 0.2
"""A stretch is level if it moves by less than this share of the stretch that moves most."""


class Shape:
    """What one would see of a fitted course in a plot."""

    def __init__(self, fit: SignalFit, tests: float, turns: float) -> None:
        """The p-values are corrected for so many `tests`. The stream's slowest frequent cycle has so many `turns`."""
        self._fit, self._tests, self._points = fit, tests, len(fit.points)
        breaks = fit.best.breaks if fit.is_ramp else outline(fit.points, fit.best, fit.segmentation.variance(fit.best))
        self._course = fit.segmentation.course(breaks, fit.best.fit.memory)
        self._breaks, self._variance = self._course.breaks, fit.segmentation.variance(self._course)
        self._cyclic = sum(one.kind == STEP for one in fit.best.breaks) >= turns
        """Steps that come as often as a cycle are its own edges, early or late. Only far greater ones count."""

    def steps(self) -> Iterator[tuple[ChangePoint, bool]]:
        """Each step, and whether it is sharp."""
        fit = self._fit
        jumps = {
            number: self._course.fit.coefficients[number + 1]
            for number, one in enumerate(self._breaks)
            if one.kind == STEP
        }
        least = UNUSUAL * np.median(np.abs(list(jumps.values()))) if self._cyclic and jumps else 0
        for number, jump in jumps.items():
            if abs(jump) >= least and not self._is_storm(self._breaks[number].at, jump):
                at = self._breaks[number].at
                edge = fit.step_at(at, *self._intervals[number])
                exact = edge.latest - edge.earliest <= 2 * len(fit.values) / self._points + 6
                sharp = bool(exact and jump**2 >= SHARP**2 * self._variance)
                yield self._change(number, edge, self._levels(at, jump, sharp)), sharp

    def bends(self, stride: float) -> Iterator[ChangePoint]:
        """Two bends between level stretches are one ramp. A row of the signal stands for `stride` of the stream."""
        numbers, slopes, level = self._slopes
        while numbers and not self._cyclic:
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
        return 0.0 if level[-1] or self._cyclic else float(sloping.std() / self._fit.values.std())

    @cached_property
    def _line(self) -> Floats:
        return self._course.line

    @cached_property
    def _slopes(self) -> tuple[list[int], Floats, list[bool]]:
        """The numbers of the bends; and before, between and after them the slopes, and whether they are level.

        The slopes are those that the eye would draw, by plain least squares.
        """
        design, steps = (
            design_of(self._breaks, self._points),
            np.array([False, *(one.kind == STEP for one in self._breaks)]),
        )
        smooth = self._fit.points - design[:, steps] @ self._course.fit.coefficients[steps]
        coefficients = np.linalg.lstsq(design[:, ~steps], smooth)[0][1:]
        numbers = [number for number, one in enumerate(self._breaks) if one.kind == BEND and one != TREND]
        slopes = np.cumsum(coefficients if TREND in self._breaks else [0, *coefficients])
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

    def _levels(self, at: int, jump: float, sharp: bool) -> ColumnEffect:
        """On both sides of a step. Where the noise wanders, means over many points would hide a sharp step's size."""
        fit, wanders = self._fit, sharp and self._course.fit.memory.persists
        sides = beside(fit.points - self._line, at, self._breaks, NEAR if wanders else BESIDE)
        levels = self._line[at - 1 : at + 1] + [side.mean() for side in sides]
        before, after = fit.in_units(levels[0] + np.array([0, jump]) if wanders else levels).tolist()
        return ColumnEffect(fit.signal.column, "level", None, None, before, after, self._course.slopes or wanders)

    def _is_storm(self, at: int, jump: float) -> bool:
        """A long series that wanders has great shocks too. A step is far greater, or holds a new level for long."""
        noise = self._course.fit
        if len(self._fit.values) <= LONG or not noise.memory.persists:
            return False
        before, after = beside(self._fit.points, at, self._breaks, HELD)
        left = self._fit.points - self._line
        held = min(len(before), len(after)) == HELD and abs(after.mean() - before.mean()) >= STORM * left.std()
        return not held and bool(abs(jump) < STORM * np.quantile(np.abs(noise.shocks), 0.995))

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
