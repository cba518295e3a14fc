"""The Incidents tab."""

from bokeh.models import Column, Select

from ....core.store.incident import Incident
from ...notices import unwatched
from ...state import ViewerState
from ...theme.parts import CARD, div, show, stack
from ...theme.text import empty, html, shorten
from ...verdict import most_pressing
from ...view import View
from .actions import ActionsPanel
from .evidence import EvidencePanel
from .facts import evidence_html, figures_html, heading_html
from .impact import TITLE, impact_html
from .listing import MOST_LISTED, in_order, state_of

NONE = empty("No incidents", "Nothing has changed suddenly so far. An incident gets its page here when it opens.")


class IncidentsView(View):
    """It shows an incident as it is known now, whichever of its windows is on show."""

    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.shown: Incident | None = None
        self.choice = Select(sizing_mode="stretch_width", max_width=900, name="incident-choice")
        self.heading, self.reasons = div(name="incident-heading"), div(name="incident-reasons")
        self.figures, self.notice = div(name="incident-figures"), div(name="incident-notice", visible=False)
        self.actions, self.evidence = ActionsPanel(state), EvidencePanel(state)
        top = Column(
            self.heading, self.reasons, self.actions.layout, sizing_mode="stretch_width", spacing=10, styles=CARD
        )
        self.impact = div(name="incident-impact")
        self.cost = Column(
            div(html("<h2>{}</h2>", TITLE)), self.impact, sizing_mode="stretch_width", spacing=6, styles=CARD
        )
        self.body = stack(self.choice, top, self.figures, self.cost, self.evidence.layout)
        self.layout = stack(self.notice, self.body)
        self.choice.on_change(
            "value", lambda attr, old, new: None if new == state.incident else state.open_incident(new)
        )

    def update(self, changed: frozenset[str]) -> None:
        state = self.state
        if not changed & {"store", "window", "incident"}:
            return
        incident = self._wanted(moved=not changed & {"store", "incident"})
        self.notice.visible, self.body.visible = incident is None, incident is not None
        state.set(incident=None if incident is None else incident.id)
        if incident is None:
            self.shown = None
            return show(self.notice, unwatched(state.store) or NONE)
        if incident != self.shown or "store" in changed:
            self.shown = incident
            self._offer(incident)
            show(self.heading, heading_html(incident))
            show(self.reasons, evidence_html(incident))
            self.reasons.visible = bool(self.reasons.text)
            show(self.figures, figures_html(incident, len(state.store) - 1))
            show(self.impact, impact_html(incident))
            self.cost.visible = bool(self.impact.text)
            self.actions.show(incident)
            self.evidence.load(incident)
        self.evidence.mark()

    def _wanted(self, moved: bool) -> Incident | None:
        """The one that was asked for; but a move to a window that has news, or only other incidents, shows those."""
        state, known = self.state, self.state.incidents
        asked, line = known.get(state.incident or ""), state.summary
        if state.incident is not None and asked is None:
            state.notify(f"This store has no incident {shorten(state.incident)}.", "warn")
        here = most_pressing(known[name] for name in line.incidents or () if name in known)
        pages = [one for one in here if one.is_page]
        news = [one for one in pages if one.id in (line.new_incidents or ())]
        if asked is not None and (not moved or asked in (news or here) or not pages):
            return asked
        earlier = [one for one in known.values() if one.is_page and one.opened <= state.window]
        return next(iter([*news, *pages, *earlier[-1:], *here, *in_order(list(known.values()))]), None)

    def _offer(self, chosen: Incident) -> None:
        def option(one: Incident) -> tuple[str, str]:
            return one.id, f"Window {one.opened} · {one.severity}, {state_of(one)} · {shorten(one.title, 110)}"

        ordered, options = in_order(list(self.state.incidents.values())), {}
        for name, grave in (("Incidents", True), ("Slow or slight changes", False)):
            group = enumerate(one for one in ordered if one.is_page == grave)
            if listed := [option(one) for place, one in group if place < 5 * MOST_LISTED or one == chosen]:
                options[name] = listed
        self.choice.update(options=options, value=chosen.id, visible=len(ordered) > 1)
