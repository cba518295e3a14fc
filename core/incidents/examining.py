"""Gathering one column's symptoms from the rows, for its diagnosis."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..sources.buffers import from_numpy
from ..wording import number
from .diagnosis import diagnose
from .gauge import Gauge
from .sampler import ScaledSample
from .scores import NEAR, Scores
from .statistics import S, Scaled, Statistic
from .symptoms import Finding, Symptoms

MOST_PARTNERS = 8
"""So many other columns that moved are tried as the other half of a swap."""


@dataclass(frozen=True)
class Side:
    """Some rows of a sample: those in which a change is looked for, or the usual ones."""

    sample: ScaledSample
    scaled: Scaled
    """The suspected variable, in all rows of the sample."""
    rows: Ints

    def cells(self, column: str) -> pa.ChunkedArray:
        cells = self.sample.cells(column)
        return cells if len(self.rows) == len(cells) else cells.take(from_numpy(self.rows))

    def values(self, variable: int) -> Floats:
        return self.sample.values(slice(variable, variable + 1))[0][self.rows]


@dataclass(frozen=True)
class Examiner:
    gauge: Gauge
    scores: Scores
    outputs: Collection[int]
    remarks: Mapping[str, str]

    def finding(
        self, variable: int, subject: str, signs: Mapping[Statistic, float], now: Side, usual: Side
    ) -> Finding | None:
        gauge, source = self.gauge, self.gauge.variables[variable].source
        current, before = now.scaled.take(now.rows), usual.scaled.take(usual.rows)
        if gauge.variables[variable].derived and signs.get(S.MISSING, 0) < 1:
            return self._of_content(variable, subject, current, before)
        moved = self.scores.take((self.scores.score >= NEAR) & (self.scores.owner >= 0)).strongest_first().owner
        others = [at for at in dict.fromkeys(moved.tolist()) if at != variable and not gauge.variables[at].derived]
        is_numeric = bool(gauge.scales.numeric[variable])
        partners = [at for at in others if gauge.scales.numeric[at] == is_numeric][:MOST_PARTNERS]
        categories = {
            at: (gauge.name(at), self._names(now, at), self._names(usual, at)) for at in partners if not is_numeric
        }
        return diagnose(
            Symptoms(
                subject,
                current,
                before,
                lambda: (now.cells(source), usual.cells(source)),
                signs,
                is_numeric,
                bool(gauge.scales.coded[variable]),
                lambda: list(dict.fromkeys(map(gauge.name, gauge.ties.related(variable, partial=True)))),
                partial(gauge.scales.invert, variable),
                {at: (gauge.name(at), now.values(at), usual.values(at)) for at in partners if is_numeric},
                categories,
                variable in self.outputs,
            )
        )

    def _names(self, side: Side, variable: int) -> set[str]:
        return set(side.sample.categories_of(variable, self.gauge.variables[variable]).names)

    def _of_content(self, owner: int, subject: str, now: Scaled, usual: Scaled) -> Finding:
        """A text, image or embedding. Its numbered axes have no unit, but measures such as brightness do."""
        variable = self.gauge.variables[owner]
        aspect, remark = variable.name.removeprefix(f"{variable.source}: "), self.remarks.get(variable.source)
        claim = f"the content of {subject} has changed"
        if not any(map(str.isdigit, aspect)) and not (np.isnan(now.values).all() or np.isnan(usual.values).all()):
            mean, before = float(np.nanmean(now.values)), float(np.nanmean(usual.values))
            if abs(mean - before) > np.nanstd(usual.values) / 4:
                figures = f"{number(mean, mean - before)}, against {number(before, mean - before)} as a rule"
                claim = f"{subject} has changed: {aspect} is {figures}"
        return Finding("content", claim, (remark,) if remark else ())
