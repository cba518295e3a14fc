"""The Model tab: the user's model, and then the ensemble, which is laid out after figure 1 of DriftVis."""

from bokeh.models import UIElement

from ....core.evaluation.own_score import has_ensemble, has_own_model
from ...state import ViewerState
from ...theme.parts import beside, card, div, stack
from ...theme.text import html
from ...view import View
from ..overview.timeline import TimelinePanel
from ..own_model.absent import no_own_model
from ..own_model.panels import MetricPanel, WindowPanel
from ..stream.scatter import ScatterPanel
from .accuracy import AccuracyPanel
from .labelling import LabellingPanel
from .learners import LearnersPanel, SamplesPanel
from .panel import Panel, no_ensemble
from .performance import PerformancePanel
from .repair import RepairPanel
from .workbench import Workbench

ENSEMBLE_HINT = "A model that Driftscope trains on your labels, and adapts as the data moves."
NO_OWN_HINT = "To see your own model above it, run with --prediction or --probabilities."


class PredictionView(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        store = state.store
        self.bench = bench = Workbench(state, self._update_panels)
        self.parts: list[View] = []
        self.panels: list[Panel] = []
        if not has_own_model(store):
            cards = [_title("Driftscope's ensemble", f"{ENSEMBLE_HINT} {NO_OWN_HINT}"), *self._ensemble(bench)]
        elif has_ensemble(store):
            cards = [*self._own(), _title("Driftscope's ensemble", ENSEMBLE_HINT), *self._ensemble(bench)]
        else:
            cards = [*self._own(), *self._without_ensemble(bench)]
        self.layout = stack(*cards)

    def _own(self) -> list[UIElement]:
        own = [MetricPanel(self.state), *([] if no_own_model(self.state.store) else [WindowPanel(self.state)])]
        self.parts += own
        return [part.layout for part in own]

    def _stream(self) -> list[UIElement]:
        stream = TimelinePanel(self.state, compact=True), ScatterPanel(self.state, height=420)
        self.parts += stream
        return [part.layout for part in stream]

    def _ensemble(self, bench: Workbench) -> list[UIElement]:
        kinds = AccuracyPanel, RepairPanel, LearnersPanel, SamplesPanel, PerformancePanel, LabellingPanel
        self.panels = [kind(bench) for kind in kinds]
        accuracy, repair, learners, samples, performance, labelling = self.panels
        left = stack(*self._stream(), performance.layout)
        right = stack(repair.layout, learners.layout, samples.layout, labelling.layout)
        return [accuracy.layout, beside(left, right, shares=(6, 5), least=480)]

    def _without_ensemble(self, bench: Workbench) -> list[UIElement]:
        """Components can still be merged, and rows be accepted as the reference."""
        store = self.state.store
        if not store.monitored:
            return []
        self.panels = [repair := RepairPanel(bench)]
        absent = card("Driftscope's ensemble", ENSEMBLE_HINT, div(no_ensemble(store), name="no-ensemble"))
        if "projection" not in store.settings.running_stages:
            return [beside(absent, repair.layout, least=480)]
        return [beside(stack(*self._stream()), stack(absent, repair.layout), shares=(6, 5), least=480)]

    def update(self, changed: frozenset[str]) -> None:
        if "store" in changed:
            self.bench.read_log()
        for part in self.parts:
            part.update(changed)
        self._update_panels(changed)

    def _update_panels(self, changed: frozenset[str]) -> None:
        for panel in self.panels:
            panel.update(changed)


def _title(title: str, hint: str) -> UIElement:
    return div(html('<div class="part-title"><h2>{}</h2><p class="hint">{}</p></div>', title, hint))
