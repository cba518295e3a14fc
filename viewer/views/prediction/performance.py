"""The performance view (DriftVis, figure 1, F): one model, or two side by side."""

from bokeh.models import RadioButtonGroup, Select
from markupsafe import Markup

from ....core.evaluation.predictions import LabelledPredictions, Moment, read_predictions, score_name
from ....core.performance.labels import KnownLabels
from ....core.pipeline.trial import Trial
from ....core.store.history import History
from ...theme.parts import card, controls, div, show
from ...theme.text import count, empty, html, join, number, percent, swatch
from .panel import CONTENT, Panel, no_model
from .residuals import ResidualsChart, colours_of
from .squares import PAGE_CLASSES, SHADES, SquaresChart, SquaresLayout, draw_squares
from .workbench import Workbench

MODES: dict[str, dict[str, Moment]] = {
    "As predicted": {"The ensemble": "predicted"},
    "Before and after": {"Before adapting": "predicted", "After, with the labels seen": "adapted"},
    "Against never adapted": {"Never adapted": "baseline", "The ensemble": "predicted"},
}
RECENT_WINDOWS = 12
HEIGHT = 330
NO_LABELS = empty("These rows have no labels yet", "Download the rows worth labelling, and give them to `--labels`.")
HINTS = {
    False: "An axis for each class, with its rows stacked by confidence. Click a bar to select its rows.",
    True: "Each row's error against its prediction. A good model keeps them close around the line.",
}


class PerformancePanel(Panel):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.numeric = score_name(self.state.store) == "mae"
        self.mode = RadioButtonGroup(labels=list(MODES), active=0, name="performance-mode")
        self.scope = Select(value="window", width=170, name="performance-scope")
        self.page = Select(value="0", width=170, name="performance-classes", visible=False)
        self.squares, self.residuals = SquaresChart(HEIGHT, self.state.choose), ResidualsChart(HEIGHT)
        self.chart = self.residuals.layout if self.numeric else self.squares.figure
        self.key = div(name="performance-key")
        self.controls = controls(self.mode, self.scope, self.page)
        self.layout = card("The ensemble's performance", HINTS[self.numeric], self.controls, self.key, self.chart)
        for widget, attribute in ((self.mode, "active"), (self.scope, "value"), (self.page, "value")):
            widget.on_change(attribute, lambda attr, old, new: self.update(CONTENT))

    def update(self, changed: frozenset[str]) -> None:
        if not changed & CONTENT:
            return
        store, window, trial = self.state.store, self.state.window, self.bench.trial_here
        notice = no_model(store, window)
        span, title = _wider(window, trial)
        self.scope.options = [("window", "This window"), ("wide", title)]
        self.controls.visible, self.mode.visible = notice is None, trial is None
        windows = span if self.scope.value == "wide" else range(window, window + 1)
        mode, page = list(MODES)[self.mode.active], int(self.page.value)

        def read() -> tuple[dict[str, LabelledPredictions], SquaresLayout | None]:
            sides = {} if notice else read_sides(store, windows, mode, trial)
            return sides, draw_squares(sides, page) if sides and not self.numeric else None

        self.state.background.run(
            "Reading the predictions", lambda _: read(), lambda found: self._show(*found, notice), key="performance"
        )

    def _show(
        self, sides: dict[str, LabelledPredictions], drawing: SquaresLayout | None, notice: Markup | None
    ) -> None:
        self.chart.visible = bool(sides)
        show(self.key, key_html(sides, self.numeric) if sides else notice or NO_LABELS)
        if drawing is not None:
            self.squares.show(drawing)
            self._offer_pages(drawing.classes)
        elif self.numeric:
            self.residuals.show(sides)

    def _offer_pages(self, classes: int) -> None:
        firsts = range(0, classes, PAGE_CLASSES)
        titles = (f"Classes {first + 1} to {min(first + PAGE_CLASSES, classes)} of {classes}" for first in firsts)
        self.page.update(options=[(str(page), title) for page, title in enumerate(titles)], visible=len(firsts) > 1)
        if int(self.page.value) >= len(firsts):
            self.page.value = "0"


def _wider(window: int, trial: Trial | None) -> tuple[range, str]:
    """The windows that can be pooled: those that follow a trial's own, or else the latest."""
    if trial is not None and window == trial.window and trial.later:
        return trial.later, f"The next {count(len(trial.later), 'window')}"
    span = range(max(window + 1 - RECENT_WINDOWS, 0 if trial is None else trial.window), window + 1)
    return span, f"The last {count(len(span), 'window')}"


def read_sides(store: History, windows: range, mode: str, trial: Trial | None) -> dict[str, LabelledPredictions]:
    """What to draw, by title; nothing if no row has a label. A trial is always set against the store."""
    if trial is None:
        wanted = {title: (store, moment) for title, moment in MODES[mode].items()}
    else:
        moment: Moment = "adapted" if windows == range(trial.window, trial.window + 1) else "predicted"
        wanted = {"Without the decision": (store, moment), "With it": (trial.history, moment)}
    known = KnownLabels(store)
    found = {title: read_predictions(history, windows, moment, known) for title, (history, moment) in wanted.items()}
    return {title: side for title, side in found.items() if side is not None}


def key_html(sides: dict[str, LabelledPredictions], numeric: bool) -> Markup:
    colours = colours_of(len(sides)) if numeric else [dark for dark, _ in SHADES]
    keys = [
        html(
            "{}{}: <b>{}</b>", swatch(colour), title, f"MAE {number(side.score)}" if numeric else percent(side.score, 1)
        )
        for (title, side), colour in zip(sides.items(), colours, strict=False)
    ]
    keys.append(html("{}", count(len(next(iter(sides.values()))), "labelled row")))
    if not numeric:
        keys.append(html("Dark: correct. Light: wrongly given this class. Outlined: of this class, but missed."))
    return html('<div class="keys">{}</div>', join(html("<span>{}</span>", key) for key in keys))
