"""Drawing a fixed number of rows without replacement, each with a known chance of its own."""

import numpy as np

from ..arrays import Floats, Ints


def inclusion_chances(sizes: Floats, count: int) -> Floats:
    """Chances that add up to `count`, in proportion to positive sizes, except that none exceeds 1.

    >>> inclusion_chances(np.array([1.0, 1, 2, 20]), 2).tolist()
    [0.25, 0.25, 0.5, 1.0]
    """
    if count >= len(sizes):
        return np.ones(len(sizes))
    rising = np.sort(sizes)
    # With the k largest taken for certain, the others share count - k. The least k that leaves none above 1 is right.
    factors = (count - np.arange(count)) / np.cumsum(rising)[::-1][:count]
    fits = factors * rising[::-1][:count] <= 1 + 1e-12
    return np.minimum(sizes * factors[np.argmax(fits)], 1)


def systematic_draw(chances: Floats, order: Ints, rng: np.random.Generator) -> Ints:
    """The rows drawn. They are spread along `order` as evenly as a sample with one row per stratum.

    The chances are laid end to end in that order, and a row is drawn if it covers one of the points u, u + 1, u + 2, …
    for one uniform u. Rows are first shuffled between neighbouring points, or few samples would be possible.
    """
    order = order[np.lexsort((rng.random(len(order)), np.floor(np.cumsum(chances[order]) - chances[order] / 2)))]
    ends = np.cumsum(chances[order])
    points = rng.random() + np.arange(round(float(chances.sum())))
    return order[np.unique(np.searchsorted(ends, points, side="right").clip(max=len(order) - 1))]
