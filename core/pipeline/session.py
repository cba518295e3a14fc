"""Checking one table at a time, each as a window, with or without a store."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..decisions import Decision
from ..errors import InputError, SettingsError, StoreError
from ..markers import holds_store
from ..settings import Settings
from ..sources.buffers import from_numpy, to_numpy
from ..sources.infer import open_reference, read_reference
from ..sources.schema import ROW
from ..sources.source import Source, open_source
from ..store import layout
from ..store.decision_log import read_decisions
from ..store.files import locked
from ..store.history import History
from ..store.manifest import Manifest, read_manifest
from ..store.memo import stamp
from ..store.paths import TABLE, named_files
from ..store.reader import Store
from ..store.result import Result, input_digests
from ..store.verify import count_windows
from ..store.writer import Writer
from ..windows.cutter import separate_reference
from ..windows.window import REFERENCE, Window
from .changes import same_input
from .consent import require_named
from .deciding import decide, decision_for
from .inputs import by_window, stored_window
from .label_tables import given_labels, no_labels, read_waiting, write_waiting
from .late_labels import deliver
from .loop import Pipeline
from .rewindable import Rewindable


class Session:
    """A store is locked only while a window is being added, and another writer's windows are taken in first."""

    def __init__(self, settings: Settings, store: Path | None) -> None:
        self.settings, self._store = settings, store and store.absolute()
        self._named = named_files(settings)
        self._pipeline: Pipeline | None = None
        self._stamp: object = None
        self._waiting: pa.Table | None = None
        """Without a store, the labels whose rows have not come."""

    @property
    def history(self) -> History:
        self._catch_up()
        if self._pipeline is None:
            raise SettingsError("The monitor has no reference yet. Call fit(reference) first.")
        return self._pipeline.history

    def fit(self, reference: Any) -> tuple[Result, list[str]]:
        settings = self.settings.model_copy(update={"labels": None})  # Those handed in so far are no file to read.
        source = open_reference(settings, reference)
        schema, rows = read_reference(source, settings)
        window = separate_reference(rows, self.settings.min_rows)
        if self._store is None:
            self.settings, self._pipeline, self._waiting = settings, Pipeline(Rewindable(settings, schema)), None
            return self._process(window, source.root), source.notes
        with locked(self._store):
            if not holds_store(self._store):
                manifest = Manifest(settings=self.settings, table=schema)
                self._pipeline = Pipeline(Writer(self._store, manifest, 0, replacing=False))
                return self._process(window, source.root), source.notes
            history = self.history
            assert isinstance(history, Writer)
            with suppress(InputError):  # The store's schema holds, also where this release would infer another.
                window = separate_reference(pa.concat_tables(source.batches(history.schema)), self.settings.min_rows)
            if history.record(REFERENCE)["inputs"]["rows"] != input_digests(window)["rows"]:
                raise StoreError(f"{self._store} was fitted on another reference. Leave out fit, or use a new store.")
            return Result(history.summary(REFERENCE), {}, {}, {}), source.notes

    def check(self, table: Any, labels: Any = None) -> tuple[Result, list[str]]:
        with self._lock():
            history, source = self.history, open_source(table, self.settings)
            window = self._next_window(history, source)
            given, strays = (None, []) if labels is None else self._read(labels)
            if len(window.rows) < self.settings.min_rows:
                result = self._process(window, source.root)
                return result, [*source.notes, *strays, *([] if given is None else self._add_labels(given))]
            if given is None and history.settings.labels is None:
                return self._process(window, source.root), source.notes
            given = no_labels(history.schema) if given is None else given
            delivery = deliver(history, window, given, self._waiting_labels())
            self._take_labels(history)
            result = self._process(replace(window, arrivals=delivery.arrivals), source.root)
            self._keep_waiting(delivery.waiting)
            return result, [*source.notes, *strays, *delivery.notes]

    def add_labels(self, labels: Any) -> list[str]:
        """The labels arrive with the newest scored window, which is computed again. Returns the notes."""
        with self._lock():
            given, strays = self._read(labels)
            return [*strays, *self._add_labels(given)]

    def tables(self, window: int) -> Mapping[str, pa.Table]:
        history = self.history
        if isinstance(history, Rewindable):
            return history.result(window).tables
        assert isinstance(history, Writer)
        names = [file.removesuffix(".parquet") for file in history.record(window)["files"] if file.endswith(".parquet")]
        return {name: history.table(window, name) for name in names}

    def decide(self, action: str, window: int | None, details: Mapping[str, Any]) -> Decision:
        if self._store is None:
            raise SettingsError("Decisions are kept in a store, and this monitor has none. Use Monitor(store=DIR).")
        decision = decision_for(self.history, action, window, **details)
        decide(self._store, decision)
        self._stamp = None
        return decision

    def _lock(self) -> AbstractContextManager[None]:
        return locked(self._store) if self._store is not None and holds_store(self._store) else nullcontext()

    def _next_window(self, history: History, source: Source) -> Window:
        source.stored_reference = lambda: history.rows(REFERENCE)
        number, before = len(history), history.summary(len(history) - 1)
        if not isinstance(start := before.end, int):
            raise StoreError(f"{self._store} is cut by calendar periods. Add to it with `driftscope run`.")
        rows = pa.concat_tables([history.schema.arrow().empty_table(), *source.batches(history.schema)])
        rows = rows.set_column(0, ROW, from_numpy(to_numpy(rows[ROW]) + start))
        return Window(number, start, start + len(rows), rows, decisions=_decisions(history).get(number, ()))

    def _read(self, labels: Any) -> tuple[pa.Table, list[str]]:
        schema = self.history.schema
        if labels is None:
            raise InputError("The labels are None. Give a table or a file with the id column and the label column.")
        if schema.one("id") is None or schema.one("label") is None:
            raise SettingsError(
                "Labels are joined to their rows by id. Make the monitor with `id`, the column to join by, "
                "and `label`, the column of the labels."
            )
        return given_labels(self.settings.model_copy(update={"label_time": None}), schema, labels)

    def _add_labels(self, given: pa.Table) -> list[str]:
        history = self.history
        assert isinstance(history, Writer | Rewindable)
        newest, decisions = history.last_scored(), _decisions(history)
        rewound = history.rewound() if isinstance(history, Rewindable) else None
        window, *later = (stored_window(history, number, decisions) for number in range(newest, len(history)))
        delivery = deliver(history, window, given, self._waiting_labels())
        self._take_labels(history)
        if input_digests(revised := replace(window, arrivals=delivery.arrivals)) != input_digests(window):
            self._recompute([revised, *later], history, rewound)
        elif isinstance(history, Writer):
            history.finish()
            self._stamp = self._store_stamp()
        self._keep_waiting(delivery.waiting)
        return delivery.notes

    def _recompute(self, windows: list[Window], history: History, rewound: Rewindable | None) -> None:
        """The old windows stay until the new ones are whole."""
        require_named(self.settings)
        old = Store(history.path) if isinstance(history, Writer) else history
        target: Writer | Rewindable
        if rewound is None:
            assert isinstance(history, Writer)
            target = Writer(history.path, history.manifest, max(windows[0].number, 0), replacing=True)
        else:
            target, rewound.settings = rewound, history.settings
        held = {window.number: old for window in windows}
        pipeline = Pipeline(target, stored=lambda window: held.pop(window.number, None))
        for _ in pipeline.results(windows):
            pass
        if isinstance(target, Writer):
            target.finish()
            self._stamp = self._store_stamp()
        self._pipeline = pipeline

    def _take_labels(self, history: History) -> None:
        """Mark the history as one with late labels, as a run does that is given a table of them."""
        if history.settings.labels is None:
            self.settings = history.settings = history.settings.model_copy(update={"labels": TABLE})
            if isinstance(history, Writer):
                history.manifest = history.manifest.model_copy(update={"settings": self.settings})

    def _waiting_labels(self) -> pa.Table:
        if self._store is not None:
            return read_waiting(self._store, self.history.schema)
        return no_labels(self.history.schema) if self._waiting is None else self._waiting

    def _keep_waiting(self, labels: pa.Table) -> None:
        if self._store is None:
            self._waiting = labels
        else:
            write_waiting(self._store, labels)

    def _process(self, window: Window, root: Path | None) -> Result:
        assert self._pipeline is not None
        require_named(self.settings)
        # Arrow shares the memory of the caller's arrays, which they may fill again.
        copied = [pa.concat_arrays(column.chunks) if len(column) else column for column in window.rows.columns]
        window = replace(window, rows=pa.Table.from_arrays(copied, schema=window.rows.schema))
        [result] = self._pipeline.results([window], root or Path.cwd())
        if isinstance(history := self._pipeline.history, Writer):
            history.finish()
            self._stamp = self._store_stamp()
        return result

    def _catch_up(self) -> None:
        if self._store is not None and holds_store(self._store) and self._stamp != self._store_stamp():
            manifest = read_manifest(self._store)
            moved = {
                name: path for name, path in self._named.items() if same_input(getattr(manifest.settings, name), path)
            }
            manifest = manifest.model_copy(update={"settings": manifest.settings.model_copy(update=moved)})
            self._pipeline = Pipeline(Writer(self._store, manifest, count_windows(self._store), replacing=False))
            self.settings, self._stamp = manifest.settings, self._store_stamp()

    def _store_stamp(self) -> object:
        assert self._store is not None
        return stamp([self._store / layout.TIMELINE, self._store / layout.WINDOWS])


def _decisions(history: History) -> dict[int, tuple[Decision, ...]]:
    return by_window(read_decisions(history.decisions_path)) if isinstance(history, Writer) else {}
