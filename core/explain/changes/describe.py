"""From a transition in the sample to a change in the stream: its kind, its rows and its effects."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ..stream import Sample, Stream
from .effects import MOST_COLUMNS, effects_of
from .findings import Change
from .search import Found
from .signals import Signals
from .transition import Transition, fit_transition

MOST_EXACT_ROWS = 50_000


def describe(stream: Stream, sample: Sample, signals: Signals, found: Sequence[Found], number: int) -> Change:
    """One of the changes found. It is abrupt if it takes few rows beside the level stretches on both its sides."""
    one, others = found[number], [other.transition for other in found if other is not found[number]]
    edge = one.transition
    lowest = max((other.end for other in others if other.end < edge.start - 1), default=0)
    highest = min((other.start for other in others if other.start > edge.end + 1), default=len(signals))
    before = slice(max(edge.start - one.reach, lowest), max(edge.start, 2))
    after = slice(min(edge.end, len(signals) - 2), min(edge.end + one.reach, highest))
    level_rows = min(edge.start - lowest, highest - edge.end) * sample.total / len(signals)
    placed = _in_stream(edge, sample)
    abrupt = placed.width <= max(min(100, level_rows / 10), level_rows / 100)
    if abrupt and not sample.complete:
        placed = _exactly(stream, signals, one.z, placed, (sample.positions[lowest], sample.positions[highest - 1]))
    bounds = (placed.start, placed.end)
    if abrupt:
        bounds = min(placed.earliest, placed.start), max(placed.latest, placed.end)
    at, first, last = (stream.place(min(position, sample.stop - 1)) for position in (placed.middle, *bounds))
    effects = effects_of(signals, one.z, before, after)
    return Change("abrupt" if abrupt else "gradual", at, first, last, float(one.p_value), effects)


def _in_stream(edge: Transition, sample: Sample) -> Transition:
    """From places in the sample to positions. The change may lie anywhere after the last row sampled before it."""
    start, end, before, latest = (
        int(sample.positions[i]) for i in (edge.start, edge.end, edge.earliest - 1, edge.latest)
    )
    return Transition(start, end, before + 1, latest)


def _exactly(stream: Stream, sampled: Signals, z: Floats, rough: Transition, stretch: tuple[int, int]) -> Transition:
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
