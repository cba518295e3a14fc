"""`Monitor`: the pipeline, one window at a time."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from .core.decisions import Decision
from .core.errors import DriftscopeWarning, SettingsError
from .core.pipeline.changes import changed, describe, merged
from .core.pipeline.request import remembered_settings, stage_notes
from .core.pipeline.session import Session
from .core.settings import Settings
from .core.store.encoding import plain
from .core.store.history import History
from .core.store.incident import TABLE, gravest_first, table_incidents
from .core.store.paths import TABLE as GIVEN_AS_TABLE
from .core.store.summary import Summary, timeline_table


@dataclass(frozen=True)
class WindowResult:
    """One window's verdict. Every key of `driftscope status --json` can be read as an attribute, or by name.

    Attributes:
        window: Its number, from 0.
        rows: How many it has.
        state: "ok", "empty" or "too_small". The scores are None unless it is "ok", and where their stage is off.
        alarm: Whether it is unlike the reference.
        p_value: The chance of so large a difference if nothing has changed.
        degree: How poorly the model's training rows cover it, from 0 to 1.
        top_feature: The column most to blame.
        reasons: What changed, in sentences.
        accuracy: The ensemble's, before it saw the window's labels.
        label_alarm: Whether a model's errors have risen.
        summary: All keys, as a dictionary.
        tables: `results` has a line for each row, `columns` for each column, `components` for each component.
        incidents: Those that are open in it, the gravest first, as `driftscope incidents --json` has them.
            `result["incidents"]` has only their ids.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> table = pa.table({"x": np.random.default_rng(0).normal(size=500) + 3 * (np.arange(500) >= 400)})
    >>> result = driftscope.Monitor(stages="drift").fit(table[:400]).check(table[400:])
    >>> result.alarm, result["rows"], result.tables["columns"]["column"].to_pylist()
    (True, 100, ['x'])
    """

    window: int
    rows: int
    state: str
    alarm: bool | None
    p_value: float | None
    degree: float | None
    top_feature: str | None
    reasons: tuple[str, ...]
    accuracy: float | None
    label_alarm: bool | None
    summary: Mapping[str, Any] = field(repr=False)
    tables: Mapping[str, pa.Table] = field(repr=False, compare=False)
    incidents: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, summary: Summary, tables: Mapping[str, pa.Table]) -> Self:
        line = plain(vars(summary)) | {"incidents": list(summary.incidents or ())}
        standing = gravest_first(one for one in table_incidents(tables.get(TABLE)) if one.closed is None)
        named: dict[str, Any] = {name: line.get(name) for name in cls.__dataclass_fields__}
        named.update(reasons=tuple(line["reasons"] or ()), summary=line, tables=tables)
        named.update(incidents=[incident.to_json() for incident in standing])
        return cls(**named)

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("summary", ()):
            raise AttributeError(name)
        return self.summary[name]


class Monitor:
    """Checks tables against a reference, each as one window.

    Args:
        store: A folder in which to keep every window. A new monitor on it goes on where the last one stopped.
        **settings: Those of `Settings`, except `by` and `labels`.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> rng = np.random.default_rng(0)
    >>> def rows(count, shift=0):
    ...     return pa.table({"a": rng.normal(size=count), "b": rng.normal(shift, size=count)})
    >>> monitor = driftscope.Monitor(stages="drift").fit(rows(2000))
    >>> result = monitor.check(rows(200, shift=1))
    >>> result.alarm, result.top_feature
    (True, 'b')
    """

    def __init__(self, store: str | PathLike[str] | None = None, **settings: Any) -> None:
        path = None if store is None else Path(store)
        remembered = None if path is None else remembered_settings(path)
        chosen = merged(remembered, settings)
        if remembered is not None and (names := changed(remembered, chosen)):
            raise SettingsError(f"{path} has other settings: {describe(remembered, chosen, names)}. Use a new store.")
        if chosen.by is not None:
            raise SettingsError(
                "A Monitor does not take `by`. Use one monitor for each segment, or call `driftscope.run`."
            )
        if settings.get("labels") is not None or chosen.labels not in (None, GIVEN_AS_TABLE):
            raise SettingsError(
                "A Monitor does not take `labels` as a setting, and reads no labels file by itself. "
                "Give them to `check` or `add_labels`, or call `driftscope.run`."
            )
        self._session = Session(chosen, path)

    @property
    def settings(self) -> Settings:
        return self._session.settings

    @property
    def history(self) -> History:
        """The windows so far, for `rows_to_label`, `ensemble_model` and the like."""
        return self._session.history

    @property
    def timeline(self) -> pa.Table:
        """One line for each window so far."""
        return timeline_table(self.history.summaries())

    def fit(self, reference: Any) -> Self:
        """Fix the columns, the scaling and the models from an Arrow, pandas or Polars table, or from a file."""
        result, notes = self._session.fit(reference)
        _warn([*notes, *self.history.schema.notes(), *result.summary.notes, *stage_notes(self.settings)])
        return self

    def check(self, window: Any, labels: Any = None) -> WindowResult:
        """Take a table as the next window, whatever its size.

        Args:
            window: An Arrow, pandas or Polars table, or a file.
            labels: Labels that have come by now, for its rows or for earlier ones, as `add_labels` takes them.
        """
        result, notes = self._session.check(window, labels)
        _warn(notes)
        return WindowResult.of(result.summary, result.tables)

    def add_labels(self, labels: Any) -> WindowResult:
        """Join labels to their rows by id, and revise those windows' metrics and label alarms in `timeline`.

        They count as if they had come with the newest scored window, which is computed again and returned; before
        any `check`, that is the reference, -1. No prediction changes. Labels whose rows have not come wait for them.

        Args:
            labels: A table or a file with the `id` column and the `label` column.

        >>> import driftscope, numpy as np, pyarrow as pa
        >>> score = np.random.default_rng(0).random(300)
        >>> log = pa.table({"id": np.arange(300), "score": score, "paid": score > 0.5})
        >>> monitor = driftscope.Monitor(id="id", label="paid", probabilities="score", stages="performance")
        >>> monitor.fit(log[:200]).check(log[200:].drop_columns("paid")).label_coverage
        0.0
        >>> result = monitor.add_labels(log[200:250].select(["id", "paid"]))
        >>> result.label_coverage, result.model_accuracy
        (0.5, 1.0)
        """
        _warn(self._session.add_labels(labels))
        newest = self.history.last_scored()
        return WindowResult.of(self.history.summary(newest), self._session.tables(newest))

    def decide(self, action: str, window: int | None = None, **details: Any) -> Decision:
        """Log a decision in the monitor's store, and return it. The next `check` goes on from its effect.

        Args:
            action: One of those of `Decision`, such as "acknowledge", "mute", "unmute" or "accept".
            window: Where to decide. By default, the newest window.
            **details: The other fields of `Decision`. `until` may also be a period from the window's end, as "7d".
        """
        return self._session.decide(action, window, details)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, DriftscopeWarning, stacklevel=3)
