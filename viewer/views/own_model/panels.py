"""The cards of the user's model."""

from contextlib import suppress
from typing import Any

from bokeh.events import Tap
from bokeh.models import RadioButtonGroup
from markupsafe import Markup

from ....core.errors import StoreError
from ....core.evaluation.confusion import Confusion
from ....core.evaluation.metric_series import stored_metrics
from ....core.evaluation.own_score import heading, last_having
from ....core.performance.target import Target
from ....core.store.incident import Incident
from ....core.store.summary import Summary
from ....core.windows.window import REFERENCE
from ...state import ViewerState
from ...theme.parts import asset, beside, card, controls, div, show
from ...theme.text import html
from ...view import View
from .absent import no_calibration, no_confusion, no_figures, no_own_model
from .calibration import CALIBRATION_HINT, CalibrationChart, window_name
from .chart import MetricChart
from .tables import CONFUSION_HINT, METRICS_HINT, confusion_html, metrics_html

OVER_TIME_HINT = "An estimate follows the inputs, and cannot see a change in what makes a label right."
WRAPPING = ".bk-btn-group { flex-wrap: wrap; }"


class MetricPanel(View):
    """A metric over time. It starts on the one that matters, and keeps the user's choice as windows are added."""

    def __init__(self, state: ViewerState, height: int = 240) -> None:
        super().__init__(state)
        self.metrics: list[str] = []
        self.chart, self.key = MetricChart(state.store, height), div(name="own-key")
        self.choice = RadioButtonGroup(
            labels=[], active=0, name="own-choice", stylesheets=[asset("controls.css"), WRAPPING]
        )
        self.controls = controls(self.choice)
        hint = f"{OVER_TIME_HINT} Click to open a window."
        self.layout = card("Your model over time", hint, self.controls, self.key, self.chart.figure, spacing=6)
        self.choice.on_change("active", lambda attr, old, new: self._draw())
        self.chart.figure.on_event(Tap, self._clicked)
        self.chart.fill(state.store, "accuracy")

    def update(self, changed: frozenset[str]) -> None:
        if "store" in changed:
            chosen, self.metrics = self._chosen, stored_metrics(self.state.store)
            active = self.metrics.index(chosen) if chosen in self.metrics else 0
            self.choice.update(labels=list(map(heading, self.metrics)), active=active)
            self.controls.visible, self.chart.figure.visible = len(self.metrics) > 1, bool(self.metrics)
            self._draw()
        if changed & {"store", "window"} and self.metrics:
            self.chart.mark(self.state.window)

    @property
    def _chosen(self) -> str | None:
        return dict(enumerate(self.metrics)).get(self.choice.active)

    def _draw(self) -> None:
        store, incidents = self.state.store, list[Incident]()
        if (metric := self._chosen) is None:
            return show(self.key, no_own_model(store) or no_figures(store))
        with suppress(StoreError):  # The list of incidents says what is damaged.
            incidents = list(self.state.incidents.values())
        self.chart.fill(store, metric, incidents)
        return show(self.key, self.chart.key)

    def _clicked(self, event: Any) -> None:
        self.state.set(window=self.chart.positions.window_at(event.x))


class WindowPanel(View):
    """The window's metrics; and for classes, the confusion matrix and the calibration of the last labelled window."""

    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.metrics = div(name="own-metrics", styles={"--table-height": "none"})
        self.confusion, self.key = div(name="own-confusion"), div(name="own-calibration")
        self.calibration = CalibrationChart()
        self.layout = card("This window", METRICS_HINT, self.metrics)
        if not Target.of(state.store.schema).numeric:
            self.layout = beside(
                self.layout,
                card("Confusion matrix", CONFUSION_HINT, self.confusion),
                card("Calibration", CALIBRATION_HINT, self.key, self.calibration.figure, spacing=6),
                shares=(6, 5, 4),
                least=330,
            )

    def update(self, changed: frozenset[str]) -> None:
        if not changed & {"store", "window"}:
            return
        store, window = self.state.store, self.state.window
        show(self.metrics, metrics_html(store, window))
        line = last_having(store, "model_confusion", window)
        if line and (confusion := Confusion.of(line)):
            show(self.confusion, earlier_html(line, window) + confusion_html(confusion, store))
        else:
            show(self.confusion, no_confusion(store, window))
        line = last_having(store, "model_calibration", window)
        self.calibration.figure.visible = line is not None
        if line:
            self.calibration.fill(line, store.summary(REFERENCE))
        show(self.key, earlier_html(line, window) + self.calibration.key if line else no_calibration(store, window))


def earlier_html(line: Summary, window: int) -> Markup:
    """Says so if an earlier window stands in for one that has no labels."""
    template = '<p class="earlier"><b>{}</b>, the last with labels.</p>'
    return Markup() if line.window == window else html(template, window_name(line))
