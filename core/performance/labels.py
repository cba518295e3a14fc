"""The labels that are known by a window: its own, and those that have arrived for earlier ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Ints
from ..contract.stage import Work
from ..sources.schema import Schema
from ..store.history import History
from .target import Column, Target


def _overlay(rows: Column, labels: Column, arrivals: pa.Table | None) -> Column:
    """The labels of some rows once the arrivals count too. Where a row arrives twice, the first line holds."""
    if arrivals is None or not len(arrivals):
        return labels
    return pc.coalesce(arrivals["label"].take(pc.index_in(rows, arrivals["row"].combine_chunks())), labels)


class KnownLabels:
    """What is known of labels at the end of a history, and with the arrivals of the window that follows it."""

    def __init__(self, history: History, arriving: pa.Table | None = None) -> None:
        self._history = history
        self._arrivals = [] if arriving is None else [arriving.select(["row", "label"])]
        self._read_from = len(history) if history.settings.labels or arriving is not None else 0

    def results(self, window: int, columns: Sequence[str] | None = None) -> pa.Table | None:
        """A window's `results` with its `label` brought up to date; None if it has no such column."""
        results = self._history.table(window, "results", columns)
        if results is None or "label" not in results.column_names:
            return None
        while self._read_from > window + 1:
            self._read_from -= 1
            if (table := self._history.table(self._read_from, "arrivals", ["row", "label"])) is not None:
                self._arrivals.append(table)
        arrivals = pa.concat_tables(self._arrivals) if self._arrivals else None
        labels = _overlay(results["row"], results["label"], arrivals)
        return results.set_column(results.column_names.index("label"), "label", labels)


@dataclass(frozen=True)
class RevisitedWindow:
    """An earlier window that holds rows whose labels have just arrived."""

    window: int
    results: pa.Table
    """With `label` as it is now."""
    arrived: Ints
    """The positions of the rows that it was the first to show, and whose labels are new or corrected."""
    unscored: Ints
    """Those of them that had no label before."""
    judged: bool
    """Whether it has a `label_alarm` already, true or false."""


@dataclass(frozen=True)
class WindowLabels:
    """All the labels that a window brings."""

    window: int
    values: Column
    """One for each of its rows; null where there is none."""
    repeated: pa.Table
    """The stored results of the leading rows that an earlier sliding window had too."""
    revisited: list[RevisitedWindow]

    def newly_labelled(self, rows: pa.Table) -> Iterator[tuple[int, pa.Table]]:
        """By window, oldest first, the rows to score now. The last are those of `rows` that are not repeated."""
        for past in self.revisited:
            yield past.window, past.results.take(past.unscored)
        yield self.window, rows.slice(len(self.repeated))


def window_labels(work: Work, schema: Schema) -> WindowLabels:
    """Gather them from the window's rows, the labels file and the history."""
    window, column, target = work.window, schema.one("label"), Target.of(schema)
    repeated = _repeated_results(work) if window.repeated else pa.table({})
    if column is None:
        return WindowLabels(window.number, pa.nulls(len(window.rows), target.type), repeated, [])
    labels = window.rows[column.name]
    if window.repeated:
        labels = pa.chunked_array([*repeated["label"].chunks, *labels[window.repeated :].chunks])
    labels = _overlay(pa.array(window.row_numbers), labels, window.arrivals)
    labels = pc.if_else(pc.is_finite(labels), labels, None) if target.numeric else labels
    return WindowLabels(window.number, labels, repeated, list(_revisit(work)))


def _repeated_results(work: Work) -> pa.Table:
    """The results of a sliding window's repeated rows, from before their labels were learned."""
    window, history = work.window, work.history
    assert history is not None
    results = history.results(history.last_scored(window.number))
    return results.take(pc.index_in(window.row_numbers[: window.repeated], results["row"].combine_chunks()))


def _revisit(work: Work) -> Iterator[RevisitedWindow]:
    """The earlier windows that this window's arrivals concern, oldest first."""
    if (window := work.window).arrivals is None:
        return
    late = window.arrivals.filter(pc.less(window.arrivals["window"], window.number))
    if not len(late) or (history := work.history) is None:
        return
    homes = set(pc.unique(late["window"]).to_pylist())
    known = KnownLabels(history, late)
    overlapping = False
    for number in range(min(homes, default=window.number), window.number):
        line = history.summary(number)
        if line.state != "ok":
            continue
        if number not in homes and not (overlapping and line.repeated):
            overlapping = False
            continue
        if (results := known.results(number)) is None:
            continue
        lines = pc.index_in(results["row"], late["row"].combine_chunks())
        held = np.flatnonzero(lines.is_valid().to_numpy())
        if overlapping := len(held) > 0:
            arrived = held[held >= line.repeated]
            unscored = arrived[late["replaces"].take(lines.take(arrived)).is_null().to_numpy()]
            yield RevisitedWindow(number, results, arrived, unscored, line.label_alarm is not None)
