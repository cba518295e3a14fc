"""What the columns of `--probabilities` hold: their scale, and the class of each."""

from collections.abc import Sequence
from os.path import commonprefix
from typing import Literal

import numpy as np

from ..arrays import Bools, Floats
from ..sources.categories import fold
from .spellings import best_pairs

Scale = Literal["fractions", "percentages", "scores"]
LIMITS: dict[Scale, float] = {"fractions": 1.0, "percentages": 100.0}
ROUNDING = 1e-3
"""How far rounding may take a probability past its bounds, as a share of them."""
CODES = (-1, -99, -999, -9999, 999, 9999)
"""What is written in place of a missing probability."""
FEWEST_DIFFERENT, STRAY_SHARE = 3, 0.02
"""Other values out of range are strays too, if there are fewer different ones and they are rare."""
OVERLAP = 0.1
"""The share of a predicted class that may lie on the wrong side of a threshold, as when the model's was moved."""
CONFIDENCE = -1
"""In place of a class: the column is the confidence in whichever one was predicted."""
ENOUGH = 20
"""So many rows of each class settle what the columns mean."""


def out_of_range(table: Floats, scale: Scale) -> Bools:
    limit = LIMITS[scale]
    return (table > limit * (1 + ROUNDING)) | (table < -limit * ROUNDING)


def find_scale(table: Floats, labels: Floats) -> Scale:
    """The narrowest scale that holds the values. A rare class's percentages are mostly below 1, and not all.

    Points, as from 0 to 10, are told from percentages by labels in which neither of two classes is that rare.
    """
    values = table[np.isfinite(table) & ~np.isin(table, CODES)]
    fitting = [scale for scale in LIMITS if _are_strays(values[out_of_range(values, scale)], len(values))]
    if fitting[:1] == ["percentages"] and table.shape[1] == 1 and np.quantile(values, 1 - STRAY_SHARE) <= 20:
        counts = np.unique(labels[~np.isnan(labels)], return_counts=True)[1]
        if len(counts) == 2 and counts.min() >= max(ENOUGH, 4 * counts.sum() * np.mean(values.clip(0, 20)) / 100):
            return "scores"
    return fitting[0] if fitting else "scores"


def _are_strays(beyond: Floats, total: int) -> bool:
    return len(np.unique(beyond)) < FEWEST_DIFFERENT and len(beyond) <= STRAY_SHARE * total


def codes_among_scores(table: Floats) -> list[float]:
    """Those of the usual codes that lie far from all other values."""
    values = table[np.isfinite(table) & ~np.isin(table, CODES)]
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    return [float(code) for code in CODES if code != -1 and not low - (high - low) <= code <= high + (high - low)]


def class_of_column(values: Floats, predictions: Floats, labels: Floats, least: float | None) -> tuple[int | None, int]:
    """The class that a single column speaks for, or `CONFIDENCE`, and how many rows of a class that rests on.

    The class is None if these rows do not tell. A threshold on a class's probability separates the predictions. A
    confidence is at `least` an even share for all of them; `least` is None for scores that are no probabilities.
    """
    if len(groups := _by_class(values, predictions)) >= 2:
        *lower, high = sorted(groups, key=lambda code: groups[code].mean())
        top, rest = groups[high], np.concatenate([groups[code] for code in lower])
        crossed = min(np.sum(top < rest.max()), np.sum(rest > top.min()))
        is_separated = crossed <= OVERLAP * (count := min(len(top), len(rest)))
        is_high = least is not None and np.quantile(np.concatenate([top, rest]), 0.01) >= least - ROUNDING
        return CONFIDENCE if is_high and (not is_separated or len(groups) > 2) else high, count
    if len(groups := _by_class(values, labels)) < 2:
        return None, 0
    *_, low, high = sorted(groups, key=lambda code: groups[code].mean())
    sizes = len(groups[low]), len(groups[high])
    error = np.nanstd(values) * np.sqrt(1 / sizes[0] + 1 / sizes[1])
    return high if groups[high].mean() - groups[low].mean() > 3 * error else None, min(sizes)


def _by_class(values: Floats, codes: Floats) -> dict[int, Floats]:
    known = ~np.isnan(values + codes)
    return {int(code): values[known & (codes == code)] for code in np.unique(codes[known])}


def column_cores(names: Sequence[str]) -> list[str]:
    """What tells some columns' names apart: cat and dog, of p_cat and p_dog."""
    start, end = len(commonprefix(names)), len(commonprefix([name[::-1] for name in names]))  # noqa: RUF071 - no paths
    cores = [name[start : len(name) - end].strip(" _-.:()[]") or name for name in names]
    return cores if len(set(cores)) == len(cores) else list(names)


def classes_by_name(names: Sequence[str], classes: Sequence[str]) -> list[int | None]:
    """The class that each column is named after; none at all if some class or name is left in doubt."""
    found = []
    for name, core in zip(names, column_cores(names), strict=True):
        fitting = [code for code, one in enumerate(classes) if _names_class(name, core, one)]
        found.append(max(fitting, key=lambda code: (classes[code] == core, len(classes[code])), default=None))
    codes = [code for code in found if code is not None]
    return found if len(set(codes)) == len(codes) >= min(len(names), len(classes)) else [None] * len(names)


def _names_class(name: str, core: str, value: str) -> bool:
    return fold(core) == fold(value) or fold(core) in fold(value) in fold(name)


def classes_by_rows(table: Floats, *sides: Floats) -> list[int | None]:
    """For each column, the class in whose rows it is higher than in the others, by the predictions and the labels."""
    size = int(max(np.nanmax(codes, initial=-1) for codes in sides)) + 1
    sums, present = np.zeros((size, table.shape[1])), np.zeros(size, bool)
    for codes in sides:
        if (known := ~np.isnan(table.sum(axis=1) + codes)).any():
            # A little of the mean stays in, for a class that has nearly all the rows.
            np.add.at(sums, at := codes[known].astype(np.intp), table[known] - 0.99 * table[known].mean(axis=0))
            present[at] = True
    classes = np.flatnonzero(present)
    found = {column: int(classes[line]) for line, column in best_pairs(sums[present])}
    return [found.get(column) for column in range(table.shape[1])]
