"""The one `model` incident of severity `info`: the model is worse than in the reference, and nothing sudden did it."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...performance.metric_names import worsening
from ...performance.metrics import Z
from ...performance.stage import Findings
from ...store.impact import Impact
from ...store.incident import Incident
from ...store.model_measures import Figure
from ...windows.window import REFERENCE
from ..telling import incident_id, since
from .harm import CLEAR, Harm, as_changes, gravity, harm_text, lost_share

FEWEST_WINDOWS, MOST_WINDOWS, LOOKED_BACK = 4, 8, 120
CAUSE = "decay"


@dataclass
class Decay:
    incident: Incident | None = None
    baseline: int = REFERENCE
    """Or the window in which the last decay was accepted."""
    calm: int = 0
    """The window since which no page has told of a fall."""

    def step(self, window: int, findings: Findings, is_told: bool) -> None:
        """`is_told` if an open page says that the model has fallen."""
        if self.incident is not None and self.incident.closed is not None:
            if self.incident.closed == window:
                return
            self.incident = None
        self.calm = window + 1 if is_told else self.calm
        if findings.labelled_windows:
            self.incident = _follow(self.incident, window, findings, self.baseline, self.calm)

    def accept(self, window: int) -> None:
        if self.incident is not None:
            self.incident = replace(self.incident, closed=window, accepted=True, state="closed")
            self.baseline, self.calm = max(window - 1, REFERENCE), window


def _follow(old: Incident | None, window: int, findings: Findings, baseline: int, calm: int) -> Incident | None:
    """By the last windows that have labels."""
    past, metric = findings.past, findings.metric
    if (usual := past.summary(baseline).figure(metric)) is None:
        return old
    earlier = (one for one in reversed(range(max(window - LOOKED_BACK, calm), window)) if one not in findings.picked)
    figures = ((one, past.summary(one).figure(metric)) for one in earlier)
    found = dict(islice(((one, figure) for one, figure in figures if figure and figure.low is not None), MOST_WINDOWS))
    if len(windows := sorted(found)) < FEWEST_WINDOWS:
        return old
    values = np.array([found[one].value for one in windows])
    error = np.hypot(values.std(ddof=1) / np.sqrt(len(values)), _error(usual))
    harm = Harm(usual.value, float(values.mean()))
    if old is not None and gravity(metric, harm) < 0.5:
        return replace(old, closed=window, state="closed")
    if old is None and (gravity(metric, harm) < 1 or worsening(metric, *harm[:2]) < CLEAR * error):
        return None
    first, change = past.summary(windows[0]), f"our model's {harm_text([metric], {metric: harm}, '')}"
    began, time, opened = (
        (old.began, old.began_time, old.opened) if old else (first.first_row, first.first_time, window)
    )
    impact = Impact(
        effect="hurt" if gravity(metric, harm) >= 1 else "slight",
        summary=f"Y{change}.",
        basis="measured",
        model="yours",
        metric=metric,
        metrics=as_changes({metric: harm}),
        loss=round(lost_share(metric, harm), 6),
        reliance={},
        why=None,
    )
    against = "the reference" if baseline == REFERENCE else f"window {baseline}"
    return Incident(
        id=incident_id(opened, CAUSE),
        kind="model",
        severity="info",
        opened=opened,
        began=began,
        began_time=time,
        columns=[],
        title=f"Slow or seasonal decay since {since(began, time, opened)}: y{change}.",
        reasons=[f"That is the mean of windows {windows[0]} to {windows[-1]}, against {against}."],
        impact=dict(impact),
        diagnosis="performance",
        value=metric,
        examples=[],
        compared_with=[baseline],
    )


def _error(figure: Figure) -> float:
    return 0.0 if figure.low is None or figure.high is None else (figure.high - figure.low) / (2 * Z)
