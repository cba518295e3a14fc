"""The ensemble's accuracy, or its mean absolute error, over all windows; and the user's model's, to compare."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import (
    BoxAnnotation,
    CheckboxGroup,
    ColumnDataSource,
    CustomJSHover,
    DataRange1d,
    HoverTool,
    NumeralTickFormatter,
    Range1d,
)
from markupsafe import Markup

from ....core.evaluation.metric_series import smoothing_span
from ....core.evaluation.own_score import FULL_COVERAGE
from ....core.evaluation.predictions import overall_mean, running_mean, score_name
from ....core.store.reader import Store
from ...outcomes import flags
from ...theme.colours import ACCENT, FAINT, INK, LINE, OK, OWN_MODEL, WARN
from ...theme.parts import card, chart, div, legend_css, show
from ...theme.text import empty, html, join, number, percent
from ..overview.chart import numbers
from ..overview.positions import Positions
from .panel import Panel, no_ensemble
from .workbench import Workbench

NO_SCORES = empty("The ensemble has no score yet", "It is scored once windows have labels. Add some with `--labels`.")


@dataclass(frozen=True)
class Series:
    key: str
    """Its column of the timeline, with {} for accuracy or mae."""
    title: str
    colour: str
    estimated: bool = False


SERIES = (
    Series("{}", "The ensemble", ACCENT),
    Series("baseline_{}", "Never adapted", FAINT),
    Series("model_{}", "Your model", OWN_MODEL),
    Series("estimated_{}", "The ensemble, estimated without labels", "#56b4e9", estimated=True),
)


class AccuracyPanel(Panel):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        store = self.state.store
        self.measure = score_name(store)
        self.positions = Positions.of(store)
        self.series = [series for series in SERIES if self.measure == "accuracy" or not series.estimated]
        self.offered: list[Series] = []
        self.scores = ColumnDataSource(name="accuracy-scores")
        self.alarms = ColumnDataSource(name="accuracy-alarms")
        self.tried = ColumnDataSource({"x": [], "y": [], "without": []}, name="accuracy-trial")
        self.cursor = BoxAnnotation(fill_color=INK, fill_alpha=0.08, line_color=INK, line_alpha=0.45)
        self.legend = CheckboxGroup(inline=True, name="accuracy-legend", sizing_mode="stretch_width")
        self.key = div(name="accuracy-key")
        title = "Mean absolute error" if self.measure == "mae" else "Accuracy"
        self._build_chart(title)
        hint = "Each window was predicted before its labels were seen. Click to open a window."
        self.layout = card(
            f"The ensemble's {title.lower()} over time", hint, self.legend, self.figure, self.key, spacing=4
        )
        self.legend.on_change("active", lambda attr, old, new: self._switch())

    def _build_chart(self, title: str) -> None:
        self.figure = plot = chart(
            190,
            name="accuracy",
            x_axis_type="datetime" if self.positions.timed else "linear",
            x_range=Range1d(0, 1),
            y_range=DataRange1d(only_visible=True, range_padding=0.3),
            y_axis_label=title,
        )
        plot.xgrid.visible = False
        plot.yaxis.ticker.desired_num_ticks = 4
        if self.measure == "accuracy":
            plot.yaxis.formatter = NumeralTickFormatter(format="0%")
        if not self.positions.timed:
            plot.xaxis.ticker.min_interval = 1
        plot.extra_y_ranges.update(frame=Range1d(0, 1), coverage=Range1d(0, 12))
        plot.add_layout(self.cursor)
        self.coverage = plot.quad(
            "left", "right", "coverage", 0, source=self.scores, y_range_name="coverage", color=LINE
        )
        self.renderers = {series: self._draw(series) for series in reversed(self.series)}
        plot.scatter(
            "x", 0.96, source=self.alarms, y_range_name="frame", marker="inverted_triangle", color=WARN, size=8
        )
        plot.segment("x", "without", "x", "y", source=self.tried, color=OK, line_width=2)
        tried = plot.scatter("x", "y", source=self.tried, color=OK, marker="diamond", size=9)
        plot.y_range.renderers = [tried, *(one for drawn in self.renderers.values() for one in drawn[:2])]
        columns = plot.quad("left", "right", 1, 0, source=self.scores, y_range_name="frame", color=None)
        self.hover = HoverTool(renderers=[columns], limit=1, point_policy="follow_mouse")
        plot.add_tools(self.hover)
        plot.on_event(Tap, self._clicked)

    def _draw(self, series: Series) -> list[Any]:
        """The line, the single windows, and for an estimate its interval."""
        plot, key, look = self.figure, series.key.format(self.measure), {"source": self.scores, "color": series.colour}
        dots = plot.scatter("x", key, size=4, **look)
        line = plot.line("x", f"{key}_mean", line_width=2, line_dash="dashed" if series.estimated else "solid", **look)
        if not series.estimated:
            return [line, dots]
        return [line, dots, plot.quad("left", "right", f"{key}_high", f"{key}_low", alpha=0.15, line_width=0, **look)]

    def update(self, changed: frozenset[str]) -> None:
        store, window, trial = self.state.store, self.state.window, self.bench.trial
        if "store" in changed:
            self._fill(store)
        if changed & {"store", "window"} and window >= 0:
            self.cursor.update(left=self.positions.edges[window], right=self.positions.edges[window + 1])
        if changed & {"store", "trial"}:
            later = () if trial is None else trial.later
            scores = [getattr(trial.history.summary(one), self.measure) for one in later] if trial else []
            x, without = self.positions.middles[list(later)], numbers(store, self.measure)[list(later)]
            self.tried.data = {"x": x, "y": np.array(scores, float), "without": without}
            show(self.key, self._key(store, bool(later)))

    def _fill(self, store: Store) -> None:
        self.positions = Positions.of(store)
        edges, x = self.positions.edges[: len(store) + 1], self.positions.middles[: len(store)]
        coverage, rows, span = numbers(store, "label_coverage"), numbers(store, "rows"), smoothing_span(store)
        columns = {"coverage": coverage}
        for series in self.series:
            key = series.key.format(self.measure)
            weights = rows if series.estimated else rows * np.nan_to_num(coverage, nan=1)
            columns |= {key: numbers(store, key), f"{key}_mean": running_mean(numbers(store, key), weights, span)}
            for bound in (f"{key}_low", f"{key}_high") if series.estimated else ():
                columns[bound] = running_mean(numbers(store, bound), weights, span)
            self.renderers[series][1].glyph.update(
                size=4 if span == 1 else 2.5, line_alpha=0, fill_alpha=1 if span == 1 else 0.35
            )
        self.scores.data = {"x": x, "left": edges[:-1], "right": edges[1:]} | {
            name: values.astype(np.float32) for name, values in columns.items()
        }
        self.alarms.data = {"x": x[flags(store, "label_alarm")]}
        self.coverage.visible = bool((coverage < 1).any())
        self.figure.x_range.update(start=self.positions.edges[0], end=self.positions.edges[-1])
        present = [one for one in self.series if not np.isnan(columns[one.key.format(self.measure)]).all()]
        self._offer(present, coverage)

    def _offer(self, present: list[Series], coverage: np.ndarray) -> None:
        """List the series that the store has. The estimates start switched on only where labels are missing."""
        self.figure.visible = self.legend.visible = bool(present)
        if present != self.offered:
            self.offered = present
            unlabelled = (coverage < FULL_COVERAGE).any() or np.isnan(coverage).all()
            self.legend.update(
                labels=[series.title for series in present],
                active=[place for place, series in enumerate(present) if unlabelled or not series.estimated],
                stylesheets=[legend_css([series.colour for series in present])],
            )
        self._switch()

    def _switch(self) -> None:
        shown = [series for place, series in enumerate(self.offered) if place in self.legend.active]
        for series, renderers in self.renderers.items():
            for renderer in renderers:
                renderer.visible = series in shown
        written = "Number(value.toPrecision(4))" if self.measure == "mae" else "(100 * value).toFixed(1) + '%'"
        score = CustomJSHover(code=f"return Number.isNaN(value) ? '–' : String({written})")
        fields = {series.title: f"@{series.key.format(self.measure)}" for series in shown}
        tooltips = [("Window", "$index"), *((title, field + "{score}") for title, field in fields.items())]
        labelled = [("Labelled", "@coverage{0%}")] if self.coverage.visible else []
        self.hover.update(tooltips=tooltips + labelled, formatters=dict.fromkeys(fields.values(), score))

    def _key(self, store: Store, tried: bool) -> Markup:
        if not self.offered:
            return no_scores(store)
        marks = (
            ("▼", WARN, "label alarm", flags(store, "label_alarm").any()),
            ("▂", FAINT, "share of rows with a label", self.coverage.visible),
            ("◆", OK, "with the decision that you are trying", tried),
            ("━", ACCENT, f"mean of {smoothing_span(store)} windows; dots are single ones", smoothing_span(store) > 1),
        )
        keys = [html('<b style="color:{1}">{0}</b> {2}', *mark[:3]) for mark in marks if mark[3]]
        return html(
            '<div class="keys">{}</div>', join(html("<span>{}</span>", key) for key in [*self._overall(store), *keys])
        )

    def _overall(self, store: Store) -> list[Markup]:
        weights, written = numbers(store, "rows") * numbers(store, "label_coverage"), []
        for series in (one for one in self.offered if not one.estimated):
            mean = overall_mean(numbers(store, series.key.format(self.measure)), weights)
            figure = number(mean) if self.measure == "mae" else percent(mean, 1)
            written.append(html("{} <b>{}</b>", series.title.lower(), figure))
        return [html("Over all windows: {}", join(written, ", "))] if written else []

    def _clicked(self, event: Any) -> None:
        self.state.set(window=self.positions.window_at(event.x))


def no_scores(store: Store) -> Markup:
    """Why a store has nothing to draw here, and what would give it some."""
    return no_ensemble(store) or NO_SCORES
