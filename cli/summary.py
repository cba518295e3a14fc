"""A store's verdicts and a run's outcome, in words and tables for a terminal."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from ..core.evaluation.impact_words import subject_of
from ..core.evaluation.own_score import MARKS, OwnScore, exact_text, leading_metric, newest_sentences
from ..core.features.past import feature_space
from ..core.performance.metric_names import TITLES
from ..core.pipeline.outcome import Outcome
from ..core.store.incident import TABLE, Incident, gravest_first, open_incidents, table_incidents
from ..core.store.paths import shown
from ..core.store.reader import Store
from ..core.store.silence import silent_segments
from ..core.store.summary import Summary
from ..core.windows.window import REFERENCE
from ..core.wording import clipped, counted, in_prose
from .console import err, out, print_notes, printable
from .incidents import STYLES, print_lead, print_reminder

RUN_LINES = 12
GLANCE_LINES = 4
"""After a longer list of windows, the open incidents are recalled."""
COLUMN_LINES = 30
_WIDE_ENOUGH = 100
"""On a narrower terminal, the incidents take the place of two figures."""
_SHORT = TITLES | {"mae": "MAE", "average_precision": "avg. precision", "cost": "cost"}


def newest_has_alarm(outcome: Outcome) -> bool:
    """Whether the newest window that could be scored has an alarm; with segments, that of any of them."""
    if outcome.segments:
        return any(map(newest_has_alarm, outcome.segments.values()))
    store = Store(outcome.store)
    return bool(store.summary(store.last_scored()).alarm)


def print_outcome(outcome: Outcome, suggest_viewer: bool = True) -> None:
    named = [("", outcome), *((f"{name}: ", one) for name, one in outcome.segments.items())]
    print_notes(name + note for name, one in named for note in one.notes if note not in one.warnings)
    if outcome.segments:
        done = f"Computed {counted(outcome.computed, 'window')}" if outcome.computed else "Nothing new"
        computed: dict[str | None, range] = {name: one.windows for name, one in outcome.segments.items()}
        print_lead({name: Store(one.store) for name, one in outcome.segments.items()}, outcome.store, computed)
        out.print(f"{done} in {counted(len(outcome.segments), 'segment')}.")
        print_segments({name: one.store for name, one in outcome.segments.items()})
    else:
        store = Store(outcome.store)
        if outcome.fitted:
            print_columns(store)
        _print_computed(store, outcome)
        print_verdict(store)
        if outcome.computed > GLANCE_LINES:
            print_reminder({None: store})
    if outcome.computed and suggest_viewer:
        out.print(f"Look at it with: driftscope view {shlex.quote(str(outcome.store))}", style="dim")
    for warning in outcome.all_warnings:
        err.print(f"Warning: {printable(warning)}", style="bold red")


def _print_computed(store: Store, outcome: Outcome) -> None:
    lines = store.summaries(outcome.windows)
    waiting = f" The next window has {counted(outcome.waiting, 'row')} so far." if outcome.waiting else ""
    if not lines:
        out.print(f"Nothing new: the store has {counted(len(store), 'window')}.{waiting}")
    print_model(store)
    print_lead({None: store}, outcome.store, {None: outcome.windows})
    if not lines:
        return
    print_windows(store, lines[-RUN_LINES:])
    above = f" The last {RUN_LINES} are above; `driftscope status` lists all." if len(lines) > RUN_LINES else ""
    out.print(f"Computed {tally(lines)}.{above}{waiting}")


def tally(lines: Sequence[Summary]) -> str:
    """As in "36 windows: 2 with an alarm, 1 empty"."""
    counts = {
        "with an alarm": sum(bool(line.alarm) for line in lines),
        "with a label alarm": sum(bool(line.label_alarm) for line in lines),
        "empty": sum(line.state == "empty" for line in lines),
        "too small": sum(line.state == "too_small" for line in lines),
    }
    tested = any(line.alarm is not None for line in lines)
    parts = [f"{n:,} {what}" for what, n in counts.items() if n] or (["no alarm"] if tested else [])
    return counted(len(lines), "window") + (": " + ", ".join(parts) if parts else "")


def print_columns(store: Store) -> None:
    """How the reference fixed each column's type and scaling."""
    reference, scaling = store.summary(REFERENCE), feature_space(store).describe()
    where = shown(store.settings.reference or "") if reference.is_separate else reference.span
    out.print(f"Reference: {counted(reference.rows, 'row')} ({printable(where)}).", style="bold")
    columns = store.schema.columns
    if len(columns) > COLUMN_LINES:  # keep what is not plain
        special = [column for column in columns if column.note or column.role != "feature"]
        kept = {*(special + [column for column in columns if column not in special])[:COLUMN_LINES]}
        columns = tuple(column for column in columns if column in kept)
    table = _table("Column", "Type", "Role", "Scaling")
    for column in columns:
        remarks = ". ".join(filter(None, (scaling.get(column.name), column.note)))
        role, remarks = ("context", "") if column.context else (column.role.replace("_", " "), remarks)
        table.add_row(*map(_cell, (column.name, column.kind, role, remarks)))
    _print(table)
    for note in dict.fromkeys(column.note for column in columns if column.context and column.note):
        out.print(printable(f"Context: {note}."))
    if more := len(store.schema.columns) - len(columns):
        out.print(f"… and {counted(more, 'more column')}; store.json lists them all.")
    out.print()


def print_model(store: Store) -> None:
    """The user's model in the newest window, if the stream has one."""
    for place, sentence in enumerate(newest_sentences(store)):
        out.print(printable(sentence), style="" if place else "bold")


def print_windows(store: Store, lines: Sequence[Summary]) -> None:
    own, news = _own_columns(lines), [_incidents_cell(store, line) for line in lines]
    figures = {"degree": "Degree", "p_value": "p-value", "accuracy": "Ensemble accuracy", "mae": "Ensemble MAE"}
    keys = [key for key in figures if any(getattr(line, key) is not None for line in lines)]
    if out.is_terminal and out.width < _WIDE_ENOUGH:
        dropped = ("degree", "p_value") * any(news) + ("accuracy", "mae") * bool(own)
        keys = [key for key in keys if key not in dropped]
    columns = own | {figures[key]: [_number(key, getattr(line, key)) for line in lines] for key in keys}
    table = _table("Window", "Covers", "Rows", *columns, "Verdict", *(["Incidents"] if any(news) else []))
    for line, cell, *numbers in zip(lines, news, *columns.values(), strict=True):
        table.add_row(str(line.window), line.span, f"{line.rows:,}", *numbers, _verdict(line), *([cell] * any(news)))
    _print(table)
    _print_marks(own)


def _own_columns(lines: Sequence[Summary]) -> dict[str, list[str]]:
    """The user's model by header: one metric, unless the windows differ in theirs, as those of an older release may."""
    columns = {
        f"Your {_SHORT[metric]}": [score.marked if (score := OwnScore.of(line, metric)) else "" for line in lines]
        for metric in dict.fromkeys(filter(None, map(leading_metric, reversed(lines))))
    }
    return {header: cells for header, cells in columns.items() if any(cells)}


def _print_marks(columns: Mapping[str, list[str]]) -> None:
    written = "".join(cell for cells in columns.values() for cell in cells)
    if used := [f"{mark} {meaning}" for mark, meaning in MARKS.items() if mark in written]:
        out.print("; ".join(used), style="dim")


def _incidents_cell(store: Store, line: Summary) -> Text:
    """As in "new: wait; 1 standing". Only what is new has a colour, and `info` is left out."""
    if line.severity in (None, "info") and not line.closed_incidents:
        return Text()
    pages = gravest_first(one for one in table_incidents(store.table(line.window, TABLE)) if one.is_page)
    closed = [one for one in pages if one.id in (line.closed_incidents or ())]
    new = [one for one in pages if one.closed is None and one.id in (line.new_incidents or ())]
    standing = [one for one in pages if one.closed is None and one not in new]
    loud = next((STYLES[one.severity] for one in new if one.state != "muted"), "dim")
    groups = (("new", new, loud), ("standing", standing, "dim"), ("closed", closed, "green"))
    return Text("; ").join(Text(f"{word}: {_causes(group)}", style) for word, group, style in groups if group)


def _causes(incidents: Sequence[Incident]) -> str:
    names = dict.fromkeys(map(subject_of, incidents))
    return in_prose([clipped(printable(name), 30) for name in names], 3)


def print_verdict(store: Store) -> None:
    """The newest window in words, with its reasons."""
    if not len(store):
        return
    line = store.summary(len(store) - 1)
    out.print(Text.assemble(f"Newest window, {line.window} ({line.span}): ", _verdict(line), "."))
    if line.state != "ok" and store.last_scored() != REFERENCE:
        line = store.summary(store.last_scored())
        out.print(Text.assemble(f"Newest with a score, {line.window} ({line.span}): ", _verdict(line), "."))
    told = {name for one in open_incidents(store, line.window) if one.is_page for name in one.columns}
    reasons = [*(line.reasons or ())] if line.alarm and line.top_feature not in told else []
    for reason in reasons + ([line.label_reason] if line.label_alarm and line.label_reason else []):
        out.print(f"  - {printable(reason)}")


def print_segments(segments: Mapping[str, Path]) -> None:
    stores, silent = {name: Store(path) for name, path in segments.items()}, silent_segments(segments)
    own = _own_columns([store.summary(len(store) - 1) for store in stores.values()])
    table = _table("Segment", "Windows", "Alarms", "Newest", *own, "Verdict", "Incidents")
    for (name, store), *scores in zip(stores.items(), *own.values(), strict=True):
        newest = store.summary(len(store) - 1) if len(store) else None
        alarms = sum(map(bool, store.measure("alarm")))
        latest = (newest.span, _verdict(newest)) if newest else ("", Text("no window yet", "dim"))
        verdict = Text(f"no rows since {silent[name]}", "bold yellow") if name in silent else latest[1]
        incidents = _incidents_cell(store, newest) if newest else ""
        shown_scores = scores if newest else [""] * len(own)
        table.add_row(_cell(name), f"{len(store):,}", f"{alarms:,}", latest[0], *shown_scores, verdict, incidents)
    _print(table)
    _print_marks(own)


def _verdict(line: Summary) -> Text:
    if line.state != "ok":
        return Text(line.state.replace("_", " "), "dim")
    found = []
    if line.alarm:
        found.append(f"drift in {printable(line.top_feature)}" if line.top_feature else "drift")
    if line.label_alarm:
        found.append("label alarm")
    if found:
        # Most streams leave their reference for good. Where incidents tell what is news, that alone is not.
        return Text(", ".join(found), "bold red" if line.label_alarm or line.incidents is None else "")
    return Text("not tested", "dim") if line.alarm is None else Text("no drift", "green")


def _number(key: str, value: float | None) -> str:
    if value is None:
        return ""
    return exact_text(key, value) if key in TITLES else format(value, ".2g" if key == "p_value" else ".2f")


def _cell(text: str) -> Text:
    return Text(printable(text))


def _table(*headers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        numeric = header in ("Window", "Windows", "Alarms", "Rows", "Degree", "p-value")
        numeric |= header.startswith(("Your ", "Ensemble "))
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    return table


def _print(table: Table) -> None:
    """A log has no width to keep to, and its lines are easier to search unbroken."""
    from rich.console import Console

    (out if out.is_terminal else Console(markup=False, highlight=False, width=240)).print(table, soft_wrap=False)
