"""What the columns of `--probabilities` hold: their scale, and the class of each."""

from collections.abc import Sequence
from os.path import commonprefix
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..sources.categories import fold
from .spellings import best_pairs

Scale = Literal["fractions", "percentages", "scores"]
LIMITS: dict[Scale, float] = {"fractions": 1.0, "percentages": 100.0}
ROUNDING = 1e-3
"""How far rounding may take a probability past its bounds, as a share of them."""
FEWEST_DIFFERENT, STRAY_SHARE = 3, 0.02
"""Values out of range are strays, such as -999, if there are fewer different ones and they are rare."""
OVERLAP = 0.1
"""The share of each predicted class that may lie on the wrong side of a threshold, as when the model's was moved."""
CONFIDENCE = -1
"""In place of a class: the column is the confidence in whichever one was predicted."""


def out_of_range(table: Floats, scale: Scale) -> Floats:
    limit = LIMITS.get(scale, np.inf)
    return np.isinf(table) | (table > limit * (1 + ROUNDING)) | (table < -limit * ROUNDING)


def find_scale(table: Floats) -> Scale:
    """The narrowest scale that holds the values. A rare class's percentages are mostly below 1, and not all."""
    table = table[np.isfinite(table)]
    for scale in LIMITS:
        beyond = table[out_of_range(table, scale)]
        beyond = beyond[~np.isin(beyond, (-1, -99, -999, -9999, 999, 9999))]
        if len(np.unique(beyond)) < FEWEST_DIFFERENT and len(beyond) <= STRAY_SHARE * len(table):
            return scale
    return "scores"


def class_of_column(values: Floats, predictions: Floats, labels: Floats, is_probability: bool) -> int | None:
    """The class that a single column speaks for, or `CONFIDENCE`; None if these rows do not tell.

    A threshold on a class's probability separates the predictions. A confidence is high for all of them.
    """
    groups = _by_class(values, predictions)
    if len(groups) >= 2:
        *_, low, high = sorted(groups, key=lambda code: groups[code].mean())
        separated = np.quantile(groups[low], 1 - OVERLAP) <= np.quantile(groups[high], OVERLAP)
        looks_sure = np.quantile(np.concatenate(list(groups.values())), OVERLAP) >= 0.5
        is_confidence = len(groups) > 2 or (is_probability and looks_sure and not separated)
        return CONFIDENCE if is_confidence else high
    groups = {code: group for code, group in _by_class(values, labels).items() if len(group) > 1}
    if len(groups) < 2:
        return None
    *_, low, high = sorted(groups, key=lambda code: groups[code].mean())
    error = np.nanstd(values) * np.sqrt(1 / len(groups[low]) + 1 / len(groups[high]))
    return high if groups[high].mean() - groups[low].mean() > 3 * error else None


def _by_class(values: Floats, codes: Floats) -> dict[int, Floats]:
    known = ~np.isnan(values + codes)
    return {int(code): values[known & (codes == code)] for code in np.unique(codes[known])}


def classes_of_columns(names: Sequence[str], table: Floats, classes: Sequence[str], codes: Floats) -> list[str]:
    """The class of each of several columns: by its name, else by the rows in which it is highest.

    `codes` are the rows' predictions, or their labels. A column that fits no known class names a new one.
    """
    start, end = len(commonprefix(names)), len(commonprefix([name[::-1] for name in names]))
    cores = [name[start : len(name) - end].strip(" _-.:()[]") or name for name in names]
    named = [
        max((one for one in classes if _names_class(name, core, one)), key=len, default=None)
        for name, core in zip(names, cores, strict=True)
    ]
    found = [one for one in named if one is not None]
    if len(set(found)) < min(len(names), len(classes)) or len(set(found)) < len(found):
        known = ~np.isnan(table.sum(axis=1) + codes)
        sums = np.zeros((len(classes), len(names)))
        np.add.at(sums, codes[known].astype(np.intp), table[known] - table[known].mean(axis=0) * (len(classes) > 1))
        by_rows = {column: classes[code] for code, column in best_pairs(sums)}
        named = [by_rows.get(column) for column in range(len(names))]
    spare = [
        core if core not in classes and cores.count(core) == 1 else n for n, core in zip(names, cores, strict=True)
    ]
    return [spare[at] if one is None else one for at, one in enumerate(named)]


def _names_class(name: str, core: str, value: str) -> bool:
    return fold(core) == fold(value) or (fold(name).endswith(fold(value)) and fold(value).endswith(fold(core)))
