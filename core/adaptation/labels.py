"""The labels of past windows, with those that have arrived since."""

import pyarrow as pa
import pyarrow.compute as pc

from ..store.history import History
from .target import Column


def overlay(rows: Column, labels: Column, arrivals: pa.Table | None) -> Column:
    """The labels of some rows once the arrivals count too. Where a row arrives twice, the first line holds."""
    if arrivals is None or not len(arrivals):
        return labels
    return pc.coalesce(arrivals["label"].take(pc.index_in(rows, arrivals["row"].combine_chunks())), labels)


class KnownLabels:
    """What is known of labels at the end of a history, and with the arrivals of the window that follows it."""

    def __init__(self, history: History, arriving: pa.Table | None = None) -> None:
        self._history = history
        self._arrivals = [] if arriving is None else [arriving.select(["row", "label"])]
        self._read_from = len(history) if history.settings.labels or arriving is not None else 0

    def results(self, window: int) -> pa.Table | None:
        """A window's `results` with its `label` brought up to date; None if it has no such column."""
        results = self._history.table(window, "results")
        if results is None or "label" not in results.column_names:
            return None
        while self._read_from > window + 1:
            self._read_from -= 1
            if (table := self._history.table(self._read_from, "arrivals", ["row", "label"])) is not None:
                self._arrivals.append(table)
        arrivals = pa.concat_tables(self._arrivals) if self._arrivals else None
        labels = overlay(results["row"], results["label"], arrivals)
        return results.set_column(results.column_names.index("label"), "label", labels)
