"""What to say of a window, in words. The page opens on it, and so does the report."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..core.drift.tables import KINDS
from ..core.errors import StoreError
from ..core.evaluation.impact_words import costs_the_model, subject_of
from ..core.evaluation.own_score import IN_DOUBT, OwnScore
from ..core.store.incident import TABLE, Incident, gravest_first, table_incidents
from ..core.store.summary import Severity, Summary
from ..core.windows.window import REFERENCE
from ..core.wording import in_prose
from .outcomes import flags
from .state import Tone
from .theme.text import count, number, shorten

if TYPE_CHECKING:
    from ..core.store.reader import Store

RECENT = 12
"""How many windows back a quiet window's verdict looks for alarms."""
TONES: dict[Severity, Tone] = {"info": "info", "warning": "warn", "critical": "alarm"}

Standing = Literal["Critical", "Warning", "Alarm", "Not checked", "Acknowledged", "Muted", "No verdict", "Quiet"]
"""A verdict in a word, the most urgent first."""


@dataclass(frozen=True)
class Verdict:
    standing: Standing
    tone: Tone
    headline: str
    detail: str
    incident: str | None = None
    """The id of the incident that the headline is about."""


def most_pressing(incidents: Iterable[Incident], new: Collection[str] | None = None) -> list[Incident]:
    """Those that nobody has seen to come first. Then the `new`, lest a standing one hide them, and then the gravest."""
    return sorted(
        gravest_first(incidents), key=lambda one: (not one.is_page, one.state != "open", one.id not in (new or ()))
    )


def verdict(store: "Store", window: int) -> Verdict:
    """Unless an incident or a label alarm tells of it, the detail begins with the user's model."""
    said = _of_data(store, window)
    score = None if window == REFERENCE or said.incident else OwnScore.of(store.summary(window))
    if score is None or "Your model" in said.detail:
        return said
    doubt = f" {IN_DOUBT}" * bool(score.doubt)
    return replace(said, detail=f"{score.sentence(store)}{doubt} {said.detail}".rstrip())


def _of_data(store: "Store", window: int) -> Verdict:
    if window == REFERENCE:
        detail = f"The reference has {count(store.summary(REFERENCE).rows, 'row')}. Windows follow with new rows."
        return Verdict("No verdict", "muted", "No window is complete yet", detail)
    summary = store.summary(window)
    try:
        known = table_incidents(store.table(window, TABLE)) if summary.incidents or summary.closed_incidents else []
    except StoreError as error:
        return Verdict("Not checked", "warn", f"The incidents of window {window} cannot be read", str(error))
    if pages := most_pressing([one for one in known if one.is_page and one.closed is None], summary.new_incidents):
        return _incident(summary, pages)
    if summary.state == "empty":
        detail = "No rows arrived in this period, so no column was checked."
        return Verdict("Not checked", "warn", f"Window {window} is empty", detail)
    if summary.state != "ok":
        need = f"It has {count(summary.rows, 'row')}, and a check needs {store.settings.min_rows}."
        return Verdict("Not checked", "warn", f"Window {window} is too small to judge", need)
    if summary.alarm and summary.incidents is None:
        return _drifted(store, window)
    if summary.label_alarm:
        return Verdict("Alarm", "alarm", f"Label alarm in window {window}", summary.label_reason or "")
    if summary.alarm is None:
        headline = f"Window {window} has a drift degree of {number(summary.degree, 2)}"
        return Verdict("No verdict", "muted", headline, "This store raises no alarms, because its drift stage is off.")
    return _undrifted(store, window) if summary.incidents is None else _calm(store, window, known)


def _incident(summary: Summary, pages: list[Incident]) -> Verdict:
    first, window = pages[0], summary.window
    if first.opened == window:
        age = f"new in window {window}"
    elif first.id in (summary.new_incidents or ()):
        age = f"opened in window {first.opened}, and worse or back in window {window}"
    else:
        age = f"open since window {first.opened}"
    others, gravest = len(pages) - 1, most_pressing(pages)[0]
    detail = _sentences(
        f"{first.severity.capitalize()}, {age}",
        f"It is {first.state}" if first.state != "open" else None,
        f"{count(others, 'more incident')} {'is' if others == 1 else 'are'} open" if others else None,
        f"Still {gravest.severity}: {gravest.title.removesuffix('.')}" if gravest.rank > first.rank else None,
        "There is a label alarm too" if summary.label_alarm and not any(map(costs_the_model, pages)) else None,
    )
    headline = first.title.removesuffix(".")
    if first.state != "open":
        return Verdict("Muted" if first.state == "muted" else "Acknowledged", "muted", headline, detail, first.id)
    standing: Standing = "Critical" if gravest.severity == "critical" else "Warning"
    return Verdict(standing, TONES[gravest.severity], headline, detail, first.id)


def _calm(store: "Store", window: int, known: list[Incident]) -> Verdict:
    """No incident is worth telling. The window may well have left the reference, as most real streams do."""
    summary = store.summary(window)
    slight = [subject_of(one) for one in known if one.closed is None and (one.columns or one.kind == "model")]
    ended = [one for one in gravest_first(known) if one.is_page and one.id in (summary.closed_incidents or ())]
    unlike = None
    if summary.alarm:
        since, blamed = _alarms_since(store, window), _blamed(summary)
        unlike = "It is unlike the reference" + (f" in {blamed}" if blamed else "")
        unlike += f", as every window since {since} has been" if since < window else ""
    detail = _sentences(
        *(f"{'Accepted as normal' if one.accepted else 'Over'}: {one.title.removesuffix('.')}" for one in ended[:1]),
        f"Slow or slight change in {_names(dict.fromkeys(slight))}" if slight else None,
        unlike,
    )
    if summary.incidents or summary.alarm:
        return Verdict("Quiet", "info", f"Nothing sudden in window {window}", detail)
    usual = f"The {summary.rows:,} rows are in line with the recent past and the reference."
    return Verdict("Quiet", "ok", f"No incident in window {window}", f"{detail} {usual}".lstrip())


def _undrifted(store: "Store", window: int) -> Verdict:
    recent = flags(store, "alarm")[max(window - RECENT, 0) : window]
    before = f" Alarms in the {count(len(recent), 'window')} before it: {recent.sum()}." if recent.any() else ""
    detail = f"The {store.summary(window).rows:,} rows are in line with the reference.{before}"
    return Verdict("Quiet", "ok", f"No drift in window {window}", detail)


def _drifted(store: "Store", window: int) -> Verdict:
    summary = store.summary(window)
    since, blamed = _alarms_since(store, window), _blamed(summary)
    detail = _sentences(
        summary.drift_kind and KINDS[summary.drift_kind],
        f"Every window since {since} has raised an alarm" if since < window else None,
        "There is a label alarm too" if summary.label_alarm else None,
    )
    return Verdict("Alarm", "alarm", f"Window {window} drifted" + (f" in {blamed}" if blamed else ""), detail)


def _alarms_since(store: "Store", window: int) -> int:
    quiet = np.flatnonzero(~flags(store, "alarm")[:window])
    return int(quiet[-1]) + 1 if len(quiet) else 0


def _blamed(summary: Summary) -> str:
    return _names(summary.drifted_features or filter(None, [summary.top_feature]))


def _names(columns: Iterable[str]) -> str:
    return in_prose([shorten(name) for name in columns], 3, "more columns")


def _sentences(*sentences: str | None) -> str:
    return " ".join(f"{sentence}." for sentence in sentences if sentence)
