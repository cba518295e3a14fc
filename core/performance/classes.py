"""The classes of the user's model, and how the labels and the predictions spell them.

A value that the other column lacks is either a class that it has not had yet, or another spelling. To take a new class
for a spelling would hide the model's errors. So a value gets another meaning only if it is of another kind than the
column's earlier ones, or its class has no value yet, or all values change at once.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats
from ..errors import SettingsError, did_you_mean
from ..sources.buffers import from_numpy, strings, to_numpy
from ..sources.categories import TRUTHS, choose_spellings, fold
from ..wording import in_prose, listed, percent, shown
from .codebook import Codebook, Meanings
from .spellings import MOST_VALUES, MOSTLY, Agreement, kind_of
from .target import MAX_CLASSES, Column

_OPPOSITES = {"0": "1", "false": "true", "no": "yes", "n": "y", "f": "t"}
_OPPOSITES |= {yes: no for no, yes in _OPPOSITES.items()}
_fold = lru_cache(maxsize=2 * MAX_CLASSES)(fold)
FEWEST_MISTAKEN = 20
FIRST_MISTAKEN, LATER_MISTAKEN = 0.35, 0.05
"""Accuracies below which a mix-up of the classes is worth a note: in the first labelled rows, and in later ones."""


@dataclass(frozen=True)
class Side:
    """The labels or the predictions of some rows."""

    title: str
    cells: Column
    places: Floats


@dataclass
class Classes:
    names: list[str] = field(default_factory=list)
    """As the labels spell them; until there are any, as the predictions do."""
    labels: Codebook = field(default_factory=Codebook)
    predictions: Codebook = field(default_factory=Codebook)
    guessed: list[int] = field(default_factory=list)
    """Those whose names are guesses. A new class takes the place of one."""
    positive: int | None = None
    is_averaged: bool = False
    is_compared: bool = False
    """Whether any row has had both a label and a prediction."""
    has_told_mix_up: bool = False

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        books = {side: Codebook(**values[side]) for side in ("labels", "predictions")}
        return cls(**{**values, **books})

    @property
    def seen(self) -> set[int]:
        """Those that have been a label or a prediction."""
        return self.labels.classes | self.predictions.classes

    def spelled(self, book: Codebook) -> dict[str, str | None]:
        return {value: None if code is None else self.names[code] for value, code in book.current.items()}

    def add(self, name: str, guessed: bool = False) -> int | None:
        """The position of a class, which may be new. None if there are too many."""
        if name in self.names:
            return self.names.index(name)
        if not guessed and self.guessed and (len(self.guessed) == 1 or self.guessed[0] not in self.seen):
            self.names[code := self.guessed.pop(0)] = name
            return code
        if len(self.names) >= MAX_CLASSES:
            return None
        self.names.append(name)
        self.guessed += [len(self.names) - 1] * guessed
        return len(self.names) - 1

    def take_as_written(self, book: Codebook, cells: Column) -> None:
        """Each new value is a class, unless it is a rarer spelling of one, or a word for the yes or no of a pair."""
        values = sorted(set(_distinct(cells)) - set(book.current))[: max(MOST_VALUES - len(book.current), 0)]
        usual = set(choose_spellings(cells, (), none_is_missing=False) if values else ())
        for part in ([value for value in values if (value in usual) == is_usual] for is_usual in (True, False)):
            self._enter(book, {value: self._synonym(book, value) for value in part if value not in self.names})
            self._enter(book, {value: self.add(value) for value in part if value not in book.current})

    def learn(self, book: Codebook, own: Side, others: Floats, shared: Iterable[str] = ()) -> Iterator[str]:
        """Give a column's values their classes, by how they agree with the `others`: the same rows' other classes.

        `shared` are the values that the other column has in these rows. Yields notes for the user.
        """
        recent = book.is_current(own.places)
        cells, places, others = own.cells.filter(from_numpy(recent)), own.places[recent], others[recent]
        opposite = self.labels if book is self.predictions else self.predictions
        known = opposite.classes or set(range(len(self.names)))
        values = _distinct(cells)[:MOST_VALUES]
        if len(self.names) >= MAX_CLASSES:  # They are most likely numbers or ids, and no spelling will help.
            self._enter(book, {value: self.add(value) for value in values if value not in book.current})
            return
        self._enter(book, {one: self._synonym(book, one) for one in values if book.meaning(one, self.names) is None})
        meant = {value: book.meaning(value, self.names) for value in values}
        foreign = sorted(value for value, code in meant.items() if code not in known)
        if foreign:
            first = int(to_numpy(pc.is_in(cells, strings(foreign))).argmax())
            start = first if book.current else 0
            earlier = [pair for pair in book.unmatched if pair[1] in self.names]
            agreement = Agreement.of(cells[start:], self._decoded(others[start:]), earlier)
            if agreement and (found := self._renumbered(book, agreement, meant)):
                is_old = to_numpy(pc.is_in(cells[:start], strings(set(values) - set(found))))
                yield self._respell(book, own.title, found, places[np.flatnonzero(is_old).max(initial=-1) + 1])
                meant = {value: book.meaning(value, self.names) for value in found}
            else:
                if found := self._matched(book, agreement, meant, foreign):
                    yield self._respell(book, own.title, found, None)
                left = [value for value in foreign if value not in found]
                yield from self._unmatched(book, Side(own.title, cells[start:], places), left, agreement, {*shared})
                book.unmatched = agreement.pairs if agreement and None in book.current.values() else []
        self._enter(book, {value: code for value, code in meant.items() if value not in book.current})

    def mix_up(self, title: str, predictions: Floats, labels: Floats) -> Iterator[str]:
        """A note if the model is nearly always wrong, and would be right with its classes exchanged."""
        both = ~np.isnan(predictions + labels)
        if both.sum() < FEWEST_MISTAKEN:
            return
        least, self.is_compared = LATER_MISTAKEN if self.is_compared else FIRST_MISTAKEN, True
        if (accuracy := float(np.mean(predictions[both] == labels[both]))) >= least or self.has_told_mix_up:
            return
        agreement = Agreement.of(self._decoded(predictions), self._decoded(labels))
        found = agreement.matched(agreement.predictions) if agreement else {}
        if agreement and (better := agreement.right(found) / agreement.total) > 1 - least:
            self.has_told_mix_up = True
            pairs = in_prose([f"{shown(one)} meant {shown(other)}" for one, other in found.items() if one != other])
            yield (
                f"{title} is right in {percent(accuracy)} of the labelled rows, and would be in {percent(better)} if "
                f"{pairs}. It is scored as it is. If the two columns spell the classes differently, spell them alike."
            )

    def settle_positive(self, asked: str | None, codes: Floats) -> None:
        """The class that is `asked` for; else 1 or true, or the rarer of two."""
        if self.positive is not None or self.is_averaged or not self.names:
            return
        if len(self.names) == 1 and (opposite := _OPPOSITES.get(self.names[0].lower())):
            self.add(opposite, guessed=True)
        if asked is not None:
            self.positive = self._named(asked)
        elif len(self.names) > 2:
            self.is_averaged = True
        elif len(self.names) == 2:
            counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=2)
            is_true = (code for code, name in enumerate(self.names) if TRUTHS.get(fold(name)))
            self.positive = next(is_true, int(counts[1] <= counts[0]))

    def _named(self, asked: str) -> int | None:
        codes = self.predictions.current | {name: code for code, name in enumerate(self.names)}
        truth = TRUTHS.get(fold(asked))
        for value in sorted(codes, key=lambda value: (value != asked, fold(value) != fold(asked), value)):
            may_be_synonym = len(self.names) <= 2 or kind_of(value) == kind_of(asked) == "truth"  # YAML's yes is true.
            if fold(value) == fold(asked) or (
                may_be_synonym and truth is not None and TRUTHS.get(fold(value)) == truth
            ):
                return codes[value]
        if not self.labels.current:
            return None
        if self.guessed or len(self.names) == 1:
            return self.add(asked)
        hint = did_you_mean(asked, self.names) or f" The classes are {listed(self.names)}."
        raise SettingsError(f"--positive {shown(asked)} is no class of the labels.{hint}")

    def _decoded(self, codes: Floats) -> pa.Array:
        return strings(self.names).take(from_numpy(np.nan_to_num(codes).astype(np.int64), ~np.isnan(codes)))

    def _enter(self, book: Codebook, meanings: Meanings) -> None:
        found = {value: code for value, code in meanings.items() if code is not None}
        book.current |= found
        self.guessed = [code for code in self.guessed if self.names[code] not in found or book is not self.labels]

    def _synonym(self, book: Codebook, value: str) -> int | None:
        """The class that a value names in another case, or by another word for yes or no."""
        folded = fold(value)
        truth = TRUTHS.get(folded) if len(self.names) <= 2 else None
        is_code = all(len(one) <= 2 for one in (value, *self.names))  # Aa and AA are often meant to differ.
        for code, name in enumerate(self.names):
            is_same = _fold(name) == folded and not (is_code and code in book.classes)
            is_pair = truth is not None and {kind_of(name), kind_of(value)} != {"number"}
            if name != value and (is_same or (is_pair and TRUTHS.get(fold(name)) == truth)):
                return code
        return None

    def _is_whole_set(self, book: Codebook, values: list[str]) -> bool:
        """Whether there are about as many values as the column had classes."""
        return not book.current or len(values) >= max(2, MOSTLY * len(book.classes & self.labels.classes))

    def _renumbered(self, book: Codebook, agreement: Agreement, meant: Meanings) -> dict[str, str]:
        if not self._is_whole_set(book, agreement.predictions):
            return {}
        names = {value: None if code is None else self.names[code] for value, code in meant.items()}
        return agreement.renumbered(names, self.names)

    def _matched(
        self, book: Codebook, agreement: Agreement | None, meant: Meanings, foreign: list[str]
    ) -> dict[str, str]:
        """The classes of foreign values: by agreement, or as the only one that is left."""
        present = agreement.predictions if agreement else []
        strangers = [value for value in present if value in foreign]
        is_renamed = len(strangers) == len(present) > 1 and self._is_whole_set(book, present)
        used = {meant.get(value) for value in present if value not in foreign} if len(strangers) < 2 else set()
        found: dict[str, str] = {}

        def free(value: str) -> set[int]:
            alike = {code for one, code in meant.items() if one not in foreign and kind_of(one) == kind_of(value)}
            taken = set() if is_renamed else book.taken(value) | alike
            return self.labels.classes - taken - used - {self.names.index(name) for name in found.values()}

        if agreement and strangers:
            alike = [value for value in present if kind_of(value) in map(kind_of, strangers)]
            pairs = agreement.matched(alike if len(alike) > 1 else present)
            if len(pairs) < 2 and any(book.taken(value, self.names) for value in strangers):
                pairs, is_renamed = {}, False
            found = {one: name for one, name in pairs.items() if one in foreign and self.names.index(name) in free(one)}
        left = [value for value in foreign if value not in found]
        if len(left) == 1 and len(codes := free(left[0])) == 1 and self._respells(book, left[0], found):
            found[left[0]] = self.names[codes.pop()]
        return {value: name for value, name in found.items() if meant.get(value) != self.names.index(name)}

    def _respells(self, book: Codebook, like: str, found: Mapping[str, str]) -> bool:
        """Whether the column's other values of this kind differ from their classes' names."""
        is_found = any(kind_of(value) == kind_of(like) and value != name for value, name in found.items())
        return is_found or book.taken(like) != book.taken(like, self.names)

    def _respell(self, book: Codebook, title: str, found: Mapping[str, str], start: float | None) -> str:
        meanings: Meanings = {value: self.names.index(name) for value, name in found.items()}
        changes = any(book.current.get(value) not in (None, code) for value, code in meanings.items())
        if start is not None and changes and self.is_compared:
            book.begin(float(start), meanings)
        else:
            book.current |= meanings
        pairs = in_prose([f"{shown(value)} is read as {shown(name)}" for value, name in sorted(found.items())])
        how = (
            "in a new way" if book is self.labels or len(self.labels.current) > len(self.names) else "unlike the labels"
        )
        return f"{title} spells the classes {how}. By how the labels and the model agree, {pairs}."

    def _unmatched(
        self, book: Codebook, own: Side, values: list[str], agreement: Agreement | None, shared: set[str]
    ) -> Iterator[str]:
        """Each value becomes a class of its own, unless it looks like a spelling that cannot be matched yet."""
        labelled = [self.names[code] for code in sorted(self.labels.classes)]
        values = [value for value in values if book.meaning(value, self.names) is None]
        new = [value for value in values if value not in book.current]
        rows = to_numpy(pc.is_in(own.cells, strings(values))).sum()
        are_most = 2 * rows > len(own.cells) - own.cells.null_count
        doubtful = []
        for value in values:
            if value in new and len(book.current) >= MOST_VALUES:
                continue
            is_strange = kind_of(value) not in map(kind_of, labelled)
            respells = self._respells(book, value, {})
            if respells:
                is_doubtful = bool(self.labels.classes - book.taken(value))
            else:
                is_doubtful = are_most and (is_strange or not book.classes)
            if value not in shared and is_doubtful:
                doubtful.append(value)
                book.current[value] = None
            else:
                self._enter(book, {value: self.add(value, guessed=respells and book is self.predictions)})
        if fresh := [value for value in doubtful if value in new]:
            yield (
                f"{own.title} has {listed(fresh, 4)}, while the classes are {listed(labelled, 4)}. "
                "Those rows are not scored until they can be matched. Spell the classes alike everywhere."
            )
        own_classes = [value for value in new if value not in doubtful and book.current.get(value) not in self.guessed]
        if own_classes and self.is_compared:
            yield from self._replacements(book, own, own_classes, agreement, shared)

    def _replacements(
        self, book: Codebook, own: Side, values: list[str], agreement: Agreement | None, shared: set[str]
    ) -> Iterator[str]:
        """A note on new classes that stand where known ones have vanished."""
        present = {book.meaning(value, self.names) for value in _distinct(own.cells)}
        gone = [self.names[code] for code in sorted(book.classes - present)]
        found = agreement.matched(agreement.predictions) if agreement else {}
        new = [value for value in values if found.get(value) in gone or (value in shared and gone)]
        if new and (book is self.labels or not shared & {*new}):
            old = [found[value] for value in new if value in found] or gone
            yield (
                f"{own.title} has {listed(new, 4)} where it had {listed(old, 4)}. Each counts as a class of its own. "
                "If it is only a new spelling, spell it as before."
            )


def _distinct(cells: Column) -> list[str]:
    return pc.unique(cells).drop_null().to_pylist()
