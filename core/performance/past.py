"""The user's model in past windows, with the labels that are known by now."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Ints
from ..contract.features import Features
from ..features.past import read_features
from ..numerics.sampling import sample_rows
from ..store.history import History
from ..store.summary import Summary
from ..windows.window import REFERENCE, Window
from .estimator import Estimator
from .labels import KnownLabels
from .outcomes import Outcomes
from .own_model import OwnModel
from .scored import Scored
from .target import Column, Target

STAGE, CONVENTIONS = "performance", "conventions"


@dataclass(frozen=True)
class Observed:
    """Some rows: the model's answers with the labels, and the inputs."""

    scored: Scored
    features: Features

    def __len__(self) -> int:
        return len(self.scored)

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.scored.take(rows), self.features.take(rows))

    @classmethod
    def join(cls, pieces: Sequence[Self]) -> Self:
        if len(pieces) == 1:
            return pieces[0]
        return cls(Scored.join([one.scored for one in pieces]), Features.join([one.features for one in pieces]))


class PastScores:
    """Reads stored windows. By default as the newest one was read; in a store without that stage, as the reference."""

    def __init__(self, history: History, model: OwnModel | None = None, arriving: pa.Table | None = None) -> None:
        self._history, self._known = history, KnownLabels(history, arriving)
        self.model = model or self._stored_model()
        self.next: tuple[Window, Observed] | None = None
        """The window that follows the history, while the stages work on it. It is then read like the others."""

    def _stored_model(self) -> OwnModel:
        history = self._history
        if (part := history.state(len(history) - 1, STAGE).get(CONVENTIONS)) is not None:
            return OwnModel.from_json(history.settings, history.schema, part.meta)
        model = OwnModel(history.settings, history.schema)
        for window in (REFERENCE, history.last_scored()):
            model.settle(history.rows(window), self.labels(window))
        return model

    def holds(self, window: int) -> bool:
        """Whether a window was scored and still has its rows; a monitor without a store forgets old ones."""
        if window >= len(self._history):
            return window == len(self._history) and self.next is not None
        return self._history.summary(window).state == "ok" and self._history.table(window, "results", []) is not None

    def summary(self, window: int) -> Summary:
        return self._history.summary(window)

    def labels(self, window: int) -> Column:
        if (results := self._known.results(window)) is not None:
            return results["label"]
        history, column = self._history, self._history.schema.one("label")
        if column is None:
            return pa.nulls(history.summary(window).rows, Target.of(history.schema).type)
        return history.rows(window, [column.name])[column.name]

    def rows(self, window: int) -> pa.Table:
        return self.next[0].rows if self.next and window == len(self._history) else self._history.rows(window)

    def repeated(self, window: int) -> int:
        """How many of its first rows an earlier window has too."""
        return (self.next[0] if self.next and window == len(self._history) else self.summary(window)).repeated

    def scored(self, window: int) -> Scored:
        """All rows of a window, in its order."""
        return self._read(window)[1]

    def _read(self, window: int) -> tuple[pa.Table, Scored]:
        if self.next and window == len(self._history):
            return self.next[0].rows, self.next[1].scored
        return (rows := self._history.rows(window)), self.model.read(rows, self.labels(window))

    def features(self, window: int, positions: Ints) -> Features:
        if self.next and window == len(self._history):
            return self.next[1].features.take(positions)
        return read_features(self._history, window, positions)

    def new_rows(self, windows: Iterable[int]) -> dict[int, Ints]:
        """The positions of the rows of some stored windows, without those that repeat the window before."""
        held = [window for window in sorted(set(windows)) if self.holds(window)]
        lines = {window: self._history.summary(window) for window in held}
        return {n: np.arange(line.repeated if n - 1 in lines else 0, line.rows) for n, line in lines.items()}

    def sample(
        self,
        windows: Iterable[int],
        most: int,
        rng: np.random.Generator,
        keep: Callable[[pa.Table, Scored], Bools],
    ) -> Observed | None:
        """At most so many of the rows that `keep` picks, each once and in stream order; None if there are none."""
        picked, seen = [], np.empty(0, np.int64)
        for window in filter(self.holds, sorted(set(windows))):
            rows, scored = self._read(window)
            numbers = rows.column(0).to_numpy()
            positions, seen = np.flatnonzero(keep(rows, scored) & ~np.isin(numbers, seen)), numbers
            kept = positions[sample_rows(len(positions), most, rng)]
            picked.append((window, len(positions), kept, scored.take(kept)))
        part, pieces = min(most / max(sum(one[1] for one in picked), 1), 1), []
        for window, count, kept, scored in picked:
            if len(at := sample_rows(len(kept), int(count * part), rng)):
                pieces.append(Observed(scored.take(at), self.features(window, kept[at])))
        return Observed.join(pieces) if pieces else None


def expected_outcomes(history: History, window: int) -> Outcomes | None:
    """The labels that a window's rows may have, by all that is known now; None if there is nothing to go by."""
    if "estimator" not in (parts := history.state(len(history) - 1, STAGE)):
        return None
    estimator = Estimator()
    estimator.load(parts)
    return estimator.outcomes(PastScores(history).scored(window), read_features(history, window))
