"""The drift line chart, as a function of the timeline."""

from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.models import (
    BoxAnnotation,
    ColumnDataSource,
    CustomJSHover,
    DataRange1d,
    HoverTool,
    Range1d,
)
from bokeh.plotting import figure
from bokeh.transform import linear_cmap
from markupsafe import Markup

from ....core.arrays import Bools, Floats
from ....core.evaluation.own_score import has_ensemble
from ...outcomes import OUTCOMES, flags, outcomes, skipped, watched
from ...theme.colours import ACCENT, ALARM, FAINT, INK, WARN
from ...theme.parts import chart
from ...theme.text import marks_key, shorten
from .positions import Positions, runs

if TYPE_CHECKING:
    from ....core.store.reader import Store

FEW_WINDOWS = 120
"""Up to this many, each window has a dot on the line."""
INCIDENT_MARKS = {"i": "▬", "o": "▬", "n": "▮"}
UNLIKE = "#b4bcc8"
"""The colour of an alarm where incidents tell of what is urgent."""


def numbers(store: "Store", name: str) -> Floats:
    """A numeric column of the timeline; NaN where it is null, or its stage is off."""
    return store.timeline[name].to_numpy().astype(float)


class DriftChart:
    """The degree of every window, with its alarms. `fill` and `mark` change data only."""

    def __init__(self, store: "Store", height: int, name: str = "timeline", **options: Any) -> None:
        self.positions = Positions.of(store)
        self.line = ColumnDataSource(name=f"{name}-line")
        self.marks = ColumnDataSource(name=f"{name}-marks")
        self.alarms = ColumnDataSource(name=f"{name}-alarms")
        self.incidents = ColumnDataSource(name=f"{name}-incidents")
        self.figure = plot = chart(
            height,
            name=name,
            x_axis_type=self.positions.axis_type,
            x_axis_label=None if self.positions.timed or height < 200 else "Window",
            y_axis_label="Drift degree",
            x_range=Range1d(0, 1),
            y_range=DataRange1d(start=0, range_padding=0.5),
            **options,
        )
        plot.yaxis.ticker.desired_num_ticks = max(height // 60, 3)
        self.positions.format_axis(plot)
        self.cursor = BoxAnnotation(
            fill_color=INK, fill_alpha=0.08, line_color=INK, line_alpha=0.45, name=f"{name}-cursor", visible=False
        )
        plot.add_layout(self.cursor)
        self.degree = plot.line("x", "degree", source=self.line, color=ACCENT, line_width=2, line_join="round")
        by_alarm = linear_cmap("alarm", [ACCENT, ALARM], 0, 1)
        self.dots = plot.scatter("x", "degree", source=self.line, color=by_alarm, size=7 if height > 200 else 5)
        plot.y_range.renderers = [self.degree]
        plot.extra_y_ranges["frame"] = Range1d(0, 1)
        self._lane = 7 / (height - 35)
        for band in (self.alarms, self.incidents):
            plot.quad(
                "left", "right", "top", "bottom", source=band, y_range_name="frame", color="colour", line_width=0.5
            )
        plot.scatter("x", "y", source=self.marks, y_range_name="frame", marker="marker", color="colour", size=7)
        self.hover = self._hover()
        plot.add_tools(self.hover)
        self.fill(store)

    def _hover(self) -> HoverTool:
        # Hovering hits a window's whole column, so that it also works where the line has a gap.
        columns = self.figure.quad(
            left="left",
            right="right",
            bottom=0,
            top=1,
            source=self.line,
            y_range_name="frame",
            fill_color=None,
            line_color=None,
        )
        score = CustomJSHover(code="return Number.isNaN(value) ? '–' : String(Number(value.toPrecision(3)))")
        start = [("From", "@left{%F %H:%M}")] if self.positions.timed else []
        tooltips = [
            ("Window", "$index"),
            *start,
            ("Rows", "@rows{0,0}"),
            ("Degree", "@degree{score}"),
            ("Verdict", "@said"),
        ]
        formatters = {"@left": "datetime", "@degree": score}
        return HoverTool(
            renderers=[columns],
            tooltips=tooltips,
            formatters=formatters,
            limit=1,
            visible=False,
            point_policy="follow_mouse",
        )

    def fill(self, store: "Store") -> None:
        self.positions = Positions.of(store)
        edges, x = self.positions.edges[: len(store) + 1], self.positions.middles[: len(store)]
        degree, letters = numbers(store, "degree").astype(np.float32), np.array(list(outcomes(store)), dtype=str)
        self.line.data = {
            "x": x,
            "left": edges[:-1],
            "right": edges[1:],
            "degree": degree,
            "rows": numbers(store, "rows").astype(np.int32),
            "alarm": ((letters == "n") | flags(store, "alarm") & ~watched(store)).astype(np.int8),
            "said": _said(store, letters.tolist()),
        }
        lane, alarms, calm = self._lane, flags(store, "alarm"), watched(store)
        self.alarms.data = _bands(
            edges, [(alarms & ~calm, ALARM, 1, lane), (alarms & calm, UNLIKE, 0.6 * lane, 0.6 * lane)]
        )
        marks = ((letter, OUTCOMES[letter]) for letter in INCIDENT_MARKS)
        self.incidents.data = _bands(
            edges, [(letters == key, one.colour, 1, 2 * lane * one.height) for key, one in marks]
        )
        kinds = np.flatnonzero(flags(store, "label_alarm")), np.flatnonzero(skipped(store))
        counts = [len(windows) for windows in kinds]
        self.marks.data = {
            "window": np.concatenate(kinds),
            "x": x[np.concatenate(kinds)],
            "y": np.repeat([1 - 2.6 * lane, 1.4 * lane], counts),
            "marker": np.repeat(["inverted_triangle", "x"], counts).tolist(),
            "colour": np.repeat([WARN, FAINT], counts).tolist(),
        }
        self.dots.visible = len(store) <= FEW_WINDOWS or bool(np.isnan(degree).mean() > 0.2)
        self.degree.glyph.line_width = 2 if len(store) <= 300 else 1
        self._span(float(self.positions.edges[0]), float(self.positions.edges[-1]))

    def _span(self, start: float, end: float) -> None:
        """Let the x axis reach from `start` to `end`, and leave it alone if the user has zoomed in."""
        axis = self.figure.x_range
        zoomed = axis.reset_end is not None and axis.end - axis.start < 0.99 * (axis.reset_end - axis.reset_start)
        axis.update(reset_start=start, reset_end=end, bounds=(start, end))
        if not zoomed:
            axis.update(start=start, end=end)

    def mark(self, window: int) -> None:
        """Shade one window."""
        if window >= 0:
            self.cursor.update(left=self.positions.edges[window], right=self.positions.edges[window + 1], visible=True)


def _bands(edges: Floats, kinds: list[tuple[Bools, str, float, float]]) -> dict[str, list[Any]]:
    """A rectangle for each run of windows. A kind has its windows, its colour, its top and its height."""
    found = [
        (first, after - 1, edges[first], edges[after], top, top - height, colour)
        for marked, colour, top, height in kinds
        for first, after in zip(*runs(marked), strict=True)
    ]
    names = ("first", "last", "left", "right", "top", "bottom", "colour")
    return {name: [band[place] for band in found] for place, name in enumerate(names)}


def _said(store: "Store", letters: list[str]) -> list[str]:
    def words(letter: str, state: str, alarm: bool | None, top: str | None) -> str:
        incident = f"{OUTCOMES[letter].meaning}; " if letter in INCIDENT_MARKS else ""
        if alarm is None:
            return incident + ("none" if state == "ok" else state.replace("_", " "))
        return incident + ("no drift" if not alarm else f"drift in {shorten(top)}" if top else "drift")

    return list(map(words, letters, *(store.measure(name) for name in ("state", "alarm", "top_feature"))))


def chart_key(store: "Store") -> Markup:
    """The meaning of the marks that this store's chart has."""
    letters, alarms, calm = outcomes(store), flags(store, "alarm"), watched(store)
    entries = [
        (True, "━", ACCENT, "drift degree"),
        *(
            (key in letters, mark, OUTCOMES[key].colour, OUTCOMES[key].meaning)
            for key, mark in reversed(INCIDENT_MARKS.items())
        ),
        ((alarms & ~calm).any(), "▬", ALARM, "drift alarm: unlike the reference"),
        ((alarms & calm).any(), "▬", UNLIKE, "unlike the reference"),
        (flags(store, "label_alarm").any(), "▼", WARN, "label alarm"),
        (skipped(store).any(), "×", FAINT, "empty or too small"),
    ]
    return marks_key(entries)


def degree_hint(store: "Store") -> str:
    rows = "the ensemble's training rows" if has_ensemble(store) else "the reference"
    return f"The higher the line, the less a window is like {rows}."


def timeline_figure(store: "Store", window: int, height: int = 260) -> figure:
    """The chart with `window` shaded. It needs no server."""
    drift = DriftChart(store, height)
    drift.mark(window)
    return drift.figure
