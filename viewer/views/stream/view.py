"""The Stream tab."""

from ...state import ViewerState
from ...theme.parts import beside, stack
from ...view import View
from ..overview.timeline import TimelinePanel
from .columns import ColumnsPanel
from .groups import GroupsPanel, GroupStrips
from .scatter import ScatterPanel
from .selection import SelectionPanel


class StreamView(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        timeline, scatter = TimelinePanel(state, compact=True), ScatterPanel(state, height=460)
        selection, groups, columns = SelectionPanel(state, height=400), GroupsPanel(state), ColumnsPanel(state)
        self.parts = timeline, GroupStrips(state, timeline.drift), scatter, selection, groups, columns
        middle = beside(scatter.layout, selection.layout, shares=(2, 1))
        self.layout = stack(timeline.layout, middle, groups.layout, columns.layout)

    def update(self, changed: frozenset[str]) -> None:
        for part in self.parts:
            part.update(changed)
