"""The alarms in a store's timeline, the messages that tell of them, and the channels that these are sent through."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal, Protocol

from xxhash import xxh3_64_hexdigest

from ..store.summary import Summary
from .identity import Identity

Kind = Literal["drift", "labels", "gap", "stale"]
Topic = Literal["alarms", "incidents"]

_DETAILS = ("window", "start", "end", "rows", "degree", "p_value", "top_feature", "reasons", "accuracy", "model_metric")
_USUAL_GAPS = 3
"""A gap is no news once the stream has had this many as long: weekends, say."""
MOST_MESSAGES = 3
"""More alarms than this, in one go, become a single message."""
_LISTED = 5
"""Such a message spells out so many of the newest."""
_NAMELESS = Identity("", "")
EVENTS = "prefect"
"""The key of the channel of Prefect's events."""
LONGEST_WAIT = 86_400.0
"""No receiver can hold an alarm back for longer."""


@dataclass(frozen=True)
class Alarm:
    kind: Kind
    segment: str | None
    occasion: str
    """What tells it from others of its kind and segment. For a window, its bounds: recomputing it is no news."""
    text: str
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return xxh3_64_hexdigest(json.dumps([self.kind, self.segment, self.occasion]).encode())


def read_alarms(lines: Sequence[Summary], segment: str | None = None) -> list[Alarm]:
    """Every alarm that a timeline holds, oldest first."""
    alarms = [*_verdicts(lines, segment), *_gaps(lines, segment)]
    return sorted(alarms, key=lambda alarm: alarm.details["window"])


def _verdicts(lines: Sequence[Summary], segment: str | None) -> Iterator[Alarm]:
    for line in lines:
        if not (line.alarm or line.label_alarm):
            continue
        details = {name: getattr(line, name) for name in _DETAILS}
        if metric := line.model_metric:
            details |= {name: getattr(line, name) for name in (f"model_{metric}", f"model_estimated_{metric}")}
        where = f"window {line.window} ({line.start} to {line.end})"
        bounds = f"{line.start}..{line.end}"
        if line.alarm:
            reasons = " ".join(reason.rstrip(".") + "." for reason in (line.reasons or ())[:3])
            yield Alarm("drift", segment, bounds, f"Drift in {where}. {reasons}".strip(), details)
        if line.label_alarm:
            text = f"Label alarm in {where}. {line.label_reason or ''}"
            yield Alarm("labels", segment, bounds, text.strip(), details)


def _gaps(lines: Sequence[Summary], segment: str | None) -> Iterator[Alarm]:
    """One alarm for each unusual run of empty windows."""
    longest: list[int] = []
    for empty, group in groupby(lines, key=lambda line: line.state == "empty"):
        if not empty:
            continue
        gap = list(group)
        if len(longest) < _USUAL_GAPS or len(gap) > longest[0]:
            start, end = gap[0].start, gap[-1].end
            details = {"window": gap[-1].window, "start": start, "end": end, "rows": 0}
            yield Alarm("gap", segment, str(start), f"No rows from {start} to {end}.", details)
        longest = sorted([*longest, len(gap)])[-_USUAL_GAPS:]


@dataclass(frozen=True)
class Message:
    """One alarm, or a digest of many that leads with the newest."""

    store: str
    alarms: tuple[Alarm, ...]
    identity: Identity

    @property
    def newest(self) -> Alarm:
        return self.alarms[-1]

    @property
    def id(self) -> str:
        """The same when a message is sent again, also by a clone, so that a receiver can drop the repeat."""
        return xxh3_64_hexdigest("\n".join([self.identity.id, *(alarm.id for alarm in self.alarms)]).encode())

    @property
    def kind(self) -> str:
        return self.newest.kind

    @property
    def text(self) -> str:
        lines = [
            alarm.text if alarm.segment is None else f"[{alarm.segment}] {alarm.text}"
            for alarm in reversed(self.alarms[-_LISTED:])
        ]
        name = f"{self.identity.project}/{self.store}".lstrip("/")
        if len(self.alarms) == 1:
            return f"{name}: {lines[0]}"
        return "\n".join([f"{name}: {len(self.alarms)} alarms. The newest:", *lines])

    def payload(self) -> dict[str, Any]:
        return {
            "format": 1,
            "id": self.id,
            "kind": self.kind,
            "project": self.identity.project,
            "store": self.store,
            "store_id": self.identity.id,
            "segment": self.newest.segment,
            "text": self.text,
            "count": len(self.alarms),
            **self.newest.details,
        }


def compose(store: str, alarms: Sequence[Alarm], identity: Identity | None = None) -> list[Message]:
    groups = [tuple(alarms)] if len(alarms) > MOST_MESSAGES else [(alarm,) for alarm in alarms]
    return [Message(store, group, identity or _NAMELESS) for group in groups]


class DeliveryError(Exception):
    """A message was not taken, and stays owed. The text names no secret."""

    def __init__(self, text: str, wait: float = 0) -> None:
        super().__init__(text)
        self.wait = wait
        """Seconds for which the receiver has asked to be left alone."""


class Sendable(Protocol):
    """A `Message` about alarms, or a `Bulletin` about incidents."""

    @property
    def store(self) -> str: ...

    @property
    def id(self) -> str: ...

    @property
    def kind(self) -> str: ...

    @property
    def text(self) -> str: ...

    def payload(self) -> dict[str, Any]: ...


class Channel(ABC):
    topics: tuple[Topic, ...] = ("alarms",)
    """What it is told of. It hears of a silence with either, and once."""
    is_pager = False
    """Whether its receiver holds each incident open until that is resolved, and so has no use for a digest."""

    @property
    @abstractmethod
    def key(self) -> str:
        """The channel's name in the ledger; never a secret."""

    @abstractmethod
    def send(self, message: Sendable) -> None:
        """Deliver a message, or raise `DeliveryError`."""
