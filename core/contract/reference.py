"""Which rows are the reference at a window. The alarms, the OoD scores, the degree and every view ask here.

It begins as window -1. Only the drift stage changes it, by the user's policy or decision, and says so with a
`ReferenceChange`. Later stages follow that change, and the window stores it, so that readers can follow it too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..sources.buffers import from_numpy
from ..sources.schema import ROW
from ..store.decision_log import read_decisions
from ..store.folders import Folders
from ..store.history import History
from ..windows.window import REFERENCE

Places = Mapping[int, Ints]
"""Some stored rows: by window, in order, their positions in it."""

TABLE = "reference"
_MOST_WINDOWS = 64
"""A reference that is extended for years is sampled from so many windows, so that a view stays quick."""


@dataclass(frozen=True)
class ReferenceChange:
    """Rows that join the reference, or replace it, from the next window on."""

    places: Places
    replaces: bool
    sample: Floats
    """Of the whole reference after the change, as rows of `Features.matrix`."""

    def table(self) -> pa.Table:
        windows = np.repeat(list(self.places), [len(positions) for positions in self.places.values()])
        positions = np.concatenate(list(self.places.values()))
        columns = {"window": windows, "position": positions, "replaces": np.full(len(windows), self.replaces)}
        return pa.table({name: from_numpy(column) for name, column in columns.items()})


@dataclass(frozen=True)
class Reference:
    since: int
    """The window that last changed it; -1 for the first reference."""
    places: Places = field(compare=False)

    @classmethod
    def at(cls, history: History, window: int) -> Self:
        """The reference that a window was judged against."""
        changes = [number for number, changed in enumerate(history.measure("reference_changed")) if changed]
        changes = [number for number in changes if number < window]
        since, known = max(changes, default=REFERENCE), history.derived.setdefault(cls, {})
        if (found := known.get(since)) is None:
            places: dict[int, Ints] = {}
            for number in reversed(changes):
                added, replaces = _read_change(history, number)
                places |= {home: np.union1d(places.get(home, at), at) for home, at in added.items()}
                if replaces:
                    break
            else:
                places[REFERENCE] = np.arange(history.summary(REFERENCE).rows)
            known.clear()
            found = known[since] = cls(since, dict(sorted(places.items())))
        return found

    def __len__(self) -> int:
        return sum(map(len, self.places.values()))

    @property
    def is_first(self) -> bool:
        return self.since == REFERENCE

    def describe(self) -> str:
        """Where its rows come from, such as "windows 6 to 8"."""
        later = [window for window in self.places if window != REFERENCE]
        parts = ["the first reference"] if REFERENCE in self.places else []
        parts += [f"window {later[0]}" if len(later) == 1 else f"windows {later[0]} to {later[-1]}"] if later else []
        return " and ".join(parts)

    def thinned(self, most: int) -> Places:
        """Every n-th row, so that at most so many are left."""
        places = list(self.places.items())[:: -(-len(self.places) // _MOST_WINDOWS)]
        step, thinned, passed = -(-sum(len(positions) for _, positions in places) // most), {}, 0
        for window, positions in places:
            thinned[window], passed = positions[-passed % step :: step], passed + len(positions)
        return {window: positions for window, positions in thinned.items() if len(positions)}

    def rows(self, history: History, columns: Sequence[str], most: int = 1_000_000) -> pa.Table:
        places = self.thinned(most).items()
        return pa.concat_tables(history.rows(window, columns).take(positions) for window, positions in places)

    def row_numbers(self, history: History, most: int) -> Ints:
        return self.rows(history, [ROW], most)[ROW].to_numpy()


def _read_change(history: History, window: int) -> tuple[Places, bool]:
    if (table := history.table(window, TABLE)) is None:
        return _infer_change(history, window)
    windows, positions = table["window"].to_numpy(), table["position"].to_numpy()
    return {home: positions[windows == home] for home in np.unique(windows).tolist()}, table["replaces"][0].as_py()


def _infer_change(history: History, window: int) -> tuple[Places, bool]:
    """The first release stored only how many rows the reference had. A policy takes the last rows of its window."""
    line, policy = history.summary(window), history.settings_at(window).after_alarm
    logged = read_decisions(history.decisions_path) if isinstance(history, Folders) else []
    if accepted := [one for one in logged if (one.window, one.action) == (window, "accept-reference")]:
        return history.locate(accepted[-1].rows) or {window: np.arange(line.rows)}, True
    replaces = policy == "keep" or (policy == "restart" and bool(line.alarm))
    after = next(filter(None, history.measure("reference_rows")[window + 1 :]), None)
    count = line.rows if after is None else after - (0 if replaces else line.reference_rows or 0)
    return {window: np.arange(line.rows)[-max(count, 1) :]}, replaces
