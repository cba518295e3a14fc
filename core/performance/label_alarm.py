"""The label alarm: errors rise, which is the sign that labels no longer follow the features as they did.

The mean error of the last k windows (k = 1, 2, 4, 8) is compared with that of the windows before them, back to the last
alarm. Means are taken on a scale where their noise is near normal: arcsin √p for an error rate, the logarithm for an
absolute error. Rows of one window err together in real streams, so the variance of a window's mean is

    sampling variance + τ²,

with τ² estimated from the differences between successive windows.

The arcsine has the corrections 3/8 and 3/4 of F. J. Anscombe, "The transformation of Poisson, binomial and
negative-binomial data", Biometrika 35, 1948.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..numerics.serial import excess_variance

SPANS = (1, 2, 4, 8)
"""One window shows a sharp rise at once, and the longer spans show a slight one."""
REMEMBERED = 60
"""The windows that are kept: several times the longest span, and a bound on the state."""
FEWEST_BASELINE_ROWS, FEWEST_ROWS = 40, 5
"""With fewer rows before the span, or in it, the normal approximation is not trusted."""
SMALLEST_RISE, SMALLEST_RATE_RISE = 0.1, 0.02
"""Large windows prove trifles. So an error must also rise by a tenth of itself, and an error rate by two points."""
GROSS_WINDOWS, GROSS_OVER_WORST, GROSS_OVER_LAST = 3, 0.3, 0.5
"""An error rate so far above the worst of the last three windows, or above the last one, alarms whatever τ² is."""
REFERENCE_BATCHES, BATCH_ROWS = 10, 30
"""The reference stands in for up to ten windows of at least 30 rows, so that τ² has a first estimate."""
LEAST_RELATIVE_VARIANCE = 0.5
"""Of absolute errors, over their squared mean. Normal residuals have 0.57; a few rows may show far less by chance."""


def arcsine_level(hits: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """A share on the scale where its noise is near normal, and its sampling variance there."""
    return np.arcsin(np.sqrt((hits + 3 / 8) / (trials + 3 / 4))), 1 / (4 * trials + 2)


class ErrorRise(NamedTuple):
    """The mean error before the last `windows` windows, and in them."""

    usual: float
    now: float
    windows: int


@dataclass
class ErrorWatch:
    """Watches one model's errors, a window's worth at a time."""

    numeric: bool
    batches: list[list[float]] = field(default_factory=list)
    """The number, sum and sum of squares of the errors of recent windows."""
    since_alarm: int = 0
    windows: int = REMEMBERED
    """How many of the batches are windows, and no part of the reference."""

    def prime(self, errors: Floats) -> None:
        """Learn what is usual from the reference's errors."""
        for batch in np.array_split(errors, min(REFERENCE_BATCHES, max(1, len(errors) // BATCH_ROWS))):
            self._record(batch)
        self.windows = 0

    def _record(self, errors: Floats) -> None:
        batch = [float(len(errors)), float(errors.sum()), float(errors @ errors)]
        self.batches = [*self.batches, batch][-REMEMBERED:]
        self.since_alarm = min(self.since_alarm + 1, REMEMBERED)

    def check(self, errors: Floats, alpha: float) -> ErrorRise | None:
        """Record a window's errors, and say whether they rose. After a rise, the comparison starts afresh."""
        self._record(errors)
        batches, self.windows = np.array(self.batches), min(self.windows + 1, REMEMBERED)
        cut = -ndtri(alpha / len(SPANS))
        if (rise := self._gross_rise(batches[-min(self.since_alarm, GROSS_WINDOWS + 1) :], cut)) is not None:
            self.since_alarm = 0
            return rise
        for span in (span for span in SPANS if span <= self.windows):
            before, after = batches[-self.since_alarm : -span], batches[-span:]
            if before[:, 0].sum() < FEWEST_BASELINE_ROWS or after[:, 0].sum() < FEWEST_ROWS:
                continue
            usual, now = (float(side[:, 1].sum() / side[:, 0].sum()) for side in (before, after))
            if now - usual <= max(SMALLEST_RISE * usual, 0 if self.numeric else SMALLEST_RATE_RISE):
                continue
            if self._evidence(before, after, excess_variance(*self._levels(batches[:-span]))) > cut:
                self.since_alarm = 0
                return ErrorRise(usual, now, span)
        return None

    def _gross_rise(self, batches: Floats, cut: float) -> ErrorRise | None:
        """Where classes come in runs, τ² is so large that it would excuse anything."""
        before, after = batches[:-1], batches[-1:]
        if before[:, 0].sum() < FEWEST_BASELINE_ROWS or self.numeric:
            return None
        *earlier, now = (batches[:, 1] / batches[:, 0]).tolist()
        is_gross = now - max(earlier) >= GROSS_OVER_WORST or now - earlier[-1] >= GROSS_OVER_LAST
        is_sure = self._evidence(before[-1:], after, 0) > 2 * cut
        return ErrorRise(earlier[-1], now, 1) if is_gross and is_sure else None

    def _evidence(self, before: Floats, after: Floats, excess: float) -> float:
        """The rise in standard deviations, where τ² is `excess`."""
        levels, variances = self._levels(np.array([before.sum(axis=0), after.sum(axis=0)]))
        squared_weights = sum(np.sum((side[:, 0] / side[:, 0].sum()) ** 2) for side in (before, after))
        return float((levels[1] - levels[0]) / np.sqrt(variances.sum() + excess * squared_weights + 1e-12))

    def _levels(self, batches: Floats) -> tuple[Floats, Floats]:
        """Each batch's mean error on the stabilised scale, and its sampling variance."""
        count, total, squares = batches.T
        if not self.numeric:
            return arcsine_level(total, count)
        mean = np.maximum(total / count, 1e-100)
        return np.log(mean), np.maximum(squares / count / mean**2 - 1, LEAST_RELATIVE_VARIANCE) / count
