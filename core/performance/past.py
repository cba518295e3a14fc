"""The user's model in past windows, with the labels that are known by now."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Ints
from ..contract.features import Features
from ..contract.stage import Work
from ..features.past import feature_space, read_features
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
KEPT_BYTES = 64 << 20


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
    """Reads stored windows. By default as the newest one was read; in a store without that stage, as the reference.

    It keeps what it has read, up to a limit, so make a new one once the model's conventions or the labels change.
    """

    def __init__(self, source: History | Work, model: OwnModel | None = None, arriving: pa.Table | None = None) -> None:
        """Given a `Work`, it waits for that window's history only once it has to read from it."""
        self._source, self._arriving = source, arriving
        self._rows: dict[int, pa.Table] = {}
        self._scored: dict[int, Scored] = {}
        self._encoded: dict[int, tuple[Ints, Features]] = {}
        self._known: KnownLabels | None = None
        self._room = KEPT_BYTES
        self.model = model or self._stored_model()
        self.next: tuple[Window, Observed] | None = None
        """The window that follows the history, while the stages work on it. It is then read like the others."""

    @property
    def _history(self) -> History:
        history = self._source.history if isinstance(self._source, Work) else self._source
        assert history is not None
        return history

    def _coming(self, window: int) -> tuple[Window, Observed] | None:
        return self.next if self.next and self.next[0].number == window else None

    def _has_room(self, size: int) -> bool:
        """The first windows to be read stay. They are read again in the same order, so none is worth replacing."""
        if fits := size <= self._room:
            self._room -= size
        return fits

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
        if self._coming(window):
            return True
        history = self._history
        is_scored = window < len(history) and history.summary(window).state == "ok"
        return is_scored and history.table(window, "results", []) is not None

    def summary(self, window: int) -> Summary:
        return self._history.summary(window)

    def labels(self, window: int) -> Column:
        history, column = self._history, self._history.schema.one("label")
        self._known = self._known or KnownLabels(history, self._arriving)
        if (results := self._known.results(window, ["row", "label"])) is not None:
            return results["label"]
        if column is None:
            return pa.nulls(history.summary(window).rows, Target.of(history.schema).type)
        return history.rows(window, [column.name])[column.name]

    def rows(self, window: int) -> pa.Table:
        if coming := self._coming(window):
            return coming[0].rows
        if (rows := self._rows.get(window)) is None and self._has_room((rows := self._history.rows(window)).nbytes):
            self._rows[window] = rows
        return rows

    def repeated(self, window: int) -> int:
        """How many of its first rows an earlier window has too."""
        return (coming[0] if (coming := self._coming(window)) else self.summary(window)).repeated

    @property
    def variable_count(self) -> int:
        return len((self.next[1].features if self.next else self.features(REFERENCE, np.arange(1))).variables)

    def scored(self, window: int) -> Scored:
        """All rows of a window, in its order."""
        if coming := self._coming(window):
            return coming[1].scored
        if (scored := self._scored.get(window)) is None:
            rows = self._rows.get(window) or self._history.rows(window, list(dict.fromkeys(self.model.columns)))
            scored = self.model.read(rows, self.labels(window))
            if self._has_room(scored.scores.nbytes + 4 * scored.labels.nbytes):
                self._scored[window] = scored
        return scored

    def features(self, window: int, positions: Ints) -> Features:
        """Of the rows at some ascending positions."""
        if coming := self._coming(window):
            return coming[1].features.take(positions)
        if window in self._encoded and np.isin(positions, (known := self._encoded[window])[0]).all():
            return known[1].take(np.searchsorted(known[0], positions))
        history = self._history
        rows, media = self.rows(window), history.table(window, "media")
        found = feature_space(history).encode(rows.take(positions), None if media is None else media.take(positions))
        if window not in self._encoded and self._has_room(found.values.nbytes + found.matrix.nbytes):
            self._encoded[window] = positions, found
        return found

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
            rows, scored = self.rows(window), self.scored(window)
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
