"""The breaks of a course that one would see in a plot. A precise series can prove dozens more."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .autoregression import Memory
from .breaks import STEP, TREND, Break, BreakSearch, design_of
from .segmentation import Course

SURE = 8.0
"""By how much the z² of a break must exceed 2 ln n, which the best of n places reaches by chance."""
LEAST_SHARE = 0.02
"""The share of the series' variance that a break must explain, unless it is a plain step."""
PLAIN_STEP, BESIDE = 2.0, 30
"""A step is plain from so many deviations of the points beside it, up to so many on each side."""
LASTING = 12
"""Over so many points, half of a step must be left."""
GREAT_STEP, SUDDEN_STEP = 0.5, 5.0
"""It is plain too if it is so many deviations of the whole series, and so many of the shocks."""


def outline(series: Floats, course: Course, variance: float) -> list[Break]:
    """`variance` is that of the course's shocks. A single break in noise with a short memory stays, however slight."""
    memory = course.fit.memory
    if len(set(course.breaks) - {TREND}) == 1 and not memory.persists:
        return list(course.breaks)
    sure = BreakSearch(series, memory).pruned(course.breaks, (2 * np.log(len(series)) + SURE) * variance)
    sizes = dict(zip(course.breaks, course.fit.coefficients[1:], strict=True))
    sure = [one for one in sure if one.kind != STEP or _lasts(series, one, sizes[one], sure) or not memory.persists]
    great = max(GREAT_STEP * series.std(), SUDDEN_STEP * np.sqrt(variance))
    plain = [one for one in sure if one.kind == STEP and (abs(sizes[one]) > great or _stands_out(series, one, sure))]
    if not course.slopes:
        return _visible(series, sure, plain, float(series.var()))
    # Plain least squares would let a slight step stand in for the bends around it.
    steps = [one for one in sure if one.kind == STEP and (one in plain or abs(sizes[one]) > GREAT_STEP * series.std())]
    smooth = series - design_of(steps, len(series)) @ [0, *(sizes[one] for one in steps)]
    return sorted([*steps, *_visible(smooth, [one for one in sure if one.kind != STEP], [], float(series.var()))])


def _visible(series: Floats, proposed: Sequence[Break], kept: Sequence[Break], variance: float) -> list[Break]:
    """The break that explains least goes, again and again. The bends that are left move to make up for it."""
    search, breaks = BreakSearch(series, Memory()), list(proposed)
    while breaks:
        shares = search.gains(breaks) / (variance * len(series))
        shares[[one == TREND or one in kept for one in breaks]] = np.inf
        if shares.min() >= LEAST_SHARE:
            break
        if breaks.pop(shares.argmin()).kind != STEP:
            breaks = search.moved(breaks, rounds=3)
    return breaks


def beside(series: Floats, at: int, breaks: Sequence[Break], reach: int = BESIDE) -> tuple[Floats, Floats]:
    """The points before and after a step, up to the other steps."""
    places = [one.at for one in breaks if one.kind == STEP]
    start = max([0, at - reach, *(place for place in places if place < at)])
    return series[start:at], series[at : min([at + reach, *(place for place in places if place > at)])]


def _lasts(series: Floats, step: Break, size: float, breaks: Sequence[Break]) -> bool:
    """A shock that fades within a few points is no step."""
    before, after = beside(series, step.at, breaks, LASTING)
    return bool((after.mean() - before.mean()) / size >= 0.5)


def _stands_out(series: Floats, step: Break, breaks: Sequence[Break]) -> bool:
    """Whether the points beside a step differ at once, and by much more than they scatter."""
    before, after = beside(series, step.at, breaks)
    rise, jump = after.mean() - before.mean(), after[:3].mean() - before[-3:].mean()
    return bool(min(rise**2, 2 * jump * rise) > PLAIN_STEP**2 * (before.var() + after.var()) / 2)
