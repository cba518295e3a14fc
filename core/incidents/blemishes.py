"""The bad days of a reference. Nearly every real one has some, and they must not widen the limits for good."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.quantiles import median, quantiles
from .stretches import Stretch

GROSS = 10
"""In robust deviations of the stretches among themselves."""
FAR, NARROW, FEW_ROWS = 1.5, 5, 0.3
"""A decile must also be off by so many usual widths, or the width by this factor, or the rows down to this part."""
ONE_RUN_IN, MOST_SHARE = 25, 0.2
"""What happens more often than this, or for longer, is how the stream behaves."""
FEWEST_STRETCHES, FEWEST_ROWS = 5, 10
_LEVELS = np.array([0.1, 0.5, 0.9])


def find_blemishes(past: Sequence[Stretch], smooth: Bools) -> tuple[Bools, Bools]:
    """(variables, stretches): where a number was plainly broken. And the stretches that had far too few rows."""
    odd, marks = np.zeros((len(smooth), len(past)), bool), np.full((len(_LEVELS), smooth.sum(), len(past)), np.nan)
    if len(past) < FEWEST_STRETCHES:
        return odd, np.zeros(len(past), bool)
    for at, stretch in enumerate(past):
        if len(stretch.values) >= FEWEST_ROWS:
            ordered = stretch.values.T[smooth]
            ordered.sort()
            marks[..., at] = quantiles(ordered, _LEVELS).T
    widths = marks[-1] - marks[0]
    usual = median(widths)[:, None]
    is_far = _is_gross(marks) & (np.abs(marks - median(marks)[..., None]) > FAR * usual)
    is_narrow = (widths * NARROW < usual) & _is_gross(np.log(widths + usual / 1000 + 1e-300))
    odd[smooth] = _if_rare((is_far.any(axis=0) | is_narrow) & (usual > 0))
    rows = np.array([np.nan if one.cut.seconds is None else len(one.rows) for one in past])
    return odd, _if_rare((rows < FEW_ROWS * median(rows))[None])[0]


def _is_gross(values: Floats) -> Bools:
    distance = np.abs(values - median(values)[..., None])
    return distance > GROSS * 1.4826 * median(distance)[..., None]


def _if_rare(odd: Bools) -> Bools:
    runs = (np.diff(odd.astype(int), prepend=0) > 0).sum(axis=1)
    return odd & ((runs <= max(odd.shape[1] // ONE_RUN_IN, 1)) & (odd.mean(axis=1) <= MOST_SHARE))[:, None]
