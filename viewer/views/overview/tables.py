"""A window's figures, reasons, ranked columns and data quality as HTML, for the page and the report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from ....core.contract.reference import Reference
from ....core.evaluation.own_score import OwnScore, interval_text, last_measured
from ....core.performance.metric_names import TITLES
from ....core.store.summary import Summary
from ....core.windows.window import REFERENCE
from ...notices import stage_off, unscored
from ...theme.colours import ACCENT, ALARM, FAINT
from ...theme.text import (
    MISSING,
    badge,
    bar,
    bullets,
    column_link,
    count,
    empty,
    html,
    join,
    number,
    percent,
    table,
    tiles,
)
from ..own_model.tables import doubt_html

if TYPE_CHECKING:
    from ....core.store.history import History

REASONS_HINT = "How this window differs from the reference, the largest difference first. It need not be news."
MOST_COLUMNS = 200
RATES = {"missing_rate": "Missing", "unseen_rate": "Unseen", "out_of_range_rate": "Out of range", "stuck_rate": "Stuck"}
STUCK_FROM = 0.25
"""Shorter runs of one value are everyday chance."""
DISTANCES = {"ks": "KS", "wasserstein": "Wasserstein", "jensen_shannon": "Jensen-Shannon", "psi": "PSI"}


def p_value(value: float | None) -> str:
    return "< 0.0001" if value is not None and value < 1e-4 else number(value, 2)


def figures_html(store: "History", window: int) -> Markup:
    """The window's headline figures, as tiles, the user's model first. Those of stages that are off are left out."""
    line = store.summary(window)
    score = None if window == REFERENCE else OwnScore.of(line) or last_measured(store, window)
    figures = [_own_tile(store, score, window)] if score else []
    figures.append(("Rows", f"{line.rows:,}", f"{len(Reference.at(store, window)):,} in the reference"))
    if line.degree is not None:
        adapted = line.degree_after not in (None, line.degree)
        note = f"{number(line.degree_after, 2)} after adapting" if adapted else "0 is like the training rows"
        figures.append(("Drift degree", number(line.degree, 2), note))
    if line.p_value is not None:
        figures.append(("p-value", p_value(line.p_value), _level(store, line)))
    if line.components is not None:
        figures.append(("Components", f"{line.components:,}", f"{len(line.new_components or ()) or 'none'} new"))
    if line.ood_share is not None:
        figures.append(("Out of distribution", percent(line.ood_share), count(line.ood_rows or 0, "row")))
    figures.extend(_ensemble_tile(line))
    return tiles(figures) + (doubt_html(line) if score and score.doubt else "")


def _level(store: "History", line: Summary) -> str:
    level = f"alarm level {number(store.settings.alpha)}"
    if line.held_out_alarm_rate is None:
        return level
    return f"{level}; {percent(line.held_out_alarm_rate)} of held-out windows alarm"


def _own_tile(store: "History", score: OwnScore, window: int) -> tuple[str, str, str]:
    name = f"Your model's {'estimated ' * score.is_estimated}{TITLES[score.metric]}"
    interval = interval_text(score.metric, score.figure)
    basis = f"likely {interval}" if score.is_estimated and interval else score.basis
    if score.line.window != window:
        basis = f"in window {score.line.window}, the last with labels"
    return name, "≈ " * score.is_estimated + score.text, "; ".join(filter(None, [basis, score.usual(store)]))


def _ensemble_tile(line: Summary) -> list[tuple[str, str, str]]:
    if line.accuracy is not None:
        never = f"{percent(line.baseline_accuracy, 1)} if never adapted"
        return [("The ensemble's accuracy", percent(line.accuracy, 1), never)]
    if line.mae is not None:
        return [("The ensemble's MAE", number(line.mae), f"{number(line.baseline_mae)} if never adapted")]
    if line.estimated_accuracy is not None:
        return [("The ensemble's accuracy", f"≈ {percent(line.estimated_accuracy, 1)}", "estimated without labels")]
    return []


def reasons_html(store: "History", window: int) -> Markup:
    """What changed, in sentences, and the notes that the stages left."""
    if notice := unscored(store, window):
        return notice
    line = store.summary(window)
    reasons = [*(line.reasons or ()), *([line.label_reason] if line.label_alarm else ())]
    quiet = stage_off(store, "drift") or empty(
        "Nothing stands out", "No column differs from the reference by more than chance."
    )
    parts = [bullets(reasons) if any(reasons) else quiet]
    if line.notes:
        parts.append(html("<h3>Notes</h3>{}", bullets(line.notes)))
    return join(parts)


def _lines(store: "History", window: int, name: str) -> list[dict[str, Any]]:
    found = store.table(window, name)
    return [] if found is None else found.to_pylist()


def _capped(header: list[str], rows: list[list[Any]], numeric: range) -> Markup:
    more = html('<p class="hint">And {} more.</p>', len(rows) - MOST_COLUMNS) if len(rows) > MOST_COLUMNS else ""
    return table(header, rows[:MOST_COLUMNS], numeric) + more


def columns_html(store: "History", window: int) -> Markup:
    """Every column's test and distances, the most to blame first. Without the drift stage, their degrees."""
    if notice := unscored(store, window):
        return notice
    degrees = {line["column"]: line for line in _lines(store, window, "degrees")}
    tested = _lines(store, window, "columns")
    if not tested:
        ranked = sorted(degrees.values(), key=lambda line: -(line["degree"] or 0))
        rows = [
            [column_link(d["column"]), bar(d["degree"] or 0, ACCENT), number(d["degree"], 2), number(d["mean"], 4)]
            for d in ranked
        ]
        return _capped(["Column", "", "Degree", "Mean"], rows, range(2, 4))
    # Where incidents tell of what is urgent, being unlike the reference is only a fact.
    urgent = store.summary(window).incidents is None
    drifted, colour = (badge("drifted", "alarm"), ALARM) if urgent else (badge("drifted", "info"), ACCENT)
    strongest = max(4.0, *(line["evidence"] or 0 for line in tested))
    rows = [
        [
            column_link(line["column"]),
            drifted if line["drifted"] else "",
            bar((line["evidence"] or 0) / strongest, colour if line["drifted"] else FAINT),
            p_value(line["p_value"]),
            number(degrees.get(line["column"], {}).get("degree"), 2),
            number(line["mean"], 4),
            number(line["reference_mean"], 4),
            *(number(line[name], 2) for name in DISTANCES),
        ]
        for line in tested
    ]
    header = ["Column", "", "Evidence", "p-value", "Degree", "Mean", "Reference", *DISTANCES.values()]
    return _capped(header, rows, range(3, len(header)))


def quality_html(store: "History", window: int) -> Markup:
    """The columns that have missing, unseen, out-of-range or stuck values, the worst first."""
    if notice := unscored(store, window) or stage_off(store, "drift"):
        return notice
    lines = _lines(store, window, "columns")
    lines = [line if (line["stuck_rate"] or 0) >= STUCK_FROM else {**line, "stuck_rate": None} for line in lines]
    faulty = sorted((line for line in lines if _worst(line)), key=_worst, reverse=True)
    if not faulty:
        return empty("All clean", f"No missing, unseen, out-of-range or stuck values in {count(len(lines), 'column')}.")
    rows = [[column_link(line["column"]), *(_rate(line, name) for name in RATES)] for line in faulty]
    return _capped(["Column", *RATES.values()], rows, range(1, 5))


def _worst(line: Mapping[str, Any]) -> float:
    return max(line[name] or 0.0 for name in RATES)


def _rate(line: Mapping[str, Any], name: str) -> str:
    if not line[name]:
        return MISSING
    rate = percent(line[name], 1 if line[name] < 0.1 else 0) if line[name] >= 0.001 else "< 0.1%"
    usual = line["reference_missing_rate"] if name == "missing_rate" else None
    return html('{} <span class="hint">was {}</span>', rate, percent(usual)) if usual else rate
