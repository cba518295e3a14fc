"""What each series is measured against, besides its own past: a least effect, and the error of sampling."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Bools, Floats, Ints
from ..numerics.quantiles import median
from .forecast import LONG
from .scales import Scales
from .statistics import SHARES, STATISTICS, S, SeriesIndex, among

CHANCE = 0.002
"""The share of ordinary stretches in which some series may pass its limit. Half goes to the slices."""

# By statistic: the least effect, and the sampling deviation of one row. Levels are in units of the recent spread.
_SIZES = {
    S.LEVEL: (0.3, 1.0),
    S.CONTRAST: (0.3, 1.0),
    S.LOW: (0.5, 2.0),
    S.HIGH: (0.5, 2.0),
    S.LOWEST: (2.0, 0.0),
    S.HIGHEST: (2.0, 0.0),
    S.RESIDUAL: (0.6, 1.25),
    S.JOLT: (4.0, 0.0),
    S.JUMP: (2.0, 0.0),
    S.SPREAD: (np.log(1.5), 1.0),
    S.MISFIT: (np.log(1.4), 0.75),
    S.ROUGHNESS: (np.log(1.5), 0.75),
    S.RATE: (np.log(1.5), 1.0),
    S.ROWS: (np.inf, 0.0),
    **{statistic: (0.15, 0.5) for statistic in STATISTICS if SHARES[statistic]},
    **dict.fromkeys((S.MISSING, S.NEW, S.OUTSIDE), (0.1, 0.5)),
}
_EFFECT, _DEVIATION = np.array([_SIZES[statistic] for statistic in STATISTICS]).T
_EXTREMES, _EXTREME_DEVIATION = among(S.LOWEST, S.HIGHEST, S.JOLT, S.JUMP), 0.4
_UNIT = among(S.LEVEL, S.CONTRAST, S.LOW, S.HIGH, S.LOWEST, S.HIGHEST, S.JUMP) + 2 * among(S.RESIDUAL, S.JOLT)
"""0 for none, 1 for the variable's usual spread, and 2 for the usual size of its residuals."""


@dataclass(frozen=True)
class Sizes:
    """Of every series, in one stretch."""

    effect: Floats
    deviation: Floats
    rows: Floats


class Yardsticks:
    """What holds for each series in all stretches."""

    def __init__(self, index: SeriesIndex, scales: Scales) -> None:
        statistic, group, variable = index.statistic, index.group, index.variable
        slices, self._places = max(int(np.count_nonzero(group)), 1), len(scales.smooth) + 1
        chances = CHANCE / 2 / np.array([len(index) - slices + 1, slices])
        self.chance: Floats = chances[np.minimum(group, 1)]
        self.critical: Floats = -ndtri(chances / 2)[np.minimum(group, 1)]
        """In sampling deviations."""
        self.always: Bools = ((group == 0) & among(S.LEVEL, S.RATE)[statistic]) | (statistic == S.SHARE)
        """Those that are scored even if they have hardly moved."""
        self.counted_in: Ints = np.where(statistic == S.SHARE, 0, group)
        """The group whose rows it rests on."""
        self.counts, self._duplicates = index.find(S.ROWS, None), index.find(S.DUPLICATES)

        idle = (statistic == S.SPREAD) & ~np.append(scales.smooth, False)[variable]
        self._effect, self._deviation = np.where(idle, np.inf, _EFFECT[statistic]), _DEVIATION[statistic]
        self._extremes, self._grain = _EXTREMES[statistic].nonzero()[0], np.maximum(np.append(scales.grain, 0), 0.02)
        place = variable % self._places
        self._unit = _UNIT[statistic] * self._places + place
        self._known = np.where(statistic == S.MISSING, -1, self.counted_in * self._places + place)
        self._means = among(S.LEVEL, S.CONTRAST)[statistic].nonzero()[0]
        spreads, misfits = index.find(S.SPREAD), index.find(S.MISFIT)
        self._unit_series = np.concatenate([spreads, misfits])
        self._unit_places = np.concatenate([place[spreads] + self._places, place[misfits] + 2 * self._places])

    def sizes(self, past: Floats, vector: Floats, spreads: Floats, known: Floats, rows: int) -> Sizes:
        """Of a stretch of so many `rows`. See `Measurement` for the three arrays of it."""
        unit = self._units(past).take(self._unit)
        counts = vector[self.counts][self.counted_in] * known.take(self._known)
        counts[self._duplicates] = rows
        counts = np.fmax(counts, 1)
        deviation = self._deviation / np.sqrt(counts)
        deviation[self._extremes] = _EXTREME_DEVIATION
        deviation *= unit
        # As in Student's test, a few wild rows raise a mean's error with the mean.
        deviation[self._means] *= np.fmax(spreads.take(self._known[self._means]) / unit[self._means], 1)
        return Sizes(self._effect * unit, deviation, counts)

    def _units(self, past: Floats) -> Floats:
        """(3, variables + 1), in the order of `_UNIT`."""
        units, middle = np.ones((3, self._places)), median(past[-LONG:, self._unit_series].T)
        units.put(self._unit_places, np.exp(np.where(np.isnan(middle), 0, middle)))
        units[1:] = np.maximum(units[1:], self._grain)
        return units
