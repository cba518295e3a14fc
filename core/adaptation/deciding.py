"""Making and undoing decisions on a store. The command line, Python and the viewer all come through here."""

from os import PathLike
from pathlib import Path

from ..decision_log import append_decision, check_decision, undo_decision
from ..decisions import Decision, no_effect
from ..errors import SettingsError
from ..pipeline.outcome import Outcome, Progress
from ..pipeline.replay import preview, replay
from ..store.files import locked
from ..store.reader import Store

_TRIED_FIRST = ("build-learner", "drop-learner", "mark-samples")


def decide(store: str | PathLike[str], decision: Decision, progress: Progress | None = None) -> Outcome:
    """Log a decision, and recompute the windows from its own on. One that cannot take effect is refused."""
    opened = Store(store)
    with locked(opened.path):
        opened.refresh()
        check_decision(opened, decision)
        if decision.action in _TRIED_FIRST:
            _try_out(opened, decision)
        append_decision(opened.decisions_path, decision)
    return replay(store, progress)


def undo(store: str | PathLike[str], progress: Progress | None = None) -> tuple[Decision, Outcome]:
    """Cancel the last decision in force, and recompute the windows that it changed."""
    log = Store(store).decisions_path
    with locked(Path(store)):
        decision = undo_decision(log)
    return decision, replay(store, progress)


def _try_out(store: Store, decision: Decision) -> None:
    before, after = (
        [note for note in history.summary(decision.window)["notes"] if note.startswith(no_effect(decision))]
        for history in (store, preview(store, [decision]))
    )
    if len(after) > len(before):
        raise SettingsError(f"{after[-1]} It was not logged.")
