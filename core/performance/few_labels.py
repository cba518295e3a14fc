"""A model's metrics from the labels of a few rows that were drawn with known chances.

Each row has a guess at its label: a few possible ones, with their chances. A row is drawn in proportion to how much its
label could move the metric, which is Neyman's allocation, and the draw is spread evenly from sure rows to unsure ones.
With a weight of one over its chance for each drawn row, a metric M is then

    M(all rows, guessed) + M(drawn rows, labelled) − M(drawn rows, guessed).

Good guesses make this precise. Bad ones only widen its interval: it is unbiased for any mean over rows, such as the
accuracy, and nearly so for ratios and ranks.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..settings.model import METRICS
from ..store.model_measures import Figure
from .metric_names import LOSSES
from .metrics import interval, measure
from .outcomes import Outcomes
from .scored import Scored
from .unequal_draws import inclusion_chances, systematic_draw

MOST_LABELS = 4
"""A row's guess holds its prediction and the likeliest others."""
USUAL_CONFIDENCE = 0.9
"""For rows of which nothing is known."""
LEAST_SHARE = 0.2
"""No row's chance is much below this part of the mean chance, since a model can be sure and wrong."""
_ERRORS = np.array([-1.7, -0.3, 0.3, 1.7])
"""Equally likely errors of a number, in units of their mean size."""
_CLEARLY_BETTER = 1.35
"""A gain in log-likelihood that right guesses show in 5% of samples."""
_MEANS = ("accuracy", "log_loss", "brier", "mae", "cost")


@dataclass(frozen=True)
class Guesses:
    """Both are (rows, possible labels)."""

    labels: Floats
    chances: Floats

    @classmethod
    def of(cls, rows: Scored, outcomes: Outcomes | None = None) -> Self:
        """From the first that there is: the expected outcomes, the model's scores, its confidences, or nothing."""
        if not rows.task.numeric:
            return cls._of_classes(rows, np.empty((len(rows), 0)) if outcomes is None else outcomes.chances)
        # Errors of unknown size are guessed to be tiny, since a guess that is far too large would add noise.
        least = 1e-6 * (float(np.abs(np.nan_to_num(rows.predictions)).max(initial=0)) or 1)
        errors = np.fmax(np.zeros(len(rows)) if outcomes is None else outcomes.errors(rows.predictions), least)
        labels = rows.predictions[:, None] + errors[:, None] * _ERRORS
        return cls(labels, np.full(labels.shape, 1 / len(_ERRORS)))

    @classmethod
    def _of_classes(cls, rows: Scored, chances: Floats) -> Self:
        size, at = max(len(rows.task.classes), 2), np.arange(len(rows))
        predicted, table = np.nan_to_num(rows.predictions).astype(np.intp), np.full((len(rows), size), 1 / size)
        right = np.where(np.isnan(rows.confidences), USUAL_CONFIDENCE, rows.confidences)
        for given in (rows.scores[:, : size * rows.task.are_probabilities], chances[:, :size]):
            has = given.sum(axis=1) > 0
            table[has] = np.pad(given[has], [(0, 0), (0, size - given.shape[1])])
            right = np.where(has, table[at, predicted], right)
        ranks = table + 2.0 * (np.arange(size) == rows.task.positive)
        ranks[at, predicted] = np.inf
        labels = np.argsort(-ranks, axis=1, kind="stable")[:, :MOST_LABELS]
        others, right = np.take_along_axis(table, labels[:, 1:], axis=1) + 1e-9, right.clip(1e-4, 1 - 1e-4)
        others *= ((1 - right) / others.sum(axis=1))[:, None]
        return cls(1.0 * labels, np.column_stack([right, others]))

    def take(self, rows: Ints) -> Self:
        return type(self)(self.labels[rows], self.chances[rows])

    @classmethod
    def join(cls, pieces: list[Self]) -> Self:
        return cls(np.concatenate([one.labels for one in pieces]), np.concatenate([one.chances for one in pieces]))

    def spread(self, rows: Scored) -> Scored:
        """Each row once for each possible label, weighted by its chance. A row that has a label keeps it."""
        labels = np.where(np.isnan(rows.labels)[:, None], self.labels, rows.labels[:, None])
        repeated = rows.take(np.repeat(np.arange(len(rows)), labels.shape[1]))
        return replace(repeated, labels=labels.ravel()).reweighted(self.chances.ravel())


def draw_chances(metric: str, rows: Scored, guesses: Guesses, count: int, least: float = LEAST_SHARE) -> Floats:
    """Each row's chance to be among `count` that are drawn for a metric; 0 for those that have a label."""
    is_open, sizes = np.isnan(rows.labels), np.zeros(len(rows))
    if (guessed := measure(metric, guesses.spread(rows))) is not None:
        slopes = guessed.influence.reshape(guesses.chances.shape) / guesses.chances
        mean = np.sum(slopes * guesses.chances, axis=1, keepdims=True)
        sizes = np.sqrt(np.sum((slopes - mean) ** 2 * guesses.chances, axis=1))
    chances = np.zeros(len(rows))
    if is_open.any():
        sizes, weights = sizes[is_open], rows.weights[is_open]
        sizes = np.maximum(sizes / (sizes.mean() or 1), least * weights / weights.mean())
        chances[is_open] = inclusion_chances(sizes, count)
    return chances


def draw(rows: Scored, guesses: Guesses, chances: Floats, rng: np.random.Generator) -> Ints:
    """The positions of the drawn rows, shuffled, so that the first ones of a list are a fair draw too."""
    order = rng.permutation(np.flatnonzero(chances > 0))
    order = order[_from_sure_to_unsure(rows.take(order), guesses.take(order))]
    return rng.permutation(systematic_draw(chances, order, rng))


def _from_sure_to_unsure(rows: Scored, guesses: Guesses) -> Ints:
    """An order in which neighbours are alike."""
    if rows.task.numeric:
        return np.argsort((guesses.labels[:, -1] - rows.predictions).astype(np.float32), kind="stable")
    predicted = guesses.labels[:, 0]
    return np.lexsort((guesses.chances[:, 0] * (-1) ** (predicted + 1), predicted))


@dataclass(frozen=True)
class LabelledDraw:
    """The drawn rows that got a label."""

    positions: Ints
    labels: Floats
    chances: Floats
    """To be drawn."""
    answered: float = 1.0
    """Their share of all that were drawn. The others are taken to be missing by chance."""


def figures_from(rows: Scored, guesses: Guesses, drawn: LabelledDraw) -> dict[str, Figure]:
    """The metrics of all `rows`. Those that have a label count as they are, and `drawn` stands for the others."""
    order = _from_sure_to_unsure(rows.take(drawn.positions), guesses.take(drawn.positions))
    at, chances = drawn.positions[order], drawn.chances[order] * drawn.answered
    known, count = np.flatnonzero(~np.isnan(rows.labels)), len(at)
    both = np.concatenate([at, known])
    some = rows.take(both).reweighted(np.concatenate([1 / chances, np.ones(len(known))]))
    labelled = replace(some, labels=np.concatenate([drawn.labels[order], rows.labels[known]]))
    all_guessed, some_guessed = guesses.spread(rows), guesses.take(both).spread(some)
    odds, figures = guesses.chances[at], {}
    humbled = odds if rows.task.numeric else _humbled(guesses.take(at), labelled.labels[:count])
    for name in METRICS:
        real, whole, part = (measure(name, one) for one in (labelled, all_guessed, some_guessed))
        if real is None or whole is None or part is None:
            continue
        if chances.min() > 1 - 1e-9:
            figures[name] = Figure(real.value, real.value, real.value)
            continue
        # A mean is divided by the known sum of weights, and not by the sample's, which would bias it.
        scale = some.weights.sum() / rows.weights.sum() if name in _MEANS else 1.0
        value = whole.value + scale * (real.value - part.value)
        guessed = part.influence.reshape(len(both), -1)[:count]
        seen = _variance(scale * (real.influence[:count] - guessed.sum(axis=1)) * np.sqrt(1 - chances), drawn.answered)
        # A small sample often lacks the rare, large errors. The guesses know of them, so they set a floor.
        slopes = guessed / odds
        foreseen = (1 - chances) @ (np.sum(humbled * slopes**2, axis=1) - np.sum(humbled * slopes, axis=1) ** 2)
        if rows.task.numeric:
            foreseen *= (real.value / part.value) ** 2 if part.value else 0
        value = (value if value > 0 else real.value) if name in LOSSES else min(max(value, 0.0), 1.0)
        figures[name] = interval(name, float(value), max(seen, float(foreseen)), real.support)
    return figures


def _humbled(guesses: Guesses, labels: Floats) -> Floats:
    """The guesses' chances, mixed with even ones by the share that explains the labels best, if clearly better."""
    shares, even = np.linspace(0, 1, 21), 1 / guesses.chances.shape[1]
    given = np.sum(guesses.chances * (guesses.labels == labels[:, None]), axis=1)
    fits = np.log(np.outer(1 - shares, given) + shares[:, None] * even + 1e-12).sum(axis=1)
    share = shares[fits.argmax()] if fits.max() - fits[0] > _CLEARLY_BETTER else 0.0
    mixed: Floats = (1 - share) * guesses.chances + share * even
    return mixed


def _variance(residuals: Floats, answered: float) -> float:
    """Of their sum. A whole draw is even along its order, so only the differences between neighbours count."""
    if (count := len(residuals)) < 2:
        return float(residuals @ residuals)
    even = float(np.sum(np.diff(residuals) ** 2)) / 2
    loose = float(np.sum((residuals - residuals.mean()) ** 2))
    return (answered * even + (1 - answered) * loose) * count / (count - 1)
