"""What labelled rows have taught about the user's model: its calibration, and where in the inputs it errs more."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats
from ..contract.features import Features
from ..store.part import Part
from .calibrators import Calibrator, ClassCalibrator, NumberCalibrator, Target
from .outcomes import Outcomes
from .scored import Scored
from .trees import Trees, category_columns

_TREES = "trees/"


@dataclass(frozen=True)
class Lesson:
    calibrator: Calibrator
    trees: Trees | None
    ranges: Floats
    """(2, variables): the lowest and the highest value that the rows had."""
    rows: int

    @classmethod
    def learn(cls, rows: Scored, features: Features) -> tuple[Self, Outcomes]:
        """From rows that are all judged. It also gives their outcomes, by trees that did not see them."""
        calibrator = (NumberCalibrator if rows.task.numeric else ClassCalibrator).fit(rows)
        observed, mean, variance = _target(calibrator, rows)
        trees, held_out = Trees.fit(_inputs(rows, features), category_columns(features), observed - mean, variance)
        ranges = np.array([np.fmin.reduce(features.values), np.fmax.reduce(features.values)])
        return cls(calibrator, trees, ranges, len(rows)), calibrator.outcomes(
            rows, _as_shift(calibrator, rows, held_out)
        )

    def shifts(self, rows: Scored, features: Features) -> Floats:
        if self.trees is None:
            return np.zeros(len(rows))
        return _as_shift(self.calibrator, rows, self.trees.output(_inputs(rows, features)))

    def unknown_shares(self, features: Features) -> Floats:
        """For each variable, the share of rows whose value lies beyond all that the lesson's rows had."""
        return np.mean((features.values < self.ranges[0]) | (features.values > self.ranges[1]), axis=0)

    @cached_property
    def part(self) -> Part:
        trees = {} if self.trees is None else {_TREES + name: array for name, array in self.trees.arrays().items()}
        meta = {"rows": self.rows, "numeric": isinstance(self.calibrator, NumberCalibrator)}
        return Part({**self.calibrator.arrays, **trees, "ranges": self.ranges}, meta)

    @classmethod
    def load(cls, part: Part) -> Self:
        trees = {name.removeprefix(_TREES): array for name, array in part.arrays.items() if name.startswith(_TREES)}
        own = {name: array for name, array in part.arrays.items() if not name.startswith((_TREES, "ranges"))}
        calibrator = (NumberCalibrator if part.meta["numeric"] else ClassCalibrator)(own)
        return cls(calibrator, Trees(**trees) if trees else None, part.arrays["ranges"], part.meta["rows"])


def _inputs(rows: Scored, features: Features) -> Floats:
    """The weights are among them, since they may depend on the label."""
    return np.column_stack([features.values, rows.weights])


def _target(calibrator: Calibrator, rows: Scored) -> Target:
    """The trees give a change of the mean in units of this variance. For numbers, that is the mean itself."""
    target = calibrator.target(rows, calibrator.outcomes(rows))
    return target._replace(variance=target.mean) if rows.task.numeric else target


def _as_shift(calibrator: Calibrator, rows: Scored, output: Floats) -> Floats:
    _, mean, variance = _target(calibrator, rows)
    return calibrator.shift_to(mean, mean + variance * output)
