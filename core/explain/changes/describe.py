"""From a transition in the sample to a change in the stream: its kind, its rows, and whether it ends again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...numerics.change_points import Transition, fit_transition
from ..stream import IndexedStream, StreamSample
from .cycles import Seasons
from .effects import MOST_COLUMNS, effects_of
from .findings import Change, ColumnEffect
from .search import ChangePoint
from .signals import Signals

ABRUPT_ROWS = 100
"""A change of up to so many rows is abrupt if the level stretches beside it are ten times as long. A slower one needs
stretches a hundred times as long. More rows would give an exact row to changes that have none."""
MOST_EXACT_ROWS = 50_000
BACK = 0.4
"""A column is back as it was once no more than this share of a change is left."""


def describe(
    stream: IndexedStream, sample: StreamSample, signals: Signals, seasons: Seasons, found: Sequence[ChangePoint]
) -> tuple[Change, ...]:
    """The changes found, except those that move no statistic far enough to be told."""
    effects = [effects_of(signals, seasons, found, number) for number in range(len(found))]
    shown = [(one, told) for one, told in zip(found, effects, strict=True) if told]
    edges = [one.transition for one, _ in shown]
    return _with_stretches([_placed(stream, sample, signals, one, edges, told) for one, told in shown])


def _with_stretches(changes: list[Change]) -> tuple[Change, ...]:
    """Where the next change of a column undoes the last, the two are the ends of one stretch. The shortest go first."""
    pairs = []
    for start, change in enumerate(changes):
        lead = change.effects[0]
        end = next((other for other in range(start + 1, len(changes)) if lead.column in changes[other].columns), None)
        if end is not None and any(_undoes(effect, lead) for effect in changes[end].effects):
            pairs.append((changes[end].at.position - change.at.position, start, end))
    for _, start, end in sorted(pairs):
        first, last = changes[start], changes[end]
        if not (first.until or first.since or last.until or last.since):
            changes[start], changes[end] = replace(first, until=last.at), replace(last, since=first.at)
    return tuple(changes)


def _undoes(later: ColumnEffect, earlier: ColumnEffect) -> bool:
    same = ("column", "aspect", "within", *(["other"] if earlier.aspect != "level" else []))
    if any(getattr(later, name) != getattr(earlier, name) for name in same):
        return False
    rise, fall = earlier.after - earlier.before, later.before - later.after
    left = min(abs(later.after - earlier.before), abs(rise - fall))
    return earlier.aspect != "slope" and rise * fall > 0 and left <= BACK * abs(rise)


def _placed(
    stream: IndexedStream,
    sample: StreamSample,
    signals: Signals,
    one: ChangePoint,
    others: Sequence[Transition],
    effects: tuple[ColumnEffect, ...],
) -> Change:
    """A change is abrupt if it takes few rows beside the level stretches on both its sides."""
    edge = one.transition
    lowest = max((other.end for other in others if other.end < edge.start - 1), default=0)
    highest = min((other.start for other in others if other.start > edge.end + 1), default=len(signals))
    level_rows = min(edge.start - lowest, highest - edge.end) * sample.total / len(signals)
    placed = _in_stream(edge, sample)
    abrupt = placed.width <= max(min(ABRUPT_ROWS, level_rows / 10), level_rows / 100, sample.total / 1_000)
    if abrupt and not sample.complete and not one.bends:
        placed = _exactly(stream, signals, one.z, placed, (sample.positions[lowest], sample.positions[highest - 1]))
    bounds = (placed.start, placed.end)
    if abrupt:
        bounds = min(placed.earliest, placed.start), max(placed.latest, placed.end)
    at, first, last = (stream.place(min(position, sample.stop - 1)) for position in (placed.middle, *bounds))
    return Change("abrupt" if abrupt else "gradual", at, first, last, float(one.p_value), effects)


def _in_stream(edge: Transition, sample: StreamSample) -> Transition:
    """From places in the sample to positions. The change may lie anywhere after the last row sampled before it."""
    start, end, before, latest = sample.positions[[edge.start, edge.end, edge.earliest - 1, edge.latest]].tolist()
    return Transition(start, end, before + 1, latest)


def _exactly(
    stream: IndexedStream, sampled: Signals, z: Floats, rough: Transition, stretch: tuple[int, int]
) -> Transition:
    """Place an abrupt change again, on all the rows around the place that the sample gave."""
    reach = 2 * max(rough.latest - rough.earliest, rough.width) + 100
    start, stop = max(rough.middle - reach, stretch[0]), min(rough.middle + reach, stretch[1] + 1)
    if stop - start > MOST_EXACT_ROWS or not start < rough.middle < stop:
        return rough
    telling = [sampled.all[number] for number in np.argsort(-z)[: min(np.count_nonzero(z), MOST_COLUMNS)]]
    paired = [signal.other for signal in telling if signal.aspect in ("relation", "errors")]
    names = list(dict.fromkeys(filter(None, [*(signal.column for signal in telling), *paired, stream.label])))
    near = Signals(stream.take(np.arange(start, stop), names), names, stream.label, stream.prediction)
    cut, mix = rough.middle - start, np.zeros(stop - start)
    for series in map(near.series, (signal for signal in telling if signal in near.all)):
        mix += series * (series[cut:].mean() - series[:cut].mean()) / max(series.var(), 1e-12)
    return fit_transition(mix).shifted(int(start)) if mix.any() else rough
