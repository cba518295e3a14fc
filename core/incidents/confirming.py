"""Which surprises to believe at once, and which only if the next stretch shows them too.

Rows often come in lumps, such as one customer's large order, and some series or other then passes its limit. So a
surprise must also clear a bar that the stream's own blips have set. One that does not is kept as a hint.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from .case import LONGEST_RETURN, Case
from .causes import FAULTS
from .gauge import Gauge
from .scores import NEAR, Scores
from .spells import SETTLED, Spell
from .statistics import OF_STEPS, S, among, share_of
from .surprise import CONSTANT, SurpriseScorer

REMEMBERED = 200
# By family: the whole table, the slices, and jolts.
RARE = [0.015, 0.015, 0.08]
"""The share of stretches whose blips may be higher than the bar."""
LEAST_BARS = [1.5, 1.3, 1.0]
"""A level that only just passes its limit is worth a page if it stays there. A jolt never stays."""
CLIMB = 1.3
"""An incident that was over after one stretch counts as a blip of at most so many times the bar."""
TWICE_NEAR = 0.8
"""Two stretches in a row that come so near the limit count as having passed it."""
DEPENDENT = 4
"""Unless the rows follow each other so closely, by their inflation, that the second is no fresh evidence."""
MOST_HINTS = 128
UNREST = 0.7
"""Levels that have lately moved for no known reason will move again. Each such incident widens their limits so much."""
_NO_LEVELS = among(S.MISSING, S.ZERO, S.FRACTIONAL, S.OUTSIDE, S.NEW, S.RATE)
_WANDERING = among(S.LEVEL, S.CONTRAST, S.RESIDUAL, S.MISFIT, S.SHARE)
_LOSS = 1.0 * among(S.MISSING) - among(S.RATE)
"""The sign of the error when values or rows are lost."""


@dataclass
class Confirmer:
    """Its lists are only ever replaced, since a saved state shares them."""

    peaks: list[list[float]] = field(default_factory=list)
    """For each of the last stretches, the highest score of each family that came to nothing."""
    hints: list[tuple[int, float]] = field(default_factory=list)
    """The series that came near their limit in the last stretch, with their signed scores."""

    def hinted(self, gauge: Gauge) -> Spell:
        """The last stretch, for the variables that it cast doubt on."""
        owners = [int(gauge.owners[series]) for series, _ in self.hints]
        return Spell(gauge.past.next - 1, owners, gauge.past.next)

    def surprises(
        self, scorer: SurpriseScorer, spells: Sequence[Spell], cases: Sequence[Case], outputs: Collection[int]
    ) -> tuple[Scores, set[int]]:
        """The scores, which reach 1 only for owners that are confirmed; and those that a hint has confirmed."""
        gauge, scores = scorer.gauge, scorer.survey(spells)
        for case in cases:
            if case.ended is None:
                _discount_recovery(scores, case, scorer, spells)
        unrest = _unrest(cases, gauge)
        scores.score[:] /= _widening(scores, unrest)
        if not self.hints and not np.count_nonzero(scores.score >= TWICE_NEAR):
            self.note_blips(scores)
            return scores, set()
        confirmed = self._confirmed(scores, gauge.among(outputs))
        early: set[int] = set()
        if self.hints:
            series, before = map(np.array, zip(*self.hints, strict=True))
            again = scorer.scores(series, [*spells, self.hinted(gauge)])
            strict = again.strict / _widening(again, unrest)
            weaker = np.minimum(np.abs(before), strict)
            dependent = np.append(gauge.scales.inflation, [1, 1])[again.owner] > DEPENDENT
            dependent &= ~_is_slice_shape(again)
            twice = (again.error * before > 0) & (weaker >= np.where(dependent, 1, TWICE_NEAR))
            early = set(again.owner[twice].tolist())
            if early:
                again = replace(again, score=np.maximum(strict, twice)).take(gauge.among(early)[again.owner])
                scores = Scores.join([scores.take((scores.series[:, None] != again.series).all(axis=1)), again])

        sure = gauge.among([*confirmed, *early])[scores.owner]
        near = ((scores.score >= TWICE_NEAR) & ~sure & ~OF_STEPS[scores.statistic]).nonzero()[0]
        near = near[(-scores.score[near]).argsort(kind="stable")[:MOST_HINTS]]
        signed = np.copysign(scores.score[near], scores.error[near])
        self.hints = [*zip(scores.series[near].tolist(), signed.tolist(), strict=True)]
        self.note_blips(None if sure.any() else scores)
        np.minimum(scores.score, 0.99, out=scores.score, where=~sure)
        return scores, early

    def _confirmed(self, scores: Scores, outputs: Bools) -> list[int]:
        """The owners that clear their bar."""
        if not (passed := scores.score >= 1).any():
            return []
        scores = scores.take(passed)
        bars = np.where(_is_outage(scores), 1, self._bars[_family(scores)])
        is_lump = (scores.statistic == S.REPEATED) & (share_of(scores.observed) < CONSTANT)
        is_lump = (is_lump | outputs[scores.owner]) & (scores.group > 0)
        return scores.owner[(scores.score >= bars) & ~is_lump].tolist()

    def note_blips(self, scores: Scores | None) -> None:
        """None for a stretch in which something was confirmed."""
        peaks = np.zeros(len(RARE))
        if scores is not None:
            np.maximum.at(peaks, _family(scores), np.where(_is_outage(scores), 0, scores.score))
        self.peaks = [*self.peaks[1 - REMEMBERED :], peaks.round(2).tolist()]

    def note_brief(self, signs: Scores, peak: float) -> None:
        family = int(_family(signs)[0])
        if self.peaks:
            last = list(self.peaks[-1])
            last[family] = max(last[family], round(min(peak, CLIMB * float(self._bars[family])), 2))
            self.peaks = [*self.peaks[:-1], last]

    @property
    def _bars(self) -> Floats:
        families = zip(RARE, zip(*self.peaks or [LEAST_BARS], strict=True), strict=True)
        return np.maximum([sorted(peaks)[-1 - int(rare * len(peaks))] for rare, peaks in families], LEAST_BARS)


def _family(scores: Scores) -> Ints:
    return np.where(scores.are_jolts, 2, np.minimum(scores.group, 1))


def _is_slice_shape(scores: Scores) -> Bools:
    """A slice's spread and its shares of odd values, which do not wander with the column's level."""
    return (scores.group > 0) & ~_WANDERING[scores.statistic]


def _is_outage(scores: Scores) -> Bools:
    """Values or rows that are missing from the whole table are never a blip."""
    return (_LOSS[scores.statistic] * scores.error > 0) & (scores.group == 0)


def _discount_recovery(scores: Scores, case: Case, scorer: SurpriseScorer, spells: Sequence[Spell]) -> None:
    """A move back towards the normal state is nothing new, unless the stream has long settled where it is."""
    spell = case.spell
    if scorer.gauge.past.next - max([spell.first, *spell.steps]) >= SETTLED and case.incident.severity != "critical":
        return
    chosen = (spell.covers(scorer.gauge, scores.series, scores.owner) & (scores.score >= NEAR)).nonzero()[0]
    if len(chosen):
        normal = scorer.scores(scores.series[chosen], spells, spell.first)
        beyond = np.where(np.isnan(normal.expected), np.inf, normal.score * (normal.error * scores.error[chosen] > 0))
        scores.score[chosen] = np.minimum(scores.score[chosen], beyond)


def _unrest(cases: Sequence[Case], gauge: Gauge) -> Floats:
    """Of each owner, the factor on the limits of its levels."""
    factors, now = [1.0] * (len(gauge.variables) + 2), gauge.past.next
    for case in cases:
        if case.incident.diagnosis not in FAULTS and now - case.spell.first < LONGEST_RETURN:
            for owner in case.neighbours(gauge):
                factors[owner] += UNREST
    return np.array(factors)


def _widening(scores: Scores, unrest: Floats) -> Floats:
    return np.where(scores.are_jolts | _NO_LEVELS[scores.statistic] | _is_slice_shape(scores), 1, unrest[scores.owner])
