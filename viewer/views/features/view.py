"""The Features tab."""

from ....core.explain.stored import StoredStream
from ...state import ViewerState
from ...theme.parts import stack
from ...view import View
from ..overview.timeline import TimelinePanel
from .histograms import HistogramPanel
from .shift import ShiftPanel


class FeaturesView(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.stream = StoredStream(state.store)
        self.shift = ShiftPanel(state, lambda: self.stream)
        self.histograms = HistogramPanel(state, lambda: self.stream)
        self.parts = (TimelinePanel(state, compact=True), self.shift, self.histograms)
        self.layout = stack(*(part.layout for part in self.parts))

    def update(self, changed: frozenset[str]) -> None:
        if "store" in changed:
            self.stream = StoredStream(self.state.store)
        for part in self.parts:
            part.update(changed)
