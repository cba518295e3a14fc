"""Falls of the user's model: a series of `series.py` that is suddenly worse than its recent past.

The mean level of the last 1, 2 or 4 batches is compared with that of up to twelve before them. Its variance is the
sampling variance plus τ², the mean of what earlier batches missed their own baselines by beyond theirs. The limit is
Student's t, with fewer degrees of freedom the more of the variance is τ², which is only estimated.

While a fall lasts, batches are compared with those since it began. So it is told once, and hides no other.
"""

from dataclasses import asdict, dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logit, ndtri, stdtrit

from ..arrays import Bools, Floats
from ..store.part import Part
from .metric_names import LOSSES
from .past import Observed
from .series import LABELS, Series

SPANS = (1, 2, 4)
BASELINE, REMEMBERED = 12, 40
CHANCE = 0.001
"""Of a false fall in a batch, for each of three groups: the whole table's metrics, the slices', and the labels."""
FEWEST_RESIDUALS, MORE_FREEDOM = 2, 12
LEAST_FALL, LEAST_RISE = (0.03, 0.08), (1.15, 1.3)
"""For the whole table and for a slice: the points that a share must lose, and the factor on a loss."""
LEAST_ODDS, LEAST_LEVELS = 2.0, 0.5
"""The factor on a class's odds; about the standard deviations that the mean of a number must move by."""
CONTINUITY = 3
"""So many variances are about half a row of a share. A change counts less by that, which matters for few rows."""
GROSS = 0.35
"""A batch that is so much worse than the worst one of its baseline has fallen, however lumpy the stream is."""
OUTSIDE = 1 / 3
"""A slice is the place if the fall beside it is at most this part of its own."""
RECOVERED, MOST_WAITED, MOST_OPEN = 1 / 3, 6, 8


@dataclass
class Fall:
    key: int
    series: int
    usual: float
    now: float
    """The series' values."""
    base: float
    size: float
    noise: float
    """The usual level, the change from it, and τ²."""
    windows: list[int]
    usual_windows: list[int]
    """Where the labelled rows lie: those that show it, and those of the baseline."""
    hurts: bool = True
    """False for a change of the labels in which no metric fell."""
    since: list[list[float]] = field(default_factory=list)
    """The window, level and variance of the batches that were too small to say whether it is over."""
    unseen: int = 0
    """For how many batches its series has had no value, as when its slice has gone."""
    ended: int | None = None
    """The first window that was back to normal."""


class _Test(NamedTuple):
    """For each series."""

    usual: Floats
    now: Floats
    base: Floats
    size: Floats
    noise: Floats
    sampling: Floats
    score: Floats
    """1 is the limit; 0 if the change is too small to matter."""


class Watch:
    def __init__(self, series: list[Series]) -> None:
        self.series, self.falls, self.batches = series, list[Fall](), 0
        self._past = np.empty((4, 0, len(series)), np.float32)
        """(value, level, variance, squared residual less its sampling variance) by batch and series."""
        self._windows: list[list[int]] = []
        self._states: list[list[int]] = []
        """For each batch, its windows and the keys of the falls that were open."""
        self._judged = 0
        self._of_labels = np.array([one.name == LABELS for one in series])
        self._sliced = np.array([one.variable is not None for one in series])

    def prime(self, batch: Observed, windows: list[int]) -> None:
        """Take a batch for normal."""
        self._record(self._read(batch), windows)

    def check(self, batch: Observed, windows: list[int]) -> list[Fall]:
        """The falls that begin or end with a batch."""
        read, self._judged, self.batches = self._read(batch), self._judged + 1, self.batches + 1
        for fall in self.falls:
            self._follow(fall, windows[0], *read[1:, fall.series].tolist())
        if len(self.falls) >= MOST_OPEN and all(fall.ended is None for fall in self.falls):
            del self.falls[-2]  # The oldest and the newest say most.
        ended, self.falls = [f for f in self.falls if f.ended is not None], [f for f in self.falls if f.ended is None]
        self._record(read, windows)
        if ended:
            self._judged, self._past[3, -1] = 1, np.nan
        for span in (span for span in SPANS if span <= self._judged):
            if (new := self._find(span)) is not None:
                self.falls.append(new)
                self._states[-span:], self._past[3, -span:], self._judged = [self._state] * span, np.nan, 0
                return [*ended, new]
        return ended

    @property
    def _state(self) -> list[int]:
        return [fall.key for fall in self.falls]

    def _read(self, batch: Observed) -> Floats:
        return np.clip([one.read(batch) for one in self.series], -1e18, 1e18).astype(np.float32).T

    def _baseline(self, before: int) -> list[int]:
        return [at for at in range(before) if self._states[at] == self._state][-BASELINE:]

    def _record(self, read: Floats, windows: list[int]) -> None:
        _, base, variance = _pooled(self._past[:, self._baseline(len(self._states))], 0)
        line = np.array([*read, (read[1] - base) ** 2 - read[2] - variance], np.float32)
        self._past = np.concatenate([self._past[:, 1 - REMEMBERED :], line[:, None]], axis=1)
        self._windows, self._states = (
            [*self._windows, windows][-REMEMBERED:],
            [*self._states, self._state][-REMEMBERED:],
        )

    def _test(self, span: int) -> _Test:
        earlier = self._past[:, :-span].astype(float)
        # A batch of few rows says little about τ², and one in a fall that is over says nothing.
        is_like = np.array([state in ([], self._state) for state in self._states[:-span]], bool)
        known = ~np.isnan(earlier[3]) & is_like[:, None]
        weights = np.where(known, 1 / (earlier[2] + np.fmin.reduce(earlier[2], initial=np.inf)) ** 2, 0)
        noise = np.maximum(np.nansum(weights * earlier[3], axis=0) / np.maximum(weights.sum(axis=0), 1e-300), 0)
        count = weights.sum(axis=0) ** 2 / np.maximum((weights**2).sum(axis=0), 1e-300)
        baseline = self._baseline(earlier.shape[1])
        usual, base, base_variance = _pooled(earlier[:, baseline], noise)
        now, level, variance = _pooled(self._past[:, -span:].astype(float), 0)
        size, sampling = level - base, variance + base_variance
        freedom = np.minimum(count * (1 + sampling / (noise + 1e-12)) ** 2, count + MORE_FREEDOM)
        groups = np.where(self._of_labels, 2, self._sliced)
        chance = CHANCE / len(SPANS) / np.bincount(groups)[groups] / (1 + self._of_labels)
        change = np.where(self._of_labels, np.abs(size), size) - CONTINUITY * variance
        score = change / (-stdtrit(np.maximum(freedom, 1), chance) * np.sqrt(sampling + noise))
        score = np.where(known.sum(axis=0) >= FEWEST_RESIDUALS, score, 0)
        if len(baseline) >= FEWEST_RESIDUALS:
            limit = -ndtri(chance) * np.sqrt(variance) + CONTINUITY * variance
            score = np.fmax(score, self._gross(earlier[:, baseline], now, level, limit))
        counts = self._matters(usual, now, size)
        return _Test(usual, now, base, size, noise, sampling, np.where(counts, np.nan_to_num(score), 0))

    def _gross(self, baseline: Floats, now: Floats, level: Floats, limit: Floats) -> Floats:
        """Scores that ignore τ²: for a metric far worse than in any batch of the baseline, and a share that is gone."""
        above, below = level - np.fmax.reduce(baseline[1]), np.fmin.reduce(baseline[1]) - level
        far = above / np.maximum(GROSS * (1 + self._are_losses), np.sqrt(2) * limit)
        is_share = ~self._are_losses & ~(self._of_labels & ~self._of_classes)
        is_gone = (
            is_share
            & (np.sum(~np.isnan(baseline[1]), axis=0) >= BASELINE / 3)
            & ((now == 0) | (self._of_labels & (now > 1 - 1e-6)))
        )
        gone = np.where(self._of_labels, np.fmax(above, below), above) / limit
        return np.fmax(np.where(self._of_labels | self._sliced, 0, far), np.where(is_gone, gone, 0))

    @property
    def _of_classes(self) -> Bools:
        return np.array([one.code is not None for one in self.series])

    @property
    def _are_losses(self) -> Bools:
        return np.array([one.name in LOSSES for one in self.series])

    def _matters(self, usual: Floats, now: Floats, size: Floats) -> Bools:
        sliced, is_class = self._sliced.astype(int), self._of_classes
        odds = np.abs(logit(now.clip(1e-9, 1 - 1e-9)) - logit(usual.clip(1e-9, 1 - 1e-9))) >= np.log(LEAST_ODDS)
        of_metrics = np.where(
            self._are_losses, now >= usual * np.take(LEAST_RISE, sliced), usual - now >= np.take(LEAST_FALL, sliced)
        )
        return np.where(self._of_labels, np.where(is_class, odds, np.abs(size) >= LEAST_LEVELS), of_metrics)

    def _find(self, span: int) -> Fall | None:
        test = self._test(span)
        if not len(fired := np.flatnonzero(test.score >= 1)):
            return None
        fired = fired[np.argsort(-test.score[fired], kind="stable")].tolist()
        labels = [at for at in fired if self._of_labels[at]]
        placed = [at for at in fired if self._sliced[at] and self._is_place(at, test)]
        whole = sorted(at for at in fired if not self._of_labels[at] and not self._sliced[at])
        at = [*labels, *placed, *whole, *fired][0]
        baseline = self._baseline(len(self._states) - span)
        homes, usual = ({n for one in some for n in self._windows[one]} for some in (range(-span, 0), baseline))
        before, now, base, size, noise = (float(one[at]) for one in test[:5])
        hurts = len(labels) < len(fired)
        return Fall(self.batches, at, before, now, base, size, noise, sorted(homes), sorted(usual), hurts)

    def _is_place(self, at: int, test: _Test) -> bool:
        own = self.series[at]
        beside = [n for n, one in enumerate(self.series) if one.variable == own.variable and n != at]
        if beside := [n for n in beside if not np.isnan(test.size[n])]:
            return np.average(test.size[beside], weights=1 / test.sampling[beside]) <= OUTSIDE * test.size[at]
        whole = self.series.index(Series(own.name))
        share = min(test.sampling[whole] / test.sampling[at], 0.9)
        return (test.size[whole] - share * test.size[at]) / (1 - share) <= OUTSIDE * test.size[at]

    def _follow(self, fall: Fall, window: int, level: float, variance: float) -> None:
        """It is over once enough rows show that most of it has gone."""
        fall.unseen = fall.unseen + 1 if np.isnan(level) else 0
        if fall.unseen:
            fall.ended = window if fall.unseen >= REMEMBERED else None
            return
        fall.since.append([window, level, variance])
        windows, levels, variances = np.array(fall.since).T
        weights = 1 / (variances + fall.noise)
        if weights.sum() * fall.size**2 >= 16 or len(weights) >= MOST_WAITED:
            fall.since = []
            if (np.average(levels, weights=weights) - fall.base) / fall.size < RECOVERED:
                fall.ended = int(windows[0])
        elif (level - fall.base) / fall.size > 1 - RECOVERED:
            fall.since = []

    def save(self) -> dict[str, Part]:
        meta = {"falls": list(map(asdict, self.falls)), "windows": self._windows, "states": self._states}
        meta |= {"counts": [self.batches, self._judged]}
        fixed = Part(meta={"series": list(map(asdict, self.series))})
        return {"series": fixed, "watch": Part({"past": self._past.copy()}, meta)}

    @classmethod
    def load(cls, series: Part, part: Part) -> Self:
        watch, meta = cls([Series(**one) for one in series.meta["series"]]), part.meta
        watch._past, watch._windows, watch._states = part.arrays["past"].copy(), [*meta["windows"]], [*meta["states"]]
        watch.falls = [Fall(**one | {"since": [*one["since"]]}) for one in meta["falls"]]
        watch.batches, watch._judged = meta["counts"]
        return watch


def _pooled(batches: Floats, noise: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The mean value and level of some batches, each weighted by its precision, and that level's sampling variance."""
    weights = np.nan_to_num(1 / (batches[2] + noise))
    total = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    value, level = (np.nansum(weights * plane, axis=0) / total for plane in batches[:2])
    return value, level, np.nansum(weights**2 * batches[2], axis=0) / total**2
