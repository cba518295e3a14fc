"""What a channel has yet to hear of incidents: the difference between the store and what it was last told."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from xxhash import xxh3_64_hexdigest

from ..evaluation.impact_words import costs_the_model
from ..store.history import History
from ..store.incident import SEVERITIES, Incident, open_incidents, read_incidents
from ..store.summary import Severity, Summary
from .message import Alarm

Event = Literal["opened", "worse", "closed", "passed", "withdrawn"]
"""`passed` opened and closed between two runs. `withdrawn` is no longer there once the store was recomputed."""
Mark = int | str | None
"""Where a window starts. None is before the first."""
_SILENCE = "silence"


@dataclass(frozen=True)
class Told:
    """What a channel knows of one incident, or of one silence."""

    thread: str
    """Shared by all messages about it, also if a recomputation gives it another id."""
    cause: str
    title: str
    severity: Severity
    is_open: bool = True
    returns: int = 0
    messages: int = 0


@dataclass
class Hearing:
    """What a channel knows of one stream."""

    mark: Mark = None
    """The newest window of which it has heard everything. What had closed by then is history."""
    told: dict[str, Told] = field(default_factory=dict)
    """By the incident's id."""


@dataclass(frozen=True)
class News:
    event: Event
    segment: str | None
    name: str
    told: Told
    """What the channel knows once it has taken this."""
    incident: Incident | None = None
    window: Summary | None = None
    """The one in which it happened."""
    details: Mapping[str, Any] = field(default_factory=dict)
    hushed: bool = False
    """Only for a pager that holds the incident open: it has closed while it was muted."""

    @property
    def id(self) -> str:
        return _digest(self.told.thread, self.told.messages, self.event)

    @property
    def is_silence(self) -> bool:
        return self.told.cause == _SILENCE


def newest_mark(history: History) -> Mark:
    return history.summary(len(history) - 1).start if len(history) else None


def follow_recomputed(history: History, pages: Mapping[str, Incident], hearing: Hearing) -> None:
    """A recomputation may open the same fault in another window, under another id. That is no news."""
    for name, told in list(hearing.told.items()):
        if told.is_open and name not in pages:
            heirs = [one for one in pages.values() if one.id not in hearing.told and _cause(one) == told.cause]
            if heirs and not _is_history(history, heirs[-1], hearing.mark):
                hearing.told[heirs[-1].id] = hearing.told.pop(name)


def read_pages(history: History) -> dict[str, Incident]:
    """By id, the incidents that are grave enough to tell."""
    return {incident.id: incident for incident in read_incidents(history) if incident.is_page}


def covering_incident(pages: Iterable[Incident], line: Summary) -> Incident | None:
    """The one that accounts for a model's errors in a window. With late labels, it opened after that window."""

    def covers(one: Incident) -> bool:
        begun = one.opened <= line.window or (one.began is not None and one.began <= (line.last_row or 0))
        return begun and (one.closed is None or one.closed > line.window)

    return next((one for one in pages if (one.kind == "model" or costs_the_model(one)) and covers(one)), None)


def incident_news(
    history: History, pages: Mapping[str, Incident], hearing: Hearing, segment: str | None
) -> Iterator[News]:
    for name, told in hearing.told.items():
        if told.is_open and told.cause != _SILENCE and name not in pages:
            yield News("withdrawn", segment, name, _ended(told))
    for name, incident in pages.items():
        before = hearing.told.get(name)
        if (event := _event(history, incident, before, hearing.mark)) is None:
            continue
        now = Told(
            thread=before.thread if before else _digest(segment, name),
            cause=_cause(incident),
            title=incident.title,
            severity=incident.severity,
            is_open=incident.closed is None,
            returns=incident.returns,
            messages=before.messages + 1 if before else 1,
        )
        hushed = event == "closed" and _last_state(history, incident) == "muted"
        yield News(event, segment, name, now, incident, _occasion(history, incident, event), hushed=hushed)


def _event(history: History, incident: Incident, told: Told | None, mark: Mark) -> Event | None:
    if told is not None and told.is_open:
        if incident.closed is not None:
            return "closed"
        return "worse" if incident.state == "open" and incident.rank > SEVERITIES.index(told.severity) else None
    if incident.closed is None:
        return "opened" if incident.state == "open" else None
    unheard = told is None or incident.returns > told.returns
    if unheard and not incident.accepted and not _is_history(history, incident, mark):
        return "passed" if _last_state(history, incident) == "open" else None
    return None


def _is_history(history: History, incident: Incident, mark: Mark) -> bool:
    """Whether it had closed by the mark. If the store was cut anew, by periods in place of rows, all have."""
    if incident.closed is None or mark is None:
        return False
    starts: list[Any] = [history.summary(incident.closed).start, mark]
    return type(starts[0]) is not type(mark) or starts[0] <= starts[1]


def _last_state(history: History, incident: Incident) -> str:
    """The state that a closed incident had before."""
    before = open_incidents(history, incident.closed - 1) if incident.closed else []
    return next((one.state for one in before if one.id == incident.id), "open")


def _occasion(history: History, incident: Incident, event: Event) -> Summary:
    if incident.closed is not None:
        return history.summary(incident.closed)
    if event == "opened" and not incident.returns:
        return history.summary(incident.opened)
    fresh = (n for n, names in enumerate(history.measure("new_incidents")) if incident.id in (names or ()))
    return history.summary(max(fresh, default=incident.opened))


def silence_news(silences: Sequence[Alarm], since: str, hearing: Hearing, segment: str | None) -> Iterator[News]:
    """A stream that has stopped is told like an incident. `since` is when rows last came."""
    current = f"{_SILENCE}-{_digest(since)[:8]}"
    for name, told in hearing.told.items():
        if told.is_open and told.cause == _SILENCE and name != current:
            yield News("closed", segment, name, _ended(told))
    for alarm in silences if current not in hearing.told else ():
        told = Told(_digest(segment, current), _SILENCE, alarm.text, "critical", messages=1)
        yield News("opened", segment, current, told, details=alarm.details)


def _ended(told: Told) -> Told:
    return replace(told, is_open=False, messages=told.messages + 1)


def _cause(incident: Incident) -> str:
    return _digest(incident.kind, incident.columns[:1], incident.where)


def _digest(*parts: object) -> str:
    return xxh3_64_hexdigest(json.dumps(parts).encode())
