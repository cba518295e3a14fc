"""The performance stage: gather a window's labels, and judge the user's own model with and without them."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..contract.stage import Context, Output, Stage, Work
from ..numerics.sampling import sample_rows
from ..store.history import History
from ..store.part import Part
from ..store.summary import Measures
from ..windows.window import REFERENCE
from .choice import check_choices, chosen_metric
from .estimator import Estimator
from .labels import WindowLabels, window_labels
from .own_model import OwnModel
from .past import CONVENTIONS, Observed, PastScores
from .scored import Scored
from .scoring import OWN, LabelAlarm, label_output
from .series import Series
from .tables import as_measures, measured
from .target import Column, Target
from .teaching import Teacher
from .watch import SPANS, Fall
from .watching import PICKED_NOTE, Arrived, Watching

ESTIMATED_ROWS, ESTIMATED_CELLS = 10_000, 1_000_000
"""Of a larger window, or one with many classes, a sample is estimated."""
_NO_USE = (
    "The label is a number, so --probabilities is only tested for drift. Name your model's answer in --prediction."
)


@dataclass(frozen=True)
class Findings:
    """What the incidents are told of the user's model and of the labels."""

    past: PastScores
    estimator: Estimator
    metric: str
    labelled_windows: list[int]
    """Those that got labels with this one."""
    picked: list[int]
    """Those whose labelled rows do not stand for the others."""
    falls: list[tuple[Series, Fall]] = field(default_factory=list)
    """Those that are open, and those that have just ended."""
    begun: list[int] = field(default_factory=list)
    """The keys of the new ones."""


@dataclass(frozen=True)
class Performance:
    """The stage's product."""

    labels: WindowLabels
    rows: pa.Table
    """The window's `label`; and `model_prediction` and `model_confidence`, as far as the stream has them."""
    alarms: Mapping[int, str]
    """The label alarms of the user's model, as `LabelAlarm.check` gives them."""
    findings: Findings | None = None
    written: Column | None = None
    """The labels as the source spells them, which is how they are stored. The others have one spelling throughout."""


class PerformanceStage(Stage):
    name = "performance"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._labelled = context.schema.one("label") is not None
        self._target = Target.of(context.schema)
        self._model = OwnModel(context.settings, context.schema)
        self._alarm = LabelAlarm(OWN, self._target, context.settings.alpha)
        self._teacher, self._watching = Teacher(), Watching(context)
        self._metric: str | None = None
        self._is_settled = False
        """The metric that matters, and whether labels have settled it."""

    def fit(self, work: Work) -> Output:
        return self.step(work)

    def step(self, work: Work) -> Output:
        # The incidents may still be reading the last window's findings, which hold these two.
        self._model, self._teacher.estimator = self._model.copy(), self._teacher.estimator.copy()
        window, labels, model = work.window, window_labels(work, self.context.schema), self._model
        rows = pa.table({"label": labels.values})
        if not (self._labelled or model.is_given):
            return Output(product=Performance(labels, rows, {}))
        past = PastScores(work, model, window.arrivals)
        notes = [note for one in labels.revisited for note in model.settle(past.rows(one.window), one.results["label"])]
        notes += model.settle(window.rows, labels.values)
        now = model.read(window.rows, labels.values)
        late = [Arrived(one.window, past.scored(one.window), one.unscored) for one in labels.revisited]
        metric = self._metric_for([*(one.scored for one in late), now])

        estimated, findings = Measures(), None
        if window.number == REFERENCE:
            self._teacher.count(int(now.is_judged.sum()))
            notes += [_NO_USE] * (self._target.numeric and bool(self.context.settings.probabilities))
        else:
            past.next = window, Observed(now, work.features)
            estimated = self._estimate(work, now, metric) if model.is_given else estimated
            own_labels = Arrived(window.number, now, np.arange(window.repeated, len(now)))
            findings = self._learn(work, past, [*late, own_labels], metric)
            notes += [PICKED_NOTE] * bool({*findings.picked} & {*findings.labelled_windows})

        alarms = self._check(work, labels, {one.window: one.scored for one in late}, now, findings)
        output = label_output(labels, rows, self._coverage, alarms)
        stored = {"label": labels.values} if self._labelled else {}
        if model.is_given:
            rows = rows.append_column("model_prediction", self._as_table(now)["model_prediction"])
            positive = None if now.task.positive is None else now.task.classes[now.task.positive]
            own = measured(now) | estimated | Measures(model_metric=metric, model_positive=positive)
            revised = {one.window: measured(one.scored) | Measures(model_metric=metric) for one in late}
            revisions = {number: revised[number] | measures for number, measures in output.revisions.items()}
            output = replace(output, measures=output.measures | own, revisions=revisions)
        if self.context.schema.with_role("probability") and not self._target.numeric:
            stored["model_confidence"] = pa.array(now.confidences, from_pandas=True)
            rows = rows.append_column("model_confidence", stored["model_confidence"])
        if not self._target.numeric and model.is_given:
            labels = self._respelt(labels, late, now)
            rows = rows.set_column(0, "label", labels.values)
        product = Performance(labels, rows, alarms, findings, stored.get("label"))
        return replace(output, per_row=stored, product=product, notes=tuple(dict.fromkeys(notes)))

    def _metric_for(self, windows: list[Scored]) -> str:
        """The first labels settle it. Until then the first predictions stand in for them."""
        settings, known = self.context.settings, [rows for rows in windows if not np.isnan(rows.labels).all()]
        if self._metric is not None and (self._is_settled or not known):
            return self._metric
        rows = known[0] if known else windows[-1]
        check_choices(settings, rows)
        metric = chosen_metric(settings, rows)
        if rows.is_answered.any() or not self._model.is_given:
            self._metric, self._is_settled = metric, bool(known)
        return metric

    def _estimate(self, work: Work, now: Scored, metric: str) -> Measures:
        """Before this window's labels, and those that came with it, are learned."""
        rng, estimator = self.context.rng("estimate", work.window.number), self._teacher.estimator
        self._teacher.prepare(
            PastScores(work, self._model), work.window.number, Observed(now, work.features), metric, rng
        )
        answered = np.flatnonzero(now.is_answered & (now.weights > 0))
        most = min(ESTIMATED_ROWS, ESTIMATED_CELLS // (len(now.task.classes) + 1))
        at = answered[sample_rows(len(answered), most, rng)]
        rows, features = now.take(at), work.features.take(at)
        if not len(at) or (outcomes := estimator.outcomes(rows, features)) is None:
            return Measures()
        doubt = estimator.doubt(features)
        figures = estimator.estimate(rows, outcomes, len(answered))
        return as_measures(figures, estimated=True) | Measures(model_estimate_doubt=doubt if figures else None)

    def _learn(self, work: Work, past: PastScores, arrived: list[Arrived], metric: str) -> Findings:
        rng, watching, teacher = self.context.rng(self.name, work.window.number), self._watching, self._teacher
        arrived = [one for one in arrived if not np.isnan(one.scored.labels[one.positions]).all()]
        before = 0 if watching.watch is None else watching.watch.batches
        changed = watching.step(arrived, past, teacher.estimator, metric if self._model.is_given else None, rng)
        for one in arrived:
            at = one.positions[one.scored.is_judged[one.positions]]
            teacher.count(len(at))
            if teacher.estimator.lesson is not None and len(at := at[sample_rows(len(at), ESTIMATED_ROWS, rng)]):
                teacher.estimator.learn(one.scored.take(at), past.features(one.window, at), metric)
        findings = Findings(past, teacher.estimator, metric, [one.window for one in arrived], [*watching.picked])
        if (watch := watching.watch) is None:
            return findings
        falls = {fall.key: fall for fall in (*changed, *watch.falls)}
        listed = [(watch.series[falls[key].series], deepcopy(falls[key])) for key in sorted(falls)]
        return replace(findings, falls=listed, begun=[key for key in sorted(falls) if key > before])

    def _check(
        self, work: Work, labels: WindowLabels, late: Mapping[int, Scored], now: Scored, findings: Findings | None
    ) -> dict[int, str]:
        """The label alarms: from the errors, or else from a fall that they do not show."""
        revisited = [replace(one, results=self._as_table(late[one.window])) for one in labels.revisited]
        alarms = self._alarm.check(replace(labels, revisited=revisited), self._as_table(now))
        if findings is None or self._alarm.has_just_rung(max(SPANS)):
            return alarms
        for series, fall in findings.falls:
            if fall.key in findings.begun and fall.hurts:
                claim = series.describe(fall.usual, fall.now, now.task, series.where(work.features))
                alarms[fall.windows[-1]] = f"{claim[0].upper()}{claim[1:]}."
                self._alarm.ring()
        return alarms

    def _respelt(self, labels: WindowLabels, late: list[Arrived], now: Scored) -> WindowLabels:
        def matched(written: Column, rows: Scored) -> Column:
            return pc.coalesce(self._as_table(rows)["label"], written)

        revisited = []
        for one, its in zip(labels.revisited, late, strict=True):
            at, column = one.results.column_names.index("label"), matched(one.results["label"], its.scored)
            revisited.append(replace(one, results=one.results.set_column(at, "label", column)))
        return replace(labels, values=matched(labels.values, now), revisited=revisited)

    def _as_table(self, rows: Scored) -> pa.Table:
        """With the labels and the predictions in one spelling."""
        target = replace(self._target, classes=rows.task.classes)
        return pa.table({"label": target.decode(rows.labels), "model_prediction": target.decode(rows.predictions)})

    def _coverage(self, rows: pa.Table) -> Measures:
        return Measures(label_coverage=1 - rows["label"].null_count / len(rows) if self._labelled else None)

    def save(self) -> Mapping[str, Part]:
        parts = self._alarm.save() | self._teacher.save() | self._watching.save()
        return parts | {
            CONVENTIONS: Part(meta=self._model.to_json()),
            "metric": Part(meta={"name": self._metric, "settled": self._is_settled}),
        }

    def load(self, parts: Mapping[str, Part]) -> None:
        self._alarm.load(parts)
        self._teacher.load(parts)
        self._watching.load(parts)
        self._model = OwnModel.from_json(self.context.settings, self.context.schema, parts[CONVENTIONS].meta)
        self._metric, self._is_settled = parts["metric"].meta["name"], parts["metric"].meta["settled"]

    def resume(self, history: History, window: int) -> None:
        """Driftscope 0.1 kept only the recent errors, among the adaptation stage's parts. The rest is learned anew."""
        if "metric" in (parts := history.state(window, self.name)):
            self.load(parts)
            return
        self._alarm.load(parts or history.state(window, "adaptation"))
        for number in dict.fromkeys((REFERENCE, history.last_scored(window + 1))):
            past = PastScores(history, self._model)
            self._model.settle(history.rows(number), past.labels(number))
            self._metric_for([scored := past.scored(number)])
            self._teacher.count(int(scored.is_judged.sum()))
