"""The one incident of severity `info`: the stream is away from its reference, and nothing sudden explains that."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..store.incident import Incident
from ..store.summary import Measures
from ..windows.window import REFERENCE, Window
from ..wording import in_prose, one_line
from .explaining import start_of
from .telling import incident_id, since

QUIET_WINDOWS = 4
"""It closes after so many windows without an alarm, so that a season which hovers at the limit is told once."""


@dataclass
class SlowDrift:
    incident: Incident | None = None
    quiet: int = 0
    quiet_since: int = 0

    def step(self, window: Window, drift: Measures, pages: Sequence[Incident], off: Collection[str]) -> None:
        """`pages` are the other incidents of this window, and `off` the columns of which nothing is told."""
        explained = {*off, *(column for page in pages for column in page.columns)}
        columns = [column for column in drift.drifted_features or () if column not in explained]
        is_new = self.incident is None and any(page.opened == window.number for page in pages)
        if drift.alarm and columns and drift.top_feature not in explained and not is_new:
            self.quiet, self.incident = 0, _told(self.incident, window, columns, drift.reasons or [])
        elif self.incident is not None and not (drift.alarm and columns):
            self.quiet, self.quiet_since = self.quiet + 1, self.quiet_since if self.quiet else window.number
            if self.quiet >= QUIET_WINDOWS:
                self.close(self.quiet_since)

    def close(self, window: int, accepted: bool = False) -> None:
        if self.incident is not None:
            self.incident = replace(self.incident, closed=window, state="closed", accepted=accepted)

    def forget_closed(self) -> None:
        if self.incident is not None and self.incident.closed is not None:
            self.incident, self.quiet = None, 0

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"incident": self.incident and dict(vars(self.incident))}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{**values, "incident": values["incident"] and Incident.from_json(values["incident"])})


def _told(old: Incident | None, window: Window, columns: list[str], reasons: list[str]) -> Incident:
    row, time = (old.began, old.began_time) if old else start_of(window.rows.slice(window.repeated))
    opened = old.opened if old else window.number
    differ = f"{in_prose([one_line(name) for name in columns], 3)} {'differs' if len(columns) == 1 else 'differ'}"
    return Incident(
        id=incident_id(opened, "slow"),
        kind="data",
        severity="info",
        opened=opened,
        began=row,
        began_time=time,
        columns=columns,
        title=f"Slow, seasonal or slight drift since {since(row, time, opened)}: {differ} from the reference.",
        reasons=reasons,
        diagnosis="slow",
        examples=[],
        compared_with=[REFERENCE],
    )
