"""Labelled rows, and the memory that holds the recent ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import StoreError
from ..store.part import Part
from .packing import narrowed, packed, unpacked

PAGE_ROWS = 256
"""Each window stores the unfinished page again, so pages are small. Stored state depends on this number."""

Span = tuple[int, int]
"""Positions in the memory, the end exclusive."""


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows of `Features.matrix`, their encoded labels, and their numbers in the source."""

    matrix: Floats
    targets: Floats
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Ints | Bools | slice) -> Self:
        return type(self)(self.matrix[chosen], self.targets[chosen], self.rows[chosen])

    def labelled(self) -> Self:
        return self.take(~np.isnan(self.targets))

    def distinct(self) -> Self:
        """Each row once, in stream order, with the last label that it was given."""
        if (np.diff(self.rows) > 0).all():
            return self
        return self.take(len(self) - 1 - np.unique(self.rows[::-1], return_index=True)[1])

    @classmethod
    def join(cls, pieces: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([piece.matrix for piece in pieces]),
            np.concatenate([piece.targets for piece in pieces]),
            np.concatenate([piece.rows for piece in pieces]),
        )

    @cached_property
    def part(self) -> Part:
        return Part(packed(self.matrix) | {"targets": narrowed(self.targets), "rows": narrowed(self.rows)})

    @classmethod
    def load(cls, part: Part) -> Self:
        arrays = part.arrays
        try:
            examples = cls(unpacked(arrays), arrays["targets"].astype(np.float64), arrays["rows"].astype(np.int64))
            if not len(examples.matrix) == len(examples.targets) == len(examples.rows):
                raise ValueError("their arrays differ in length")
        except (ValueError, TypeError, LookupError) as error:
            raise damage_error("A learner's stored rows are", error) from None
        vars(examples)["part"] = part
        return examples


def damage_error(what: str, cause: Exception) -> StoreError:
    remedy = "Check the store with `driftscope verify`, or export the model again"
    return StoreError(f"{what} damaged: {str(cause).rstrip('. ')}. {remedy}.")


class Memory:
    """Examples in the order in which their labels became known.

    They are kept in pages that never change once full, so a row is stored once however many learners train on it.
    """

    def __init__(self, pages: Mapping[int, Examples] | None = None, end: int = 0) -> None:
        self._pages = dict(pages or {})
        self.end = end

    def append(self, examples: Examples) -> None:
        while len(examples):
            page, used = divmod(self.end, PAGE_ROWS)
            room = PAGE_ROWS - used
            piece, examples = examples.take(slice(room)), examples.take(slice(room, None))
            self._pages[page] = Examples.join([self._pages[page], piece] if used else [piece])
            self.end += len(piece)

    def last(self, count: int) -> Span:
        """The latest `count` examples, as far as they are still held."""
        page = -(-self.end // PAGE_ROWS)
        while page - 1 in self._pages:
            page -= 1
        return min(self.end, max(page * PAGE_ROWS, self.end - count)), self.end

    def read(self, span: Span) -> Examples:
        """The examples of a span, which must not be empty."""
        start, stop = span
        first = start - start % PAGE_ROWS
        return Examples.join([self._pages[page] for page in _pages_of(span)]).take(slice(start - first, stop - first))

    def keep_only(self, spans: Iterable[Span]) -> None:
        needed = {page for span in spans for page in _pages_of(span)}
        self._pages = {page: examples for page, examples in self._pages.items() if page in needed}

    def save(self) -> dict[str, Part]:
        return {f"page-{page}": examples.part for page, examples in self._pages.items()}

    @classmethod
    def load(cls, parts: Mapping[str, Part], end: int) -> Self:
        names = [name for name in parts if name.startswith("page-")]
        return cls({int(name.removeprefix("page-")): Examples.load(parts[name]) for name in names}, end)


def _pages_of(span: Span) -> range:
    return range(span[0] // PAGE_ROWS, -(-span[1] // PAGE_ROWS))
