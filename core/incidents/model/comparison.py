"""A model's metrics in an incident's rows and in the usual ones: measured, and estimated.

A broken input fools the usual estimate as it fools the model, so it is first repaired: the model's copy says what the
labels of the repaired rows may be, and the real answers are scored by those. The copy is not perfect, so that score is
taken against the copy's own, in log-odds, and less the same gap in usual rows.
"""

from collections.abc import Collection

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats
from ...performance.attribution import why_it_fell
from ...performance.metric_names import LOSSES
from ...performance.outcomes import Outcomes, expected
from ...performance.past import Observed
from ...performance.scored import Scored
from ...performance.stage import Findings
from ...store.impact import Why
from .harm import CLEAR, Harm, measured_harms
from .mimic import Mimic
from .repair import is_broken, repaired
from .sides import Sides

FEWEST_ROWS, FEWEST_LABELS, ESTIMATED_ROWS = 20, 10, 4000
AGEING = 0.05
"""A copy fits later rows less well anyway: by up to this share of the variance of what it copies."""
FAITHFUL = 0.5
"""Only a copy with this fidelity shows that the model does not use a column."""


class Comparison:
    """An incident's rows beside the usual ones. Without the user's model, the copy's answers stand for its."""

    def __init__(
        self, sides: Sides, findings: Findings, now: Observed, mimic: Mimic | None, is_own: bool, asked: list[int]
    ) -> None:
        self._sides, self._estimator, self._mimic, self._is_own = sides, findings.estimator, mimic, is_own
        usual = sides.usual(held_out := lambda rows, _: sides.is_held_out(rows, is_own))
        self._now, self._usual = _thinned(now), usual and _thinned(usual)
        self._now_labelled = sides.now(labelled=True)
        self._usual_labelled = sides.usual(None if is_own else held_out, labelled=True)
        self._is_broken, self._asked = is_broken(sides.incident), asked
        self._repaired = self._now.features.values
        if self._is_broken and self._usual is not None:
            rng = np.random.default_rng(0)
            self._repaired = repaired(self._now.features, self._usual.features, asked, sides.incident.diagnosis, rng)

    def _answers(self, rows: Observed) -> Scored:
        return (
            rows.scored if self._is_own or not self._mimic else self._mimic.answers(rows.scored, rows.features.values)
        )

    def measured(self) -> dict[str, Harm]:
        usual, now = self._usual_labelled, self._now_labelled
        if usual is None or now is None or min(len(usual), len(now)) < FEWEST_LABELS:
            return {}
        if self._mimic is not None and self._usual is not None and self._is_broken and not self._is_own:
            # A stand-in can answer the very same rows without the fault.
            diagnosis, rng = self._sides.incident.diagnosis, np.random.default_rng(0)
            whole = repaired(now.features, self._usual.features, self._asked, diagnosis, rng)
            return measured_harms(self._mimic.answers(now.scored, whole), self._answers(now))
        harms = measured_harms(self._answers(usual), self._answers(now))
        wander = self._sides.wander if self._is_own else lambda _: 0.0
        return {name: one._replace(error=(one.error**2 + wander(name)) ** 0.5) for name, one in harms.items()}

    def why(self, metric: str, outputs: Collection[str]) -> Why | None:
        usual, now, rng = self._usual_labelled, self._now_labelled, np.random.default_rng(0)
        assert usual is not None and now is not None
        return why_it_fell(metric, usual.scored, usual.features, now.scored, now.features, rng, outputs=outputs)

    def goes_on_as_usual(self) -> bool:
        """Whether the answers are as near to the copy's as ever. A wild input moves a model that hardly uses it."""
        mimic, usual = self._mimic, self._usual
        if not self._is_own or mimic is None:
            return True
        if usual is None or mimic.fidelity < FAITHFUL:
            return False
        now, before = (
            mimic.misfits(self._now.scored, self._repaired),
            mimic.misfits(usual.scored, usual.features.values),
        )
        now, before = now[~np.isnan(now)], before[~np.isnan(before)]
        if not len(now) or not len(before):
            return False
        chance = CLEAR * before.std() * np.sqrt(1 / len(now) + 1 / len(before))
        return bool(now.mean() <= 1.5 * before.mean() + chance + AGEING * mimic.spread)

    def changed_share(self) -> float:
        """Of the predicted classes, how many more than usual differ from the copy's for the repaired inputs."""
        mimic, usual = self._mimic, self._usual
        if mimic is None or usual is None or not self._is_broken or usual.scored.task.numeric:
            return 0.0

        def differing(rows: Observed, values: Floats) -> float:
            gaps = self._answers(rows).predictions - mimic.answers(rows.scored, values).predictions
            return float(np.mean(np.abs(gaps) > 0))

        return max(differing(self._now, self._repaired) - differing(usual, usual.features.values), 0)

    def estimated(self) -> dict[str, Harm]:
        mimic, usual = self._mimic, self._usual
        if usual is None or min(len(usual), len(self._now)) < FEWEST_ROWS:
            return {}
        before = self._expected(usual)
        if not self._is_broken:
            after = self._expected(self._now)
            return {name: Harm(value, after[name]) for name, value in before.items() if name in after}
        if mimic is None or mimic.calibrator is None:
            return {}
        now, then = self._against_copy(self._now, self._repaired), self._against_copy(usual, usual.features.values)
        moves = {name: now[name] - then[name] for name in before if name in now and name in then}
        return {name: Harm(before[name], _moved(name, before[name], move)) for name, move in moves.items()}

    def _expected(self, rows: Observed) -> dict[str, float]:
        answers, calibrator = self._answers(rows), None if self._is_own or not self._mimic else self._mimic.calibrator
        outcomes = calibrator.outcomes(answers) if calibrator else self._estimator.outcomes(answers, rows.features)
        return _values(answers, outcomes)

    def _against_copy(self, rows: Observed, values: Floats) -> dict[str, float]:
        assert self._mimic is not None and self._mimic.calibrator is not None
        copied = self._mimic.answers(rows.scored, values)
        outcomes = self._mimic.calibrator.outcomes(copied)
        real, own = _values(self._answers(rows), outcomes), _values(copied, outcomes)
        return {name: _level(name, value) - _level(name, own[name]) for name, value in real.items() if name in own}


def _level(name: str, value: float) -> float:
    return float(np.log(max(value, 1e-100)) if name in LOSSES else logit(np.clip(value, 1e-4, 1 - 1e-4)))


def _moved(name: str, value: float, by: float) -> float:
    return float(np.exp(_level(name, value) + by) if name in LOSSES else expit(_level(name, value) + by).round(3))


def _thinned(rows: Observed) -> Observed:
    return rows.take(slice(None, None, -(-len(rows) // ESTIMATED_ROWS)))


def _values(rows: Scored, outcomes: Outcomes | None) -> dict[str, float]:
    return {} if outcomes is None else {name: one.value for name, one in expected(rows, outcomes).items()}
