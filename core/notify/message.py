"""Alarms as they are sent."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from xxhash import xxh3_64_hexdigest

from .alarm import Alarm

MOST_MESSAGES = 3
"""More alarms than this, in one go, become a single message."""
_LISTED = 5


@dataclass(frozen=True)
class Message:
    """One alarm, or a digest of many that leads with the newest."""

    store: str
    alarms: tuple[Alarm, ...]

    @property
    def newest(self) -> Alarm:
        return self.alarms[-1]

    @property
    def id(self) -> str:
        """The same when a message is sent again, so that a receiver can drop the repeat."""
        return xxh3_64_hexdigest("\n".join([self.store, *(alarm.id for alarm in self.alarms)]).encode())

    @property
    def text(self) -> str:
        lines = [
            alarm.text if alarm.segment is None else f"[{alarm.segment}] {alarm.text}"
            for alarm in reversed(self.alarms[-_LISTED:])
        ]
        if len(self.alarms) == 1:
            return f"{self.store}: {lines[0]}"
        return "\n".join([f"{self.store}: {len(self.alarms)} alarms. The newest:", *lines])

    def payload(self) -> dict[str, Any]:
        return {
            "format": 1,
            "id": self.id,
            "kind": self.newest.kind,
            "store": self.store,
            "segment": self.newest.segment,
            "text": self.text,
            "count": len(self.alarms),
            **self.newest.details,
        }


def compose(store: str, alarms: Sequence[Alarm]) -> list[Message]:
    if len(alarms) > MOST_MESSAGES:
        return [Message(store, tuple(alarms))]
    return [Message(store, (alarm,)) for alarm in alarms]
