"""All that a store knows of the user's model in one window, and why it did worse there than usual."""

from os import PathLike
from typing import Any

import numpy as np

from ..errors import SettingsError
from ..features.past import read_features
from ..settings.model import METRICS
from ..store.history import History
from ..store.impact import Why
from ..store.model_measures import Figure
from ..store.reader import Store
from ..store.segments import choose_segment
from ..store.summary import Measures
from ..windows.window import REFERENCE
from .attribution import why_it_fell
from .batches import are_picked
from .choice import chosen_metric
from .estimator import Estimator
from .metric_names import worsening
from .metrics import measure
from .past import STAGE, PastScores
from .pool import check_window, scores_of
from .scored import Scored
from .tables import measured


def model_report(store: History | str | PathLike[str], window: int | None = None) -> dict[str, Any]:
    """How your model did in one window, against the reference, and why it did worse if it did.

    Args:
        store: A store, from `open_store`, or its folder.
        window: The window's number, or -1 for the reference. By default, the newest that was scored.

    Returns:
        What `driftscope performance --json` prints. `metrics` has, for each metric, its `measured`, `estimated` and
        `usual` figure, each None or a `value` with the `low` and `high` of its 95% interval. `change` says whether
        `metric`, the one that matters, was measured as "worse", "better" or "usual". If it is worse, `why` has the
        shares of the fall that are due to other `inputs` and to a changed `rule`, the `slices` that lost most, and
        `sentences` that say so. There is no verdict if `labels_are_picked`: the labelled rows are unlike the others.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> x, site = np.random.default_rng(0).normal(size=2000), np.tile(["north", "south", "east", "west"], 500)
    >>> flipped = (np.arange(2000) >= 1000) & (site == "north")
    >>> table = pa.table({"x": x, "site": site, "predicted": x > 0, "y": (x > 0) ^ flipped})
    >>> options = {"label": "y", "prediction": "predicted", "reference": 1000, "window": 1000, "stages": "performance"}
    >>> _ = driftscope.run(table, "flipped", **options)
    >>> report = driftscope.model_report("flipped")
    >>> report["metrics"]["accuracy"]["measured"]["value"], report["change"]
    (0.75, 'worse')
    >>> report["why"]["rule"] > 0.9, report["why"]["slices"][0]["condition"]
    (True, 'site = north')
    """
    history = opened(store)
    past = scores_of(history)
    window = history.last_scored() if window is None else window
    check_window(history, window, REFERENCE)
    if (line := history.summary(window)).state != "ok":
        raise SettingsError(f"Window {window} has too few rows to be scored. Choose another, or leave it out.")
    now, usual = measures_of(history, past, window), measures_of(history, past, REFERENCE)
    rows, usual_rows = past.scored(window), past.scored(REFERENCE)
    metric = now.model_metric or chosen_metric(history.settings, usual_rows)
    is_picked = _has_picked_labels(history, past, window, rows)
    change = None if window == REFERENCE or is_picked else _change(metric, usual_rows, rows)
    metrics = {
        name: {
            "measured": figure_json(now.figure(name)),
            "estimated": figure_json(now.figure(name, estimated=True)),
            "usual": figure_json(usual.figure(name)),
        }
        for name in sorted(METRICS, key=lambda name: name != metric)
    }
    return {
        "window": window,
        "span": line.span,
        "rows": line.rows,
        "labelled": int(rows.is_judged.sum()),
        "labels_are_picked": is_picked,
        "metric": metric,
        "positive": None if rows.task.positive is None else rows.task.classes[rows.task.positive],
        "metrics": {name: figures for name, figures in metrics.items() if any(figures.values())},
        "estimate_doubt": now.model_estimate_doubt,
        "classes": now.model_classes,
        "confusion": now.model_confusion,
        "calibration": now.model_calibration,
        "calibration_error": now.model_calibration_error,
        "change": change,
        "why": _why(history, window, metric, usual_rows, rows) if change == "worse" else None,
    }


def opened(store: History | str | PathLike[str]) -> History:
    return store if isinstance(store, History) else Store(choose_segment(store, None))


def figure_json(figure: Figure | None) -> dict[str, float | None] | None:
    return None if figure is None else figure._asdict()


def measures_of(history: History, past: PastScores, window: int) -> Measures:
    """A window's summary. Where an earlier release or other stages left the model out, it is measured now."""
    line = history.summary(window)
    return line if line.model_metric is not None else line | measured(past.scored(window))


def _has_picked_labels(history: History, past: PastScores, window: int, rows: Scored) -> bool:
    estimator = Estimator()
    if "estimator" in (parts := history.state(len(history) - 1, STAGE)):
        estimator.load(parts)
    return are_picked(past, window, rows, estimator)


def _change(metric: str, usual: Scored, now: Scored) -> str | None:
    """Whether the difference is more than chance. None if either side lacks the metric."""
    before, after = measure(metric, usual), measure(metric, now)
    if before is None or after is None:
        return None
    fall = worsening(metric, before.value, after.value)
    # The sides of the two intervals that face each other. Unlike the variances, they are not 0 for a share of 0 or 1.
    lower, higher = sorted((before.figure, after.figure))
    reach = np.hypot((lower.high or 0.0) - lower.value, higher.value - (higher.low or 0.0))
    return "usual" if abs(fall) <= reach else "worse" if fall > 0 else "better"


def _why(history: History, window: int, metric: str, usual: Scored, now: Scored) -> Why | None:
    outputs = [column.name for column in history.schema.with_role("prediction", "probability")]
    rng = np.random.default_rng([history.settings.seed, window])
    features = read_features(history, REFERENCE), read_features(history, window)
    return why_it_fell(metric, usual, features[0], now, features[1], rng, outputs=outputs)
