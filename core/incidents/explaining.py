"""From surprising statistics back to rows: what happened to one column, in which slice, and from which row on."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..numerics.sampling import evenly_spaced
from ..sources.buffers import to_numpy
from ..sources.schema import ROW, TIME
from ..store.incident import in_slice
from ..windows.span import Clock
from ..wording import in_prose, number, one_line, percent
from .diagnosis import diagnose
from .duplicates import duplicate_rows, row_hashes
from .gauge import DUPLICATES, VOLUME, Gauge, Measurement
from .placing import find_onset, find_slice
from .slices import Categories
from .spells import Spell
from .statistics import OF_RESIDUALS, S, Scaled, Statistic, commonest, row_scores, share_of
from .surprise import NEAR, Scores
from .symptoms import BROKEN_SHARE, Finding, Symptoms
from .volume import diagnose_volume

Fetch = Callable[[int, int, int], tuple[pa.Table, Floats] | None]
"""The rows and the values of a window, from one position to another; None if they are no longer at hand."""

CANDIDATES, USUAL_STRETCHES = 21, 7
"""The usual rows are those of the recent normal stretches whose level is nearest to the expected one."""
MOST_CELLS, FEWEST_ROWS = 1_000_000, 1_000
EXAMPLES = 5
MOST_PARTNERS = 8
"""So many other columns that moved are tried as the other half of a swap."""
_ROW_SCORE = {S.CONTRAST: S.LEVEL, S.LOW: S.LEVEL, S.HIGH: S.LEVEL, S.JOLT: S.MISFIT}
_ROW_SCORE |= {S.LOWEST: S.OUTSIDE, S.HIGHEST: S.OUTSIDE, S.SHARE: S.REPEATED, S.JUMP: S.ROUGHNESS}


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


@dataclass(frozen=True)
class _Sample:
    rows: pa.Table
    scaled: Scaled


class _RowScores(NamedTuple):
    """What scores any sample's rows, and its (scores, rows) for the present and the usual ones."""

    scorer: Callable[[_Sample], Floats]
    now: Floats
    usual: Floats


@dataclass
class Explainer:
    """Of one stretch, before it joins the past."""

    gauge: Gauge
    now: Measurement
    scores: Scores
    spells: Sequence[Spell]
    outputs: Collection[int]
    bounds: Floats
    fetch: Fetch
    remarks: Mapping[str, str]
    broken: Sequence[tuple[int, Mapping[str, str] | None]]
    """The variables that open incidents have broken, each with its slice."""
    since: int | None = None
    """The first stretch of an incident, if its rows so far are to be looked at together."""

    def __post_init__(self) -> None:
        self._samples: dict[tuple[int, ...], _Sample | None] = {}

    def explain(self, owner: int, before: int | None = None, early: bool = False) -> Explanation | None:
        """None if the rows show nothing. The usual ones come from `before` that stretch.

        The change is `early` if the last stretch already hinted at it.
        """
        if owner == VOLUME:
            return self._of_volume(None)
        chosen = self._usual_stretches(owner, before, early)
        if (usual := self._sample(chosen)) is None:
            name = self._name(owner) if owner >= 0 else "the share of repeated rows"
            return self._plain(owner, Finding("shift", f"{name} is not as it was"))
        windows = sorted({int(self.gauge.past.places[number - self.gauge.past.first, 0]) for number in chosen})
        if owner == DUPLICATES:
            return replace(self._of_duplicates(usual), compared_with=windows)

        scorer = self._scorer(self._variable(owner), self._signs(owner), usual)
        scores = _RowScores(scorer, scorer(self._current), scorer(usual))
        place = self._place(owner, list(zip(scores.now, scores.usual, strict=True)), usual)
        found = self._explain_in(owner, place, usual, scores, chosen, early)
        if found is not None and found.place is not None and self._holds_outside(found):
            found = self._explain_in(owner, None, usual, scores, chosen, early) or found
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
        outside = self._current.rows.filter(~self._inside(self._current, found.place))
        return bool(in_slice(outside, {self.gauge.variables[found.owner].source: found.finding.value}).mean() > 0.9)

    def _explain_in(
        self,
        owner: int,
        place: tuple[int, str] | None,
        usual: _Sample,
        scored: _RowScores,
        chosen: tuple[int, ...],
        early: bool,
    ) -> Explanation | None:
        now, signs, variable = self._current, self._signs(owner), self._variable(owner)
        scorer, scores, usual_scores = scored
        inside, usual_inside = self._inside(now, place), self._inside(usual, place)
        usual_inside = usual_inside if usual_inside.sum() >= 10 else np.ones_like(usual_inside)

        previous = (self.gauge.past.next if self.since is None else self.since) - 1
        last = self._sample((previous,)) if previous not in chosen else None
        earlier = np.flatnonzero(self._inside(last, place)) if last else np.empty(0, np.intp)
        course = np.concatenate([scorer(last)[0][earlier] if last else [], scores[0][inside]])
        onset = find_onset(course, usual_scores[0][usual_inside], 0 if early else len(earlier))
        rows = np.flatnonzero(inside)[max(onset - len(earlier), 0) :]
        rows = rows if len(rows) >= 10 else np.flatnonzero(inside)
        finding = self._diagnose(variable, place, signs, rows, usual, usual_inside)
        of_rows = ("proportions", "stuck") if self.now.stretch.cut.seconds else ("proportions",)
        if (finding is None or finding.diagnosis in of_rows) and (volume := self._of_volume(owner)):
            return volume
        if finding is None:
            return None

        touched = rows if finding.touched is None else rows[finding.touched]
        first = now.rows.slice(int((touched if len(touched) else rows)[0]))
        if last and onset < len(earlier) and finding.diagnosis != "wild-values":
            first = last.rows.slice(int(earlier[onset]))
        strength = np.nan_to_num(np.abs(scores[0] - np.nanmean(np.append(usual_scores[0], 0))))
        plainest = np.sort(touched[np.argsort(-strength[touched], kind="stable")[:EXAMPLES]])
        numbers = to_numpy(now.rows[ROW])
        if place is not None:
            finding = replace(finding, facts=(self._elsewhere(place, inside), *finding.facts))
        elif finding.touched is not None:
            finding = replace(finding, facts=(*self._several_slices(owner, touched), *finding.facts))
        share = len(touched) / len(now.rows)
        return Explanation(owner, finding, place, *start_of(first), share, numbers[plainest].tolist(), [], touched)

    def where(self, place: tuple[int, str] | None) -> dict[str, str] | None:
        return place and {self.gauge.variables[place[0]].source: place[1]}

    @property
    def next_row(self) -> int | None:
        """The number that the next row to come would have."""
        filled = [place for place in self.gauge.past.places.tolist() if place[2] > place[1]]
        found = self.fetch(*filled[-1]) if filled else None
        return found and int(to_numpy(found[0][ROW]).max()) + 1

    @cached_property
    def _current(self) -> _Sample:
        stretch = self.now.stretch
        now = _Sample(stretch.rows.take(self.now.kept), self.now.scaled)
        earlier = None if self.since is None else self._sample(tuple(range(self.since, self.gauge.past.next)))
        if earlier is None:
            return now
        values = np.concatenate([earlier.scaled.values.T, now.scaled.values.T])
        return self._scaled(pa.concat_tables([earlier.rows, now.rows]), values)

    def _name(self, variable: int) -> str:
        return one_line(self.gauge.variables[variable].source)

    def _variable(self, owner: int) -> int:
        """Of a text or an image, the variable that moved most; a measure with a name goes before a numbered axis."""
        if not self.gauge.variables[owner].derived:
            return owner
        own = self.scores.take((self.scores.owner == owner) & ~np.isin(self.scores.statistic, OF_RESIDUALS))
        variables = self.gauge.index.variable[own.series].tolist()
        named = [not self.gauge.variables[one].name[-1].isdigit() for one in variables]
        return variables[int(np.argmax(own.score * (1 + (named & (own.score >= 1)))))] if variables else owner

    def _signs(self, owner: int) -> dict[Statistic, float]:
        """The strongest first."""
        own = self.scores.take(self.scores.owner == owner).strongest_first()
        signs: dict[Statistic, float] = {}
        for statistic, score, error in zip(own.statistic.tolist(), own.score, own.error, strict=True):
            signs.setdefault(Statistic(statistic), float(np.copysign(score, error)))
        return signs

    def _usual_stretches(self, owner: int, before: int | None, early: bool) -> tuple[int, ...]:
        past = self.gauge.past
        numbers = np.arange(past.first, past.next if before is None else before)
        normal = past.places[: len(numbers), 2] - past.places[: len(numbers), 1] > 1
        for spell in self.spells:
            if owner in (*spell.owners, *spell.leaning) and spell.stop is not None and spell.owners:
                normal &= (numbers < spell.first) | (numbers >= spell.stop)
            elif owner in spell.owners and (during := normal & (numbers >= spell.first)).any():
                normal = during
        numbers = numbers[normal][-CANDIDATES:]
        if before is None and len(numbers) > 1 + (not early):
            numbers = numbers[numbers != past.next - 1]
        level = self.scores.take((self.scores.owner == owner) & (self.scores.statistic == S.LEVEL))
        distance = -numbers.astype(float)
        if len(level) and level.group[0] == 0 and not np.isnan(level.expected[0]):
            distance = np.abs(past.values[numbers - past.first, level.series[0]] - level.expected[0])
        return tuple(np.sort(numbers[np.argsort(distance, kind="stable")[:USUAL_STRETCHES]]).tolist())

    def _sample(self, stretches: tuple[int, ...]) -> _Sample | None:
        if stretches not in self._samples:
            past, most = self.gauge.past, max(MOST_CELLS // len(self.gauge.variables), FEWEST_ROWS)
            pieces = []
            for rows, values in filter(None, (self.fetch(*past.places[at - past.first].tolist()) for at in stretches)):
                kept = self.gauge.without_copies(row_hashes(values))
                kept = kept[evenly_spaced(len(kept), most // len(stretches))]
                pieces += [(rows.take(kept), values[kept])] if len(kept) else []
            self._samples[stretches] = None
            if pieces:
                rows, values = zip(*pieces, strict=True)
                self._samples[stretches] = self._scaled(pa.concat_tables(rows), np.concatenate(values))
        return self._samples[stretches]

    def _scaled(self, rows: pa.Table, values: Floats) -> _Sample:
        broken = [(variable, in_slice(rows, where)) for variable, where in self.broken]
        return _Sample(rows, self.gauge.scaled(values, broken)[0])

    def _scorer(self, owner: int, signs: Mapping[Statistic, float], usual: _Sample) -> Callable[[_Sample], Floats]:
        """What gives (scores, rows) for the statistics that were surprising, the strongest first."""
        one = np.array([owner])
        strongest = max(map(abs, signs.values()), default=0)
        wanted = [_ROW_SCORE.get(name, name) for name, score in signs.items() if abs(score) >= min(1, strongest)]
        numeric = bool(self.gauge.scales.numeric[owner])
        wanted = list(dict.fromkeys([*wanted, *([S.LEVEL] if numeric else [])]))
        z, before = self._current.scaled.z[owner], usual.scaled.z[owner]
        values = commonest(np.sort(z)[None])[:, 0]
        risen = max(values, key=lambda value: np.mean(z == value) - np.mean(before == value))
        middle = np.median(np.nan_to_num(before))

        def score(sample: _Sample) -> Floats:
            rows = sample.scaled.take(one)
            found = row_scores(rows, self.bounds[:, one], self.gauge.unseen[one])
            found[S.SPREAD], found[S.REPEATED] = np.abs(rows.z - middle), (rows.z == risen) + 0 * rows.z
            found[S.ROUGHNESS] = np.abs(np.diff(rows.z, prepend=np.nan))
            return np.array([found[name][0] for name in wanted or [S.MISSING]], np.float64)

        return score

    def _place(self, owner: int, scores: Sequence[tuple[Floats, Floats]], usual: _Sample) -> tuple[int, str] | None:
        now, before = (self.gauge.slicers(sample.rows, self.outputs) for sample in (self._current, usual))
        now.pop(owner, None)
        own = self.scores.take((self.scores.owner == owner) & (self.scores.statistic != S.SHARE)).strongest_first()
        own = own.take(own.statistic != S.CONTRAST)
        shown = [self.gauge.slices.followed[group - 1] for group in own.group[own.score >= 1] if group]
        if (place := find_slice(scores, now, before)) is None:
            if not shown or (own.score[own.group == 0] >= NEAR).any():
                return None
            place = shown[0].variable, shown[0].value
        return None if any(one.variable == place[0] and one.value != place[1] for one in shown) else place

    def _inside(self, sample: _Sample, place: tuple[int, str] | None) -> Bools:
        return in_slice(sample.rows, self.where(place))

    def _several_slices(self, owner: int, touched: Ints) -> tuple[str, ...]:
        """Where the rows that show a fault are nearly all those of a few values of one column."""
        for variable, column in self.gauge.slicers(self._current.rows, self.outputs).items():
            hit = np.bincount(column.codes[touched], minlength=len(column.names) + 1)[:-1]
            chosen = np.flatnonzero(hit > 0.7 * column.counts)
            if variable != owner and 1 < len(chosen) < len(hit) and hit[chosen].sum() > max(0.95 * len(touched), 20):
                values = in_prose(sorted(one_line(column.names[at]) for at in chosen), 6)
                return (f"It shows only in the rows whose {self._name(variable)} is one of {values}.",)
        return ()

    def _elsewhere(self, place: tuple[int, str], inside: Bools) -> str:
        rows = f"the rows with {self._name(place[0])} = {one_line(place[1])}"
        return f"Only {rows} have changed. They are {percent(float(inside.mean()))} of all rows."

    def _diagnose(
        self,
        owner: int,
        place: tuple[int, str] | None,
        signs: Mapping[Statistic, float],
        rows: Ints,
        usual: _Sample,
        usual_rows: Bools,
    ) -> Finding | None:
        gauge, now, one = self.gauge, self._current, np.array([owner])
        variable = gauge.variables[owner]
        subject = self._name(owner) + (f" ({self._name(place[0])} = {one_line(place[1])})" if place else "")
        current, before = now.scaled.take(one, rows), usual.scaled.take(one, usual_rows)
        if variable.derived and signs.get(S.MISSING, 0) < 1:
            return self._of_content(owner, subject, current, before)
        implied = None
        if not (np.isnan(current.residuals).all() or np.isnan(before.residuals).all()):
            implied = gauge.scales.invert(owner, current.z[0] - current.residuals[0] + np.nanmedian(before.residuals))
        moved = self.scores.take((self.scores.score >= NEAR) & (self.scores.owner >= 0)).strongest_first().owner
        others = [at for at in dict.fromkeys(moved.tolist()) if at != owner and not gauge.variables[at].derived]
        numbers = {
            at: (self._name(at), now.scaled.values[at, rows], usual.scaled.values[at, usual_rows])
            for at in [at for at in others if gauge.scales.numeric[at]][:MOST_PARTNERS]
        }
        categories = {
            at: (self._name(at), self._categories(now, at), self._categories(usual, at))
            for at in [at for at in others if not gauge.scales.numeric[at]][:MOST_PARTNERS]
        }
        return diagnose(
            Symptoms(
                subject,
                current,
                before,
                now.rows[variable.source].take(rows),
                usual.rows[variable.source].filter(usual_rows),
                signs,
                bool(gauge.scales.numeric[owner]),
                bool(gauge.scales.coded[owner]),
                list(dict.fromkeys(map(self._name, gauge.ties.related(owner, partial=True)))),
                implied,
                numbers,
                categories,
                owner in self.outputs,
            )
        )

    def _categories(self, sample: _Sample, variable: int) -> set[str]:
        return set(Categories.of(sample.rows[self.gauge.variables[variable].source]).names)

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

    def _of_volume(self, variable: int | None) -> Explanation | None:
        found = diagnose_volume(self.gauge, self.now.stretch, self.scores, variable)
        if found is None:
            return None
        plain = self._plain(VOLUME, found[0])
        usual = [int(window) for window in self.gauge.past.places[-USUAL_STRETCHES:, 0]]
        began = self.next_row if plain.began is None else plain.began
        began_time = self.now.stretch.cut.begins or plain.began_time
        return replace(plain, place=found[1], began=began, began_time=began_time, compared_with=sorted(set(usual)))

    def _of_duplicates(self, usual: _Sample) -> Explanation:
        stretch, nothing = self.now.stretch, self.now.hashes[:0]
        repeats, share = duplicate_rows(self.now.hashes, self.gauge.last_hashes)
        expected = float(share_of(self.scores.expected[self.scores.statistic == S.DUPLICATES][0]))
        copies, own_share = duplicate_rows(self.now.hashes, nothing)
        place, origin = None, "those that came just before"
        if 2 * own_share > share:
            slicers = (self.gauge.slicers(rows, self.outputs) for rows in (stretch.rows, usual.rows))
            place, origin = find_slice([(copies.astype(float), np.full(len(usual.rows), expected))], *slicers), "others"
        rows = "the rows" + (f" with {self._name(place[0])} = {one_line(place[1])}" if place else "")
        inside = in_slice(stretch.rows, self.where(place))
        shown = float(copies[inside].mean()) if place else share
        claim = f"{percent(shown)} of {rows} are copies of {origin} (usually {percent(round(expected, 3))})"
        examples = to_numpy(stretch.rows[ROW])[np.flatnonzero(repeats)[:EXAMPLES]].tolist()
        finding = Finding("duplicates", claim, broken=shown - expected >= BROKEN_SHARE)
        hashes, counts = np.unique(self.now.hashes, return_counts=True)
        if counts.max() > 0.6 * copies.sum() >= 3:
            frozen = self.now.hashes == hashes[counts.argmax()]
            finding = self._of_frozen(frozen, f"{percent(frozen.sum() / inside.sum())} of {rows}", place)
        return replace(self._plain(DUPLICATES, finding), place=place, share=share, examples=examples)

    def _of_frozen(self, frozen: Bools, subject: str, place: tuple[int, str] | None) -> Finding:
        """One row that comes again and again: a dead sensor, or a placeholder for a failed lookup."""
        gauge, row = self.gauge, self.now.stretch.rows.slice(int(frozen.argmax()), 1)
        varied = [one for at, one in enumerate(gauge.variables) if not one.context and at != (place or [None])[0]]
        columns = tuple(dict.fromkeys(one.source for one in varied))
        cells = [f"{one_line(name)} = {one_line(str(row[name][0]), 30)}" for name in columns[:EXAMPLES]]
        claim = f"{subject} are one and the same row, as if their source had frozen"
        is_broken = place is not None or frozen.mean() >= BROKEN_SHARE
        return Finding("stuck", claim, (f"It has {in_prose(cells, EXAMPLES)}.",), is_broken, columns=columns)

    def _plain(self, owner: int, finding: Finding) -> Explanation:
        return Explanation(owner, finding, None, *start_of(self.now.stretch.rows), None, [], [], np.empty(0, np.intp))


def start_of(rows: pa.Table) -> tuple[int | None, str | None]:
    """The first row's number and time."""
    if not len(rows):
        return None, None
    timed = TIME in rows.column_names and rows[TIME][0].is_valid
    return rows[ROW][0].as_py(), Clock(rows[TIME].type.tz).text(rows[TIME][0].value) if timed else None
