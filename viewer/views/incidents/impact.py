"""What an incident does to the user's model, in figures. Its title and its reasons have the sentences."""

from markupsafe import Markup

from ....core.evaluation.impact_words import EFFECTS, changes, impact_of, reliance_text, rows_of, whose
from ....core.evaluation.own_score import exact_text, heading
from ....core.performance.metric_names import TITLES
from ....core.store.impact import Effect, Impact, Why
from ....core.store.incident import Incident
from ...state import Tone
from ...theme.colours import ACCENT, OWN_MODEL
from ...theme.text import badge, bar, column_link, html, join, percent, shorten, table

TITLE = "Impact on the model"
TONES: dict[Effect, Tone] = {"hurt": "alarm", "slight": "warn", "none": "ok", "unknown": "muted"}
BASES = {"measured": "Measured on the labels that have come.", "estimated": "Estimated without labels."}
STAND_IN = "Your model's predictions are not in this store, so a model that was trained on the labels stands in."
MOST_COLUMNS, MOST_METRICS = 6, 4


def effect_cell(incident: Incident) -> Markup:
    """For a list of incidents."""
    if (impact := impact_of(incident)) is None:
        return Markup()
    notes = ", ".join(filter(None, [impact["basis"], "stand-in" * (impact["model"] != "yours")]))
    return html('{} <span class="hint">{}</span>', _effect_badge(impact), notes)


def _effect_badge(impact: Impact) -> Markup:
    return badge(EFFECTS[impact["effect"]], TONES[impact["effect"]])


def impact_html(incident: Incident) -> Markup:
    """Nothing for an incident that has no impact."""
    if (impact := impact_of(incident)) is None:
        return Markup()
    notes = " ".join(filter(None, [BASES.get(impact["basis"] or ""), STAND_IN * (impact["model"] != "yours")]))
    lead = html(
        '<p class="effect"><b>{}</b> {} <span class="hint">{}</span></p>', whose(impact), _effect_badge(impact), notes
    )
    parts = [_changes(incident, impact), _reliance(impact), _why(impact["why"], impact["metric"])]
    return lead + html('<div class="impact">{}</div>', join(html("<div>{}</div>", part) for part in parts if part))


def _changes(incident: Incident, impact: Impact) -> Markup:
    rows = [
        [heading(name), exact_text(name, change["usual"]), exact_text(name, change["now"])]
        for name, change in changes(impact).items()
    ]
    if not rows:
        return Markup()
    if impact["metric"] in impact["metrics"]:
        rows[0] = [html("<b>{}</b>", cell) for cell in rows[0]]
    header = ["Metric", "Usual", "Estimated" if impact["basis"] == "estimated" else "During"]
    shown, rest = (rows, []) if len(rows) <= MOST_METRICS + 1 else (rows[:MOST_METRICS], rows[MOST_METRICS:])
    more = html("<details><summary>{} more</summary>{}</details>", len(rest), table(header, rest, (1, 2)))
    return html(
        "<h3>In {}</h3>{}{}", shorten(rows_of(incident), 80), table(header, shown, (1, 2)), more if rest else ""
    )


def _reliance(impact: Impact) -> Markup:
    leaned_on = sorted(impact["reliance"].items(), key=lambda pair: -pair[1])[:MOST_COLUMNS]
    rows = [[column_link(name), bar(share, ACCENT), reliance_text(share)] for name, share in leaned_on]
    listing = table(["Column", "", "Share of all importance"], rows, (2,))
    return html("<h3>How much the model leans on it</h3>{}", listing) if rows else Markup()


def _why(why: Why | None, metric: str | None) -> Markup:
    if why is None:
        return Markup()
    causes = (("Other inputs", why["inputs"]), ("A changed rule", why["rule"]))
    rows = [[name, bar(share, OWN_MODEL), percent(share)] for name, share in causes]
    parts = [html("<h3>Why it got worse</h3>"), table(["Cause", "", "Share of the loss"], rows, (2,))]
    if why["slices"] and metric in TITLES:
        rows = [
            [
                shorten(one["condition"], 50),
                percent(one["share"]),
                *(exact_text(metric, v) for v in (one["usual"], one["now"])),
            ]
            for one in why["slices"]
        ]
        parts += [
            html("<h3>Where the model lost most: its {}</h3>", TITLES[metric]),
            table(["Rows", "Share", "Usual", "During"], rows, (1, 2, 3)),
        ]
    return join(parts)
