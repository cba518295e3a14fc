"""The user's model's metrics without labels.

A `Lesson` gives the chances of each row's label from its scores and its inputs, so it follows inputs that shift. Labels
that come later correct it, by bin of those chances. The variance of an estimate has three terms: the labels' own luck;
that of the rows which it was learned from; and the excess, which is what past estimates erred by beyond those two.

It assumes that P(label | inputs) has not changed, which no method can check without labels.
"""

from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..contract.features import Features
from ..numerics.folds import fold_slices
from ..store.model_measures import Figure
from ..store.part import Part
from ..wording import one_line, percent
from .calibrators import Calibrator, ClassCalibrator, Target
from .estimate import FADE_ROWS, FADE_WINDOWS, MOST_DEVIATIONS
from .lesson import Lesson
from .metric_names import LOSSES, TITLES, metric_text
from .metrics import interval, measure
from .outcomes import Expected, Outcomes, expected
from .scored import Scored

EDGES = expit(np.linspace(-5, 5, 11))
PRIOR_INFORMATION = 2.0
"""What a bin's correction is shrunk by: about ten rows at even odds."""
RECENT_PART = 0.25
"""The corrections begin from the lesson's own rows, and remember about this last part of them."""
BACKTESTS, BACKTEST_ROWS = 16, 100
"""The lesson's rows are cut into up to so many stretches of at least so many rows, for a first excess."""
LEAST_EXCESS, UNCHECKED_EXCESS = 0.02**2, 0.1**2
"""In units of √(M(1 − M)) for a share M, and of M for a loss: 0.8 and 4 points at an accuracy of 80%."""
MOST_GROWTH, MOST_AHEAD = 8, 1
"""Without labels the excess grows at most so many times, and ageing stops after so many lengths of the lesson."""
MISSED_BY = 3.3
"""An estimate that was off by so many standard deviations puts the next one in doubt."""
UNKNOWN_SHARE = 0.25


@dataclass
class TrackRecord:
    """How the estimates have done."""

    excess: dict[str, float] = field(default_factory=dict)
    persistence: float = 0.0
    """The correlation of one stretch's error with the next one's. Errors that persist add up while no labels come."""
    wander: float = 0.0
    """For numbers: the share of the errors' mean square that was a slowly moving bias."""
    unchecked_rows: int = 0
    miss: str | None = None


class Estimator:
    def __init__(self) -> None:
        self.lesson: Lesson | None = None
        self._record = TrackRecord()
        self._bins: Floats = np.zeros((4, len(EDGES) + 1))
        """By bin, faded: the residuals' sum, the rows, the variances' sum, and the variance of the first sum."""

    @property
    def _calibrator(self) -> Calibrator:
        return ClassCalibrator({}) if self.lesson is None else self.lesson.calibrator

    def teach(self, rows: Scored, features: Features, metric: str) -> None:
        """Begin anew from judged rows, in stream order."""
        self.lesson, outcomes = Lesson.learn(rows, features)
        recency = np.exp(np.linspace(-1 / RECENT_PART, 0, len(rows)))
        self._bins, self._record = _bin_sums(self._calibrator.target(rows, outcomes), recency), TrackRecord()
        stretches = fold_slices(len(rows), min(max(len(rows) // BACKTEST_ROWS, 1), BACKTESTS))
        tests = [_backtest(rows.take(at), outcomes.take(at)) for at in stretches]
        if rows.task.numeric:
            self._record.wander = _wander(rows, outcomes, stretches)
        for name in sorted({name for test in tests for name in test}):
            errors, luck = np.array([test[name][:2] for test in tests if name in test]).T
            self._record.excess[name] = float(np.mean(errors**2 - luck)) if len(errors) > 1 else 0.0
            if name == metric and len(errors) > 3 and errors.any():
                self._record.persistence = float(errors[1:] @ errors[:-1] / (errors @ errors))

    def outcomes(self, rows: Scored, features: Features) -> Outcomes | None:
        """None until there is something to go by: probabilities, or labels."""
        if self.lesson is None and (rows.task.numeric or np.isnan(rows.confidences).all()):
            return None
        shifts, plain = self._plain(rows, features)
        return self._corrected(rows, shifts, plain)

    def _plain(self, rows: Scored, features: Features) -> tuple[Floats, Outcomes]:
        shifts = np.zeros(len(rows)) if self.lesson is None else self.lesson.shifts(rows, features)
        return shifts + self._ageing, self._calibrator.outcomes(rows, shifts + self._ageing)

    @property
    def _ageing(self) -> float:
        """The logarithm of the factor by which errors are expected to have grown since the last labels.

        A bias that wandered goes on wandering, and either way that adds to the errors. A random walk that showed the
        variance w over L rows moves by a further 6w·h/L in h rows.
        """
        ahead = 0 if self.lesson is None else min(self._record.unchecked_rows / self.lesson.rows, MOST_AHEAD)
        return float(np.log1p(6 * self._record.wander * ahead) / 2)

    def _corrected(self, rows: Scored, shifts: Floats, plain: Outcomes) -> Outcomes:
        """The bins count only as far as they exceed their own noise, as in James and Stein's estimator."""
        residuals, counts, variances, noise = self._bins
        used = noise > 0
        distance = np.sum(residuals[used] ** 2 / noise[used])
        if distance <= (chance := used.sum() + np.sqrt(2 * used.sum())):
            return plain
        target = self._calibrator.target(rows, plain)
        means = residuals / np.maximum(counts, 1e-9) * variances / (variances + PRIOR_INFORMATION)
        means = np.where(residuals**2 > MOST_DEVIATIONS**2 * noise, residuals / (counts + 1), means)
        wanted = target.mean + (1 - chance / distance) * means[_bins_of(target)]
        return self._calibrator.outcomes(rows, shifts + self._calibrator.shift_to(target.mean, wanted))

    def estimate(self, rows: Scored, outcomes: Outcomes, of_rows: int) -> dict[str, Figure]:
        """For a window of `of_rows` rows, from all or from a sample. It counts as one more without labels."""
        part, figures = len(rows) / of_rows, {}
        learned = np.inf if self.lesson is None else self.lesson.rows
        for name, one in expected(rows, outcomes).items():
            variance = one.luck * (part + len(rows) / learned) + one.sampling * (1 - part)
            variance += self._excess(name) * _unit(name, one.value) ** 2
            figures[name] = interval(name, one.value, variance, one.support / part)
        self._record.unchecked_rows += of_rows
        return figures

    def _excess(self, name: str) -> float:
        record = self._record
        if self.lesson is None:
            return UNCHECKED_EXCESS * (4 if name in LOSSES else 1)
        stretches = record.unchecked_rows / self.lesson.rows * BACKTESTS
        growth = min(1 + max(record.persistence, 0) ** 2 * stretches, MOST_GROWTH)
        return LEAST_EXCESS + max(record.excess.get(name, 0), 0) * growth + self._ageing**2

    def learn(self, rows: Scored, features: Features, metric: str) -> None:
        """Take in judged rows that the lesson has not seen."""
        if self.lesson is None:
            return
        shifts, plain = self._plain(rows, features)
        record, tests = self._record, _backtest(rows, self._corrected(rows, shifts, plain))
        if metric in tests:
            error, luck, foretold, found = tests[metric]
            record.miss = None
            if error**2 > MISSED_BY**2 * (luck * (1 + len(rows) / self.lesson.rows) + self._excess(metric)):
                record.miss = (
                    f"The last labels gave {metric_text(metric, found)} for the {TITLES[metric]}, where "
                    f"{metric_text(metric, foretold)} was estimated, so the labels may follow the inputs in a new way."
                )
        record.unchecked_rows = 0
        for name, (error, luck, *_) in tests.items():
            excess = record.excess.get(name, 0.0)
            squared = min(error**2, MOST_DEVIATIONS**2 * (luck + max(excess, 0) + LEAST_EXCESS))
            # A few labels say little about an excess that is far below their luck.
            weight = min(1.0, 4 * (max(excess, 0) + LEAST_EXCESS) / max(luck, 1e-300)) / FADE_WINDOWS
            record.excess[name] = excess + weight * (squared - luck - excess)
        added, kept = (
            _bin_sums(self._calibrator.target(rows, plain), np.ones(len(rows))),
            np.exp(-len(rows) / FADE_ROWS),
        )
        self._bins = self._bins * np.array([kept, kept, kept, kept**2])[:, None] + added

    def doubt(self, features: Features) -> str | None:
        """Why the estimate for these rows should not be trusted."""
        if self.lesson is None:
            return "There are no labels yet to calibrate it by, so it takes your model's probabilities at their word."
        shares = self.lesson.unknown_shares(features) * [not (one.context or one.derived) for one in features.variables]
        if self._record.miss is None and shares.max(initial=0) >= UNKNOWN_SHARE:
            name = one_line(features.variables[int(shares.argmax())].source)
            return (
                f"In {percent(float(shares.max()))} of the rows, {name} is unlike anything in the rows it learned from."
            )
        return self._record.miss

    def copy(self) -> Self:
        """One that can learn more without changing this one."""
        other = copy(self)
        other._record = deepcopy(self._record)
        return other

    def save(self) -> dict[str, Part]:
        lesson = {} if self.lesson is None else {"lesson": self.lesson.part}
        return lesson | {"estimator": Part({"bins": self._bins}, asdict(self._record))}

    def load(self, parts: Mapping[str, Part]) -> None:
        self.lesson = Lesson.load(parts["lesson"]) if "lesson" in parts else None
        self._bins, meta = parts["estimator"].arrays["bins"], parts["estimator"].meta
        self._record = TrackRecord(**{**meta, "excess": dict(meta["excess"])})


def _wander(rows: Scored, outcomes: Outcomes, stretches: list[slice]) -> float:
    """The covariance of one stretch's bias with the next one's, which noise does not reach, less its standard error."""
    errors = (rows.labels - rows.predictions) / np.maximum(outcomes.errors(rows.predictions), 1e-100)
    biases = np.array([errors[at].mean() for at in stretches]) - errors.mean()
    if len(biases) < BACKTESTS / 2 or not errors.any():
        return 0.0
    return max(float(np.mean(biases[1:] * biases[:-1]) - biases.var() / np.sqrt(len(biases))) / np.mean(errors**2), 0.0)


def _bins_of(target: Target) -> Ints:
    return np.searchsorted(EDGES, target.mean)


def _bin_sums(target: Target, weights: Floats) -> Floats:
    terms = (target.observed - target.mean, 1, target.variance, weights * target.variance)
    return np.array([np.bincount(_bins_of(target), weights * term, len(EDGES) + 1) for term in terms])


def _unit(name: str, value: float) -> float:
    return value if name in LOSSES else float(np.sqrt(max(value * (1 - value), 1e-4)))


def _backtest(rows: Scored, outcomes: Outcomes) -> dict[str, tuple[float, float, float, float]]:
    """By metric: the estimate's error and its luck, in the metric's unit; the estimate; and the measured value."""

    def test(name: str, one: Expected, found: float) -> tuple[float, float, float, float]:
        if name in LOSSES:
            return float(np.log(max(found / one.value, 0.05))), one.luck / one.value**2, one.value, found
        return (found - one.value) / _unit(name, one.value), one.luck / _unit(name, one.value) ** 2, one.value, found

    foretold = {name: one for name, one in expected(rows, outcomes).items() if one.value > 1e-100}
    return {name: test(name, one, found.value) for name, one in foretold.items() if (found := measure(name, rows))}
