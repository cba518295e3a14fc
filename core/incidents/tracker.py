"""The life of incidents, one stretch after another: measure, follow the open ones, and admit what is new."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..contract.features import Variable
from .case import LONGEST_RETURN, YOUNG, Case
from .causes import find_causes, ranked_owners
from .confirming import Confirmer
from .explaining import Explainer
from .gauge import VOLUME, Broken, Draw, Gauge, Measurement
from .kinship import Kinship, cycle_of, kinship
from .recall import Fetch
from .sampler import Sampler
from .scores import Scores
from .seasons import is_seasonal
from .spells import SETTLED, Spell, hidden_stretches
from .statistics import OF_RESIDUALS
from .stretches import Stretch
from .surprise import SurpriseScorer
from .ties import Ties

REHEARSED = 100
"""So many of the reference's last stretches are judged too, to learn its blips."""
MOST_OPEN = 50
"""Beyond so many open incidents, the oldest is accepted, so that the state stays bounded."""


class Tracker:
    gauge: Gauge

    def __init__(self, cycles: Mapping[str, int], outputs: Collection[int], tolerance: Floats) -> None:
        """`outputs` are the variables that the user's model gave. `tolerance` has a factor on each one's limits."""
        self._cycles, self._outputs, self._tolerance = cycles, outputs, np.append(tolerance, [1, 1])
        self._confirmer = Confirmer()
        self.cases: list[Case] = []
        """The open ones, and those that may still come back."""
        self.old_spells: list[Spell] = []

    def fit(self, variables: tuple[Variable, ...], past: Sequence[Stretch], rng: np.random.Generator) -> None:
        def rehearse(gauge: Gauge, now: Measurement, blemishes: Bools) -> None:
            number = gauge.past.next
            if (spoiled := blemishes[:, number]).any():
                owners = np.append(gauge.owner_of, VOLUME)[spoiled]
                self.old_spells.append(Spell(number, np.unique(owners).tolist(), number + 1))
            elif number >= max(SETTLED, len(past) - REHEARSED):
                self._confirmer.note_blips(self._scorer(gauge, now).survey(self.old_spells))

        self.gauge = Gauge.fit(
            variables, self._outputs, np.flatnonzero(np.isinf(self._tolerance)).tolist(), past, rng, rehearse
        )

    @property
    def open(self) -> list[Case]:
        return [case for case in self.cases if case.ended is None]

    @property
    def _spells(self) -> list[Spell]:
        now = self.gauge.past.next
        return self.old_spells + [case.spell for case in self.cases if not case.is_learned(now)]

    def step(self, stretch: Stretch, fetch: Fetch, remarks: Mapping[str, str], draw: Draw) -> Scores:
        """Judge a stretch and add it to the past. Returns its scores, with those of the open incidents' signs."""
        gauge = self.gauge
        self._forget()
        spells = self._spells
        bounds = gauge.bounds(hidden_stretches(gauge, [*spells, self._confirmer.hinted(gauge)]))
        needed = {int(gauge.index.group[sign.series]) - 1 for case in self.open for sign in case.signs}
        broken = self._broken
        now = gauge.measure(stretch, self._outputs, bounds, broken, needed, draw)
        scorer, standing = self._scorer(gauge, now), []
        for case in self.open:
            standing.append(case.follow(scorer, spells))
            if case.was_brief:
                self._confirmer.note_brief(standing[-1], case.peak)

        scores, early = self._confirmer.surprises(scorer, spells, self.cases, self._outputs)
        owners = [one for one in ranked_owners(scores, self._outputs) if not self._is_due(one, scores, scorer.lags)]
        if owners or self.open:
            sampler = Sampler(gauge, now, fetch, self._broken)
            explainer = Explainer(gauge, now, scores, spells, self._outputs, bounds, sampler, remarks)
            self._explain(owners, early, scorer, explainer)
        if len(self.open) > MOST_OPEN:
            self.accept(self.open[0], stretch.window, stretch, draw)

        if broken != self._broken:
            now = gauge.measure_again(now, self._broken)
        gauge.record(now)
        gauge.ties = gauge.ties.learned(now.completed.moments())
        return Scores.join([scores, *standing])

    def _explain(self, owners: list[int], early: set[int], scorer: SurpriseScorer, explainer: Explainer) -> None:
        """Admit the causes of the owners' surprises, and look again at what is open."""
        gauge = self.gauge
        # What comes back after a week is news again: people have long put it aside.
        short_lags = [
            lag for lag in scorer.lags if lag <= self._cycles.get("day", 0 if self._cycles else LONGEST_RETURN)
        ]
        for cause in find_causes(explainer, owners, early):
            if cause.leader.place and any(case.is_fault and case.owner == cause.leader.place[0] for case in self.open):
                continue  # The column that it is sliced by is broken, so the slice has other rows than it had.
            first = gauge.past.next - (cause.leader.owner in early)
            self._admit(Case.of(cause, explainer, first), explainer, short_lags)
        for case in self.open:
            case.look_again(scorer, explainer, self._spells)

    def accept(self, case: Case, window: int, stretch: Stretch | None, draw: Draw) -> None:
        """Close an incident, and take its state for the normal one. Ties that it broke are learned anew."""
        gauge = self.gauge
        case.incident = replace(case.incident, closed=window, accepted=True, state="closed")
        case.spell.accepted, case.ended = True, gauge.past.next
        if case.broken:
            gauge.ties = Ties.independent(gauge.ties.variables, weight=0.01)
            if stretch is not None and len(stretch.values):
                gauge.ties = gauge.ties.learned(gauge.ties.complete(gauge.tied_z(stretch, draw)).moments(clipped=False))
            self.old_spells.append(Spell(0, [], gauge.past.next + 1, gauge.ties.variables.tolist()))

    def _scorer(self, gauge: Gauge, now: Measurement) -> SurpriseScorer:
        return SurpriseScorer(
            gauge, now, [lag for name, lag in self._cycles.items() if name != "month"], self._tolerance
        )

    @property
    def _broken(self) -> Broken:
        return [(variable, case.incident.where) for case in self.open for variable in case.broken]

    def _forget(self) -> None:
        first, now = self.gauge.past.first, self.gauge.past.next
        if gone := [case for case in self.cases if case.ended is not None and now - case.ended > LONGEST_RETURN]:
            self.cases = [case for case in self.cases if all(case is not one for one in gone)]
            self.old_spells += [case.spell for case in gone if not case.is_learned(now)]
        self.old_spells = [one for one in self.old_spells if (one.first if one.stop is None else one.stop) >= first]

    def _is_due(self, owner: int, scores: Scores, lags: Sequence[int]) -> bool:
        """Whether a cycle, or a young incident in a column that it leans on, accounts for a variable's surprises."""
        own = scores.take((scores.owner == owner) & (scores.score >= 1))
        grave = [case.spell for case in self.cases if case.owner == owner and case.incident.severity == "critical"]
        if is_seasonal(self.gauge, own, lags, self._cycles, grave).all():
            return True
        young = [case for case in self.cases if self.gauge.past.next - case.spell.first < YOUNG]
        return bool(OF_RESIDUALS[own.statistic].all()) and any(owner in case.spell.leaning for case in young)

    def _admit(self, new: Case, explainer: Explainer, lags: Sequence[int]) -> None:
        """Open an incident, unless one that is open, or has lately closed, is the same."""
        for case in reversed(self.cases):
            match kin := kinship(case, new, explainer, lags):
                case None:
                    continue
                case Kinship.WORSE | Kinship.WIDER:
                    case.spell.steps = [*case.spell.steps[-SETTLED:], *[self.gauge.past.next] * (kin is Kinship.WORSE)]
                    case.calm = []
                    case.widen(new)
                case Kinship.GOES_ON | Kinship.BACK | Kinship.BACK_ON_CYCLE:
                    if kin is Kinship.BACK_ON_CYCLE:
                        case.cycle = cycle_of(case, new, self.gauge, lags) or 0
                    self.old_spells.append(case.reopen(new, returned=kin is not Kinship.GOES_ON))
            return
        young = [case for case in self.open if self.gauge.past.next - case.spell.first <= YOUNG]
        if new.owner in self._outputs and young:  # A model's outputs may take longer to show what its inputs did.
            young[-1].widen(new)
            return
        while any(new.incident.id == case.incident.id for case in self.cases):
            new.incident = replace(new.incident, id=new.incident.id + "b")
        self.cases.append(new)

    def to_json(self) -> dict[str, Any]:
        return {
            "cases": [case.to_json() for case in self.cases],
            "spells": [spell.to_json() for spell in self.old_spells],
            "confirmer": dict(vars(self._confirmer)),
        }

    def restore(self, values: Mapping[str, Any]) -> None:
        self.cases = [Case.from_json(case) for case in values["cases"]]
        self.old_spells = [Spell.from_json(spell) for spell in values["spells"]]
        self._confirmer = Confirmer(**values["confirmer"])
