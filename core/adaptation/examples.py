"""Labelled rows, and the memory that holds the recent ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..store.part import Part

PAGE_ROWS = 256
"""Each window stores the unfinished page again, so pages are small. Stored state depends on this number."""
FEWEST_FLAGS = 512
"""Packing fewer values into bits saves less than it takes to name the further arrays."""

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
        """Nothing is lost, but whole numbers take few bytes, and a column with two values takes one bit a row."""
        return Part(_packed(self.matrix) | {"targets": _narrowed(self.targets), "rows": _narrowed(self.rows)})

    @classmethod
    def load(cls, part: Part) -> Self:
        arrays = part.arrays
        examples = cls(_unpacked(arrays), arrays["targets"].astype(np.float64), arrays["rows"].astype(np.int64))
        vars(examples)["part"] = part
        return examples


def _narrowed(values: np.ndarray) -> np.ndarray:
    if np.signbit(values).any() or not (largest := values.max(initial=0)) < 2**32 or (values % 1).any():
        return values
    return values.astype(np.min_scalar_type(int(largest)))


def _packed(matrix: Floats) -> dict[str, np.ndarray]:
    bits = matrix.view(f"u{matrix.itemsize}")
    low, high = bits.min(axis=0), bits.max(axis=0)
    is_high = bits == high
    is_flag = (is_high | (bits == low)).all(axis=0)
    if is_flag.sum() * len(matrix) < FEWEST_FLAGS:
        return {"matrix": matrix}
    flags, levels = np.packbits(is_high[:, is_flag].T, axis=1), np.array([low, high]).view(matrix.dtype)
    return {
        "others": matrix.compress(~is_flag, axis=1),
        "is_flag": is_flag,
        "flags": flags,
        "levels": levels[:, is_flag],
    }


def _unpacked(arrays: Mapping[str, np.ndarray]) -> Floats:
    if "matrix" in arrays:
        return arrays["matrix"]
    others, is_flag, (low, high) = arrays["others"], arrays["is_flag"], arrays["levels"]
    matrix = np.empty((len(others), len(is_flag)), others.dtype)
    matrix[:, ~is_flag] = others
    matrix[:, is_flag] = np.where(np.unpackbits(arrays["flags"], axis=1, count=len(others)).T, high, low)
    return matrix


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
