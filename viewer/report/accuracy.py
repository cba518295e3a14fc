"""The model's accuracy, or its error, window by window."""

from dataclasses import dataclass

import numpy as np
from bokeh.models import BoxAnnotation, ColumnDataSource, HoverTool, NumeralTickFormatter, Range1d
from bokeh.plotting import figure

from ...core.arrays import Floats
from ...core.store.reader import Store
from ..theme.colours import ACCENT, CATEGORICAL, INK, REFERENCE_COLOUR, WARN
from ..theme.parts import chart
from ..theme.text import count, number, percent
from ..verdict import flags
from ..views.overview.chart import Positions, numbers

MODELS = (
    ("baseline_", "never adapted", REFERENCE_COLOUR),
    ("model_", "your model", CATEGORICAL[2]),
    ("", "Driftscope's ensemble", ACCENT),
)
MOST_POINTS = 60
"""With more windows, lines are running means."""


@dataclass(frozen=True)
class Score:
    name: str
    colour: str
    values: Floats
    estimated: bool = False


@dataclass(frozen=True)
class Accuracy:
    """What the timeline knows of the models. `measure` is `accuracy`, or `mae` for a numeric label."""

    measure: str
    scores: list[Score]
    rows: Floats

    @classmethod
    def of(cls, store: Store) -> "Accuracy":
        measure = "mae" if np.isfinite([numbers(store, f"{prefix}mae") for prefix, *_ in MODELS]).any() else "accuracy"
        scores = []
        for prefix, name, colour in MODELS:
            values = numbers(store, prefix + measure)
            estimates = np.where(np.isnan(values), numbers(store, f"{prefix}estimated_{measure}"), np.nan)
            scores += [Score(name, colour, values), Score(f"{name}, estimated without labels", colour, estimates, True)]
        return cls(measure, [score for score in scores if np.isfinite(score.values).any()], numbers(store, "rows"))

    @property
    def title(self) -> str:
        return "Accuracy" if self.measure == "accuracy" else "Mean absolute error"

    @property
    def smoothing(self) -> int:
        return -(-len(self.rows) // MOST_POINTS)

    @property
    def hint(self) -> str:
        smoothed = f" Lines are means over the last {count(self.smoothing, 'window')}." if self.smoothing > 1 else ""
        return f"Each window was predicted before its labels were seen.{smoothed}"

    def key(self) -> list[tuple[str, str]]:
        """Each line's colour, and its name with its mean over all rows."""
        entries = []
        for score in reversed(self.scores):
            known = np.isfinite(score.values)
            mean = float(np.average(score.values[known], weights=self.rows[known]))
            written = percent(mean, 1) if self.measure == "accuracy" else number(mean)
            entries.append((score.colour, f"{score.name}{' (dashed)' * score.estimated}: {written} overall"))
        return entries

    def smoothed(self, values: Floats) -> Floats:
        known, kernel = np.isfinite(values), np.ones(self.smoothing)
        sums, weights = (
            np.convolve(np.where(known, one, 0), kernel)[: len(values)] for one in (values * self.rows, self.rows)
        )
        return np.where(known, sums / np.maximum(weights, 1), np.nan)


def accuracy_figure(store: Store, accuracy: Accuracy, window: int) -> figure:
    positions = Positions.of(store)
    x = positions.middles
    plot = chart(
        240,
        name="accuracy",
        x_axis_type="datetime" if positions.timed else "linear",
        x_axis_label=None if positions.timed else "Window",
        y_axis_label=accuracy.title,
        x_range=Range1d(*positions.edges[[0, -1]]),
    )
    plot.xgrid.visible = False
    pattern = "0%" if accuracy.measure == "accuracy" else "0,0.[000]"
    plot.yaxis.formatter = NumeralTickFormatter(format=pattern)
    plot.add_layout(
        BoxAnnotation(left=positions.edges[window], right=positions.edges[window + 1], fill_color=INK, fill_alpha=0.08)
    )
    for score in accuracy.scores:
        data = ColumnDataSource({"x": x, "y": accuracy.smoothed(score.values), "value": score.values})
        plot.line(
            "x", "y", source=data, color=score.colour, line_width=2, line_dash="dashed" if score.estimated else "solid"
        )
        dots = plot.scatter("x", "y", source=data, color=score.colour, size=5, alpha=float(accuracy.smoothing == 1))
        plot.add_tools(
            HoverTool(renderers=[dots], tooltips=[("Window", "$index"), (score.name, f"@value{{{pattern}}}")], limit=1)
        )
    worse = flags(store, "label_alarm")
    if worse.any():
        plot.scatter(
            x[worse],
            accuracy.smoothed(accuracy.scores[-1].values)[worse],
            marker="inverted_triangle",
            color=WARN,
            size=9,
        )
    return plot
