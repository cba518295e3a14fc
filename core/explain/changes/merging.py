"""One list of changes from what the windows found and what the columns' courses show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...numerics.change_points import Transition
from .courses import Courses
from .search import ChangePoint
from .signals import Signals

SLACK = 2
"""By so many rows, two accounts of one change may miss each other."""


def merge(signals: Signals, windowed: Sequence[ChangePoint], courses: Courses) -> list[ChangePoint]:
    """Of the accounts of one change, the first gives the place, and all give their evidence.

    Windows take a bend for a ramp, so their ramps in a column that bends do not count.
    """
    windowed = [
        one
        for one in windowed
        if not (one.transition.width and signals.all[int(one.z.argmax())].column in courses.bent)
    ]
    merged: list[ChangePoint] = []
    for group in (courses.sharp, windowed, courses.soft):
        for one in sorted(group, key=lambda one: (one.bends, _extent(one.transition), one.p_value)):
            same = [number for number, other in enumerate(merged) if _same(signals, other, one)]
            if same:
                nearest = min(same, key=lambda number: abs(merged[number].transition.middle - one.transition.middle))
                merged[nearest] = _with(merged[nearest], one)
            else:
                merged.append(one)
    return sorted(merged, key=lambda one: one.transition.middle)


def _bounds(transition: Transition) -> tuple[int, int]:
    return min(transition.start, transition.earliest), max(transition.end, transition.latest)


def _extent(transition: Transition) -> int:
    first, last = _bounds(transition)
    return last - first


def _same(signals: Signals, kept: ChangePoint, new: ChangePoint) -> bool:
    """A vague account is not joined to an exact one of other columns just because it spans it."""
    (first, last), (new_first, new_last) = _bounds(kept.transition), _bounds(new.transition)
    if new_first > last + SLACK or new_last < first - SLACK:
        return False
    columns = [{signals.all[number].column for number in np.flatnonzero(one.z)} for one in (kept, new)]
    if columns[0] & columns[1]:
        return True
    widths = sorted(one.transition.width for one in (kept, new))
    return kept.bends == new.bends and widths[1] <= 3 * widths[0] + 10


def _with(kept: ChangePoint, new: ChangePoint) -> ChangePoint:
    told = {(effect.column, effect.aspect) for effect in kept.fitted}
    fitted = (*kept.fitted, *(effect for effect in new.fitted if (effect.column, effect.aspect) not in told))
    return replace(kept, p_value=min(kept.p_value, new.p_value), z=np.maximum(kept.z, new.z), fitted=fitted)
