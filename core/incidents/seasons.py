"""Whether a surprise has happened before, at the same point of a cycle, as a holiday or a weekend does."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Bools
from ..numerics.quantiles import median
from .forecast import MEDIUM
from .gauge import Gauge
from .scores import Scores
from .spells import Spell

ALIKE = 0.6
"""The earlier departure must have been at least this part of today's."""
UNEVEN = ("month", "year")
"""These may be off by a stretch each time round, since they are no whole number of days or weeks."""


def is_seasonal(
    gauge: Gauge, surprises: Scores, lags: Sequence[int], calendar: Mapping[str, int], grave: Sequence[Spell]
) -> Bools:
    """For each series. Any cycle but the year must have shown it twice, once the past is long enough for that.

    The past is taken as it was, incidents and all: the first weekend after a short reference may page, but no other.
    Only a feed that was plainly broken both times, in `grave` spells, is still broken the third time.
    """
    values, seasonal = gauge.past.values[:, surprises.series], np.zeros(len(surprises), bool)
    uneven = {calendar[name] for name in UNEVEN if name in calendar}
    for lag in sorted({*lags, *calendar.values()}):
        rounds = 1 if lag == calendar.get("year") or (lag not in uneven and len(values) < 2 * lag + 1) else 2
        earlier = (gauge.past.next - back * lag for back in (1, 2))
        if all(any(one.first <= at < (one.stop or 0) for one in grave) for at in earlier):
            continue
        alike = np.ones(len(surprises), bool)
        for back in range(lag, rounds * lag + 1, lag):
            slack = back // lag * (lag in uneven)
            if (at := len(values) - back) - slack < 1:
                alike[:] = False
                break
            usual = median(values[max(at - slack - MEDIUM, 0) : at - slack].T)
            parts = (values[at - slack : at + slack + 1] - usual) / surprises.error
            alike &= (parts > ALIKE).any(axis=0)
        seasonal |= alike
    return seasonal
