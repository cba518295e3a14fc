"""The meta-algorithm of parallel histograms through time, without the analyst.

Flat columns are dropped. Windows of every size are shifted along the others, overall and class by class, until a
change sits on an edge. What moves at every size of window is continuing drift.

Gâlmeanu and Andonie, "Concept Drift Visualization of SVM with Shifting Window", arXiv:2406.13754, 2024, section 4.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta

import numpy as np
import pyarrow as pa

from ...arrays import Bools, Floats
from ...errors import SettingsError
from ...numerics.change_points import fit_transition
from ...sources.schema import TIME
from ..stream import IndexedStream, Progress, StreamSample
from .calendar import calendar_columns
from .courses import Courses
from .cycles import Cycle, Seasons, distinct_cycles, echoes_slow_swing, find_cycles
from .describe import describe
from .effects import MOST_COLUMNS
from .findings import LEAST_ROWS, Change, DriftPattern, Findings, Seasonality
from .merging import joined, merge
from .search import Blocks, ChangePoint, Search
from .signals import Signal, Signals
from .slow_drift import measure_slow_drift

LEAST_FOR_WINDOWS = 400
"""In rows. In fewer, windows prove little, and a column with a long memory looks like one that drifts."""
MOST_RAMPS = 4
LONGEST_RAMP = 0.75
"""As a share of the stream. A longer one has no level on either side: it is continuing drift."""
MOST_LEFT = 0.35
"""The share of the slow movement that a ramp may leave. One fitted to a random walk leaves more."""
PLAIN_MOVEMENT = 0.2
"""In standard deviations: Cohen's small effect."""


def locate_changes(
    stream: IndexedStream,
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
    told = () if columns else {*calendar_columns(sample.table, names), *stream.schema.context}
    calendar = tuple(name for name in names if name in told)
    signals = Signals(sample.table, [name for name in names if name not in calendar], stream.label, stream.prediction)
    changes, drifting, cycles = _analyse(stream, sample, signals, alpha) if signals.all else ((), {}, [])
    first, last = stream.place(sample.start), stream.place(sample.stop - 1)
    lasting = last.time - first.time if first.time and last.time else timedelta()
    varying = {signal.column for signal in signals.all}
    return Findings(
        verdict=_verdict(changes, drifting),
        changes=changes,
        drifting=tuple(drifting),
        columns=_most_drifting(changes, tuple(drifting)),
        flat=tuple(name for name in names if name not in varying and name not in calendar),
        calendar=calendar,
        cycles=tuple(
            Seasonality(signals.all[cycle.signal].column, sample.total / cycle.repeats, lasting / cycle.repeats or None)
            for cycle in distinct_cycles(cycles)
        ),
        first=first,
        last=last,
        rows=sample.total,
        rows_read=len(sample.positions),
        alpha=alpha,
    )


def _clock(sample: StreamSample) -> Floats:
    """Each row's time from 0 to 1. Without times, rows count as evenly spaced."""
    ticks = sample.positions
    if TIME in sample.table.column_names and np.ptp(times := sample.table[TIME].cast(pa.int64()).to_numpy()):
        ticks = times
    return (ticks - ticks.min()) / np.ptp(ticks)


def _analyse(
    stream: IndexedStream, sample: StreamSample, signals: Signals, alpha: float
) -> tuple[tuple[Change, ...], dict[str, float], list[Cycle]]:
    """The changes, the columns that go on drifting with the size of their movement, and the cycles."""
    clock = _clock(sample)
    cycles = _cycles(signals, clock)
    seasons, stride = Seasons(clock, cycles), sample.total / len(signals)
    found, drifting = _search(signals, seasons, stride, alpha)
    if cycles and found:
        seasons = Seasons(clock, cycles, _cuts(signals, found))
        found, drifting = _search(signals, seasons, stride, alpha)
    most_first = dict(sorted(drifting.items(), key=lambda pair: -pair[1]))
    return describe(stream, sample, signals, seasons, found), most_first, cycles


def _cycles(signals: Signals, clock: Floats) -> list[Cycle]:
    """Those of the signals of all rows, each with its signal's number among all signals."""
    overall = [signal for signal in signals.all if signal.within is None and signal.aspect != "relation"]
    cycles = []
    for cycle in find_cycles(clock, lambda: map(signals.series, overall)):
        signal = overall[cycle.signal]
        of_spread = signal.aspect in ("spread", "jitter")
        if not (of_spread and echoes_slow_swing(cycle, clock, signals.series(Signal(signal.column, "level")))):
            cycles.append(Cycle(cycle.repeats, signals.all.index(signal)))
    return cycles


def _cuts(signals: Signals, found: Sequence[ChangePoint]) -> dict[str, list[int]]:
    """For each column, the rows at which it took a new level."""
    cuts: dict[str, list[int]] = {}
    for one in found:
        for column in () if one.bends else one.columns(signals):
            cuts.setdefault(column, []).append(one.transition.middle)
    return cuts


def _search(
    signals: Signals, seasons: Seasons, stride: float, alpha: float
) -> tuple[list[ChangePoint], dict[str, float]]:
    """Where the windows and the test for slow drift run, each gets a quarter of `alpha`. The courses get the rest."""
    if len(signals) < LEAST_FOR_WINDOWS:
        courses = Courses(signals, seasons, stride)
        courses.search(alpha)
        return merge(signals, [], courses), courses.drifting

    def series(number: int) -> Floats:
        return seasons.remove(signals.series(signals.all[number]), signals.all[number].column)

    count = len(signals.all)
    blocks, level = Blocks.of(map(series, range(count)), len(signals), count), alpha / 4 / count
    chances = measure_slow_drift(blocks, [], np.zeros((0, count), bool)).p_values_with_memory
    restless = {one.column for one, p in zip(signals.all, chances, strict=True) if p < level and one.aspect == "level"}
    courses = Courses(signals, seasons, stride, restless)
    courses.search(alpha / 2)
    found = merge(signals, Search(blocks, series, alpha / 4).run(), courses)
    found, drifting = _slow_changes(signals, blocks, series, found, level, courses.bent)
    return joined(signals, found), courses.drifting | drifting


def _slow_changes(
    signals: Signals,
    blocks: Blocks,
    series: Callable[[int], Floats],
    found: list[ChangePoint],
    level: float,
    bent: set[str],
) -> tuple[list[ChangePoint], dict[str, float]]:
    """Slow movement that one more ramp explains is a gradual change. The columns with any other go on drifting.

    These are returned with the size of their movement. Of the columns that are `bent`, the course has said it all.
    """
    column_of = np.unique([signal.column for signal in signals.all], return_inverse=True)[1]

    def blamed(changes: Sequence[ChangePoint]) -> Bools:
        lines = [np.isin(column_of, column_of[one.z > 0]) for one in changes]
        return np.array(lines, dtype=bool).reshape(len(changes), len(column_of))

    found = [one for one in found if one.transition.width <= LONGEST_RAMP * len(signals)]
    slow = measure_slow_drift(blocks, [one.transition for one in found], blamed(found))
    if not found and slow.p_values_with_memory.min() >= level:
        return [], {}
    for strongest in np.argsort(slow.p_values)[:MOST_RAMPS]:
        moving = slow.p_values < level
        if not moving[strongest] or signals.all[strongest].column in bent:
            continue
        ramp = fit_transition(series(int(strongest)))
        known = [*(one.transition for one in found), ramp]
        left = measure_slow_drift(blocks, known, np.vstack([blamed(found), moving]))
        settled = left.p_values[strongest] >= 1 and left.movement[strongest] < MOST_LEFT * slow.movement[strongest]
        if settled and ramp.width <= LONGEST_RAMP * len(signals):
            evidence = np.where(moving & (left.p_values >= level), slow.movement, 0)
            found = [
                *found,
                ChangePoint(ramp, slow.p_values[strongest] * len(moving), evidence, evidence, len(signals)),
            ]
            slow = measure_slow_drift(blocks, known, blamed(found))
    drifting: dict[str, float] = {}
    for number in np.argsort(-slow.movement):
        if slow.p_values[number] < level and signals.all[number].column not in bent:
            drifting.setdefault(signals.all[number].column, float(slow.movement[number]))
    return found, drifting


def _verdict(changes: Sequence[Change], drifting: Mapping[str, float]) -> DriftPattern:
    """Continuing if there is no edge at all, or if most of the columns that move plainly never settle."""
    if not changes:
        return "continuing" if drifting else "none"
    restless = {column for column, movement in drifting.items() if movement >= PLAIN_MOVEMENT}
    if 2 * len(restless) > len(restless.union(*(change.columns[:1] for change in changes))):
        return "continuing"
    return "abrupt" if any(change.kind == "abrupt" for change in changes) else "gradual"


def _most_drifting(changes: Sequence[Change], drifting: Sequence[str]) -> tuple[str, ...]:
    """Each finding votes for its columns: a whole vote for its first, half for its second, and so on."""
    votes: dict[str, float] = {}
    for columns in (drifting, *(change.columns for change in changes)):
        for rank, name in enumerate(columns, 1):
            votes[name] = votes.get(name, 0) + 1 / rank
    return tuple(sorted(votes, key=lambda name: -votes[name])[:MOST_COLUMNS])
