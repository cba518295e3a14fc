"""A bounded sample of the rows around an incident, drawn apart inside and outside its slice."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.stats import rankdata

from ...arrays import Bools, Floats, Ints
from ...features.past import read_features
from ...numerics.sampling import evenly_spaced, sample_strata
from ...performance.past import PastScores
from ...sources.schema import ROW
from ..comparison import distance
from ..stored import StoredStream
from ..stream import Progress
from ..values import Values, correlation
from .extent import Extent, inside_slice
from .scores import SliceScores, worst_rows

MOST_WINDOWS, MOST_BEFORE, MOST_COLUMNS, MOST_DERIVED = 70, 14, 12, 4
ROWS_A_SIDE = 2_000
"""Of each window, inside the slice and again outside it, so that a small slice is not thinned out with the rest."""
LEAST_CORRELATION = 0.3
INSIDE, OUTSIDE = 0, 1


@dataclass(frozen=True)
class Partner:
    """The column that the cause usually follows most closely."""

    column: str
    follows: str


class IncidentSample:
    """`table` has the sampled rows; `window`, `side`, `before` and `during` say of each where it belongs."""

    def __init__(self, stream: StoredStream, extent: Extent, progress: Progress | None = None) -> None:
        self.stream, self.extent, self.incident = stream, extent, extent.incident
        self.windows = extent.around(MOST_WINDOWS)
        """Those of the course through time."""
        self.sides = (INSIDE, OUTSIDE) if self.incident.where else (INSIDE,)
        self.sizes: dict[int, tuple[int, int]] = {}
        """Each window's rows inside and outside the slice, counted and not sampled."""
        sources = [name for name in self.incident.columns if name not in (self.incident.where or ())][:MOST_COLUMNS]
        self._labels = PastScores(stream.store) if self.incident.diagnosis == "labels" else None
        names = [name for source in sources for name in stream.columns_of(source)]
        untied = self.incident.diagnosis in ("mismatch", "join") and not extent.about_gaps
        self.partner = self._partner(names[0]) if names and untied else None
        self._names = list(dict.fromkeys([*names, *([self.partner.follows] if self.partner else [])]))

        self.usual = extent.before[-MOST_BEFORE:]
        wanted, pieces = sorted({*self.windows, *self.usual}), []
        for done, window in enumerate(wanted, 1):
            pieces.append(self._read(window))
            if progress:
                progress(done, len(wanted))
        tables, sides, during = zip(*pieces, strict=True)
        self.table = pa.concat_tables(tables)
        self.window: Ints = np.repeat(wanted, [len(table) for table in tables])
        self.side: Ints = np.concatenate(sides)
        self.during: Bools = np.concatenate(during)
        self.before: Bools = np.zeros(len(self.table), dtype=bool)
        usual = np.flatnonzero(np.isin(self.window, self.usual))
        self.before[usual[np.unique(self.table[ROW].to_numpy()[usual], return_index=True)[1]]] = True
        self.columns = [name for source in sources for name in self._telling(source)]
        """What can be drawn, the cause first. Text and images give the derived numbers that moved most."""
        self.scores = SliceScores.of(stream.store, extent, self.windows, self.usual)
        self.examples = self.incident.examples or worst_rows(stream.store, extent)

    def values(self, column: str) -> Values:
        return Values.of(self.table, column)

    def _read(self, window: int) -> tuple[pa.Table, Ints, Bools]:
        store, rng = self.stream.store, np.random.default_rng(window + 1)
        inside = inside_slice(store, window, self.incident)
        groups = [np.flatnonzero(inside), np.flatnonzero(~inside)]
        self.sizes[window] = len(groups[INSIDE]), len(groups[OUTSIDE])
        plain = [ROW, *(name for name in self._names if name not in self.stream.derived)]
        rows = store.rows(window, plain) if len(inside) else store.schema.arrow().empty_table()
        if self._labels and self._names and len(inside):  # Late labels count, and rows that still lack one do not.
            labels = self._labels.labels(window)
            rows = rows.set_column(rows.column_names.index(self._names[0]), self._names[0], labels)
            groups = [group[labels.is_valid().to_numpy(zero_copy_only=False)[group]] for group in groups]
        examples = np.flatnonzero(np.isin(rows[ROW].to_numpy(), self.incident.examples))
        drawn = (group[sample_strata(len(group), ROWS_A_SIDE, rng)] for group in groups)
        chosen = np.unique(np.concatenate([examples, *drawn]))
        table = rows.select(plain).take(chosen)
        for name, values in self._derived(window, chosen).items():
            table = table.append_column(name, pa.array(values, pa.float64()))
        return table, np.where(inside[chosen], INSIDE, OUTSIDE), self.extent.during(store, window)[chosen]

    def _derived(self, window: int, chosen: Ints) -> dict[str, Floats]:
        """A window that was not scored has no derived numbers."""
        store, names = self.stream.store, [name for name in self._names if name in self.stream.derived]
        if not names or store.summary(window).state != "ok":
            return dict.fromkeys(names, np.full(len(chosen), np.nan))
        features = read_features(store, window, chosen)
        found = {variable.name: values for variable, values in zip(features.variables, features.values.T, strict=True)}
        return {name: found[name] for name in names}

    def _telling(self, source: str) -> list[str]:
        """A measure that the incident's own words name, such as the brightness, comes before nameless patterns."""
        told = " ".join([self.incident.title, *self.incident.reasons])

        def moved(name: str) -> tuple[bool, float]:
            values, inside = self.values(name), self.side == INSIDE
            named = name.removeprefix(f"{source}: ") in told
            return named, distance(values.take(self.before & inside), values.take(self.during & inside))

        return sorted(self.stream.columns_of(source), key=moved, reverse=True)[:MOST_DERIVED]

    def _partner(self, column: str) -> Partner | None:
        store = self.stream.store
        numeric = [one.name for one in store.schema.with_role("feature", "label") if one.kind == "numeric"]
        windows = [window for window in self.extent.before if store.summary(window).rows][-4:]
        if column not in numeric or len(numeric) < 2 or not windows:
            return None
        tables = (store.rows(window, numeric) for window in windows)
        rows = pa.concat_tables(table.take(evenly_spaced(len(table), 500)) for table in tables)
        own = Values.of(rows, column).data
        ties = {name: abs(rank_correlation(own, Values.of(rows, name).data)) for name in numeric if name != column}
        close = {name: tie for name, tie in ties.items() if tie >= LEAST_CORRELATION}
        return Partner(column, max(close, key=close.__getitem__)) if close else None


def rank_correlation(x: Floats, y: Floats) -> float:
    """Spearman's, over the rows that have both values."""
    both = np.isfinite(x) & np.isfinite(y)
    return correlation(rankdata(x[both]), rankdata(y[both]), fewest=5)
