"""The course of a series: straight stretches, joined by steps and bends, under noise that has a memory.

A course with k breaks among n points, s of them steps, scores

    (deviance of a level line − deviance of the course) (n − k − 2) / n − 2 ln C(n, s) − the cost of each break,

where each deviance has the noise that suits it best. So a course must beat even a random walk, and its changes do not
count as noise. The binomial coefficient pays for the choice of places, and makes a step cheaper where there are many.
The costs were set on simulated series without a change: in a share α of those with the longest memory, the best score
exceeds −2 ln α. With a short memory it does so far less often.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import gammaln

from ..arrays import Floats
from .autoregression import Memory, NoiseLimits, Regression, regress, white_noise_gain
from .breaks import BEND, STEP, TREND, Break, BreakSearch, design_of, least_stretch

STEP_COST, BEND_COST, TREND_COST = 2.5, 3.0, 5.0
SLOPES_COST = 5.0
"""Paid once by a course that slopes anywhere, since a random walk often seems to."""
WHITE_COST, WHITE_COST_OF_ONE = 1.0, 6.0
"""What the level line pays for white noise on top of its own. Against a single break it pays more, or clear steps in
short series would be lost."""
PROPOSED = 0.7
"""A break is proposed if it gains this share of its cost. Its noise still holds the other changes."""
WILD = 3.0
"""A point counts as at most so many deviations of the noise from the median of the points around it."""
FEW_TURNS = 12
STRETCH = 30
"""The points over which the noise's size is measured, to see whether it is even."""


@dataclass(frozen=True)
class Course:
    breaks: tuple[Break, ...]
    """In order. The first may be TREND."""
    fit: Regression
    score: float

    @property
    def line(self) -> Floats:
        return design_of(self.breaks, len(self.fit.shocks)) @ self.fit.coefficients

    @property
    def slopes(self) -> bool:
        return any(one.kind == BEND for one in self.breaks)


def without_spikes(series: Floats) -> Floats:
    """Hampel's filter, which keeps steps."""
    usual = median_filter(series, 2 * least_stretch(len(series)) - 1, mode="mirror")
    moves = np.diff(series)
    reach = WILD * _deviation(moves[moves != 0]) / np.sqrt(2) if moves.any() else 0
    return np.clip(series, usual - reach, usual + reach)


class Segmentation:
    """The search for the best course, with or without `slopes`.

    Of a series that is known to be `moving`, the question is no longer whether, but how. Slopes then cost no more than
    their breaks, and the noise has no momentum that would pass for them.
    """

    def __init__(
        self, series: Floats, slopes: bool = True, moving: bool = False, longest_memory: float = np.inf
    ) -> None:
        self.series, self.moving = series, moving
        self._kinds = (STEP, BEND) if slopes else (STEP,)
        self._limits = NoiseLimits(_least_variance(series), not moving, longest_memory)
        self.level = Course((), self._regress((), Memory()), 0.0)
        self._courses: dict[tuple[Break, ...], Course] = {(): self.level}

    def course(self, proposed: Sequence[Break], memory: Memory) -> Course:
        """The fit and the score of some breaks, from a guess of the noise's memory."""
        breaks, points = tuple(proposed), len(self.series)
        if breaks not in self._courses:
            fit = self._regress(breaks, memory)
            gain = fit.gain_over(self.level.fit) * (points - len(breaks) - 2) / points
            gain *= 1 if self.moving else _evenness(fit.shocks)
            self._courses[breaks] = Course(breaks, fit, gain - self._cost(breaks))
        return self._courses[breaks]

    def best(self) -> Course:
        """The best of the courses reached from several starts, since breaks and memory can stand in for each other."""
        if not np.ptp(self.series):
            return self.level
        plain = [self.level, *([self.course([TREND], self.level.fit.memory)] if BEND in self._kinds else [])]
        reached = [self._thinned(course) for start in plain for course in self._proposals(start)]
        best = max([*plain, *reached], key=lambda course: course.score)
        return self._polished(best) if best.score > 0 else best

    def score_under_white_noise(self, course: Course) -> float:
        """A course's score if the level line may also wander slowly under white noise, which looks like steps."""
        cost = WHITE_COST_OF_ONE if len(course.breaks) == 1 else WHITE_COST
        return course.score - max(white_noise_gain(self.series, self.level.fit.memory) - cost, 0)

    def variance(self, course: Course) -> float:
        """Of a course's shocks."""
        shocks = course.fit.shocks
        return max(float(shocks @ shocks) / (len(shocks) - len(course.breaks) - 1), self._limits.least_variance)

    def _regress(self, breaks: Sequence[Break], memory: Memory) -> Regression:
        return regress(self.series, design_of(breaks, len(self.series)), self._limits, memory)

    def _cost(self, breaks: Sequence[Break]) -> float:
        points, steps = len(self.series), sum(one.kind == STEP for one in breaks)
        places = gammaln(points + 1) - gammaln(steps + 1) - gammaln(points - steps + 1)
        if self.moving:  # Else a staircase would be cheaper than the curve it follows.
            places = steps * np.log(points)
        slopes = [TREND_COST if one == TREND else 2 * np.log(points) + BEND_COST for one in breaks if one.kind == BEND]
        return float(2 * places + STEP_COST * steps + sum(slopes) + SLOPES_COST * (bool(slopes) and not self.moving))

    def _price(self, count: int) -> float:
        """About what one more break costs, beside so many."""
        return 2 * float(np.log(len(self.series) / (count + 1))) + STEP_COST

    def _proposals(self, start: Course) -> Iterator[Course]:
        """Too many breaks, added to a level line or a trend: under its own noise, and as if that had no memory."""
        points, variance, sloping = len(self.series), self.variance(start), start.slopes
        trials = [(start.fit.memory, self._kinds if sloping else (STEP,), variance)]
        near, far = _noise_deviation(self.series, 1), _noise_deviation(self.series, 4)
        if start.fit.memory.partials[0] > 0.15:
            if points <= 100 or far <= 1.5 * near:
                trials.append((Memory(), (BEND,) if sloping else (STEP,), max(near**2, variance / 3)))
            elif sloping:  # The noise surely has a memory, so only the great bends are worth trying.
                trials.append((Memory(), (BEND,), float(self.series.var()) * points / 2_000))
        for memory, kinds, noise in trials:
            search = BreakSearch(self.series, memory)
            price = max(PROPOSED * self._price(points // 20), self._price(0) - 6)
            breaks = search.grown(start.breaks, kinds, price * noise)
            if len(breaks) > len(start.breaks):
                yield self.course(search.moved(breaks, rounds=2), memory)

    def _thinned(self, course: Course) -> Course:
        """The best course on the way from this one to none, as the weakest breaks go and the noise takes them up."""
        best = course
        while set(course.breaks) - {TREND}:
            search = BreakSearch(self.series, course.fit.memory)
            gains = np.sort(search.gains(course.breaks)[TREND in course.breaks :])
            weak = max(1.001 * gains[len(gains) // 4], PROPOSED * self._price(len(gains)) * self.variance(course))
            fewer = search.moved(search.pruned(course.breaks, weak), rounds=1 if len(gains) > 4 else 3)
            if len(fewer) == len(course.breaks):
                break
            course = self.course(fewer, course.fit.memory)
            best = max(best, course, key=lambda one: one.score)
        return best

    def _polished(self, course: Course) -> Course:
        """Breaks are added, dropped and moved for as long as the score rises."""
        while True:
            breaks, memory = course.breaks, course.fit.memory
            search, least = BreakSearch(self.series, memory), self._price(len(breaks)) * self.variance(course)
            weakest = [breaks[number] for number in np.argsort(search.gains(breaks))[:3]]
            tried = [
                breaks,
                search.pruned(search.moved(search.grown(breaks, self._kinds, least), rounds=2), least),
                *([one for one in breaks if one != weak] for weak in weakest),
                *([sorted(set(breaks) ^ {TREND})] if BEND in self._kinds else []),
            ]
            best = max((self.course(search.moved(one), memory) for one in tried), key=lambda one: one.score)
            if best.score <= course.score:
                return course
            course = best


def _least_variance(series: Floats) -> float:
    """The noise is no less than where the series moves, nor than its rounding, or a stuck stretch would prove anything.

    A series that hardly ever turns has no noise: each of its turns is news.
    """
    turns, least = np.abs(np.diff(series, 2)), 1e-8 * float(series.var()) + 1e-200
    turns = turns[turns**2 > least]
    if len(turns) <= min(FEW_TURNS, len(series) // 3):
        return least
    return max(float(np.diff(np.unique(series)).min()) ** 2, _deviation(turns) ** 2 / 2) / 12


def _deviation(values: Floats) -> float:
    """About 0, from the median."""
    return 1.483 * float(np.median(np.abs(values)))


def _noise_deviation(series: Floats, lag: int) -> float:
    """If points this far apart are independent. Steps and a trend hardly sway it."""
    moves = series[lag:] - series[:-lag]
    return _deviation(moves - np.median(moves)) / 2**0.5


def _evenness(shocks: Floats) -> float:
    """The share of the points that count, where the noise is much greater in some stretches than in others."""
    edges = np.linspace(0, len(shocks), max(len(shocks) // STRETCH, 1) + 1).astype(int)
    variances = (np.add.reduceat(np.abs(shocks), edges[:-1]) / np.diff(edges)) ** 2 + 1e-100
    return min(1.15 * float(variances.mean() ** 2 / np.mean(variances**2)), 1)
