"""The cards that show an incident in the data: before and during, through time, and row by row."""

from dataclasses import dataclass
from typing import Any

from bokeh.events import Tap
from bokeh.models import BoxAnnotation, RadioButtonGroup, Select
from markupsafe import Markup

from ....core.explain.incident.course import Course, courses
from ....core.explain.incident.distribution import Distribution
from ....core.explain.incident.extent import Extent, touched_rows
from ....core.explain.incident.sample import IncidentSample
from ....core.explain.stored import StoredStream
from ....core.explain.stream import Progress
from ....core.store.incident import Incident
from ...state import ViewerState
from ...theme.colours import INK
from ...theme.parts import card, controls, div, show, stack
from ...theme.text import empty, shorten
from ..overview.positions import Positions
from ..own_model.tables import CONFUSION_HINT
from .course_figure import course_figure, course_key, course_name
from .distribution_figure import distribution_layout, pair_layout, periods_key
from .facts import confusions_html, examples_html, keywords_html

DISTRIBUTION_HINT = "Where blue bars differ from the grey ones behind them, the column has changed."
COURSE_HINT = "A dot for each window. Click to open one."
EXAMPLES_HINT = "Rows that show it, as the source has them, and a few from before."
KEYWORD_ROWS = 3_000


@dataclass(frozen=True)
class Reading:
    sample: IncidentSample
    examples: Markup


class EvidencePanel:
    """Its figures are made anew for each incident, since their kind depends on the diagnosis."""

    def __init__(self, state: ViewerState) -> None:
        self.state = state
        self.incident: Incident | None = None
        self.sample: IncidentSample | None = None
        self.courses: list[Course] = []
        self._filling = False
        self.column = Select(title="Column", width=260, name="incident-column")
        self.measure = RadioButtonGroup(labels=[], name="incident-measure")
        self.periods, self.key = div(name="incident-periods"), div(name="incident-key")
        self.histograms, self.course = stack(div()), stack(div())
        self.cursor = BoxAnnotation(visible=False)
        self.examples = div(name="incident-examples", styles={"--table-height": "none"})
        self.notice = div(name="incident-fault", visible=False)
        self.comparison = card("Before and during", DISTRIBUTION_HINT, self.column, self.periods, self.histograms)
        self.confusions = div(name="incident-confusions")
        self.errors = card("Its errors, before and during", CONFUSION_HINT, self.confusions)
        self.rows = card("Example rows", EXAMPLES_HINT, self.examples)
        self.body = stack(
            self.comparison,
            card("Through time", COURSE_HINT, controls(self.measure), self.key, self.course),
            self.errors,
            self.rows,
            visible=False,
        )
        self.layout = stack(self.notice, self.body)
        self.column.on_change("value", lambda attr, old, new: None if self._filling else self._draw_column())
        self.measure.on_change("active", lambda attr, old, new: None if self._filling else self._draw_course())

    def load(self, incident: Incident) -> None:
        store, same = self.state.store, self.incident is not None and self.incident.id == incident.id
        self.incident = incident
        if not same:
            self.body.visible = False

        def work(progress: Progress) -> Reading:
            extent = Extent.of(store, incident)
            words = keywords_html(store, incident, touched_rows(store, extent, incident.opened, KEYWORD_ROWS)[0])
            sample = IncidentSample(StoredStream(store), extent, progress)
            return Reading(sample, words + examples_html(sample))

        self.state.background.run("Reading the incident's rows", work, self._show, failed=self._fail, key="incident")

    def mark(self) -> None:
        """Outline the window on show."""
        edges, window = Positions.of(self.state.store).edges, self.state.window
        self.cursor.update(left=edges[window], right=edges[window + 1])

    def _fail(self, message: str) -> None:
        show(self.notice, empty("The incident's rows cannot be shown", message))
        self.notice.visible, self.body.visible = True, False

    def _show(self, reading: Reading) -> None:
        """New windows of the incident on show leave the user's choice of column and measure as it is."""
        same = self.sample is not None and self.sample.incident.id == reading.sample.incident.id
        self.sample = sample = reading.sample
        options = [(name, shorten(name)) for name in sample.columns]
        chosen = self.column.value if same and self.column.value in sample.columns else next(iter(sample.columns), "")
        self._quietly(self.column, options=options, value=chosen, visible=len(options) > 1)
        show(self.periods, periods_key(sample))
        show(self.examples, reading.examples)
        show(self.confusions, confusions_html(sample))
        self.errors.visible = bool(self.confusions.text)
        self.rows.visible = sample.incident.kind != "model" or bool(sample.examples)
        # A plot that is first painted while it is hidden keeps a sliver of that picture at its edge.
        self.notice.visible, self.body.visible = False, True
        self._draw_column(self.measure.active if same else 0)

    def _quietly(self, widget: Any, **values: Any) -> None:
        self._filling = True
        try:
            widget.update(**values)
        finally:
            self._filling = False

    def _draw_column(self, measure: int = 0) -> None:
        assert self.sample is not None
        sample = self.sample
        column = self.column.value if self.column.value in sample.columns else None
        self.comparison.visible = column is not None and bool(sample.during.any())
        if column is not None:
            parts = [distribution_layout(sample, Distribution.of(sample, column))]
            if sample.partner and sample.partner.column == column:
                parts.insert(0, pair_layout(sample, column, sample.partner.follows))
            self.histograms.children = parts
        self.courses = courses(sample, column)
        labels = list(map(course_name, self.courses))
        self._quietly(self.measure, labels=labels, active=min(measure, len(labels) - 1), visible=len(labels) > 1)
        self._draw_course()

    def _draw_course(self) -> None:
        assert self.sample is not None
        course = self.courses[self.measure.active]
        plot = course_figure(self.sample, course, self.column.value)
        self.cursor = BoxAnnotation(fill_alpha=0, line_color=INK, line_alpha=0.45)
        self.mark()
        plot.add_layout(self.cursor)
        plot.on_event(Tap, lambda event: self.state.set(window=Positions.of(self.state.store).window_at(event.x)))
        show(self.key, course_key(self.sample, course))
        self.course.children = [plot]
