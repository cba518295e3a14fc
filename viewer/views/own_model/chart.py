"""One metric of the user's model over all windows: measured, estimated, and in the reference."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from bokeh.models import (
    BasicTickFormatter,
    BoxAnnotation,
    ColumnDataSource,
    HoverTool,
    NumeralTickFormatter,
    Range1d,
    Span,
    TickFormatter,
)
from markupsafe import Markup

from ....core.arrays import Bools, Floats
from ....core.evaluation.impact_words import costs_the_model
from ....core.evaluation.metric_series import MetricSeries, smoothing_span
from ....core.evaluation.own_score import exact_text, heading, interval_text, is_percentage, reference_name
from ....core.performance.metric_names import LOSSES
from ....core.store.incident import Incident
from ....core.store.model_measures import Figure
from ....core.windows.window import REFERENCE
from ...outcomes import flags
from ...theme.colours import ALARM, ESTIMATE, FAINT, INK, LINE, MUTED, OWN_MODEL, WARN
from ...theme.parts import chart
from ...theme.text import MISSING, marks_key
from ..overview.chart import numbers
from ..overview.positions import Positions, runs

if TYPE_CHECKING:
    from ....core.store.reader import Store

LEAST_REACH = 0.04
"""The y axis spans at least this part of the metric's size, lest a trifle look like a fall."""
MARGIN = 0.16
"""Above and below the lines, for the marks of incidents and the share of labels."""


class MetricChart:
    """`fill` and `mark` change data only. It needs no server."""

    def __init__(self, store: "Store", height: int, name: str = "own-metric") -> None:
        self.positions = Positions.of(store)
        self.key = Markup()
        """The meaning of the marks that were drawn."""
        self.scores, self.doubts, self.alarms, self.incidents = (
            ColumnDataSource(name=f"{name}-{part}") for part in ("scores", "doubts", "alarms", "incidents")
        )
        self.figure = plot = chart(
            height,
            name=name,
            x_axis_type=self.positions.axis_type,
            x_axis_label=None if self.positions.timed else "Window",
            x_range=Range1d(0, 1),
            y_range=Range1d(0, 1),
        )
        self.positions.format_axis(plot)
        plot.yaxis.ticker.desired_num_ticks = 5
        plot.extra_y_ranges.update(frame=Range1d(0, 1), coverage=Range1d(0, 14))
        self.cursor = BoxAnnotation(fill_color=INK, fill_alpha=0.08, line_color=INK, line_alpha=0.45, visible=False)
        self.usual = Span(dimension="width", line_color=MUTED, line_dash="dotted", line_width=1.5, name=f"{name}-usual")
        plot.add_layout(self.cursor)
        plot.add_layout(self.usual)
        scores = self.scores
        self.coverage = plot.quad("left", "right", "coverage", 0, source=scores, y_range_name="coverage", color=LINE)
        plot.quad(
            "left", "right", "estimated_high", "estimated_low", source=scores, color=ESTIMATE, alpha=0.2, line_width=0
        )
        plot.line("x", "estimated_mean", source=scores, color=ESTIMATE, line_width=2, line_dash="dashed")
        self.whiskers = plot.segment(
            "x", "measured_low", "x", "measured_high", source=scores, color=OWN_MODEL, alpha=0.5
        )
        plot.line("x", "measured_mean", source=scores, color=OWN_MODEL, line_width=2, line_join="round")
        self.dots = plot.scatter("x", "measured", source=scores, color=OWN_MODEL, line_alpha=0)
        plot.scatter("x", "y", source=self.doubts, marker="x", color=WARN, size=8, line_width=2)
        plot.quad("left", "right", 1, 0.97, source=self.incidents, y_range_name="frame", color=ALARM)
        plot.scatter(
            "x", 0.93, source=self.alarms, y_range_name="frame", marker="inverted_triangle", color=WARN, size=8
        )
        columns = plot.quad("left", "right", 1, 0, source=scores, y_range_name="frame", color=None)
        self.hover = HoverTool(renderers=[columns], limit=1, point_policy="follow_mouse")
        plot.add_tools(self.hover)

    def fill(self, store: "Store", metric: str, incidents: Iterable[Incident] = ()) -> None:
        self.positions = Positions.of(store)
        edges, x, span = (
            self.positions.edges[: len(store) + 1],
            self.positions.middles[: len(store)],
            smoothing_span(store),
        )
        sides = {"measured": MetricSeries.of(store, metric), "estimated": MetricSeries.of(store, metric, True)}
        coverage, drawn = numbers(store, "label_coverage"), dict[str, Floats]()
        for side, series in sides.items():
            mean = series.smoothed(span)
            bounds = series if side == "measured" else mean
            drawn |= {side: series.value, f"{side}_mean": mean.value}
            drawn |= {f"{side}_low": bounds.low, f"{side}_high": bounds.high}
        texts = {f"{side}_text": _texts(metric, series) for side, series in sides.items()}
        self.scores.data = {"x": x, "left": edges[:-1], "right": edges[1:], "coverage": coverage} | drawn | texts
        doubted = store.timeline["model_estimate_doubt"].is_valid().to_numpy() & sides["estimated"].is_known
        self.doubts.data = {"x": x[doubted], "y": drawn["estimated_mean"][doubted]}
        first, after = runs(_hurt(store, incidents))
        self.incidents.data = {"left": edges[first], "right": edges[after]}
        self.alarms.data = {"x": x[flags(store, "label_alarm")]}

        usual = store.summary(REFERENCE).figure(metric)
        self.usual.update(location=usual.value if usual else None, visible=usual is not None)
        self.coverage.visible, self.whiskers.visible = bool((coverage < 1).any() and (coverage > 0).any()), span == 1
        self.dots.glyph.update(size=6 if span == 1 else 3, fill_alpha=1 if span == 1 else 0.35)
        hidden = () if span == 1 else ("measured_low", "measured_high", "estimated")
        self._frame(metric, [values for name, values in drawn.items() if name not in hidden], usual)
        known = [side for side, series in sides.items() if series.is_known.any()]
        tooltips = [("Window", "$index"), *((side.capitalize(), f"@{side}_text") for side in known)]
        self.hover.tooltips = tooltips + [("Labelled", "@coverage{0%}")] * self.coverage.visible
        measured = (
            "measured, with 95% intervals" if span == 1 else f"measured: the mean of {span} windows, and each one"
        )
        self.key = marks_key(
            [
                ("measured" in known, "━", OWN_MODEL, measured),
                ("estimated" in known, "– –", ESTIMATE, "estimated without labels, with its 95% band"),
                (doubted.any(), "✕", WARN, "estimate in doubt"),
                (
                    usual is not None,
                    "· · ·",
                    MUTED,
                    f"{reference_name(store)}: {usual and exact_text(metric, usual.value)}",
                ),
                (len(first) > 0, "▬", ALARM, "incident that hurts it"),
                (len(self.alarms.data["x"]) > 0, "▼", WARN, "label alarm"),
                (self.coverage.visible, "▂", FAINT, "share of rows with a label"),
            ]
        )

    def _frame(self, metric: str, drawn: list[Floats], usual: Figure | None) -> None:
        values = np.concatenate([*drawn, [usual.value] if usual else []])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        reach = max(high - low, LEAST_REACH * high) or 1.0
        middle, half = (low + high) / 2, (0.5 + MARGIN) * reach
        plot = self.figure
        plot.y_range.update(start=middle - half, end=middle + half)
        plot.x_range.update(start=self.positions.edges[0], end=self.positions.edges[-1])
        plot.yaxis.axis_label = heading(metric)
        plot.yaxis.bounds = plot.ygrid.bounds = (0, middle + half if metric in LOSSES else 1)
        plot.yaxis.formatter = metric_formatter(metric)

    def mark(self, window: int) -> None:
        """Shade one window."""
        if window >= 0:
            self.cursor.update(left=self.positions.edges[window], right=self.positions.edges[window + 1], visible=True)


def metric_formatter(metric: str) -> TickFormatter:
    return NumeralTickFormatter(format="0[.]0%") if is_percentage(metric) else BasicTickFormatter()


def _texts(metric: str, series: MetricSeries) -> list[str]:
    def text(value: float, low: float, high: float) -> str:
        if np.isnan(value):
            return MISSING
        interval = "" if np.isnan(low + high) else f" ({interval_text(metric, Figure(value, low, high))})"
        return exact_text(metric, value) + interval

    return list(map(text, series.value, series.low, series.high))


def _hurt(store: "Store", incidents: Iterable[Incident]) -> Bools:
    """The windows in which an incident was open that cost the model."""
    names = {one.id for one in incidents if costs_the_model(one)}
    return np.array([not names.isdisjoint(standing or ()) for standing in store.measure("incidents")], dtype=bool)
