"""What an incident is about, window by window, inside and outside its slice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...store.model_measures import figure_names
from ..values import Values, usual_range
from .distribution import singled_out
from .extent import inside_slice, repeats
from .sample import INSIDE, IncidentSample, rank_correlation
from .scores import metric_of

Measure = Literal["quartiles", "range", "share", "missing", "correlation", "repeats", "rows", "metric", "estimate"]
FEW_WINDOWS = 12
"""Of a shorter incident, every window is drawn in full."""


@dataclass(frozen=True)
class Course:
    measure: Measure
    line: Floats
    """(sides, windows). NaN where there are too few rows."""
    band: tuple[Floats, Floats] | None = None
    subject: str | None = None
    """The value whose share it is, the column that the correlation is with, or the metric."""

    def reach(self, own: Bools) -> tuple[float, float]:
        """The range to draw. Another fault nearby must not flatten it, so each set of windows gives its usual range."""
        drawn = np.concatenate([self.line, *(self.band or ())])
        parts = [part[np.isfinite(part)] for part in (drawn[:, own], drawn[:, ~own])]
        ends = [usual_range(part) for part in parts if len(part)] or [(0.0, 1.0)]
        if len(parts[0]) and (self.measure != "quartiles" or own.sum() < FEW_WINDOWS):
            ends.append((parts[0].min(), parts[0].max()))
        return float(np.min(ends)), float(np.max(ends))


def courses(sample: IncidentSample, column: str | None, least_rows: int = 1) -> list[Course]:
    """The measures that apply, over `sample.windows`. The first is the one that shows the diagnosis best."""
    incident = sample.incident
    found = [] if column is None else _of_column(sample, column, least_rows)
    counted = np.array([sample.sizes[window] for window in sample.windows], dtype=float).T
    rows = Course("rows", counted[: len(sample.sides)])
    found.insert(0 if incident.kind == "volume" else len(found), rows)
    if incident.diagnosis == "duplicates":
        found.insert(0, _repeats(sample))
    place = 0 if incident.diagnosis == "performance" else 1
    return [*found[:place], *_model(sample), *found[place:]]


def _of_column(sample: IncidentSample, column: str, least_rows: int) -> list[Course]:
    values, diagnosis = sample.values(column), sample.incident.diagnosis
    groups = [[np.flatnonzero((sample.window == n) & (sample.side == s)) for n in sample.windows] for s in sample.sides]

    def each(statistic: Callable[[Ints], float]) -> Floats:
        return np.array([[statistic(rows) if len(rows) >= least_rows else np.nan for rows in side] for side in groups])

    def share(hits: Bools) -> Floats:
        return each(lambda rows: hits[rows].mean())

    def quantile(level: float) -> Floats:
        def of(rows: Ints) -> float:
            present = values.take(rows).present
            return float(np.quantile(present, level)) if len(present) >= least_rows else np.nan

        return each(of)

    found = []
    if (partner := sample.partner) and partner.column == column:
        other = sample.values(partner.follows).data
        ties = each(lambda rows: rank_correlation(values.data[rows], other[rows]))
        found.append(Course("correlation", ties, subject=partner.follows))
    if (special := singled_out(sample, column)) is not None:
        found.append(Course("share", share(special), subject=sample.incident.value))
    if values.categories is None:
        wild = diagnosis == "wild-values"
        band = quantile(0 if wild else 0.25), quantile(1 if wild else 0.75)
        found.append(Course("range" if wild else "quartiles", quantile(0.5), band))
    elif special is None and (code := _moved_most(sample, values, least_rows)) is not None:
        found.append(Course("share", share(values.data == code), subject=values.categories[code]))
    if (absent := np.isnan(values.data)).any():
        before, during = (_mean(absent[when & (sample.side == INSIDE)]) for when in (sample.before, sample.during))
        leads = sample.extent.about_gaps or during - before > 0.2
        found.insert(0 if leads else len(found), Course("missing", share(absent)))
    return found


def _mean(hits: Bools) -> float:
    return float(hits.mean()) if len(hits) else 0.0


def _moved_most(sample: IncidentSample, values: Values, least_rows: int) -> int | None:
    """The category that the incident names, or else the one whose share in the slice changed most."""
    if values.categories and values.name == sample.incident.columns[0] and sample.incident.value in values.categories:
        return values.categories.index(sample.incident.value)
    sets = (values.take(when & (sample.side == INSIDE)).present for when in (sample.before, sample.during))
    counts = np.array([np.bincount(codes.astype(int), minlength=len(values.categories or ())) for codes in sets])
    before, during = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    named = np.flatnonzero(counts.sum(axis=0) >= least_rows)
    return int(named[np.abs(during - before)[named].argmax()]) if len(named) else None


def _repeats(sample: IncidentSample) -> Course:
    store, shares = sample.stream.store, []
    for window in sample.windows:
        again, inside = repeats(store, window), inside_slice(store, window, sample.incident)
        shares.append([again[side].mean() if side.any() else np.nan for side in (inside, ~inside)])
    return Course("repeats", np.array(shares).T[: len(sample.sides)])


def _model(sample: IncidentSample) -> list[Course]:
    """The user's metric, as measured. Without labels, the estimates of whole windows stand in for a model incident."""
    if (scores := sample.scores) is not None:
        value, low, high = scores.figures[:, : len(sample.sides)]
        return [Course("metric", value, (low, high), scores.metric)]
    store, incident = sample.stream.store, sample.incident
    if incident.diagnosis != "performance" or (metric := metric_of(store, incident)) is None:
        return []
    stored = np.array([store.measure(name) for name in figure_names(metric, estimated=True)], dtype=float)
    value, low, high = stored[:, None, sample.windows]
    return [Course("estimate", value, (low, high), metric)] if np.isfinite(value).any() else []
