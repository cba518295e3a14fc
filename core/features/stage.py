"""The first stage of every window: its rows as numbers."""

from collections.abc import Mapping

from ..pipeline.stage import Output, Stage, Work
from ..store.part import Part
from .space import FeatureSpace


class FeatureStage(Stage):
    name = "features"

    @property
    def stateless(self) -> bool:
        return True

    def fit(self, work: Work) -> Output:
        self.space = FeatureSpace.fit(work.window.rows, self.context.settings, self.context.schema)
        self._parts: Mapping[str, Part] = self.space.save()
        return self.step(work)

    def step(self, work: Work) -> Output:
        return Output(features=self.space.encode(work.window.rows))

    def save(self) -> Mapping[str, Part]:
        return self._parts

    def load(self, parts: Mapping[str, Part]) -> None:
        self.space = FeatureSpace.load(parts, self.context.settings, self.context.schema)
        self._parts = parts
