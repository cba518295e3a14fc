"""What a change of the data costs the user's model.

With labels, its metrics in the incident's rows are compared with those in the usual rows. Without, they are estimated.
A broken input fools the usual estimate as it fools the model, so it is first repaired: the model's copy says what the
labels of the repaired rows may be, and the real answers are scored by those. The copy is not perfect, so that score is
taken against the copy's own, in log-odds, and less the same gap in usual rows.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from scipy.special import expit, logit
from xxhash import xxh3_64_hexdigest

from ...arrays import Bools, Floats
from ...performance.attribution import why_it_fell
from ...performance.metric_names import LOSSES, TITLES, metric_text, worsening
from ...performance.outcomes import Outcomes, expected
from ...performance.past import Observed
from ...performance.scored import Scored
from ...performance.stage import Findings
from ...sources.schema import ROW
from ...store.impact import Effect, Impact, Why
from ...windows.window import REFERENCE
from ...wording import in_prose, one_line, percent
from .harm import Harm, as_changes, gravity, harm_text, hurting, lost_share, measured_harms
from .mimic import Mimic, input_variables, targets
from .repair import BROKEN, repaired
from .sides import Sides

TRAINING_ROWS, HELD_OUT_EVERY, FEWEST_ROWS, FEWEST_LABELS = 8000, 3, 60, 10
MOST_COLUMNS, ESTIMATED_ROWS = 10, 4000
UNUSED, FAITHFUL = 0.005, 0.7
"""A model does not use columns with less than this share of the importance, if its copy has at least this fidelity."""
CLEAR = 3.0
"""The standard errors from which a measured fall is no chance."""
SLIGHT = 0.5
"""Of the fall that hurts, the part that is worth telling."""
_KEPT_MIMICS = 4


@dataclass
class Judge:
    """It keeps the last few copies of the model, which only saves fitting them again."""

    outputs: Collection[str]
    is_metric_chosen: bool
    _mimics: dict[str, Mimic] = field(default_factory=dict)

    def impact(self, sides: Sides, findings: Findings, has_fallen: bool) -> Impact | None:
        """None if there is neither a model nor enough labels for one. `has_fallen` if the watch saw a fall in its rows."""
        is_own, incident = bool(self.outputs), sides.incident
        if (now := sides.now()) is None:
            return None
        names = [name for name in incident.columns[:MOST_COLUMNS] if name not in self.outputs]
        names = [] if {*incident.columns[:1]} & {*self.outputs} else names
        asked = [at for name in names for at, one in enumerate(now.features.variables) if one.source == name]
        mimic = self._mimic(sides, asked) if asked or not is_own else None
        if mimic is None and not is_own:
            return None
        comparison = _Comparison(sides, findings, now, mimic, is_own, asked)
        reliance = {
            name: round(sum(mimic.reliance.get(at, 0) for at in asked if now.features.variables[at].source == name), 4)
            for name in names
            if mimic is not None
        }
        watched = [findings.metric]
        if not self.is_metric_chosen and now.scored.task.positive is not None and findings.metric == "f1":
            watched += ["recall", "precision"]
        measured = comparison.measured()
        is_unused = bool(reliance) and sum(reliance.values()) < UNUSED and comparison.goes_on_as_usual()
        estimated = {} if is_unused else comparison.estimated()
        effect, harms = ("none", measured) if is_unused else _verdict(watched, measured, estimated, has_fallen)
        told = _worth_telling(watched, harms) if effect in ("hurt", "slight") else []
        why = None
        if told and harms is measured and is_own and incident.diagnosis not in BROKEN:
            why = comparison.why(told[0], self.outputs)
        impact = Impact(
            effect=effect,
            summary="",
            basis=None if not harms else "measured" if harms is measured else "estimated",
            model="yours" if is_own else "stand-in",
            metric=told[0] if told else findings.metric,
            metrics=as_changes(harms),
            loss=round(lost_share(told[0], harms[told[0]]) * sides.share, 6) if told else 0.0,
            reliance=reliance,
            why=why,
        )
        place = " there" if incident.where else ""
        impact["summary"] = _summary(impact, told, harms, place, is_unused, comparison)
        return impact

    def _mimic(self, sides: Sides, asked: list[int]) -> Mimic | None:
        is_own = bool(self.outputs)

        def part(is_held_out: bool, most: int) -> Observed | None:
            def keep(rows: pa.Table, scored: Scored) -> Bools:
                return (_is_held_out(rows) == is_held_out) & ~np.isnan(targets(scored, is_own))

            return sides.sample([REFERENCE, *sides.usual_windows], keep, most)

        training, held_out = part(False, TRAINING_ROWS), part(True, TRAINING_ROWS // 2)
        if training is None or held_out is None or len(training) < FEWEST_ROWS:
            return None
        inputs = input_variables(training.features, self.outputs)
        if np.ptp(targets(training.scored, is_own)) == 0 or np.isnan(training.features.values[:, inputs]).all():
            return None
        rows = Observed.join([training, held_out]).scored
        content = np.column_stack([rows.labels, rows.predictions, rows.scores, rows.weights]).tobytes()
        key = xxh3_64_hexdigest(repr((sides.usual_windows, rows.task, asked)).encode() + content)
        if key not in self._mimics:
            self._mimics = dict(list(self._mimics.items())[1 - _KEPT_MIMICS :])
            self._mimics[key] = Mimic(training, held_out, inputs, asked, is_own)
        return self._mimics[key]


def _is_held_out(rows: pa.Table) -> Bools:
    """By a hash of the row's number, so that no cycle of the stream falls in step with it."""
    return (rows[ROW].to_numpy() * 0.6180339887498949) % 1 < 1 / HELD_OUT_EVERY


class _Comparison:
    """An incident's rows beside the usual ones. Without the user's model, the copy's answers stand for its."""

    def __init__(
        self, sides: Sides, findings: Findings, now: Observed, mimic: Mimic | None, is_own: bool, asked: list[int]
    ) -> None:
        self._sides, self._estimator, self._mimic, self._is_own = sides, findings.estimator, mimic, is_own
        usual = sides.usual(lambda rows, _: _is_held_out(rows))
        self._now, self._usual = _thinned(now), usual and _thinned(usual)
        self._now_labelled = sides.now(labelled=True)
        self._usual_labelled = sides.usual(None if is_own else lambda rows, _: _is_held_out(rows), labelled=True)
        self._is_broken = sides.incident.diagnosis in BROKEN and bool(asked)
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
        harms = measured_harms(self._answers(usual), self._answers(now))
        wander = self._sides.wander if self._is_own else lambda _: 0.0
        return {name: one._replace(error=(one.error**2 + wander(name)) ** 0.5) for name, one in harms.items()}

    def why(self, metric: str, outputs: Collection[str]) -> Why | None:
        usual, now, rng = self._usual_labelled, self._now_labelled, np.random.default_rng(0)
        assert usual is not None and now is not None
        return why_it_fell(metric, usual.scored, usual.features, now.scored, now.features, rng, outputs=outputs)

    def goes_on_as_usual(self) -> bool:
        """Whether the real answers are as near to the copy's as ever. A wild input moves even a model that hardly uses it."""
        mimic, usual = self._mimic, self._usual
        if not self._is_own or mimic is None:
            return True
        if usual is None or mimic.fidelity < FAITHFUL:
            return False
        now, before = (
            mimic.misfits(self._now.scored, self._repaired),
            mimic.misfits(usual.scored, usual.features.values),
        )
        now, before = np.sqrt(now[~np.isnan(now)]), np.sqrt(before[~np.isnan(before)])
        if not len(now) or not len(before):
            return False
        return bool(now.mean() <= 1.5 * before.mean() + CLEAR * before.std() * np.sqrt(1 / len(now) + 1 / len(before)))

    def changed_share(self) -> float:
        """Of the predicted classes, how many more than usual differ from the copy's for the repaired inputs."""
        mimic, usual = self._mimic, self._usual
        if mimic is None or usual is None or not self._is_broken or usual.scored.task.numeric:
            return 0.0
        sides = ((self._now, self._repaired), (usual, usual.features.values))
        now, before = (
            np.mean(self._answers(r).predictions != mimic.answers(r.scored, v).predictions) for r, v in sides
        )
        return max(float(now - before), 0)

    def estimated(self) -> dict[str, Harm]:
        mimic, usual = self._mimic, self._usual
        if usual is None or min(len(usual), len(self._now)) < FEWEST_ROWS / 3:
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


def _verdict(
    watched: list[str], measured: dict[str, Harm], estimated: dict[str, Harm], has_fallen: bool
) -> tuple[Effect, dict[str, Harm]]:
    """The labels decide where there are enough of them. A few may bear an estimate out, or refute it."""
    names = [name for name in watched if name in measured]
    foreseen = {name: gravity(name, estimated[name]) for name in watched if name in estimated and estimated[name].usual}

    def is_real(name: str) -> bool:
        harm = measured[name]
        return has_fallen or worsening(name, *harm[:2]) > (1 if foreseen.get(name, 0) >= 1 else CLEAR) * harm.error

    def could_hurt(name: str) -> bool:
        harm = measured[name]
        return worsening(name, *harm[:2]) + 2 * harm.error >= hurting(name, harm.usual)

    worst = max((gravity(name, measured[name]) for name in names if is_real(name)), default=0)
    if worst >= SLIGHT:
        return "hurt" if worst >= 1 else "slight", measured
    if names and not any(map(could_hurt, names)):
        return "none", measured
    if not foreseen:
        return "unknown", measured
    worst = max(foreseen.values())
    return "hurt" if worst >= 1 else "slight" if worst >= SLIGHT else "none", estimated


def _worth_telling(watched: list[str], harms: Mapping[str, Harm]) -> list[str]:
    """The metric that matters if it fell, after the first of the others that is hurt, or else fell most."""
    fallen = [name for name in watched if name in harms and gravity(name, harms[name]) >= SLIGHT]
    other = max(fallen[watched[0] in fallen :], key=lambda name: min(gravity(name, harms[name]), 1), default=None)
    return [name for name in (other, watched[0]) if name in fallen]


def _summary(
    impact: Impact, told: list[str], harms: Mapping[str, Harm], place: str, is_unused: bool, comparison: _Comparison
) -> str:
    model = "your model" if impact["model"] == "yours" else "a model trained on your labels"
    whose = "your model's" if impact["model"] == "yours" else "a stand-in model's"
    metric, changed = impact["metric"] or "", 0 if told or is_unused else comparison.changed_share()
    changes = f"it changes about {percent(round(changed, 2))} of the predictions{place}" if changed >= 0.01 else ""
    if told:
        text = f"{'by an estimate, ' * (impact['basis'] == 'estimated')}{whose} {harm_text(told, harms, place)}"
    elif is_unused:
        text = f"{model} is not affected: it hardly uses {in_prose([one_line(one) for one in impact['reliance']], 3, 'others')}"
    elif impact["effect"] == "none" and metric in harms:
        figures = (
            f"{metric_text(metric, harms[metric].now)}, against {metric_text(metric, harms[metric].usual)} usually"
        )
        estimated = "estimated " * (impact["basis"] == "estimated")
        text = f"{changes and f'{changes}, but '}{whose} {estimated}{TITLES[metric]}{place} holds up: it is {figures}"
    elif changes:
        text = f"{changes}; labels will tell what that costs {model}"
    else:
        text = f"there are too few labels to tell what it costs {model}"
    return f"{text[0].upper()}{text[1:]}."


def reliance_sentences(impact: Impact) -> list[str]:
    """How much the model leans on the incident's first columns."""
    model = "your model" if impact["model"] == "yours" else "a model trained on your labels, which stands in for yours"
    return [
        f"{one_line(name)} has {percent(share) if share >= UNUSED else 'hardly any'} of the importance of all columns to {model}."
        for name, share in list(impact["reliance"].items())[:2]
    ]
