"""How far a stretch's statistics are from what was expected.

A value must pass three limits: the errors that its series has made before; what sampling alone would give, for the
rows at hand; and a least effect, below which nobody wants to be woken. The first two share one small chance among all
series, so the search through columns and slices is counted.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from ..arrays import Bools, Floats, Ints
from ..numerics.gaps import count_known, known_mean, or_zero
from ..numerics.quantiles import median
from .forecast import LONG, MEDIUM, Forecast, Prior, find_cycle, forecast
from .gauge import Gauge, Measurement
from .past import LONGEST
from .scores import NEAR, Scores
from .spells import Spell, View, view
from .statistics import OF_RESIDUALS, OF_STEPS, SHARES, S, among, share_of

STEADY_MARGIN = 1.5
"""A quick rule follows a blip, and is then surprised by its end. So the error counts only up to so many times the
distance from the steadier forecast."""
COMMONPLACE_EFFECT = 0.7
MOST_POOLED, POOLING = 16, 2.2
"""So many columns' scores are pooled, by this norm: about five equal ones count double."""
JOLT_CAUTION = 1.25
"""The residuals of close ties have the heaviest tails of all."""
STEADY_COUNT = 30
"""From about so many rows on, a count varies more by the day's business than by chance."""
DRIED_UP = 0.08
FIRST_MISSING = 0.06
"""The least effect, 0.4% of the rows, in a column that has always been complete."""
CONSTANT = 0.95
"""Only where one value filled so many rows is it news that it has become rarer."""
OPEN_ENDED = 0.1
"""A column is open-ended if more than this share of the recent stretches had categories that the reference lacks."""
OUTAGE, RARE_OUTAGES = 0.3, 0.25
"""A stretch whose missing share was so far above the usual one (9%, where that is 0) had an outage. As long as such
stretches are rare they are not normal, even in the reference."""
INDEPENDENT_WEIGHT = 6
"""Where rows are independent, their sampling error counts for so many past errors."""

_WAY = 1 * among(S.HIGHEST, S.JUMP, S.JOLT, S.MISFIT, S.OUTSIDE, S.NEW, S.DUPLICATES) - among(S.LOWEST)
"""1 where only a rise is news, and -1 where only a fall is."""
_ALIKE = among(S.REPEATED, S.ZERO)
_CAUTION = np.where(among(S.JOLT), JOLT_CAUTION, 1)
_CONSTANT, _SOME_DECIMALS = np.arcsin(np.sqrt([CONSTANT, 0.05]))
"""As shares are kept."""


class _Chosen:
    """The series that are being scored. Most rules concern a statistic that is seldom among them."""

    def __init__(self, gauge: Gauge, now: Measurement, series: Ints) -> None:
        self.series, self.owner, self.observed = series, gauge.owners[series], now.vector[series].astype(np.float64)
        self.statistic, self.group = gauge.index.statistic[series], gauge.index.group[series]
        self._present = set(self.statistic.tolist())
        self.shares = SHARES[self.statistic].nonzero()[0]

    def has(self, *statistics: int) -> bool:
        return not self._present.isdisjoint(statistics)

    def of(self, statistic: int) -> Ints:
        return (self.statistic == statistic).nonzero()[0]


class SurpriseScorer:
    """Of one stretch, before it joins the past. `tolerance` has a factor on the limits of each owner."""

    def __init__(self, gauge: Gauge, now: Measurement, cycles: Sequence[int], tolerance: Floats) -> None:
        self.gauge, self.now, self._cycles, self._tolerance = gauge, now, cycles, tolerance
        past, self._yardsticks = gauge.past.values, gauge.yardsticks
        self._sizes = gauge.yardsticks.sizes(past, now.vector, now.spreads, now.known, len(now.stretch.values))
        self.lags = sorted({*cycles, *find_cycle(past[:, gauge.index.find(S.LEVEL)[:64]].T)})
        """The calendar's cycles, and the one that the levels show."""
        rows = np.concatenate([past[:, gauge.yardsticks.counts].T, now.vector[gauge.yardsticks.counts, None]], axis=1)
        usual = np.maximum(np.fmax(rows, 0).sum(axis=1) / np.maximum((rows > 0).sum(axis=1), 1), 1)[:, None]
        self._group_noise = np.sqrt(0.5 + 0.5 * usual / np.fmax(rows, 1))
        """(groups, stretches + 1): a stretch with fewer rows is noisier."""

    def survey(self, spells: Sequence[Spell]) -> Scores:
        """Every column's level, and all series that are far enough from their recent values to matter."""
        past, observed, critical = self.gauge.past.values, self.now.vector, self._yardsticks.critical
        recent = known_mean(past[-MEDIUM:], axis=0)
        distance = np.abs(observed - recent)
        for lag in (1, *(lag for lag in self.lags if lag <= len(past))):
            np.fmax(distance, np.abs(observed - past[-lag]), out=distance)
        reach = distance / (NEAR * self._tolerance.min())
        chosen = self._yardsticks.always | np.isnan(recent)
        far = (~chosen & (reach > np.maximum(self._sizes.effect / 2, critical * self._sizes.deviation))).nonzero()[0]
        if len(far):
            chosen[far] = ~(reach[far] < critical[far] * self._usual_steps(far))
        chosen[self._yardsticks.counts] = False
        return self._pooled(self.scores((chosen & ~np.isnan(observed)).nonzero()[0], spells))

    def _pooled(self, scores: Scores) -> Scores:
        """A jolt that many tied columns show at once is plainer than in any one of them.

        Their residuals are not pooled, since one wild value shows in all of those. Nor are independent rows, where
        tied columns only repeat each other's sampling error.
        """
        if np.count_nonzero(near := scores.score >= NEAR) < 2:
            return scores
        jolts = (scores.are_jolts & (scores.statistic != S.JOLT) & near).nonzero()[0]
        jolts = jolts[self.gauge.scales.inflation[scores.owner[jolts]] > 1]
        if len(jolts) > 1:
            leader = int(scores.owner[jolts[scores.score[jolts].argmax()]])
            jolts = jolts[self.gauge.among([leader, *self.gauge.ties.related(leader)])[scores.owner[jolts]]]
            strongest = np.zeros(len(self.gauge.variables))
            np.maximum.at(strongest, scores.owner[jolts], scores.score[jolts])
            scores.score[jolts] *= np.linalg.norm(np.sort(strongest)[-MOST_POOLED:], POOLING) / strongest.max()
        return scores

    def _usual_steps(self, series: Ints) -> Floats:
        """About the least error that any rule could have: from the median step, at the lag where that is smallest."""
        lags = [1, *(lag for lag in self.lags if lag + MEDIUM < len(self.gauge.past.values))]
        past = self.gauge.past.values[-LONG - lags[-1] :].take(series, axis=1).T
        steps = np.full((len(lags), len(series), LONG), np.nan, np.float32)
        for lag, own in zip(lags, steps, strict=True):
            recent = past[:, -LONG - lag :]
            np.subtract(recent[:, lag:], recent[:, :-lag], out=own[:, : recent.shape[1] - lag])
        return 0.8 * np.fmin.reduce(median(np.abs(steps)), dtype=np.float64)

    def scores(self, series: Ints, spells: Sequence[Spell], normal_from: int | None = None) -> Scores:
        """See `spells.view` for the last two arguments."""
        chosen, seen = _Chosen(self.gauge, self.now, series), view(self.gauge, series, spells, normal_from)
        if chosen.has(S.MISSING):
            _hide_outages(seen.values, ((chosen.statistic == S.MISSING) & (chosen.group == 0)).nonzero()[0])
        foretold, observed = self._forecast(chosen, seen.values), chosen.observed
        expected, known = foretold.expected, count_known(seen.values)
        error, steady_error = np.abs(observed - expected), STEADY_MARGIN * np.abs(observed - foretold.steady)
        error = np.where(steady_error < error, steady_error, error)
        sampled = self._sampling_z(chosen, known, expected) / self._yardsticks.critical[series]
        sampled[self._is_no_news(chosen, known, expected)] = 0

        least = np.maximum(self._least_effect(chosen, expected, spells), seen.slack)
        limits = np.maximum(np.array([foretold.widened, foretold.limit]) * self._caution(chosen, seen, expected), least)
        score, strict = np.fmax(np.minimum(error / limits, sampled) / self._tolerance[chosen.owner], 0)
        scores = Scores(series, chosen.owner, chosen.statistic, chosen.group, observed, expected, score, strict)
        for at in chosen.of(S.RATE).tolist() if chosen.has(S.RATE) else ():
            if score[at] < 1:
                self._see_dwindling(scores, at, seen.values[at])
        return scores

    def _forecast(self, chosen: _Chosen, past: Floats) -> Forecast:
        series, noise = chosen.series, self._group_noise[self._yardsticks.counted_in[chosen.series]]
        if chosen.has(S.DUPLICATES):
            noise[chosen.of(S.DUPLICATES)] = 1
        if chosen.has(S.RATE):
            rate = chosen.of(S.RATE)
            noise[rate, :-1], noise[rate, -1] = self._count_noise(past[rate]), 1
        inflation = self.gauge.inflation[chosen.owner]
        if len(chosen.shares):
            inflation[chosen.shares[~(past[chosen.shares] > 0).any(axis=1)]] = 1
        prior = Prior(
            self._sizes.deviation[series] * np.sqrt(np.where(np.isfinite(inflation), inflation, 1)) / noise[:, -1],
            np.where(inflation == 1, INDEPENDENT_WEIGHT, 1),
        )
        return forecast(past, noise, self.lags, prior, self._yardsticks.chance[series])

    def _least_effect(self, chosen: _Chosen, expected: Floats, spells: Sequence[Spell]) -> Floats:
        effect, statistic = self._sizes.effect[chosen.series], chosen.statistic
        if chosen.has(S.MISSING):
            effect[(statistic == S.MISSING) & (expected == 0)] = FIRST_MISSING
        if chosen.has(S.SHARE):
            gone = (statistic == S.SHARE) & (chosen.observed < expected)
            effect = np.where(gone, np.minimum(effect, 0.6 * expected), effect)
        if chosen.has(S.FRACTIONAL):
            effect[(statistic == S.FRACTIONAL) & (expected > _SOME_DECIMALS)] = COMMONPLACE_EFFECT
        if chosen.has(S.NEW):
            new = chosen.of(S.NEW)
            effect[new[self._is_open_ended(chosen.series[new], spells)]] = COMMONPLACE_EFFECT
        if chosen.has(S.JUMP, S.JOLT):
            effect = np.where(OF_STEPS[statistic], np.fmax(effect, expected), effect)
        if chosen.has(S.REPEATED, S.ZERO):
            effect[_ALIKE[statistic] & (chosen.observed < expected)] = COMMONPLACE_EFFECT
        return effect

    def _is_open_ended(self, new: Ints, spells: Sequence[Spell]) -> Bools:
        """Whether the columns of some `NEW` series keep getting new categories, as one of customers does."""
        lately = (view(self.gauge, new, spells, 0).values[:, -LONG:] > 0).mean(axis=1) > OPEN_ENDED
        return lately | self.gauge.scales.open_ended[self.gauge.index.variable[new]]

    def _is_no_news(self, chosen: _Chosen, known: Ints, expected: Floats) -> Bools:
        """Moves the harmless way. And slices and ties come and go: one that is new, or just back, is first watched."""
        past, way, is_sliced = self.gauge.past.values, _WAY[chosen.statistic], chosen.group > 0
        if chosen.has(S.REPEATED, S.ZERO):
            way[_ALIKE[chosen.statistic] & (is_sliced | (expected < _CONSTANT))] = 1
        wanted = min(MEDIUM, len(past) // 4)
        found = ((chosen.observed - expected) * way < 0) | (is_sliced & (known < wanted))
        if chosen.has(S.RESIDUAL, S.MISFIT, S.JOLT):
            lately = count_known(past[-2 * MEDIUM :].take(chosen.series, axis=1), axis=0)
            found |= OF_RESIDUALS[chosen.statistic] & (lately < wanted)
        return found

    def _caution(self, chosen: _Chosen, seen: View, expected: Floats) -> Floats:
        caution = _CAUTION[chosen.statistic] * seen.caution
        if chosen.has(S.RATE):
            caution[chosen.of(S.RATE)] *= self._count_noise(expected[chosen.of(S.RATE)])
        return caution

    def _count_noise(self, rates: Floats) -> Floats:
        """Small counts, as at night, vary by larger factors than large ones."""
        counts = or_zero(np.exp(rates)) * (self.now.stretch.cut.seconds or 1)
        return np.sqrt(1 + STEADY_COUNT / np.maximum(counts, 0.5))

    def _see_dwindling(self, scores: Scores, at: int, rates: Floats) -> None:
        """A feed that has all but dried up is never as expected, however slowly it got there."""
        if not scores.observed[at] < np.fmax.reduce(rates) + np.log(DRIED_UP):
            return
        phases = [rates[-lag::-lag] for lag in self._cycles if 2 * lag <= len(rates)]
        usual = np.fmin.reduce([median(phase) for phase in phases or [rates]])
        if not phases and any(lag < LONGEST // 2 for lag in self._cycles):
            usual = np.fmin.reduce(rates)  # The past is too short to show the quiet hours.
        if scores.observed[at] < usual + np.log(DRIED_UP):
            z = self._count_z(usual) / self._yardsticks.critical[scores.series[at]]
            scores.expected[at], scores.score[at], scores.strict[at] = usual, z, z

    def _sampling_z(self, chosen: _Chosen, known: Ints, expected: Floats) -> Floats:
        """The error in sampling deviations. Shares and counts, which may be small, use their likelihood ratio."""
        z, shares = np.abs(chosen.observed - expected) / self._sizes.deviation[chosen.series], chosen.shares
        if len(shares):
            rows = self._sizes.rows[chosen.series[shares]]
            rarest = 0.5 / (rows * np.maximum(known[shares], 1) + 1)
            p, q = share_of(np.array([chosen.observed[shares], expected[shares]]))
            q = np.minimum(np.maximum(q, rarest), 1 - rarest)
            z[shares] = np.sqrt(np.abs(2 * rows * (xlogy(p, p / q) + xlogy(1 - p, (1 - p) / (1 - q)))))
        if chosen.has(S.RATE) and self.now.stretch.cut.seconds is not None:
            z[chosen.of(S.RATE)] = self._count_z(expected[chosen.of(S.RATE)])
        return z

    def _count_z(self, rate: Floats) -> Floats:
        count, due = len(self.now.stretch.rows), np.exp(rate) * self.now.stretch.cut.seconds
        return np.sqrt(2 * np.abs(xlogy(count, count / due) - count + due))


def _hide_outages(past: Floats, missing: Ints) -> None:
    """In those lines of (series, stretches) that are a column's share of missing values."""
    shares = past[missing]
    outages = shares > median(shares)[:, None] + OUTAGE
    outages &= outages.sum(axis=1, keepdims=True) < RARE_OUTAGES * past.shape[1]
    past[missing] = np.where(outages, np.nan, shares)
