"""Where a series goes from one level to another, and how fast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats

LOCATION_CUTOFF = 7.35
"""The 95% point of the likelihood ratio for the place of a step (Hansen 2000): −2 ln(1 − √0.95)."""
RAMP_CUTOFF = 10.0
"""By how many noise variances a ramp must beat the best step."""


@dataclass(frozen=True)
class Transition:
    """Rows before `start` are at the old level, and rows from `end` on at the new. For a step the two are equal."""

    start: int
    end: int
    earliest: int
    latest: int
    """The bounds of a 95% interval for the middle."""

    @property
    def middle(self) -> int:
        return (self.start + self.end) // 2

    @property
    def width(self) -> int:
        return self.end - self.start

    def shifted(self, by: int) -> Self:
        return type(self)(self.start + by, self.end + by, self.earliest + by, self.latest + by)

    def shape(self, rows: Floats) -> Floats:
        """How far the transition has got at these rows, from 0 to 1."""
        return np.clip((rows - self.start + 1) / (self.width + 1), 0, 1)


def fit_transition(series: Floats) -> Transition:
    """The least-squares step, or the least-squares ramp where that fits significantly better.

    A ramp whose ends cannot be told from those of the series is given its whole length.
    This is the paper's shrinking and shifting of windows, done for every edge and every size at once.
    """
    centred = series.astype(float) - series.mean(dtype=float)
    tails = np.concatenate([[0], np.cumsum(np.cumsum(centred[::-1])[::-1])])
    widths = [0, *np.unique(np.geomspace(1, max(len(series) - 2, 1), 60).astype(int))] if len(series) > 2 else [0]
    best = [_gains(tails, width).max() for width in widths]
    width = int(widths[np.argmax(best)])
    start = 1 + int(_gains(tails, width).argmax())
    noise = _long_run_variance(_left_by(centred, [Transition(start, start + width, 0, 0)]), centred)
    if max(best) - best[0] <= RAMP_CUTOFF * noise:
        width = 0
    elif max(best) - best[-1] <= RAMP_CUTOFF * noise:
        width = int(widths[-1])
    gains = _gains(tails, width)
    start = 1 + int(gains.argmax())
    likely = 1 + width // 2 + np.flatnonzero(gains >= gains.max() - LOCATION_CUTOFF * noise)
    return Transition(start, start + width, int(likely[0]), int(likely[-1]))


def _gains(tails: Floats, width: int) -> Floats:
    """The sum of squares that a ramp of this width explains, for each start from 1 on.

    A ramp is the mean of width + 1 steps, so its product with the series is a moving mean of the series' tail sums.
    """
    rows = len(tails) - 1
    starts = np.arange(1, rows - width)
    products = (tails[starts + width + 1] - tails[starts]) / (width + 1)
    after = rows - starts - width
    sums, squares = after + width / 2, after + width * (2 * width + 1) / (6 * (width + 1))
    return products**2 / (squares - sums**2 / rows)


def accounts_for(series: Floats, ramp: Transition, others: Sequence[Transition]) -> bool:
    """Whether other transitions add nothing significant to a ramp: they were only pieces of it."""
    alone, together = _left_by(series, [ramp]), _left_by(series, [ramp, *others])
    return bool(alone @ alone - together @ together <= RAMP_CUTOFF * len(others) * _long_run_variance(together, series))


def _left_by(series: Floats, transitions: Sequence[Transition]) -> Floats:
    rows = np.arange(len(series), dtype=float)
    design = np.column_stack([np.ones(len(series)), *(transition.shape(rows) for transition in transitions)])
    return series - design @ np.linalg.lstsq(design.T @ design, design.T @ series)[0]


def _long_run_variance(left: Floats, series: Floats) -> float:
    """Of what a fit left of a series, by the means of √n batches; never below the plain variance."""
    size = int(np.sqrt(len(left)))
    batches = left[: len(left) // size * size].reshape(-1, size).mean(axis=1)
    return max(float(left.var()), size * float(batches.var()), 1e-9 * float(series.var()))
