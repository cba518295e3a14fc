"""What a view is, and which ones the page offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from importlib import import_module

from bokeh.models import UIElement

from .state import ViewerState


class View(ABC):
    """A tab, or a part of one. The constructor builds `layout` once; `update` fills its data sources.

    A tab is built when it is first opened, and then updated with every topic. While it is out of sight it hears
    nothing, and on its return it is told all that changed meanwhile. A view passes updates on to its own parts.
    """

    layout: UIElement

    def __init__(self, state: ViewerState) -> None:
        self.state = state

    @abstractmethod
    def update(self, changed: frozenset[str]) -> None:
        """Show the state, of which these `TOPICS` changed."""


@dataclass(frozen=True)
class Tab:
    name: str
    """Its name in the URL."""
    title: str
    question: str
    module: str
    view: str

    def build(self, state: ViewerState) -> View:
        return getattr(import_module(f".views.{self.module}", __package__), self.view)(state)


TABS = (
    Tab("overview", "Overview", "What happened, and when?", "overview.view", "OverviewView"),
    Tab("incidents", "Incidents", "What just broke, where, and since when?", "incidents.view", "IncidentsView"),
    Tab("stream", "Stream", "Where did the data move?", "stream.view", "StreamView"),
    Tab("features", "Features", "How did each column change?", "features.view", "FeaturesView"),
    Tab("samples", "Samples", "Which samples are out of distribution?", "grid.view", "GridView"),
    Tab("model", "Model", "How is your model doing, and the ensemble?", "prediction.view", "PredictionView"),
)
