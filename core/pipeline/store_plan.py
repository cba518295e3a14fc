"""The plan for one store: find the first window that is new, changed or damaged, and compute from there."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from statistics import median

import pyarrow as pa

from ..adaptation.arrivals import LabelFeed
from ..decision_log import read_decisions
from ..errors import InputError, SettingsError, StoreError
from ..settings.media import MediaSettings
from ..settings.reading import ReadingSettings
from ..settings.windows import WindowSettings
from ..sources.reference import read_reference
from ..sources.schema import Schema
from ..store import layout
from ..store.history import History
from ..store.manifest import Manifest
from ..store.reader import Store
from ..store.verify import count_windows, find_damage
from ..windows.alignment import Fingerprints, Hole, find_holes
from ..windows.cutter import separate_reference
from ..windows.restoring import restore
from ..windows.span import Cutting
from ..windows.window import REFERENCE, Window
from .changes import changed, describe
from .inputs import decisions_log, input_digests, stored_stream, stored_window, with_inputs
from .job import Job
from .outcome import Outcome, Progress
from .plan import Plan, Request
from .runner import Runner
from .stream import SeparateReference, Stream

_CAUSES = {
    "rows": "Rows of {} came late, or were corrected",
    "labels": "The labels that arrived with {} have changed",
    "decisions": "The decisions at {} have changed",
    "damage": "A file of {} was damaged",
}


class StorePlan(Plan):
    def __init__(self, request: Request, progress: Progress | None = None) -> None:
        super().__init__(request, progress)
        self._notes: list[str] = []
        self._old = old = Store(self.store) if layout.holds_store(self.store) else None
        self._stored = 0 if old is None else count_windows(self.store)
        self._rebuilding = old is not None and bool(changed(old.settings, self.settings))
        damage = [] if old is None or request.sound else find_damage(self.store)
        self._damaged = {found.window for found in damage if found.window is not None}
        self._log = decisions_log(self.store, self.settings, None if old is None else old.settings)
        self._decisions = read_decisions(self._log)
        self._training = self._read_training()
        if old is None:
            self._seek(Stream.of(request.source, self.settings, self._training))
        else:
            self._reconcile(old)
        if self._cause in _CAUSES:
            name = "the reference" if self._first == REFERENCE else f"window {self._first}"
            self._notes.append(f"{_CAUSES[self._cause].format(name)}, so the windows from there on were recomputed.")

    def execute(self, runner: Runner) -> Outcome:
        old, cutter, first = self._old, self._stream.cutter, self._first
        earlier = () if old is None or self._rebuilding else old.manifest.earlier
        job = Job(
            self.store,
            Manifest(settings=self.settings, table=self._stream.schema, earlier=earlier),
            first,
            self._windows,
            replacing=old is not None and first < self._stored,
            root=(self.request.source.root or Path()).absolute(),
            reference_root=self._training.root.absolute() if self._training and self._training.root else None,
            stored=self._old_results,
            expected=lambda: cutter.expected,
        )
        writer = job.execute(runner, self.progress)
        outside = self._log != self.store / layout.DECISIONS
        writer.keep_inputs(cutter.pending, self._log.read_bytes() if outside else None)
        self.done = True
        if cutter.skipped and first == REFERENCE:
            self._notes.append(f"{cutter.skipped:,} rows come before the reference, and are not monitored.")
        sources = [source for source in (self.request.training, self.request.source) if source is not None]
        notes = dict.fromkeys([*chain.from_iterable(source.notes for source in sources), *self._notes, *job.notes])
        computed = range(max(first, 0), len(writer))
        return Outcome(self.store, computed, self._stored, first == REFERENCE, len(cutter.pending or ()), tuple(notes))

    def _read_training(self) -> SeparateReference | None:
        if self.request.training is not None:
            schema, rows = read_reference(self.request.training, self.settings, self.request.source)
            return SeparateReference(
                schema, separate_reference(rows, self.settings.min_rows), self.request.training.root
            )
        if not Cutting.of(self.settings).separate:
            return None
        if self._old is None or changed(self._old.settings, self.settings, ReadingSettings):
            raise InputError(f"The reference {self.settings.reference} has to be read, and is not there. Put it back.")
        return SeparateReference(self._old.schema, stored_window(self._old, REFERENCE, {}), None)

    def _reconcile(self, old: Store) -> None:
        """Most runs find every stored row in its place. Only the others pay for lining the source up with the store."""
        source, settings, training = self.request.source, self.settings, self._training
        schema = training.schema if training else old.schema
        if not self._rebuilding:
            try:
                self._seek(Stream.under(schema, source.batches, settings, training))
            except InputError:
                pass  # a rotated source may not hold the reference; any other fault comes up again below
            else:
                if self._first == self._stored > 0:
                    return
        if not (holes := [] if self.request.forget else self._holes(old)):
            self._seek(Stream.of(source, settings, training))
            return
        if (names := changed(old.settings, settings, ReadingSettings)) or schema != old.schema:
            raise SettingsError(
                f"The columns have changed ({describe(old.settings, settings, names) or 'a new reference'}), and "
                "some stored rows are no longer in the source. Put their files back, or add --forget to drop them."
            )

        def whole(schema: Schema) -> Iterator[pa.Table]:
            return restore(source.batches(schema), stored_stream(old, self._stored), holes)

        self._refuse_lost_rows(old, holes)
        self._seek(Stream.under(schema, whole, settings, training))
        self._notes.append("Some stored rows are no longer in the source. They are kept; --forget would drop them.")

    def _holes(self, old: Store) -> list[Hole]:
        label = old.settings.label
        stored = Fingerprints.of(stored_stream(old, self._stored), label)
        if stored is None:
            return []
        spans = [
            last - first + 1 for first, last in list(old.row_spans())[1:] if first is not None and last is not None
        ]
        try:
            source = Fingerprints.of(self.request.before.batches(old.schema), label)
        except InputError as error:
            if self.request.before is self.request.source:
                raise
            raise InputError(
                f"The source cannot be lined up with the stored rows under the old settings. {error} "
                "Add --forget to rebuild from the source alone."
            ) from None
        return find_holes(stored, source, int(median(spans or [100])))

    def _refuse_lost_rows(self, old: Store, holes: list[Hole]) -> None:
        spans = list(old.row_spans())
        for number in sorted(self._damaged):
            try:
                old.rows(number)
            except StoreError:
                first, last = spans[number + 1] if number + 1 < len(spans) else (None, None)
                if first is not None and last is not None and any(h.start <= last and first < h.stop for h in holes):
                    raise StoreError(
                        f"The rows of {self.store / layout.window_folder(number)} are damaged, and are no longer in "
                        "the source. Put their file back, or restore the store (with DVC: `dvc checkout --force`)."
                    ) from None

    def _seek(self, stream: Stream) -> None:
        """Read on to the first window whose stored results do not stand."""
        old = self._old
        same_cuts = old is not None and not changed(old.settings, self.settings, WindowSettings, ReadingSettings)
        labels = LabelFeed(self.settings, stream.schema, old if same_cuts else None)
        windows = with_inputs(stream.windows, labels, self._decisions, self.settings)
        self._stream, self._first, self._windows, self._cause = stream, REFERENCE, windows, None
        for window in windows:
            self._cause = self._difference(window)
            if self._cause is not None:
                self._windows = chain(iter([window]), windows)
                break
            self._first = window.number + 1
        self.has_work = self._cause is not None

    def _difference(self, window: Window) -> str | None:
        old = self._old
        if old is None or window.number >= self._stored or self._rebuilding:
            return "new"
        if window.number in self._damaged:
            return "damage"
        before = old.record(window.number)["inputs"]
        if window.number == REFERENCE and self._stream.schema != old.schema:
            return "rows"
        return next((name for name, digest in input_digests(window).items() if digest != before[name]), None)

    def _old_results(self, window: Window) -> History | None:
        old = self._old
        if old is None or window.number >= self._stored or self._damaged & {REFERENCE, window.number}:
            return None
        same_rows = input_digests(window)["rows"] == old.record(window.number)["inputs"]["rows"]
        if window.number == REFERENCE:
            same_features = not changed(old.settings, self.settings, ReadingSettings, MediaSettings)
            self._same_space = same_rows and same_features and old.settings.seed == self.settings.seed
        return old if same_rows and (self._first != REFERENCE or self._same_space) else None
