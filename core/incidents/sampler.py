"""The rows that a change is explained by: those of the stretch, and those of normal stretches before it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Floats
from ..numerics.sampling import evenly_spaced
from .gauge import Broken, Gauge, Measurement
from .recall import Fetch
from .samples import Piece, Sample
from .scores import Scores
from .spells import Spell
from .statistics import S, Scaled
from .stretches import Cut

CANDIDATES, USUAL_STRETCHES = 21, 7
"""The usual rows are those of the recent normal stretches whose level is nearest to the expected one."""
MOST_CELLS, FEWEST_ROWS = 1_000_000, 1_000


class ScaledSample(Sample):
    def __init__(self, pieces: Sequence[Piece], gauge: Gauge, broken: Broken, residuals: Floats | None = None) -> None:
        super().__init__(pieces)
        self._gauge, self._broken, self._residuals = gauge, broken, residuals

    def scaled(self, variable: int) -> Scaled:
        one = slice(variable, variable + 1)
        return Scaled(self.values(one)[0], self.z(self._gauge.scales, one)[0], partial(self._residuals_of, variable))

    def _residuals_of(self, variable: int) -> Floats:
        gauge, ties = self._gauge, self._gauge.ties
        if (at := ties.positions.get(variable)) is None or not ties.gaussian.is_explained[at]:
            return np.full(len(self), np.nan, np.float32)
        if self._residuals is None:
            z = self.z(gauge.scales, ties.variables)
            self._residuals = gauge.completed(self, z, self._broken).residuals()
        return self._residuals[at]


class Sampler:
    """Of one stretch, before it joins the past. `broken` is what open incidents have broken."""

    def __init__(self, gauge: Gauge, now: Measurement, fetch: Fetch, broken: Broken) -> None:
        self._gauge, self._now, self.fetch, self._broken = gauge, now, fetch, broken
        self._samples: dict[tuple[int, ...], ScaledSample | None] = {}
        self._current = ScaledSample(now.sample.pieces, gauge, broken, now.residuals)

    def current(self, since: int | None) -> ScaledSample:
        """The stretch, together with those from `since` on."""
        earlier = None if since is None else self.of(tuple(range(since, self._gauge.past.next)))
        if earlier is None:
            return self._current
        return ScaledSample([*earlier.pieces, *self._current.pieces], self._gauge, self._broken)

    def of(self, stretches: tuple[int, ...]) -> ScaledSample | None:
        """None if they have no rows, or none that are still at hand."""
        if stretches not in self._samples:
            gauge, pieces = self._gauge, []
            most = max(MOST_CELLS // len(gauge.variables), FEWEST_ROWS) // max(len(stretches), 1)
            for number in stretches:
                window, start, stop = gauge.past.places[number - gauge.past.first].tolist()
                if (stretch := self.fetch(window, Cut(start, stop))) is not None and len(stretch.values):
                    kept = gauge.without_copies(stretch)
                    pieces.append(Piece(stretch, kept if len(kept) <= most else kept[evenly_spaced(len(kept), most)]))
            self._samples[stretches] = ScaledSample(pieces, gauge, self._broken) if pieces else None
        return self._samples[stretches]


def usual_stretches(
    gauge: Gauge, owner: int, scores: Scores, spells: Sequence[Spell], before: int | None, early: bool
) -> tuple[int, ...]:
    """Those `before` a stretch. Without one, the last stretch is left out too, since the change may reach into it."""
    past = gauge.past
    numbers = np.arange(past.first, past.next if before is None else before)
    normal = past.places[: len(numbers), 2] - past.places[: len(numbers), 1] > 1
    for spell in spells:
        if spell.stop is not None and spell.owners and (owner in spell.owners or owner in spell.leaning):
            normal[max(spell.first - past.first, 0) : max(spell.stop - past.first, 0)] = False
        elif owner in spell.owners and (during := normal & (numbers >= spell.first)).any():
            normal = during
    numbers = numbers[normal][-CANDIDATES:]
    if before is None and len(numbers) > 1 + (not early):
        numbers = numbers[numbers != past.next - 1]
    level = scores.take((scores.owner == owner) & (scores.statistic == S.LEVEL))
    distance = -numbers.astype(float)
    if len(level) and level.group[0] == 0 and not np.isnan(level.expected[0]):
        distance = np.abs(past.values[numbers - past.first, level.series[0]] - level.expected[0])
    return tuple(sorted(numbers[distance.argsort(kind="stable")[:USUAL_STRETCHES]].tolist()))
