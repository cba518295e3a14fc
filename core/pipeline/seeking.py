"""Finding the first window of a store that is new, changed or damaged. This is what reads the source."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import pyarrow as pa

from ..decisions import Decision
from ..errors import InputError, SettingsError, StoreError
from ..settings.reading import ReadingSettings
from ..settings.windows import WindowSettings
from ..sources.infer import infer_schema, read_reference
from ..sources.position import Rest, Resumable
from ..sources.schema import Schema
from ..store.result import input_digests
from ..windows.alignment import Alignment
from ..windows.cutter import Cutter, separate_reference
from ..windows.span import Cutting
from ..windows.window import REFERENCE, Window
from .bookmark import Bookmarks, Displaced, Footing, Resumption, filled_up, from_cut
from .changes import changed, describe
from .inputs import LabelFeed, labelled_part, stored_window, with_inputs
from .reconciling import OldStore
from .replaced_images import ReplacedImages
from .request import RunRequest


@dataclass(frozen=True)
class Start:
    """Where a run has to begin, and the windows from there on, which are read as they are needed."""

    schema: Schema
    cutter: Cutter
    reference: Window | None
    """None if the source is read from a bookmark on."""
    first: int
    windows: Iterator[Window]
    cause: str | None
    """Why the first must be computed: "new", "damage" or the input that changed. None if there is no such window."""
    only_adds: bool
    """Whether every stored window and every waiting row stands as it is."""
    images: ReplacedImages
    alignment: Alignment | None = None
    is_mixed: bool = False
    """Whether the windows are read from the store as well as from the source."""
    source: Rest | None = None
    """What the windows are read from, if that is the source alone, and it can name a position to go on from."""
    footing: Footing | None = None
    """That of the bookmark from which the source is read."""


@dataclass(frozen=True)
class _Training:
    """A separate reference, read."""

    schema: Schema
    window: Window


@dataclass(frozen=True)
class Seeker:
    request: RunRequest
    old: OldStore | None
    decisions: Sequence[Decision]
    horizon: int | None
    images: ReplacedImages
    bookmarks: Bookmarks

    def find(self) -> Start:
        """Most runs find every stored row in its place, and need only read on from the last run's bookmark.

        A start that has work may still lack its proof: it has to be `confirmed` before anything is written.
        """
        source, old = self.request.source, self.old
        if isinstance(source, Resumable):
            bookmark = self.bookmarks.find(old) if old else None
            rest = source.resume(bookmark.position if bookmark else None)
            if bookmark and rest and (start := self._go_on(rest.batches, bookmark.position.row, bookmark.footing)):
                start = replace(start, source=rest)
                return start if start.cause else self.confirmed(start)
        return self._from_beginning()

    def confirmed(self, start: Start) -> Start:
        """The start if the source is unchanged before its bookmark, else one from all of the source."""
        return start if start.source is None or start.source.is_as_before() else self._from_beginning()

    def _from_beginning(self) -> Start:
        start, source = self._find_in_all(), self.request.source
        return replace(start, source=source) if isinstance(source, Resumable) and not start.is_mixed else start

    def resume(self, resumption: Resumption) -> Start:
        """For a segment whose source is only the rest."""
        old, footing, start = self.old, resumption.footing, None
        if old is None or not self.bookmarks.allow(old, footing):
            raise Displaced

        def read(schema: Schema) -> Iterator[pa.Table]:
            return filled_up(self.request.source.batches(schema), old, resumption)

        if footing is not None:
            start = self._go_on(read, resumption.row, footing)
        else:
            with suppress(InputError, StoreError):
                training = self._read_training()
                schema = training.schema if training else old.store.schema
                start = self._seek(schema, read(schema), training) if schema == old.store.schema else None
        if start is None or not start.only_adds:
            raise Displaced
        return start

    def _go_on(self, read: Callable[[Schema], Iterable[pa.Table]], row: int, footing: Footing) -> Start | None:
        """None unless the source only adds to the store. Any fault comes up again when all of it is read."""
        old, settings, cut = self.old, self.request.settings, footing.cut
        assert old is not None
        with suppress(InputError, StoreError):
            schema = old.store.schema
            if self.images.rows or (stream := from_cut(read(schema), old, row, cut)) is None:
                return None
            cutter = Cutter(stream, settings, self.horizon)
            cutter.resume(cut)
            labels = LabelFeed(settings, schema, old.store, self.request.labels)
            earlier = range(REFERENCE, cut.window) if settings.labels else range(0)
            stored = (labelled_part(old.store, number) for number in earlier)
            windows = with_inputs(chain(stored, cutter.windows()), labels, self.decisions, settings)
            if all(self._has_labels_of(window) for window in islice(windows, len(earlier))):
                start = self._compare(schema, cutter, None, windows, cut.window, self.images)
                return replace(start, footing=footing) if start.only_adds else None
        return None

    def _has_labels_of(self, window: Window) -> bool:
        assert self.old is not None
        return bool(input_digests(window)["labels"] == self.old.store.record(window.number)["inputs"]["labels"])

    def _find_in_all(self) -> Start:
        """Only a run that finds a stored row out of its place pays for lining the source up with the store."""
        request, old, training = self.request, self.old, self._read_training()
        if old is None:
            return self._in_source(training)
        source, stored = request.source, old.store
        schema, same_columns = training.schema if training else stored.schema, False
        if not old.rebuilding:
            with suppress(InputError):  # a rotated source may not hold the reference; other faults come up again
                start = self._seek(schema, source.batches(schema), training)
                if start.only_adds and not old.has_strays:
                    return start
                same_columns = start.reference is not None and old.has_rows_of(start.reference)
        alignment = None if request.policy.follows_source else self._align(old)
        names = changed(stored.settings, request.settings, ReadingSettings)
        other_columns = bool(names) or not schema.reads_like(stored.schema)
        if alignment is None or alignment.is_source or (other_columns and not len(alignment.kept.old)):
            return replace(self._in_source(training, schema if same_columns else None), alignment=alignment)
        if other_columns:
            change = describe(stored.settings, request.settings, names) or "a new reference"
            raise SettingsError(
                f"The columns have changed ({change}), and some stored rows are no longer in the source. "
                "Put their files back, or add --source-only to set them aside, or --forget to discard them."
            )
        stream = alignment.stream(source.batches(schema), *old.holdings.streams())
        kept = set(alignment.kept.old.tolist()) if self.images.rows else ()
        return replace(self._seek(schema, stream, training, kept), alignment=alignment, is_mixed=True)

    def _read_training(self) -> _Training | None:
        """The store's schema holds for as long as its reference does, also where this release would infer another."""
        training, settings, old = self.request.training, self.request.settings, self.old
        if training is not None:
            if old is not None and not old.rebuilding:
                with suppress(InputError):
                    window = separate_reference(pa.concat_tables(training.batches(old.store.schema)), settings.min_rows)
                    if old.has_rows_of(window):
                        return _Training(old.store.schema, window)
            schema, rows = read_reference(training, settings, self.request.source)
            return _Training(schema, separate_reference(rows, settings.min_rows))
        if not Cutting.of(settings).separate:
            return None
        if old is None or changed(old.store.settings, settings, ReadingSettings):
            raise InputError(f"The reference {settings.reference} has to be read, and is not there. Put it back.")
        return _Training(old.store.schema, stored_window(old.store, REFERENCE, {}))

    def _align(self, old: OldStore) -> Alignment | None:
        try:
            return old.align(self.request.before, self.request.policy.only_add)
        except InputError as error:
            if self.request.before is self.request.source:
                raise
            raise InputError(
                f"The source cannot be lined up with the stored rows under the old settings. {error} "
                "Add --forget to rebuild from the source alone."
            ) from None

    def _in_source(self, training: _Training | None, schema: Schema | None = None) -> Start:
        """Unless the schema is given, the reference fixes it."""
        source, settings = self.request.source, self.request.settings
        if schema is None:
            schema = training.schema if training else infer_schema(self._first_reference().rows, settings)
        return self._seek(schema, source.batches(schema), training)

    def _first_reference(self) -> Window:
        return Cutter(self.request.source.batches(), self.request.settings).reference()

    def _seek(
        self, schema: Schema, batches: Iterable[pa.Table], training: _Training | None, kept: Collection[int] = ()
    ) -> Start:
        old, settings, images = self.old, self.request.settings, self.images.readable(kept)
        cutter = Cutter(batches, settings, self.horizon)
        reference = training.window if training else cutter.reference()
        same_cuts = old is not None and not changed(old.store.settings, settings, WindowSettings, ReadingSettings)
        labels = LabelFeed(settings, schema, old.store if old and same_cuts else None, self.request.labels)
        windows = with_inputs(chain([reference], cutter.windows()), labels, self.decisions, settings)
        if images.rows:
            windows = (replace(window, replaced=images.rows.get(window.number, ())) for window in windows)
        return self._compare(schema, cutter, reference, windows, REFERENCE, images)

    def _compare(
        self,
        schema: Schema,
        cutter: Cutter,
        reference: Window | None,
        windows: Iterator[Window],
        first: int,
        images: ReplacedImages,
    ) -> Start:
        """Pass over the windows that stand."""
        old, cause = self.old, None
        for window in windows:
            if cause := self._difference(window, schema):
                windows = chain(iter([window]), windows)
                break
            first = window.number + 1
        following = window.rows if cause else cutter.pending
        only_adds = old is not None and first == old.length and old.pending_is_in(following)
        return Start(schema, cutter, reference, first, windows, cause, only_adds, images)

    def _difference(self, window: Window, schema: Schema) -> str | None:
        old = self.old
        if old is None or window.number >= old.length or old.rebuilding:
            return "new"
        if window.number in old.damaged:
            return "damage"
        before = old.store.record(window.number)["inputs"]
        if window.number == REFERENCE and schema != old.store.schema:
            return "rows"
        differing = (name for name, digest in input_digests(window).items() if digest != before[name])
        return next(differing, "images" if window.replaced else None)
