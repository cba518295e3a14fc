"""The one loop that takes windows through the stages: for a run, a replay, a preview, a branch and a `Monitor`."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from itertools import chain, groupby
from pathlib import Path

from ..contract.stage import Context, Stage, Work
from ..store.history import History
from ..store.memory import Recent
from ..store.result import Result
from ..store.writer import Writer
from ..windows.window import REFERENCE, Window
from .outcome import Progress
from .overlap import Overlap
from .runner import INLINE, Runner, stage_classes


class Pipeline:
    """Adds windows to a history, on disk or in memory. The stages keep their state from one call to the next.

    `stored` gives the store that holds a window's old results, if its rows and its features are as they were.
    """

    def __init__(
        self,
        history: Writer | Recent,
        runner: Runner = INLINE,
        stored: Callable[[Window], History | None] = lambda window: None,
    ) -> None:
        self.history, self._runner, self._stored = history, runner, stored
        self._stages: list[Stage] = []

    def results(
        self, windows: Iterable[Window], root: Path | None = None, reference_root: Path | None = None
    ) -> Generator[Result, None, None]:
        """Compute and commit each window in turn. The roots are the folders that image paths start from."""
        history, runner = self.history, self._runner

        def kind(window: Window) -> tuple[Context, bool]:
            """A window's context, and whether it may change even the stateless stages."""
            is_reference = window.number == REFERENCE
            folder = reference_root if is_reference and reference_root else root
            context = Context(history.settings_at(window.number), history.schema, folder)
            return context, is_reference or bool(window.decisions)

        for (context, alone), group in groupby(windows, kind):
            works = (Work(window, history, self._stored(window)) for window in group)
            head = next(works)
            stages = self._stages_for(context, head.window.number)
            self._stages = []  # A window that fails may leave them half-way.
            following = chain(iter([head]), works)
            del head
            yield from Overlap(stages, history, runner).results(following if alone else runner.ahead(stages, following))
            self._stages = stages

    def _stages_for(self, context: Context, window: int) -> list[Stage]:
        """The stages as they were before a window."""
        if window != REFERENCE and self._stages and self._stages[0].context == context:
            return self._stages
        stages = [stage(context) for stage in stage_classes(context.settings)]
        for stage in stages if window != REFERENCE else ():
            stage.resume(self.history, window - 1)
        return stages


def notes_of(
    results: Generator[Result, None, None], first: int, total: Callable[[], int], progress: Progress | None
) -> list[str]:
    """Go through the results of the windows from `first` on, of about `total` in all, and give each note once."""
    notes: dict[str, None] = {}
    with closing(results):  # After an interrupt, no window may be committed once the store is unlocked.
        for result in results:
            notes |= dict.fromkeys(result.summary.notes)
            if progress is not None:
                done, skipped = result.window + 1, max(first, 0)
                progress(done - skipped, max(total(), done) - skipped)
    return list(notes)
