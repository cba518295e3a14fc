"""The messages that tell of incidents, in words and as JSON."""

import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from xxhash import xxh3_64_hexdigest

from ..evaluation.impact_words import figures_sentence, impact_of
from ..store.incident import SEVERITIES, Incident
from ..wording import one_line
from .identity import Identity
from .message import MOST_MESSAGES
from .news import Event, News

_REASONS = 3
_LONGEST_LINE = 2_000
_LISTED = 10
"""A digest spells out so many, the most urgent first."""
_DATA, _SUBJECTS = "The data was", {"performance": "Your model was", "labels": "The labels were"}
_TALLIED: dict[Event, str] = {
    "opened": "opened",
    "worse": "got worse",
    "closed": "closed",
    "passed": "opened and closed again",
    "withdrawn": "withdrawn",
}


@dataclass(frozen=True)
class Bulletin:
    """One piece of news, or a digest of many that leads with the most urgent."""

    store: str
    news: tuple[News, ...]
    identity: Identity

    @property
    def lead(self) -> News:
        return self.news[0]

    @property
    def id(self) -> str:
        """The same when a message is sent again, also by a clone, so that a receiver can drop the repeat."""
        return xxh3_64_hexdigest("\n".join([self.identity.id, *(news.id for news in self.news)]).encode())

    @property
    def thread(self) -> str:
        """The same in every message about one incident, and in no other store's."""
        return f"driftscope-{self.identity.id}-{self.lead.told.thread}"

    @property
    def kind(self) -> str:
        return "stale" if self.lead.is_silence else "incident"

    @property
    def text(self) -> str:
        """The title, and then the rest. A user's names and values break no line, and steer no terminal."""
        return "\n".join(one_line(line, _LONGEST_LINE) for line in (self._title(), *self._body()))

    def _title(self) -> str:
        name = f"{self.identity.project}/{self.store}".lstrip("/")
        if len(self.news) == 1:
            return f"{_label(self.lead)}, {name}: {_subject(self.lead)}"
        counts = Counter(news.event for news in self.news)
        tally = ", ".join(f"{counts[event]:,} {words}" for event, words in _TALLIED.items() if event in counts)
        return f"{len(self.news):,} incidents, {name}: {tally}"

    def _body(self) -> list[str]:
        if len(self.news) == 1:
            news = self.lead
            more = f"More: {shlex.join(['driftscope', 'incidents', self.store, news.name])}"
            return [*_account(news), *([more] if news.incident and news.told.is_open else [])]
        lines = [f"{_label(news)}: {_subject(news)} ({news.name})" for news in self.news[:_LISTED]]
        rest = len(self.news) - _LISTED
        return lines + ([f"And {rest:,} more; `driftscope incidents` lists all."] if rest > 0 else [])

    def payload(self) -> dict[str, Any]:
        return {
            "format": 1,
            "id": self.id,
            "project": self.identity.project,
            "store": self.store,
            "store_id": self.identity.id,
            "text": self.text,
            "count": len(self.news),
            **_entry(self.lead),
            "others": [_entry(news) for news in self.news[1:]],
        }


def compose_bulletins(store: str, news: Sequence[News], identity: Identity, digest: bool = True) -> list[Bulletin]:
    """In the order in which things happened, so that the end of one incident comes before the next."""
    if not digest or len(news) <= MOST_MESSAGES:
        in_order = sorted(news, key=lambda one: (one.told.is_open, one.window.window if one.window else 0))
        return [Bulletin(store, (one,), identity) for one in in_order]
    return [Bulletin(store, tuple(sorted(news, key=_urgency, reverse=True)), identity)]


def _urgency(news: News) -> tuple[bool, int, int]:
    return news.told.is_open, SEVERITIES.index(news.told.severity), news.window.window if news.window else 0


def _label(news: News) -> str:
    severity = news.told.severity
    match news.event:
        case "opened":
            return f"{severity.capitalize()} again" if news.told.returns else severity.capitalize()
        case "worse":
            return f"Now {severity}"
        case "closed":
            return "Accepted" if news.incident and news.incident.accepted else "Resolved"
        case "passed":
            return "Already over"
    return "Withdrawn"


def _subject(news: News) -> str:
    return news.told.title if news.segment is None else f"[{news.segment}] {news.told.title}"


def _account(news: News) -> list[str]:
    incident, window = news.incident, news.window
    if news.is_silence:
        return ["Check the job that delivers the data." if news.told.is_open else "Rows are arriving again."]
    if incident is None or window is None:
        return [f"The store was recomputed, and the incident {news.name} is no longer one to tell."]
    name, where = f"The incident {incident.id}", f"window {window.window} ({window.span})"
    reasons = _evidence(incident)
    match news.event:
        case "opened":
            return [*reasons, f"{name} {'came back' if incident.returns else 'opened'} in {where}."]
        case "worse":
            return [*reasons, f"{name} opened in window {incident.opened}, and got worse in {where}."]
        case "passed":
            return [
                *reasons,
                f"{name} ({incident.severity}) opened in window {incident.opened}, and closed in {where}.",
            ]
    ended = "accepted as the new normal" if incident.accepted else "back to normal"
    return [
        f"{name} opened in window {incident.opened}. {_SUBJECTS.get(incident.diagnosis, _DATA)} {ended} in {where}."
    ]


def _evidence(incident: Incident) -> list[str]:
    """Its first reasons, and what it does to the model. Why that fell is told, however late it comes among them."""
    impact = impact_of(incident)
    why = impact["why"]["sentences"] if impact and impact["why"] else []
    return list(dict.fromkeys(filter(None, [*incident.reasons[:_REASONS], *why, figures_sentence(incident)])))


def _entry(news: News) -> dict[str, Any]:
    window = news.window
    return {
        "kind": "stale" if news.is_silence else "incident",
        "event": news.event,
        "segment": news.segment,
        "severity": news.told.severity,
        "title": news.told.title,
        "incident_id": news.name,
        "incident": news.incident and news.incident.to_json(),
        "impact": news.incident and news.incident.impact,
        **({} if window is None else {"window": window.window, "start": window.start, "end": window.end}),
        **news.details,
    }
