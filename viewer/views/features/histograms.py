"""Parallel histograms through time as a panel: the analyst's windows, and the search for changes."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from bokeh.events import Tap
from bokeh.models import Button, RadioButtonGroup, Select, Spinner, TextInput

from ....core.explain.changes.findings import Findings, where
from ....core.explain.changes.locate import locate_changes
from ....core.explain.framing import Framing
from ....core.explain.stored import StoredStream
from ....core.explain.stream import Progress
from ....core.explain.through_time import ThroughTime
from ....core.windows.span import Period
from ....core.wording import when
from ...state import ViewerState
from ...theme.parts import card, controls, div, show
from ...theme.text import empty, shorten
from ...view import View
from .canvas import ColumnChooser, slider
from .drawing import Drawing
from .findings import findings_html
from .histogram_figure import HistogramFigure

HINT = (
    "A histogram for each window, and a line through their means. A level line means no drift, "
    "a jump an abrupt change. The shaded stretch is the current window; click to move it."
)
COLUMNS_SHOWN, MOST_COLUMNS, MOST_WINDOWS = 6, 12, 80
OVERALL, PER_CLASS = "overall", "classes"
OVERLAPS = [("0", "None"), ("0.5", "Half"), ("0.75", "Three quarters"), ("0.9", "Nine tenths")]


class HistogramPanel(View):
    def __init__(self, state: ViewerState, stream: Callable[[], StoredStream]) -> None:
        super().__init__(state)
        self.stream = stream
        self.drawing: Drawing | None = None
        self.findings: Findings | None = None
        self.whole = True
        """Whether the windows cover the whole stream, and so should grow with it."""
        self._frame: Callable[[StoredStream], Framing] | None = None
        self._quiet = False
        self.figure = HistogramFigure()
        self.start = TextInput(title="Start", width=140, name="time-start")
        self.size = TextInput(title="Size", width=80, name="time-size")
        self.count = Spinner(title="Windows", low=2, high=MOST_WINDOWS, value=24, width=80, name="time-count")
        self.overlap = Select(title="Overlap", value="0", options=OVERLAPS, width=130, name="time-overlap")
        self.classes = Select(
            title="Rows", value=OVERALL, options=[(OVERALL, "All together")], width=150, name="time-classes"
        )
        self.bins = slider("Bins", "time-bins", start=2, end=40, value=16)
        self.scale = RadioButtonGroup(labels=["All values", "Near the means"], active=0, name="time-scale-choice")
        self.chosen = ColumnChooser("time-columns", stream().columns, MOST_COLUMNS)
        self.jump = Select(value="", width=280, visible=False, name="time-jump")
        everything, near = Button(label="Whole stream"), Button(label="Around this window")
        locate = Button(label="Locate changes", button_type="primary")
        self.key = div(name="time-key")
        self.found = div(name="time-findings", visible=False, styles={"--table-height": "260px"})
        self.layout = card(
            "How each column moved through time",
            HINT,
            controls(self.start, self.size, self.count, self.overlap, self.classes, self.chosen.widget, self.bins),
            controls(everything, near, self.scale, locate, self.jump),
            self.found,
            self.key,
            self.figure.plot,
        )
        for widget in (self.start, self.size, self.count, self.overlap):
            widget.on_change("value", lambda attr, old, new: self._typed())
        for option in (self.classes, self.bins, self.chosen.widget):
            option.on_change("value", lambda attr, old, new: self._redraw())
        self.scale.on_change("active", lambda attr, old, new: self._redraw())
        self.jump.on_change("value", lambda attr, old, new: self._show_change(int(new)) if new else None)
        everything.on_click(lambda: self._cover(None))
        near.on_click(lambda: self._cover((max(state.window - 8, -1), min(state.window + 7, len(state.store) - 1))))
        locate.on_click(self._locate)
        self.figure.plot.on_event(Tap, self._clicked)

    def update(self, changed: frozenset[str]) -> None:
        if "store" in changed:
            self.chosen.offer(self.stream().columns)
        if "brushed" in changed and self.state.brushed is not None:
            self._cover(self.state.brushed)
        elif "store" in changed and self.whole:
            self._cover(None)
        elif "store" in changed:
            self._typed()
        elif "column" in changed:
            self._redraw()
        if "window" in changed:
            self._mark()

    def _cover(self, windows: tuple[int, int] | None) -> None:
        self.whole = windows is None
        self._read(lambda stream: Framing.covering(stream, *(stream.span(*windows) if windows else stream.whole)))

    def _typed(self) -> None:
        if not self._quiet:
            self.whole = False
            typed = self.start.value, self.size.value, int(self.count.value or 2), float(self.overlap.value)
            self._read(lambda stream: Framing.parse(stream, *typed))

    def _show_change(self, number: int) -> None:
        """The paper's last step: small windows, shifted until the change sits on an edge."""
        assert self.findings is not None
        change, self.whole = self.findings.changes[number], False
        size = self.findings.window_for(change)
        per_class = any(effect.within is not None for effect in change.effects[:1])
        self._quietly(
            {
                self.chosen.widget: self.chosen.values_for(change.columns[:COLUMNS_SHOWN]),
                self.classes: PER_CLASS if per_class else OVERALL,
            }
        )
        self._read(lambda stream: Framing.around(stream, change.at.position, size))

    def _redraw(self) -> None:
        if not self._quiet and self._frame is not None:
            self._read(self._frame)

    def _read(self, frame: Callable[[StoredStream], Framing]) -> None:
        """Read the windows, unless they are those on show, and draw them as the controls say."""
        self._frame, stream, shown = frame, self.stream(), self.drawing and self.drawing.through
        chosen, bins, grouping = self.chosen.names, int(self.bins.value), self.classes.value if shown else None
        asked = stream.columns_of(self.state.column)[:1] if self.state.column else []
        near_means = self.scale.active == 1

        def work(progress: Progress) -> tuple[Drawing, str]:
            framing = frame(stream)
            same = shown and shown.stream is stream and shown.framing == framing
            through = shown if shown and same else ThroughTime(stream, framing, progress)
            group = grouping or (PER_CLASS if through.shows_best_per_class else OVERALL)
            classes = _classes(through, group)
            columns = chosen or through.most_drifting(COLUMNS_SHOWN, classes, asked)
            return Drawing.of(through, columns, bins, classes, near_means=near_means), group

        self.state.background.run("Reading the windows", work, self._show, failed=self._refuse, key="histograms")

    def _refuse(self, message: str) -> None:
        """The last good figure stays."""
        if self.drawing is None:
            show(self.key, empty("No histograms", message))
        else:
            framing = self.drawing.through.framing
            self._frame = lambda stream: framing
            self.state.notify(message, "warn")

    def _show(self, result: tuple[Drawing, str]) -> None:
        self.drawing, group = result
        through, framing = self.drawing.through, self.drawing.through.framing
        names = through.class_names
        options = [
            (OVERALL, "All together"),
            (PER_CLASS, "Per class"),
            *((f"={name}", f"Only {shorten(name, 20)}") for name in names),
        ]
        self.classes.update(options=options, visible=bool(names))
        first = through.firsts[0]
        start = first.row if first.time is None or through.stream.in_row_order else first.time
        start = framing.start if isinstance(framing.start, datetime) else start
        size = f"{framing.size.count}{framing.size.unit}" if isinstance(framing.size, Period) else str(framing.size)
        self._quietly(
            {
                self.start: when(start) if isinstance(start, datetime) else str(start),
                self.size: size,
                self.count: framing.count,
                self.overlap: f"{framing.overlap:g}",
                self.classes: group if group in dict(options) else OVERALL,
            }
        )
        show(self.key, self.drawing.key())
        self.figure.fill(self.drawing)
        self._mark()

    def _quietly(self, values: dict[Any, Any]) -> None:
        """Set controls without acting on it."""
        self._quiet = True
        try:
            for widget, value in values.items():
                widget.value = value
        finally:
            self._quiet = False

    def _mark(self) -> None:
        if self.drawing is not None:
            self.figure.mark_window(self.drawing, self.state.window)
            self.figure.mark_changes(self.drawing, self.findings)

    def _clicked(self, event: Any) -> None:
        if self.drawing is not None and 0 <= event.x < len(self.drawing.through):
            start, stop = self.drawing.through.bounds[int(event.x)]
            self.state.set(window=self.stream().window_of(int(start + (stop - start) * (event.x % 1))))

    def _locate(self) -> None:
        if self.drawing is None:
            return
        stream, sample, columns = self.stream(), self.drawing.through.sample, self.chosen.names
        alpha = self.state.store.settings.alpha

        def work(progress: Progress) -> Findings:
            return locate_changes(stream, (sample.start, sample.stop), columns=columns, alpha=alpha, progress=progress)

        self.state.background.run("Locating changes", work, self._list_findings, key="locate")

    def _list_findings(self, findings: Findings) -> None:
        self.findings = findings
        show(self.found, findings_html(findings))
        options = [
            (str(number), f"{one.name.capitalize()}, at {where(one.at)}") for number, one in enumerate(findings.changes)
        ]
        self.jump.update(options=[("", "Zoom in on a change…"), *options], value="", visible=bool(options))
        self.found.visible = True
        self._mark()


def _classes(through: ThroughTime, group: str) -> tuple[int, ...] | None:
    if group == PER_CLASS:
        return through.all_classes
    return next(((code,) for code, name in enumerate(through.class_names) if group == f"={name}"), None)
