"""Incidents in words, for a terminal."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.text import Text

from ..core.evaluation.impact_words import (
    changes,
    effect_text,
    figures_sentence,
    impact_of,
    rows_of,
    subject_of,
    whose,
)
from ..core.evaluation.own_score import exact_text, heading
from ..core.store.incident import SEVERITIES, Incident, open_incidents, read_incidents
from ..core.store.reader import Store
from ..core.store.summary import Severity
from ..core.wording import counted, in_prose, percent, plural, shown
from .console import out, print_hanging, printable

STYLES = {"critical": "bold red", "warning": "bold yellow", "info": "dim"}
_MOST_OPEN = 8
_MOST_CLOSED = 3
_MOST_REASONS = 2
_INDENT = 12

Streams = Mapping[str | None, Store]
"""Each segment's store by its value, or one store under None."""


@dataclass(frozen=True)
class Listed:
    """An incident, with the store that it is from. `segment` is set where several segments are listed together."""

    incident: Incident
    store: Store
    segment: str | None = None

    def to_json(self) -> dict[str, Any]:
        return ({} if self.segment is None else {"segment": self.segment}) | self.incident.to_json()

    @property
    def title(self) -> str:
        return printable(self.incident.title if self.segment is None else f"[{self.segment}] {self.incident.title}")

    @property
    def is_new(self) -> bool:
        """Whether it opened, came back or got worse in the newest window."""
        return self.incident.id in (self.store.summary(len(self.store) - 1).new_incidents or ())

    @property
    def course(self) -> str:
        """As in "open since window 12 (2024-09-01), acknowledged"."""
        incident = self.incident
        opened = f"window {incident.opened} ({self.store.summary(incident.opened).span})"
        if incident.closed is not None:
            ended = "accepted as the new normal" if incident.accepted else "closed"
            parts = [f"opened in {opened}", f"{ended} in window {incident.closed}"]
        elif incident.opened == len(self.store) - 1:
            parts = [f"new in {opened}"]
        else:
            parts = [f"open since {opened}", *(["back or worse in the newest window"] if self.is_new else [])]
        parts += [f"came back {counted(incident.returns, 'time')}"] if incident.returns else []
        return ", ".join(parts + ([incident.state] if incident.state in ("acknowledged", "muted") else []))


def list_incidents(streams: Streams) -> list[Listed]:
    """All, in the order of the windows in which they opened."""
    found = (Listed(one, store, segment) for segment, store in streams.items() for one in read_incidents(store))
    return sorted(found, key=lambda listed: listed.incident.opened)


def unattended(streams: Streams, least: Severity) -> list[Listed]:
    """Those that are open now, at least so grave, and neither acknowledged nor muted."""
    return [
        Listed(incident, store, segment)
        for segment, store in streams.items()
        for incident in (open_incidents(store, len(store) - 1) if len(store) else ())
        if incident.state == "open" and incident.rank >= SEVERITIES.index(least)
    ]


def print_lead(streams: Streams, path: Path, computed: Mapping[str | None, range] | None = None) -> None:
    """What is open now, and what has closed: lately, or in the windows that a run has `computed`."""
    if not any(len(store) and store.summary(len(store) - 1).incidents is not None for store in streams.values()):
        return
    found = list_incidents(streams)
    standing = sorted((one for one in found if one.incident.closed is None), key=_urgency, reverse=True)
    pages = [one for one in standing if one.incident.is_page]
    out.print(_open_count(pages) + (":" if pages else "."), style="bold" if pages else "green")
    for one in pages[:_MOST_OPEN]:
        _print_brief(one, reasons=_MOST_REASONS if one.incident.state == "open" else 0)
    if len(pages) > _MOST_OPEN:
        out.print(f"  … and {len(pages) - _MOST_OPEN:,} more.")
    if slight := [one.incident for one in standing if not one.incident.is_page]:
        names = in_prose([*dict.fromkeys(printable(subject_of(one)) for one in slight)])
        out.print(f"Slow, seasonal or slight changes, of which nobody is told: {names}.", style="dim")
    closed = [one for one in found if one.incident.is_page and one.incident.closed is not None]
    closed = [one for one in closed if computed is None or one.incident.closed in computed[one.segment]]
    if closed:
        latest = f", the last {_MOST_CLOSED} being" if len(closed) > _MOST_CLOSED else ""
        out.print(f"{counted(len(closed), 'incident')} closed{'' if computed is None else ' in this run'}{latest}:")
        for one in sorted(closed, key=lambda one: one.incident.closed or 0)[-_MOST_CLOSED:]:
            _print_brief(one)
    if pages or closed:
        out.print(f"More: driftscope incidents {_quoted(path)} [ID]", style="dim")
    out.print()


def print_reminder(streams: Streams) -> None:
    """One line for the end of a listing that has pushed the incidents off the screen."""
    if pages := unattended(streams, "warning"):
        worst = max(pages, key=_urgency)
        rest = f" And {len(pages) - 1:,} more." if len(pages) > 1 else ""
        out.print(Text.assemble("Open now (", _severity(worst.incident), f"): {worst.title}{rest}"))


def print_listing(found: Sequence[Listed], streams: Streams, only_open: bool) -> None:
    """The closed ones, and then the open ones with the most urgent last, where a terminal leaves the eye."""
    closed = [one for one in found if one.incident.closed is not None]
    standing = sorted((one for one in found if one.incident.closed is None), key=_urgency)
    for title, group in (("Closed:", closed), ("Open:", standing)):
        if group:
            out.print(title, style="bold")
            for one in group:
                _print_brief(one, with_figures=one.incident.is_page)
    stores = streams.values()
    if not any("drift" in store.settings.stages for store in stores):
        out.print("This store has no incidents, since its --stages leaves out drift.")
    elif any(map(len, stores)) and all(ids is None for store in stores for ids in store.measure("incidents")):
        out.print("These windows are from a release without incidents. They are found from the next new window on.")
    else:
        pages = [one for one in standing if one.incident.is_page]
        slight = f" Slow, seasonal or slight: {len(standing) - len(pages):,}." if len(standing) > len(pages) else ""
        out.print(f"{_open_count(pages)}.{slight}" + ("" if only_open else f" Closed: {len(closed):,}."))


def print_in_full(listed: Listed, path: Path) -> None:
    incident = listed.incident
    _print_brief(listed, reasons=len(incident.reasons))
    examples = f"rows {', '.join(map(str, incident.examples))}" if incident.examples else ""
    began = None if incident.began is None else f"row {incident.began:,}"
    facts = {
        "Kind": f"{incident.kind}: {incident.diagnosis.replace('-', ' ')}",
        plural(len(incident.columns), "Column"): ", ".join(incident.columns) * (incident.diagnosis != "performance"),
        "Where": " and ".join(f"{name} is {shown(value)}" for name, value in (incident.where or {}).items()),
        "Began": ", ".join(filter(None, [began, (incident.began_time or "").replace("T", " ")])),
        "Touched": incident.share and f"{percent(incident.share)} of the rows of window {incident.opened}",
        "Examples": None if any(examples in reason for reason in incident.reasons) else examples,
    }
    for name, value in facts.items():
        if value:
            print_hanging(Text(f"  {name}", "bold"), Text(printable(value)), _INDENT)
    _print_impact(incident)
    if incident.closed is None and incident.is_page:
        actions = {"open": "acknowledge", "acknowledged": "mute", "muted": "unmute"}[incident.state], "accept"
        meanings = {
            "acknowledge": "If someone is on it",
            "mute": "To hear no more of it",
            "unmute": "To hear of it again",
            "accept": "If this is the new normal",
        }
        for action in actions:
            command = f"driftscope decide {_quoted(path)} {action} --incident {_quoted(incident.id)}"
            segment = "" if listed.segment is None else f" --segment {_quoted(listed.segment)}"
            out.print(f"{meanings[action]}: {command}{segment}", style="dim")


def _print_impact(incident: Incident) -> None:
    """Its figures. The title and the reasons have the sentences."""
    if (impact := impact_of(incident)) is None:
        return
    found = changes(impact)
    lead = f"{whose(impact)}: {effect_text(impact)}" + f", in {rows_of(incident)}" * bool(found)
    print_hanging(Text("  Impact", "bold"), Text(printable(lead)), _INDENT)
    width = max((len(heading(name)) for name in found), default=0)
    if found:
        out.print(f"{'':{_INDENT + width}}{'Usual':>10}{'During':>10}", style="dim")
    for name, change in found.items():
        usual, now = exact_text(name, change["usual"]), exact_text(name, change["now"])
        out.print(f"{'':{_INDENT}}{heading(name):{width}} {usual:>9} {now:>9}")


def _print_brief(listed: Listed, reasons: int = 0, with_figures: bool = False) -> None:
    incident = listed.incident
    print_hanging(Text.assemble("  ", _severity(incident)), Text(listed.title), _INDENT)
    for reason in incident.reasons[:reasons]:
        print_hanging(Text("-".rjust(_INDENT + 1)), Text(printable(reason)), _INDENT + 2)
    if with_figures and (figures := figures_sentence(incident)):
        print_hanging(Text(), Text(printable(figures)), _INDENT)
    print_hanging(Text(), Text(f"{printable(incident.id)}: {listed.course}", "dim"), _INDENT)


def _severity(incident: Incident) -> Text:
    """Only what still needs someone has a colour."""
    return Text(incident.severity, STYLES[incident.severity] if incident.state == "open" else "dim")


def _open_count(pages: Sequence[Listed]) -> str:
    if not pages:
        return "No incident is open"
    return f"{counted(len(pages), 'incident')} {'is' if len(pages) == 1 else 'are'} open"


def _urgency(listed: Listed) -> tuple[bool, bool, int, float, int]:
    incident, impact = listed.incident, impact_of(listed.incident)
    return incident.is_page, incident.state == "open", incident.rank, impact["loss"] if impact else 0, incident.opened


def _quoted(text: object) -> str:
    return printable(shlex.quote(str(text)))
