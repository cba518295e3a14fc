"""The scatterplot matrix, tinted by Pearson's correlation (Fujiwara et al., section 4). It is a single figure."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from bokeh.models import ColumnDataSource, LassoSelectTool, Range1d
from bokeh.palettes import PiYG11, interp_palette
from bokeh.transform import linear_cmap

from ....core.arrays import Bools, Floats, Ints
from ....core.explain.selection import inside
from ....core.explain.values import correlation
from ...theme.colours import INK, LINE, MUTED
from ...theme.parts import FONT, chart
from ...theme.text import label, number
from .axes import Axis, Frame

MARGIN = 0.09
DOT_STYLE = {"fill_color": "colour", "fill_alpha": "alpha", "marker": "marker", "size": "size"}
TINTS = interp_palette(PiYG11[::-1][2:-2], 41)


class ScatterMatrix:
    """The cell in column i and row j, counted from the top left, is the unit square from (i, -j - 1) to (i + 1, -j)."""

    def __init__(self, height: int) -> None:
        lasso = LassoSelectTool(renderers=[], description="Lasso")
        self.plot = plot = chart(
            height, name="matrix", tools=[lasso], active_drag=lasso, x_range=Range1d(0, 1), y_range=Range1d(-1, 0)
        )
        plot.axis.visible = plot.grid.visible = False
        self.cells = ColumnDataSource({"x": [], "y": [], "r": []}, name="matrix-cells")
        self.points = ColumnDataSource({key: [] for key in ("x", "y", *DOT_STYLE.values())}, name="matrix-points")
        self.words = ColumnDataSource({"x": [], "y": [], "text": [], "colour": [], "size": []}, name="matrix-words")
        tint = linear_cmap("r", TINTS, -1, 1, nan_color="white")
        plot.rect(
            "x", "y", 0.97, 0.97, source=self.cells, fill_color=tint, fill_alpha=0.5, line_color=LINE, border_radius=4
        )
        plot.scatter("x", "y", source=self.points, line_color=None, **DOT_STYLE)
        centred = {"text_align": "center", "text_baseline": "middle", "text_font": {"value": FONT}}
        plot.text("x", "y", "text", source=self.words, text_color="colour", text_font_size="size", **centred)
        self.axes: list[Axis] = []

    def _panels(self, rows: Ints | slice) -> Iterator[tuple[Floats, Floats]]:
        """The places of some rows in each cell under the diagonal."""
        for (i, across), (j, up) in combinations(enumerate(self.axes), 2):
            x, y = (MARGIN + (1 - 2 * MARGIN) * axis.unit(axis.values[rows]) for axis in (across, up))
            yield i + x, -j - 1 + y

    def show(self, frame: Frame, names: Sequence[str], selected: Ints) -> None:
        self.axes = axes = [frame.axes[name].tight() for name in names]
        self.plot.x_range.end, self.plot.y_range.start = max(len(axes), 1), -max(len(axes), 1)
        words, cells = [], []
        for i, axis in enumerate(axes):
            span = "categories" if axis.categories else f"{number(axis.low)} to {number(axis.high)}"
            words.append((i + 0.5, -i - 0.42, label(axis.name, 76 // len(axes)), INK, "11px"))
            words.append((i + 0.5, -i - 0.64, span, MUTED, "10px"))
        for (i, across), (j, up) in combinations(enumerate(axes), 2):
            ordered = all(len(axis.categories or ()) <= 2 for axis in (across, up))
            r = correlation(across.values[frame.counted], up.values[frame.counted]) if ordered else np.nan
            cells += [(i + 0.5, -j - 0.5, r), (j + 0.5, -i - 0.5, r)]
            words.append((j + 0.5, -i - 0.5, "–" if np.isnan(r) else f"{r:+.2f}", INK, "14px"))
        for source, lines in ((self.cells, cells), (self.words, words)):
            source.data = {name: [line[part] for line in lines] for part, name in enumerate(source.data)}

        panels = list(self._panels(frame.drawn))
        style = frame.style(selected, 0.8)
        places = np.concatenate([np.empty((2, 0)), *panels], axis=1).astype(np.float32)
        size = np.interp(len(frame.drawn), [30, 600], [5, 2.5])
        style["size"] = np.where(style["grouped"], 2 * size, size).astype(np.float32)
        style["marker"] = np.where(style["grouped"], "star", "circle").tolist()
        numbers = {name: np.tile(style[name], len(panels)) for name in ("row", "alpha", "selected", "size")}
        looks = {name: style[name] * len(panels) for name in ("colour", "marker")}
        self.points.data = {"x": places[0], "y": places[1], **numbers, **looks}

    def crossing(self, polygon: Floats, count: int) -> Bools:
        """The rows that have a point inside a shape."""
        hits = np.zeros(count, dtype=bool)
        for x, y in self._panels(slice(None)):
            hits |= inside(x, y, polygon)
        return hits
