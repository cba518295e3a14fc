"""The report's sections. Text is plain HTML, so that it can be read where scripts do not run."""

from collections.abc import Iterator

import numpy as np
from bokeh.models import Column, UIElement

from ...core.explain.changes.findings import LEAST_ROWS, Findings, where
from ...core.explain.changes.locate import locate_changes
from ...core.explain.comparison import Comparison
from ...core.explain.framing import Framing
from ...core.explain.stored import StoredStream
from ...core.explain.stream import Progress
from ...core.explain.through_time import ThroughTime
from ...core.sources.schema import ROW, TIME
from ..notices import unscored
from ..outcomes import flags
from ..theme.parts import beside, stack
from ..theme.text import cell, count, empty, number, shorten, table
from ..views.features.canvas import SIDE_COLOURS, key_html
from ..views.features.drawing import Drawing
from ..views.features.findings import findings_html
from ..views.features.histogram_figure import HistogramFigure
from ..views.features.profile_figure import ProfileFigure
from ..views.features.shift_figure import ShiftFigure
from ..views.features.sides import Side
from ..views.overview.chart import chart_key, degree_hint, timeline_figure
from ..views.overview.tables import REASONS_HINT, columns_html, quality_html, reasons_html
from .accuracy import ensemble_sections
from .incidents import heat_map_section, incident_sections
from .own_model import own_model_sections
from .section import LEAST_NAMED, Section

COMPARED, PROFILED, THROUGH_TIME, CLOSE_UP = 8, 2, 5, 3
"""How many columns each figure shows."""
MOST_ROW_COLUMNS = 12


def sections(stream: StoredStream, window: int, rows: int, progress: Progress | None) -> Iterator[Section]:
    store = stream.store
    yield from incident_sections(stream, window, with_rows=rows > 0)
    yield from own_model_sections(store, window)
    yield from heat_map_section(store, window)
    alarms = f"{int(flags(store, 'alarm').sum()):,} of {count(len(store), 'window')} were unlike the reference. "
    hint = f"{degree_hint(store)} This window is shaded."
    hint = alarms * ("drift" in store.settings.stages) + hint
    yield Section("timeline", "Drift over time", hint, (chart_key(store), timeline_figure(store, window)))
    scored = unscored(store, window) is None
    if scored:
        yield Section("reasons", "Against the reference", REASONS_HINT, (reasons_html(store, window),), half=True)
        hint = "The share of this window's rows with each kind of fault."
        yield Section("quality", "Data quality", hint, (quality_html(store, window),), half=True)
    start, stop = stream.whole
    findings = None
    if stream.columns and stop - start >= LEAST_ROWS:
        findings = locate_changes(stream, alpha=store.settings.alpha, progress=progress)
        hint = (
            "The whole stream, searched for changes. Slow ones can show here without any one window raising an alarm."
        )
        yield Section("changes", "Since when", hint, (findings_html(findings),))
    if scored and stream.columns:
        yield _comparison(stream, window)
    if stream.columns:
        yield from _through_time(stream, window, findings)
    yield from ensemble_sections(store, window)
    if scored:
        hint = "The most to blame first. The p-value decides; the distances describe."
        yield Section("columns", "Columns", hint, (columns_html(store, window),))
    if scored and rows:
        yield _rows(stream, window, rows)


def _blamed(stream: StoredStream, window: int) -> list[str]:
    sources = stream.store.summary(window).drifted_features or ()
    return [name for name in sources if name in stream.columns]


def _comparison(stream: StoredStream, window: int) -> Section:
    sides = Side.reference_of(stream, window), Side((window, window))
    (before, first), (after, second) = (side.read(stream) for side in sides)
    comparison = Comparison(before, after, stream.columns, stream.schema.context)
    shown = list(dict.fromkeys([*_blamed(stream, window)[:PROFILED], *comparison.shifts]))[:COMPARED]
    binned = comparison.binned([name for name in comparison.shifts if name in shown], 10, LEAST_NAMED)
    figure = ShiftFigure()
    figure.fill(comparison, binned)
    figure.trace(binned, [binned.lines(side, pairs=True) for side in (0, 1)])
    profiles = []
    for difference in sorted(binned.differences, key=lambda one: shown.index(one.column))[:PROFILED]:
        profiles.append(profile := ProfileFigure(200))
        profile.fill(comparison.values(difference.column), difference, None, rugs=False)
    figure.slider.align = "end"
    layout = Column(children=[figure.layout, figure.slider], sizing_mode="stretch_width")
    hint = (
        "Each dot is a bin: blue if it gained rows, red if it lost them, and larger the more so. "
        "Lines show which bins of neighbouring columns go together."
    )
    parts = (
        key_html(zip(SIDE_COLOURS, (first, second), strict=True)),
        layout,
        beside(*(stack(one.plot) for one in profiles)),
    )
    return Section("shift", "Where the values moved", hint, parts)


def _through_time(stream: StoredStream, window: int, findings: Findings | None) -> Iterator[Section]:
    through = ThroughTime(stream, Framing.covering(stream, *stream.whole))
    classes = through.all_classes if through.shows_best_per_class else None
    leading = [*_blamed(stream, window)[:2], *(findings.columns[:1] if findings else ())]
    parts = _histograms(through, through.most_drifting(THROUGH_TIME, classes, leading), classes, findings, window)
    hint = "A histogram for each stretch, and a line through their means. A level line means no drift."
    marked = " Dashes mark the changes." if findings and findings.changes else ""
    yield Section("histograms", "How the columns moved through time", hint + marked, parts)
    if findings is not None:
        yield from _close_up(stream, findings, window)


def _close_up(stream: StoredStream, findings: Findings, window: int) -> Iterator[Section]:
    """The last change up to the window's end."""
    end = stream.span(window, window)[1]
    for change in [change for change in findings.changes if change.at.position < end][-1:]:
        through = ThroughTime(stream, Framing.around(stream, change.at.position, findings.window_for(change)))
        classes = None if change.effects[0].within is None else through.all_classes
        parts = _histograms(through, list(change.columns[:CLOSE_UP]), classes, findings, window)
        hint = f"The last change up to this window, at {where(change.at)}, with the stretches shifted to meet there."
        yield Section("close-up", "The change, close up", hint, parts)


def _histograms(
    through: ThroughTime, columns: list[str], classes: tuple[int, ...] | None, findings: Findings | None, window: int
) -> tuple[str | UIElement, ...]:
    if not columns:
        return (empty("Every column is flat", "None of them varies enough to draw."),)
    drawing, figure = Drawing.of(through, columns, 16, classes, least_rows=LEAST_NAMED), HistogramFigure()
    figure.fill(drawing)
    figure.mark_window(drawing, window)
    figure.mark_changes(drawing, findings)
    return drawing.key(), figure.plot


def _rows(stream: StoredStream, window: int, most: int) -> Section:
    """The window's most surprising rows, or its first where no stage scored them."""
    store = stream.store
    results = store.results(window)
    score = next((name for name in ("drift_score", "ood_score") if name in results.column_names), None)
    scores = np.zeros(len(results)) if score is None else np.nan_to_num(results[score].to_numpy())
    chosen = np.argsort(-scores, kind="stable")[:most]
    named = [column.name for column in store.schema.with_role("id", "label", "prediction")]
    named += [*_blamed(stream, window), *(column.name for column in store.schema.with_role("feature"))]
    names = [*([TIME] if store.schema.timed else []), *list(dict.fromkeys(named))[:MOST_ROW_COLUMNS]]
    lines = [
        [f"{line[ROW]:,}", *([number(value, 2)] if score else []), *(cell(line[name]) for name in names)]
        for line, value in zip(store.rows(window, [ROW, *names]).take(chosen).to_pylist(), scores[chosen], strict=True)
    ]
    header = ["Row", *(["Score"] if score else []), *("Time" if name == TIME else shorten(name) for name in names)]
    title = "The most unusual rows" if score else "The first rows"
    return Section(
        "rows", title, f"{count(len(lines), 'row')} of this window, as the source has them.", (table(header, lines),)
    )
