"""Joining labels to rows by id, as both come in. A run and a `Monitor` share it, so that they store the same."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..arrays import Bools, Ints
from ..sources.buffers import from_numpy, strings, to_numpy, whole
from ..sources.ids import IdMatcher
from ..sources.schema import ROW, Schema
from .label_tables import label_columns

_FACTS = np.dtype([("row", np.int64), ("window", np.int64), ("flags", np.uint8)])
_WANTED, _HAS_ROW, _OFFERED, _KEPT, _UNSENT = (np.uint8(2**bit) for bit in range(5))
"""Of an id: a label may be for it; a row has it; it has a label of either kind; the kept one has not gone out."""


class LabelJoin:
    """Hands out each label once both it and its row are there. It goes to the newest row with its id.

    A label that is `offer`ed also goes to each later row with that id. One that a store has kept, and that is given to
    `restore`, goes to later rows only if they are met as new. Tables of labels have `id` and `label`.
    """

    def __init__(self, schema: Schema, matcher: IdMatcher, kept_ids: Iterable[str]) -> None:
        """`matcher` knows the ids that will be offered, and `kept_ids` are those that will be restored."""
        key, label = label_columns(schema)
        self.columns, self._is_numeric = [ROW, key.name, label.name], label.kind == "numeric"
        self._matcher = matcher
        self._codes: dict[str, int] = {}
        """By id, its place in the arrays. Its `row`, its `window` and its label so far are its newest row's."""
        self._facts = np.zeros(0, _FACTS)
        self._names, self._labels, self._offered, self._kept = (np.empty(0, object) for _ in range(4))
        self._due_offered: list[Ints] = []
        self._due_kept: list[Ints] = []
        self._flag(self._coded(kept_ids), _WANTED)

    def meet(self, window: int, rows: pa.Table, are_new: bool = False) -> None:
        """Take in the rows that a window is the first to hold. Only their `columns` are needed.

        Rows that a store holds already get no label of an earlier row: the store has kept all that they got.
        """
        concerned = self._matcher.meet(rows[self.columns[1]])
        self._flag(codes := self._coded(concerned), _WANTED)
        self._due_offered.append(self._coded(concerned.values()) if self._matcher.has_respelled else codes)
        codes = self._found(rows[self.columns[1]].to_pylist())
        chosen = np.flatnonzero(codes >= 0)
        codes = codes[chosen := chosen[self._has(codes[chosen], _WANTED)]]
        self._facts["row"][codes], self._facts["window"][codes] = to_numpy(rows[ROW])[chosen], window
        self._labels[codes] = _objects(rows[self.columns[2]])[chosen]
        self._flag(codes, _HAS_ROW)
        self._due_kept.append(codes[self._has(codes, _KEPT if are_new else _UNSENT)])

    def offer(self, labels: pa.Table) -> None:
        self._flag(codes := self._coded(labels["id"].to_pylist()), _OFFERED)
        self._offered[codes] = _objects(labels["label"])
        self._due_offered.append(codes)

    def restore(self, labels: pa.Table) -> None:
        self._flag(codes := self._coded(labels["id"].to_pylist()), _KEPT | _UNSENT)
        self._kept[codes] = _objects(labels["label"])
        self._due_kept.append(codes)

    def hand_out(self) -> pa.Table | None:
        """The labels that have become known since the last call, by row; None if there are none.

        An arrival has its row's `id`, `row`, `window` (the first that holds the row), `label`, and the label that it
        `replaces`.
        """
        kept, offered = (np.concatenate([np.empty(0, np.int64), *due]) for due in (self._due_kept, self._due_offered))
        self._due_kept, self._due_offered = [], []
        kept, offered = kept[self._has(kept, _HAS_ROW)], offered[self._has(offered, _OFFERED)]
        self._facts["flags"][kept] &= ~_UNSENT
        own = self._row_codes(offered)
        codes = np.concatenate([own[own >= 0], kept])
        labels = np.concatenate([self._offered[offered[own >= 0]], self._kept[kept]])
        firsts = np.unique(self._facts["row"][codes], return_index=True)[1]  # An offered label beats a kept one.
        if not len(firsts := firsts[labels[firsts] != self._labels[codes[firsts]]]):
            return None
        codes, labels = codes[firsts], labels[firsts]
        replaced, self._labels[codes] = self._labels[codes], labels
        arrivals = {
            "id": strings(self._names[codes]),
            "row": from_numpy(self._facts["row"][codes]),
            "window": from_numpy(self._facts["window"][codes]),
            "label": self._typed(labels),
            "replaces": self._typed(replaced),
        }
        return pa.table(arrivals)

    def _row_codes(self, codes: Ints) -> Ints:
        """For each label's id, that of its row; -1 if no such row has been met."""
        own = self._found(self._matcher.row_ids(self._names[codes])) if self._matcher.has_respelled else codes.copy()
        own[(own >= 0) & ~self._has(own, _HAS_ROW)] = -1
        return own

    def _found(self, names: list[str | None]) -> Ints:
        return np.fromiter(map(self._codes.get, names, repeat(-1)), np.int64, len(names))  # type: ignore[arg-type]

    def _coded(self, ids: Iterable[str]) -> Ints:
        """Ids that are new get a place."""
        known, names, before = self._codes, list(ids), len(self._codes)
        codes = np.array([known.setdefault(name, len(known)) for name in names], np.int64)
        if (lacking := len(known) - len(self._facts)) > 0:
            more = max(lacking, len(self._facts) // 2)
            self._facts = np.concatenate([self._facts, np.zeros(more, _FACTS)])
            self._names, self._labels, self._offered, self._kept = (
                np.concatenate([array, np.empty(more, object)])
                for array in (self._names, self._labels, self._offered, self._kept)
            )
        if len(known) > before:
            self._names[codes] = np.array(names, object)
        return codes

    def _flag(self, codes: Ints, flags: np.uint8) -> None:
        self._facts["flags"][codes] |= flags

    def _has(self, codes: Ints, flag: np.uint8) -> Bools:
        return self._facts["flags"][codes] & flag > 0

    def _typed(self, labels: NDArray[Any]) -> pa.Array:
        if self._is_numeric:
            return from_numpy(numbers := labels.astype(np.float64), ~np.isnan(numbers))
        return strings(labels)


def _objects(cells: pa.ChunkedArray) -> NDArray[Any]:
    """Labels repeat, so each distinct one becomes an object only once."""
    coded = whole(cells).dictionary_encode()
    return np.array([*coded.dictionary.to_pylist(), None], object)[to_numpy(coded.indices, -1)]
