"""The decisions log: one JSON object a line, only ever appended to. An `undo` line cancels the last decision."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .decisions import Decision, describe_fault
from .errors import SettingsError, StoreError
from .store.history import History

UNDO = {"action": "undo"}


def read_decisions(path: Path | str) -> list[Decision]:
    """The decisions in force, in the order in which they were made. A missing file holds none."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        return []
    except (OSError, UnicodeDecodeError) as error:
        raise SettingsError(f"The decisions log {path} cannot be read: {error}. It must be a UTF-8 file.") from None
    decisions: list[Decision] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip():
            continue
        try:
            if (entry := json.loads(line)) != UNDO:
                decisions.append(Decision.model_validate(entry))
            elif decisions:
                decisions.pop()
            else:
                raise ValueError("there is no decision left to undo")
        except ValueError as error:
            raise SettingsError(f"{path}, line {number}: {describe_fault(error)}. Mend or delete that line.") from None
    return decisions


def append_decision(path: Path | str, *decisions: Decision) -> None:
    """Add decisions, in one write, to a log that reads well."""
    read_decisions(path)
    _append(Path(path), *(decision.model_dump(mode="json", exclude_defaults=True) for decision in decisions))


def undo_decision(path: Path | str) -> Decision:
    """Cancel the last decision in force, and return it."""
    if not (decisions := read_decisions(path)):
        raise SettingsError(f"There is no decision to undo in {path}.")
    _append(Path(path), UNDO)
    return decisions[-1]


def check_decision(history: History, decision: Decision) -> None:
    """Raise a `SettingsError` if the decision names something that its window does not have."""
    window = decision.window
    if window >= len(history):
        known = f"Choose one from 0 to {len(history) - 1}." if len(history) else "The store has no windows yet."
        raise SettingsError(f"There is no window {window}. {known}")
    if (state := history.summary(window)["state"]) != "ok":
        raise SettingsError(f"Window {window} is {state.replace('_', ' ')}. Decide at a window that was scored.")
    stage = {"merge-components": None, "accept-reference": "drift"}.get(decision.action, "adaptation")
    if stage and stage not in history.settings.stages:
        raise SettingsError(f"{decision.action} needs the {stage} stage, which this store's --stages leaves out.")
    if decision.rows:
        _check_rows(history, decision)
    if decision.components:
        _check_known(history, window, "component", decision.components)
    if decision.learner is not None:
        _check_known(history, window, "learner", (decision.learner,))
    if decision.action == "build-learner" and history.settings.label is None:
        raise SettingsError("A learner needs labels, and this store has none. Run it with --label.")


def _check_rows(history: History, decision: Decision) -> None:
    found = history.locate(decision.rows)
    held = [history.results(w)["row"].to_numpy()[at] for w, at in found.items() if w <= decision.window]
    absent = np.setdiff1d(decision.rows, np.concatenate(held) if held else [])
    if len(absent):
        raise SettingsError(
            f"Row {absent[0]} is not in window {decision.window}, an earlier window or the reference. "
            "Choose rows that were known by then; `driftscope export` lists them."
        )


def _check_known(history: History, window: int, noun: str, wanted: tuple[int, ...]) -> None:
    table = history.table(window, f"{noun}s")
    if table is not None and "kept" in table.column_names:
        table = table.filter(table["kept"])
    known = [] if table is None else table[noun].to_pylist()
    for number in wanted:
        if number not in known:
            choices = f"It has {', '.join(map(str, known))}." if known else "It has none."
            raise SettingsError(f"Window {window} has no {noun} {number}. {choices}")


def _append(path: Path, *entries: Mapping[str, object]) -> None:
    lines = "".join(f"{json.dumps(entry)}\n" for entry in entries).encode()
    try:
        with path.open("a+b") as log:
            if log.tell():
                log.seek(-1, os.SEEK_END)
                lines = lines if log.read(1) == b"\n" else b"\n" + lines
            log.write(lines)
            log.flush()
            os.fsync(log.fileno())
    except OSError as error:
        raise StoreError(f"The decisions log {path} cannot be written: {error.strerror}.") from None
