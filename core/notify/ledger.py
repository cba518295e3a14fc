"""What has been told already. It lies in the store's local folder, so that no tracked byte depends on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel

from ..store import layout
from ..store.files import writing
from .staleness import Pulse

FILE = layout.LOCAL / "notified.json"


class Ledger(BaseModel):
    told: dict[str, list[str]] = {}
    """By channel, the ids of the alarms that it has taken, or that were history when it was added."""
    pulses: dict[str, Pulse] = {}
    """By segment; a plain store's is under the empty name."""

    def save(self, store: Path) -> None:
        staged = (store / FILE).with_suffix(".new")
        with writing(store):
            staged.write_text(self.model_dump_json(), encoding="utf-8")
            staged.replace(store / FILE)


@contextmanager
def open_ledger(store: Path) -> Iterator[Ledger]:
    """The ledger, to one process at a time. One that is missing or damaged starts anew, as for a backfill."""
    lock = FileLock((store / FILE).with_suffix(".lock"))
    with writing(store):
        lock.acquire()
    try:
        yield _read(store / FILE)
    finally:
        lock.release()


def _read(file: Path) -> Ledger:
    try:
        return Ledger.model_validate_json(file.read_bytes())
    except (OSError, ValueError):
        return Ledger()
