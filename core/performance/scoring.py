"""The label alarm of each model, and the ensemble's accuracy: measured where there are labels, and estimated where not.

A model is known by the prefix of its columns. With `model_`, its answers are in `model_prediction`.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..contract.stage import Output
from ..store.part import Part
from ..store.summary import Measures
from ..windows.window import REFERENCE
from .estimate import AccuracyEstimate, ConfidenceCalibration
from .label_alarm import ErrorRise, ErrorWatch
from .labels import WindowLabels
from .target import Target

ENSEMBLE, OWN = "", "model_"
WATCHED = {ENSEMBLE: "The ensemble's", OWN: "Your model's"}
"""The models that can raise a label alarm. Each gets half of `--alpha`, whether or not the other one runs."""


class LabelAlarm:
    """One model's recent errors.

    The `rows` that its methods take are those of a whole window, with `label` and the model's columns.
    """

    def __init__(self, prefix: str, target: Target, alpha: float) -> None:
        self._prefix, self._target, self._alpha = prefix, target, alpha / len(WATCHED)
        self._watch = ErrorWatch(target.numeric)

    def has_just_rung(self, windows: int) -> bool:
        return self._watch.since_alarm < min(windows, len(self._watch.batches))

    def ring(self) -> None:
        """Another test has raised the alarm, so the comparison starts afresh."""
        self._watch.since_alarm = 0

    def check(self, labels: WindowLabels, rows: pa.Table) -> dict[int, str]:
        """Test the errors of earlier windows whose labels have come, and then those of the window's own new rows.

        For each window that gets a verdict, it gives the reason for a label alarm, or "" if there is none.
        """
        unjudged = (past for past in labels.revisited if past.window != REFERENCE and not past.judged)
        alarms = {past.window: "" for past in unjudged if len(_known(self._errors(past.results)))}
        for window, new in labels.newly_labelled(rows):
            if not len(errors := _known(self._errors(new))):
                continue
            if window == REFERENCE:
                self._watch.prime(errors)
            elif rise := self._watch.check(errors, self._alpha):
                alarms[window] = self._describe(rise)
            elif window == labels.window:
                alarms[window] = ""
        return alarms

    def _describe(self, rise: ErrorRise) -> str:
        if self._target.numeric:
            change = f"mean absolute error rose from {rise.usual:.4g} to {rise.now:.4g}"
        else:
            change = f"accuracy fell from {1 - rise.usual:.0%} to {1 - rise.now:.0%}"
        period = f" over the last {rise.windows} windows" if rise.windows > 1 else ""
        return f"{WATCHED[self._prefix]} {change}{period}."

    def _errors(self, rows: pa.Table, prefix: str | None = None) -> Floats:
        name = f"{prefix or self._prefix}prediction"
        if name not in rows.column_names or rows[name].type != self._target.type:
            return np.full(len(rows), np.nan)
        return self._target.errors(rows[name], rows["label"])

    def save(self) -> dict[str, Part]:
        return {"errors": Part(meta={self._prefix: asdict(self._watch)})}

    def load(self, parts: Mapping[str, Part]) -> None:
        self._watch = ErrorWatch(**parts["errors"].meta[self._prefix])


class Scorecard(LabelAlarm):
    """The ensemble's errors, and the calibration of its confidences."""

    def __init__(self, target: Target, alpha: float) -> None:
        super().__init__(ENSEMBLE, target, alpha)
        self.calibration = ConfidenceCalibration()

    def accuracy_and_mae(self, rows: pa.Table, prefix: str | None = None) -> tuple[float | None, float | None]:
        """Whichever suits the target, if any row has both a label and a prediction. `prefix` names another model."""
        if not len(errors := _known(self._errors(rows, prefix))):
            return None, None
        return (None, float(errors.mean())) if self._target.numeric else (1 - float(errors.mean()), None)

    def estimate_then_calibrate(self, labels: WindowLabels, rows: pa.Table) -> AccuracyEstimate:
        """Estimate the window's accuracy, and only then learn from the labels that came with it."""
        estimate = self.calibration.estimate(_confidences(rows))
        for _, new in labels.newly_labelled(rows):
            self.calibration.learn(_confidences(new), self._errors(new))
        return AccuracyEstimate() if labels.window == REFERENCE else estimate

    def save(self) -> dict[str, Part]:
        return super().save() | {"calibration": self.calibration.save()}

    def load(self, parts: Mapping[str, Part]) -> None:
        super().load(parts)
        self.calibration = ConfidenceCalibration.load(parts["calibration"])


def label_output(
    labels: WindowLabels, rows: pa.Table, measure: Callable[[pa.Table], Measures], *alarms: Mapping[int, str]
) -> Output:
    """The measures of a window and of those that it revises, with one label alarm for all the models' `alarms`."""
    reasons = {n: " ".join(filter(None, (model.get(n) for model in alarms))) for n in sorted(set().union(*alarms))}
    verdicts = {n: Measures(label_alarm=bool(reason), label_reason=reason or None) for n, reason in reasons.items()}
    revisions = {
        past.window: measure(past.results) | verdicts.get(past.window, Measures())
        for past in labels.revisited
        if past.window != REFERENCE
    }
    late = [f"Late labels for window {n}: {reason}" for n, reason in reasons.items() if reason and n in revisions]
    whole = Measures(
        late_label_alarm=bool(late) if revisions else None,
        label_reason=" ".join([*late, reasons.get(labels.window, "")]).strip() or None,
    )
    return Output(measure(rows) | verdicts.get(labels.window, Measures()) | whole, revisions=revisions)


def _known(errors: Floats) -> Floats:
    return errors[~np.isnan(errors)]


def _confidences(rows: pa.Table) -> Floats:
    return rows["confidence"].to_numpy() if "confidence" in rows.column_names else np.full(len(rows), np.nan)
