"""One cause, one incident: a data incident carries what it costs the model, and any other fall opens one of its own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, cast

import numpy as np

from ...contract.stage import Context
from ...performance.series import LABELS, Series
from ...performance.stage import Findings
from ...performance.target import Target
from ...performance.watch import SPANS, Fall
from ...store.history import History
from ...store.impact import Impact
from ...store.incident import SEVERITIES, Incident
from ...store.summary import Severity
from ...wording import one_line
from ..case import RETURN_WITHIN, YOUNG, Case
from ..telling import come_back
from .decay import Decay
from .falls import tell_fall
from .impact import Judge
from .repair import BROKEN
from .sentences import is_unused, reliance_sentences
from .sides import Sides, first_window, usual_windows

JUDGED_WINDOWS = 8
"""An impact rests on at most so many windows. A fall that begins later than that is not the incident's doing."""
SLOW_EVERY = 16
"""The windows after which the impact of slow drift is judged again."""
MOST_KEPT = 30
"""Closed incidents, whose labels may yet come."""


@dataclass
class Account:
    """A data incident, as it was last seen, and what it costs."""

    incident: Incident
    first: int
    usual: list[int]
    judged: int | None = None
    impact: dict[str, Any] | None = None
    severity: Severity = "info"
    falls: list[int] = field(default_factory=list)
    of_labels: str | None = None
    """A change of the labels that came with it, as a sentence."""

    def covers(self, window: int) -> bool:
        return self.first <= window and (self.incident.closed is None or window < self.incident.closed)

    def explains(self, series: Series, fall: Fall, where: Mapping[str, str] | None) -> bool:
        incident, own = self.incident, self.incident.where or {}
        if not incident.is_page or not any(map(self.covers, fall.windows)) or self.is_unused:
            return False
        if series.name == LABELS and incident.diagnosis in BROKEN and abs(fall.windows[0] - self.first) > 1:
            return False  # A broken input changes no label. If both begin together, other rows have come.
        is_elsewhere = any(own.get(column, value) != value for column, value in (where or {}).items())
        return not is_elsewhere and fall.windows[0] < self.first + JUDGED_WINDOWS

    @property
    def is_unused(self) -> bool:
        return self.impact is not None and is_unused(cast(Impact, self.impact))


@dataclass
class ModelCase:
    incident: Incident
    series: int
    falls: list[int]
    first: int
    """The window of its first labels."""
    last: int
    """That in which a fall last began or ended."""


class Ledger:
    def __init__(self, context: Context) -> None:
        schema = context.schema
        self._outputs = [column.name for column in schema.with_role("prediction", "probability")]
        if Target.of(schema).numeric and schema.one("prediction") is None:
            self._outputs = []
        self._label = label.name if (label := schema.one("label")) else ""
        self._judge = Judge(self._outputs, context.settings.metric is not None)
        self._accounts: dict[str, Account] = {}
        self._cases: list[ModelCase] = []
        self._decay = Decay()

    @property
    def incidents(self) -> list[Incident]:
        """Those of kind `model`."""
        return [*(case.incident for case in self._cases), *filter(None, [self._decay.incident])]

    def applied(self, incident: Incident) -> Incident:
        """A data incident with its impact, which sets its severity."""
        account = self._accounts.get(incident.id)
        if account is None or account.impact is None:
            return incident
        impact = cast(Impact, account.impact)
        reasons = [
            *incident.reasons,
            *reliance_sentences(impact),
            *(impact["why"]["sentences"] if impact["why"] else ()),
        ]
        reasons += filter(None, [account.of_labels])
        title = f"{incident.title} {impact['summary']}" if incident.is_page else incident.title
        reasons += [] if incident.is_page else [impact["summary"]]
        return replace(incident, severity=account.severity, title=title, reasons=reasons, impact=account.impact)

    def step(
        self, window: int, history: History, findings: Findings, cases: Sequence[Case], slow: Incident | None
    ) -> list[Incident]:
        """Returns the closed data incidents whose impact late labels have changed."""
        for case in cases:
            self._take_over(case, history, findings)
        incidents = (*(case.incident for case in cases), *filter(None, [slow]))
        for incident in sorted(incidents, key=lambda one: one.id not in self._accounts):
            self._note(incident, window, history)
        changed = {name for name, account in self._accounts.items() if self._is_due(account, window, findings)}
        for name in sorted(changed):
            self._weigh(self._accounts[name], window, findings)
        for series, fall in findings.falls:
            changed |= self._place(series, fall, window, findings)
        self._close(window, findings)
        told = [one.impact for one in self._accounts.values() if one.incident.is_page and one.incident.closed is None]
        told += [one.incident.impact for one in self._cases if one.incident.closed is None]
        self._decay.step(window, findings, any(one and one["effect"] == "hurt" for one in told))
        accounts = [self._accounts[name] for name in sorted(changed)]
        return [self.applied(one.incident) for one in accounts if one.incident.closed is not None and one.impact]

    @property
    def _standing(self) -> list[str]:
        incidents = [*(one.incident for one in self._accounts.values()), *(one.incident for one in self._cases)]
        return [one.id for one in incidents if one.closed is None]

    def _note(self, incident: Incident, window: int, history: History) -> None:
        if (account := self._accounts.get(incident.id)) is None:
            first = first_window(history, incident)
            usual = usual_windows(history, first, self._standing) if incident.is_page else incident.compared_with
            account = self._accounts[incident.id] = Account(incident, first, usual)
        old, account.incident = account.incident, incident
        if incident.is_page and (old.diagnosis, old.where, old.rank) != (
            incident.diagnosis,
            incident.where,
            incident.rank,
        ):
            account.judged = None
        if old.closed is not None and incident.closed is None:
            account.first, account.judged = window, None
        closed = [name for name, one in self._accounts.items() if one.incident.closed is not None]
        for name in closed[:-MOST_KEPT]:
            del self._accounts[name]

    def _is_due(self, account: Account, window: int, findings: Findings) -> bool:
        incident = account.incident
        if incident.kind != "data" or (account.judged is None and incident.closed is not None):
            return incident.kind == "data" and account.impact is None and incident.closed == window
        if account.judged is None or not incident.is_page:
            return account.judged is None or (incident.closed is None and window - account.judged >= SLOW_EVERY)
        early = [
            one for one in findings.labelled_windows if account.covers(one) and one < account.first + JUDGED_WINDOWS
        ]
        impact = account.impact or {}
        is_settled = (impact.get("basis"), impact.get("effect")) == ("measured", "hurt") or account.is_unused
        is_young = incident.closed is None and window < account.first + YOUNG
        return is_young or any(one < window or not is_settled for one in early)

    def _weigh(self, account: Account, window: int, findings: Findings) -> None:
        incident, stop = account.incident, window + 1 if account.incident.closed is None else account.incident.closed
        is_anew = account.judged is None or not incident.is_page
        start = max(account.first, stop - YOUNG) if is_anew and stop > account.first + JUDGED_WINDOWS else account.first
        windows = list(range(start, min(max(stop, start + 1), start + JUDGED_WINDOWS)))
        sides = Sides(findings.past, incident, windows, account.usual, findings.picked)
        impact, account.judged = self._judge.impact(sides, findings, bool(account.falls)), window
        account.impact = account.impact if impact is None else dict(impact)
        severity = incident.severity
        if impact is not None and incident.is_page:
            is_harmless = account.is_unused and impact["model"] == "yours"
            severity = "critical" if impact["effect"] == "hurt" else "warning" if is_harmless else severity
        account.severity = max(account.severity, severity, key=SEVERITIES.index)

    def _place(self, series: Series, fall: Fall, window: int, findings: Findings) -> set[str]:
        """Give a fall to the incident that it belongs to. Returns the data incident whose impact that has changed."""
        holder = next((one for one in self._accounts.values() if fall.key in one.falls), None)
        closed = None if holder is None or fall.ended is not None else holder.incident.closed
        if holder and closed is not None and max(findings.labelled_windows, default=-1) >= closed + max(SPANS):
            holder.falls.remove(fall.key)  # It has outlasted its supposed cause.
            self._open(
                series, replace(fall, windows=list(range(closed, window + 1))[:JUDGED_WINDOWS]), window, findings
            )
        if fall.key not in findings.begun:
            return set()
        where = series.where(findings.past.features(window, np.arange(1)))
        causes = [one for one in self._accounts.values() if one.explains(series, fall, where)]
        if not causes:
            self._open(series, fall, window, findings)
            return set()
        cause = max(causes, key=lambda one: (one.impact or {}).get("loss", 0))
        cause.falls = [*cause.falls, fall.key][-JUDGED_WINDOWS:]
        if series.name == LABELS:
            cause.of_labels = (
                f"At the same time, {series.describe(fall.usual, fall.now, findings.past.model.task, None)}."
            )
        self._weigh(cause, window, findings)
        return {cause.incident.id}

    def _open(self, series: Series, fall: Fall, window: int, findings: Findings) -> None:
        new = tell_fall(series, fall, findings, window, self._label, self._outputs)
        for case in reversed(self._cases):
            old, is_same = case.incident, case.series == fall.series
            if old.accepted:
                continue
            if old.closed is not None and is_same and window - case.last <= RETURN_WITHIN:
                case.incident = replace(old, closed=None, state="open", returns=old.returns + 1, title=come_back(old))
            elif old.closed is None and (is_same or old.where is None or fall.windows[0] - case.first < YOUNG):
                case.incident = _worsened(old, new)
            else:
                continue
            case.falls, case.last = [*case.falls, fall.key], window
            return
        self._cases.append(ModelCase(new, fall.series, [fall.key], fall.windows[0], window))

    def _close(self, window: int, findings: Findings) -> None:
        falls = {fall.key: fall for _, fall in findings.falls}
        self._cases = [one for one in self._cases if one.incident.closed is None or window - one.last <= RETURN_WITHIN]
        for case in (one for one in self._cases if one.incident.closed is None):
            ends = [falls[key].ended for key in case.falls if key in falls]
            case.falls = [key for key in case.falls if key in falls and falls[key].ended is None]
            if not case.falls:
                closed = max([case.incident.opened, *filter(None, ends)])
                case.incident, case.last = replace(case.incident, closed=closed, state="closed"), window

    def _take_over(self, case: Case, history: History, findings: Findings) -> None:
        """A data incident that is confirmed just after the fall that it caused goes on under that fall's id."""
        if case.incident.id in self._accounts or case.incident.kind != "data":
            return
        first = first_window(history, case.incident)
        for own in self._cases:
            told, where = own.incident, case.incident.where or {}
            is_elsewhere = any(where.get(column, value) != value for column, value in (told.where or {}).items())
            if (
                told.closed is None
                and told.diagnosis == "performance"
                and abs(own.first - first) <= 1
                and not is_elsewhere
            ):
                account = Account(
                    case.incident, first, usual_windows(history, min(first, own.first), self._standing), falls=own.falls
                )
                self._weigh(account, case.incident.opened, findings)
                if not account.is_unused:
                    case.incident = replace(case.incident, id=told.id, opened=told.opened)
                    account.incident, account.severity = (
                        case.incident,
                        max(account.severity, told.severity, key=SEVERITIES.index),
                    )
                    self._accounts[told.id] = account
                    self._cases.remove(own)
                return

    def accept(self, names: Collection[str], window: int) -> None:
        if self._decay.incident is not None and self._decay.incident.id in names:
            self._decay.accept(window)
        for case in self._cases:
            if case.incident.id in names and case.incident.closed is None:
                case.incident = replace(case.incident, closed=window, accepted=True, state="closed")
                case.last = window

    def doubt(self) -> str | None:
        """An estimate takes the inputs at face value, as the model does."""
        for account in self._accounts.values():
            incident = account.incident
            if incident.closed is None and incident.diagnosis in BROKEN and incident.columns and not account.is_unused:
                name = one_line(incident.columns[0])
                return f"It takes {name} at face value, which is broken. See the impact of incident {incident.id}."
        return None

    def to_json(self) -> dict[str, Any]:
        accounts, cases = list(map(asdict, self._accounts.values())), list(map(asdict, self._cases))
        return {"accounts": accounts, "cases": cases, "decay": asdict(self._decay)}

    def restore(self, values: Mapping[str, Any]) -> None:
        def whole(saved: Mapping[str, Any]) -> dict[str, Any]:
            return {**saved, "incident": saved["incident"] and Incident.from_json(saved["incident"])}

        self._accounts = {one["incident"]["id"]: Account(**whole(one)) for one in values["accounts"]}
        self._cases = [ModelCase(**whole(one)) for one in values["cases"]]
        self._decay = Decay(**whole(values["decay"]))


def _worsened(old: Incident, new: Incident) -> Incident:
    """A further fall within an open incident."""
    severity = max(old, new, key=lambda one: one.rank).severity
    reason = f"Then it got worse. {new.title}"
    return replace(old, severity=severity, reasons=[*old.reasons[:6], reason])
