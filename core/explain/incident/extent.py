"""The windows and the rows that an incident covers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Bools, Ints
from ...features.past import read_features
from ...incidents.duplicates import row_hashes
from ...numerics.sampling import evenly_spaced
from ...performance.past import PastScores
from ...sources.schema import ROW
from ...store.history import History
from ...store.incident import Incident, in_slice
from ...windows.window import REFERENCE
from ..selection import row_set

LEAST_AROUND = 14
"""Windows shown before an incident. With daily windows, these hold two of each weekday."""
ABOUT_ONE_VALUE = ("default", "stuck", "new-category", "renamed-category")


@dataclass(frozen=True)
class Extent:
    incident: Incident
    windows: tuple[int, ...]
    """From the one in which it began, without those in which it was closed before it came back."""
    offset: int
    """How many rows of the first of these came before it."""
    before: tuple[int, ...]
    """The windows that stand for the usual state."""
    newest: int
    """The last window that may be looked at."""
    about_gaps: bool
    """Whether the fault is that values are missing. A broken join can leave gaps, or bring the wrong values."""

    @classmethod
    def of(cls, history: History, incident: Incident, until: int | None = None) -> Self:
        newest = len(history) - 1 if until is None else until
        first, offset = incident.opened, 0
        for window, positions in history.locate([] if incident.began is None else [incident.began]).items():
            if window <= incident.opened:
                first, offset = (0, 0) if window == REFERENCE else (window, int(positions[0]))
        standing = history.measure("incidents")
        later = (n for n in range(incident.opened + 1, newest + 1) if incident.id in (standing[n] or ()))
        before = [n for n in incident.compared_with if n < first] or [history.last_scored(first)]
        windows = (*range(first, incident.opened + 1), *later)
        return cls(incident, windows, offset, tuple(sorted(before)), newest, _about_gaps(history, incident))

    def around(self, most: int) -> list[int]:
        """Its windows, with some before and after. Of more than `most`, an even choice, and its edges."""
        first, last = self.windows[0], self.windows[-1]
        reach = max(LEAST_AROUND, (last - first) // 2)
        start, stop = max(first - reach, 0), min(last + reach // 2, self.newest) + 1
        edges = (first - 1, first, self.incident.opened, last, last + 1)
        return sorted({*(start + evenly_spaced(stop - start, most)).tolist(), *(n for n in edges if start <= n < stop)})

    def during(self, history: History, window: int) -> Bools:
        """Which of a window's rows lie in the incident's time. A row that sliding windows share counts once."""
        line = history.summary(window)
        if window not in self.windows:
            return np.zeros(line.rows, dtype=bool)
        return np.arange(line.rows) >= (self.offset if window == self.windows[0] else line.repeated)


def _about_gaps(history: History, incident: Incident) -> bool:
    if incident.diagnosis != "join" or not incident.columns:
        return incident.diagnosis == "missing" and bool(incident.columns)
    places = history.locate(incident.examples)
    return bool(places) and all(_gaps(history, window, incident)[held].all() for window, held in places.items())


def _gaps(history: History, window: int, incident: Incident) -> Bools:
    return history.rows(window, incident.columns[:1])[0].is_null(nan_is_null=True).to_numpy()


def inside_slice(history: History, window: int, incident: Incident) -> Bools:
    """Which of a window's rows lie in the incident's slice; all, if it has none."""
    rows = history.summary(window).rows
    if not rows or not incident.where:
        return np.ones(rows, dtype=bool)
    return in_slice(history.rows(window, list(incident.where)), incident.where)


def repeats(history: History, window: int) -> Bools:
    """Which of a window's rows equal an earlier one of it, or one of the window before, as when a batch came twice."""
    line = history.summary(window)
    if line.state != "ok":
        return np.zeros(line.rows, dtype=bool)
    earlier, own = (row_hashes(read_features(history, n).values) for n in (history.last_scored(window), window))
    hashes = np.concatenate([earlier[: max(len(earlier) - line.repeated, 0)], own])
    again = np.ones(len(hashes), dtype=bool)
    again[np.unique(hashes, return_index=True)[1]] = False
    return again[-len(own) :]


def touched_rows(history: History, extent: Extent, near: int, most: int) -> tuple[Ints, bool]:
    """The incident's rows, and whether these are all: windows are taken from `near` outwards, up to `most` rows.

    They are the rows of its slice and time. Where the fault shows in a single row, only those that have it: of a
    fallen metric, those that the model got wrong.
    """
    found: list[Ints] = []
    windows = [n for n in sorted(extent.windows, key=lambda n: abs(n - near)) if history.summary(n).rows]
    for window in windows:
        if sum(map(len, found)) >= most:
            break
        chosen = extent.during(history, window) & inside_slice(history, window, extent.incident)
        found.append(history.rows(window, [ROW])[ROW].to_numpy()[chosen & _faulty(history, window, extent)])
    rows = np.concatenate([np.empty(0, dtype=np.int64), *found])
    return row_set(rows[:most]), len(found) == len(windows) and len(rows) <= most


def _faulty(history: History, window: int, extent: Extent) -> Bools:
    incident, cause = extent.incident, extent.incident.columns[:1]
    if incident.diagnosis == "duplicates":
        return repeats(history, window)
    if incident.diagnosis == "wild-values" and incident.examples:
        return np.isin(history.rows(window, [ROW])[ROW].to_numpy(), incident.examples)
    if incident.diagnosis == "performance":
        rows = PastScores(history).scored(window)
        wrong = rows.is_judged & (rows.labels != rows.predictions)
        return wrong if wrong.any() else rows.is_judged
    if extent.about_gaps:
        return _gaps(history, window, incident)
    if incident.diagnosis in ABOUT_ONE_VALUE and cause and incident.value is not None:
        return in_slice(history.rows(window, cause), {cause[0]: incident.value})
    return np.ones(history.summary(window).rows, dtype=bool)
