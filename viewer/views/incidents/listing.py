"""Incidents as a list in HTML, for the Overview tab and the report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING
from urllib.parse import urlencode

from markupsafe import Markup

from ....core.store.incident import Incident
from ...notices import unwatched
from ...theme.text import badge, count, empty, html, join, table
from ...verdict import TONES, most_pressing
from .impact import effect_cell

if TYPE_CHECKING:
    from ....core.store.reader import Store

MOST_LISTED = 100


def in_order(incidents: Sequence[Incident]) -> list[Incident]:
    """The open ones, the most pressing first, and then the closed ones from the newest back."""
    closed = sorted((one for one in incidents if one.closed is not None), key=lambda one: -one.opened)
    return [*most_pressing(one for one in incidents if one.closed is None), *closed]


def severity_badge(incident: Incident) -> Markup:
    return badge(incident.severity, TONES[incident.severity])


def state_of(incident: Incident) -> str:
    return "accepted" if incident.accepted else incident.state


def lasting(incident: Incident) -> str:
    """Its windows."""
    if incident.closed is None:
        return f"from {incident.opened}"
    last = incident.closed - 1
    return f"{incident.opened} to {last}" if last > incident.opened else str(incident.opened)


def incidents_html(store: "Store", incidents: Sequence[Incident], window: int, linked: bool = True) -> Markup:
    """Those that are open in `window` are marked. Slow and slight ones are folded away."""
    if notice := unwatched(store):
        return notice
    here = store.summary(window).incidents or ()
    pages, slight = (in_order([one for one in incidents if one.is_page == grave]) for grave in (True, False))
    parts = [_table(pages, here, linked) if pages else empty("No incidents", "Nothing has changed suddenly so far.")]
    if slight:
        summary = f"{count(len(slight), 'slow or slight change')}, of which nobody is told"
        parts.append(html("<details><summary>{}</summary>{}</details>", summary, _table(slight, here, linked)))
    return join(parts)


def _table(incidents: list[Incident], here: Sequence[str], linked: bool) -> Markup:
    judged = any(one.impact for one in incidents)

    def cells(one: Incident) -> list[str]:
        address = urlencode({"incident": one.id})
        title = html('<a href="?{}" data-incident="{}">{}</a>', address, one.id, one.title) if linked else one.title
        state = html("<b>open</b>") if one.state == "open" and one.is_page else state_of(one)
        marked = html('<span class="{}">{}</span>', "here" if one.id in here else "", title)
        return [severity_badge(one), marked, *[effect_cell(one)] * judged, lasting(one), state]

    # Those of the window on show must not be scrolled out of sight, however old they are.
    listed = sorted(incidents, key=lambda one: one.closed is not None and one.id not in here)[:MOST_LISTED]
    going = sum(one.closed is None for one in incidents)
    listing = table(
        ["", f"{len(incidents):,} in all, {going or 'none'} open", *["The model"] * judged, "Windows", "State"],
        map(cells, listed),
        numeric=(2, 3, 4),
    )
    more = len(incidents) - len(listed)
    rest = html('<p class="hint">And {:,} more: <code>driftscope incidents</code> lists all.</p>', more) if more else ""
    return html('<div class="incidents">{}</div>{}', listing, rest)
