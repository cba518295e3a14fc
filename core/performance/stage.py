"""The performance stage: gather the labels that a window brings, and score the user's own model by them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pyarrow as pa

from ..contract.stage import Context, Output, Stage, Work
from ..store.history import History
from ..store.part import Part
from ..store.summary import Measures
from .choice import chosen_metric
from .labels import WindowLabels, window_labels
from .own_model import OwnModel
from .scoring import OWN, Scorecard, label_output
from .tables import measured
from .target import Target


@dataclass(frozen=True)
class Performance:
    """The stage's product."""

    labels: WindowLabels
    rows: pa.Table
    """The window's `label`; and `model_prediction` and `model_confidence`, as far as the stream has them."""
    alarms: Mapping[int, str]
    """What `Scorecard.check` said of the user's model."""


class PerformanceStage(Stage):
    name = "performance"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._labelled = context.schema.one("label") is not None
        self._target = Target.of(context.schema)
        self._model = OwnModel(context.settings, context.schema)
        self._scorecard = Scorecard(OWN, self._target, context.settings.alpha)

    def fit(self, work: Work) -> Output:
        return self.step(work)

    def step(self, work: Work) -> Output:
        labels = window_labels(work, self.context.schema)
        stored = {"label": labels.values} if self._labelled else {}
        rows, estimated = pa.table({"label": labels.values}), Measures()
        notes = self._model.settle(work.window.rows, labels.values)
        scored = self._model.read(work.window.rows, labels.values)
        if self._model.is_given:
            predictions = self._target.extended(pa.array([], pa.string()))
            predictions = replace(predictions, classes=scored.task.classes).decode(scored.predictions)
            rows = rows.append_column("model_prediction", predictions)
        if not self._target.numeric and self.context.schema.with_role("probability"):
            stored["model_confidence"] = pa.array(scored.confidences, from_pandas=True)
            rows = rows.append_column("model_confidence", stored["model_confidence"])
            estimated = estimate_own_model(self._scorecard, labels, rows)
        alarms = self._scorecard.check(labels, rows)
        output = label_output(labels, rows, self._measure, alarms)
        product = Performance(labels, rows, alarms)
        if self._model.is_given:
            estimated |= measured(scored) | Measures(model_metric=chosen_metric(self.context.settings, scored))
        return replace(
            output, measures=output.measures | estimated, per_row=stored, product=product, notes=tuple(notes)
        )

    def _measure(self, rows: pa.Table) -> Measures:
        coverage = 1 - rows["label"].null_count / len(rows) if self._labelled else None
        accuracy, mae = self._scorecard.accuracy_and_mae(rows)
        return Measures(label_coverage=coverage, model_accuracy=accuracy, model_mae=mae)

    def save(self) -> Mapping[str, Part]:
        return self._scorecard.save() | {"conventions": Part(meta=self._model.to_json())}

    def load(self, parts: Mapping[str, Part]) -> None:
        self._scorecard.load(parts)
        if "conventions" in parts:
            self._model = OwnModel.from_json(self.context.settings, self.context.schema, parts["conventions"].meta)

    def resume(self, history: History, window: int) -> None:
        """Driftscope 0.1 kept these parts, under the same names, among those of the adaptation stage."""
        self.load(history.state(window, self.name) or history.state(window, "adaptation"))


def estimate_own_model(scorecard: Scorecard, labels: WindowLabels, rows: pa.Table) -> Measures:
    """The accuracy of the user's model, as its `model_confidence` foretells it."""
    mean, low, high = scorecard.estimate_then_calibrate(labels, rows)
    return Measures(model_estimated_accuracy=mean, model_estimated_accuracy_low=low, model_estimated_accuracy_high=high)
