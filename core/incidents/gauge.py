"""Measuring stretches, one after another, and keeping their statistics."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract.features import Variable
from ..numerics.folds import consecutive_folds
from ..numerics.gaps import or_zero
from ..numerics.sampling import sample_runs
from ..store.part import Part
from ..wording import one_line
from .describing import Groups, describe, describe_residuals
from .learning import learn_variables
from .past import Past
from .samples import Piece, Sample, most_rows, scale_whole
from .scales import Scales
from .sizes import Yardsticks
from .slices import Categories, Slices
from .statistics import OF_RESIDUALS, STATISTICS, TABLE, S, SeriesIndex
from .stretches import Stretch
from .ties import Completed, Ties

SLICE_SERIES = 20_000
"""The slices get about so many series together. The wider the table, the fewer slices are followed."""
FOLDS = 6
MARGINS = 0.6, 0.25
"""In z, beyond the range so far: where rows follow each other, and so pass a record together, and where they do not."""
VOLUME, DUPLICATES = -1, -2
"""In the place of a variable, as the owners of the table's own series."""
_OF_RESIDUALS = OF_RESIDUALS.nonzero()[0]

Draw = Callable[[], np.random.Generator]
"""Makes the random numbers for a sample, which only a large stretch needs."""
Broken = Sequence[tuple[int, Mapping[str, str] | None]]
"""Variables that are not to be trusted, each with the slice in which that is so."""


@dataclass(frozen=True)
class Measurement:
    stretch: Stretch
    sample: Sample
    """The rows that were described."""
    groups: Groups | None
    """None if there were too few."""
    table: Floats
    """(groups, variables + 1, statistics)."""
    vector: Floats
    spreads: Floats
    known: Floats
    """Both are (groups, variables + 1): the standard deviations of z, and the shares of the rows that have a value."""
    completed: Completed
    residuals: Floats
    """(tied variables, rows)."""


class Gauge:
    def __init__(self, variables: tuple[Variable, ...], scales: Scales, ties: Ties, slices: Slices) -> None:
        self.variables, self.scales, self.ties, self.slices = variables, scales, ties, slices
        self.index = SeriesIndex.of(variables, scales, ties.variables, slices.places)
        self.past = Past(len(self.index))
        self.last_hashes: Ints = np.empty(0, np.uint64)
        self.unseen = np.array([np.nan if one.categories is None else len(one.categories) for one in variables])
        firsts = {one.source: at for at, one in reversed(list(enumerate(variables)))}
        self.owner_of = np.array([firsts[one.source] for one in variables])
        """For each variable, the first of its source column. A text or an image has many, and they move together."""
        self.inflation = np.append(scales.inflation, [np.inf, 1])
        """Of each owner: the variables', and then that of `DUPLICATES` and of `VOLUME`."""
        self.yardsticks, self._scales_part = Yardsticks(self.index, scales), scales.save()
        self._margins = (np.where(scales.inflation > 1, *MARGINS) + 1.5 * scales.grain) * np.array([[-1], [1]])
        self._coded = _coded(variables, scales)
        self._place_slices()

    def _place_slices(self) -> None:
        index, followed = self.index, self.slices.followed
        slicers, born = np.full(1 + self.slices.places, VOLUME), np.zeros(1 + self.slices.places, np.intp)
        slicers[1 : 1 + len(followed)] = [one.variable for one in followed]
        born[1 : 1 + len(followed)] = [one.first for one in followed]
        own = np.where(index.statistic == S.DUPLICATES, DUPLICATES, slicers[index.group])
        self.owners: Ints = np.where(index.variable == TABLE, own, self.owner_of[index.variable])
        """The variable that each series is about. A slice's share is about the column that slices."""
        self.born: Ints = born[index.group]
        """The stretch from which each series is its slice's."""

    @classmethod
    def fit(
        cls,
        variables: tuple[Variable, ...],
        outputs: Collection[int],
        unwatched: Collection[int],
        past: Sequence[Stretch],
        rng: np.random.Generator,
        rehearse: Callable[[Self, Measurement, Bools], None],
    ) -> Self:
        """Learn from stretches that count as normal. Each is measured by ties that were fitted without its part.

        `rehearse` is shown each before it joins the past, with the blemishes of all: (variables + 1, stretches),
        where the last line is for the number of rows.
        """
        size = max(int(np.median([len(one.values) for one in past if len(one.values)])), 1)
        scales, ties, start, odd, thin = learn_variables(variables, {*outputs, *unwatched}, past, size, rng)
        sample = Sample.of(past, sample_runs(sum(len(one.rows) for one in past), 100_000, rng))
        columns = _slicers(_coded(variables, scales), sample, outputs)
        gauge = cls(variables, scales, ties, Slices.choose(columns, size, SLICE_SERIES // (8 * len(variables))))

        shares = []
        for stretch, spoiled in zip(past, odd.T, strict=True):
            z = gauge.tied_z(stretch, lambda: rng)
            z[spoiled[ties.variables]] = np.nan
            shares.append(ties.complete(z).moments())
        folds, blemishes = consecutive_folds(len(past), FOLDS), np.vstack([odd, thin])
        for fold in range(folds[-1] + 1):
            others = [moments for moments, own in zip(shares, folds, strict=True) if own != fold or not folds[-1]]
            gauge.ties = Ties(ties.variables, sum(others, start.moments))
            for at in np.flatnonzero(folds == fold).tolist():
                broken = [(one, None) for one in odd[:, at].nonzero()[0].tolist()]
                bounds = gauge.bounds(odd[:, gauge.past.first : at])
                measurement = gauge.measure(past[at], outputs, bounds, broken, (), lambda: rng)
                rehearse(gauge, measurement, blemishes)
                gauge.record(measurement)
        gauge.ties = start
        for moments in shares:
            gauge.ties = gauge.ties.learned(moments)
        return gauge

    def bounds(self, hidden: Bools) -> Floats:
        """The range of z to expect of each variable, by all but the `hidden` (variables, stretches)."""
        bounds, past = np.full((2, len(self.variables)), np.nan), self.past.values
        lowest, highest = self.index.find(S.LOWEST), self.index.find(S.HIGHEST)
        variables = self.index.variable[lowest]
        shown = ~hidden[variables].T
        bounds[0, variables] = np.fmin.reduce(past.take(lowest, axis=1), initial=np.nan, where=shown)
        bounds[1, variables] = np.fmax.reduce(past.take(highest, axis=1), initial=np.nan, where=shown)
        return bounds + self._margins

    def name(self, variable: int) -> str:
        """Its column, as sentences spell it."""
        return one_line(self.variables[variable].source)

    def where(self, place: tuple[int, str] | None) -> dict[str, str] | None:
        return place and {self.variables[place[0]].source: place[1]}

    def among(self, owners: Iterable[int]) -> Bools:
        """A set of owners as a table, to be indexed by an array of them."""
        table = np.zeros(len(self.variables) + 2, bool)
        table.put(list(owners), True)
        return table

    def without_copies(self, stretch: Stretch) -> Ints:
        """The rows to describe. A lump of equal rows, such as a group's bookings, is one event and counts once."""
        if stretch.copies.exist:
            rows = np.sort(self.past.places[:, 2] - self.past.places[:, 1])
            usual = int(rows[(len(rows) - 1) // 2] + rows[len(rows) // 2]) // 2 if len(rows) else 1
            if self.scales.tells_rows_apart(usual):
                return stretch.copies.firsts
        return np.arange(len(stretch.values))

    def _thinned(self, piece: Piece, draw: Draw) -> Piece:
        """A sample of many rows, with the lowest and the highest value of each number."""
        if len(piece.kept) <= (most := most_rows(len(self.variables))):
            return piece
        chosen = np.zeros(len(piece.kept), bool)
        chosen[sample_runs(len(chosen), most, draw())] = True
        for at in self.scales.numeric.nonzero()[0].tolist():
            values = piece.values(slice(at, at + 1))[0]
            if np.isnan(values[lowest := values.argmin()]):
                values = np.where(np.isnan(values), self.scales.origin[at], values)
                lowest = values.argmin()
            chosen[[lowest, values.argmax()]] = True
        return Piece(piece.stretch, piece.kept[chosen])

    def tied_z(self, stretch: Stretch, draw: Draw) -> Floats:
        """(tied variables, rows), of a sample if the stretch is large."""
        if not len(stretch.values):
            return np.empty((len(self.ties.variables), 0), np.float32)
        piece = self._thinned(Piece(stretch, np.arange(len(stretch.values))), draw)
        return piece.z(self.scales, self.ties.variables)

    def completed(self, sample: Sample, z: Floats, broken: Broken) -> Completed:
        """`z` is of the sample's tied variables."""
        if not broken:
            return self.ties.complete(z)
        spoiled = np.zeros(z.shape, bool)
        for variable, where in broken:
            if variable in self.ties.positions:
                spoiled[self.ties.positions[variable]] |= sample.inside(where)
        return self.ties.complete(z, spoiled)

    def slicers(self, sample: Sample, outputs: Collection[int]) -> dict[int, Categories]:
        return _slicers(self._coded, sample, outputs)

    def measure(
        self,
        stretch: Stretch,
        outputs: Collection[int],
        bounds: Floats,
        broken: Broken,
        needed: Collection[int],
        draw: Draw,
    ) -> Measurement:
        """The `needed` places of slices are not given to new categories."""
        table = np.full((1 + self.slices.places, len(self.variables) + 1, len(STATISTICS)), np.nan)
        sample, groups, z = Sample([]), None, np.empty((len(self.variables), 0), np.float32)
        if len(stretch.values) > 1:
            sample = Sample([self._thinned(Piece(stretch, self.without_copies(stretch)), draw)])
            columns = self.slicers(sample, outputs)
            if columns and self.slices.adopt(columns, self.past.next, needed):
                self._place_slices()
            groups = Groups(self.slices.members(columns, len(sample), self.past.next))
            z = self._describe(table, sample, groups, bounds)
            table[0, TABLE, S.DUPLICATES] = stretch.copies.share(self.last_hashes)
        if stretch.cut.seconds is not None:
            table[0, TABLE, S.RATE] = np.log((len(stretch.rows) + 0.5) / stretch.cut.seconds)
        return self._with_residuals(stretch, sample, groups, table, z[self.ties.variables], broken)

    def measure_again(self, now: Measurement, broken: Broken) -> Measurement:
        """The same rows, now that other variables are known to be broken."""
        return self._with_residuals(now.stretch, now.sample, now.groups, now.table.copy(), now.completed.z, broken)

    def _describe(self, table: Floats, sample: Sample, groups: Groups, bounds: Floats) -> Floats:
        """Fill in what does not depend on the ties. Returns z."""
        scale_whole(sample.pieces[0].stretch, self.scales)
        used, z = len(groups), sample.z(self.scales, slice(None))
        table[:used, :-1] = describe(sample.values(), z, groups, bounds, self.unseen, self.scales.grain)
        table[:, TABLE, S.ROWS] = 0
        table[:used, TABLE, S.ROWS], table[:used, TABLE, S.SHARE] = groups.sizes.T, groups.sizes.T / len(sample)
        return z

    def _with_residuals(
        self, stretch: Stretch, sample: Sample, groups: Groups | None, table: Floats, z: Floats, broken: Broken
    ) -> Measurement:
        completed = self.completed(sample, z, () if groups is None else broken)
        residuals = completed.residuals()
        if groups is not None:
            used, tied = len(groups), self.ties.variables
            table[:used, tied[:, None], _OF_RESIDUALS] = describe_residuals(residuals, groups)
            if used > 1:
                table[np.arange(1, used), [one.variable for one in self.slices.followed]] = np.nan
        vector, spreads = self.index.vector(table), np.exp(table[..., S.SPREAD])
        known = 1 - or_zero(table[..., S.MISSING])
        return Measurement(stretch, sample, groups, table, vector, spreads, known, completed, residuals)

    def record(self, measurement: Measurement) -> None:
        stretch = measurement.stretch
        self.past.append(measurement.vector, (stretch.window, stretch.cut.start, stretch.cut.stop))
        self.last_hashes = stretch.copies.sketch

    def save(self) -> dict[str, Part]:
        recent = Part({"hashes": self.last_hashes}, {"slices": self.slices.to_json()})
        return {"scales": self._scales_part, "ties": self.ties.save(), "recent": recent, **self.past.save()}

    @classmethod
    def load(cls, variables: tuple[Variable, ...], parts: Mapping[str, Part]) -> Self:
        slices: Any = parts["recent"].meta["slices"]
        gauge = cls(variables, Scales.load(parts["scales"]), Ties.load(parts["ties"]), Slices.from_json(*slices))
        gauge.past, gauge.last_hashes = Past.load(parts, len(gauge.index)), parts["recent"].arrays["hashes"]
        return gauge


def _coded(variables: Sequence[Variable], scales: Scales) -> dict[int, Variable]:
    return {at: variables[at] for at in scales.coded.nonzero()[0].tolist() if not variables[at].context}


def _slicers(coded: Mapping[int, Variable], sample: Sample, outputs: Collection[int]) -> dict[int, Categories]:
    """A model's predictions slice nothing: they follow from the inputs, and are no place where a fault can lie."""
    return {at: sample.categories_of(at, variable) for at, variable in coded.items() if at not in outputs}
