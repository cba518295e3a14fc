"""A data incident's account: what it costs the user's model, and when that is judged again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...performance.stage import Findings
from ...store.impact import Impact
from ...store.incident import SEVERITIES, Incident
from ...store.summary import Severity
from ..case import YOUNG
from .impact import Judge
from .repair import is_broken
from .sentences import is_unused, reliance_sentences
from .sides import Sides

JUDGED_WINDOWS = 8
"""An impact rests on at most so many windows."""
SLOW_EVERY = 16
"""The windows after which the impact of slow drift is judged again."""


@dataclass
class Account:
    incident: Incident
    """As it was last seen, without its impact."""
    first: int
    usual: list[int]
    """The window in which it began, and those that it is compared with."""
    until: int | None = None
    """From this window on, something else has hurt the model too."""
    judged: int | None = None
    impact: Impact | None = None
    severity: Severity = "info"
    falls: list[int] = field(default_factory=list)
    of_labels: str | None = None
    """A change of the labels that came with it, as a sentence."""

    @property
    def is_unused(self) -> bool:
        return self.impact is not None and is_unused(self.impact)

    @property
    def is_hurting(self) -> bool:
        return self.impact is not None and self.impact["effect"] == "hurt"

    def applied(self, incident: Incident) -> Incident:
        """The incident with its impact, which sets its severity."""
        if (impact := self.impact) is None:
            return incident
        reasons = [
            *incident.reasons,
            *reliance_sentences(impact),
            *(impact["why"]["sentences"] if impact["why"] else ()),
        ]
        reasons += filter(None, [self.of_labels, None if incident.is_page else impact["summary"]])
        title = f"{incident.title} {impact['summary']}" if incident.is_page else incident.title
        return replace(incident, severity=self.severity, title=title, reasons=reasons, impact=dict(impact))

    def follow(self, incident: Incident, window: int) -> None:
        """Take in the incident as it is now. If it has come back or been told anew, so is its impact."""
        old, self.incident = self.incident, incident
        if incident.is_page and (old.diagnosis, old.where, old.rank) != (
            incident.diagnosis,
            incident.where,
            incident.rank,
        ):
            self.judged = None
        if old.closed is not None and incident.closed is None:
            self.first, self.until, self.judged = window, None, None

    def covers(self, window: int) -> bool:
        return self.first <= window and (self.incident.closed is None or window < self.incident.closed)

    def explains(self, windows: list[int], where: Mapping[str, str] | None, is_of_labels: bool) -> bool:
        """Whether it accounts for a fall, or a change of the labels, that shows in these windows and this slice.

        It does if both began together. Few labels may show a fall later, but only one that was foreseen.
        """
        incident, lag = self.incident, windows[0] - self.first
        if not incident.is_page or self.is_unused or not any(map(self.covers, windows)) or lag < -YOUNG:
            return False
        if _are_apart(incident.where, where):
            return False
        if is_of_labels:  # A broken input changes no label. If both begin together, other rows have come.
            return lag <= (1 if is_broken(incident) else YOUNG - 1)
        return lag < YOUNG - 1 or (lag < JUDGED_WINDOWS and self.is_hurting and not self.falls)

    def is_due(self, window: int, labelled: list[int]) -> bool:
        """`labelled` are the windows that have just got labels."""
        incident, is_open = self.incident, self.incident.closed is None
        if incident.kind != "data":
            return False
        if self.judged is None:
            return is_open or (self.impact is None and incident.closed == window)
        if not incident.is_page:
            return is_open and window - self.judged >= SLOW_EVERY
        is_settled = self.is_unused or (
            self.is_hurting and self.impact is not None and self.impact["basis"] == "measured"
        )
        early = [one for one in labelled if one in self._windows(window, self.first)]
        return (is_open and window < self.first + YOUNG) or any(one < window or not is_settled for one in early)

    def _windows(self, window: int, start: int) -> range:
        ends = (window + 1, self.incident.closed, start + JUDGED_WINDOWS, self.until if start == self.first else None)
        return range(start, max(min(end for end in ends if end is not None), start + 1))

    def weigh(self, judge: Judge, window: int, findings: Findings) -> None:
        incident = self.incident
        is_anew = (self.judged is None or not incident.is_page) and window >= self.first + JUDGED_WINDOWS
        start = max(window + 1 - YOUNG, self.first) if is_anew and incident.closed is None else self.first
        sides = Sides(findings.past, incident, list(self._windows(window, start)), self.usual, findings.picked)
        was_lowered = self.judged is not None and self.severity == "warning"
        self.impact, self.judged = judge.impact(sides, findings, bool(self.falls)) or self.impact, window
        severity = incident.severity
        if self.impact is not None and incident.is_page:
            is_harmless = was_lowered or (self.is_unused and self.impact["model"] == "yours")
            severity = "critical" if self.is_hurting else "warning" if is_harmless else severity
        self.raise_to(severity)

    def raise_to(self, severity: Severity) -> None:
        self.severity = max(self.severity, severity, key=SEVERITIES.index)


def _are_apart(one: Mapping[str, str] | None, other: Mapping[str, str] | None) -> bool:
    return any((one or {}).get(column, value) != value for column, value in (other or {}).items())
