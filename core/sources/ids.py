"""Matching the ids of labels to those of rows, also where the two differ in case, spaces or leading zeros."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Ints
from .buffers import Cells, to_numpy, whole

SYSTEMATIC = 5
"""So many ids that match only when respelled are no coincidence."""
_STYLES = 8
_ZEROS = r"(^|[^\d.])0+(\d)"


def id_keys(ids: Cells) -> pa.Array:
    """What remains of ids without case, spaces, leading zeros, and the + or ' that a spreadsheet puts first."""
    lower = pc.utf8_lower(whole(ids))
    if not pc.match_substring_regex(lower, r"^[+']|[\s\pZ]|(^|[^\d.])0\d").true_count:
        return lower
    return pc.replace_substring_regex(pc.replace_substring_regex(lower, r"^[+']|[\s\pZ]+", ""), _ZEROS, r"\1\2")


def _forms(ids: pa.Array, keys: pa.Array) -> Ints:
    """How each id is written, as one number: its length, whether it is padded, and the cases of its letters."""
    lengths = to_numpy(pc.utf8_length(ids)).astype(np.int64)
    lower, upper = (to_numpy(pc.not_equal(ids, other(ids))) for other in (pc.utf8_upper, pc.utf8_lower))
    return _STYLES * lengths + 4 * (lengths > to_numpy(pc.utf8_length(keys))) + 2 * upper + lower


class IdMatcher:
    """Tells which row id a label's id stands for, from the rows that it has met so far, in any order.

    An id that a row has means that row. Any other means the row id with the same key, if no second id on either side
    has that key, and if it is unlikely to be the id of a row still to come. That is so if no row id is written in its
    form; or else if many labels match in this way, and no two row ids have been seen to share a key.
    """

    def __init__(self, ids: Cells) -> None:
        self._ids = pc.unique(ids).drop_null()
        self._names: list[str] = self._ids.to_pylist()
        self._known = set(self._names)
        self._exact: set[str] = set()
        self._respelled: dict[str, set[str]] = {}
        """By key, the row ids that are no label's."""
        self._row_forms: set[int] = set()
        self._rows_share_keys = False

    def learn_forms(self, ids: Cells) -> tuple[pa.Array, pa.Array]:
        """Note how some row ids are written, without matching them. Returns the distinct ones and their keys."""
        distinct = pc.unique(ids).drop_null()
        keys = id_keys(distinct)
        self._row_forms.update(np.unique(_forms(distinct, keys)).tolist())
        self._rows_share_keys |= len(pc.unique(keys)) < len(keys)
        return distinct, keys

    def meet(self, ids: Cells) -> dict[str, str]:
        """Take in some row ids. Returns those that a label's id may stand for, each with that id."""
        distinct, keys = self.learn_forms(ids)
        names = distinct.to_pylist()
        exact = [name for name in names if name in self._known]
        self._exact.update(exact)
        concerned = dict(zip(exact, exact, strict=True))
        if len(exact) < len(names):
            for name, key in zip(names, keys.to_pylist(), strict=True):
                if key in self._by_key and name not in concerned:
                    self._respelled.setdefault(key, set()).add(name)
                    if (label_id := self._by_key[key]) is not None:
                        concerned[name] = label_id
        return concerned

    def row_ids(self, names: Iterable[str]) -> list[str | None]:
        exact = self._exact
        return [name if name in exact else self.row_id(name) for name in names]

    def row_id(self, name: str) -> str | None:
        """The row id that a label's id stands for; None if there is none, or if that would be a guess."""
        if name in self._exact:
            return name
        if not self._respelled:
            return None
        at = self._position[name]
        key = self._key_texts[at]
        if len(spellings := self._respelled.get(key, ())) != 1 or self._by_key[key] is None:
            return None
        form = self._label_forms[at]
        if self._rows_share_keys:  # The spelling matters here, so another length does not make another form.
            is_safe = all((form - other) % _STYLES for other in self._row_forms)
        else:
            is_safe = form not in self._row_forms or len(self._respelled) >= SYSTEMATIC
        return next(iter(spellings)) if is_safe else None

    def lookalikes(self, name: str) -> list[str]:
        """The row ids that have the key of a label's id, and that no label has."""
        return sorted(self._respelled.get(self._key_texts[self._position[name]], ()))

    @property
    def has_respelled(self) -> bool:
        """If not, a label's id stands for the row id that equals it, or for none."""
        return bool(self._respelled)

    @property
    def is_complete(self) -> bool:
        """Whether every label's id has been matched."""
        return len(self._exact) + len(self._respelled) >= len(self._names) and all(map(self.row_id, self._names))

    @cached_property
    def _keys(self) -> pa.Array:
        return id_keys(self._ids)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self._names)}

    @cached_property
    def _key_texts(self) -> list[str]:
        return self._keys.to_pylist()

    @cached_property
    def _by_key(self) -> dict[str, str | None]:
        """The label id with each key; None where there are several."""
        found: dict[str, str | None] = dict(zip(self._key_texts, self._names, strict=True))
        if len(found) == len(self._names):
            return found
        found = {}
        for name, key in zip(self._names, self._key_texts, strict=True):
            found[key] = None if key in found else name
        return found

    @cached_property
    def _label_forms(self) -> Sequence[int]:
        return _forms(self._ids, self._keys).tolist()


def share_key(ids: Cells, others: Cells) -> Bools:
    """Which ids have the key of one of the others."""
    return to_numpy(pc.is_in(id_keys(ids), id_keys(others).drop_null()))
