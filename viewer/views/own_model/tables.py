"""The user's model in one window, as HTML: all its metrics, and its confusion matrix."""

from markupsafe import Markup

from ....core.evaluation.confusion import Confusion
from ....core.evaluation.own_score import (
    FULL_COVERAGE,
    exact_text,
    heading,
    interval_text,
    leading_metric,
    metrics_of,
)
from ....core.store.history import History
from ....core.store.model_measures import Figure
from ....core.store.summary import Summary
from ....core.windows.window import REFERENCE
from ...notices import unscored
from ...theme.colours import ACCENT, ALARM
from ...theme.text import MISSING, badge, html, join, number, percent, shorten, table
from .absent import no_figures

METRICS_HINT = "With 95% intervals. The metric that matters is in bold; --metric chooses it."
CONFUSION_HINT = "A line for each true class, and what share of it was given each prediction. Blue is right, red wrong."
SIDES = {"Measured": False, "Estimated": True}
MOST_COUNTED = 4
"""With more classes, a cell has room only for its share."""


def metrics_html(store: History, window: int) -> Markup:
    if notice := unscored(store, window):
        return notice
    line, reference = store.summary(window), store.summary(REFERENCE)
    if not (names := metrics_of(line)):
        return no_figures(store, window)
    sides = {title: side for title, side in SIDES.items() if any(line.figure(name, side) for name in names)}
    has_usual = any(reference.figure(name) for name in names)
    rows = [
        [
            html("<b>{}</b>", heading(name)) if name == leading_metric(line) else heading(name),
            *(cell for estimated in sides.values() for cell in _with_interval(name, line.figure(name, estimated))),
            *[exact_text(name, usual.value) if (usual := reference.figure(name)) else MISSING] * has_usual,
        ]
        for name in names
    ]
    header = ["Metric", *(cell for title in sides for cell in (title, "")), *["Reference"] * has_usual]
    listing = html('<div class="metrics">{}</div>', table(header, rows, numeric=(1, 3, 5)))
    return listing + html('<p class="hint">{}</p>', " ".join(_remarks(store, line))) + doubt_html(line)


def _with_interval(metric: str, figure: Figure | None) -> tuple[str, str]:
    if figure is None:
        return MISSING, ""
    return exact_text(metric, figure.value), html('<span class="hint">{}</span>', interval_text(metric, figure))


def _remarks(store: History, line: Summary) -> list[str]:
    coverage, remarks = line.label_coverage, []
    if line.model_positive is not None:
        remarks.append(f"The class of interest is “{shorten(line.model_positive)}”.")
    elif line.figure("f1") or line.figure("f1", estimated=True):
        remarks.append("Precision, recall and F1 are means over the classes.")
    if coverage is None:
        remarks.append("To measure them, run with --label.")
    elif coverage < FULL_COVERAGE:
        remarks.append(
            f"{percent(coverage)} of the rows have a label so far." if coverage else "No label has come yet."
        )
    if weight := store.schema.one("weight"):
        remarks.append(f"Rows are weighted by {shorten(weight.name)}.")
    return remarks


def doubt_html(line: Summary) -> Markup:
    """Why the window's estimates should not be trusted, if there is a reason."""
    doubt = line.model_estimate_doubt
    return html('<p class="doubt">{} {}</p>', badge("estimate in doubt", "warn"), doubt) if doubt else Markup()


def confusion_html(confusion: Confusion, store: History) -> Markup:
    classes, counts, shares = confusion.classes, confusion.counts, confusion.shares
    roomy = len(classes) <= MOST_COUNTED

    def cell(label: int, prediction: int) -> Markup:
        share, rows = float(shares[label, prediction]), _rows(counts[label, prediction])
        shade = f"{ACCENT if label == prediction else ALARM}{round(140 * share**0.7):02x}"
        text = html("{}<small>{}</small>", percent(share), rows) if roomy else percent(share) * (share >= 0.005)
        title = f"{shorten(classes[label])}, predicted as {shorten(classes[prediction])}: {rows}"
        return html('<td style="background:{}" title="{}">{}</td>', shade, title, text if counts[label].any() else "")

    places = range(len(classes))
    head = join(html('<th title="{}"><span>{}</span></th>', shorten(name), shorten(name, 14)) for name in classes)
    body = join(
        html(
            '<tr><th title="{}">{}</th>{}<td class="total">{}</td></tr>',
            shorten(name),
            shorten(name, 18),
            join(cell(label, prediction) for prediction in places),
            _rows(counts[label].sum()),
        )
        for label, name in enumerate(classes)
    )
    template = (
        '<div class="scroll"><table class="confusion{}"><thead><tr><th>True ↓ Predicted →</th>{}'
        '<th class="total">{}</th></tr></thead><tbody>{}</tbody></table></div>'
    )
    return html(template, "" if roomy else " tight", head, "Weight" if store.schema.one("weight") else "Rows", body)


def _rows(total: float) -> str:
    """A sum of weights need not be whole."""
    return f"{total:,.0f}" if total == round(total) else number(total)
