"""One list of changes from what the windows found and what the columns' courses show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...numerics.change_points import Transition
from .courses import Courses
from .search import ChangePoint
from .signals import Signals

SLACK, NEAR = 2, 0.02
"""Two accounts of one change may miss each other by so many rows; in one column, by this share of their reach."""
VAGUER = 10
"""An account whose interval is more times longer than another's spans it by chance."""


def merge(signals: Signals, windowed: Sequence[ChangePoint], courses: Courses) -> list[ChangePoint]:
    """Of the accounts of one change, the first gives the place, and all give their evidence.

    Windows take a slope for steps or a ramp, so what they see in the values of a column that bends does not count.
    """
    sloping = np.array([one.column in courses.bent and one.aspect != "missing" for one in signals.all])
    windowed = [replace(one, z=np.where(sloping, 0, one.z)) for one in windowed if not sloping[one.z.argmax()]]
    return joined(signals, courses.sharp, courses.ramps, windowed, courses.soft)


def joined(signals: Signals, *groups: Sequence[ChangePoint]) -> list[ChangePoint]:
    """In stream order, each change once. An earlier group gives the place, and within one the more exact account."""
    kept: list[ChangePoint] = []
    for group in groups:
        for one in sorted(group, key=lambda one: (one.bends, _extent(one.transition), one.p_value)):
            if same := [number for number, other in enumerate(kept) if _same(signals, other, one)]:
                nearest = min(same, key=lambda number: abs(kept[number].transition.middle - one.transition.middle))
                kept[nearest] = _with(kept[nearest], one)
            else:
                kept.append(one)
    return sorted(kept, key=lambda one: one.transition.middle)


def _bounds(transition: Transition) -> tuple[int, int]:
    return min(transition.start, transition.earliest), max(transition.end, transition.latest)


def _extent(transition: Transition) -> int:
    first, last = _bounds(transition)
    return last - first


def _same(signals: Signals, kept: ChangePoint, new: ChangePoint) -> bool:
    """A ramp is not joined to a short fault on its way, nor a vague account to an exact one of other columns."""
    (first, last), (new_first, new_last) = _bounds(kept.transition), _bounds(new.transition)
    gap = max(new_first - last, first - new_last)
    if gap > max(SLACK, NEAR * min(kept.reach, new.reach)):
        return False
    narrow, wide = sorted((kept, new), key=lambda one: one.transition.width)
    if kept.columns(signals) & new.columns(signals):
        if gap > SLACK:  # One signal that changes twice in a few rows has had a short fault.
            return not (kept.z * new.z).any()
        return wide.transition.width <= max(2 * narrow.reach, 2 * VAGUER * _extent(narrow.transition))
    exact, vague = sorted(_extent(one.transition) for one in (kept, new))
    alike = kept.bends == new.bends and wide.transition.width <= 3 * narrow.transition.width + 10
    return gap <= SLACK and alike and vague <= VAGUER * (exact + 5)


def _with(kept: ChangePoint, new: ChangePoint) -> ChangePoint:
    """Both accounts' evidence. The new one gives the place only if it is far more exact."""
    if not new.bends and not kept.transition.width and 3 * _extent(new.transition) < _extent(kept.transition):
        kept = replace(kept, transition=new.transition)
    told = {(effect.column, effect.aspect) for effect in kept.fitted}
    fitted = (*kept.fitted, *(effect for effect in new.fitted if (effect.column, effect.aspect) not in told))
    return replace(kept, p_value=min(kept.p_value, new.p_value), z=np.maximum(kept.z, new.z), fitted=fitted)
