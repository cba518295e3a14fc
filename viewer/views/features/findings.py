"""What `locate` found, as HTML."""

from markupsafe import Markup

from ....core.explain.changes.findings import Change, Findings, where
from ...theme.text import badge, html, join, table

MOST_CHANGES, MOST_REASONS = 20, 2


def findings_html(findings: Findings) -> Markup:
    head = html('<p style="margin:0 0 4px"><b>{}</b></p>', findings.headline)
    shown, untold = findings.clearest(MOST_CHANGES)
    rest = [f"These are the {len(shown)} clearest changes; driftscope locate --json has them all."] if untold else []
    notes = html('<p class="hint">{}</p>', " ".join([*rest, *findings.notes]))
    if not findings.changes:
        return head + notes
    return head + table(["Change", "At", "Between rows", "What changed"], map(_line, shown)) + notes


def _line(change: Change) -> list[str]:
    more = len(change.effects) - MOST_REASONS
    reasons = join(change.effects[:MOST_REASONS], Markup("<br>"))
    reasons += html(' <span class="hint">and {} more</span>', more) if more > 0 else ""
    return [
        badge(change.name, "alarm" if change.name == "abrupt" else "warn"),
        where(change.at),
        f"{change.first.row:,} and {change.last.row:,}" if change.first != change.last else "exactly there",
        reasons + (html("<br><b>{}</b>", change.ending) if change.ending else ""),
    ]
