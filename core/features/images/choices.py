"""What the reference decides about its images: how large they are looked at, and what each feature set counts for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ...arrays import Floats, Ints
from ..media import DEEP
from .loading import UnreadableImageError, read_image

SMALL, PHOTOGRAPH, LARGE_PHOTOGRAPH = 64, 160, 224
"""The sides of the pretrained network's input. It was trained at the last, and knows few objects at the first."""
FLAT_SHARE = 0.3
"""A picture is plain if so many of its pixels have one colour."""
LEAST_SKILL = 0.05
"""If no feature set explains this share of the classes' variance, the classes say nothing about the sets."""
POWER = 4
LEAST_WEIGHT = 0.001
UNPROVEN_WEIGHT = 0.02
"""Of the sets that come from no large network, for photographs without classes."""
RIDGE = 0.1
"""For each row, on coordinates of about unit variance."""
PATTERNS, MORE_PATTERNS, PATTERNS_MUST_GAIN = 24, 48, 0.01


@dataclass(frozen=True)
class Looks:
    """What most of some images are like."""

    size: float
    """The longer side, in pixels."""
    plain: bool
    """Whether they stand on a flat background, as digits and drawings do."""

    @classmethod
    def of(cls, files: Sequence[Path]) -> Self:
        found = []
        for file in files:
            try:
                image, size = read_image(file, SMALL)
            except UnreadableImageError:
                continue
            image.thumbnail((SMALL, SMALL))
            found.append((max(size), max(image.getcolors(SMALL**2) or ())[0] / (image.width * image.height)))
        longest, flat = np.median(found or [(0, 0)], axis=0)
        return cls(float(longest), bool(flat >= FLAT_SHARE))

    @property
    def side(self) -> int:
        """For the descriptors, and the user's own model."""
        return 2 * SMALL if self.size > SMALL else SMALL

    @property
    def network_side(self) -> int:
        if self.size <= SMALL and self.plain:
            return SMALL
        return LARGE_PHOTOGRAPH if self.size > PHOTOGRAPH else PHOTOGRAPH


def skill(rows: Floats, classes: Ints) -> float:
    """The share of the classes' variance that a ridge regression explains, each row left out in turn; at least 0.

    Class -1 is none. A row's residual without it is its residual with it, over one minus its leverage.
    """
    rows, classes = rows[classes >= 0].astype(np.float64), classes[classes >= 0]
    if len(seen := np.unique(classes)) < 2:
        return 0.0
    truth = (classes[:, None] == seen).astype(np.float64)
    rows, truth = rows - rows.mean(axis=0), truth - truth.mean(axis=0)
    solved = np.linalg.solve(rows.T @ rows + RIDGE * len(rows) * np.eye(rows.shape[1]), rows.T)
    leverage = np.einsum("ij,ji->i", rows, solved) + 1 / len(rows)
    residuals = (truth - rows @ (solved @ truth)) / (1 - leverage[:, None])
    return max(1 - float(np.square(residuals).sum() / np.square(truth).sum()), 0.0)


def set_weights(sets: Mapping[str, Floats], classes: Ints, plain: bool) -> dict[str, float]:
    """From 0 to 1: a set's skill as a share of the best one's, to a power. A weak set must not drown a strong one."""
    skills = {kind: skill(rows, classes) for kind, rows in sorted(sets.items())}
    if (best := max(skills.values())) >= LEAST_SKILL:
        return {kind: max((own / best) ** POWER, LEAST_WEIGHT) for kind, own in skills.items()}
    proven = set() if plain else set(DEEP) & set(sets)
    return {kind: UNPROVEN_WEIGHT if proven and kind not in proven else 1.0 for kind in skills}


def pattern_count(overall: Floats, classes: Ints) -> int:
    """How many of these coordinates to monitor and learn from: more only if they tell the classes apart better."""
    few, more = (skill(overall[:, :count], classes) for count in (PATTERNS, MORE_PATTERNS))
    return MORE_PATTERNS if more > few + PATTERNS_MUST_GAIN else PATTERNS
