"""A cause as the incident that people read."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from xxhash import xxh3_64_hexdigest

from ..store.incident import Incident, IncidentKind
from ..wording import counted, in_prose, one_line, when
from .causes import FAULTS, Cause
from .explaining import Explainer
from .gauge import VOLUME
from .symptoms import Finding

MOST_FOLLOWERS = 3
_AT_FIRST = "It began like this: "


def incident_id(window: int, *identity: object) -> str:
    """From what a recomputation would find again."""
    return f"{window}-{xxh3_64_hexdigest(repr(identity).encode())[:4]}"


def since(row: int | None, time: str | None, window: int) -> str:
    if time is not None:
        return when(datetime.fromisoformat(time))
    return f"window {window}" if row is None or row < 0 else f"row {row:,}"


def tell(explainer: Explainer, cause: Cause) -> Incident:
    leader, variables, window = cause.leader, explainer.gauge.variables, explainer.now.stretch.window
    finding, where = _joined(cause, explainer), explainer.gauge.where(leader.place)
    columns = list(dict.fromkeys(variables[owner].source for owner in cause.owners if owner >= 0))
    named = {variables[one.owner].source for one in (leader, *cause.followers[:MOST_FOLLOWERS]) if one.owner >= 0}
    if finding.columns:
        columns, named = list(finding.columns), set(finding.columns)
    elif leader.owner < 0 and where:
        columns = list(dict.fromkeys([*where, *columns]))
        named |= set(where)

    reasons = list(finding.facts)
    if cause.rival is not None:
        named.add(rival := variables[cause.rival].source)
        reasons.append(f"The fault may as well lie in {one_line(rival)}: neither has changed on its own.")
    if finding.diagnosis not in ("swap", "join") or finding is leader.finding:
        told = [one for one in cause.followers[:MOST_FOLLOWERS] if one.owner != finding.partner]
        reasons += [f"At the same time, {one.finding.claim}." for one in told]
        if rest := [one_line(name) for name in columns if name not in named]:
            reasons.append(f"{in_prose(rest)} changed too.")
    if not reasons and leader.examples:
        reasons.append(f"It shows, for example, in row {leader.examples[0]:,}.")

    start = since(leader.began, leader.began_time, window)
    opening = f"Since {start}" if finding.diagnosis != "wild-values" else f"{'At' if ' ' in start else 'On'} {start}"
    unsaid = {*(where or ()), *([] if cause.rival is None else [variables[cause.rival].source])}
    more = [
        name for name in columns[1:] if name not in unsaid and leader.owner >= 0 and finding.diagnosis not in _WHOLE
    ]
    also = (
        f"; {one_line(more[0]) if len(more) == 1 else counted(len(more), 'other column')} changed too" if more else ""
    )
    if len(more) > 1 and {*more} <= {variables[output].source for output in explainer.outputs}:
        also = "; your model's answers changed too"
    kind: IncidentKind = "volume" if leader.owner == VOLUME else "data"
    return Incident(
        id=incident_id(window, kind, columns[:1], where),
        kind=kind,
        severity="critical" if finding.broken else "warning",
        opened=window,
        began=leader.began,
        began_time=leader.began_time,
        columns=columns,
        where=where,
        title=f"{opening}, {finding.claim}{also}.",
        reasons=reasons,
        diagnosis=finding.diagnosis,
        value=finding.value,
        share=leader.share,
        examples=leader.examples,
        compared_with=leader.compared_with,
    )


def retell(old: Incident, now: Incident, has_changed: bool) -> Incident:
    """An incident as it looks now. Its title dates from its beginning, unless it `has_changed` since."""
    kept = {name: getattr(old, name) for name in ("id", "opened", "began", "began_time", "returns", "state")}
    kept |= {"columns": list(dict.fromkeys([*old.columns, *now.columns]))}
    kept |= {"severity": max(old, now, key=lambda one: one.rank).severity}
    start = since(old.began, old.began_time, old.opened)
    if has_changed:
        now = replace(now, title=f"{now.title} The incident dates from {start}.")
        earlier = next((reason for reason in old.reasons if reason.startswith(_AT_FIRST)), None)
        return replace(now, **kept, reasons=[earlier or _AT_FIRST + old.title[0].lower() + old.title[1:], *now.reasons])
    return replace(now, **kept, title=f"Since {start}, {now.title.partition(', ')[2]}")


def come_back(old: Incident) -> str:
    """The title of an incident that ends and returns."""
    start = since(old.began, old.began_time, old.opened)
    return f"On and off since {start}, {old.title.partition(', ')[2]}"


_WHOLE = ("swap", "join")
"""Their claim says all there is to say in one line."""


def _joined(cause: Cause, explainer: Explainer) -> Finding:
    """Columns that go missing in the same rows came from one table, and the join to it has failed."""
    leader = cause.leader
    along = [
        one
        for one in cause.followers
        if one.finding.diagnosis == leader.finding.diagnosis == "missing"
        and len(np.intersect1d(one.touched, leader.touched)) >= 0.9 * max(len(one.touched), len(leader.touched))
    ]
    if not along or len(along) < sum(one.finding.diagnosis in FAULTS for one in cause.followers):
        return leader.finding
    variables = explainer.gauge.variables
    apart = {one.owner for one in cause.followers if one.finding.diagnosis != "missing"}
    names = [one_line(variables[owner].source) for owner in cause.owners[1:] if owner >= 0 and owner not in apart]
    together = f"{in_prose(names)} {'is' if len(names) == 1 else 'are'} missing in the same rows"
    claim = f"{leader.finding.claim}, and {together}, as if a join or a shared source had failed"
    return replace(leader.finding, diagnosis="join", claim=claim)
