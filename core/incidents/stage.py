"""The last stage of a window: which incidents are open in it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..contract.features import Features, Variable
from ..contract.stage import Context, Output, Stage, Work
from ..features.past import read_features
from ..settings.stages import tolerances
from ..sources.calendar import Calendar
from ..sources.profile import Profile
from ..sources.schema import TIME
from ..store.history import History
from ..store.incident import TABLE, Incident, gravest_first, incidents_table, subjects
from ..store.part import Part
from ..store.summary import Measures
from ..windows.window import REFERENCE, Window
from .gauge import Draw, Gauge
from .handling import Handling
from .past import LONGEST
from .recall import Fetch, Recall
from .scores import Scores
from .slow import SlowDrift
from .stretches import Cut, Rhythm, Stretch
from .telling import incident_id
from .tracker import Tracker

if TYPE_CHECKING:
    from .model.ledger import Ledger

CATCH_UP = 120
"""A store from a release without incidents is read back so many windows. The older half of them counts as normal."""


class IncidentsStage(Stage):
    """It starts with the first window and not with the reference, which has to be cut to that window's size."""

    name = "incidents"
    tracker: Tracker
    rhythm: Rhythm

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.handling, self.slow = Handling(), SlowDrift()
        self.ledger = _ledger(context)
        self._recall = Recall()
        self._variables: tuple[Variable, ...] | None = None
        """Those of the reference, if this run has seen it."""
        self._fixed: Part | None = None
        self._tolerances = tolerances(context.settings.sensitivity, [column.name for column in context.schema.columns])
        self._off = [name for name, factor in self._tolerances.items() if factor == np.inf]

    def fit(self, work: Work) -> Output:
        self._recall.keep(REFERENCE, work.window.rows, work.features.values)
        self._variables = work.features.variables
        return Output()

    def step(self, work: Work) -> Output:
        return self._step(work, work.features)

    def pass_over(self, work: Work) -> Output:
        return Output() if work.window.number == REFERENCE else self._step(work, None)

    def _step(self, work: Work, features: Features | None) -> Output:
        window, fetch = work.window, partial(self._recall.stretch, work)
        self._recall.keep(window.number, window.rows, None if features is None else features.values)
        before = {one.id: one for one in self._incidents()} if self._fixed else {}
        if self._fixed is None:
            self._start(work, fetch)
        self.slow.forget_closed()
        draw = partial(self.context.rng, self.name, window.number)
        remarks = work.outputs["features"].remarks if features else {}
        stretches = list(self._stretches(window, fetch))
        scores = [self.tracker.step(stretch, fetch, remarks, draw) for stretch in stretches]
        if features is not None:
            pages = [case.incident for case in self.tracker.cases if case.incident.closed in (None, window.number)]
            self.slow.step(window, work.outputs["drift"].measures, pages, self._off)
        self._accept(work, stretches[-1] if stretches else None, draw)
        self._recall.trim()
        revised = self._weigh(work)
        self.handling.update(window, self._incidents())
        return self._output(work, before, scores, revised)

    def _weigh(self, work: Work) -> list[Incident]:
        """Bring in the user's model. Returns the closed incidents whose impact has changed."""
        if self.ledger is None:
            return []
        from ..performance.stage import Performance

        given = work.outputs["performance"].product if "performance" in work.outputs else None
        if not isinstance(given, Performance) or given.findings is None or work.history is None:
            return []
        return self.ledger.step(
            work.window.number, work.history, given.findings, self.tracker.cases, self.slow.incident
        )

    def _incidents(self) -> list[Incident]:
        of_data = [*(case.incident for case in self.tracker.cases), *filter(None, [self.slow.incident])]
        return of_data if self.ledger is None else [*map(self.ledger.applied, of_data), *self.ledger.incidents]

    def _accept(self, work: Work, stretch: Stretch | None, draw: Draw) -> None:
        if not work.window.decided("accept", "accept-reference"):
            return
        window, incidents = work.window, [one for one in self._incidents() if one.closed is None]
        accepted = {one.id for decision in window.decided("accept") for one in subjects(incidents, decision)}
        if window.decided("accept-reference") and work.reference_change is not None:
            accepted = {one.id for one in incidents}
        for case in self.tracker.open:
            if case.incident.id in accepted:
                self.tracker.accept(case, window.number, stretch, draw)
        if self.slow.incident is not None and self.slow.incident.id in accepted:
            self.slow.close(window.number, accepted=True)
        if self.ledger is not None:
            self.ledger.accept(accepted, window.number)

    def _output(
        self, work: Work, before: Mapping[str, Incident], scores: list[Scores], revised: list[Incident]
    ) -> Output:
        incidents = gravest_first(map(self.handling.applied, self._incidents()))
        standing = [one for one in incidents if one.closed is None]
        closed = [one for one in incidents if one.closed is not None]
        closed = [one for one in closed if one.id not in before or before[one.id].closed is None]
        new = [
            one.id
            for one in (*standing, *closed)
            if one.id not in before or before[one.id].closed is not None or one.rank > before[one.id].rank
        ]
        revised = [one for one in revised if all(one.id != other.id for other in closed)]
        is_estimated = "performance" in work.outputs and work.outputs["performance"].measures.model_metric is not None
        measures = Measures(
            model_estimate_doubt=self.ledger.doubt() if self.ledger and is_estimated else None,
            revised_incidents=[one.id for one in revised] or None,
            severity=standing[0].severity if standing else None,
            incidents=[one.id for one in standing],
            new_incidents=new,
            closed_incidents=[one.id for one in closed],
            feature_surprises=self._surprises(Scores.join(scores)) if scores else None,
        )
        told = [*standing, *closed, *revised]
        return Output(measures, tables={TABLE: incidents_table(told)} if told else {})

    def _surprises(self, scores: Scores) -> list[float | None]:
        highest = np.full(len(self.tracker.gauge.variables) + 2, -1.0)
        np.maximum.at(highest, scores.owner, scores.score)
        found = highest.tolist()
        return [None if owner is None or found[owner] < 0 else round(found[owner], 2) for owner in self._feature_owners]

    @cached_property
    def _feature_owners(self) -> list[int | None]:
        gauge = self.tracker.gauge
        owners = {one.source: owner for one, owner in zip(gauge.variables, gauge.owner_of.tolist(), strict=True)}
        return [owners.get(column.name) for column in self.context.schema.with_role("feature")]

    def _stretches(self, window: Window, fetch: Fetch) -> Iterator[Stretch]:
        for cut in self.rhythm.cuts(window, self.context.settings.last_window == "include"):
            yield _stretch(window.number, cut, fetch)

    def _start(self, work: Work, fetch: Fetch) -> None:
        """Learn the reference. Where the store already has windows, go through the last of them too."""
        history, number = work.history, work.window.number
        assert history is not None
        first = _stored_window(history, 0) if number else work.window
        reference, separate = self._recall.rows(work, REFERENCE), history.summary(REFERENCE).is_separate
        self.rhythm = Rhythm.of(self.context.settings, reference, separate, first)
        earlier = [_stored_window(history, one) for one in range(max(number - CATCH_UP, 0), number)]
        later = [stretch for window in earlier for stretch in self._stretches(window, fetch)]
        past, rest = later[: len(later) // 2], later[len(later) // 2 :]
        if number <= CATCH_UP or not any(len(stretch.values) for stretch in past):
            cuts = self.rhythm.reference_cuts(reference, separate, first, LONGEST)
            past, rest = [_stretch(REFERENCE, cut, fetch) for cut in cuts], later

        variables = self._variables or read_features(history, REFERENCE, np.arange(1)).variables
        if not history.state(REFERENCE, self.name):
            variables = self._with_context(variables, reference)
        rng = self.context.rng(self.name, REFERENCE)
        self.tracker = self._tracker_for(variables)
        self.tracker.fit(variables, past, rng)
        self._fixed = Part(meta={"variables": [dict(vars(one)) for one in variables], "rhythm": self.rhythm.to_json()})
        for stretch in rest:
            self.tracker.step(stretch, fetch, {}, lambda: rng)
        self.tracker.old_spells += [case.spell for case in self.tracker.cases if case.ended is not None]
        self.tracker.cases = self.tracker.open
        for case in self.tracker.cases:
            name = incident_id(number, case.incident.id)
            case.incident = replace(case.incident, id=name, opened=number, returns=0)

    def _with_context(self, variables: tuple[Variable, ...], reference: pa.Table) -> tuple[Variable, ...]:
        """The schema of an earlier release does not say which columns only tell the time. They open no incident."""
        settings, features = self.context.settings, self.context.schema.with_role("feature")
        calendar = Calendar(len(reference), reference[TIME] if self.context.schema.timed else None, ())
        plain = {one.name for one in features if one.kind in ("numeric", "categorical", "boolean")}
        plain -= {*settings.numeric, *settings.categorical}
        told = {name for name in plain if calendar.is_told_by(name, Profile(reference[name], ()))}
        return tuple(replace(one, context=True) if one.source in told else one for one in variables)

    def _outputs(self, variables: tuple[Variable, ...]) -> set[int]:
        names = {column.name for column in self.context.schema.with_role("prediction", "probability")}
        return {at for at, variable in enumerate(variables) if variable.source in names}

    def _tracker_for(self, variables: tuple[Variable, ...]) -> Tracker:
        tolerance = np.array([self._tolerances.get(variable.source, 1.0) for variable in variables])
        return Tracker(self.rhythm.cycles, self._outputs(variables), tolerance)

    def save(self) -> Mapping[str, Part]:
        if self._fixed is None:
            return {"waiting": Part()}  # Not empty, unlike in a store of a release without this stage.
        state = {"tracker": self.tracker.to_json(), "handling": self.handling.to_json(), "slow": self.slow.to_json()}
        ledger = {} if self.ledger is None else {"ledger": Part(meta=self.ledger.to_json())}
        return {"fixed": self._fixed, "incidents": Part(meta=state), **ledger, **self.tracker.gauge.save()}

    def load(self, parts: Mapping[str, Part]) -> None:
        self._recall = Recall()
        if "fixed" not in parts:
            return
        self._fixed, state = parts["fixed"], json.loads(json.dumps(parts["incidents"].meta))
        variables = tuple(
            Variable(**saved | {"categories": None if saved["categories"] is None else tuple(saved["categories"])})
            for saved in self._fixed.meta["variables"]
        )
        self.rhythm = Rhythm.from_json(*self._fixed.meta["rhythm"])
        self.tracker = self._tracker_for(variables)
        self.tracker.gauge = Gauge.load(variables, parts)
        self.tracker.restore(state["tracker"])
        if self.ledger is not None and "ledger" in parts:
            self.ledger.restore(json.loads(json.dumps(parts["ledger"].meta)))
        self.handling, self.slow = Handling.from_json(state["handling"]), SlowDrift.from_json(state["slow"])


def _ledger(context: Context) -> "Ledger | None":
    """A run without the performance stage does not even import what weighs a model."""
    if "performance" not in context.settings.running_stages:
        return None
    from .model.ledger import Ledger

    return Ledger(context)


def _stretch(window: int, cut: Cut, fetch: Fetch) -> Stretch:
    found = fetch(window, cut)
    assert found is not None
    return found


def _stored_window(history: History, number: int) -> Window:
    line = history.summary(number)
    return Window(number, line.start, line.end, history.rows(number), line.repeated)
