"""The windows of a `Monitor` without a store, whose newest can be computed again when labels come."""

from copy import copy
from typing import Self

from ..errors import StoreError
from ..store.memory import Recent
from ..store.result import Result
from ..windows.window import Window


class Rewindable(Recent):
    _before: "Rewindable | None" = None

    def append(self, result: Result, window: Window) -> None:
        if result.summary.state == "ok":
            self._before = self._copy()
        super().append(result, window)

    def rewound(self) -> "Rewindable":
        """A copy that ends before the newest scored window, and knows nothing of that window's revisions."""
        if self._before is None or self.last_scored() not in self._results:
            raise StoreError("The last scored window is no longer in memory. Give the labels with the next `check`.")
        return self._before._copy()

    def result(self, window: int) -> Result:
        return self._results[window]

    def _copy(self) -> Self:
        twin = copy(self)
        twin._lines, twin._results, twin._before = list(self._lines), dict(self._results), None
        return twin
