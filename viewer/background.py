"""Long work off the page's thread, with progress."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from bokeh.document import Document
from tornado.ioloop import IOLoop

from ..core.errors import DriftscopeError

T = TypeVar("T")
Progress = Callable[[int, int], None]
"""Takes the steps done, and the steps in all."""

SECONDS_BETWEEN_REPORTS = 0.1
log = logging.getLogger(__name__)


@dataclass(eq=False)
class Job:
    label: str
    share: float | None = None
    """How much of it is done; None until it says."""


def explain_failure(label: str, error: Exception) -> str:
    """An error in words for the page. A fault of ours also goes to the server's log, with its traceback."""
    if isinstance(error, DriftscopeError):
        return str(error)
    log.error("%s failed", label, exc_info=error)
    return f"{label} failed ({type(error).__name__}). The terminal that runs the viewer has the details."


class Background:
    """Runs jobs in threads, and their callbacks on the page's thread. Without a document, all runs at once."""

    def __init__(self, document: Document | None = None) -> None:
        self.document = document
        self.jobs: list[Job] = []
        self.on_progress: Callable[[], None] = lambda: None
        self.report: Callable[[str], None] = log.error
        self._closed = False
        self._newest: dict[str, Job] = {}
        self._turns: dict[str, threading.Lock] = {}
        if document is not None:
            self._loop = IOLoop.current()
            document.on_session_destroyed(self._close)

    def run(
        self,
        label: str,
        work: Callable[[Progress], T],
        done: Callable[[T], None],
        *,
        failed: Callable[[str], None] | None = None,
        key: str | None = None,
    ) -> None:
        """Show `label` while `work(progress)` runs, then call `done(result)`. `work` must touch no Bokeh model.

        An error's message goes to `failed`, or else is shown as a notice. Jobs with one `key` take turns, and only
        the newest counts: older ones are skipped if they have not begun, and their results are dropped.
        """
        job = Job(label)
        turn = threading.Lock() if key is None else self._turns.setdefault(key, threading.Lock())
        if key is not None:
            self._newest[key] = job

        def wanted() -> bool:
            return key is None or self._newest[key] is job

        def finish(callback: Callable[[], None] | None) -> None:
            self.jobs.remove(job)
            try:
                if callback is not None and wanted():
                    callback()
            finally:
                self.on_progress()

        def attempt() -> None:
            with turn:
                try:
                    callback = partial(done, work(self._progress_of(job))) if wanted() else None
                except Exception as error:
                    callback = partial(failed or self.report, explain_failure(label, error))
            self._on_page(partial(finish, callback))

        self.jobs.append(job)
        self.on_progress()
        if self.document is None:
            attempt()
        else:
            threading.Thread(target=attempt, name=label, daemon=True).start()

    def _close(self, context: object) -> None:
        """The page is gone. Its jobs run to their end, since one may be writing the store, but call nothing."""
        self._closed = True

    def _progress_of(self, job: Job) -> Progress:
        reported = 0.0

        def progress(steps: int, total: int) -> None:
            nonlocal reported
            job.share = min(steps / total, 1.0) if total else None
            if time.monotonic() - reported >= SECONDS_BETWEEN_REPORTS:
                reported = time.monotonic()
                self._on_page(lambda: self.on_progress())

        return progress

    def _on_page(self, callback: Callable[[], None]) -> None:
        if (document := self.document) is None:
            callback()
        elif not self._closed:
            # By way of the loop, since a quick job can end while Bokeh is still attaching the document to its session.
            self._loop.add_callback(document.add_next_tick_callback, callback)
