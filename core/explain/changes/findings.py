"""What `locate` finds, as records, as JSON and in words."""

from collections import Counter
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import Any, Literal

from ...wording import counted, duration, in_prose, told_apart, when
from ..stream import Place
from .signals import Aspect

DriftPattern = Literal["none", "abrupt", "gradual", "continuing"]
LEAST_ROWS = 12


@dataclass(frozen=True)
class ColumnEffect:
    """One statistic of a column on both sides of a change.

    By `aspect`: the mean (level), the rise per row (slope), the standard deviation (spread), the mean step between rows
    (jitter), the share of missing values, the share of the category `other`, the rank correlation with the column
    `other` (relation), or the model's error rate or mean error (errors).
    """

    column: str
    aspect: Aspect
    other: str | None
    within: str | None
    """The class, if the statistic is of its rows only."""
    before: float
    after: float
    adjusted: bool = False
    """Whether the means leave out what would hide the change: a trend, cycles, or what the column `other` shares."""

    def __str__(self) -> str:
        category = "rare categories" if self.other is None else repr(self.other)
        subject = {
            "level": "the mean",
            "slope": f"the slope per {counted(self._rows_a_slope, 'row').removeprefix('1 ')}",
            "spread": "the standard deviation",
            "jitter": "the mean step from row to row",
            "missing": "the share of missing values",
            "share": f"the share of {category}",
            "relation": f"the correlation with {self.other}",
            "errors": "the mean error",
        }[self.aspect]
        before, after = self._written()
        where = "" if self.within is None else f" in class {self.within}"
        moved = "rose" if self.after > self.before else "fell"
        apart = ", apart from its usual ups and downs" if self.adjusted else ""
        if self.aspect == "level" and self.other is not None:
            apart = f", measured against {self.other}"
        return f"{self.column}{where}: {subject} {moved} from {before} to {after}{apart}"

    @property
    def _rows_a_slope(self) -> int:
        """A power of ten, so that a slope is written without many zeros."""
        steepest = max(abs(self.before), abs(self.after))
        return next((10**power for power in range(4) if steepest * 10**power >= 0.1), 10_000)

    def _written(self) -> tuple[str, ...]:
        if self.aspect in ("missing", "share"):
            digits = 0 if abs(self.after - self.before) >= 0.05 else 1
            return f"{self.before:.{digits}%}", f"{self.after:.{digits}%}"
        rows = self._rows_a_slope if self.aspect == "slope" else 1
        return told_apart((self.before * rows, self.after * rows), padded=True)


@dataclass(frozen=True)
class Change:
    """One change that `locate` found. A place has a `row`, and where there are such a `time` and a `window`.

    Attributes:
        kind: "abrupt" or "gradual".
        at: The first row after an abrupt change; the middle of a gradual one.
        first: Where a gradual change begins; for an abrupt one, the start of a 95% interval.
        last: Where it, or that interval, ends.
        p_value: The chance of so clear a change in an unchanged stream.
        effects: What it did to each column.
        until: If it ends again, the place of the change that undoes it.
        since: If it undoes an earlier change, the place of that one.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> table = pa.table({"x": np.random.default_rng(0).normal(size=500) + 3 * (np.arange(500) >= 400)})
    >>> [change] = driftscope.locate(table).changes
    >>> change.kind, change.at.row, change.columns
    ('abrupt', 400, ('x',))
    """

    kind: Literal["abrupt", "gradual"]
    at: Place
    first: Place
    last: Place
    p_value: float
    effects: tuple[ColumnEffect, ...]
    until: Place | None = None
    since: Place | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(effect.column for effect in self.effects))

    @property
    def name(self) -> str:
        """In a word: "turn" for an abrupt change of slopes alone, and else the kind."""
        return "turn" if {effect.aspect for effect in self.effects} == {"slope"} else self.kind

    @property
    def ending(self) -> str:
        """When it ends again, in words. Empty if it does not."""
        if self.until is None:
            return ""
        lasts = counted(self.until.position - self.at.position, "row")
        if self.at.time and self.until.time and self.until.time > self.at.time:
            lasts = duration((self.until.time - self.at.time).total_seconds())
        return f"Ends again after {lasts}, at {where(self.until)}."

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "row": self.at.row,
            "time": self.at.time and self.at.time.isoformat(),
            "window": self.at.window,
            "first_row": self.first.row,
            "last_row": self.last.row,
            "until_row": self.until and self.until.row,
            "since_row": self.since and self.since.row,
            "p_value": self.p_value,
            "columns": list(self.columns),
            "reasons": [str(effect) for effect in self.effects],
            "effects": [asdict(effect) for effect in self.effects],
        }


@dataclass(frozen=True)
class Seasonality:
    """A cycle that was taken out."""

    column: str
    """Where it is strongest."""
    rows: float
    duration: timedelta | None

    def __str__(self) -> str:
        if self.duration is None:
            return f"{self.rows:,.0f} rows" if self.rows >= 20 else f"{self.rows:.1f} rows"
        return duration(self.duration.total_seconds())


@dataclass(frozen=True)
class Findings:
    """What `locate` found.

    Attributes:
        verdict: "none", "abrupt", "gradual" or "continuing".
        changes: In stream order.
        drifting: The columns that go on drifting, with no edge to be found; most first.
        columns: The dozen that drift most, in either way.
        flat: Columns left out because they hardly vary.
        calendar: Columns left out because they only tell the time.
        cycles: The cycles that were taken out before the search.
        first: The place of the first row searched.
        last: That of the last.
        rows: How many rows lie between them.
        rows_read: How many of those were read; fewer if the stream was sampled.
        alpha: The level of the tests.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> table = pa.table({"x": np.random.default_rng(0).normal(size=500) + 3 * (np.arange(500) >= 400)})
    >>> findings = driftscope.locate(table)
    >>> findings.verdict, findings.columns, findings.rows
    ('abrupt', ('x',), 500)
    """

    verdict: DriftPattern
    changes: tuple[Change, ...]
    drifting: tuple[str, ...]
    columns: tuple[str, ...]
    flat: tuple[str, ...]
    calendar: tuple[str, ...]
    cycles: tuple[Seasonality, ...]
    first: Place
    last: Place
    rows: int
    rows_read: int
    alpha: float

    @property
    def headline(self) -> str:
        kinds = [change.kind for change in self.changes]
        changes = " and ".join(counted(kinds.count(kind), f"{kind} change") for kind in sorted(set(kinds)))
        drifting = in_prose(self.drifting)
        if self.verdict == "continuing":
            return f"The drift is continuing, in {drifting}" + (f"; with {changes} on the way." if changes else ".")
        if self.verdict == "none":
            return "No change found."
        return changes + (f", and continuing drift in {drifting}." if self.drifting else ".")

    @property
    def notes(self) -> list[str]:
        """What was searched, and what was set aside."""
        read = f", of which {self.rows_read:,} were sampled" if self.rows_read < self.rows else ""
        notes = [f"Searched {self.rows:,} rows, from {where(self.first)} to {where(self.last)}{read}."]
        if self.cycles:
            cycles = in_prose([f"{cycle} ({cycle.column})" for cycle in self.cycles])
            notes.append(f"Allowed for {'cycles' if len(self.cycles) > 1 else 'a cycle'} of {cycles}.")
        if self.flat:
            notes.append(f"Left out as flat: {in_prose(self.flat)}.")
        if self.calendar:
            notes.append(f"Left out as following the calendar: {in_prose(self.calendar)}.")
        return notes

    def clearest(self, most: int) -> tuple[list[Change], int]:
        """Up to `most` changes to show, in stream order, and how many are then left untold.

        The end of a stretch is told with its beginning, unless more happens there. Each statistic's clearest change
        comes before any one's second, so that many outages of one sensor do not hide the fault of another.
        """
        opened = {change.until: set(change.columns) for change in self.changes if change.until}
        told = [change for change in self.changes if not (change.since and change.columns[0] in opened[change.at])]
        seen: Counter[tuple[str, ...]] = Counter()
        ranks = {}
        for change in sorted(told, key=lambda change: change.p_value):
            lead = change.effects[0]
            topic = (lead.aspect,) if lead.aspect in ("missing", "slope") else (lead.aspect, lead.column)
            ranks[change] = seen[topic], change.p_value
            seen[topic] += 1
        shown = sorted(sorted(told, key=ranks.__getitem__)[:most], key=lambda change: change.at.position)
        return shown, len(told) - len(shown)

    def window_for(self, change: Change) -> int:
        """A size of window, in rows, with which five on each side show a change and little else."""
        others = (self.first, self.last, *(other.at for other in self.changes if other is not change))
        room = min(abs(other.position - change.at.position) for other in others) // 5
        unsure = change.last.position - change.first.position
        return max(unsure // 4 if change.kind == "gradual" else min(max(4 * unsure, 500), room), 10)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `driftscope locate --json` prints them."""
        cycles = [
            {"column": cycle.column, "rows": cycle.rows, "seconds": cycle.duration and cycle.duration.total_seconds()}
            for cycle in self.cycles
        ]
        return {
            "format": 1,
            "verdict": self.verdict,
            "summary": self.headline,
            "changes": [change.to_dict() for change in self.changes],
            **{name: list(getattr(self, name)) for name in ("drifting", "columns", "flat", "calendar")},
            "cycles": cycles,
            "first_row": self.first.row,
            "last_row": self.last.row,
            "rows": self.rows,
            "rows_read": self.rows_read,
            "alpha": self.alpha,
        }


def where(place: Place) -> str:
    return f"row {place.row:,}" + (f" ({when(place.time)})" if place.time else "")
