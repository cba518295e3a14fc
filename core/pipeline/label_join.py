"""Joining labels to rows by id, as both come in. A run and a `Monitor` share it, so that they store the same."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa

from ..sources.buffers import Cells
from ..sources.ids import IdMatcher
from ..sources.schema import ARROW_TYPES, ROW, Schema
from .label_tables import label_columns


class LabelJoin:
    """Hands out each label once both it and its row are there. It goes to the newest row with its id.

    A label that is `offer`ed also goes to each later row with that id. One that a store has kept, and that is given to
    `restore`, goes to later rows only if they are met as new. Tables of labels have `id` and `label`.
    """

    def __init__(self, schema: Schema, matcher: IdMatcher, kept_ids: Iterable[str]) -> None:
        """`matcher` knows the ids that will be offered, and `kept_ids` are those that will be restored."""
        key, label = label_columns(schema)
        self.columns, self._type = [ROW, key.name, label.name], ARROW_TYPES[label.kind]
        self._matcher, self._kept_ids = matcher, set(kept_ids)
        self._rows: dict[str, tuple[int, int, Any]] = {}
        """By id, the newest row: its number, its first window, and its label so far."""
        self._offered: dict[str, Any] = {}
        self._kept: dict[str, Any] = {}
        self._unsent: set[str] = set()
        """The ids whose kept label has not been handed out yet."""
        self._due_offered: list[str] = []
        self._due_kept: list[str] = []

    def meet(self, window: int, rows: pa.Table, are_new: bool = False) -> None:
        """Take in the rows that a window is the first to hold. Only their `columns` are needed.

        Rows that a store holds already get no label of an earlier row: the store has kept all that they got.
        """
        concerned = self._matcher.meet(rows[self.columns[1]])
        self._due_offered += concerned.values()
        numbers, names, labels = (rows[column].to_pylist() for column in self.columns)
        kept_ids, due = self._kept_ids, self._kept if are_new else self._unsent
        lines = zip(names, zip(numbers, repeat(window), labels), strict=True)
        self._rows.update(line for line in lines if line[0] in concerned or line[0] in kept_ids)
        if due:
            self._due_kept += [name for name in names if name in due and (name in concerned or name in kept_ids)]

    def offer(self, labels: pa.Table) -> None:
        self._due_offered += _update(self._offered, labels["id"], labels["label"])

    def restore(self, labels: pa.Table) -> None:
        self._due_kept += (names := _update(self._kept, labels["id"], labels["label"]))
        self._unsent.update(names)

    def hand_out(self) -> pa.Table | None:
        """The labels that have become known since the last call, by row; None if there are none.

        An arrival has its row's `id`, `row`, `window` (the first that holds the row), `label`, and the label that it
        `replaces`.
        """
        rows, kept, offered = self._rows, self._kept, self._offered
        found = {name: kept[name] for name in self._due_kept if name in rows}
        self._unsent.difference_update(found)
        due = [name for name in self._due_offered if name in offered]
        found |= {own: offered[name] for name, own in zip(due, self._matcher.row_ids(due), strict=True) if own in rows}
        self._due_kept, self._due_offered = [], []
        lines = sorted((*rows[name], name, label) for name, label in found.items() if label != rows[name][2])
        if not lines:
            return None
        rows |= {name: (number, window, label) for number, window, _, name, label in lines}
        numbers, windows, replaced, names, labels = zip(*lines, strict=True)
        arrivals = {
            "id": pa.array(names, pa.string()),
            "row": np.array(numbers, np.int64),
            "window": np.array(windows, np.int64),
            "label": pa.array(labels, self._type),
            "replaces": pa.array(replaced, self._type),
        }
        return pa.table(arrivals)


def _update(labels: dict[str, Any], ids: Cells, values: Cells) -> list[str]:
    names = ids.to_pylist()
    labels.update(zip(names, values.to_pylist(), strict=True))
    return names
