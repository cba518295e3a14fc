"""The plan for one store: compute from the first window that does not stand, and lose no stored row by it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ..contract.stage import Work
from ..errors import InputError
from ..markers import holds_store
from ..settings.media import MediaSettings
from ..settings.reading import ReadingSettings
from ..sources.position import Rest
from ..sources.schema import ROW
from ..store import layout
from ..store.decision_log import read_decisions, read_log
from ..store.files import writing
from ..store.history import History
from ..store.holdings import Holdings
from ..store.log_copy import copy_log
from ..store.loose import Loose
from ..store.manifest import Manifest
from ..store.reader import Store
from ..store.replaced import discard_replaced
from ..store.verify import count_windows, find_damage
from ..store.writer import Writer
from ..windows.strays import describe_strays
from ..windows.window import REFERENCE, Window
from ..wording import counted
from .bookmark import Bookmark, Bookmarks, Displaced, Footing, Resumption
from .changes import changed
from .inputs import decisions_log
from .loop import Pipeline, notes_of
from .outcome import Outcome, Progress
from .reconciling import ALONE, OldStore, Siblings
from .replaced_images import ReplacedImages, find_replaced
from .request import RunRequest
from .runner import INLINE, Runner
from .seeking import Seeker, Start

_CAUSES = {
    "rows": "Rows of {} came late, or were corrected",
    "labels": "The labels that arrived with {} have changed",
    "decisions": "The decisions at {} have changed",
    "images": "Images of {} were replaced under their paths",
    "damage": "A file of {} was damaged",
}


def plan_store(request: RunRequest, siblings: Siblings = ALONE, resumption: Resumption | None = None) -> "StorePlan":
    old, images = None, ReplacedImages()
    if holds_store(path := request.store):
        store = Store(path)
        rebuilding = bool(changed(store.settings, request.settings))
        old = OldStore(store, () if request.sound else find_damage(path), rebuilding, siblings)
        images = find_replaced(request, path)
    log = decisions_log(path, request.settings, old.store.settings if old else None)
    decisions = read_decisions(log)
    seeker = Seeker(request, old, decisions, siblings.horizon, images, Bookmarks.of(request, decisions))
    return StorePlan(request, old, log, seeker.resume(resumption) if resumption else seeker.find(), seeker)


class _Proving(Runner):
    """Commits nothing unless the source is unchanged before the bookmark that it is read from."""

    def __init__(self, source: Rest) -> None:
        self._source = source

    def commit(self, write: Callable[[], None], work: Work) -> None:
        if not self._source.is_as_before():
            raise Displaced
        super().commit(write, work)


@dataclass(frozen=True)
class StorePlan:
    request: RunRequest
    old: OldStore | None
    log: Path
    start: Start
    seeker: Seeker

    @property
    def has_work(self) -> bool:
        return self.start.cause is not None

    def execute(self, runner: Runner, progress: Progress | None = None) -> Outcome:
        """Inline, the first window is computed while the source's old bytes are hashed. Others take longer to start."""
        if runner is INLINE and self.has_work and (source := self.start.source) is not None:
            try:
                return self._execute(_Proving(source), progress)
            except Exception:
                if source.is_as_before():
                    raise
        return replace(self, start=self.seeker.confirmed(self.start))._execute(runner, progress)

    def _execute(self, runner: Runner, progress: Progress | None) -> Outcome:
        start, (outcome, found) = self.start, self.compute(runner, progress)
        if found and start.source and (position := start.source.position([start.schema], found[1])):
            with suppress(OSError):
                self.seeker.bookmarks.leave(Bookmark(position, found[0]), count_windows(self.request.store))
        return outcome

    def compute(self, runner: Runner, progress: Progress | None = None) -> tuple[Outcome, tuple[Footing, int] | None]:
        """Also gives a footing for the next run, with the lowest number of any row from its cut on."""
        request, old, start, cutter = self.request, self.old, self.start, self.start.cutter
        earlier = () if old is None or old.rebuilding else old.store.manifest.earlier
        manifest = Manifest(settings=request.settings, table=start.schema, earlier=earlier)
        timeline = old.store.timeline if old and request.sound and start.only_adds else None
        writer = Writer(request.store, manifest, max(start.first, 0), old is not None and not start.only_adds, timeline)
        training_root = request.training and request.training.root and request.training.root.absolute()
        pipeline = Pipeline(writer, runner, self._old_results)
        results = pipeline.results(start.windows, (request.source.root or Path()).absolute(), training_root or None)
        computed = notes_of(results, start.first, lambda: cutter.expected, progress)
        loose = Loose(cutter.pending, cutter.strays.rows)
        found = list(self._findings(loose))
        changes, warnings = self._commit(writer, loose)
        trained = start.footing.training_notes if start.footing else request.training.notes if request.training else ()
        read = [*trained, *(start.source or request.source).notes]
        outcome = Outcome(
            request.store,
            windows=range(max(start.first, 0), len(writer)),
            stored=old.length if old else 0,
            fitted=start.first == REFERENCE,
            waiting=len(loose.pending or ()),
            notes=tuple(dict.fromkeys([*request.notes, *read, *found, *changes, *warnings, *computed])),
            warnings=tuple(warnings),
        )
        return outcome, self.seeker.bookmarks.footing(writer, cutter, loose, start.footing)

    def _findings(self, loose: Loose) -> Iterator[str]:
        start, known = self.start, self.old.holdings.loose.strays if self.old else None
        if start.cause in _CAUSES:
            name = "the reference" if start.first == REFERENCE else f"window {start.first}"
            yield f"{_CAUSES[start.cause].format(name)}, so the windows from there on were recomputed."
        yield from start.images.notes
        if start.alignment and (kept := len(start.alignment.kept.old)):
            yield f"The store keeps {counted(kept, 'row')} that the source no longer has."
        if loose.strays and len(loose.strays) > len(known or ()):
            yield describe_strays(loose.strays)
        if start.cutter.skipped and start.first == REFERENCE:
            yield f"{start.cutter.skipped:,} rows come before the reference, and are not monitored."

    def _commit(self, writer: Writer, loose: Loose) -> tuple[list[str], list[str]]:
        """Nothing stored is overwritten before what would be lost is safe. Returns the notes and warnings on that."""
        request, old = self.request, self.old
        notes: list[str] = []
        warnings: list[str] = []
        if old is not None and not request.policy.forget:
            notes += old.keep_damaged_files()
            late = 0 if self.start.alignment is None else self.start.alignment.late
            if change := old.set_aside(writer, self.start.first, self._survivors(old, writer, loose), late):
                (warnings if change.whole and not old.rebuilding else notes).extend(old.describe(change, late))
        writer.finish(loose)
        if self.log != request.store / layout.DECISIONS:
            copy_log(request.store, read_log(self.log))
        if request.policy.forget:
            with writing(request.store):
                discard_replaced(request.store)
        return notes, warnings

    def _survivors(self, old: OldStore, writer: Writer, loose: Loose) -> Iterator[pa.Table]:
        """The rows that the store is about to hold, read as the old ones were."""
        request, schema, held = self.request, old.store.schema, Holdings(writer, len(writer), loose)
        if writer.schema.reads_like(schema) and not changed(old.store.settings, request.settings, ReadingSettings):
            yield from held.rows(self.start.first)
            return
        numbers = pa.concat_arrays([pa.concat_arrays(rows[ROW].chunks) for rows in filter(len, held.rows())])
        yield from (rows.filter(pc.is_in(rows[ROW], numbers)) for rows in request.before.batches(schema))
        if request.training is not None:
            with suppress(InputError):
                yield from request.training.batches(schema)

    def _old_results(self, window: Window) -> History | None:
        old = self.old
        if old is None or old.damaged & {REFERENCE, window.number} or not old.has_rows_of(window):
            return None
        return old.store if self._same_features else None

    @cached_property
    def _same_features(self) -> bool:
        """Whether the reference gives the encoder that the store has."""
        assert self.old is not None
        before, settings = self.old.store.settings, self.request.settings
        names = set(changed(before, settings, ReadingSettings, MediaSettings)) - {"ood_rate", "ood_score"}
        same_settings = not names and before.seed == settings.seed
        if self.start.first != REFERENCE or self.start.reference is None:
            return True
        return same_settings and self.old.has_rows_of(self.start.reference)
