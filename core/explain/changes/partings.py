"""The gap between a column and the one it follows. It is free of the movement they share, so a fault shows in it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ..values import correlation, usual_range
from .findings import LEAST_ROWS, ColumnEffect
from .search import ChangePoint
from .signals import Signal, Signals, deviation

NEAR = 3
"""The fewest rows on each side that say which column moved."""


class Gap:
    """In the units of the first column."""

    def __init__(self, names: tuple[str, str], one: Floats, other: Floats) -> None:
        self._names, self._both = names, np.flatnonzero(~np.isnan(one + other))
        self._scale = np.nan
        if len(self._both) >= LEAST_ROWS:
            tamed = [np.clip(values[self._both], *usual_range(values[self._both])) for values in (one, other)]
            first, second = map(deviation, tamed)
            if first and second:
                self._scale = np.sign(correlation(tamed[0] / first, tamed[1] / second)) * first / second
        self._columns = one[self._both], other[self._both]
        self.values = one - self._scale * other
        """All NaN if the two have too few rows in common, or one does not vary in them."""

    def blame(self, signals: Signals, steps: Sequence[ChangePoint]) -> Iterator[ChangePoint]:
        """Each step of the gap, as a step of the column that moved. Two that undo each other are of one column."""
        rises = [step.fitted[0].after - step.fitted[0].before for step in steps]
        evidence = [self._evidence(step) * np.sign(rise) for step, rise in zip(steps, rises, strict=True)]
        for number in range(len(steps) - 1):
            if abs(rises[number] + rises[number + 1]) < abs(rises[number]) / 2:
                evidence[number] = evidence[number + 1] = evidence[number] + evidence[number + 1]
        for step, rise, second in zip(steps, rises, (int(one < 0) for one in evidence), strict=True):
            at = max(int(np.searchsorted(self._both, step.transition.start)), 1)
            before = float(np.median(self._columns[second][max(at - step.reach // 4 - NEAR, 0) : at]))
            after = before + float(-rise / self._scale if second else rise)
            effect = ColumnEffect(self._names[second], "level", self._names[1 - second], None, before, after, True)
            z = step.z.max() * np.array([signal == Signal(effect.column, "level") for signal in signals.all])
            yield replace(step, z=z, fitted=(effect,))

    def _evidence(self, step: ChangePoint) -> float:
        """How far the sum of the two rises at a step, over how far it usually moves: the first column pulls the gap
        with the sum, and the second against it. Of a narrow and a wide view, the one with less noise counts."""
        total = self._columns[0] + self._scale * self._columns[1]
        sums = np.concatenate([[0], np.cumsum(np.clip(total, *usual_range(total)) - np.median(total))])
        at, views = int(np.clip(np.searchsorted(self._both, step.transition.middle), 1, len(total) - 1)), []
        for wanted in (NEAR, max(step.reach // 3, NEAR)):
            rows = min(wanted, at, len(total) - at)
            rises = (sums[2 * rows :] - 2 * sums[rows:-rows] + sums[: -2 * rows]) / rows
            views.append((max(float(np.median(np.abs(rises))), 1e-100), float(rises[at - rows])))
        noise, rise = min(views)
        return rise / noise / noise
