"""A run in words: one line for a log, and Markdown for Prefect's artifact."""

import re
from collections.abc import Iterable, Iterator

from ..core.evaluation.impact_words import figures_sentence
from ..core.evaluation.own_score import MARKS, OwnScore, newest_sentences
from ..core.markers import holds_store
from ..core.performance.metric_names import TITLES
from ..core.pipeline.outcome import Outcome
from ..core.store.incident import Incident, open_incidents
from ..core.store.reader import Store
from ..core.store.summary import Summary
from ..core.wording import counted

_LISTED = 20


def headline(outcome: Outcome) -> str:
    pages = [incident for _, incident in _open_pages(outcome)]
    gravest = (
        f", the gravest being {pages[0].severity}" if len(pages) > 1 else f", {pages[0].severity}" if pages else ""
    )
    standing = f" {counted(len(pages), 'open incident')}{gravest}: {pages[0].title}" if pages else ""
    model = [] if outcome.segments or not outcome.computed else [said for _, said in _models(outcome)]
    return " ".join([_work_done(outcome), *model]) + standing


def _work_done(outcome: Outcome) -> str:
    if not outcome.computed:
        return "Nothing new."
    alarms = sum(bool(line.alarm or line.label_alarm) for _, line in _new_lines(outcome))
    return f"{counted(outcome.computed, 'window')} processed, {alarms:,} with an alarm."


def markdown(outcome: Outcome) -> str:
    """The user's model, the open incidents, the newest alarms and windows, and the notes."""
    parts = [f"# {_text(outcome.store.resolve().name)}"]
    parts += [_text(said if segment is None else f"[{segment}] {said}") for segment, said in _models(outcome)[:_LISTED]]
    if pages := _open_pages(outcome):
        parts += [f"{counted(len(pages), 'open incident')}:", "\n".join(_item(*pair) for pair in pages[:_LISTED])]
    parts.append(_work_done(outcome))
    parts += [f"**Warning:** {_text(warning)}" for warning in outcome.all_warnings]
    if lines := sorted(_new_lines(outcome), key=lambda pair: pair[1].window, reverse=True):
        alarms = [(segment, line) for segment, line in lines if line.alarm or line.label_alarm][: _LISTED // 2]
        listed = alarms + [line for line in lines[:_LISTED] if line not in alarms][: _LISTED - len(alarms)]
        parts += _table(listed)
    if notes := [note for note in outcome.notes if note not in outcome.warnings]:
        parts.append("\n".join(f"- {_text(note)}" for note in notes[:_LISTED]))
    return "\n\n".join(parts)


def failure_markdown(name: str, error: BaseException) -> str:
    return f"# {_text(name)}\n\nThe run failed. {_text(str(error) or type(error).__name__)}"


def _streams(outcome: Outcome) -> Iterable[tuple[str | None, Outcome]]:
    return outcome.segments.items() or [(None, outcome)]


def _stores(outcome: Outcome) -> list[tuple[str | None, Store]]:
    return [(segment, Store(part.store)) for segment, part in _streams(outcome) if holds_store(part.store)]


def _models(outcome: Outcome) -> list[tuple[str | None, str]]:
    """How the user's model is doing in each stream that has one."""
    return [(segment, " ".join(said)) for segment, store in _stores(outcome) if (said := newest_sentences(store))]


def _open_pages(outcome: Outcome) -> list[tuple[str | None, Incident]]:
    """The open incidents that are at least a warning, the gravest first."""
    found = [(segment, one) for segment, store in _stores(outcome) for one in open_incidents(store, len(store) - 1)]
    return sorted((pair for pair in found if pair[1].is_page), key=lambda pair: -pair[1].rank)


def _item(segment: str | None, incident: Incident) -> str:
    title = incident.title if segment is None else f"[{segment}] {incident.title}"
    course = f"{incident.id}, since window {incident.opened}, {incident.state}"
    figures = figures_sentence(incident)
    return f"- **{incident.severity}** {_text(title)} ({_text(course)})" + (
        f"\n  - {_text(figures)}" if figures else ""
    )


def _new_lines(outcome: Outcome) -> Iterator[tuple[str | None, Summary]]:
    for segment, part in _streams(outcome):
        if part.windows:
            yield from ((segment, line) for line in Store(part.store).summaries(part.windows))


def _table(lines: list[tuple[str | None, Summary]]) -> list[str]:
    """The windows, and what the marks of their scores mean. Only a stream with a model has that column."""
    scores = [OwnScore.of(line) for _, line in lines]
    own = [[f"{TITLES[score.metric]} {score.marked}" if score else ""] * any(scores) for score in scores]
    head = [
        f"| Window | From | To | Rows |{' Your model |' * any(scores)} Degree | Verdict | Why |",
        f"|---|---|---|--:|{'--:|' * any(scores)}--:|---|---|",
    ]
    rows = [_row(*pair, cells) for pair, cells in zip(lines, own, strict=True)]
    marks = [f"{mark} {said}" for mark, said in MARKS.items() if any(one and mark in one.marked for one in scores)]
    return ["\n".join([*head, *rows]), *([_text("; ".join(marks))] if marks else [])]


def _row(segment: str | None, line: Summary, own: list[str]) -> str:
    window = line.window if segment is None else f"{segment}, {line.window}"
    degree = "" if line.degree is None else f"{line.degree:.3f}"
    if line.alarm:
        verdict = f"drift in {line.top_feature}" if line.top_feature else "drift"
    else:
        verdict = "label alarm" if line.label_alarm else line.state.replace("_", " ")
    why = " ".join((line.reasons or ())[:2] if line.alarm or not line.label_alarm else [line.label_reason or ""])
    cells = [window, line.start, line.end, line.rows, *own, degree, verdict, why]
    return f"| {' | '.join(_text(str(cell)) for cell in cells)} |"


def _text(text: str) -> str:
    """A user's text, which must not become a link, an image or a cell's end."""
    return re.sub(r"([\\`*_\[\]<>|&#~@]|:(?=//)|(?<=www)\.)", r"\\\1", " ".join(text.split()))
