"""Lines for single columns on the drift chart: their own degree, or their value."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc
from bokeh.models import CheckboxGroup, ColumnDataSource, DataRange1d, LinearAxis, RadioButtonGroup

from ....core.arrays import Floats
from ...state import ViewerState
from ...theme.colours import CATEGORICAL
from ...theme.parts import controls, legend_css
from ...theme.text import label, shorten
from ...view import View
from .chart import DriftChart, numbers

if TYPE_CHECKING:
    from ....core.store.reader import Store

COLOURS = CATEGORICAL[1:]
"""The first one is too like the overall degree's."""
OOD_SHARE = "share out of distribution"


def feature_series(store: "Store", field: str, position: int) -> Floats:
    """One column's entry of a list in the timeline, for every window; NaN where there is none."""
    lists = store.timeline[field]
    filled = pc.greater(pc.list_value_length(lists), position).fill_null(False)
    series = np.full(len(store), np.nan)
    series[filled.to_numpy()] = pc.list_element(lists.filter(filled), position).to_numpy()
    return series


class FeatureLines(View):
    """Only the lines that are switched on are sent to the browser."""

    def __init__(self, state: ViewerState, drift: DriftChart) -> None:
        super().__init__(state)
        self.drift = drift
        self.columns = list(state.store.monitored)
        self.names = self.columns + [OOD_SHARE] * bool(np.isfinite(numbers(state.store, "ood_share")).any())
        self.source = ColumnDataSource({"xs": [], "ys": [], "colour": [], "column": []}, name="feature-lines")
        self.switches = CheckboxGroup(
            labels=[shorten(name, 32) for name in self.names],
            inline=True,
            name="feature-switches",
            stylesheets=[legend_css(COLOURS)],
            styles={"flex": "1 1 300px", "max-height": "76px", "overflow-y": "auto"},
        )
        self.mode = RadioButtonGroup(labels=["Degree", "Value"], active=0, name="feature-mode")
        self.layout = controls(self.mode, self.switches, align="center")
        self.lines = drift.figure.multi_line(
            "xs", "ys", source=self.source, color="colour", line_width=1.5, level="underlay"
        )
        self.values = drift.figure.multi_line(
            "xs",
            "ys",
            source=self.source,
            color="colour",
            line_width=1.5,
            level="underlay",
            y_range_name="value",
            visible=False,
        )
        drift.figure.y_range.renderers.append(self.lines)
        drift.figure.y_range.only_visible = True
        drift.figure.extra_y_ranges["value"] = DataRange1d(renderers=[self.values], range_padding=0.4)
        self.axis = LinearAxis(y_range_name="value", visible=False, name="value-axis")
        drift.figure.add_layout(self.axis, "right")
        for widget in (self.switches, self.mode):
            widget.on_change("active", lambda attr, old, new: self._draw())

    def update(self, changed: frozenset[str]) -> None:
        if "store" in changed:
            self._draw()

    def _series(self, position: int, by_value: bool) -> Floats:
        if position == len(self.columns):
            return numbers(self.state.store, "ood_share")
        return feature_series(self.state.store, "feature_means" if by_value else "feature_degrees", position)

    def _draw(self) -> None:
        chosen, by_value = sorted(self.switches.active), self.mode.active == 1
        series = [self._series(position, by_value) for position in chosen]
        valued = [self.names[at] for at, values in zip(chosen, series, strict=True) if np.isfinite(values).any()]
        if by_value and len(valued) > 1:
            series = [_spanning_unit(values) for values in series]
        self.source.data = {
            "xs": [self.drift.line.data["x"]] * len(chosen),
            "ys": series,
            "colour": [COLOURS[position % len(COLOURS)] for position in chosen],
            "column": [self.names[position] for position in chosen],
        }
        self.lines.visible, self.values.visible = not by_value, by_value
        self.axis.visible = by_value and bool(valued)
        self.axis.axis_label = (
            label(f"Mean {valued[0]}") if len(valued) == 1 else "Mean, from lowest (0) to highest (1)"
        )
        if by_value and len(valued) < len(chosen):
            self.state.notify("Only a numeric column has a value to draw. The others have a degree.", "muted")


def _spanning_unit(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return (values - known.min()) / (np.ptp(known) or 1.0) if len(known) else values
