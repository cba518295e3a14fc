"""The ensemble's accuracy, or its error, window by window: the Model tab's series, in a figure that needs no server."""

from collections.abc import Iterator

import numpy as np
from bokeh.models import BoxAnnotation, ColumnDataSource, HoverTool, NumeralTickFormatter, Range1d
from bokeh.plotting import figure

from ...core.arrays import Floats
from ...core.evaluation.own_score import FULL_COVERAGE, has_ensemble, has_own_model
from ...core.evaluation.predictions import overall_mean, running_mean, score_name
from ...core.store.reader import Store
from ..outcomes import flags
from ..theme.colours import INK, WARN
from ..theme.parts import chart
from ..theme.text import number, percent
from ..views.features.canvas import key_html
from ..views.overview.chart import numbers
from ..views.overview.positions import Positions
from ..views.prediction.accuracy import SERIES, Series, no_scores
from .section import Section

MOST_POINTS = 60
"""With more windows, the lines are running means."""


class Accuracy:
    """What the timeline knows of the models. Estimates take part only where labels are missing."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.measure = score_name(store)
        self.title = "Mean absolute error" if self.measure == "mae" else "Accuracy"
        self.span = -(-len(store) // MOST_POINTS)
        self._coverage = np.nan_to_num(numbers(store, "label_coverage"))
        unlabelled = (self._coverage[store.timeline["state"].to_numpy() == "ok"] < FULL_COVERAGE).any()
        keys = {one: one.key.format(self.measure) for one in SERIES if unlabelled or not one.estimated}
        scores = {one: numbers(store, key) for one, key in keys.items() if key in store.timeline.column_names}
        self.scores = {one: values for one, values in scores.items() if np.isfinite(values).any()}

    @property
    def hint(self) -> str:
        smoothed = f" Lines are means of {self.span} windows." if self.span > 1 else ""
        return f"Each window was predicted before its labels were seen.{smoothed}"

    def _rows(self, series: Series) -> Floats:
        """The rows behind each window's score."""
        return numbers(self.store, "rows") * (1 if series.estimated else self._coverage)

    def key(self) -> list[tuple[str, str]]:
        """Each line's colour, and its name with its mean over all rows."""
        entries = []
        for series, values in self.scores.items():
            mean = overall_mean(values, self._rows(series))
            written = number(mean) if self.measure == "mae" else percent(mean, 1)
            entries.append((series.colour, f"{series.title}: {written} overall"))
        return [*entries, *[(WARN, "Label alarm")] * bool(flags(self.store, "label_alarm").any())]

    def figure(self, window: int) -> figure:
        positions = Positions.of(self.store)
        x, edges = positions.middles, positions.edges
        plot = chart(
            240,
            name="accuracy",
            x_axis_type="datetime" if positions.timed else "linear",
            x_axis_label=None if positions.timed else "Window",
            y_axis_label=self.title,
            x_range=Range1d(edges[0], edges[-1]),
        )
        plot.xgrid.visible = False
        pattern = "0,0.[000]" if self.measure == "mae" else "0%"
        plot.yaxis.formatter = NumeralTickFormatter(format=pattern)
        plot.add_layout(BoxAnnotation(left=edges[window], right=edges[window + 1], fill_color=INK, fill_alpha=0.08))
        for series, values in reversed(self.scores.items()):
            means = running_mean(values, self._rows(series), self.span)
            data = ColumnDataSource({"x": x, "mean": means, "value": values})
            dashes = "dashed" if series.estimated else "solid"
            plot.line("x", "mean", source=data, color=series.colour, line_width=2, line_dash=dashes)
            dots = plot.scatter("x", "mean", source=data, color=series.colour, size=5, alpha=float(self.span == 1))
            tooltips = [("Window", "$index"), (series.title, f"@value{{{pattern}}}")]
            plot.add_tools(HoverTool(renderers=[dots], tooltips=tooltips, limit=1))
        plot.extra_y_ranges["frame"] = Range1d(0, 1)
        worse = ColumnDataSource({"x": x[flags(self.store, "label_alarm")]})
        marks = plot.scatter(
            "x", 0.97, source=worse, y_range_name="frame", marker="inverted_triangle", color=WARN, size=8
        )
        plot.y_range.renderers = [renderer for renderer in plot.renderers if renderer is not marks]
        return plot


def ensemble_sections(store: Store, window: int) -> Iterator[Section]:
    """Where the user has a model, an ensemble that is absent is not missed."""
    accuracy = Accuracy(store)
    if has_ensemble(store) and accuracy.scores:
        parts = key_html(accuracy.key()), accuracy.figure(window)
        yield Section("model", f"Driftscope's ensemble: {accuracy.title.lower()}", accuracy.hint, parts)
    elif not has_own_model(store):
        yield Section("model", "Driftscope's ensemble", "", (no_scores(store),))
