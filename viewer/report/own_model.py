"""The report's sections on the user's own model."""

from collections.abc import Iterator

from ...core.evaluation.confusion import Confusion
from ...core.evaluation.metric_series import stored_metrics
from ...core.evaluation.own_score import has_own_model, last_having
from ...core.performance.metric_names import TITLES
from ...core.store.incident import read_incidents
from ...core.store.reader import Store
from ...core.windows.window import REFERENCE
from ..notices import unscored
from ..views.own_model.absent import no_figures, no_own_model
from ..views.own_model.calibration import CALIBRATION_HINT, CalibrationChart
from ..views.own_model.chart import MetricChart
from ..views.own_model.panels import OVER_TIME_HINT, earlier_html
from ..views.own_model.tables import CONFUSION_HINT, METRICS_HINT, confusion_html, metrics_html
from .section import LEAST_NAMED, Section


def own_model_sections(store: Store, window: int) -> Iterator[Section]:
    """None for a stream that has no such model."""
    if not has_own_model(store):
        return
    if not (metrics := stored_metrics(store)):
        yield Section("own-model", "Your model", "", (no_own_model(store) or no_figures(store),))
        return
    chart = MetricChart(store, 260)
    chart.fill(store, metrics[0], read_incidents(store))
    chart.mark(window)
    title = f"Your model's {TITLES[metrics[0]]} over time"
    yield Section("own-model", title, f"{OVER_TIME_HINT} This window is shaded.", (chart.key, chart.figure))
    if unscored(store, window):
        return
    yield Section("own-metrics", "Your model in this window", METRICS_HINT, (metrics_html(store, window),))
    reference = store.summary(REFERENCE)
    labelled, calibrated = (last_having(store, name, window) for name in ("model_confusion", "model_calibration"))
    half = labelled is not None and calibrated is not None
    if labelled and (confusion := Confusion.of(labelled)):
        matrix = confusion_html(confusion.veiled(store, [labelled.window], LEAST_NAMED), store)
        yield Section("confusion", "Confusion matrix", CONFUSION_HINT, (earlier_html(labelled, window) + matrix,), half)
    if calibrated:
        curve = CalibrationChart()
        curve.fill(calibrated, reference)
        parts = earlier_html(calibrated, window) + curve.key, curve.figure
        yield Section("calibration", "Calibration", CALIBRATION_HINT, parts, half)
