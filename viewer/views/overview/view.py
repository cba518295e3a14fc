"""The Overview tab."""

from ...state import ViewerState
from ...theme.parts import beside, card, div, show, stack
from ...view import View
from .tables import columns_html, figures_html, quality_html, reasons_html
from .timeline import TimelinePanel

COLUMNS_HINT = (
    "The most to blame first. The p-value decides, and allows for the reference's own swings; "
    "the distances only describe, so a known season can be distant without being drift."
)


class OverviewView(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.timeline = TimelinePanel(state)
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
            figures,
            self.timeline.layout,
            beside(
                card("What changed", "This window against the reference, the largest change first.", reasons),
                card("Data quality", "Shares of this window's rows. Stuck is one value in an unbroken run.", quality),
                least=420,
            ),
            card("Columns", COLUMNS_HINT, columns),
        )

    def update(self, changed: frozenset[str]) -> None:
        self.timeline.update(changed)
        if changed & {"store", "window"}:
            for block, content in self.blocks:
                show(block, content(self.state.store, self.state.window))
