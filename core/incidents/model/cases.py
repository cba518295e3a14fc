"""The life of `model` incidents: each lasts as long as the falls that belong to it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...performance.watch import Fall
from ...store.incident import Incident
from ..case import RETURN_WITHIN, YOUNG
from ..telling import retell

MOST_REASONS = 6


@dataclass
class ModelCase:
    incident: Incident
    series: int
    usual: float
    falls: list[int]
    first: int
    """The window in which it began."""
    last: int
    """That in which a fall last began or ended."""


@dataclass
class ModelCases:
    cases: list[ModelCase] = field(default_factory=list)

    @property
    def open(self) -> list[ModelCase]:
        return [case for case in self.cases if case.incident.closed is None]

    def admit(self, fall: Fall, new: Incident, lasting: list[int], tell: Callable[[Fall], Incident]) -> None:
        """Open the `new` incident of a fall, unless the fall belongs to one. `lasting` are the falls that go on."""
        for case in (case for case in reversed(self.cases) if not case.incident.accepted):
            old, is_same, is_young = case.incident, case.series == fall.series, fall.windows[0] - case.first < YOUNG
            if is_same and not {*case.falls} & {*lasting}:  # It is back, or smaller than it was.
                case.incident = replace(retell(old, new, has_changed=True), closed=None, state="open")
                case.incident = replace(case.incident, returns=old.returns + (old.closed is not None))
            elif old.closed is not None:
                continue
            elif is_same and is_young:  # Its first window showed only a part of it.
                whole = tell(replace(fall, usual=case.usual, usual_windows=old.compared_with))
                case.incident = retell(old, whole, has_changed=False)
            elif (is_young and old.where in (None, new.where)) or (is_same and new.severity != "critical"):
                severity = max(old, new, key=lambda one: one.rank).severity
                reasons = [*old.reasons[:MOST_REASONS], f"Then it got worse. {new.title}"]
                case.incident = replace(old, severity=severity, reasons=reasons)
            else:
                continue
            case.falls, case.last = [*case.falls, fall.key], new.opened
            return
        while any(new.id == case.incident.id for case in self.cases):
            new = replace(new, id=new.id + "b")
        self.cases.append(ModelCase(new, fall.series, fall.usual, [fall.key], fall.windows[0], new.opened))

    def close(self, window: int, falls: dict[int, Fall]) -> None:
        """Close those whose falls have all ended, and forget those that will not come back."""
        self.cases = [one for one in self.cases if one.incident.closed is None or window - one.last <= RETURN_WITHIN]
        for case in self.open:
            ended = max((falls[key].ended or 0 for key in case.falls if key in falls), default=window)
            case.falls = [key for key in case.falls if key in falls and falls[key].ended is None]
            if not case.falls:
                closed = ended if ended > case.incident.opened else window  # Labels may come late.
                case.incident, case.last = replace(case.incident, closed=closed, state="closed"), window
