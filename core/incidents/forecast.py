"""What a series' own past leads one to expect next, and how far from that is too far.

Several simple rules foretell each value from those before it: a long mean, short means, the last value, a trend, and
the same phase of earlier cycles. The errors that a rule has made set its limit: Student's t on their root mean square,
and a margin over the worst of them, since real errors have heavy tails. Each series takes the rule with the tightest
limit. Values that are absent, or were part of an incident, are NaN, and neither foretell nor count as errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import stdtrit

from ..arrays import Floats, Ints
from ..numerics.blocks import block_slices
from ..numerics.gaps import or_zero

LONG, MEDIUM, SHORT = 56, 8, 3
"""The lengths of the means, in stretches."""
CYCLES_AVERAGED = 4
FEWEST_ERRORS = 4
"""Any rule but the long mean must have been tried so often."""
WORST_MARGIN = 1.5
ONE_SPARED_IN, MARGIN_GROWTH = 60, 0.3
"""A long past holds faults that nobody marked. So its very worst errors are passed over, for a wider margin."""
LEAST_CYCLE = 0.1
"""The mean autocorrelation of the series' steps from which a lag counts as a cycle."""
_PLAIN_RULES, _CYCLE_RULES = 6, 4
"""How many `_rules` gives without a cycle, and for each cycle. The second of each group is its steady one."""


@dataclass(frozen=True)
class Prior:
    """What is known of the errors before any was made: a deviation, and how many errors that knowledge is worth."""

    deviation: Floats
    weight: Ints


@dataclass(frozen=True)
class Forecast:
    expected: Floats
    steady: Floats
    """By the rule of the same family that a single odd value moves least."""
    limit: Floats
    """The largest error that is not yet a surprise."""
    widened: Floats
    """The same, allowing for how far the series may have wandered since it was last seen."""


def forecast(past: Floats, noise: Floats, lags: Sequence[int], prior: Prior, chance: Floats) -> Forecast:
    """For (series, stretches). `noise` has one more stretch, the next, and says by what factor each is noisier.

    `chance` is, for each series, the share of ordinary values that may pass the limit.
    """
    origin = or_zero(np.fmax.reduce(past, axis=1))
    past, scale = (past - origin[:, None]).astype(np.float32), noise[:, :-1].astype(np.float32)
    pieces = block_slices(len(past), past.shape[1] * _PLAIN_RULES)
    records = [_track_record(past[piece], scale[piece], lags) for piece in pieces]
    coming, counts, squares, worst = records[0] if len(records) == 1 else map(np.hstack, zip(*records, strict=True))
    freedom = counts + prior.weight
    deviation = np.sqrt((squares + prior.weight * prior.deviation**2) / freedom)
    limits = np.maximum(_critical(freedom, chance) * deviation, worst)
    limits[1:][(counts[1:] < np.maximum(FEWEST_ERRORS, counts[0] // 4)) | np.isnan(coming[1:])] = np.inf
    best, each = limits.argmin(axis=0), np.arange(len(past))
    limit, gap, coming = limits[best, each], np.isnan(past[:, ::-1]).argmin(axis=1), coming + origin
    widened = np.minimum(limit * np.sqrt(1 + gap), limits[0] * np.where(gap, 1.5, 1))
    steady = _steady_rules(len(limits))[best]
    return Forecast(coming[best, each], coming[steady, each], limit * noise[:, -1], widened * noise[:, -1])


@cache
def _steady_rules(count: int) -> Ints:
    rules = np.arange(count)
    return np.where(rules < _PLAIN_RULES, 1, rules - (rules - _PLAIN_RULES) % _CYCLE_RULES + 1)


def _track_record(past: Floats, noise: Floats, lags: Sequence[int]) -> tuple[Floats, Ints, Floats, Floats]:
    """Each (rules, series): the next forecast; and of the errors, the number, the sum of squares and a bound."""
    expected = _rules(past, lags)
    errors = past - expected[..., :-1]
    counts = np.add.reduce((errors == errors).view(np.uint8), axis=2, dtype=np.uint16).astype(np.intp)
    errors /= noise
    np.fmax(np.abs(errors, out=errors), 0, out=errors)
    if past.shape[1] < ONE_SPARED_IN:
        worst = WORST_MARGIN * errors.max(axis=2).astype(np.float64)
    else:
        errors.sort()
        spared = counts // ONE_SPARED_IN
        ends = np.arange(past.shape[1] - 1, errors.size, past.shape[1]).reshape(spared.shape)
        worst = (WORST_MARGIN + MARGIN_GROWTH * np.log1p(spared)) * errors.take(ends - spared)
        highest = errors[..., -(past.shape[1] // ONE_SPARED_IN) :]
        np.minimum(highest, worst[..., None], out=highest)
    return expected[..., -1], counts, np.vecdot(errors, errors), worst


def _rules(past: Floats, lags: Sequence[int]) -> Floats:
    """(rules, series, stretches + 1): each rule's forecast of every stretch, and of the next."""
    lags = [lag for lag in lags if lag < past.shape[1]]
    rules = np.empty((_PLAIN_RULES + _CYCLE_RULES * len(lags), len(past), past.shape[1] + 1), np.float32)
    _, medium, _, last = _trailing_means(past, (LONG, MEDIUM, SHORT, 1), rules[:4])
    (slope,) = _trailing_means(past - last[:, :-1], (2 * MEDIUM,))
    rules[4], rules[5] = medium + slope * ((MEDIUM + 1) / 2), last + slope
    for lag, own in zip(lags, rules[_PLAIN_RULES:].reshape(len(lags), _CYCLE_RULES, *last.shape), strict=True):
        own[0] = _same_phase(past, lag)
        _trailing_means(past - own[0, :, :-1], (MEDIUM, SHORT, 1), own[1:])
        own[1:] += own[0]
    return rules


def _trailing_means(past: Floats, lengths: tuple[int, ...], out: Floats | None = None) -> Floats:
    """Before each stretch, and after the last: the mean of so many of the latest known values. The longest first."""
    (series, stretches), known, lead = past.shape, past == past, lengths[0]
    # One pass sums the values, as the real part, and counts them, as the imaginary one.
    sums = np.zeros((series, stretches + 1), np.complex64)
    np.copyto(sums.real[:, 1:], past, where=known)
    sums.imag[:, 1:] = known
    np.add.accumulate(sums, axis=1, out=sums)
    totals, seen = sums.real.copy(), sums.imag.copy()
    # Each series' total after so many known values, behind zeros for the time before its first.
    by_count, at = np.zeros(series * (lead + stretches + 1), np.float32), seen.astype(np.intp)
    at += np.arange(0, len(by_count), lead + stretches + 1)[:, None]
    by_count[lead:][at] = totals
    np.putmask(seen, seen == 0, np.nan)
    out = np.empty((len(lengths), *at.shape), np.float32) if out is None else out
    for line, length in enumerate(lengths):
        by_count[lead - length :].take(at, out=out[line], mode="clip")
    np.subtract(totals, out, out=out)
    out /= np.minimum(seen, np.array(lengths, np.float32)[:, None, None])
    return out


def _same_phase(past: Floats, lag: int) -> Floats:
    """The mean of the latest known values that lie whole cycles back."""
    series, length = past.shape
    cycles = length // lag + 1
    padded = np.full((series, cycles * lag), np.nan, np.float32)
    padded[:, :length] = past
    by_phase = padded.reshape(series, cycles, lag).transpose(0, 2, 1).reshape(-1, cycles)
    means = _trailing_means(by_phase, (CYCLES_AVERAGED,))[0][:, :-1]
    return means.reshape(series, lag, cycles).transpose(0, 2, 1).reshape(series, cycles * lag)[:, : length + 1]


def _critical(freedom: Ints, chance: Floats) -> Floats:
    found = np.empty(freedom.shape)
    for level in set(chance.tolist()):
        np.copyto(found, _t_quantiles(level).take(freedom, mode="clip"), where=chance == level)
    return found


@cache
def _t_quantiles(chance: float) -> Floats:
    return -stdtrit(np.maximum(np.arange(501), 1), chance / 2)


def find_cycle(levels: Floats) -> list[int]:
    """The lag, if any, at which the steps of some (series, stretches) repeat themselves best."""
    length = levels.shape[1] - 1
    if length < 3 * FEWEST_ERRORS:
        return []
    steps = or_zero(levels[:, 1:] - levels[:, :-1])
    if not len(steps := steps[steps.any(axis=1)]):
        return []
    steps = np.copysign(np.sqrt(np.abs(steps)), steps)
    steps -= steps.sum(axis=1, keepdims=True) / length
    size = 1 << (length * 5 // 3).bit_length()  # Long enough that no lag which is looked at wraps round.
    covariance = np.fft.irfft(np.abs(np.fft.rfft(steps, size)) ** 2)[:, : length * 2 // 3]
    correlation = np.sqrt((np.maximum(covariance / (covariance[:, :1] + 1e-12), 0) ** 2).sum(axis=0) / len(steps))
    lag = 2 + int(correlation[2:].argmax())
    return [lag] if correlation[lag] > LEAST_CYCLE else []
