"""The drift stage: is the window still like the reference? The reference changes only by a policy or a decision."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..contract.features import Features, Variable
from ..contract.reference import TABLE, Places, ReferenceChange
from ..contract.stage import Context, Output, Stage, Work
from ..features.media import MEDIA, sketches_of
from ..features.past import decided_rows
from ..numerics.lazy import LazyMapping, lazy_generator
from ..store.part import Part
from ..store.summary import Measures
from ..windows.window import REFERENCE
from ..wording import percent
from .assessment import Assessment, Assessor
from .detector import FEWEST_ROWS
from .held_out import FEWEST_WINDOWS
from .reference import ReferenceSample, is_sorted, is_sorted_by_class
from .row_scores import onset

REGROWN_WINDOWS = 10
"""A restarted reference takes in quiet windows until it is as long as the first one was, or as so many windows."""
LAZY_CELLS = 20_000
"""The table of a smaller window is made when it is read. Until then it keeps the reference in memory."""
TOO_SHORT = (
    f"The reference is too short to calibrate alarms on, so p-values are rough. Give --reference at least "
    f"{FEWEST_ROWS} rows and, if rows follow seasons or each other, a whole cycle and {FEWEST_WINDOWS} windows."
)


def _too_uneven(measures: Measures, alpha: float) -> str:
    return (
        f"Of the reference's own windows, {percent(measures.held_out_alarm_rate or 0)} raise an alarm against the rest "
        f"of it, where --alpha allows {percent(alpha)}. Expect about as many false alarms. A longer --reference, or "
        "one without faults and lasting changes, gives fewer."
    )


def _media(work: Work) -> pa.Table | None:
    return work.outputs["features"].tables.get(MEDIA)


class DriftStage(Stage):
    """The state is the reference's rows and the detector that was fitted to them.

    Where a store lacks the detector, or has one for other settings, each run fits it again with the same seed. That
    one is not saved, since a stateless step may have run elsewhere.
    """

    name = "drift"
    reference: ReferenceSample

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.first_rows = 0
        self.wanted_rows = 0
        """The length to which the reference is growing after a restart."""
        self.fresh_rows: int | None = None
        """How many rows have come since the policy last put rows into the reference, while windows may overlap them."""
        self._parts: dict[str, Part] = {}
        self._assessor: Assessor | None = None

    @property
    def stateless(self) -> bool:
        return self.context.settings.after_alarm == "keep"

    def fit(self, work: Work) -> Output:
        features = work.features
        rng, sketches = self.context.rng("drift reference", REFERENCE), sketches_of(_media(work))
        schema = self.context.schema
        labels = work.window.rows[label.name] if sketches and (label := schema.one("label")) else None
        if work.window.end == 0 and not schema.timed and (is_sorted(features) or is_sorted_by_class(labels)):
            order = rng.permutation(len(features))  # Training data that is sorted has no seasons to show.
            features, sketches = features.take(order), {column: rows[order] for column, rows in sketches.items()}
        self._adopt(ReferenceSample.of(features, REFERENCE, rng, sketches))
        self.first_rows = len(features)
        self._fit_detector(features.variables)
        return Output()

    def step(self, work: Work) -> Output:
        settings, window, features = self.context.settings, work.window, work.features
        fresh = len(features)
        if self.fresh_rows is not None:
            fresh = min(fresh, self.fresh_rows + len(features) - window.repeated)
            self.fresh_rows = fresh if fresh < len(features) else None
        skip = max(len(features) - max(fresh, settings.min_rows), 0)
        assessor, before = self._assessor_for(features.variables), self.reference
        rng = lazy_generator(lambda: self.context.rng("drift", window.number))
        remarks = work.outputs["features"].remarks
        sketches = sketches_of(_media(work))
        result = assessor.assess(features.values, settings.alpha, remarks, rng, skip, window.rows, sketches)

        notes = []
        if not result.measures.calibrated and window.number == before.window + 1 and not self.wanted_rows:
            notes.append(_too_uneven(result.measures, settings.alpha) if result.long_enough else TOO_SHORT)
        change = None if self.stateless else self._follow_policy(result, work, skip, rng)
        for decision in window.decided("accept-reference"):
            accepted, note = self._accept(work, decision.rows, rng)
            change = accepted or change
            notes.append(note)
        if change is not None:
            self._fit_detector(features.variables)
        tables: Mapping[str, pa.Table] = LazyMapping(columns=result.describe)
        if change is not None or not self.stateless or features.values.size >= LAZY_CELLS:
            tables = dict(tables) | ({TABLE: change.table()} if change else {})
        return Output(
            measures=result.measures if change is None else replace(result.measures, reference_changed=True),
            per_row={"carries_drift": result.carries_drift, "drift_score": result.scores},
            tables=tables,
            notes=tuple(notes),
            reference=change,
        )

    def _follow_policy(
        self, result: Assessment, work: Work, start: int, rng: np.random.Generator
    ) -> ReferenceChange | None:
        """Put the tested rows, which begin at `start`, into the reference if the policy says so."""
        number, rows = work.window.number, len(work.features)
        restarts = bool(result.measures.alarm) and self.context.settings.after_alarm == "restart"
        if not (result.measures.alarm or self.wanted_rows):
            return None
        if restarts:
            tested, detector = rows - start, self._assessor_for(work.features.variables).detector
            start += min(int(onset(detector, result.results) * tested), max(tested - FEWEST_ROWS, 0))
            self.wanted_rows = min(self.first_rows, REGROWN_WINDOWS * tested)
        places = {number: np.arange(start, rows)}
        taken = ReferenceSample.of(work.features.take(slice(start, None)), number, rng, self._sketches(work, places))
        self._adopt(taken if restarts else self.reference.extended(taken, rng))
        self.fresh_rows = 0
        if self.reference.rows >= self.wanted_rows:
            self.wanted_rows = 0
        return ReferenceChange(places, restarts, self.reference.matrix)

    def _accept(
        self, work: Work, rows: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[ReferenceChange | None, str]:
        """Make the rows, or the whole window if there are none, the reference, and say so."""
        pieces = [held for held in decided_rows(work, rows or work.window.row_numbers.tolist()) if len(held.rows)]
        if (count := sum(len(held.rows) for held in pieces)) < self.context.settings.min_rows:
            return None, (
                f"The reference stays as it was: the decision names {count} stored rows, "
                f"and a reference needs at least {self.context.settings.min_rows}."
            )
        places = {held.window: held.positions for held in pieces}
        features = Features.join([held.features for held in pieces])
        self._adopt(ReferenceSample.of(features, work.window.number, rng, self._sketches(work, places)))
        self.wanted_rows, self.fresh_rows = 0, None
        change = ReferenceChange(places, True, self.reference.matrix)
        return change, f"From the next window on, the reference is the {count:,} rows that were accepted here."

    def _sketches(self, work: Work, places: Places) -> dict[str, Floats]:
        """Of some rows of this window and of earlier ones."""
        found: dict[str, list[Floats]] = {column: [] for column in self.reference.sketches}
        for window, positions in places.items() if found else ():
            history = None if window == work.window.number else work.history
            for column, rows in sketches_of(_media(work) if history is None else history.table(window, MEDIA)).items():
                found[column].append(rows[positions])
        return {column: np.concatenate(pieces) for column, pieces in found.items()}

    def _adopt(self, reference: ReferenceSample, parts: dict[str, Part] | None = None) -> None:
        self.reference, self._parts, self._assessor = reference, parts or {"reference": reference.save()}, None

    def _fit_detector(self, variables: tuple[Variable, ...]) -> None:
        self._parts["detector"] = self._assessor_for(variables).part

    def _assessor_for(self, variables: tuple[Variable, ...]) -> Assessor:
        if self._assessor is None:
            rng = self.context.rng("drift model", self.reference.window)
            outputs = {column.name for column in self.context.schema.with_role("prediction", "probability")}
            min_effect, saved = self.context.settings.min_effect, self._parts.get("detector")
            self._assessor = Assessor(variables, outputs, self.reference, min_effect, rng, saved)
        return self._assessor

    def save(self) -> Mapping[str, Part]:
        counts = {"first_rows": self.first_rows, "wanted_rows": self.wanted_rows, "fresh_rows": self.fresh_rows}
        return self._parts | {"policy": Part(meta=counts)}

    def load(self, parts: Mapping[str, Part]) -> None:
        self._adopt(ReferenceSample.load(parts["reference"]), {name: parts[name] for name in parts if name != "policy"})
        counts = parts["policy"].meta
        self.first_rows, self.wanted_rows = counts["first_rows"], counts["wanted_rows"]
        self.fresh_rows = counts["fresh_rows"]
