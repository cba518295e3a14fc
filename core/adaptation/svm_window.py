"""The SVM with an adaptive window, which places a change in the labelling rule to the row.

The window holds the latest n ≤ 1,500 labelled rows. Each split of the SVM's errors on them, with n₀ > 20 rows before
and n₁ > 20 after, is tested by Hoeffding's bound:

    m = 1 / (1/n₀ + 1/n₁),  L = ln(2n/δ),  δ = 0.1,  ε = √(L/4m) + L/3m.

While the error rates of some split differ by ε or more, the oldest rows are dropped.

The method is that of H. Gâlmeanu and R. Andonie, "Concept Drift Visualization of SVM with Shifting Window",
arXiv:2406.13754, 2024, sections 2.1 and 4. The paper gives neither the bound nor the constants: they are those of the
authors' code, github.com/hash2100/aidsvm.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.change_points import split_contrasts
from ..numerics.libraries import loading
from ..store.part import Part
from .examples import Examples, Memory, Span
from .models import ClippedScaler

if TYPE_CHECKING:
    from .incremental_svm import IncrementalSvm

MOST_ROWS = 1500
FIRST_ROWS = 50
"""The rows that come before the first SVM, and the fewest errors that are tested."""
SIDE_ROWS = 20
DELTA = 0.1
PENALTY = 10.0
"""The SVM's C."""
STRIDE = 25
"""The rows between two entries of the trace, and between two tests of the SVM that is refitted."""
ROWS_AHEAD = 10 * STRIDE
"""Predicted in one call, which saves calls; what a refit makes stale is thrown away."""

Embed = Callable[[Floats], Floats]


def find_split(errors: Bools, rises_only: bool = False) -> int | None:
    """The number of rows before the split that passes Hoeffding's bound with the most evidence, if one passes."""
    count = len(errors)
    if count < FIRST_ROWS:
        return None
    before = np.arange(SIDE_ROWS + 1, count - SIDE_ROWS)
    rise, harmonic = (part[before - 1] for part in split_contrasts(errors))
    gap, level = rise if rises_only else np.abs(rise), np.log(2 * count / DELTA)
    passes = gap >= np.sqrt(level / (4 * harmonic)) + level / (3 * harmonic)
    return int(before[np.argmax(passes * gap * np.sqrt(harmonic))]) if passes.any() else None


class _Svm:
    """An RBF SVM on standardised rows, with γ = 1/dimensions: on SINE1 that is the authors' γ ≈ 6 in raw units."""

    def __init__(self, examples: Examples, embed: Embed) -> None:
        matrix = embed(examples.matrix)
        self._embed, self._scaling = embed, ClippedScaler.fit(matrix)
        with loading():
            from .batch_svm import BatchSvm  # numba is slow to import, and a run without labels does without it

        self._svm = BatchSvm(self._scaling.apply(matrix), examples.targets, 1 / matrix.shape[1], PENALTY)

    def predict(self, matrix: Floats) -> Floats:
        return self._svm.predict(self._scaling.apply(self._embed(matrix)))


@dataclass
class SvmTrace:
    """What the window did while it took in some rows."""

    rows: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    """The window's size after each of `rows`."""
    change_row: int | None = None
    """The first row after the split of the first cut."""
    change_at: int = 0
    """That row's position in the memory."""


class SvmWindow:
    """Follows a `Memory`, in one of two ways.

    As in the paper (`exact`), the SVM learns each row as it comes, and is then judged on the rows that it holds. While
    a split passes, it unlearns the oldest row.

    Otherwise the test comes after every 25 rows, and each row keeps the error that the SVM made before it learned that
    row. Only a rise cuts the window, straight to the split. The SVM is refitted after a cut, or when the rows that it
    has not learned outnumber those that it has.
    """

    def __init__(self, exact: bool) -> None:
        self._exact = exact
        self._embed: Embed = np.asarray
        self._start = self._end = 0
        self._errors: Bools = np.zeros(0, dtype=bool)
        """For the window's last rows; its first ones may have come before there was an SVM."""
        self._trained: Span | None = None
        self._svm: _Svm | None = None
        self._solution: Part | None = None
        """The incremental SVM between two calls of `follow`."""
        self._settled = 0
        """The window goes on shrinking after a change. A split before this position is still the last change."""

    @property
    def size(self) -> int:
        return self._end - self._start

    def spans(self) -> list[Span]:
        return [(self._start, self._end), *([self._trained] if self._trained else [])]

    def follow(self, memory: Memory, embed: Embed = np.asarray) -> SvmTrace:
        """Take in the examples that the memory has gained. `embed` makes wide rows narrow, and must never change."""
        self._embed = embed
        if self._end < memory.last(memory.end)[0]:  # switched on in a branch, after the rows were forgotten
            self._start = self._end = memory.last(MOST_ROWS)[0]
            self._errors, self._trained, self._solution = self._errors[:0], None, None
        if self._end == memory.end:
            return SvmTrace()
        return self._follow_by_updates(memory) if self._exact else self._follow_by_refits(memory)

    def _follow_by_updates(self, memory: Memory) -> SvmTrace:
        trace, first, origin = SvmTrace(), self._end, self._start
        held = memory.read((origin, memory.end))
        if self._solution is None and len(held) < FIRST_ROWS:
            self._end = memory.end
            return SvmTrace([int(held.rows[-1])], [self.size])
        points, labels = self._embed(held.matrix), held.targets.astype(np.int64)
        svm = self._resume(points, labels)
        for position in range(first, memory.end):
            if self.size == MOST_ROWS:
                self._unlearn_oldest(svm)
            svm.learn(position % MOST_ROWS, points[position - origin], int(labels[position - origin]))
            self._end += 1
            while (split := self._test(svm)) is not None:
                if (change := self._start + split) >= self._settled:
                    self._settled = self._end + SIDE_ROWS
                    if trace.change_row is None:
                        trace.change_row, trace.change_at = int(held.rows[change - origin]), change
                self._unlearn_oldest(svm)
            if (self._end - first) % STRIDE == 0 or self._end == memory.end:
                trace.rows.append(int(held.rows[position - origin]))
                trace.sizes.append(self.size)
        self._solution, self._trained = svm.save(), (self._start, self._end)
        return trace

    def _resume(self, points: Floats, labels: Ints) -> "IncrementalSvm":
        """The SVM of the window, with whose rows `points` begin.

        It is always taken from what would be stored, so a run that was interrupted rounds as one that was not. Without
        that, as after refits, it learns the window's rows anew, and γ is fixed at 1 / their total variance.
        """
        with loading():
            from .incremental_svm import IncrementalSvm

        slots = self._slots()
        if self._solution is not None:
            return IncrementalSvm.load(self._solution, slots, points[: self.size], labels[: self.size])
        variance = float(np.square(ClippedScaler.fit(points[:MOST_ROWS]).spread).sum())
        svm = IncrementalSvm(MOST_ROWS, points.shape[1], 1 / variance, PENALTY)
        for slot, point, label in zip(slots.tolist(), points, labels.tolist(), strict=False):
            svm.learn(slot, point, label)
        return svm

    def _slots(self) -> Ints:
        return np.arange(self._start, self._end) % MOST_ROWS

    def _test(self, svm: "IncrementalSvm") -> int | None:
        slots = self._slots()
        self._errors = svm.predicted(slots) != svm.labels[slots]
        return find_split(self._errors)

    def _unlearn_oldest(self, svm: "IncrementalSvm") -> None:
        svm.unlearn(self._start % MOST_ROWS)
        self._start += 1

    def _follow_by_refits(self, memory: Memory) -> SvmTrace:
        trace, first = SvmTrace(), self._end
        new = memory.read((first, memory.end))
        ahead: Bools = np.zeros(0, dtype=bool)
        while self._end < memory.end:
            taken, count, trained = self._end - first, min(STRIDE, memory.end - self._end), self._trained
            if trained:
                if not len(ahead):
                    ahead = self._misses(memory, new.take(slice(taken, taken + ROWS_AHEAD)))
                self._errors, ahead = np.append(self._errors, ahead[:count])[-MOST_ROWS:], ahead[count:]
            self._end += count
            self._start = max(self._start, self._end - MOST_ROWS)
            if self._shrink() and trace.change_row is None:
                trace.change_row = int(memory.read((self._start, self._start + 1)).rows[0])
                trace.change_at = self._start
            if self._trained != trained:
                ahead = ahead[:0]
            trace.rows.append(int(new.rows[taken + count - 1]))
            trace.sizes.append(self.size)
        return trace

    def _shrink(self) -> bool:
        """Drop the rows before a split that passes, and say whether one did."""
        if (split := find_split(self._errors, rises_only=True)) is not None:
            self._start = self._end - len(self._errors) + split
            self._errors = self._errors[:0]
        if split is not None or (self.size >= FIRST_ROWS and self._stale()):
            self._trained, self._svm = (self._start, self._end), None
        return split is not None

    def _stale(self) -> bool:
        return self._trained is None or self._end - self._trained[1] >= self._trained[1] - self._trained[0]

    def _misses(self, memory: Memory, examples: Examples) -> Bools:
        if self._svm is None:
            assert self._trained is not None
            self._svm = _Svm(memory.read(self._trained), self._embed)
        return self._svm.predict(examples.matrix) != examples.targets

    def save(self) -> Part:
        arrays = {"errors": np.packbits(self._errors)}
        meta = {"start": self._start, "end": self._end, "trained": self._trained and list(self._trained)}
        meta |= {"errors": len(self._errors)}
        if self._solution is None:
            return Part(arrays, meta)
        incremental = {"solution": dict(self._solution.meta), "settled": self._settled}
        return Part({**arrays, **self._solution.arrays}, meta | incremental)

    def load(self, part: Part) -> None:
        self._start, self._end = part.meta["start"], part.meta["end"]
        self._trained, self._svm = part.meta["trained"] and tuple(part.meta["trained"]), None
        self._errors = np.unpackbits(part.arrays["errors"], count=part.meta["errors"]).astype(bool)
        self._solution, self._settled = None, part.meta.get("settled", 0)
        if self._exact and "solution" in part.meta:
            arrays = {name: array for name, array in part.arrays.items() if name != "errors"}
            self._solution = Part(arrays, part.meta["solution"])
