"""Whether one factor, or one offset, maps a column's values back to their usual ones."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.quantiles import middle

LEVELS = np.linspace(0.1, 0.9, 9)
LEAST_FACTOR = 1.5
PLAIN_FACTOR = 8
"""Nature seldom multiplies a column by more, so from here on the fit may be rough and the factor need not be known."""
GOOD_FIT, CLOSE_FIT = 0.3, 0.1
"""The mean gap that is left between the deciles, as a part of the distance from the first to the last."""

FACTORS: dict[float, tuple[str, str] | None] = {
    60: ("hours", "minutes"),
    3600: ("hours", "seconds"),
    24: ("days", "hours"),
    12: ("years", "months"),
    7: ("weeks", "days"),
    2.54: ("inches", "centimetres"),
    1.609344: ("miles", "kilometres"),
    1.852: ("knots", "km/h"),
    2.20462: ("kilograms", "pounds"),
    3.28084: ("metres", "feet"),
    3.6: ("m/s", "km/h"),
    **{10.0**power: None for power in (1, 2, 3, 4, 5, 6, 9)},
}
"""What a number is multiplied by when the first unit becomes the second."""


@dataclass(frozen=True)
class Conversion:
    factor: float
    units: tuple[str, str] | None = None
    offset: float = 0.0
    known: bool = True
    """Whether the factor is one between units, and not just an estimate."""
    plain: bool = True
    """Whether a change of unit is the likely cause. If not, the column may just have grown."""


def deciles(values: Floats) -> Floats:
    """As `np.quantile` gives them, which takes ten times as long for the few values of a window."""
    ends, parts = _decile_places(len(values))
    nearer, farther = np.sort(values).take(ends, mode="clip")
    return nearer + (farther - nearer) * parts


@lru_cache(maxsize=256)
def _decile_places(count: int) -> tuple[Ints, Floats]:
    """The ranks of the nearer and of the farther value, and how far each decile lies from the nearer."""
    ranks = (count - 1) * LEVELS
    below = ranks.astype(np.intp)
    part = ranks - below
    return np.array([below + (part >= 0.5), below + (part < 0.5)]), np.minimum(part, 1 - part)


def gap(now: Floats, usual: Floats) -> float:
    """Between two sets of deciles."""
    low, high = float(usual[0]), float(usual[-1])
    return float(np.abs(now - usual).sum()) / len(usual) / max(high - low, 1e-6 * abs(low), 1e-6 * abs(high), 1e-300)


def find_conversion(now: Floats, usual: Floats) -> Conversion | None:
    """A change of unit that gives these values, from values without NaN."""
    if min(share(now == 0), share(usual == 0)) > 0.1 and min(np.count_nonzero(now), np.count_nonzero(usual)) >= 5:
        now, usual = now[now != 0], usual[usual != 0]  # 0 is 0 in any unit.
    marks, before = deciles(now), deciles(usual)
    unmoved, shifted = gap(marks, before), gap(marks - middle(marks - before), before)
    for known in (Conversion(1.8, ("°C", "°F"), 32), Conversion(1 / 1.8, ("°F", "°C"), -32 / 1.8)):
        if gap((marks - known.offset) / known.factor, before) < min(CLOSE_FIT, shifted / 2, unmoved / 4):
            return known
    if not (usable := (before != 0) & (marks != 0)).any():
        return _from_whole_numbers(now, usual, float(now.mean() / usual.mean())) if usual.sum() and now.sum() else None
    factor = float(middle(marks[usable] / before[usable]))
    if factor < 0:
        mirrored = gap(-marks[::-1], before) < min(GOOD_FIT, unmoved / 4) and before[0] * before[-1] >= 0
        return Conversion(-1) if mirrored and (now * np.sign(before.sum()) <= 0).all() else None
    size, left = max(factor, 1 / factor), gap(marks / factor, before)
    if size < LEAST_FACTOR or left > min(unmoved, shifted):
        return None
    if exact := _from_whole_numbers(now, usual, factor):
        return exact
    nearest = _nearest(factor)[0]
    miss = abs(np.log(factor / nearest.factor))
    if size >= PLAIN_FACTOR and left < 2 * GOOD_FIT and left < 0.75 * shifted:
        return nearest if miss < np.log(1.35) else Conversion(factor, known=False)
    if miss < 0.03 and left < min(CLOSE_FIT / 2, shifted / 4):
        return nearest
    return Conversion(factor, known=False, plain=False) if left < min(GOOD_FIT, shifted / 2) else None


def _nearest(factor: float) -> list[Conversion]:
    """The known conversions, the likeliest first. Powers of ten are far commoner than their neighbours."""
    known = [Conversion(size, units) for size, units in FACTORS.items()]
    known += [Conversion(1 / one.factor, one.units and one.units[::-1]) for one in known]

    def distance(one: Conversion) -> float:
        return abs(np.log(factor / one.factor)) / (3 if abs(np.log10(one.factor) % 1 - 0.5) > 0.4999 else 1)

    return sorted(known, key=distance)


def _from_whole_numbers(now: Floats, usual: Floats, factor: float) -> Conversion | None:
    """Numbers that were whole are whole again under the right factor, and under hardly any other."""
    if factor <= 0 or whole_share(usual) < 0.99:
        return None
    fitting = [one for one in _nearest(factor) if abs(np.log(factor / one.factor)) < np.log(2.5)]
    fitting = [one for one in fitting if whole_share(now[now != 0] / one.factor) > 0.95]
    return max(fitting, key=lambda one: one.factor) if fitting and (factor > 1 or whole_share(now) < 0.9) else None


def whole_share(values: Floats) -> float:
    return share(np.abs(values - np.rint(values)) < 1e-3)


def share(flags: Bools) -> float:
    return int(np.count_nonzero(flags)) / max(len(flags), 1)
