"""The timeline as a writer holds it, so that adding a window need not read all those before it."""

from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

import pyarrow as pa

from .summary import Measures, Summary, timeline_lines, timeline_schema, timeline_table

_ROUNDED = ("feature_degrees", "feature_surprises")
"""The timeline holds these in single precision. No later window revises them."""


class Lines:
    """The windows' summaries. Those of the `stored` timeline are read only when asked for, or revised."""

    def __init__(self, record: Callable[[int], Mapping[str, Any]], stored: pa.Table | None = None) -> None:
        self._record, self._stored = record, pa.table({})
        if stored is not None and len(stored):
            schema = timeline_schema(pa.types.is_integer(stored["start"].type))
            self._stored = stored.select(schema.names).cast(schema)
        self._count = len(self._stored)
        self._known: dict[int, Summary] = {}
        self._changed: set[int] = set()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, window: int) -> Summary:
        if not 0 <= window < self._count:
            raise IndexError(window)
        if window not in self._known:
            [line], written = timeline_lines(self._stored.slice(window, 1)), self._record(window)["summary"]
            self._known[window] = line | Measures.from_json({name: written.get(name) for name in _ROUNDED})
        return self._known[window]

    def __setitem__(self, window: int, line: Summary) -> None:
        self._known[window] = line
        self._changed.add(window)

    def append(self, line: Summary) -> None:
        self[self._count] = line
        self._count += 1

    def measure(self, name: str) -> list[Any]:
        if name in _ROUNDED or not len(self._stored):
            return [getattr(self[window], name) for window in range(self._count)]
        values = self._stored[name].to_pylist() + [None] * (self._count - len(self._stored))
        for window in self._changed:
            values[window] = getattr(self[window], name)
        return values

    def table(self) -> pa.Table:
        pieces = []
        for changed, run in groupby(range(self._count), self._changed.__contains__):
            windows = list(run)
            pieces.append(
                timeline_table([self[window] for window in windows])
                if changed
                else self._stored.slice(windows[0], len(windows))
            )
        return pa.concat_tables(pieces) if pieces else timeline_table([])
