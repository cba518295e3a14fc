"""The Model tab, laid out after figure 1 of DriftVis: the stream on the left, and the model beside it."""

from ...state import ViewerState
from ...theme.parts import beside, stack
from ...view import View
from ..overview.timeline import TimelinePanel
from ..stream.scatter import ScatterPanel
from .accuracy import AccuracyPanel
from .labelling import LabellingPanel
from .learners import LearnersPanel, SamplesPanel
from .performance import PerformancePanel
from .repair import RepairPanel
from .workbench import Workbench


class PredictionView(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.bench = bench = Workbench(state, self._update_panels)
        self.stream = timeline, scatter = TimelinePanel(state, compact=True), ScatterPanel(state, height=420)
        self.panels = accuracy, repair, learners, samples, performance, labelling = (
            AccuracyPanel(bench),
            RepairPanel(bench),
            LearnersPanel(bench),
            SamplesPanel(bench),
            PerformancePanel(bench),
            LabellingPanel(bench),
        )
        left = stack(timeline.layout, scatter.layout, performance.layout)
        right = stack(repair.layout, learners.layout, samples.layout, labelling.layout)
        self.layout = stack(accuracy.layout, beside(left, right, shares=(6, 5), least=480))

    def update(self, changed: frozenset[str]) -> None:
        if "store" in changed:
            self.bench.read_log()
        for part in self.stream:
            part.update(changed)
        self._update_panels(changed)

    def _update_panels(self, changed: frozenset[str]) -> None:
        for panel in self.panels:
            panel.update(changed)
