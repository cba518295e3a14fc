"""An incident's bearing on the user's model, in the words that pages, terminals and messages share."""

from typing import cast

from ..performance.metric_names import TITLES, metric_text, worsening
from ..store.impact import Change, Effect, Impact
from ..store.incident import Incident
from ..wording import percent

EFFECTS: dict[Effect, str] = {
    "hurt": "hurt",
    "slight": "slightly affected",
    "none": "not affected",
    "unknown": "effect unknown",
}
MOST_METRICS = 3
"""In a line of text."""
_ABSTRACT = ("log_loss", "brier")
"""These come last: they move most, and tell a reader least."""


def impact_of(incident: Incident) -> Impact | None:
    return cast(Impact | None, incident.impact)


def costs_the_model(incident: Incident) -> bool:
    """Whether the user's model fell with it, or by it."""
    impact = impact_of(incident)
    hurt = impact is not None and impact["effect"] == "hurt" and impact["model"] == "yours"
    return incident.is_page and (hurt or incident.diagnosis == "performance")


def subject_of(incident: Incident) -> str:
    """What it is about, in a word or two. The column of a fallen metric is only its slice's."""
    if incident.diagnosis == "performance":
        return TITLES.get(incident.value or "", incident.kind)
    return incident.columns[0] if incident.columns else incident.kind


def whose(impact: Impact) -> str:
    return "Your model" if impact["model"] == "yours" else "A stand-in model"


def effect_text(impact: Impact) -> str:
    """As in "hurt, measured"."""
    return ", ".join(filter(None, [EFFECTS[impact["effect"]], impact["basis"]]))


def changes(impact: Impact) -> dict[str, Change]:
    """The impact's own metric first, and then those that lost the largest part of their usual value."""

    def place(name: str) -> tuple[bool, bool, float]:
        change = impact["metrics"][name]
        lost = worsening(name, change["usual"], change["now"]) / (max(change["usual"], change["now"]) or 1)
        return name != impact["metric"], name in _ABSTRACT, -lost

    return {name: impact["metrics"][name] for name in sorted(filter(TITLES.get, impact["metrics"]), key=place)}


def figures_sentence(incident: Incident) -> str | None:
    """As in "Your model, measured in the rows with site = north: recall 0% (usually 57%), F1 0.00 (usually 0.61).\""""
    if (impact := impact_of(incident)) is None or not (found := changes(impact)):
        return None
    figures = ", ".join(
        f"{TITLES[name]} {metric_text(name, change['now'])} (usually {metric_text(name, change['usual'])})"
        for name, change in list(found.items())[:MOST_METRICS]
    )
    return f"{whose(impact)}, {impact['basis'] or 'judged'} in {rows_of(incident)}: {figures}."


def rows_of(incident: Incident) -> str:
    """The rows that its impact's figures are of."""
    conditions = " and ".join(f"{name} = {value}" for name, value in (incident.where or {}).items())
    return f"the rows with {conditions}" if conditions else "all rows"


def reliance_text(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else percent(max(share, 0))
