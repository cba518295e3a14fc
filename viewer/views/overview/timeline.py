"""The drift chart as a control: a click picks a window, a drag brushes a range, and chosen rows show as ticks."""

from functools import partial
from typing import Any

import numpy as np
from bokeh.events import SelectionGeometry, Tap
from bokeh.models import BoxAnnotation, BoxSelectTool, ColumnDataSource, PanTool, ResetTool, WheelZoomTool

from ....core.explain.selection import find_rows
from ...state import ViewerState
from ...theme.colours import HIGHLIGHT
from ...theme.parts import card, div, show
from ...view import View
from .chart import DriftChart, chart_key, degree_hint
from .lines import FeatureLines


class TimelinePanel(View):
    """`compact` leaves out the columns' lines, for use above another view."""

    def __init__(self, state: ViewerState, compact: bool = False) -> None:
        super().__init__(state)
        zoom = WheelZoomTool(dimensions="width", modifiers={"ctrl": True}, visible=False)
        brush = BoxSelectTool(dimensions="width", renderers=[], description="Brush windows")
        tools = [brush, PanTool(dimensions="width", description="Pan. Ctrl and the wheel zoom"), zoom, ResetTool()]
        self.drift = DriftChart(
            state.store, 125 if compact else 270, tools=tools, active_drag=brush, active_scroll=zoom
        )
        plot = self.drift.figure
        self.brush = BoxAnnotation(fill_color=HIGHLIGHT, fill_alpha=0.2, line_color=None, visible=False)
        plot.add_layout(self.brush)
        self.ticks = ColumnDataSource({"window": [], "left": [], "right": []}, name="timeline-ticks")
        plot.quad("left", "right", 0.1, 0, source=self.ticks, y_range_name="frame", color=HIGHLIGHT, line_width=2)
        plot.on_event(Tap, self._clicked)
        plot.on_event(SelectionGeometry, self._brushed)
        self.key, hint = div(), f"{degree_hint(state.store)} Click to open a window"
        self.lines = None if compact else FeatureLines(state, self.drift)
        if self.lines is None:
            self.layout = card("Drift over time", f"{hint}; drag to see a range's rows.", plot, spacing=2)
        else:
            self.layout = card(
                "Drift over time", f"{hint}; tick a column to add its line.", self.key, plot, self.lines.layout
            )

    def update(self, changed: frozenset[str]) -> None:
        state = self.state
        if "store" in changed:
            self.drift.fill(state.store)
            show(self.key, chart_key(state.store))
        if self.lines is not None:
            self.lines.update(changed)
        if changed & {"store", "window"}:
            self.drift.mark(state.window)
        if changed & {"store", "brushed"}:
            self.brush.visible = state.brushed is not None
            if state.brushed is not None:
                left, right = self.drift.positions.edges.take([state.brushed[0], state.brushed[1] + 1], mode="clip")
                self.brush.update(left=left, right=right)
        if changed & {"store", "selected", "highlighted"}:
            find = partial(find_rows, state.store, np.concatenate([state.selected, state.highlighted]), state.window)
            state.background.run("Finding the rows", lambda _: sorted(find()), self._tick, key=f"ticks {self.ticks.id}")

    def _tick(self, windows: list[int]) -> None:
        edges = self.drift.positions.edges
        shown = np.array([window for window in windows if 0 <= window < len(edges) - 1], dtype=np.int32)
        if len(shown) or len(self.ticks.data["window"]):
            self.ticks.data = {"window": shown, "left": edges[shown], "right": edges[shown + 1]}

    def _clicked(self, event: Any) -> None:
        self.state.set(window=self.drift.positions.window_at(event.x), brushed=None)

    def _brushed(self, event: Any) -> None:
        if event.final and len(self.state.store):
            first, last = sorted(self.drift.positions.window_at(event.geometry[edge]) for edge in ("x0", "x1"))
            self.state.set(brushed=(first, last))
