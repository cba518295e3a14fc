"""The rows that an incident is judged by: its own, and the usual ones."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...arrays import Bools
from ...numerics.golden import GOLDEN
from ...performance.metrics import Z
from ...performance.past import Observed, PastScores
from ...performance.scored import Scored
from ...sources.schema import ROW
from ...store.history import History
from ...store.incident import MOVED_BY, Incident, in_slice
from ...store.summary import Summary
from ...windows.window import REFERENCE
from ..telling import incident_id
from .decay import CAUSE

MOST_ROWS, MOST_CELLS = 20_000, 2_000_000
WEEK, USUAL_WINDOWS, LOOKED_BACK = 7, 28, 120
HELD_OUT = 1 / 3
ENOUGH_LABELS = 2500
"""With fewer in the usual windows, the reference counts too."""
_SLOW = tuple(incident_id(0, cause).removeprefix("0") for cause in ("slow", CAUSE))
"""How the ids of the `info` incidents end."""

Keep = Callable[[pa.Table, Scored], Bools]


def first_window(history: History, incident: Incident) -> int:
    """The one in which it began."""
    for window in range(max(incident.opened - MOVED_BY, 0), min(incident.opened, len(history))):
        line = history.summary(window)
        first, began, last = line.first_row, incident.began, line.last_row
        if first is not None and began is not None and last is not None and first <= began <= last:
            return window
    return incident.opened


def usual_windows(history: History, before: int, standing: Collection[str]) -> list[int]:
    """The last ones in which the same other pages were open, so that it is not blamed for what those cost."""
    found: list[int] = []
    labels, state = 0.0, _pages(history.summary(before - 1)) & {*standing}
    for window in range(before - 1, max(before - LOOKED_BACK, 0) - 1, -1):
        line = history.summary(window)
        if line.state == "ok" and _pages(line) == state:
            found.append(window)
            labels += line.rows * (line.label_coverage or 0)
        if len(found) >= USUAL_WINDOWS or (labels >= 2 * ENOUGH_LABELS and len(found) >= WEEK):
            break
    needs_more = not found or (labels < ENOUGH_LABELS and not state)
    return [*[REFERENCE] * needs_more, *sorted(found)]


def _pages(line: Summary) -> set[str]:
    return {name for name in line.incidents or () if not name.endswith(_SLOW)}


@dataclass(frozen=True)
class Sides:
    past: PastScores
    incident: Incident
    windows: list[int]
    usual_windows: list[int]
    picked: list[int]
    """Windows whose labels are left out."""

    def sample(self, windows: list[int], keep: Keep, most: int = MOST_ROWS) -> Observed | None:
        """The same for the same rows, so that a later run finds what this one would have."""
        most = min(most, max(MOST_CELLS // self.past.variable_count, 500))
        return self.past.sample(windows, most, np.random.default_rng(0), keep)

    def _is_inside(self, rows: pa.Table) -> Bools:
        inside = in_slice(rows, self.incident.where)
        return inside & (np.arange(len(rows)) >= np.argmax(rows[ROW].to_numpy() == self.incident.began))

    def now(self, labelled: bool = False) -> Observed | None:
        windows = [one for one in self.windows if not labelled or one not in self.picked]
        return self.sample(windows, lambda rows, scored: self._is_inside(rows) & ~(labelled & np.isnan(scored.labels)))

    def usual(self, keep: Keep | None = None, labelled: bool = False) -> Observed | None:
        def is_kept(rows: pa.Table, scored: Scored) -> Bools:
            kept = in_slice(rows, self.incident.where) & ~(labelled & np.isnan(scored.labels))
            return kept if keep is None else kept & keep(rows, scored)

        return self.sample([one for one in self.usual_windows if not labelled or one not in self.picked], is_kept)

    def is_held_out(self, rows: pa.Table, is_own: bool) -> Bools:
        """The usual rows that the model's copy does not learn from: a third, by a hash of their numbers.

        A stand-in is judged by them, and neighbouring rows give each other's labels away. So for it they are the last.
        """
        numbers = rows[ROW].to_numpy()
        if is_own:
            return (numbers * GOLDEN) % 1 < HELD_OUT
        lines = [self.past.summary(one) for one in self.usual_windows]
        labelled = [line for line in lines if line.label_coverage] or [self.past.summary(REFERENCE)]
        return numbers > (labelled[-1].last_row or 0) - HELD_OUT * sum(line.rows - line.repeated for line in labelled)

    def wander(self, metric: str) -> float:
        """By how much the whole table's metric varied over the usual windows, beyond its sampling variance."""
        figures = [self.past.summary(one).figure(metric) for one in self.usual_windows if one not in self.picked]
        known = np.array([one for one in figures if one is not None and None not in one]).reshape(-1, 3)
        if len(known) < 3:
            return 0.0
        return max(float(known[:, 0].var(ddof=1) - np.mean(((known[:, 2] - known[:, 1]) / (2 * Z)) ** 2)), 0)

    @property
    def share(self) -> float:
        """Of the rows, those in the incident's slice."""
        held = [one for one in self.windows if self.past.holds(one)]
        return float(in_slice(self.past.rows(held[-1]), self.incident.where).mean()) if held else 1.0
