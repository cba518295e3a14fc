"""From surprising statistics back to rows: what happened to one column, in which slice, and from which row on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..numerics.gaps import count_known, or_zero
from ..sources.buffers import to_numpy
from ..sources.schema import ROW, TIME
from ..windows.span import Clock
from ..wording import in_prose, one_line, percent
from .examining import Examiner, Side
from .gauge import DUPLICATES, VOLUME, Gauge, Measurement
from .placing import find_onset, find_slice
from .repeats import diagnose_repeats
from .row_scores import RowScorer
from .sampler import USUAL_STRETCHES, Sampler, ScaledSample, usual_stretches
from .scores import NEAR, Scores
from .spells import Spell
from .statistics import OF_RESIDUALS, S, Scaled, Statistic
from .stretches import Cut
from .symptoms import Finding
from .volume import diagnose_volume

EXAMPLES = 5


@dataclass(frozen=True)
class Explanation:
    owner: int
    finding: Finding
    place: tuple[int, str] | None
    began: int | None
    began_time: str | None
    share: float | None
    examples: list[int]
    compared_with: list[int]
    touched: Ints
    """Positions among the rows that were looked at."""


class _Suspect(NamedTuple):
    """An owner whose rows are looked at, with the scores of the present rows and of the usual ones."""

    owner: int
    variable: int
    signs: Mapping[Statistic, float]
    usual: ScaledSample
    scaled: tuple[Scaled, Scaled]
    scorer: RowScorer
    scores: Floats
    usual_scores: Floats


@dataclass
class Explainer:
    """Of one stretch, before it joins the past."""

    gauge: Gauge
    now: Measurement
    scores: Scores
    spells: Sequence[Spell]
    outputs: Collection[int]
    bounds: Floats
    sampler: Sampler
    remarks: Mapping[str, str]
    since: int | None = None
    """The first stretch of an incident, if its rows so far are to be looked at together."""

    def explain(self, owner: int, before: int | None = None, early: bool = False) -> Explanation | None:
        """None if the rows show nothing. The usual ones come from `before` that stretch.

        The change is `early` if the last stretch already hinted at it.
        """
        if owner == VOLUME:
            return self._of_volume(None)
        chosen = usual_stretches(self.gauge, owner, self.scores, self.spells, before, early)
        if (usual := self.sampler.of(chosen)) is None:
            name = self.gauge.name(owner) if owner >= 0 else "the share of repeated rows"
            return self._plain(owner, Finding("shift", f"{name} is not as it was"))
        windows = sorted({int(self.gauge.past.places[number - self.gauge.past.first, 0]) for number in chosen})
        if owner == DUPLICATES:
            return replace(self._of_duplicates(usual), compared_with=windows)

        variable, signs = self._variable(owner), self._signs(owner)
        now, then = self._current.scaled(variable), usual.scaled(variable)
        scorer = RowScorer(signs, now, then, self.bounds[:, variable], self.gauge.unseen[variable])
        scores = list(zip(scorer.all(now), scorer.all(then), strict=True))
        suspect = _Suspect(owner, variable, signs, usual, (now, then), scorer, *scores[0])
        found = self._explain_in(suspect, self._place(owner, scores, usual), chosen, early)
        if found is not None and found.place is not None and self._holds_outside(found):
            found = self._explain_in(suspect, None, chosen, early) or found
        if found is None or found.owner == VOLUME:
            return found
        sliced = [one.first for one in self.spells if one.stop is None and one.place and one.owners[0] == owner]
        if sliced and before is None and found.place is None:
            # A fault may have spread from its slice. Then only the time before that shows its true size.
            whole = self.explain(owner, min(sliced), early)
            if whole is not None and whole.place is None and whole.finding.diagnosis == found.finding.diagnosis:
                return whole
        return replace(found, compared_with=windows)

    def _holds_outside(self, found: Explanation) -> bool:
        """Whether the other rows have the stuck value too, and only seem unchanged because they had it before."""
        if found.finding.diagnosis != "stuck" or found.finding.value is None:
            return False
        stuck = self._current.inside({self.gauge.variables[found.owner].source: found.finding.value})
        return bool(stuck[~self._inside(self._current, found.place)].mean() > 0.9)

    def _explain_in(
        self, suspect: _Suspect, place: tuple[int, str] | None, chosen: tuple[int, ...], early: bool
    ) -> Explanation | None:
        now, (owner, variable, signs, usual, scaled, scorer, scores, usual_scores) = self._current, suspect
        inside, usual_rows = self._inside(now, place).nonzero()[0], self._inside(usual, place).nonzero()[0]
        usual_rows = usual_rows if len(usual_rows) >= 10 else np.arange(len(usual))

        previous = (self.gauge.past.next if self.since is None else self.since) - 1
        last = self.sampler.of((previous,)) if previous not in chosen else None
        earlier = self._inside(last, place).nonzero()[0] if last else np.empty(0, np.intp)
        course = np.concatenate([scorer.strongest(last.scaled(variable))[earlier] if last else [], scores[inside]])
        onset = find_onset(course, usual_scores[usual_rows], 0 if early else len(earlier))
        rows = inside[max(onset - len(earlier), 0) :]
        rows = rows if len(rows) >= 10 else inside
        subject = self.gauge.name(owner) + (f" ({self._spelled(place)})" if place else "")
        examiner = Examiner(self.gauge, self.scores, self.outputs, self.remarks)
        sides = Side(now, scaled[0], rows), Side(usual, scaled[1], usual_rows)
        finding = examiner.finding(variable, subject, signs, *sides)
        of_rows = ("proportions", "stuck") if self.now.stretch.cut.seconds else ("proportions",)
        if (finding is None or finding.diagnosis in of_rows) and (volume := self._of_volume(owner)):
            return volume
        if finding is None:
            return None

        touched = rows if finding.touched is None else rows[finding.touched]
        first = now.source_of(int((touched if len(touched) else rows)[0]))
        if last and onset < len(earlier) and finding.diagnosis != "wild-values":
            first = last.source_of(int(earlier[onset]))
        strength = or_zero(np.abs(scores[touched] - or_zero(usual_scores).sum() / (count_known(usual_scores) + 1)))
        plainest = np.sort(touched[(-strength).argsort(kind="stable")[:EXAMPLES]])
        if place is not None:
            share = percent(len(inside) / len(now))
            alone = f"Only the rows with {self._spelled(place)} have changed. They are {share} of all rows."
            finding = replace(finding, facts=(alone, *finding.facts))
        elif finding.touched is not None:
            finding = replace(finding, facts=(*self._several_slices(owner, touched), *finding.facts))
        examples = to_numpy(now.cells(ROW))[plainest].tolist()
        return Explanation(owner, finding, place, *start_of(*first), len(touched) / len(now), examples, [], touched)

    @property
    def next_row(self) -> int | None:
        """The number that the next row to come would have."""
        filled = [(window, Cut(start, stop)) for window, start, stop in self.gauge.past.places.tolist() if stop > start]
        found = self.sampler.fetch(*filled[-1]) if filled else None
        return None if found is None else int(to_numpy(found.rows[ROW]).max()) + 1

    @cached_property
    def _current(self) -> ScaledSample:
        return self.sampler.current(self.since)

    def _spelled(self, place: tuple[int, str]) -> str:
        return f"{self.gauge.name(place[0])} = {one_line(place[1])}"

    def _variable(self, owner: int) -> int:
        """Of a text or an image, the variable that moved most; a measure with a name goes before a numbered axis."""
        if not self.gauge.variables[owner].derived:
            return owner
        own = self.scores.take((self.scores.owner == owner) & ~OF_RESIDUALS[self.scores.statistic])
        variables = self.gauge.index.variable[own.series].tolist()
        named = [not self.gauge.variables[one].name[-1].isdigit() for one in variables]
        return variables[int(np.argmax(own.score * (1 + (named & (own.score >= 1)))))] if variables else owner

    def _signs(self, owner: int) -> dict[Statistic, float]:
        """The strongest first."""
        own = self.scores.take(self.scores.owner == owner).strongest_first()
        signs: dict[Statistic, float] = {}
        for statistic, score, error in zip(own.statistic.tolist(), own.score, own.error, strict=True):
            signs.setdefault(statistic, float(np.copysign(score, error)))
        return signs

    def _place(
        self, owner: int, scores: Sequence[tuple[Floats, Floats]], usual: ScaledSample
    ) -> tuple[int, str] | None:
        now, before = (self.gauge.slicers(sample, self.outputs) for sample in (self._current, usual))
        now.pop(owner, None)
        if not now:
            return None
        own = self.scores.take((self.scores.owner == owner) & (self.scores.statistic != S.SHARE)).strongest_first()
        own = own.take(own.statistic != S.CONTRAST)
        shown = [self.gauge.slices.followed[group - 1] for group in own.group[own.score >= 1] if group]
        if (place := find_slice(scores, now, before)) is None:
            if not shown or (own.score[own.group == 0] >= NEAR).any():
                return None
            place = shown[0].variable, shown[0].value
        return None if any(one.variable == place[0] and one.value != place[1] for one in shown) else place

    def _inside(self, sample: ScaledSample, place: tuple[int, str] | None) -> Bools:
        return sample.inside(self.gauge.where(place))

    def _several_slices(self, owner: int, touched: Ints) -> tuple[str, ...]:
        """Where the rows that show a fault are nearly all those of a few values of one column."""
        for variable, column in self.gauge.slicers(self._current, self.outputs).items():
            hit = np.bincount(column.codes[touched], minlength=len(column.names) + 1)[:-1]
            chosen = np.flatnonzero(hit > 0.7 * column.counts)
            if variable != owner and 1 < len(chosen) < len(hit) and hit[chosen].sum() > max(0.95 * len(touched), 20):
                values = in_prose(sorted(one_line(column.names[at]) for at in chosen), 6)
                return (f"It shows only in the rows whose {self.gauge.name(variable)} is one of {values}.",)
        return ()

    def _of_volume(self, variable: int | None) -> Explanation | None:
        found = diagnose_volume(self.gauge, self.now.stretch, self.scores, variable)
        if found is None:
            return None
        plain = self._plain(VOLUME, found[0])
        usual = [int(window) for window in self.gauge.past.places[-USUAL_STRETCHES:, 0]]
        began = self.next_row if plain.began is None else plain.began
        began_time = self.now.stretch.cut.begins or plain.began_time
        return replace(plain, place=found[1], began=began, began_time=began_time, compared_with=sorted(set(usual)))

    def _of_duplicates(self, usual: ScaledSample) -> Explanation:
        finding, place, share, rows = diagnose_repeats(self.gauge, self.now.stretch, self.scores, usual, self.outputs)
        examples = to_numpy(self.now.stretch.rows[ROW])[rows[:EXAMPLES]].tolist()
        return replace(self._plain(DUPLICATES, finding), place=place, share=share, examples=examples)

    def _plain(self, owner: int, finding: Finding) -> Explanation:
        return Explanation(owner, finding, None, *start_of(self.now.stretch.rows), None, [], [], np.empty(0, np.intp))


def start_of(rows: pa.Table, at: int = 0) -> tuple[int | None, str | None]:
    """The number and the time of the first row, or of the one at a position."""
    if not len(rows):
        return None, None
    timed = TIME in rows.schema.names and rows[TIME][at].is_valid
    return rows[ROW][at].as_py(), Clock(rows[TIME].type.tz).text(rows[TIME][at].value) if timed else None
