"""An incident while it is followed: the series that show it, and when it is over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..store.incident import Incident
from .causes import FAULTS, GROWING, OF_MIX, Cause
from .explaining import Explainer
from .gauge import Gauge
from .scores import NEAR, Scores
from .spells import SETTLED, Spell
from .statistics import OF_RESIDUALS, S, among
from .surprise import SurpriseScorer
from .telling import come_back, retell, tell

MOST_SIGNS = 8
STRONG_SIGN = 1.5
"""A series is a sign from this score on, or from a third of the highest."""
YOUNG = 3
"""For so many stretches an incident is still taking shape."""
RETURN_WITHIN = 3
"""The same fault, so soon after it ended, is the same incident."""
LONGEST_RETURN = 30
"""Or after one cycle, if that is at most so many stretches."""
FADED, HALVED, STEADY = 0.3, 0.5, 0.6
"""Parts of a sign's size. Within its limit, it is gone below the first; that of a broken feed shows above the second.
It has not jumped back while it keeps the third part of its last error."""
SLIGHT = 1.5
"""A change that stayed below this score, was no fault, and has ended, is learned: the stream does such things.
If it lasted one stretch, twice that score will do."""
_OF_ROWS = among(S.RATE, S.SHARE)


@dataclass
class Sign:
    """A series that showed an incident. The incident is over when all its signs are gone."""

    series: int
    size: float
    last: float
    told: float
    """Its largest error, its latest, and the one that it had when the incident was last put into words."""
    expected: float
    limit: float
    """These two stand in once the normal past has been forgotten."""

    def shows(self, error: float, score: float, strict: float, is_broken: bool) -> bool:
        """Take in the next error. The limit widens while an incident lasts, so a smaller score does not end it."""
        part, steady = error / self.size, abs(error) > STEADY * abs(self.last)
        self.size, self.last = error if part > 1 else self.size, error
        doubtful = part > FADED and (score >= NEAR or (steady and strict >= 1))
        return part > 0 and (score >= 1 or doubtful or (is_broken and part > HALVED))


@dataclass
class Case:
    incident: Incident
    spell: Spell
    signs: list[Sign]
    broken: list[int]
    """The variables that no longer fit the others, and so must not be used to foretell them."""
    peak: float
    """Its score when it was found."""
    onset: int
    """The stretch in which it began."""
    calm: list[int] = field(default_factory=list)
    """The windows of the last stretches, while it has not shown in them."""
    ended: int | None = None
    smaller: int = 0
    """For how many stretches it has been clearly smaller than it was told."""
    cycle: int = 0
    """If it comes back with a cycle, as a nightly fault does: that cycle."""

    @classmethod
    def of(cls, cause: Cause, explainer: Explainer, first: int) -> Self:
        gauge, scores, leader = explainer.gauge, explainer.scores, cause.leader
        own = scores.take(gauge.among(cause.owners)[scores.owner] & (scores.score >= 1)).strongest_first()
        peak = float(own.score[0])
        group = gauge.slices.group_of(*leader.place) if leader.place else 0
        leading = own.owner == (leader.owner if leader.owner in own.owner else own.owner[0])
        placed = leading & ((own.group == group) | (own.statistic == S.SHARE))
        own = own.take(placed if placed.any() else leading)
        own = own.take(np.flatnonzero(own.score >= min(own.score[0] / 3, STRONG_SIGN))[:MOST_SIGNS])
        signs = [
            Sign(int(series), float(error), float(error), float(error), float(expected), float(abs(error) / score))
            for series, error, expected, score in zip(own.series, own.error, own.expected, own.score, strict=True)
        ]
        misfits = scores.owner[OF_RESIDUALS[scores.statistic] & (scores.score >= NEAR)].tolist()
        # Tied columns that moved together keep their tie. Any others must not teach the ties that they belong together.
        untied = gauge.ties.variables[np.isnan(explainer.now.residuals).all(axis=1)].tolist()
        faulty = [one.owner for one in (leader, *cause.followers) if one.finding.diagnosis in FAULTS]
        broken = [one for one in cause.owners if one in (*faulty, *untied) or (one == leader.owner and one in misfits)]
        broken = [one for one in broken if one in gauge.ties.positions and not gauge.variables[one].derived]
        leaning = sorted({one for owner in broken for one in gauge.ties.related(owner, partial=True)})
        slices_others = leader.owner >= 0 and leader.place is None and bool(gauge.scales.coded[leader.owner])
        is_mix = leader.finding.diagnosis in OF_MIX or slices_others or leader.owner < 0
        spell = Spell(first, cause.owners, None, leaning, is_mix, None if is_mix else leader.place)
        return cls(tell(explainer, cause), spell, signs, broken, peak, first)

    @property
    def owner(self) -> int:
        return self.spell.owners[0]

    @property
    def is_fault(self) -> bool:
        """Whether a column is plainly broken."""
        return self.incident.diagnosis in FAULTS and self.incident.severity == "critical"

    @property
    def was_brief(self) -> bool:
        return self.spell.stop == self.spell.first + 1

    def is_learned(self, stretch: int) -> bool:
        if self.ended is None or self.spell.accepted or stretch - self.ended <= RETURN_WITHIN:
            return False
        is_change = self.incident.diagnosis not in FAULTS and self.incident.severity != "critical"
        return is_change and self.peak < SLIGHT * (1 + self.was_brief)

    def neighbours(self, gauge: Gauge) -> set[int]:
        """Its owners, and the variables that move with them."""
        owners = self.spell.owners
        return gauge.ties.with_related(owners[:MOST_SIGNS]).union(owners)

    def follow(self, scorer: SurpriseScorer, spells: Sequence[Spell]) -> Scores:
        """Close it if it has ended; one that has come back before must stay away longer. Returns its signs' scores."""
        past, stretch, series = scorer.gauge.past, scorer.now.stretch, np.array([sign.series for sign in self.signs])
        scores = scorer.scores(series, spells, self.spell.first)
        remembered = past.first == 0 or self.spell.first - past.first >= 3 * SETTLED
        showing = []
        for at in np.flatnonzero(~np.isnan(scores.observed)).tolist():
            sign, observed = self.signs[at], float(scores.observed[at])
            if remembered and not np.isnan(scores.expected[at]):
                sign.expected = float(scores.expected[at])
            else:
                scores.score[at] = scores.strict[at] = abs(observed - sign.expected) / sign.limit
            is_broken = self.incident.severity == "critical"
            showing.append(sign.shows(observed - sign.expected, scores.score[at], scores.strict[at], is_broken))
        if any(showing):
            self.calm = []
        elif showing or (len(stretch.values) > 1 and np.isnan(past.values[-2 * SETTLED :, series]).all()):
            self.calm = [*self.calm, stretch.window]  # Also if its slice has gone.
            if len(self.calm) > max(min(2 * self.incident.returns, SETTLED), self.cycle):
                self.incident = replace(self.incident, closed=self.calm[0], state="closed")
                self.ended, self.spell.stop = past.next, past.next + 1 - len(self.calm)
        return scores

    def look_again(self, scorer: SurpriseScorer, explainer: Explainer, spells: Sequence[Spell]) -> None:
        """Tell it anew while it is young, from all its rows so far; and later when it has grown or shrunk."""
        gauge, old, first = scorer.gauge, self.incident, self.spell.first
        if self.calm or old.opened == scorer.now.stretch.window:
            return
        age, part = gauge.past.next - first, max(sign.last / sign.told for sign in self.signs)
        self.smaller = self.smaller + 1 if part < STEADY and old.severity == "critical" else 0
        has_shrunk = self.smaller > 1  # The first such stretch may be the one in which it ends.
        has_grown = self.spell.steps[-1:] == [gauge.past.next] or (part > 1 / STEADY and old.diagnosis in GROWING)
        if not (has_shrunk or has_grown or (age < YOUNG and not old.returns)):
            return
        if has_shrunk:
            self.spell.steps = [*self.spell.steps[-SETTLED:], gauge.past.next - 1]
        if has_shrunk or has_grown:
            self.signs, self.smaller = [replace(sign, told=sign.last or sign.told) for sign in self.signs], 0
        wanted = gauge.among(self.spell.owners[:MOST_SIGNS])[gauge.owners] | _OF_ROWS[gauge.index.statistic]
        wanted &= ~np.isnan(scorer.now.vector) & (gauge.index.statistic != S.ROWS)
        scores = scorer.scores(wanted.nonzero()[0], spells, first)
        if not (scores.score[scores.owner == self.owner] >= 1).any():
            return
        explainer = replace(explainer, scores=scores, since=first if age < YOUNG else None)
        if (leader := explainer.explain(self.owner, first)) is None:
            return
        now = tell(explainer, Cause(leader, owners=self.spell.owners))
        differs = (now.diagnosis, now.where) != (old.diagnosis, old.where) and old.diagnosis not in ("join", "swap")
        is_clearer = now.rank >= old.rank and (differs or has_grown or now.diagnosis in ("unit", "wild-values"))
        if now.kind == old.kind and (is_clearer or (has_shrunk and now.diagnosis == old.diagnosis)):
            self.incident = retell(old, now, has_changed=age >= YOUNG)
            self.spell.place = None if self.spell.everything else leader.place

    def agrees(self, gauge: Gauge, scores: Scores) -> bool:
        """Whether new surprises go the way that its signs went."""
        ways = {int(gauge.index.statistic[sign.series]): np.sign(sign.size) for sign in reversed(self.signs)}
        own = scores.take(gauge.among(self.spell.owners[:2])[scores.owner] & (scores.score >= NEAR))
        votes = [ways.get(int(name), 0) * np.sign(error) for name, error in zip(own.statistic, own.error, strict=True)]
        return sum(votes) > 0

    def widen(self, new: "Case") -> None:
        """Take in what has moved since."""
        columns = list(dict.fromkeys([*self.incident.columns, *new.incident.columns]))
        self.incident = replace(self.incident, columns=columns)
        self.spell.owners = list(dict.fromkeys([*self.spell.owners, *new.spell.owners]))
        if new.owner == self.owner:
            self.peak = max(self.peak, new.peak)
            self.broken = list(dict.fromkeys([*self.broken, *new.broken]))
            self.spell.leaning = sorted({*self.spell.leaning, *new.spell.leaning})

    def reopen(self, new: "Case", returned: bool) -> Spell:
        """Go on with the new signs, and give up the spell that has ended. Unless it `returned`, it never left."""
        old, ended = self.incident, self.spell
        severity = max(old, new.incident, key=lambda one: one.rank).severity
        title = come_back(old) if returned else old.title
        if not returned and new.owner != self.owner:  # The cause has recovered, and another column has not.
            old = retell(old, new.incident, has_changed=True)
            title = old.title
        self.incident = replace(old, closed=None, state="open", severity=severity, title=title)
        self.incident = replace(self.incident, returns=old.returns + returned)
        self.spell = replace(new.spell, owners=list(dict.fromkeys([*ended.owners, *new.spell.owners])))
        self.peak = max(self.peak, new.peak)
        self.signs, self.broken, self.calm, self.ended = new.signs, new.broken, [], None
        return ended

    def to_json(self) -> dict[str, Any]:
        """Its lists are shared: they are only ever replaced."""
        parts = {"incident": dict(vars(self.incident)), "spell": self.spell.to_json()}
        return vars(self) | parts | {"signs": [dict(vars(sign)) for sign in self.signs]}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        signs = [Sign(**sign) for sign in values["signs"]]
        incident, spell = Incident.from_json(values["incident"]), Spell.from_json(values["spell"])
        return cls(**{**values, "incident": incident, "spell": spell, "signs": signs})
