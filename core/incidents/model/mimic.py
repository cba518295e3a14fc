"""A model that can be asked what it would have said: boosted trees that copy the user's, or else learn the labels.

The user's model is known only by its logged answers. Its copy shows which columns it leans on, and what it would answer
for inputs that were not broken.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats, Ints
from ...contract.features import Features
from ...numerics.libraries import loading
from ...performance.calibrators import SUREST, Calibrator, ClassCalibrator, NumberCalibrator
from ...performance.past import Observed
from ...performance.scored import Scored
from ...performance.trees import MOST_CATEGORIES

TREES, MOST_CLASSES, MOST_COLUMNS = 80, 12, 60
"""Of a wider table, the columns that correlate most with the answers are used, and those that are asked about."""
FEWEST_LABELS = 50
PROBED_ROWS = 1000


def targets(rows: Scored, is_own: bool) -> Floats:
    """What there is to copy in each row; NaN where there is nothing."""
    if not is_own:
        return rows.labels
    if not _is_scored(rows):
        return rows.predictions
    scores = rows.scores[:, rows.task.positive]
    return logit(scores.clip(SUREST, 1 - SUREST)) if rows.task.are_probabilities else scores


def _is_scored(rows: Scored) -> bool:
    return rows.task.positive is not None and rows.scores.shape[1] == 2 and not np.isnan(rows.scores).all()


class Mimic:
    def __init__(self, training: Observed, held_out: Observed, columns: Ints, is_own: bool) -> None:
        """Every row has a target. `columns` are the variables that it goes by."""
        with loading():
            from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

        rows, self._is_own, self._training, self._held_out = training.scored, is_own, training, held_out
        self._is_scored, wanted = is_own and _is_scored(rows), targets(rows, is_own)
        self._is_number = rows.task.numeric or self._is_scored
        self._columns = columns
        self._coded = np.array([training.features.variables[at].categories is not None for at in self._columns])
        kept, trees = np.ones(len(rows), bool), TREES
        if not self._is_number:
            codes, counts = np.unique(wanted, return_counts=True)
            kept = np.isin(wanted, codes[np.argsort(-counts, kind="stable")[:MOST_CLASSES]])
            trees = TREES // (1 if len(codes) <= 2 else 3)
        kind = HistGradientBoostingRegressor if self._is_number else HistGradientBoostingClassifier
        options = {"max_depth": 6, "learning_rate": 0.15, "l2_regularization": 3, "early_stopping": False}
        self._model = kind(max_iter=trees, categorical_features=self._coded, random_state=0, **options)
        self._model.fit(self._table(training.features.values)[kept], wanted[kept])
        self._threshold = np.inf
        if rows.task.positive is not None and len(rows.task.classes) == 2:
            answers = rows.predictions if is_own else rows.labels
            share = np.sum(answers == rows.task.positive) / max(np.sum(~np.isnan(answers)), 1)
            self._threshold = float(np.quantile(self._positive(self._outputs(held_out.features.values)), 1 - share))

    def _table(self, values: Floats) -> Floats:
        table = values[:, self._columns]
        return np.where(self._coded, np.minimum(table, MOST_CATEGORIES), table)

    def _outputs(self, values: Floats) -> Floats:
        return self._predict(self._table(values))

    def _predict(self, table: Floats) -> Floats:
        """(rows, 1) for a number, or the probability of each class."""
        if self._is_number:
            return self._model.predict(table)[:, None]
        chances = np.zeros((len(table), len(self._training.scored.task.classes)))
        chances[:, self._model.classes_.astype(int)] = self._model.predict_proba(table)
        return chances

    def _positive(self, outputs: Floats) -> Floats:
        return outputs[:, 0 if self._is_scored else self._training.scored.task.positive]

    def answers(self, rows: Scored, values: Floats) -> Scored:
        """The same rows, with the answers that it gives for these inputs."""
        outputs, task = self._outputs(values), self._training.scored.task
        if task.numeric:
            return replace(rows, predictions=outputs[:, 0])
        predictions, scores = outputs.argmax(axis=1), outputs
        if task.positive is not None and len(task.classes) == 2:
            predictions = np.where(self._positive(outputs) > self._threshold, task.positive, 1 - task.positive)
        if self._is_scored:
            signed = outputs * np.where(np.arange(2) == task.positive, 1, -1)
            scores = expit(signed) if task.are_probabilities else signed
            predictions = predictions if len(task.classes) == 2 else scores.argmax(axis=1)
        honest = task.are_probabilities or not self._is_scored
        task, confidences = replace(task, are_probabilities=honest), scores.max(axis=1)
        return replace(rows, task=task, predictions=predictions.astype(float), scores=scores, confidences=confidences)

    def misfits(self, rows: Scored, values: Floats) -> Floats:
        """For each row, the squared distance between its target and what it says for these inputs."""
        return self._misfits(self._outputs(values), targets(rows, self._is_own))

    def _misfits(self, outputs: Floats, wanted: Floats) -> Floats:
        if self._is_number:
            return (outputs[:, 0] - wanted) ** 2
        found = np.sum((outputs - (np.arange(outputs.shape[1]) == wanted[:, None])) ** 2, axis=1)
        return np.where(np.isnan(wanted), np.nan, found)

    @cached_property
    def spread(self) -> float:
        """The variance of the targets, in the units of `misfits`."""
        wanted = targets(self._held_out.scored, self._is_own)
        shares = np.unique(wanted, return_counts=True)[1] / len(wanted)
        return float(wanted.var() if self._is_number else 1 - shares @ shares)

    @cached_property
    def fidelity(self) -> float:
        """The share of that which it explains, on rows that it has not seen."""
        rows = self._held_out
        return float(1 - self.misfits(rows.scored, rows.features.values).mean() / max(self.spread, 1e-300))

    @cached_property
    def reliance(self) -> dict[int, float]:
        """By variable, its share of the rise in misfit that shuffling each one in turn brings."""
        probe = self._held_out.take(slice(None, None, -(-len(self._held_out) // PROBED_ROWS)))
        table, order = self._table(probe.features.values), np.random.default_rng(0).permutation(len(probe))
        tables = np.tile(table, (1 + len(self._columns), 1, 1))
        for number in range(len(self._columns)):
            tables[1 + number, :, number] = table[order, number]
        outputs = np.split(self._predict(np.concatenate(tables)), len(tables))
        usual, *shuffled = (self._misfits(own, targets(probe.scored, self._is_own)).mean() for own in outputs)
        rises = {at: max(float(one - usual), 0) for at, one in zip(self._columns.tolist(), shuffled, strict=True)}
        return {at: rise / max(sum(rises.values()), 1e-300) for at, rise in rises.items()}

    @cached_property
    def calibrator(self) -> Calibrator | None:
        """From its answers to the labels. A copy has seen no label, so its training rows can serve too."""
        rows = Observed.join([self._training, self._held_out]) if self._is_own else self._held_out
        judged = (answers := self.answers(rows.scored, rows.features.values)).take(answers.is_judged)
        if len(judged) >= FEWEST_LABELS:
            return (NumberCalibrator if judged.task.numeric else ClassCalibrator).fit(judged)
        return ClassCalibrator({}) if self._is_scored and judged.task.are_probabilities else None


def input_variables(features: Features, outputs: Collection[str]) -> Ints:
    return np.flatnonzero([variable.source not in outputs for variable in features.variables])


def useful_variables(values: Floats, wanted: Floats, inputs: Ints, asked: Collection[int]) -> Ints:
    """`inputs` and `asked` are positions among the variables."""
    inputs = inputs[~np.isnan(values[:, inputs]).all(axis=0)]
    if len(inputs) <= MOST_COLUMNS:
        return inputs
    centred = np.nan_to_num(values[:, inputs] - np.nanmean(values[:, inputs], axis=0))
    ties = np.abs((wanted - wanted.mean()) @ centred) / (np.linalg.norm(centred, axis=0) + 1e-300)
    ties[np.isin(inputs, list(asked))] = np.inf
    return np.sort(inputs[np.argsort(-ties, kind="stable")[:MOST_COLUMNS]])
