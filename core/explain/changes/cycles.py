"""Cycles, such as days and seasons, found in the periodogram and taken out before changes are looked for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft
from scipy.optimize import minimize_scalar

from ...arrays import Floats, Ints
from ..values import usual_range

HARMONICS = 4
MOST_CYCLES = 6
LEAST_REPEATS = 3
LEAST_SHARE = 0.02
"""The share of a signal's variance that a cycle must explain."""
SWING_SHARE = 0.2
"""The share of a level's variance from which a slow swing shows in its spread."""
FEW_REPEATS = 12
"""Up to this many repeats, switching back and forth counts as so many changes, and not as a cycle."""
FALSE_CYCLE_RATE = 1e-4
PROMINENCE, NEIGHBOURS = 6, 25
"""A peak is tested if it is so many times the median of up to so many frequencies on each side. This only spares the
F test most peaks: a higher bar is quicker, and misses weak cycles."""
CELLS = 1 << 16
_OVERTONE_SLACK, _LAST_OVERTONE = 0.2, 6
"""Higher multiples of a cycle count as cycles of their own: the day is the seventh of the week."""


@dataclass(frozen=True)
class Cycle:
    repeats: float
    """How many times it goes round in the whole stream."""
    signal: int
    """The series in which it is strongest."""


class Seasons:
    """Takes cycles out of a column's series, by least squares on their first harmonics.

    The fit allows a trend, and a level of its own to each stretch between the column's `cuts`, so that known changes do
    not distort it.
    """

    def __init__(self, clock: Floats, cycles: Sequence[Cycle], cuts: Mapping[str, Sequence[int]] | None = None) -> None:
        self.fewest_turns = min((cycle.repeats for cycle in cycles if cycle.repeats > FEW_REPEATS), default=np.inf)
        """How often the slowest of the frequent cycles goes round."""
        self._cuts, self._design = cuts or {}, None
        self._inverses: dict[tuple[int, ...], Floats] = {}
        if cycles:
            turns = np.outer([cycle.repeats for cycle in cycles], np.arange(1, HARMONICS + 1)).ravel().astype(float)
            design = np.column_stack([_waves(clock, turns), clock - clock.mean()])
            self._design, self._gram = design.astype(np.float32), design.T @ design

    def remove(self, series: Floats, column: str = "") -> Floats:
        return series if self._design is None else series - self._waves_in(series, column)

    def remove_from_values(self, values: Floats, column: str) -> Floats:
        """The same for values as a source has them: missing and wild ones take no part in the fit."""
        known = np.flatnonzero(~np.isnan(values))
        if self._design is None or not len(known):
            return values
        low, high = usual_range(values[known])
        if not high > low:
            return values
        filled = np.interp(np.arange(len(values)), known, (np.clip(values[known], low, high) - low) / (high - low))
        return values - (high - low) * self._waves_in(filled, column).astype(float)

    def _waves_in(self, series: Floats, column: str) -> Floats:
        assert self._design is not None
        starts = tuple(sorted({0, *self._cuts.get(column, ())}))
        lengths = np.diff([*starts, len(series)])
        if starts not in self._inverses:
            sums = np.add.reduceat(self._design, starts, dtype=float)
            self._inverses[starts] = np.linalg.pinv(self._gram - sums.T @ (sums / lengths[:, None]), 1e-6)
        levelled = series - np.repeat(np.add.reduceat(series, starts, dtype=float) / lengths, lengths)
        weights = self._inverses[starts] @ (levelled.astype(np.float32) @ self._design)
        weights[-1] = 0  # The trend stays.
        return self._design @ weights.astype(np.float32)


def find_cycles(clock: Floats, all_series: Callable[[], Iterable[Floats]]) -> list[Cycle]:
    """The cycles of some series, strongest first. `clock` gives each row's time, from 0 to 1."""
    cycles: list[Cycle] = []
    cells = min(len(clock), CELLS)
    cell_of = np.minimum((clock * cells).astype(int), cells - 1)
    while len(cycles) < MOST_CYCLES:
        seasons, peaks = Seasons(clock, cycles), []
        for number, whole in enumerate(all_series()):
            series = seasons.remove(whole)
            if share_and_peak := _peak(series, cell_of, float(whole @ whole)):
                peaks.append((*share_and_peak, number, series))
                peaks = sorted(peaks, key=lambda peak: -peak[0])[:6]
        tried = ((_confirm(series, clock, cell_of, peak), number) for _, peak, number, series in peaks)
        found = next((Cycle(repeats, number) for repeats, number in tried if repeats), None)
        if found is None:
            break
        cycles.append(found)
    return cycles


def echoes_slow_swing(cycle: Cycle, clock: Floats, level: Floats) -> bool:
    """Whether a cycle in a column's spread only marks the highs and lows of a swing in its `level` that is too slow to
    be a cycle, as two years' seasons are. Taking it out would bend the level."""
    if round(cycle.repeats / 2) >= LEAST_REPEATS:
        return False
    swing, own = (np.square(level @ _waves(clock, np.array([cycle.repeats / part]))).sum() for part in (2, 1))
    return bool(swing > max(own, SWING_SHARE * len(level) / 2 * (level @ level)))


def distinct_cycles(cycles: Sequence[Cycle]) -> list[Cycle]:
    """Without those that only echo a stronger one: its overtones, and what gaps in the rows split off it."""
    kept: list[Cycle] = []
    for cycle in cycles:
        ratios = (cycle.repeats / other.repeats for other in kept)
        if not any(
            abs(ratio - round(ratio)) < _OVERTONE_SLACK and 1 <= round(ratio) <= _LAST_OVERTONE for ratio in ratios
        ):
            kept.append(cycle)
    return kept


def _waves(clock: Floats, turns: Floats) -> Floats:
    angles = 2 * np.pi * np.outer(clock, turns)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _power(series: Floats, cell_of: Ints) -> Floats:
    """The periodogram, as the sum of squares that a wave of each whole number of repeats would explain."""
    return 2 * np.abs(rfft(np.bincount(cell_of, series))) ** 2 / len(series)


def _around(power: Floats, peak: int) -> Floats:
    first, last = max(peak // 2, peak - NEIGHBOURS, 1), min(2 * peak, peak + NEIGHBOURS)
    return np.concatenate([power[first:peak], power[peak + 1 : last + 1]])


def _peak(series: Floats, cell_of: Ints, total: float) -> tuple[float, int] | None:
    """The highest peak that stands well above its surroundings, and its share of the variance."""
    power = _power(series, cell_of)
    high = np.flatnonzero(power > LEAST_SHARE / 2 * total)
    for peak in sorted(high[high >= LEAST_REPEATS], key=lambda peak: -power[peak]):
        if power[peak] > PROMINENCE * np.median(_around(power, peak)):
            return power[peak] / total, int(peak)
    return None


def _confirm(series: Floats, clock: Floats, cell_of: Ints, peak: int) -> float | None:
    """The exact repeats of a peak, if an F test sets it apart from the spectrum that is left around it."""

    def left_by(repeats: float) -> Floats:
        design = np.column_stack([_waves(clock, np.array([repeats])), np.ones(len(clock))])
        return series - design @ np.linalg.lstsq(design.T @ design, design.T @ series)[0]

    best = minimize_scalar(lambda repeats: np.square(left_by(repeats)).sum(), bounds=(peak - 0.6, peak + 0.6))
    explained = float(np.square(series - series.mean()).sum() - best.fun)
    around = _around(_power(left_by(best.x), cell_of), peak)
    chance = (1 + explained / max(around.sum(), 1e-12)) ** -len(around)
    if chance * peak > FALSE_CYCLE_RATE:
        return None
    if best.x <= FEW_REPEATS and _explained_by_switching(series, clock * best.x % 1) > explained:
        return None
    return float(best.x)


def _explained_by_switching(series: Floats, phases: Floats, steps: int = 48) -> float:
    """The sum of squares that the best switch between two levels, on and off once a cycle, explains."""
    step_of = (phases * steps).astype(int)
    sums, counts = (np.cumsum(np.bincount(step_of, weights, steps)) for weights in (series - series.mean(), None))
    inside = np.abs(counts[:, None] - counts)
    return float(np.max((sums[:, None] - sums) ** 2 / np.maximum(inside * (1 - inside / len(series)), 1)))
