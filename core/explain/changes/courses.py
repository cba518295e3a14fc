"""The changes that show in the course of one signal: steps, bends and ramps, however short the stream or many they are.

Sliding windows see ranks, which no step can move far, and take frequent changes for noise. Here a column's own values
are fitted, changes and noise together (see `numerics.segmentation`). A long stream is fitted through the medians of
blocks of rows, twice: coarsely for its shape, and finely for the sharp edges of short faults.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from ...features.rounding import without_noise
from ..values import Values
from .cycles import Seasons
from .findings import LEAST_ROWS
from .search import ChangePoint
from .signal_fit import Outline, SignalFit
from .signals import Signal, Signals, jitter

SHORT = 1_000
"""Up to so many rows, every row is a point, and every signal is fitted. Beyond, only levels and spreads are."""
COARSE_POINTS, FINE_POINTS, ALL_FINE_POINTS = 400, 5_000, 100_000
SHARES = {"course": 0.65, "travel": 0.2, "other signals": 0.15}
"""Of alpha."""
RESTLESS_SCORE = 4.0
"""What the course of a column must score that is known to drift. A random walk's seldom does."""
LEAST_NOISE = 0.03
"""Noise below this share of a column's deviation may change its size unseen."""


@dataclass
class Courses:
    """What the signals' courses show. `restless` are the columns that another test has shown to drift."""

    signals: Signals
    seasons: Seasons
    stride: float
    """How many rows of the stream one row of the signals stands for."""
    restless: Collection[str] = ()
    sharp: list[ChangePoint] = field(default_factory=list)
    """Sharp steps, and bends."""
    soft: list[ChangePoint] = field(default_factory=list)
    """Other steps, and ramps. Windows over all columns place these better."""
    bent: set[str] = field(default_factory=set)
    """The columns with a bend that is no end of a ramp."""
    drifting: dict[str, float] = field(default_factory=dict)
    """The columns that end on a slope, with the deviation of their slopes as a share of their own."""

    def search(self, alpha: float) -> None:
        signals, short = self.signals.all, len(self.signals) <= SHORT
        levels = [signal for signal in signals if signal == Signal(signal.column, "level")]
        spreads = {signal.column: signal for signal in signals if signal.aspect == "jitter"}
        others = [one for one in signals if short and one not in levels and one.aspect not in ("spread", "jitter")]
        tests = (len(spreads) + len(others)) / (SHARES["other signals"] if levels else 1)
        for signal in levels:
            values = self.seasons.remove_from_values(without_noise(Values.of(self.signals.table, signal.column).data))
            if fit := self._fit(signal, values, SHORT if short else COARSE_POINTS, slopes=True):
                moves = self._add_level(fit, alpha, len(levels) * (1 if short else 2))
                if not short:
                    self._add_edges(signal, values, alpha, len(levels))
                if signal.column in spreads:
                    self._add_spread(spreads[signal.column], fit, moves, alpha, tests)
        for signal in others:
            fit = self._fit(signal, self.seasons.remove_from_values(self.signals.raw(signal).astype(float)), SHORT)
            if fit and fit.holds(alpha / tests):
                self.soft += [step for step, _ in Outline(fit, tests).steps()]

    def _fit(self, signal: Signal, values: Floats, most_points: int, slopes: bool = False) -> SignalFit | None:
        present = values[~np.isnan(values)]
        varies = len(present) >= LEAST_ROWS and present.max() > present.min()
        return SignalFit(self.signals, signal, values, most_points, slopes) if varies else None

    def _add_level(self, fit: SignalFit, alpha: float, tests: int) -> bool:
        """A column's shape, if it has been shown to have one."""
        column, holds = fit.signal.column, fit.holds(SHARES["course"] * alpha / tests)
        moves = holds or fit.travels(SHARES["travel"] * alpha / tests)
        if not moves and column not in self.restless:
            return False
        if fit.best.slopes or not holds:
            fit.fit_as_moving()
        if not moves and fit.best.score < RESTLESS_SCORE:
            return False
        outline = Outline(fit, tests)
        for step, sharp in outline.steps():
            (self.sharp if sharp else self.soft).append(step)
        for bend in outline.bends(self.stride):
            (self.sharp if bend.bends else self.soft).append(bend)
            if bend.bends:
                self.bent.add(column)
        if movement := outline.final_drift():
            self.drifting[column] = movement
        return True

    def _add_edges(self, signal: Signal, values: Floats, alpha: float, columns: int) -> None:
        """The sharp steps of a long stream, on as many points as the number of columns allows."""
        points = min(FINE_POINTS, ALL_FINE_POINTS // columns)
        fit = self._fit(signal, values, points) if points >= 2 * COARSE_POINTS else None
        if fit and fit.holds(SHARES["course"] * alpha / (2 * columns)):
            self.sharp += [step for step, sharp in Outline(fit, 2 * columns).steps() if sharp]

    def _add_spread(self, signal: Signal, level: SignalFit, moves: bool, alpha: float, tests: float) -> None:
        """Steps in the size of a column's shocks; in a long stream, of its steps from row to row.

        On a logarithmic scale their level follows the spread, and their own spread does not.
        """
        sizes, course = np.full(len(self.signals), np.nan), level.best if moves else level.segmentation.level
        by_row = len(level.points) == len(level.values)
        sizes[level.rows] = (
            np.abs(course.fit.memory.shocks(level.values - course.line)) if by_row else jitter(level.values)
        )
        if np.nanquantile(sizes, 0.99) <= LEAST_NOISE * level.points.std():
            return
        logs = self.seasons.remove_from_values(np.log(sizes + np.median(sizes[sizes > 0])))
        if (fit := self._fit(signal, logs, SHORT)) and fit.holds(alpha / tests):
            fit.fit_as_moving()  # A spread that grows steadily has no step.
            self.soft += [step for step, _ in Outline(fit, tests).steps()]
