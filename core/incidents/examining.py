"""Gathering one column's symptoms from the rows, for its diagnosis."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.quantiles import middle
from ..sources.buffers import from_numpy
from ..wording import number
from .diagnosis import diagnose
from .gauge import Gauge
from .sampler import ScaledSample
from .scores import NEAR, Scores
from .statistics import S, Scaled, Statistic
from .symptoms import Finding, Symptoms, known

MOST_PARTNERS = 8
"""So many other columns that moved are tried as the other half of a swap."""


@dataclass(frozen=True)
class Side:
    """Some rows of a sample: those in which a change is looked for, or the usual ones."""

    sample: ScaledSample
    rows: Ints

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
        current, before = (side.sample.scaled(variable).take(side.rows) for side in (now, usual))
        if gauge.variables[variable].derived and signs.get(S.MISSING, 0) < 1:
            return self._of_content(variable, subject, current, before)
        implied = None
        if len(misses := known(before.residuals)) and not np.isnan(current.residuals).all():
            implied = gauge.scales.invert(variable, current.z - current.residuals + middle(misses))
        moved = self.scores.take((self.scores.score >= NEAR) & (self.scores.owner >= 0)).strongest_first().owner
        others = [at for at in dict.fromkeys(moved.tolist()) if at != variable and not gauge.variables[at].derived]
        is_numeric = bool(gauge.scales.numeric[variable])
        partners = [at for at in others if gauge.scales.numeric[at] == is_numeric][:MOST_PARTNERS]
        numbers = {at: (gauge.name(at), now.values(at), usual.values(at)) for at in partners if is_numeric}
        categories = {
            at: (gauge.name(at), self._categories(now, at), self._categories(usual, at))
            for at in partners
            if not is_numeric
        }
        return diagnose(
            Symptoms(
                subject,
                current,
                before,
                now.sample.cells(source).take(from_numpy(now.rows)),
                usual.sample.cells(source).take(from_numpy(usual.rows)),
                signs,
                is_numeric,
                bool(gauge.scales.coded[variable]),
                list(dict.fromkeys(map(gauge.name, gauge.ties.related(variable, partial=True)))),
                implied,
                numbers,
                categories,
                variable in self.outputs,
            )
        )

    def _categories(self, side: Side, variable: int) -> set[str]:
        return set(side.sample.categories(self.gauge.variables[variable].source).names)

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
