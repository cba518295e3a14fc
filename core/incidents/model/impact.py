"""What a change of the data costs the user's model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from xxhash import xxh3_64_hexdigest

from ...arrays import Bools
from ...performance.metric_names import worsening
from ...performance.past import Observed
from ...performance.scored import Scored
from ...performance.stage import Findings
from ...store.impact import Effect, Impact
from ...windows.window import REFERENCE
from .comparison import Comparison
from .harm import CLEAR, UNUSED, Harm, as_changes, gravity, hurting, lost_share
from .mimic import Mimic, input_variables, targets, useful_variables
from .repair import is_broken
from .sentences import summary
from .sides import Sides

TRAINING_ROWS, FEWEST_ROWS, MOST_COLUMNS = 8000, 60, 10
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
        """None with neither a model nor enough labels for one. `has_fallen` if the watch saw a fall in its rows."""
        is_own, incident = bool(self.outputs), sides.incident
        if (now := sides.now()) is None:
            return None
        is_of_outputs = bool({*incident.columns[:1]} & {*self.outputs})
        names = [name for name in incident.columns[:MOST_COLUMNS] if name not in self.outputs and not is_of_outputs]
        asked = [at for name in names for at, one in enumerate(now.features.variables) if one.source == name]
        mimic = self._mimic(sides, asked) if asked or not is_own or is_broken(incident) else None
        if mimic is None and not is_own:
            return None
        comparison = Comparison(sides, findings, now, mimic, is_own, asked)
        reliance = {
            name: round(sum(mimic.reliance.get(at, 0) for at in asked if now.features.variables[at].source == name), 4)
            for name in names
            if mimic is not None
        }
        has_positive = now.scored.task.positive is not None
        shown = list(dict.fromkeys([findings.metric, *("recall", "precision") * has_positive]))
        watched = shown if findings.metric == "f1" and not self.is_metric_chosen else shown[:1]
        measured = comparison.measured()
        is_unused = bool(reliance) and sum(reliance.values()) < UNUSED and comparison.goes_on_as_usual()
        estimated = {} if is_unused else comparison.estimated()
        effect, harms = _verdict(watched, measured, estimated, has_fallen)
        effect = "none" if is_unused else effect
        told = _worth_telling(shown, harms) if effect in ("hurt", "slight") else []
        why = None
        if told and harms is measured and is_own and not is_broken(incident):
            why = comparison.why(told[0], self.outputs)
        impact = Impact(
            effect=effect,
            summary="",
            basis=None if not harms else "measured" if harms is measured else "estimated",
            model="yours" if is_own else "stand-in",
            metric=next((name for name in (*told, *watched) if name in harms), findings.metric),
            metrics=as_changes(harms),
            loss=round(lost_share(told[0], harms[told[0]]) * sides.share, 6) if told else 0.0,
            reliance=reliance,
            why=why,
        )
        place = " there" if incident.where else ""
        changed = 0 if told else comparison.changed_share()
        impact["summary"] = summary(impact, told, harms, place, changed, is_broken(incident))
        return impact

    def _mimic(self, sides: Sides, asked: list[int]) -> Mimic | None:
        is_own = bool(self.outputs)

        def part(held_out: bool, most: int) -> Observed | None:
            def keep(rows: pa.Table, scored: Scored) -> Bools:
                return (sides.is_held_out(rows, is_own) == held_out) & ~np.isnan(targets(scored, is_own))

            return sides.sample([REFERENCE, *sides.usual_windows], keep, most)

        training, held_out = part(False, TRAINING_ROWS), part(True, TRAINING_ROWS // 2)
        if training is None or held_out is None or len(training) < FEWEST_ROWS:
            return None
        inputs = input_variables(training.features, self.outputs)
        if np.ptp(targets(training.scored, is_own)) == 0 or np.isnan(training.features.values[:, inputs]).all():
            return None
        rows = Observed.join([training, held_out]).scored
        content = np.column_stack([rows.labels, rows.predictions, rows.scores, rows.weights]).tobytes()
        columns = useful_variables(training.features.values, targets(training.scored, is_own), inputs, asked)
        key = xxh3_64_hexdigest(repr((sides.usual_windows, rows.task, columns.tolist())).encode() + content)
        if key not in self._mimics:
            self._mimics = dict(list(self._mimics.items())[1 - _KEPT_MIMICS :])
            self._mimics[key] = Mimic(training, held_out, columns, is_own)
        return self._mimics[key]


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
    if (worst := max(foreseen.values())) < SLIGHT and names:
        return "none" if all(gravity(name, measured[name]) < SLIGHT for name in names) else "unknown", measured
    return "hurt" if worst >= 1 else "slight" if worst >= SLIGHT else "none", estimated


def _worth_telling(watched: list[str], harms: Mapping[str, Harm]) -> list[str]:
    """The metric that matters if it fell, after the first of the others that is hurt, or else fell most."""
    fallen = [name for name in watched if name in harms and gravity(name, harms[name]) >= SLIGHT]
    other = max(fallen[watched[0] in fallen :], key=lambda name: min(gravity(name, harms[name]), 1), default=None)
    return [name for name in (other, watched[0]) if name in fallen]
