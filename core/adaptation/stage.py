"""The adaptation stage: predict a window, score it, and only then learn from it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Ints
from ..contract.stage import Context, Output, Stage, Training, Work
from ..features.past import read_features
from ..mixture.clustering import Clustering
from ..numerics.sampling import sample_rows
from ..performance.labels import WindowLabels
from ..performance.scoring import Scorecard, label_output
from ..performance.stage import Performance
from ..performance.target import MAX_CLASSES, Column, Target
from ..store.part import Part
from ..store.summary import Measures
from ..windows.window import REFERENCE
from . import recording
from .analyst import Analyst
from .ensemble import RowBatch
from .examples import Examples
from .predicting import predict, predict_reference
from .recording import EnsembleSnapshot
from .svm_window import SvmTrace, SvmWindow
from .tables import SVM_WINDOW
from .trainer import FEWEST_ROWS, Trainer

PERFORMANCE_ROWS = 2000
"""The rows that are predicted again after learning, for the viewer. It bounds the cost of a large window."""
SVM_DIMENSIONS = 64
"""Wider rows reach the SVM as the mixture's coordinates, because its kernel costs time for each dimension."""
SVM_CLASSES = 50
"""With more classes the SVM is off: it fits a machine for each pair of them."""


class AdaptationStage(Stage):
    name = "adaptation"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, target = context.settings, Target.of(context.schema)
        self._label = context.schema.one("label")
        self._trainer = Trainer(settings, target)
        self._scorecard = Scorecard(target, settings.alpha)
        self._svm = SvmWindow(exact=settings.adaptive_svm == "paper")
        self._analyst = Analyst()
        self._components: list[int] = []

    @property
    def _target(self) -> Target:
        return self._trainer.ensemble.target

    def fit(self, work: Work) -> Output:
        trainer, given, rng = self._trainer, work.product(Performance), self.context.rng(self.name, REFERENCE)
        trainer.spec.build()  # refuses a wrong --learner now, even if there are no labels to train it on yet
        notes = list(self._learn_classes(given.labels))
        targets, most = self._target.encode(given.labels.values), self.context.settings.learner_rows
        labelled = np.flatnonzero(~np.isnan(targets))
        chosen = labelled[sample_rows(len(labelled), most, rng)]
        everything = Examples(work.features.matrix, targets, work.window.row_numbers)
        trainer.memory.append(everything.take(labelled[-most:]))
        trainer.begin(everything.take(chosen), REFERENCE)
        predictions = predict_reference(trainer.ensemble, everything.matrix, chosen, self._own_classes(given), rng)
        output = replace(self._score(given, predictions)[0], notes=(*notes, *self._why_no_model()))
        return self._finish(work, output, EnsembleSnapshot(), self._follow_svm(work))

    def step(self, work: Work) -> Output:
        window, ensemble, given = work.window, self._trainer.ensemble, work.product(Performance)
        rng = self.context.rng(self.name, window.number)
        batch = RowBatch(work.features.matrix[window.repeated :])
        predictions = predict(ensemble, batch, self._own_classes(given))
        training = recording.training_rows(ensemble) if ensemble.learners else None
        before = EnsembleSnapshot(list(ensemble.learners), ensemble.weights(), predictions.shares, training)

        # The ensemble meets the labels only from here on.
        output, worsened = self._score(given, predictions.table)
        notes = list(self._learn_classes(given.labels))
        targets = self._target.encode(given.labels.values)
        trace = SvmTrace()
        labelled = np.flatnonzero(~np.isnan(targets[window.repeated :]))
        places = labelled[sample_rows(len(labelled), self.context.settings.learner_rows, rng)]
        if len(new := self._new_examples(work, targets, window.repeated + places, rng)):
            start = self._trainer.memory.end
            self._trainer.memory.append(new)
            trace = self._follow_svm(work)
            taught = _among(batch, places) if len(places) == len(new) else RowBatch(new.matrix)
            before.scores = recording.learner_scores(ensemble, taught, new.targets)
            changed_at = max(start, trace.change_at) if worsened else None
            notes += self._trainer.learn(window.number, taught, new.targets, changed_at)
        notes += self._analyst.apply(work, self._trainer, targets, rng)
        self._trainer.prune()
        notes += self._retirements(before)

        tables = {}
        if before.learners:
            shown = sample_rows(len(targets), PERFORMANCE_ROWS, rng)
            again = RowBatch(work.features.matrix[shown]) if window.repeated else _among(batch, shown)
            tables["performance"] = recording.performance_table(ensemble, again, window.row_numbers[shown])
        return self._finish(work, replace(output, tables=tables, notes=tuple(notes)), before, trace)

    def _own_classes(self, given: Performance) -> Column | None:
        """What the user's model predicts for the rows that are new in this window, if it is of the labels' type."""
        if "model_prediction" not in given.rows.column_names:
            return None
        own = given.rows["model_prediction"][len(given.labels.repeated) :]
        return own if own.type == self._target.type else None

    def _score(self, given: Performance, predictions: pa.Table) -> tuple[Output, bool]:
        """The output for the predictions of the window's new rows, and whether the ensemble raised a label alarm."""
        labels = given.labels
        if len(labels.repeated):
            kept = [name for name in predictions.column_names if name in labels.repeated.column_names]
            predictions = pa.concat_tables([labels.repeated.select(kept), predictions], promote_options="default")
        rows = pa.table({name: table[name] for table in (predictions, given.rows) for name in table.column_names})
        mean, low, high = self._scorecard.estimate_then_calibrate(labels, rows)
        estimated = Measures(estimated_accuracy=mean, estimated_accuracy_low=low, estimated_accuracy_high=high)
        alarms = self._scorecard.check(labels, rows)
        output = label_output(labels, rows, self._measure, alarms, given.alarms)
        return replace(output, measures=output.measures | estimated, per_row=self._per_row(rows, given)), any(
            alarms.values()
        )

    def _measure(self, rows: pa.Table) -> Measures:
        accuracy, mae = self._scorecard.accuracy_and_mae(rows)
        baseline_accuracy, baseline_mae = self._scorecard.accuracy_and_mae(rows, "baseline_")
        return Measures(accuracy=accuracy, mae=mae, baseline_accuracy=baseline_accuracy, baseline_mae=baseline_mae)

    def _per_row(self, rows: pa.Table, given: Performance) -> dict[str, Column]:
        """With those of the performance stage among them, so that exports keep their order of columns."""
        names = ["prediction", "confidence", "label", "baseline_prediction", "learner", "label_priority"]
        columns = {name: rows[name] for name in names} if self._label else {}
        if given.written is not None:
            columns["label"] = given.written
        if self._label and self._target.numeric:
            columns["residual"] = pc.subtract(rows["label"], rows["prediction"])
        if self.context.schema.with_role("prediction", "probability") and not self._target.numeric:
            columns["model_confidence"] = rows["model_confidence"]
        return columns

    def _learn_classes(self, labels: WindowLabels) -> Iterator[str]:
        ensemble, known = self._trainer.ensemble, len(self._target.classes)
        for column in (labels.values, *(past.results["label"] for past in labels.revisited)):
            ensemble.target = ensemble.target.extended(column)
        new = self._target.classes[known:]
        if new and len(self._target.classes) == MAX_CLASSES:
            yield f"Only {MAX_CLASSES} classes are learned. If the labels are numbers, name their column in --numeric."
        elif new and ensemble.learners:
            yield f"New in the labels: {', '.join(map(repr, new[:5]))}{' and more' * (len(new) > 5)}."

    def _new_examples(self, work: Work, targets: Floats, chosen: Ints, rng: np.random.Generator) -> Examples:
        """The window's `chosen` rows, after as many with late labels as `learner_rows` leaves room for.

        They are in stream order, and the latest windows' rows are preferred.
        """
        window, most = work.window, self.context.settings.learner_rows
        pieces = [Examples(work.features.matrix, targets, window.row_numbers).take(chosen)]
        for past in reversed(work.product(Performance).labels.revisited):
            if (room := most - sum(map(len, pieces))) > 0 and len(past.arrived) and work.history is not None:
                positions = past.arrived[sample_rows(len(past.arrived), room, rng)]
                rows, matrix = past.results.take(positions), read_features(work.history, past.window, positions).matrix
                pieces.append(Examples(matrix, self._target.encode(rows["label"]), rows["row"].to_numpy()).labelled())
        return Examples.join(pieces[::-1])

    def _follow_svm(self, work: Work) -> SvmTrace:
        if not self._has_svm:
            return SvmTrace()
        wide = work.features.matrix.shape[1] > SVM_DIMENSIONS
        return self._svm.follow(self._trainer.memory, work.product(Clustering).embed if wide else np.asarray)

    @property
    def _has_svm(self) -> bool:
        return self.context.settings.adaptive_svm != "off" and 0 < len(self._target.classes) <= SVM_CLASSES

    def _why_no_model(self) -> Iterator[str]:
        if self._label is None:
            yield "There is no --label, so no ensemble is trained and no accuracy is measured."
        elif not self._trainer.ensemble.learners:
            if len(self._target.classes) == 1:
                cause = f"Every label in the reference is {self._target.classes[0]!r}"
            else:
                cause = f"The reference has {self._trainer.memory.end or 'no'} labels in {self._label.name!r}"
            needed = f"{FEWEST_ROWS} labels" + ("" if self._target.numeric else " with two classes among them")
            yield f"{cause}, so there is no ensemble yet. Predictions begin once there are {needed}."

    def _retirements(self, before: EnsembleSnapshot) -> Iterator[str]:
        for learner in before.learners:
            if learner.status == "included" and learner not in self._trainer.ensemble.learners:
                yield f"Learner {learner.id} was retired to make room. A higher --max-learners would keep it."

    def _finish(self, work: Work, output: Output, before: EnsembleSnapshot, svm: SvmTrace) -> Output:
        """Add what describes the ensemble and the SVM as they now are, and forget the rows that neither needs."""
        trainer, clustering = self._trainer, work.product(Clustering).after
        ensemble, measures, tables = trainer.ensemble, output.measures, dict(output.tables)
        trainer.memory.keep_only([*trainer.spans(), *self._svm.spans()])
        if self._has_svm:
            measures |= Measures(svm_window=self._svm.size, change_row=svm.change_row)
        if svm.rows:
            tables["svm_window"] = pa.table([svm.rows, svm.sizes], schema=SVM_WINDOW)
        if self._analyst.samples:
            tables["samples"] = recording.samples_table(ensemble, self._analyst.samples, clustering)
        if not ensemble.learners:
            return replace(output, measures=measures, tables=tables)
        known, self._components = self._components, clustering.ids.tolist()
        for learner in ensemble.learners:
            if not learner.make_up or known != self._components:
                learner.make_up = recording.make_up(clustering, learner.examples.matrix)
        measures |= Measures(learners=len(before.weights or ensemble.weights()))
        tables["learners"] = recording.learners_table(ensemble, before)
        both = None if before.training is None else Training(before.training, recording.training_rows(ensemble))
        return replace(output, measures=measures, tables=tables, training=both)

    def save(self) -> Mapping[str, Part]:
        parts = self._trainer.save() | self._scorecard.save() | self._analyst.save()
        seen = Part(meta={"components": self._components})
        return parts | {"svm": self._svm.save(), "seen": seen}

    def load(self, parts: Mapping[str, Part]) -> None:
        self._trainer = Trainer.load(parts, self.context.settings)
        self._analyst = Analyst(parts)
        self._scorecard.load(parts)
        self._svm.load(parts["svm"])
        self._components = parts["seen"].meta["components"]


def _among(batch: RowBatch, positions: Ints) -> RowBatch:
    """Some of a batch's rows, in ascending order, with what is known of them."""
    return batch if len(positions) == len(batch.matrix) else batch.take(positions)
