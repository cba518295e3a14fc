"""The rows of some windows from which labels are drawn for measuring, and how a file says which those were."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Ints
from ..errors import SettingsError
from ..sources.schema import ROW, Schema
from ..store.history import History
from .few_labels import Guesses
from .past import PastScores, expected_outcomes
from .scored import Scored

CHANCE, DRAW = "chance", "draw"
"""The columns of a file of drawn rows that hold each row's chance, and the `Draw`."""


def own_name(name: str, schema: Schema) -> str:
    """The source's names are the ones that `--labels` looks for, so ours give way."""
    taken = {column.name for column in schema.columns}
    while name in taken:
        name = f"driftscope_{name}"
    return name


def label_name(schema: Schema) -> str:
    """The column to fill in."""
    return column.name if (column := schema.one("label")) else own_name("label", schema)


def check_window(history: History, window: int, lowest: int = 0) -> None:
    if not lowest <= window < len(history):
        raise SettingsError(f"There is no window {window}. The store has {len(history)}, numbered from 0.")


def scores_of(history: History) -> PastScores:
    """Refuses a store that knows nothing of the user's model."""
    if not history.schema.with_role("prediction", "probability"):
        raise SettingsError(
            "This store has no columns of your model's, so there is nothing to measure. "
            "Run into a new store with --prediction or --probabilities."
        )
    return PastScores(history)


@dataclass(frozen=True)
class Draw:
    """What a file's rows stand for. It is written as words, which a spreadsheet leaves alone.

    >>> str(Draw(100, 6000, (3, 4, 5, 9)))
    '100 of 6000 unlabelled rows in windows 3..5 9'
    >>> Draw.parse(_)
    Draw(count=100, among=6000, windows=(3, 4, 5, 9))
    """

    count: int
    among: int
    windows: tuple[int, ...]

    def __str__(self) -> str:
        runs = np.split(self.windows, np.flatnonzero(np.diff(self.windows) > 1) + 1)
        spans = " ".join(f"{run[0]}..{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs if len(run))
        return f"{self.count} of {self.among} unlabelled rows in window{'s' * (len(self.windows) > 1)} {spans}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        pattern = r"(\d{1,12}) of (\d{1,12}) unlabelled rows in windows?((?: \d{1,7}(?:\.\.\d{1,7})?)+)"
        if (found := re.fullmatch(pattern, text.strip())) is None:
            return None
        spans = [span.split("..") for span in found[3].split()]
        windows = tuple(window for span in spans for window in range(int(span[0]), int(span[-1]) + 1))
        return cls(int(found[1]), int(found[2]), windows) if windows else None


@dataclass(frozen=True)
class Pool:
    """The rows that the model answered, each once, with the labels that are known by now."""

    rows: Scored
    guesses: Guesses
    numbers: Ints
    """In the stream."""
    windows: Ints
    positions: Ints
    """In their windows."""

    @classmethod
    def read(cls, history: History, past: PastScores, windows: Iterable[int]) -> Self | None:
        """None if none of the windows was scored."""
        scored, guesses, places = [], [], []
        for window in (windows := sorted(set(windows))):
            check_window(history, window)
        for window in filter(past.holds, windows):
            rows = past.scored(window)
            scored.append(rows)
            guesses.append(Guesses.of(rows, expected_outcomes(history, window)))
            numbers = history.rows(window, [ROW])[ROW].to_numpy()
            places.append(np.array([numbers, np.full(len(rows), window), np.arange(len(rows))]))
        if not scored:
            return None
        rows, place = Scored.join(scored), np.concatenate(places, axis=1)
        kept = np.sort(np.unique(place[0], return_index=True)[1])
        kept = kept[(rows.is_answered & (rows.weights > 0))[kept]]
        return cls(rows.take(kept), Guesses.join(guesses).take(kept), *place[:, kept])
