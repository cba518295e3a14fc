"""What the Model tab's panels share."""

from collections.abc import Sequence

from markupsafe import Markup

from ....core.store.history import History
from ...notices import stage_off, unscored
from ...theme.colours import component_colour, component_name
from ...theme.text import empty, html, join
from ...view import View
from .workbench import Workbench

CONTENT = frozenset({"store", "window", "trial"})
"""The topics after which a panel reads its window again."""


class Panel(View):
    """A view that also hears of the workbench's topics, "trial" and "busy"."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self.bench = bench


def no_ensemble(store: History) -> Markup:
    """Why no window can have an ensemble; nothing if they can."""
    if notice := stage_off(store, "adaptation"):
        return notice
    remedy = "To train one, run with `--label COLUMN --rebuild`."
    return Markup() if store.schema.one("label") else empty("There is no ensemble without labels", remedy)


def no_model(store: History, window: int) -> Markup | None:
    """Why a window has no ensemble; None if it has one."""
    if notice := no_ensemble(store) or unscored(store, window):
        return notice
    if not store.summary(window).learners:
        remedy = "It is trained once enough rows have labels. Add some with `--labels`."
        return empty("There is no ensemble yet", remedy)
    return None


def make_up_bar(components: Sequence[int], rows: Sequence[int]) -> Markup:
    """The share of each component, in its colour."""
    template = '<i style="flex:{1};background:{2}" title="{0}: {1:,} rows"></i>'
    pieces = (
        html(template, component_name(component), size, component_colour(component))
        for component, size in zip(components, rows, strict=True)
    )
    return html('<span class="stacked">{}</span>', join(pieces))
