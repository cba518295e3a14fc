"""The meta-algorithm of "Concept Drift Visualization of SVM with Shifting Window" (section 4), without the analyst.

Flat columns are dropped. Windows of every size are shifted along the others, overall and class by class, until a
change sits on an edge. What moves at every size of window is continuing drift.
"""

from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np
import pyarrow as pa

from ...arrays import Bools, Floats
from ...errors import SettingsError
from ...sources.schema import TIME
from ..stream import Progress, Sample, Stream
from .calendar import calendar_columns
from .cycles import Cycle, Seasons, distinct_cycles, find_cycles
from .effects import MOST_COLUMNS, effects_of
from .findings import Change, Findings, Period, Verdict
from .scan import Blocks
from .search import Found, Search
from .signals import Signals
from .transition import Transition, fit_transition
from .wander import measure_wander

LEAST_ROWS = 40
MOST_RAMPS = 4
LONGEST_RAMP = 0.75
"""As a share of the stream. A longer one has no level on either side: it is continuing drift."""
MOST_EXACT_ROWS = 50_000


def locate_changes(
    stream: Stream,
    span: tuple[int, int] | None = None,
    *,
    columns: Sequence[str] = (),
    alpha: float = 0.01,
    progress: Progress | None = None,
) -> Findings:
    """The changes in a stream, or in a `span` of its positions.

    `alpha` bounds the chance that an unchanged stream yields any finding.
    """
    if not 0 < alpha < 1:
        raise SettingsError(f"--alpha cannot be {alpha!r}: it should lie between 0 and 1.")
    names = stream.checked(columns)
    needed = list(dict.fromkeys([*names, *filter(None, [stream.label])]))
    sample = stream.sample(*(span or stream.whole), needed, quick=False, progress=progress)
    if sample.total < LEAST_ROWS:
        raise SettingsError(f"It takes {LEAST_ROWS} rows to locate a change, and there are {sample.total}. Give more.")
    calendar = () if columns else calendar_columns(sample.table, names)
    signals = Signals(sample.table, [name for name in names if name not in calendar], stream.label, stream.prediction)
    found, drifting, cycles = _analyse(signals, _clock(sample), alpha) if signals.all else ([], (), [])
    changes = tuple(_describe(stream, sample, signals, found, number) for number in range(len(found)))
    first, last = stream.place(sample.start), stream.place(sample.stop - 1)
    lasting = last.time - first.time if first.time and last.time else timedelta()
    varying = {signal.column for signal in signals.all}
    return Findings(
        verdict=_verdict(changes, drifting),
        changes=changes,
        drifting=drifting,
        columns=_most_drifting(changes, drifting),
        flat=tuple(name for name in names if name not in varying and name not in calendar),
        calendar=calendar,
        cycles=tuple(
            Period(signals.all[cycle.signal].column, sample.total / cycle.repeats, lasting / cycle.repeats or None)
            for cycle in distinct_cycles(cycles)
        ),
        first=first,
        last=last,
        rows=sample.total,
        rows_read=len(sample.positions),
        alpha=alpha,
    )


def _clock(sample: Sample) -> Floats:
    """Each row's time from 0 to 1. Without times, rows count as evenly spaced."""
    ticks = sample.positions
    if TIME in sample.table.column_names and np.ptp(times := sample.table[TIME].cast(pa.int64()).to_numpy()):
        ticks = times
    return (ticks - ticks.min()) / np.ptp(ticks)


def _analyse(signals: Signals, clock: Floats, alpha: float) -> tuple[list[Found], tuple[str, ...], list[Cycle]]:
    """Half of `alpha` goes to the search for edges, and half to the test for drift without one."""
    overall = [signal for signal in signals.all if signal.within is None and signal.aspect != "relation"]
    cycles = find_cycles(clock, lambda: map(signals.series, overall))

    def search(cuts: Sequence[int]) -> tuple[Search, list[Found]]:
        seasons = Seasons(clock, cycles, cuts)

        def series(number: int) -> Floats:
            return seasons.remove(signals.series(signals.all[number]))

        count = len(signals.all)
        searching = Search(Blocks.of(map(series, range(count)), len(signals), count), series, alpha / 2)
        return searching, searching.run()

    searched, found = search(())
    if cycles and found:
        searched, found = search([one.transition.middle for one in found])
    found, drifting = _slow_changes(signals, searched.blocks, searched.series, found, alpha / 2 / len(signals.all))
    return sorted(found, key=lambda one: one.transition.middle), drifting, cycles


def _slow_changes(
    signals: Signals, blocks: Blocks, series: Callable[[int], Floats], found: list[Found], level: float
) -> tuple[list[Found], tuple[str, ...]]:
    """Slow movement that one more ramp explains is a gradual change. The columns with any other go on drifting."""
    column_of = np.unique([signal.column for signal in signals.all], return_inverse=True)[1]

    def blamed(changes: Sequence[Found]) -> Bools:
        lines = [np.isin(column_of, column_of[one.z > 0]) for one in changes]
        return np.array(lines, dtype=bool).reshape(len(changes), len(column_of))

    found = [one for one in found if one.transition.width <= LONGEST_RAMP * len(signals)]
    wander = measure_wander(blocks, [one.transition for one in found], blamed(found))
    for strongest in np.argsort(wander.p_values)[:MOST_RAMPS]:
        moving = wander.p_values < level
        if not moving[strongest]:
            continue
        ramp = fit_transition(series(int(strongest)))
        known = [*(one.transition for one in found), ramp]
        left = measure_wander(blocks, known, np.vstack([blamed(found), moving]))
        if ramp.width <= LONGEST_RAMP * len(signals) and left.p_values[strongest] >= 1:
            evidence = np.where(moving & (left.p_values >= level), wander.movement, 0)
            found = [*found, Found(ramp, wander.p_values[strongest] * len(moving), evidence, evidence, len(signals))]
            wander = measure_wander(blocks, known, blamed(found))
    order = [number for number in np.argsort(-wander.movement) if wander.p_values[number] < level]
    return found, tuple(dict.fromkeys(signals.all[number].column for number in order))


def _describe(stream: Stream, sample: Sample, signals: Signals, found: Sequence[Found], number: int) -> Change:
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
    return Change(
        "abrupt" if abrupt else "gradual",
        *(stream.place(min(position, sample.stop - 1)) for position in (placed.middle, *bounds)),
        p_value=float(one.p_value),
        effects=effects_of(signals, one.z, before, after),
    )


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


def _verdict(changes: Sequence[Change], drifting: Sequence[str]) -> Verdict:
    """Continuing if most of the columns that move at all never settle."""
    moving = {*drifting, *(change.columns[0] for change in changes if change.columns)}
    if 2 * len(drifting) > len(moving):
        return "continuing"
    if not changes:
        return "none"
    return "abrupt" if any(change.kind == "abrupt" for change in changes) else "gradual"


def _most_drifting(changes: Sequence[Change], drifting: Sequence[str]) -> tuple[str, ...]:
    """Each finding votes for its columns: a whole vote for its first, half for its second, and so on."""
    votes: dict[str, float] = {}
    for columns in (drifting, *(change.columns for change in changes)):
        for rank, name in enumerate(columns, 1):
            votes[name] = votes.get(name, 0) + 1 / rank
    return tuple(sorted(votes, key=lambda name: -votes[name])[:MOST_COLUMNS])
