"""Parallel histograms through time: a lane for each column, and in it a histogram for each window."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bokeh.models import FixedTicker, HoverTool, Range1d

from ....core.arrays import Floats, Ints
from ....core.explain.changes.findings import Findings
from ....core.explain.through_time import Histograms
from ...theme.colours import ALARM, FAINT, INK, LINE, MUTED, WARN
from ...theme.parts import chart
from ...theme.text import number, shorten
from .canvas import refill, source, write
from .drawing import Drawing, window_starts

LANE_HEIGHTS = ((1, 6), (240, 125))
"""From one column to many, in pixels."""
SMALL_LANE = 0.62
"""The height of the lanes for the windows' rows and the SVM's window, in lanes."""
TOP, BOTTOM = 0.24, 0.92
"""Where the bins lie within a lane, from its top."""
MOST_TICKS = 10


class HistogramFigure:
    def __init__(self) -> None:
        self.bars = source("time-bars", "x y width height colour")
        self.means = source("time-means", "x y column group window rows mean text colour")
        self.paths = source("time-paths", "xs ys colour dash")
        self.wild = source("time-wild", "x y marker text")
        self.titles, self.scale = source("time-titles", "x y text"), source("time-scale", "x y text")
        self.grid = source("time-grid", "y")
        self.rules = source("time-rules", "y")
        self.sizes = source("time-sizes", "x top bottom rows window colour")
        self.svm = source("time-svm", "x y size")
        self.changes = source("time-changes", "x left right")
        self.cursor = source("time-cursor", "left right")
        self.plot = plot = chart(
            200, name="time-plot", x_range=Range1d(0, 1), y_range=Range1d(1, 0), min_border_right=30
        )
        plot.yaxis.visible = plot.grid.visible = False
        plot.quad("left", "right", 99, -1, source=self.cursor, color=INK, alpha=0.07, line_color=None)
        plot.hspan("y", source=self.rules, color=LINE)
        plot.quad("left", "right", 99, -1, source=self.changes, color=WARN, alpha=0.12, line_color=None)
        plot.segment(0, "y", 999, "y", source=self.grid, color=LINE)
        plot.rect("x", "y", "width", "height", source=self.bars, color="colour", alpha=0.38, line_color=None)
        plot.vspan("x", source=self.changes, color=ALARM, line_dash="dashed", line_width=1.5)
        plot.multi_line("xs", "ys", source=self.paths, color="colour", line_width=2, line_dash="dash")
        means = plot.scatter("x", "y", source=self.means, color="colour", line_color="white", size=7)
        wild = plot.scatter("x", "y", marker="marker", source=self.wild, color=MUTED, size=6)
        sizes = plot.vbar("x", 0.7, "top", "bottom", source=self.sizes, color="colour", alpha=0.7, line_width=1)
        svm = plot.line("x", "y", source=self.svm, color=INK, line_width=1.3)
        write(plot, self.titles, 12, text_color=INK, background_fill_color="white", background_fill_alpha=0.8)
        write(plot, self.scale, 10, text_align="right", x_offset=-4)
        tooltips = [
            ("Column", "@column"),
            ("From", "@window"),
            ("Of", "@group"),
            ("Rows", "@rows{0,0}"),
            ("Mean", "@text"),
        ]
        plot.add_tools(
            HoverTool(renderers=[means], tooltips=tooltips, limit=1),
            HoverTool(renderers=[wild], tooltips=[("Off the plot", "@text")]),
            HoverTool(renderers=[sizes], tooltips=[("From", "@window"), ("Rows", "@rows{0,0}")]),
            HoverTool(renderers=[svm], tooltips=[("SVM window", "@size{0,0} rows")], limit=1),
        )

    def fill(self, drawing: Drawing) -> None:
        through, lanes = drawing.through, list(enumerate(drawing.histograms))
        starts = window_starts(through)
        refill(self.bars, (bar for lane, one in lanes for bar in _bars(lane, one, drawing.groups)))
        refill(self.means, (mean for lane, one in lanes for mean in _means(lane, one, drawing.groups, starts)))
        refill(self.paths, (path for lane, one in lanes for path in _paths(lane, one, drawing.groups)))
        refill(self.wild, (mark for lane, one in lanes for mark in _wild(lane, one)))
        titles = [(lane, _title(one)) for lane, one in lanes]
        scale = [tick for lane, one in lanes for tick in _scale(lane, one)]
        refill(self.grid, ((y,) for y, _ in scale))
        depth = self._fill_small_lanes(drawing, starts, titles, scale)
        margin = 0.06 * len(through)
        refill(self.titles, ((-margin, top + 0.11, text) for top, text in titles))
        refill(self.scale, ((0, y, text) for y, text in scale))
        refill(self.rules, ((float(top),) for top, _ in titles))
        self.plot.x_range.update(start=-margin, end=len(through))
        self.plot.y_range.update(start=depth, end=0)
        self.plot.height = round(np.interp(len(lanes), *LANE_HEIGHTS) * depth) + 45
        ticks = dict(list(enumerate(starts))[:: -(-len(starts) // MOST_TICKS)])
        self.plot.xaxis.update(ticker=FixedTicker(ticks=list(ticks)), major_label_overrides=ticks)
        self.plot.xaxis.axis_label = "Start of the window" + ("" if through.firsts[0].time else " (row)")

    def _fill_small_lanes(self, drawing: Drawing, starts: list[str], titles: list[Any], scale: list[Any]) -> float:
        """Under the columns: each window's rows, where they are periods, and the adaptive SVM's window."""
        depth = float(len(drawing.histograms))

        def lane(title: str, values: Ints) -> Floats:
            nonlocal depth
            top, bottom, most = depth + TOP, depth + SMALL_LANE - 0.06, max(values.max(), 1)
            titles.append((depth, title))
            scale.extend([(top + 0.03, f"{most:,}"), (bottom - 0.02, "0")])
            depth += SMALL_LANE
            return bottom - (bottom - top) * values / most

        sizes, svm = [], []
        if drawing.through.framing.times() is not None:
            rows = np.diff(drawing.through.bounds).ravel()
            scarce = rows < 0.5 * np.median(rows)
            tops = lane("Rows in the window" + "   ·   red where under half the usual" * bool(scarce.any()), rows)
            sizes = [
                (n + 0.5, tops[n], depth - 0.06, int(rows[n]), starts[n], ALARM if scarce[n] else FAINT)
                for n in range(len(rows))
            ]
        positions, held = drawing.svm
        if len(positions):
            heights = lane("Rows in the adaptive SVM's window: it shrinks when the labels change", held)
            svm = list(zip(drawing.x_of(positions), heights, held.tolist(), strict=True))
        refill(self.sizes, sizes)
        refill(self.svm, svm)
        return depth

    def mark_window(self, drawing: Drawing, window: int) -> None:
        """Shade one of the pipeline's windows."""
        stream = drawing.through.stream
        refill(self.cursor, [drawing.x_of(stream.span(window, window))] if 0 <= window < stream.windows else [])

    def mark_changes(self, drawing: Drawing, findings: Findings | None) -> None:
        sample = drawing.through.sample
        shown = [one for one in findings.changes if sample.start <= one.at.position < sample.stop] if findings else []
        refill(self.changes, (drawing.x_of([one.at.position, one.first.position, one.last.position]) for one in shown))


def _height(lane: int, share: Any) -> Any:
    """From a share of a column's range to the figure's y, which runs downwards."""
    return lane + BOTTOM - (BOTTOM - TOP) * share


def _middles(one: Histograms, group: int) -> Floats:
    """Classes stand side by side within their window."""
    groups, windows = one.means.shape
    return np.arange(windows) + 0.06 + 0.88 * (group + 0.5) / groups


def _mean_heights(lane: int, one: Histograms) -> Floats:
    bins = one.bins
    if bins.edges is not None:
        return _height(lane, (one.means - bins.edges[0]) / np.ptp(bins.edges))
    if bins.categorical or bins.levels is None:
        half = 0.5 / max(bins.count, 2)
        return _height(lane, half + one.means * (1 - 2 * half))
    return _height(lane, np.interp(one.means, bins.levels, (np.arange(bins.count) + 0.5) / bins.count))


def _bars(lane: int, one: Histograms, groups: list[tuple[str, str]]) -> Iterator[tuple[Any, ...]]:
    """A bar's length is its share of the window's rows. A few tall ones, as in a window of one row, are cut short."""
    shares = (one.counts / np.maximum(one.counts.sum(axis=2, keepdims=True), 1))[..., 1:-2]
    peaks = shares.max(axis=2, initial=0)
    if not peaks.any():
        return
    widths = np.minimum(shares / np.quantile(peaks[peaks > 0], 0.8), 1) * 0.86 / len(groups)
    middles, step = [_middles(one, group) for group in range(len(groups))], 1 / one.bins.count
    for group, window, number_ in zip(*np.nonzero(widths), strict=True):
        y, height = (
            _height(lane, (number_ + 0.5) * step),
            (BOTTOM - TOP) * step * (1 if one.bins.edges is not None else 0.8),
        )
        yield middles[group][window], y, widths[group, window, number_], height, groups[group][0]


def _means(lane: int, one: Histograms, groups: list[tuple[str, str]], starts: list[str]) -> Iterator[tuple[Any, ...]]:
    heights = _mean_heights(lane, one)
    for group, (colour, name) in enumerate(groups):
        for window, x in enumerate(_middles(one, group)):
            mean, counts = one.means[group, window], one.counts[group, window]
            if np.isfinite(mean):
                text = f"{mean:.1%} {shorten(one.followed)}" if one.followed is not None else number(mean, 5)
                text += f"; {counts[-1] / counts.sum():.0%} missing" if counts[-1] else ""
                yield x, heights[group, window], one.column, name, starts[window], int(counts.sum()), mean, text, colour


def _paths(lane: int, one: Histograms, groups: list[tuple[str, str]]) -> Iterator[tuple[Floats, Floats, str, str]]:
    for group, heights in enumerate(_mean_heights(lane, one)):
        yield _middles(one, group), heights, groups[group][0], "solid" if one.followed is None else "dotted"


def _wild(lane: int, one: Histograms) -> Iterator[tuple[float, float, str, str]]:
    """Marks for windows with values beyond the bins, and for those with many missing."""
    counts = one.counts.sum(axis=0)
    marks = [(0, -0.04, "inverted_triangle"), (one.bins.size - 2, 1.04, "triangle")] if one.whole_range else []
    for window, held in enumerate(counts):
        for slot, share, marker in marks:
            if held[slot]:
                yield window + 0.5, _height(lane, share), marker, f"{held[slot]:,} {one.bins.slot_names[slot]}"
        if held[-1] > 0.1 * held.sum():
            yield window + 0.25, _height(lane, -0.04), "x", f"{held[-1]:,} of {held.sum():,} missing"


def _title(one: Histograms) -> str:
    known = one.means[np.isfinite(one.means)]
    if one.followed is not None:
        return f"{shorten(one.column, 70)}   ·   the line is the share of {shorten(one.followed, 24)}, from none to all"
    means = f"   ·   means from {number(known.min(), 4)} to {number(known.max(), 4)}" if len(known) else ""
    return shorten(one.column, 70) + means


def _scale(lane: int, one: Histograms) -> list[tuple[float, str]]:
    bins = one.bins
    if bins.edges is None:
        every = -(-bins.count // 7) or 1
        return [
            (_height(lane, (n + 0.5) / bins.count), shorten(bins.names[n], 10)) for n in range(0, bins.count, every)
        ]
    ticks = round_ticks(bins.edges[0], bins.edges[-1])
    return [(_height(lane, (tick - bins.edges[0]) / np.ptp(bins.edges)), f"{tick:z,.10g}") for tick in ticks]


def round_ticks(low: float, high: float) -> Floats:
    """Two to five round numbers within a range."""
    unit = 10 ** np.floor(np.log10((high - low) / 4))
    step = unit * next(factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) <= 5)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
