"""A store's results as DVC's metrics and plots."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import StoreError
from ..evaluation.impact_words import costs_the_model
from ..evaluation.own_score import leading_metric
from ..settings.model import METRICS
from ..store.incident import read_incidents
from ..store.reader import Store
from ..store.segments import list_segments
from ..store.summary import Summary

SUMMARY = "summary.json"
WINDOWS = "windows.json"
COLUMNS = "columns.json"

_AVERAGED = (
    "degree",
    "accuracy",
    "baseline_accuracy",
    "mae",
    "baseline_mae",
    "ood_share",
    *(f"model_{metric}" for metric in METRICS),
    "model_calibration_error",
    *(f"model_estimated_{metric}" for metric in METRICS),
)
_SCORES = {"model_score": False, "model_estimated_score": True}
"""The metric that matters, under names that a plot can know in advance; and whether it is estimated."""
_PLOTTED = ("degree", "alarm", "incident", "components", "error", "baseline_error", *_SCORES)
_DIGITS = 6


def summarise(store: Path) -> dict[str, float]:
    """Counts of windows, and figures that are averaged over rows; over all segments, if there are any."""
    return _summary(_lines(store)) | _incidents(store)


def write_metrics(store: Path, folder: Path) -> dict[str, float]:
    """Write the summary and the plots' data, and return the summary."""
    lines = _lines(store)
    blamed = Counter(line.top_feature for line in lines if line.alarm and line.top_feature)
    # DVC cannot draw a file without points.
    columns = [{"column": column, "alarms": count} for column, count in blamed.most_common() or [("none", 0)]]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (SUMMARY, WINDOWS, COLUMNS):
            (folder / name).unlink(missing_ok=True)  # It may be a link into DVC's cache.
        (folder / SUMMARY).write_text(
            json.dumps(summary := _summary(lines) | _incidents(store), indent=2) + "\n", encoding="utf-8"
        )
        for name, points in ((WINDOWS, _points(lines)), (COLUMNS, columns)):
            (folder / name).write_text("[\n" + ",\n".join(map(json.dumps, points)) + "\n]\n", encoding="utf-8")
    except OSError as error:
        raise StoreError(
            f"The metrics cannot be written to {folder}: {error.strerror}. Choose another folder."
        ) from None
    return summary


def _streams(store: Path) -> list[Store]:
    return [Store(path) for path in list_segments(store).values() or [store]]


def _lines(store: Path) -> list[Summary]:
    return [line for stream in _streams(store) for line in stream.summaries()]


def _incidents(store: Path) -> dict[str, float]:
    """Counts of those that are at least a warning."""
    pages = [incident for stream in _streams(store) for incident in read_incidents(stream) if incident.is_page]
    return {
        "incidents": len(pages),
        "critical_incidents": sum(incident.severity == "critical" for incident in pages),
        "open_incidents": sum(incident.closed is None for incident in pages),
        "model_incidents": sum(map(costs_the_model, pages)),
    }


def _figure(line: Summary, name: str) -> float | None:
    """A measure; or as `error`, the share of wrong classes or the mean absolute error of a number.

    `incident` is whether one that is at least a warning is open.
    """
    if name == "incident":
        return None if line.incidents is None else line.severity in ("warning", "critical")
    if name in _SCORES:
        metric = leading_metric(line)
        return figure.value if metric and (figure := line.figure(metric, _SCORES[name])) else None
    if name not in ("error", "baseline_error"):
        return getattr(line, name)
    accuracy, mae = (line.accuracy, line.mae) if name == "error" else (line.baseline_accuracy, line.baseline_mae)
    return mae if accuracy is None else 1 - accuracy


def _summary(lines: Sequence[Summary]) -> dict[str, float]:
    alarms = [line.window for line in lines if line.alarm]
    figures = {
        "windows": len(lines),
        "alarms": len(alarms),
        "first_alarm": min(alarms, default=None),
        "label_alarms": sum(bool(line.label_alarm) for line in lines),
        "components": max((line.components or 0 for line in lines), default=0),
        **{name: _mean(lines, name) for name in _AVERAGED},
    }
    return {name: value for name, value in figures.items() if value is not None}


def _points(lines: Sequence[Summary]) -> list[dict[str, Any]]:
    """One point for each window number; segments are averaged."""
    by_window: dict[int, list[Summary]] = {}
    for line in lines:
        by_window.setdefault(line.window, []).append(line)
    return [
        {"window": window} | {name: _mean(same, name) for name in _PLOTTED}
        for window, same in sorted(by_window.items() or [(0, [])])
    ]


def _mean(lines: Sequence[Summary], name: str) -> float | None:
    least = name == "incident"  # An outage has no rows.
    known = [(value, max(line.rows, least)) for line in lines if (value := _figure(line, name)) is not None]
    total = sum(rows for _, rows in known)
    return round(sum(value * rows for value, rows in known) / total, _DIGITS) if total else None
