"""What people have decided about incidents: acknowledged and muted ones, and muted columns."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import pyarrow.compute as pc

from ..sources.schema import TIME
from ..store.incident import Incident, IncidentState, subjects
from ..windows.span import Clock, parse_time
from ..windows.window import Window


@dataclass(frozen=True)
class Rule:
    state: IncidentState
    incident: str | None
    column: str | None
    until: int | str | None
    rank: int = 0
    """The severity that was acknowledged. An incident that outgrows it is open again."""

    def covers(self, incident: Incident) -> bool:
        named = self.incident == incident.id if self.incident else [self.column] == incident.columns[:1]
        return named and (self.state != "acknowledged" or incident.rank <= self.rank)

    def has_lapsed(self, window: Window) -> bool:
        if not isinstance(self.until, str):
            return self.until is not None and window.number > self.until
        if TIME not in window.rows.column_names:
            return False
        clock, (last, length) = Clock(window.rows[TIME].type.tz), parse_time(self.until)
        end = clock.microseconds(length.after(last)) if length else clock.microseconds(last) + 1
        start = clock.microseconds(window.start) if isinstance(window.start, str) else pc.min(window.rows[TIME]).value
        return start is not None and start >= end


@dataclass
class Handling:
    rules: list[Rule] = field(default_factory=list)
    """A later one overrules an earlier one."""

    def update(self, window: Window, incidents: Sequence[Incident]) -> None:
        """Drop what has lapsed, and take in a window's decisions. The incidents are all that may be open again."""
        known = {None, *(incident.id for incident in incidents)}
        self.rules = [rule for rule in self.rules if rule.incident in known and not rule.has_lapsed(window)]
        for decision in window.decided("acknowledge", "mute", "unmute"):
            chosen = subjects([incident for incident in incidents if incident.closed is None], decision)
            if decision.action == "acknowledge":
                self.rules += [Rule("acknowledged", one.id, None, decision.until, one.rank) for one in chosen]
                continue
            names = {*decision.columns, *(one.id for one in chosen)}
            self.rules = [r for r in self.rules if r.state == "acknowledged" or (r.incident or r.column) not in names]
            if decision.action == "mute":
                self.rules += [Rule("muted", None, column, decision.until) for column in decision.columns]
            if decision.incident is not None:
                state: IncidentState = "muted" if decision.action == "mute" else "open"
                self.rules += [Rule(state, one.id, None, decision.until) for one in chosen]

    def applied(self, incident: Incident) -> Incident:
        if incident.closed is not None:
            return incident
        states = [rule.state for rule in self.rules if rule.covers(incident)]
        muted = [state for state in states if state != "acknowledged"][-1:] == ["muted"]
        state: IncidentState = "muted" if muted else "acknowledged" if "acknowledged" in states else "open"
        return incident if state == incident.state else replace(incident, state=state)

    def to_json(self) -> list[dict[str, Any]]:
        return [asdict(rule) for rule in self.rules]

    @classmethod
    def from_json(cls, rules: Iterable[dict[str, Any]]) -> Self:
        return cls([Rule(**rule) for rule in rules])
