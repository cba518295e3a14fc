"""Real stores whose incidents follow a script, to test what is done with incidents apart from how they are found."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from driftscope.core.contract.stage import Output, Stage
from driftscope.core.features.stage import FeaturesStage
from driftscope.core.store.incident import TABLE, Incident, gravest_first, incidents_table
from driftscope.core.store.summary import Measures

SETTINGS = {"reference": 20, "window": 10, "stages": "drift"}
_STEPS = {
    "i": {"severity": "info"},
    "w": {"severity": "warning", "state": "open"},
    "c": {"severity": "critical", "state": "open"},
    "a": {"state": "acknowledged"},
    "m": {"state": "muted"},
}


def rows(windows):
    """As many rows as fill the reference and so many windows."""
    return pa.table({"x": np.random.default_rng(0).normal(size=20 + 10 * windows).round(3)})


def follow_script(monkeypatch, title="{} is broken.", facts=None, **courses):
    """By id, a letter for each window: `.` for not open, else one of `_STEPS`. The column is the id's first letter.

    `facts` gives some incidents other fields, by id.
    """

    def known_at(name, window):
        incident = None
        for number, step in enumerate(courses[name].ljust(window + 1, courses[name][-1])[: window + 1]):
            if step == ".":
                if incident and incident.closed is None:
                    incident = replace(incident, closed=number, state="closed")
                continue
            usual = {"kind": "data", "diagnosis": "unit", "examples": [21], "compared_with": [-1], "columns": [name[0]]}
            words = {"title": title.format(name[0]), "reasons": [title.format("The reason")]}
            known = usual | words | (facts or {}).get(name, {})
            incident = incident or Incident(id=name, severity="warning", opened=number, **known)
            returns = incident.returns + (incident.closed is not None)
            incident = replace(incident, closed=None, returns=returns, **_STEPS[step])
        return incident

    class Scripted(Stage):
        name = "incidents"

        def step(self, work):
            window = work.window.number
            known = [one for name in courses if (one := known_at(name, window)) and one.closed in (None, window)]
            standing = gravest_first(one for one in known if one.closed is None)
            measures = Measures(
                severity=standing[0].severity if standing else None,
                incidents=[one.id for one in standing],
                new_incidents=[one.id for one in standing if one.opened == window],
                closed_incidents=[one.id for one in known if one.closed is not None],
            )
            return Output(measures=measures, tables={TABLE: incidents_table(known)})

        def fit(self, work):
            return Output()

        def save(self):
            return {}

        def load(self, parts):
            pass

    monkeypatch.setattr("driftscope.core.pipeline.loop.stage_classes", lambda settings: [FeaturesStage, Scripted])
