"""From a model's answer alone to the labels that the row may have.

Both kinds are bent by one number for each row, `shift`: on the log-odds of a class, or on the logarithm of an error's
size. `target` gives what that number should foretell, with its mean and its variance, for those who fit it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from ..arrays import Bools, Floats
from ..numerics.libraries import loading
from .outcomes import Outcomes
from .scored import Scored

Arrays = Mapping[str, np.ndarray]

SUREST = 1e-6
LEAST_PART = 0.05
"""A correction leaves at least this part of a chance, or of an error's size."""
ISOTONIC_EVENTS = 50
"""With so many rows of the rarer outcome, the isotonic curve and the logistic one weigh the same."""
SIZE_BINS, ROWS_IN_BIN = 8, 50
ERROR_LEVELS = (0.002, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.998)
"""Errors are cut at these quantiles and at 0, and each part is one outcome. The tails matter to the RMSE."""


class Target(NamedTuple):
    observed: Floats
    mean: Floats
    variance: Floats


def _signal(scores: Floats, are_probabilities: bool) -> Floats:
    return logit(scores.clip(SUREST, 1 - SUREST)) if are_probabilities else scores


def _logistic(signal: Floats, events: Floats, are_log_odds: bool, grid: Floats) -> Floats:
    """Platt's scaling by Newton's method, with a weak prior that takes log-odds at their word."""
    centre, scale = (0.0, 1.0) if are_log_odds else (signal.mean(), signal.std() or 1.0)
    design = np.column_stack([np.ones(len(signal)), (signal - centre) / scale])
    prior, weights = np.array([0.0, float(are_log_odds)]), np.zeros(2)
    for _ in range(25):
        chances = expit(design @ weights)
        curvature = (design.T * (chances * (1 - chances))) @ design + np.eye(2)
        weights += (step := np.linalg.solve(curvature, design.T @ (events - chances) - (weights - prior)).clip(-2, 2))
        if np.abs(step).max() < 1e-4:
            break
    return expit(weights[0] + weights[1] * (grid - centre) / scale)


def fit_curve(scores: Floats, events: Floats, are_probabilities: bool) -> Floats:
    """(2, knots): the chance of an event by its score. Isotonic regression, smoothed by a logistic curve."""
    with loading():
        from scipy.optimize import isotonic_regression

    known = ~np.isnan(scores)
    signal, events = _signal(scores[known], are_probabilities), events[known]
    ends = logit([SUREST, 1 - SUREST]) if are_probabilities else [signal.min(), signal.max()]
    values, at, counts = np.unique(signal, return_inverse=True, return_counts=True)
    steps = isotonic_regression(np.bincount(at, events) / counts, weights=counts)
    edges = np.concatenate([steps.blocks[:-1], steps.blocks[1:] - 1])
    grid = np.unique([*ends, *values[edges], *np.quantile(signal, np.linspace(0, 1, 17))])
    trust = (rarer := min(events.sum(), len(events) - events.sum())) / (rarer + ISOTONIC_EVENTS)
    smooth = _logistic(signal, events, are_probabilities, grid)
    return np.array([grid, trust * np.interp(grid, values, steps.x) + (1 - trust) * smooth])


@dataclass(frozen=True)
class ClassCalibrator:
    """A curve for each class's score, or one for the confidence; else how often each prediction met each label.

    With no arrays at all, probabilities are taken at their word.
    """

    arrays: Arrays

    @classmethod
    def fit(cls, rows: Scored) -> Self:
        size, honest, labels = len(rows.task.classes), rows.task.are_probabilities, rows.labels.astype(np.intp)
        shares = (np.bincount(labels, minlength=size) + 0.1) / (len(rows) + 0.1 * size)
        counts = np.tile(shares, (size + 1, 1))  # The last line is for rows without a prediction.
        np.add.at(counts, (np.nan_to_num(rows.predictions, nan=size).astype(np.intp), labels), 1)
        arrays = {"confusion": counts / counts.sum(axis=1, keepdims=True), "shares": shares}
        arrays |= {
            "predicted": np.unique(rows.predictions),
            "accuracy": np.array([np.mean(labels == rows.predictions)]),
        }
        if not np.isnan(rows.scores).all():
            for code in range(rows.scores.shape[1]):
                if not np.isnan(rows.scores[:, code]).all():
                    arrays[f"curve{code}"] = fit_curve(rows.scores[:, code], 1.0 * (labels == code), honest)
        elif not np.isnan(rows.confidences).all():
            arrays["confidence"] = fit_curve(rows.confidences, 1.0 * (labels == rows.predictions), True)
        return cls(arrays)

    def outcomes(self, rows: Scored, shift: Floats | float = 0.0) -> Outcomes:
        chances = self._chances(rows)
        if np.any(shift):
            chances = _with_chance(chances, _focus(rows), expit(logit(_of_focus(chances, rows)) + shift))
        return Outcomes(chances)

    def target(self, rows: Scored, outcomes: Outcomes) -> Target:
        mean = _of_focus(outcomes.chances, rows)
        return Target(1.0 * (rows.labels == _focus(rows)), mean, mean * (1 - mean) + 1e-3)

    def shift_to(self, mean: Floats, wanted: Floats) -> Floats:
        return logit(wanted.clip(mean * LEAST_PART, 1 - (1 - mean) * LEAST_PART)) - logit(mean)

    def is_unknown(self, rows: Scored) -> Bools:
        """The rows whose predicted class it has never seen predicted."""
        return ~np.isin(rows.predictions, self.arrays.get("predicted", ())) & ~np.isnan(rows.predictions)

    def _chances(self, rows: Scored) -> Floats:
        chances, unknown = self._calibrated(rows), self.is_unknown(rows)
        if self.arrays and unknown.any():
            others = rows.take(unknown)
            right = np.where(np.isnan(others.confidences), self.arrays["accuracy"], others.confidences)
            chances[unknown] = _with_chance(chances[unknown], others.predictions.astype(np.intp), right)
        return chances

    def _calibrated(self, rows: Scored) -> Floats:
        size, width, arrays = len(rows.task.classes), rows.scores.shape[1], self.arrays
        chances, honest = np.zeros((len(rows), size)), rows.task.are_probabilities
        if (confusion := arrays.get("confusion")) is not None:
            lines = np.nan_to_num(rows.predictions, nan=size).clip(0, len(confusion) - 1).astype(np.intp)
            chances[:, : confusion.shape[1]] = confusion[lines]
        if width and ("curve0" in arrays or (honest and not arrays)):
            scored: Floats = np.zeros_like(chances)
            signal = _signal(rows.scores, honest)
            scored[:, : len(arrays.get("shares", ()))] = arrays.get("shares", 0)
            for code in range(width):
                curve = arrays.get(f"curve{code}")
                scored[:, code] = rows.scores[:, code] if curve is None else np.interp(signal[:, code], *curve)
            if size > 2 and not honest and rows.task.positive is not None:  # Only that class's score says anything.
                scored = _with_chance(chances, _focus(rows), scored[:, rows.task.positive])
            chances = np.where(np.isnan(rows.scores).any(axis=1, keepdims=True), chances, scored + 1e-12)
        elif (sure := ~np.isnan(rows.confidences + rows.predictions)).any() and size > 1:
            curve, confidences = arrays.get("confidence"), rows.confidences[sure]
            right = confidences if curve is None else np.interp(_signal(confidences, True), *curve)
            chances[sure] = _with_chance(chances[sure] + 1e-9, rows.predictions[sure].astype(np.intp), right)
        totals = chances.sum(axis=1, keepdims=True)
        return np.divide(chances, totals, out=np.zeros_like(chances), where=(totals > 0) & rows.is_answered[:, None])


def _focus(rows: Scored) -> np.ndarray:
    """The class whose chance is bent: the positive one, or else the predicted one."""
    if rows.task.positive is not None:
        return np.full(len(rows), rows.task.positive)
    return np.nan_to_num(rows.predictions).astype(np.intp)


def _of_focus(chances: Floats, rows: Scored) -> Floats:
    return chances[np.arange(len(rows)), _focus(rows)].clip(SUREST, 1 - SUREST)


def _with_chance(chances: Floats, codes: np.ndarray, wanted: Floats) -> Floats:
    """One class of each row gets a new chance, and the others share the rest as they did."""
    places, answered = (np.arange(len(chances)), codes), chances.any(axis=1)
    others = chances.copy()
    others[places] = 0
    others *= ((1 - wanted) / np.maximum(others.sum(axis=1), 1e-300))[:, None]
    others[places] = wanted * answered
    return others


@dataclass(frozen=True)
class NumberCalibrator:
    """The label is the prediction plus an error, whose size follows the prediction and whose shape is fixed."""

    arrays: Arrays

    @classmethod
    def fit(cls, rows: Scored) -> Self:
        errors, order = rows.labels - rows.predictions, np.argsort(rows.predictions, kind="stable")
        bins = np.array_split(order, min(max(len(rows) // ROWS_IN_BIN, 1), SIZE_BINS))
        sizes = np.array([[rows.predictions[at].mean(), np.abs(errors[at]).mean()] for at in bins]).T
        sizes[1] = np.maximum(sizes[1], sizes[1].mean() / 100 + 1e-150)
        shapes = errors / np.interp(rows.predictions, *sizes)
        parts = np.searchsorted(np.sort([0, *np.quantile(shapes, ERROR_LEVELS)]), shapes)
        counts = np.bincount(parts)
        means = np.bincount(parts, shapes)[counts > 0] / counts[counts > 0]
        spread = np.array([np.abs(shapes).mean(), np.abs(shapes).var()])
        return cls({"sizes": sizes, "shapes": means, "chances": counts[counts > 0] / len(rows), "spread": spread})

    def outcomes(self, rows: Scored, shift: Floats | float = 0.0) -> Outcomes:
        sizes = np.interp(rows.predictions, *self.arrays["sizes"]) * np.exp(np.clip(shift, -20, 20))
        numbers = rows.predictions[:, None] + sizes[:, None] * self.arrays["shapes"]
        return Outcomes(1.0 * rows.is_answered[:, None] * self.arrays["chances"], numbers)

    def target(self, rows: Scored, outcomes: Outcomes) -> Target:
        """Each absolute error as a multiple of the mean one. So large ones count most, as they do in the metrics."""
        size, variance = self.arrays["spread"]
        usual = self.arrays["sizes"][1].mean()
        mean = np.fmax(outcomes.errors(rows.predictions) / usual, SUREST)
        observed = (np.abs(rows.labels - rows.predictions) / usual).clip(0, 1e6)
        return Target(observed, mean, mean**2 * (variance / max(size, 1e-9) ** 2 + 0.1))

    def is_unknown(self, rows: Scored) -> Bools:
        return np.zeros(len(rows), bool)

    def shift_to(self, mean: Floats, wanted: Floats) -> Floats:
        return np.log(np.maximum(wanted / mean, LEAST_PART))


Calibrator = ClassCalibrator | NumberCalibrator
