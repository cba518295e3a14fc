"""The changes that show in the course of one signal: steps, bends and ramps, however short the stream or many they are.

Sliding windows see ranks, which no step can move far, and take frequent changes for noise. Here a column's own values
are fitted, changes and noise together (see `numerics.segmentation`). A long stream is fitted through the medians of
blocks of rows, twice: coarsely for its shape, and finely for the sharp edges of short faults.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from ...features.rounding import without_noise
from ..values import Values
from .cycles import Seasons
from .findings import LEAST_ROWS
from .partings import Gap
from .search import ChangePoint
from .shape import Shape
from .signal_fit import SHORT, SignalFit
from .signals import Signal, Signals, jitter

COARSE_POINTS, FINE_POINTS, ALL_FINE_POINTS = 400, 5_000, 100_000
SHARES = {"course": 0.65, "travel": 0.2, "other signals": 0.15}
"""Of alpha."""
LIKELY_SCORE = 4.0
"""What the course must score of a column that is known to change in some way."""
CURVED_MEMORY = 0.3
"""Steps that leave noise with more memory than this may only follow a curve."""
LONGEST_MEMORY = 0.1
"""As a share of the stream, for the noise of a column that goes further than a random walk."""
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
    ramps: list[ChangePoint] = field(default_factory=list)
    soft: list[ChangePoint] = field(default_factory=list)
    """Other steps. Windows over all columns place these better."""
    bent: set[str] = field(default_factory=set)
    """The columns with a bend that is no end of a ramp."""
    drifting: dict[str, float] = field(default_factory=dict)
    """The columns that end on a slope, with the deviation of their slopes as a share of their own."""

    def search(self, alpha: float) -> None:
        signals, short = self.signals.all, len(self.signals) <= SHORT
        levels = [signal for signal in signals if signal == Signal(signal.column, "level")]
        spreads = {signal.column: signal for signal in signals if signal.aspect == "jitter"}
        pairs = [signal for signal in signals if signal.aspect == "relation"]
        others = [one for one in signals if one not in levels and one.aspect not in ("spread", "jitter")]
        others = [one for one in others if short or one.aspect == "missing"]
        tests = (len(spreads) + len(pairs) + len(others)) / (SHARES["other signals"] if levels else 1)
        fine = SHORT if short else min(FINE_POINTS, ALL_FINE_POINTS // max(len(levels) + len(pairs), 1))
        finely, wandering = fine >= 2 * COARSE_POINTS, set[str | None]()
        level_tests = len(levels) * (2 if finely and not short else 1)
        for signal in levels:
            values = self._values(signal.column)
            if fit := self._fit(signal, values, SHORT if short else COARSE_POINTS, slopes=True):
                if fit.segmentation.level.fit.memory.persists:
                    wandering.add(signal.column)
                self._add_column(fit, spreads.get(signal.column), alpha, level_tests, tests)
            if finely and not short:
                self.sharp += self._edges(signal, values, fine, SHARES["course"] * alpha, level_tests)
        for signal in pairs:
            names = signal.column, str(signal.other)
            gap, points = Gap(names, *map(self._values, names)), max(fine, COARSE_POINTS)
            steps = self._edges(Signal(signal.column, "level"), without_noise(gap.values), points, alpha, tests)
            self.sharp += gap.blame(self.signals, steps)
        for signal in others:
            # The ranks of a column that wanders stand still at its extremes, and would seem to step on the way there.
            if signal.aspect != "missing" and wandering & {signal.column, signal.other}:
                continue
            values = self.seasons.remove_from_values(self.signals.raw(signal).astype(float), signal.column)
            if (fit := self._fit(signal, values, SHORT)) and fit.holds(alpha / tests):
                self.soft += [step for step, _ in self._shape(fit, tests).steps()]

    def _values(self, column: str) -> Floats:
        return self.seasons.remove_from_values(without_noise(Values.of(self.signals.table, column).data), column)

    def _fit(self, signal: Signal, values: Floats, most_points: int, slopes: bool = False) -> SignalFit | None:
        present = values[~np.isnan(values)]
        varies = len(present) >= LEAST_ROWS and present.max() > present.min()
        return SignalFit(self.signals, signal, values, most_points, slopes) if varies else None

    def _shape(self, fit: SignalFit, tests: float) -> Shape:
        return Shape(fit, tests, self.seasons.fewest_turns)

    def _add_column(self, fit: SignalFit, spread: Signal | None, alpha: float, levels: int, others: float) -> None:
        """Once any test has shown that a column changes, its level needs less proof."""
        holds = fit.holds(SHARES["course"] * alpha / levels)
        travels = not holds and fit.travels(SHARES["travel"] * alpha / levels)
        # The block medians of a long random walk are smooth enough to seem to bend, so there drift lowers no bar.
        restless = fit.signal.column in self.restless and len(self.signals) <= SHORT
        if travels or (fit.best.slopes if holds else restless):
            fit.fit_as_moving()
        elif holds and fit.best.fit.memory.partials[0] > CURVED_MEMORY:
            curved = copy(fit)
            curved.fit_as_moving()
            if curved.best.slopes:
                fit = curved
        if travels and not fit.best.slopes:  # It is no random walk, so its noise must not be one either.
            fit.fit_as_moving(longest_memory=max(LONGEST_MEMORY * len(fit.points), 2))
        moves = holds or travels or (restless and fit.best.score >= LIKELY_SCORE)
        uneven = self._add_spread(spread, fit, moves, alpha, others) if spread else False
        if moves or (uneven and fit.holds(np.exp(-LIKELY_SCORE / 2))):
            fit.prefer_ramp()
            self._add_level(self._shape(fit, levels), fit.signal.column)

    def _add_level(self, shape: Shape, column: str) -> None:
        for step, sharp in shape.steps():
            (self.sharp if sharp else self.soft).append(step)
        for bend in shape.bends(self.stride):
            (self.sharp if bend.bends else self.ramps).append(bend)
            if bend.bends:
                self.bent.add(column)
        if movement := shape.final_drift():
            self.drifting[column] = movement

    def _edges(self, signal: Signal, values: Floats, points: int, alpha: float, tests: float) -> list[ChangePoint]:
        """The sharp steps of some values."""
        fit = self._fit(signal, values, points)
        steps = self._shape(fit, tests).steps() if fit and fit.holds(alpha / tests) else ()
        return [step for step, sharp in steps if sharp]

    def _add_spread(self, signal: Signal, level: SignalFit, moves: bool, alpha: float, tests: float) -> bool:
        """Steps in the size of a column's shocks; in a long stream, of its steps from row to row.

        On a logarithmic scale their level follows the spread, and their own spread does not.
        """
        sizes, course = np.full(len(self.signals), np.nan), level.best if moves else level.segmentation.level
        by_row = len(level.points) == len(level.values)
        sizes[level.rows] = (
            np.abs(course.fit.memory.shocks(level.values - course.line)) if by_row else jitter(level.values)
        )
        if np.nanquantile(sizes, 0.99) <= LEAST_NOISE * level.points.std():
            return False
        logs = self.seasons.remove_from_values(np.log(sizes + np.median(sizes[sizes > 0])), signal.column)
        fit = self._fit(signal, logs, SHORT)
        if fit is None or not fit.holds(alpha / tests):
            return False
        fit.fit_as_moving()  # A spread that grows steadily has no step.
        self.soft += [step for step, _ in self._shape(fit, tests).steps()]
        return True
