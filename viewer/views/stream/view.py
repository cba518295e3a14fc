"""The Stream tab."""

from ...state import ViewerState
from ...theme.parts import beside, stack
from ...view import View
from ..overview.timeline import TimelinePanel
from .columns import ColumnsPanel
from .scatter import ScatterPanel
from .selection import SelectionPanel


class StreamView(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.parts = timeline, scatter, selection, columns = (
            TimelinePanel(state, compact=True),
            ScatterPanel(state, height=460),
            SelectionPanel(state, height=400),
            ColumnsPanel(state),
        )
        self.layout = stack(timeline.layout, beside(scatter.layout, selection.layout, shares=(2, 1)), columns.layout)

    def update(self, changed: frozenset[str]) -> None:
        for part in self.parts:
            part.update(changed)
