"""Falls of the user's model, and changes of its labels, as incidents of kind `model`."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...performance.attribution import why_it_fell
from ...performance.metric_names import TITLES
from ...performance.past import Observed
from ...performance.series import LABELS, Series, of_class
from ...performance.stage import Findings
from ...performance.watch import Fall
from ...store.impact import Impact
from ...store.incident import Incident
from ...windows.window import REFERENCE
from ...wording import counted, shown
from ..explaining import start_of
from ..telling import incident_id, since
from .harm import Harm, as_changes, gravity, harm_text, lost_share, measured_harms
from .sentences import against_usual
from .sides import MOST_ROWS, Sides


def from_onset(series: Series, fall: Fall, findings: Findings) -> Fall:
    """A fall is found in several windows together. This one has only those from the one in which it began."""
    if len(fall.windows) == 1:
        return fall
    rng, past = np.random.default_rng(0), findings.past
    pieces = {one: past.sample([one], MOST_ROWS, rng, lambda _, rows: ~np.isnan(rows.labels)) for one in fall.windows}
    known = {window: rows for window, rows in pieces.items() if rows is not None}
    progress = [
        ((series.read(rows)[0] - fall.usual) / (fall.now - fall.usual or np.inf) - 0.5) * len(rows)
        for rows in known.values()
    ]
    if not (start := int(np.argmax(np.cumsum(np.nan_to_num([*progress, 0])[::-1])[::-1])) % len(known or [0])):
        return fall
    now = series.read(Observed.join(list(known.values())[start:]))[0]
    return replace(fall, windows=list(known)[start:], now=fall.now if np.isnan(now) else now)


def fall_slice(series: Series, findings: Findings, window: int) -> dict[str, str] | None:
    """The `where` of a fall in this series."""
    return series.where(findings.past.features(window, np.arange(1)))


def tell_fall(
    series: Series, fall: Fall, findings: Findings, window: int, label: str, outputs: Collection[str]
) -> Incident:
    past, metric = findings.past, findings.metric if series.name == LABELS else series.name
    first = next((one for one in fall.windows if past.holds(one)), window)
    task, where = past.model.task, fall_slice(series, findings, window)
    began, time = start_of(past.rows(first).slice(past.repeated(first)))
    columns = [label] if series.name == LABELS else list(where or ())
    incident = Incident(
        id=incident_id(window, "model", series.name, series.code, where),
        kind="model",
        severity="warning",
        opened=window,
        began=began,
        began_time=time,
        columns=columns,
        where=where,
        title=f"Since {since(began, time, first)}, {series.describe(fall.usual, fall.now, task, where)}.",
        reasons=[],
        diagnosis="labels" if series.name == LABELS else "performance",
        value=metric if series.name != LABELS else None if series.code is None else task.classes[series.code],
        examples=[],
        compared_with=fall.usual_windows,
    )
    sides = Sides(past, incident, fall.windows, fall.usual_windows, findings.picked)
    usual, now = sides.usual(labelled=True), sides.now(labelled=True)
    if usual is None or now is None:
        return incident
    late = f", which came with window {window}" * (fall.windows[-1] != window)
    rare = task.positive if series.code is None else series.code
    few = (
        ""
        if rare is None
        else f" Of these, {int(np.sum(now.scored.labels == rare)):,} are {shown(task.classes[rare])}."
    )
    reasons = [f"It rests on {counted(len(now), 'label')}{late}.{few}"]
    if series.name != LABELS and fall.usual_windows == [REFERENCE]:
        reasons.append(
            "The usual value is the reference's. If the model was trained on those rows, it flatters the model."
        )
    incident = replace(incident, reasons=reasons, share=sides.share)
    if series.name != LABELS and series.code is not None:
        usual, now = (replace(one, scored=of_class(one.scored, series.code)) for one in (usual, now))
    return _with_impact(incident, series, fall, metric, usual, now, outputs) if outputs else incident


def _with_impact(
    incident: Incident,
    series: Series,
    fall: Fall,
    metric: str,
    usual: Observed,
    now: Observed,
    outputs: Collection[str],
) -> Incident:
    harms = measured_harms(usual.scored, now.scored)
    if series.name != LABELS:
        harms[metric] = Harm(fall.usual, fall.now)
    if metric not in harms:
        return incident
    has_fallen, harm, why = fall.hurts and gravity(metric, harms[metric]) > 0, harms[metric], None
    if has_fallen:
        rng = np.random.default_rng(0)
        why = why_it_fell(metric, usual.scored, usual.features, now.scored, now.features, rng, outputs=outputs)
        summary = f"Your model's {harm_text([metric], harms, ' there' * bool(incident.where))}."
    else:
        summary = f"Your model's {TITLES[metric]} is {against_usual(metric, harm)}."
    is_hurt = has_fallen and gravity(metric, harm) >= 1
    impact = Impact(
        effect="hurt" if is_hurt else "slight" if has_fallen else "none" if gravity(metric, harm) < 1 else "unknown",
        summary=summary,
        basis="measured",
        model="yours",
        metric=metric,
        metrics=as_changes(harms),
        loss=round(lost_share(metric, harm) * (incident.share or 1), 6) if has_fallen else 0.0,
        reliance={},
        why=why,
    )
    return replace(
        incident,
        severity="critical" if is_hurt else "warning",
        title=f"{incident.title} {summary}" if series.name == LABELS else incident.title,
        reasons=[*(why["sentences"] if why else ()), *incident.reasons],
        impact=dict(impact),
    )
