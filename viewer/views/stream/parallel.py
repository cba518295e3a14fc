"""Parallel coordinates (Fujiwara et al., section 4)."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from bokeh.models import BoxSelectTool, ColumnDataSource, LassoSelectTool, Range1d

from ....core.arrays import Bools, Floats, Ints
from ...theme.colours import ACCENT, FAINT, INK, MUTED
from ...theme.parts import FONT, chart
from ...theme.text import label, number
from .axes import Axis, Frame

MISSING_AT = -0.09
NAMES_AT = -0.14
TICK_CLEARANCE = 0.035
LASSO_STEPS = 24


class ParallelCoordinates:
    """One axis a column, at x = 0, 1, ...; heights run from 0 to 1, with missing values just below."""

    def __init__(self, height: int) -> None:
        box = BoxSelectTool(renderers=[], description="Brush an axis")
        tools = [box, LassoSelectTool(renderers=[], description="Lasso lines")]
        self.plot = plot = chart(
            height, name="parallel", tools=tools, active_drag=box, x_range=Range1d(0, 1), y_range=Range1d(-0.25, 1.07)
        )
        plot.axis.visible = plot.grid.visible = False
        self.reference = ColumnDataSource(_segments([]))
        self.lines = ColumnDataSource(
            {key: [] for key in ("xs", "ys", "colour", "alpha", "width")}, name="parallel-lines"
        )
        self.names = ColumnDataSource({"x": [], "y": [], "text": [], "colour": []}, name="parallel-names")
        self.ticks = ColumnDataSource({"x": [], "y": [], "text": []})
        plot.segment("x0", "y0", "x1", "y1", source=self.reference, color=FAINT, alpha=0.16)
        plot.multi_line("xs", "ys", source=self.lines, color="colour", alpha="alpha", line_width="width")
        plot.segment("x", 0, "x", 1, source=self.names, color=MUTED)
        font = {"text_font": {"value": FONT}, "text_font_size": "11px"}
        plot.text(
            "x", "y", "text", source=self.names, text_color="colour", text_align="center", text_baseline="top", **font
        )
        backed = {"background_fill_color": "white", "padding": (2, 1), "text_baseline": "middle"}
        plot.text("x", "y", "text", source=self.ticks, x_offset=4, text_color=MUTED, **font, **backed)
        self.axes: list[Axis] = []
        self._common: tuple[float, float] | None = None

    def show(self, frame: Frame, names: Sequence[str], marked: Sequence[str], selected: Ints, common: bool) -> None:
        """With `common`, the numeric axes share one scale. The `marked` names are those in the matrix."""
        self.axes = axes = [frame.axes[name] for name in names]
        numeric = [axis for axis in axes if axis.categories is None]
        self._common = (min(a.low for a in numeric), max(a.high for a in numeric)) if common and numeric else None
        x = np.arange(len(axes), dtype=float)
        self.plot.x_range.update(start=-0.45, end=len(axes) - 0.35)
        self.reference.data = _segments([self._heights(axis, axis.reference) for axis in axes])
        style = frame.style(selected, float(np.interp(len(frame.drawn), [30, 600], [0.75, 0.22])))
        style["width"] = np.where(style["grouped"], 1.9, 1.3)
        self.lines.data = {**_polylines([self._heights(axis, axis.values[frame.drawn]) for axis in axes]), **style}
        self.names.data = {
            "x": x,
            "y": NAMES_AT - 0.055 * (x % 2) * (len(axes) > 5),
            "text": [label(name, max(190 // max(len(axes), 1), 8)) for name in names],
            "colour": [ACCENT if name in marked else INK for name in names],
        }
        ticks = [(at, *tick) for at, axis in enumerate(axes) for tick in self._ticks(axis)]
        self.ticks.data = {name: [tick[part] for tick in ticks] for part, name in enumerate(("x", "y", "text"))}

    def _heights(self, axis: Axis, values: Floats) -> Floats:
        if self._common is None or axis.categories is not None:
            heights = axis.unit(values)
        else:
            heights = (values - self._common[0]) / (self._common[1] - self._common[0] or 1.0)
        return np.nan_to_num(heights, nan=MISSING_AT)

    def _ticks(self, axis: Axis) -> list[tuple[float, str]]:
        ticks = list(axis.ticks())
        if self._common is not None and axis.categories is None:
            ticks = [(value, number(value, 4)) for value in self._common]
        if np.isnan(axis.values).any():
            ticks.append((np.nan, "missing"))
        heights = self._heights(axis, np.array([value for value, _ in ticks], dtype=float))
        heights += TICK_CLEARANCE * ((heights == 1).astype(float) - (heights == 0))  # the ends stand clear of the lines
        return [(float(height), label(text, 12)) for height, (_, text) in zip(heights, ticks, strict=True)]

    def crossing(self, polygon: Floats, count: int) -> Bools:
        """The rows whose lines pass through a shape. A shape that covers axes brushes those axes alone."""
        left, right = max(polygon[:, 0].min(), 0), min(polygon[:, 0].max(), len(self.axes) - 1)
        covered = np.arange(np.ceil(left), np.floor(right) + 1)
        hits = np.zeros(count, dtype=bool)
        heights = cache(lambda at: self._heights(self.axes[at], self.axes[at].values))
        for x in covered if len(covered) or left > right else np.linspace(left, right, LASSO_STEPS):
            a, b = heights(math.floor(x)), heights(math.ceil(x))
            y = a + (b - a) * (x % 1)
            for low, high in _spans_at(polygon, x):
                hits |= (y >= low) & (y <= high)
        return hits


def _spans_at(polygon: Floats, x: float) -> Floats:
    """The stretches of a vertical line that lie inside a polygon, as (low, high)."""
    (x0, y0), (x1, y1) = polygon.T, np.roll(polygon, -1, axis=0).T
    crossed = (x0 > x) != (x1 > x)
    return np.sort(y0[crossed] + (x - x0[crossed]) * (y1 - y0)[crossed] / (x1 - x0)[crossed]).reshape(-1, 2)


def _polylines(heights: list[Floats]) -> dict[str, list[list[float]]]:
    ys = np.column_stack(heights).round(4).tolist() if heights else []
    return {"xs": [list(range(len(heights)))] * len(ys), "ys": ys}


def _segments(heights: list[Floats]) -> dict[str, Floats]:
    """Lines of one colour as flat arrays, which are far cheaper to send than a list for each line."""
    ys = np.array(heights or [np.empty(0)], dtype=np.float32)
    xs = np.indices(ys.shape, dtype=np.float32)[0]
    return {"x0": xs[:-1].ravel(), "y0": ys[:-1].ravel(), "x1": xs[1:].ravel(), "y1": ys[1:].ravel()}
