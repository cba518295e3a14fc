"""One cause, one incident: a data incident carries what it costs the model, and any other fall opens one of its own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from ...contract.stage import Context
from ...performance.series import LABELS, Series
from ...performance.stage import Findings
from ...performance.target import Target
from ...performance.watch import SPANS, Fall
from ...store.history import History
from ...store.incident import Incident
from ...wording import one_line
from ..case import Case
from .accounts import JUDGED_WINDOWS, Account
from .cases import ModelCase, ModelCases
from .decay import Decay
from .falls import fall_slice, from_onset, tell_fall
from .impact import Judge
from .repair import is_broken
from .sides import first_window, usual_windows

MOST_KEPT = 30
"""Closed incidents, whose labels may yet come."""


class Ledger:
    def __init__(self, context: Context) -> None:
        schema = context.schema
        self._outputs = [column.name for column in schema.with_role("prediction", "probability")]
        if Target.of(schema).numeric and schema.one("prediction") is None:
            self._outputs = []
        self._label = label.name if (label := schema.one("label")) else ""
        self._judge = Judge(self._outputs, context.settings.metric is not None)
        self._accounts: dict[str, Account] = {}
        self._own, self._decay = ModelCases(), Decay()

    @property
    def incidents(self) -> list[Incident]:
        """Those of kind `model`."""
        return [*(case.incident for case in self._own.cases), *filter(None, [self._decay.incident])]

    def applied(self, incident: Incident) -> Incident:
        """A data incident with its impact."""
        account = self._accounts.get(incident.id)
        return incident if account is None else account.applied(incident)

    def step(
        self, window: int, history: History, findings: Findings, cases: Sequence[Case], slow: Incident | None
    ) -> list[Incident]:
        """Returns the closed data incidents whose impact late labels have changed."""
        for case in cases:
            self._take_over(case, history, findings)
        self._follow([*(case.incident for case in cases), *filter(None, [slow])], window, history)
        due = [one for one in self._accounts.values() if one.is_due(window, findings.labelled_windows)]
        for account in (one for one in due if one.judged is None):
            account.weigh(self._judge, window, findings)
        # Falls are placed first, so that no incident is blamed for one that it did not cause.
        causes = [self._place(series, fall, window, findings) for series, fall in findings.falls]
        changed = [one for one in self._accounts.values() if one in due or one in causes]
        for account in (one for one in changed if one.judged != window or one in causes):
            account.weigh(self._judge, window, findings)
        self._own.close(window, {fall.key: fall for _, fall in findings.falls})
        is_told = any(one.is_hurting and one.incident.is_page for one in self._open_accounts)
        self._decay.step(
            window, findings, is_told or any(one.incident.severity == "critical" for one in self._own.open)
        )
        return [one.applied(one.incident) for one in changed if one.incident.closed is not None and one.impact]

    @property
    def _open_accounts(self) -> list[Account]:
        return [one for one in self._accounts.values() if one.incident.closed is None]

    def _account(self, incident: Incident, first: int, history: History) -> Account:
        standing = [*(one.incident.id for one in self._open_accounts), *(one.incident.id for one in self._own.open)]
        usual = usual_windows(history, first, standing) if incident.is_page else incident.compared_with
        return Account(incident, first, usual)

    def _follow(self, incidents: Sequence[Incident], window: int, history: History) -> None:
        for incident in sorted(incidents, key=lambda one: one.id not in self._accounts):
            if incident.id not in self._accounts:
                self._accounts[incident.id] = self._account(incident, first_window(history, incident), history)
            self._accounts[incident.id].follow(incident, window)
        for name in [name for name, one in self._accounts.items() if one.incident.closed is not None][:-MOST_KEPT]:
            del self._accounts[name]

    def _place(self, series: Series, fall: Fall, window: int, findings: Findings) -> Account | None:
        """Give a fall to the incident that it belongs to. Returns the data incident that has just got it."""
        if fall.key in findings.begun:
            fall, accounts = from_onset(series, fall, findings), list(self._accounts.values())
        elif (closed := self._outlasted(fall, findings)) is not None:
            fall, accounts = replace(fall, windows=list(range(closed, window + 1))[:JUDGED_WINDOWS]), []
        else:
            return None
        where = fall_slice(series, findings, window)
        causes = [one for one in accounts if one.explains(fall.windows, where, series.name == LABELS)]
        cause = max(causes, key=lambda one: one.impact["loss"] if one.impact else 0, default=None)
        for other in (one for one in accounts if one not in causes and one.until is None and fall.hurts):
            other.until = fall.windows[0] if fall.windows[0] > other.first else None
        if cause is None:
            label, outputs = self._label, self._outputs
            tell = partial(tell_fall, series, findings=findings, window=window, label=label, outputs=outputs)
            self._own.admit(fall, tell(fall), [one.key for _, one in findings.falls if one.ended is None], tell)
            return None
        cause.falls = [*cause.falls, fall.key][-JUDGED_WINDOWS:]
        if series.name == LABELS:
            cause.of_labels = (
                f"At the same time, {series.describe(fall.usual, fall.now, findings.past.model.task, None)}."
            )
        return cause

    def _outlasted(self, fall: Fall, findings: Findings) -> int | None:
        """A fall that goes on after its supposed cause is taken from it. Returns the window in which that ended."""
        holder = next((one for one in self._accounts.values() if fall.key in one.falls), None)
        if holder is None or fall.ended is not None or holder.incident.accepted or holder.incident.closed is None:
            return None
        if max(findings.labelled_windows, default=-1) < holder.incident.closed + max(SPANS):
            return None
        holder.falls.remove(fall.key)
        return holder.incident.closed

    def _take_over(self, case: Case, history: History, findings: Findings) -> None:
        """A data incident that is confirmed just after the fall that it caused goes on under that fall's id."""
        if case.incident.id in self._accounts or case.incident.kind != "data":
            return
        first = first_window(history, case.incident)
        for own in (
            one for one in self._own.open if one.incident.diagnosis == "performance" and abs(one.first - first) <= 1
        ):
            told, account = own.incident, self._account(case.incident, min(first, own.first), history)
            account.falls = own.falls
            account.weigh(self._judge, case.incident.opened, findings)
            if account.explains([own.first], told.where, is_of_labels=False):
                account.incident = case.incident = replace(case.incident, id=told.id, opened=told.opened)
                account.raise_to(told.severity)
                self._accounts[told.id] = account
                self._own.cases.remove(own)
                return

    def accept(self, names: Collection[str], window: int) -> None:
        if self._decay.incident is not None and self._decay.incident.id in names:
            self._decay.accept(window)
        for case in (case for case in self._own.open if case.incident.id in names):
            case.incident, case.last = replace(case.incident, closed=window, accepted=True, state="closed"), window

    def doubt(self) -> str | None:
        """An estimate takes the inputs at face value, as the model does."""
        for incident in (one.incident for one in self._open_accounts if not one.is_unused):
            if is_broken(incident) and incident.columns:
                name = one_line(incident.columns[0])
                return f"It takes {name} at face value, which is broken. See the impact of incident {incident.id}."
        return None

    def to_json(self) -> dict[str, Any]:
        accounts, cases = list(map(asdict, self._accounts.values())), list(map(asdict, self._own.cases))
        return {"accounts": accounts, "cases": cases, "decay": asdict(self._decay)}

    def restore(self, values: Mapping[str, Any]) -> None:
        def whole(saved: Mapping[str, Any]) -> dict[str, Any]:
            return {**saved, "incident": saved["incident"] and Incident.from_json(saved["incident"])}

        self._accounts = {one["incident"]["id"]: Account(**whole(one)) for one in values["accounts"]}
        self._own = ModelCases([ModelCase(**whole(one)) for one in values["cases"]])
        self._decay = Decay(**whole(values["decay"]))
