"""Why there is nothing to show of the user's model, and what would change that."""

from markupsafe import Markup

from ....core.evaluation.own_score import has_own_model
from ....core.performance.tables import MOST_CLASSES
from ....core.store.history import History
from ....core.windows.window import REFERENCE
from ...notices import stage_off, unscored
from ...theme.text import empty

ADD_MODEL = "Log its answers beside the inputs, and run with `--prediction COLUMN`, `--probabilities COLUMN` or both."
ADD_LABELS = "Run with `--label COLUMN`. Labels that come later can be given with `--labels FILE`."
LATE_LABELS = (
    "When they come, give them with `--labels FILE`. `driftscope to-label` picks rows that are worth labelling."
)


def no_own_model(store: History) -> Markup | None:
    """Why no window can have figures; None if they can."""
    if not has_own_model(store):
        return empty("Your own model is not in this store", ADD_MODEL)
    return stage_off(store, "performance") or (None if len(store) else unscored(store, REFERENCE))


def no_figures(store: History, window: int | None = None) -> Markup:
    """For a window, or for all, with neither a measured nor an estimated metric."""
    if store.schema.one("label") is None:
        return empty("Your model cannot be scored without labels", ADD_LABELS)
    if any(store.measure("label_coverage") if window is None else [store.summary(window).label_coverage]):
        remedy = "No row has both a label and a prediction that can be compared. The Overview's notes may say why."
        return empty("Your model could not be scored", remedy)
    return empty(f"{'No window has' if window is None else 'This window has no'} labels yet", LATE_LABELS)


def no_confusion(store: History, window: int) -> Markup:
    if _unlabelled(store, window):
        return _needs_labels(store)
    if store.schema.one("prediction") is None:
        return empty("There are no predicted classes", "Name their column in `--prediction`.")
    remedy = f"One is kept for up to {MOST_CLASSES} classes. For windows of an older release, run with `--rebuild`."
    return empty("There is no confusion matrix", remedy)


def no_calibration(store: History, window: int) -> Markup:
    if not store.schema.with_role("probability"):
        return empty("Your model gives no probabilities", "Log them, and name their columns in `--probabilities`.")
    if _unlabelled(store, window):
        return _needs_labels(store)
    remedy = "It needs probabilities, not other scores. For windows of an older release, run with `--rebuild`."
    return empty("There is no calibration curve", remedy)


def _unlabelled(store: History, window: int) -> bool:
    return not any([store.summary(REFERENCE).label_coverage, *store.measure("label_coverage")[: window + 1]])


def _needs_labels(store: History) -> Markup:
    return empty("This needs labels", LATE_LABELS if store.schema.one("label") else ADD_LABELS)
