"""Drawing a store's unlabelled rows for measuring the user's model."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..settings import Settings
from ..store.history import History
from ..windows.window import REFERENCE
from .choice import check_choices, chosen_metric
from .few_labels import LEAST_SHARE, draw, draw_chances
from .past import PastScores
from .pool import CHANCE, DRAW, Draw, Pool, scores_of

LEAST_SHARE_IN_DOUBT = 0.7
"""Where the estimates are in doubt, so are the guesses at the labels, and the chances are more even."""


def drawn_rows(
    history: History, count: int, windows: Iterable[int] | None, metric: str | None, rng: np.random.Generator
) -> pa.Table:
    """Each drawn row's `row`, `window`, `position` in that window, chance, and the draw in words."""
    past = scores_of(history)
    pool = Pool.read(history, past, _latest(history, past, count) if windows is None else windows)
    kinds = {"row": pa.int64(), "window": pa.int64(), "position": pa.int64(), CHANCE: pa.float64(), DRAW: pa.string()}
    schema = pa.schema(kinds)
    if pool is None or not (among := int(np.isnan(pool.rows.labels).sum())):
        return schema.empty_table()
    chances = pool_chances(history, past, pool, count, metric)
    at = draw(pool.rows, pool.guesses, chances, rng)
    words = [str(Draw(len(at), among, tuple(np.unique(pool.windows).tolist())))] * len(at)
    return pa.table([pool.numbers[at], pool.windows[at], pool.positions[at], chances[at], words], schema=schema)


def pool_chances(history: History, past: PastScores, pool: Pool, count: int, metric: str | None) -> Floats:
    """Each row's chance to be drawn, for a metric or else for the one that matters."""
    in_doubt = any(history.summary(window).model_estimate_doubt for window in np.unique(pool.windows).tolist())
    least = LEAST_SHARE_IN_DOUBT if in_doubt else LEAST_SHARE
    return draw_chances(_metric(history, past, metric), pool.rows, pool.guesses, count, least)


def _metric(history: History, past: PastScores, asked: str | None) -> str:
    settings, usual = history.settings, past.scored(REFERENCE)
    if asked is None:
        return history.summary(history.last_scored()).model_metric or chosen_metric(settings, usual)
    settings = settings.model_copy(update={"metric": Settings.parse({"metric": asked}).metric})
    check_choices(settings, usual)
    return chosen_metric(settings, usual)


def _latest(history: History, past: PastScores, count: int) -> list[int]:
    """The newest windows that have unlabelled rows, and only as many as it takes to fill the list."""
    windows, found = [], 0
    for window in reversed(range(len(history))):
        if (line := history.summary(window)).label_coverage == 1 or not past.holds(window):
            continue
        rows = past.scored(window)
        if (lacking := rows.is_answered & np.isnan(rows.labels)).any():
            windows.append(window)
            if found + lacking.sum() >= count:
                break
            found += lacking[line.repeated :].sum()
    return windows
