"""The Overview tab."""

from ....core.errors import StoreError
from ....core.evaluation.own_score import has_own_model
from ...outcomes import watched
from ...state import ViewerState
from ...theme.parts import beside, card, div, show, stack
from ...theme.text import empty
from ...view import View
from ..incidents.listing import incidents_html
from ..own_model.panels import MetricPanel
from .heat_map import HeatMapPanel
from .tables import REASONS_HINT, columns_html, figures_html, quality_html, reasons_html
from .timeline import TimelinePanel

INCIDENTS_HINT = "Sudden changes, the open ones first. A dot marks those of the window on show. Click one to see it."
COLUMNS_HINT = (
    "The most to blame first. The p-value decides, and allows for the reference's own swings; "
    "the distances only describe, so a known season can be distant without being drift."
)


class OverviewView(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.timeline, self.heat_map = TimelinePanel(state), HeatMapPanel(state)
        self.model = MetricPanel(state, height=200) if has_own_model(state.store) else None
        self.listing = div(name="incident-list", styles={"--table-height": "215px"})
        self.incidents = card("Incidents", INCIDENTS_HINT, self.listing)
        figures, columns = div(name="figures"), div(name="columns")
        reasons = div(name="reasons")
        quality = div(name="quality", styles={"--table-height": "230px"})
        self.blocks = (
            (figures, figures_html),
            (reasons, reasons_html),
            (columns, columns_html),
            (quality, quality_html),
        )
        self.layout = stack(
            self.incidents,
            *((figures, self.model.layout, self.heat_map.layout) if self.model else (self.heat_map.layout, figures)),
            self.timeline.layout,
            beside(
                card("Against the reference", REASONS_HINT, reasons),
                card("Data quality", "Shares of this window's rows. Stuck is one value in an unbroken run.", quality),
                least=420,
            ),
            card("Columns", COLUMNS_HINT, columns),
        )

    def update(self, changed: frozenset[str]) -> None:
        state = self.state
        self.timeline.update(changed)
        if self.model:
            self.model.update(changed)
        try:
            self.heat_map.update(changed)
            if changed & {"store", "window"}:
                show(self.listing, incidents_html(state.store, list(state.incidents.values()), state.window))
        except StoreError as error:  # One damaged window must not take the Overview of all others with it.
            show(self.listing, empty("The incidents cannot be read", str(error)))
        if changed & {"store", "window"}:
            self.incidents.visible = bool(watched(state.store).any())
            for block, content in self.blocks:
                show(block, content(state.store, state.window))
