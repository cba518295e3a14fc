"""The reasons for an alarm: for each column the plainest difference that a reader can see, and its likely cause."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Ints
from ..numerics.quantiles import quantiles
from ..wording import against, in_prose, listed, number, percent, plural
from .blame import Blame
from .detector import Detector, TestResults
from .row_statistics import Test
from .sentences import VISIBLE_SHARE, VariableChange

FACTORS = (1.5, 8)
"""The factor from which a column is said to be multiplied: if it drifted alone, and if among others."""
UNIT_FACTORS = np.array([1.609, 2.205, 2.54, 3.281, 3.6, 3.785])
"""Miles, pounds, inches, feet, km/h and gallons. Any other small factor is as likely to be growth or a season."""
NEAR_UNIT = 0.04
MARKS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
LEAST_MOVE = 0.25
"""A cause is guessed only if the quantiles moved by this part of their range. Almost any cause fits a smaller move."""
SWAP_MISFIT, UNIT_MISFIT = 0.25, 0.15
"""The part of that move which a swap, or a factor, may leave unexplained. More finds more causes, and wrong ones."""
LEAST_SQUARE = 1e-200
"""Quantiles with a smaller sum of squares are as good as 0, of which nothing is a multiple."""
MOST_TOLD = 4
"""So many columns get sentences among a window's reasons."""
MOST_NAMED = 3
LONGEST_NAME = 40


@dataclass(frozen=True)
class Reasons:
    detector: Detector
    results: TestResults
    blame: Blame
    cells: pa.Table | None = None
    """The tested rows, as the source has them."""

    def of_variable(self, index: int) -> list[str]:
        """The plainest finding that shows, and its likely cause or how the variable stands to the other columns."""
        change, test_of, leads = self._change(index), self.results.test_of, self.blame.leads[index]
        if change.variable.derived and test_of(leads[0]) != Test.MISSING:
            return self._content(change)
        if index in self.blame.grown and (grown := change.grown()):
            return [grown]
        new = self._new_categories(change)
        named = listed(new, MOST_NAMED, LONGEST_NAME)
        if new and test_of(leads[0]) == Test.UNSEEN:
            some, share = "categories" if len(new) > 1 else "a category", percent(self.results.observed[leads[0]])
            return [f"{change.name} has {some} that the reference lacks in {share} of the rows: {named}."]
        told = ((test_of(lead), sentence) for lead in leads if (sentence := self._sentence(change, lead)))
        test, first = next(told, None) or (None, change.overall() or self._slight(change))
        more = [f"New in {change.name}: {named}."] if new else []
        if test in (Test.MEAN, Test.SPREAD, Test.RANGE, Test.SHAPE):
            more = self._likely_cause(change)
        if not more and test == Test.MEAN and change.closest is not None:
            more = [
                sentence for lead in leads if test_of(lead) == Test.RESIDUAL and (sentence := change.sentence(lead))
            ]
        return [first, *more] if first else more

    def of_window(self, sentences: dict[str, list[str]], drifted: int, doubt: str | None) -> list[str]:
        """A window's reasons, from the sentences of its columns, the number that `drifted`, and any doubt about it."""
        if not drifted:
            return []
        told = [own for own in sentences.values() if own][:MOST_TOLD]
        reasons = list(dict.fromkeys(sentence for own in told for sentence in own))
        if self.blame.joint and len({variable.source for variable in self.detector.variables}) > 1:
            reasons.insert(0, "The columns differ from the reference when taken together, though none does on its own.")
        if not told:
            reasons.append(f"The change is slight, and clearest in {in_prose(list(sentences))}.")
        elif (more := drifted - len(told)) > 0:
            reasons.append(f"{more} more {plural(more, 'column')} drifted.")
        return [*reasons, *filter(None, (self._of_rows(), doubt))]

    def _sentence(self, change: VariableChange, finding: int) -> str | None:
        """A pair is told in one way, whichever is asked: of an output, a number, or the one more to blame."""
        if self.results.test_of(finding) != Test.CORRELATION:
            return change.sentence(finding)
        detector, order = self.detector, self.blame.order.tolist()
        pair = int(detector.statistics.variable[finding]), int(detector.statistics.partner[finding])
        subject, other = sorted(
            pair, key=lambda at: (at < detector.inputs, detector.model.categorical[at], order.index(at))
        )
        if detector.variables[subject].derived:
            subject, other = other, subject
        return self._change(subject).beside(self._change(other))

    def _slight(self, change: VariableChange) -> str | None:
        """The two means, where that is all there is to tell: a large window shows small shifts."""
        if self.results.test_of(self.blame.leads[change.index][0]) != Test.MEAN or not len(change.now):
            return None
        return f"{change.name} averages {against(change.now.mean(), change.before.mean())}."

    def _of_rows(self) -> str | None:
        """The rows that are new or have become common, if they are many."""
        results, grown = self.results, self.results.grown_regimes
        if self.blame.kind == "uncovered":
            share, lead = float(results.uncovered.mean()), next(iter(self.blame.leads.values()))[0]
            if share >= VISIBLE_SHARE and results.test_of(lead) not in (Test.UNSEEN, Test.RANGE, Test.WILD):
                place = self._whereabouts(np.flatnonzero(results.uncovered))
                around = f" They lie around {place}." if place and share < 0.5 else ""
                return f"{percent(share)} of the rows are unlike almost all of the reference's.{around}"
        elif self.blame.kind == "proportions" and len(grown) and not self.blame.grown:
            before, now = results.expected[grown].sum(), results.observed[grown].sum()
            members = results.rows.reading.membership[results.mark[grown].astype(np.intp)].sum(axis=0)
            if now - before >= VISIBLE_SHARE and (place := self._whereabouts(np.flatnonzero(members > 0.5))):
                return f"Rows around {place} make up {percent(now)}, against {percent(before)} in the reference."
        return None

    def _change(self, index: int) -> VariableChange:
        return VariableChange(self.detector, self.results, index)

    def _new_categories(self, change: VariableChange) -> list[str]:
        """The window's categories that the reference now in force lacks, the commonest first."""
        variable = change.variable
        if self.cells is None or variable.categories is None or variable.source not in self.cells.column_names:
            return []
        codes = np.unique(change.before).astype(int)
        known = {variable.categories[code] for code in codes[codes < len(variable.categories)]}
        counts = pc.value_counts(self.cells[variable.source].cast(pa.string()).drop_null()).to_pylist()
        ranked = [entry["values"] for entry in sorted(counts, key=lambda entry: (-entry["counts"], entry["values"]))]
        if change.before.max(initial=-1) >= len(variable.categories):  # it has taken in newer ones, not known by name
            known |= set(ranked).difference(variable.categories)
        return [category for category in ranked if category not in known]

    def _whereabouts(self, rows: Ints) -> str:
        """Where some rows lie, in the most blamed numeric columns, if they are spread no wider than the reference."""
        places = []
        for index in list(self.blame.leads)[:MOST_NAMED]:
            change, values = self._change(index), self.results.rows.values[index, rows]
            values = values[~np.isnan(values)]
            if change.variable.categories is None and not change.variable.derived and len(values) > 2:
                now, before = _marks(values), _marks(change.before)
                if now[-1] - now[0] < before[-1] - before[0]:
                    places.append(f"{change.variable.name} = {number(now[2], before[-1] - before[0])}")
        return in_prose(places) if len(places) > 1 else ""

    def _content(self, change: VariableChange) -> list[str]:
        """For a text, image or embedding. Its numbered axes have no unit, but measures such as brightness do."""
        source, results = change.variable.source, self.results
        sentences = [f"The content of {source} differs from the reference's, most of all in its {_aspect(change)}."]
        for index, (first, *_) in self.blame.leads.items():
            variable = self.detector.variables[index]
            is_measure = not any(map(str.isdigit, variable.name.removeprefix(source)))
            if variable.source == source and is_measure and results.test_of(first) == Test.MEAN:
                measure = self._change(index)
                if words := measure.level():
                    sentences.append(f"The measure '{_aspect(measure)}' {words}.")
        return sentences[:MOST_NAMED]

    def _likely_cause(self, change: VariableChange) -> list[str]:
        """A swap of columns or a change of unit, if one of them would give just these quantiles."""
        now, before = _marks(change.now), _marks(change.before)
        moved, width = np.abs(now - before).mean(), now[-1] - now[0]
        if not moved > LEAST_MOVE * min(width, before[-1] - before[0]) > 0:
            return []
        for other in map(self._change, list(self.blame.leads)[: MOST_NAMED + 1]):
            if other.index != change.index and other.variable.categories is None:
                misfits = np.abs([now - _marks(other.before), _marks(other.now) - before]).mean(axis=1)
                if misfits.max() < SWAP_MISFIT * moved:
                    first, second = sorted([change.variable.name, other.variable.name])
                    return [f"{first} and {second} look swapped."]
        factor = float(now @ before / (before @ before)) if before @ before > LEAST_SQUARE else 0.0
        multiplied = np.abs(now - factor * before).mean() < UNIT_MISFIT * min(width, moved)
        size = max(abs(factor), 1 / abs(factor)) if factor else 0.0
        if not multiplied or size < FACTORS[len(self.blame.leads) > 1]:
            return []
        is_unit = size >= FACTORS[1] or np.abs(size / UNIT_FACTORS - 1).min() < NEAR_UNIT
        is_part = 0 < factor < 1 / FACTORS[1]
        rounded = number(float(f"{size if is_part else factor:.2g}"))
        words = f"1/{rounded} of" if is_part else f"{rounded} times"
        return [f"{change.name} is about {words} what it was{', as after a change of unit' if is_unit else ''}."]


def _aspect(change: VariableChange) -> str:
    return change.variable.name.removeprefix(f"{change.variable.source}: ")


def _marks(values: Floats) -> Floats:
    return quantiles(np.sort(values), MARKS)
