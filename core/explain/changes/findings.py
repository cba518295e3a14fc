"""What `locate` finds, as records, as JSON and in words."""

from dataclasses import asdict, dataclass
from datetime import datetime, time, timedelta
from typing import Any, Literal

from ..stream import Place
from .effects import Effect

Verdict = Literal["none", "abrupt", "gradual", "continuing"]


@dataclass(frozen=True)
class Change:
    kind: Literal["abrupt", "gradual"]
    at: Place
    """The first row after an abrupt change; the middle of a gradual one."""
    first: Place
    last: Place
    """The rows that bound it: a 95% interval for an abrupt change, the beginning and end of a gradual one."""
    p_value: float
    effects: tuple[Effect, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(effect.column for effect in self.effects))

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "row": self.at.row,
            "time": self.at.time and self.at.time.isoformat(),
            "window": self.at.window,
            "first_row": self.first.row,
            "last_row": self.last.row,
            "p_value": self.p_value,
            "columns": list(self.columns),
            "reasons": [str(effect) for effect in self.effects],
            "effects": [asdict(effect) for effect in self.effects],
        }


@dataclass(frozen=True)
class Period:
    """A cycle that was taken out."""

    column: str
    """Where it is strongest."""
    rows: float
    duration: timedelta | None

    def __str__(self) -> str:
        if self.duration is None:
            return f"{self.rows:,.0f} rows" if self.rows >= 20 else f"{self.rows:.1f} rows"
        seconds = self.duration.total_seconds()
        units = ((86_400, "days"), (3_600, "hours"), (60, "minutes"))
        length, unit = next((pair for pair in units if seconds >= 1.5 * pair[0]), (1, "seconds"))
        return f"{seconds / length:,.0f} {unit}" if seconds >= 20 * length else f"{seconds / length:.2g} {unit}"


@dataclass(frozen=True)
class Findings:
    verdict: Verdict
    changes: tuple[Change, ...]
    """In stream order."""
    drifting: tuple[str, ...]
    """The columns that go on drifting, with no edge to be found; most first."""
    columns: tuple[str, ...]
    """The dozen that drift most, in either way."""
    flat: tuple[str, ...]
    calendar: tuple[str, ...]
    """Columns left out because they hardly vary, and because they only tell the time."""
    cycles: tuple[Period, ...]
    first: Place
    last: Place
    rows: int
    rows_read: int
    alpha: float

    @property
    def headline(self) -> str:
        kinds = [change.kind for change in self.changes]
        counts = {kind: kinds.count(kind) for kind in ("abrupt", "gradual") if kind in kinds}
        changes = " and ".join(f"{count} {kind} change{'s' * (count > 1)}" for kind, count in counts.items())
        drifting = listed(self.drifting)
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
            cycles = listed(tuple(f"{cycle} ({cycle.column})" for cycle in self.cycles))
            notes.append(f"Allowed for {'cycles' if len(self.cycles) > 1 else 'a cycle'} of {cycles}.")
        if self.flat:
            notes.append(f"Left out as flat: {listed(self.flat)}.")
        if self.calendar:
            notes.append(f"Left out as following the calendar: {listed(self.calendar)}.")
        return notes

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


def listed(names: tuple[str, ...], most: int = 4) -> str:
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def when(moment: datetime) -> str:
    return moment.date().isoformat() if moment.time() == time() else f"{moment:%Y-%m-%d %H:%M}"


def where(place: Place) -> str:
    return f"row {place.row:,}" + (f" ({when(place.time)})" if place.time else "")
