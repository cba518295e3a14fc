"""An incident's course through time, for its slice and for the other rows."""

import numpy as np
from bokeh.models import BoxAnnotation, ColumnDataSource, HoverTool, NumeralTickFormatter, Range1d
from bokeh.plotting import figure
from markupsafe import Markup

from ....core.evaluation.own_score import exact_text
from ....core.explain.incident.course import Course, Measure
from ....core.explain.incident.sample import IncidentSample
from ....core.performance.metric_names import TITLES
from ...theme.colours import ACCENT, CALM, MUTED, STANDING
from ...theme.parts import chart
from ...theme.text import label, number, percent, shorten
from ..features.canvas import key_html
from ..overview.positions import Positions, runs
from ..own_model.chart import metric_formatter
from .distribution_figure import side_names

SIDES = ((ACCENT, "solid"), (MUTED, "dashed"))
NAMES: dict[Measure, tuple[str, str]] = {
    "quartiles": ("Values", "{column}"),
    "range": ("Values", "{column}"),
    "share": ("Share of “{subject}”", "Rows with “{subject}”"),
    "missing": ("Missing", "Rows without {column}"),
    "correlation": ("Tie to {subject}", "Rank correlation with {subject}"),
    "repeats": ("Repeated rows", "Rows that repeat another"),
    "rows": ("Rows", "Rows in the window"),
    "metric": ("Your model's {subject}", "Your model's {subject}"),
    "estimate": ("Your model's estimated {subject}", "Estimated {subject}"),
}
"""A measure's button, and its axis."""
SHARES = ("share", "missing", "repeats")
OF_MODEL = ("metric", "estimate")
BANDS = {"quartiles": "Lines are medians; bands hold half of the rows.", "range": "Lines are medians; bands hold all."}
BANDS |= dict.fromkeys(OF_MODEL, "Bands are 95% intervals.")


def course_name(course: Course) -> str:
    return NAMES[course.measure][0].format(subject=_subject(course, 20))


def _subject(course: Course, most: int) -> str:
    return TITLES[course.subject or ""] if course.measure in OF_MODEL else shorten(course.subject or "", most)


def _written(course: Course, value: float) -> str:
    if course.measure in OF_MODEL and np.isfinite(value):
        return exact_text(course.subject or "", value)
    return percent(value, 1) if course.measure in SHARES else number(value, 4)


def _sides(sample: IncidentSample, course: Course) -> list[str]:
    return side_names(sample) if len(course.line) > 1 else ["All rows"]


def _shade(sample: IncidentSample) -> str:
    return STANDING if sample.incident.is_page else CALM


def course_key(sample: IncidentSample, course: Course) -> Markup:
    names = _sides(sample, course)
    lines = [(colour, name) for (colour, _), name in zip(SIDES, names, strict=False)]
    return key_html([*lines, (f"{_shade(sample)}55", "The incident")], BANDS.get(course.measure, ""))


def course_figure(sample: IncidentSample, course: Course, column: str | None) -> figure:
    positions, windows = Positions.of(sample.stream.store), np.array(sample.windows)
    edges, x = positions.edges, positions.middles[windows]
    axis = NAMES[course.measure][1].format(column=shorten(column or "", 34), subject=_subject(course, 16))
    low, high = course.reach(np.isin(windows, sample.extent.windows))
    low = 0.0 if course.measure in ("share", "missing", "repeats", "rows") else low
    margin = 0.07 * (high - low or abs(high) or 1)
    plot = chart(
        240,
        name="incident-course",
        x_range=Range1d(edges[windows[0]], edges[windows[-1] + 1]),
        y_range=Range1d(low - margin, high + margin),
        y_axis_label=label(axis),
        x_axis_type=positions.axis_type,
        x_axis_label=None if positions.timed else "Window",
    )
    positions.format_axis(plot)
    if course.measure in (*SHARES, "rows"):
        plot.yaxis.formatter = NumeralTickFormatter(format="0,0[.]0" if course.measure == "rows" else "0[.]0%")
    elif course.measure in OF_MODEL:
        plot.yaxis.formatter = metric_formatter(course.subject or "")
    for first, after in zip(*runs(np.isin(np.arange(len(edges)), sample.extent.windows)), strict=True):
        shade = {"fill_color": _shade(sample), "fill_alpha": 0.2, "line_color": None, "level": "underlay"}
        plot.add_layout(BoxAnnotation(left=edges[first], right=edges[after], **shade))
    names, dots = _sides(sample, course), []
    for side, line in reversed(list(enumerate(course.line))):
        colour, dashes = SIDES[side]
        if course.band is not None:
            lower, upper = (edge[side] for edge in course.band)
            for first, after in zip(*runs(np.isfinite(line)), strict=True):
                plot.varea(x[first:after], lower[first:after], upper[first:after], color=colour, alpha=0.14)
        texts = [_written(course, value) for value in line]
        data = {"x": x, "y": line, "window": windows, "text": texts, "side": [names[side]] * len(x)}
        points = ColumnDataSource(data, name=f"incident-course-{side}")
        plot.line("x", "y", source=points, color=colour, line_width=2, line_dash=dashes)
        dots.append(plot.scatter("x", "y", source=points, color=colour, size=6))
    plot.add_tools(HoverTool(renderers=dots, tooltips=[("Window", "@window"), ("Of", "@side"), ("Value", "@text")]))
    return plot
