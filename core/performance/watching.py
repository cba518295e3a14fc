"""Feeding the watch with the labels that a window brings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..contract.stage import Context
from ..numerics.folds import fold_slices
from ..store.part import Part
from ..windows.window import REFERENCE
from .batches import MOST_ROWS, Batch, are_picked, are_sorted_out, labelled, pooled
from .estimator import Estimator
from .past import Observed, PastScores
from .scored import Scored
from .series import choose_series
from .watch import REMEMBERED, Fall, Watch

FEWEST_PIECES = 5
"""The reference is cut into pieces of a batch's size, and at least so many."""
MOST_WAITING, FEWEST_LABELS = 200, 10
PICKED_NOTE = (
    "Some windows' labelled rows are unlike their other rows, as if they had been picked. Your model's measured "
    "metrics describe only those rows, and open no incident. `driftscope to-label --measure` draws a fair sample."
)


@dataclass(frozen=True)
class Arrived:
    """A window with rows that have just got their labels."""

    window: int
    scored: Scored
    positions: Ints


class Watching:
    """It starts with the first labels after the reference, which is then cut into batches of their size."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.watch: Watch | None = None
        self.picked: list[int] = []
        """Windows whose labels are held back, since their rows seem picked. More labels may make them whole."""
        self._few: list[int] = []
        """Those whose labels wait until there are enough for a batch."""

    def step(
        self,
        arrived: list[Arrived],
        past: PastScores,
        estimator: Estimator,
        metric: str | None,
        rng: np.random.Generator,
    ) -> list[Fall]:
        """The falls that begin or end. `metric` is None if there are labels and no model."""
        pieces, news = [], [one for one in arrived if one.window != REFERENCE]
        waiting = (
            [one for one in self._few if past.holds(one) and all(one != new.window for new in news)] if news else []
        )
        whole, self._few = {*self.picked, *self._few}, [] if news else self._few
        for one in sorted(
            [*news, *(Arrived(n, past.scored(n), np.empty(0, int)) for n in waiting)], key=lambda a: a.window
        ):
            positions = np.arange(past.repeated(one.window), len(one.scored)) if one.window in whole else one.positions
            self.picked = [window for window in self.picked[-MOST_WAITING:] if window != one.window]
            if self._is_biased(one, past, estimator):
                self.picked.append(one.window)
            elif len(rows := labelled(past, one.window, one.scored, positions, rng)):
                pieces.append((Batch(rows, [one.window]), len(one.scored)))
        batches = list(pooled(pieces))
        self._few += [window for batch in batches if len(batch.rows) < FEWEST_LABELS for window in batch.windows]
        batches = [batch for batch in batches if len(batch.rows) >= FEWEST_LABELS]
        if batches and self.watch is None:
            self.watch = self._start(batches[0], past, metric, rng)
        watch = self.watch
        return [] if watch is None else [fall for batch in batches for fall in watch.check(batch.rows, batch.windows)]

    def _is_biased(self, one: Arrived, past: PastScores, estimator: Estimator) -> bool:
        """Whether a window's labels were chosen otherwise than those of the last window that was judged."""
        if not np.isnan(one.scored.labels).any():
            return False
        earlier = (n for n in range(one.window - 1, max(one.window - MOST_WAITING, 0) - 1, -1) if n not in self.picked)
        before = next((n for n in earlier if past.summary(n).label_coverage and past.holds(n)), REFERENCE)
        usual = past.scored(before)
        if are_picked(past, one.window, one.scored, estimator) and not are_picked(past, before, usual, estimator):
            return True
        return are_sorted_out(one.scored, usual)

    def _start(self, first: Batch, past: PastScores, metric: str | None, rng: np.random.Generator) -> Watch:
        """Earlier windows have labels only in the store of a release without this watch. They count as normal."""
        size, earlier = len(first.rows), range(max(first.windows[0] - REMEMBERED // 2, 0), first.windows[0])
        known = {
            window: rows
            for window in filter(past.holds, (REFERENCE, *earlier))
            if window not in self.picked and (rows := self._labelled(past, window, size, rng))
        }
        context = self._context
        outputs = [column.name for column in context.schema.with_role("prediction", "probability")]
        example = known.get(REFERENCE, first.rows)
        watch = Watch(choose_series(example, metric, context.settings.metric is not None, outputs))
        for window, rows in known.items():
            count = max(len(rows) // size, FEWEST_PIECES) if window == REFERENCE else 1
            for piece in fold_slices(len(rows), count)[-REMEMBERED:]:
                watch.prime(rows.take(piece), [window])
        return watch

    @staticmethod
    def _labelled(past: PastScores, window: int, size: int, rng: np.random.Generator) -> Observed | None:
        scored = past.scored(window)
        positions = np.flatnonzero(~np.isnan(scored.labels))[-max(REMEMBERED * size, MOST_ROWS // 10) :]
        return labelled(past, window, scored, positions, rng) if len(positions) else None

    def save(self) -> dict[str, Part]:
        return {"picked": Part(meta={"windows": [*self.picked], "few": [*self._few]})} | (
            {} if self.watch is None else self.watch.save()
        )

    def load(self, parts: Mapping[str, Part]) -> None:
        self.picked, self._few = ([*parts["picked"].meta[name]] for name in ("windows", "few"))
        self.watch = Watch.load(parts["series"], parts["watch"]) if "watch" in parts else None
