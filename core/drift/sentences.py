"""One variable's findings as sentences in the data's units.

A test may be sure of a difference that its figures do not show. Each method gives None where a reader could see none.
"""

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.blocks import runs
from ..numerics.quantiles import interpolated
from ..wording import against, counted, number, percent, share_against, shown
from .blame import SUSPECT_Z, grown_value
from .detector import Detector, TestResults
from .model import Rows
from .row_statistics import Test

VISIBLE_SHIFT = 0.2
"""Of a mean, in standard deviations. The ends of a range must move by this part of its width."""
VISIBLE_RATIO = 1.4
"""Of two sizes, such as steps, or of two small shares."""
VISIBLE_SHARE = 0.1
VISIBLE_CORRELATION = 0.15
CLOSE_TIE = 0.2
"""The partial correlation from which another column is named as the one that says most about this one."""
FEWEST_IN_GROUP = 5
MOST_GROUPS = 12


class VariableChange:
    """A variable in a window, with its known values `now` and `before`."""

    def __init__(self, detector: Detector, results: TestResults, index: int) -> None:
        self.detector, self.results, self.index = detector, results, index
        self.variable = detector.variables[index]
        self.name = self.variable.name
        self.sides = results.rows.values[index], detector.reference.values[index]
        """All rows of the window and of the reference, in their order."""
        now, before = self.sides[0], detector.ordered[index]
        self.now, self.before = now[~np.isnan(now)], before[: before.searchsorted(np.nan)]

    @property
    def closest(self) -> int | None:
        """The input that says most about this one, if any says much."""
        model = self.detector.model
        ties = model.partial_correlations[model.modelled == self.index].ravel()
        return int(model.modelled[ties.argmax()]) if ties.max(initial=0) > CLOSE_TIE else None

    @property
    def _step(self) -> float:
        """A difference that matters."""
        return float(self.before[-1] - self.before[0]) / 10

    def sentence(self, finding: int) -> str | None:
        """For any finding but that of a pair."""
        results, test = self.results, self.results.test_of(finding)
        mark, observed, expected = results.mark[finding], results.observed[finding], results.expected[finding]
        if test == Test.MISSING:
            return f"{self.variable.source} is missing {share_against(observed, expected)}."
        if not len(self.now) or not len(self.before):
            return None
        match test:
            case Test.MEAN:
                words = self.level() or self._spread()
            case Test.SPREAD:
                words = self.level(1) or self._spread() or self.level()
            case Test.STEPS:
                words = self._steps()
            case Test.SHAPE:
                words = self._beyond(mark, observed, expected)
            case Test.RANGE:
                words = self._outside(mark > 0, observed)
            case Test.WILD:
                words = self._wild(finding)
            case Test.RESIDUAL:
                words = self._offset()
            case Test.RESIDUAL_SPREAD | Test.RESIDUAL_OUTLIERS:
                words = self._correlation(self.closest) or self._misfit()
            case _:
                words = self._share(test, mark, observed, expected)
        return words and f"{self.name} {words}."

    def overall(self) -> str | None:
        """The plainest difference in the variable's own values, whatever the tests found."""
        if not len(self.now) or not len(self.before) or self.variable.categories is not None:
            return None
        if sentence := self.grown():
            return sentence
        words = self.level() or self._spread()
        if words is None:
            marks = np.unique(np.quantile(self.before, np.arange(1, 20) / 20, method="lower"))
            now, before = (
                1 - np.sort(side).searchsorted(marks, "right") / len(side) for side in (self.now, self.before)
            )
            at = np.abs(now - before).argmax()
            words = self._beyond(marks[at], now[at], before[at]) if abs(now[at] - before[at]) >= VISIBLE_SHARE else None
        return words and f"{self.name} {words}."

    def grown(self) -> str | None:
        """For a number with a few values, such as a flag."""
        if (grown := grown_value(self.before, self.now)) is None:
            return None
        value = number(grown.value, np.diff(np.unique(self.before)).min())
        return f"{self.name} is {value} {share_against(grown.share, grown.expected)}."

    def beside(self, other: "VariableChange") -> str | None:
        """How the variable stands to another: their correlation, or what it is where the other has some value."""
        if other.variable.derived or not len(self.now) or not len(self.before) or not len(other.before):
            return None
        if words := self._correlation(other.index):
            return f"{self.name} {words}."
        found = [
            (strength, f"Where {other.name} {condition}, {self.name} {words}.")
            for condition, rows in other._groups()
            for strength, words in self._within(rows)
            if strength > SUSPECT_Z
        ]
        return max(found)[1] if found else None

    def level(self, least: float = VISIBLE_SHIFT) -> str | None:
        """The mean, if it moved by `least` standard deviations; the median, if extreme values hide that it did."""
        now, before = self.now, self.before
        if abs(now.mean() - before.mean()) > least * max(now.std(), before.std()):
            return f"averages {against(now.mean(), before.mean())}"
        (low, middle, high), (lower, usual, upper) = self._quantiles(0.16, 0.5, 0.84)
        if abs(middle - usual) > least * max(high - low, upper - lower):
            return f"has a median of {against(middle, usual)}"
        return None

    def _quantiles(self, *levels: float) -> list[list[float]]:
        """Now and before."""
        return [[interpolated(side, level) for level in levels] for side in (np.sort(self.now), self.before)]

    def _spread(self) -> str | None:
        ends = np.array(self._quantiles(0.05, 0.95))
        if not np.abs(ends[0] - ends[1]).sum() > VISIBLE_SHIFT * np.ptp(ends, axis=1).max():
            return None
        width = np.ptp(ends)
        now, before = (" to ".join(dict.fromkeys(number(end, width) for end in side)) for side in ends)
        verb = "runs from" if " to " in now else "is"
        return f"{verb} {now} in nine rows of ten, against {before} in the reference"

    def _steps(self) -> str | None:
        steps = [np.abs(np.diff(values[~np.isnan(values)])) for values in self.sides]
        now, before = (step.sum() / max(len(step), 1) for step in steps)
        return f"moves from row to row by {against(now, before)}" if _sizes_differ(now, before) else None

    def _beyond(self, cut: float, now: float, before: float) -> str | None:
        """From the shares above a cut."""
        if not _shares_differ(now, before):
            return None
        rose = now > before
        shares = share_against(now, before) if rose else share_against(1 - now, 1 - before)
        return f"{self._side(cut, rose)} {shares}"

    def _side(self, cut: float, above: bool) -> str:
        if (self.before % 1 == 0).all() and (self.now % 1 == 0).all():
            return f"is {number(np.floor(cut) + above, 10)} or {'more' if above else 'less'}"
        is_value = cut in self.before
        return f"is {'above' if above else 'at most' if is_value else 'below'} {number(cut, self._step)}"

    def _outside(self, above: bool, share: float) -> str:
        end, reach = (self.before[-1], self.now.max()) if above else (self.before[0], self.now.min())
        limit, reached = number(end, reach - end), number(reach, reach - end)
        if self.before[0] == self.before[-1]:
            other = (
                reached
                if len(np.unique(self.now[self.now != end])) == 1
                else f"{'up' if above else 'down'} to {reached}"
            )
            return f"is {other} in {percent(share)} of the rows, and always {limit} in the reference"
        side, extreme = ("above", "highest") if above else ("below", "lowest")
        return (
            f"is {side} {limit}, its {extreme} value in the reference, in {percent(share)} of the rows, "
            f"and reaches {reached}"
        )

    def _wild(self, finding: int) -> str:
        reference, results = self.detector.reference, self.results
        low, high = (number(end[self.index], self._step) for end in (reference.lowest, reference.highest))
        rows = int(self.detector.score(results, finding, results.rows).sum())
        where = f" in {counted(rows, 'row')}" if rows and results.complete else ""
        value = number(results.mark[finding])
        return (
            f"{'is' if rows == 1 else 'goes as far as'} {value}{where}, while the reference runs from {low} to {high}"
        )

    def _share(self, test: Test, mark: float, observed: float, expected: float) -> str | None:
        now, step, shares = self.now, self._step, share_against(observed, expected)
        if test == Test.UNSEEN:
            return f"has a category that the reference lacks in {percent(observed)} of the rows"
        if test == Test.CATEGORY:
            if not observed:
                return f"is never {self._category(mark)}, against {percent(expected)} of the rows in the reference"
            return f"is {self._category(mark)} {shares}" if percent(observed) != percent(expected) else None
        if not _shares_differ(observed, expected):
            return None
        if test == Test.OUTLIERS:
            farthest = now[np.abs(now - np.median(self.before)).argmax()]
            return f"has extreme values, such as {number(farthest, step)}, {shares}"
        if test == Test.STUCK:
            return f"is exactly {number(mark, step / 10)} {shares}"
        firsts, lengths = runs(now)
        if not len(firsts):
            return None
        value, length = now[firsts[lengths.argmax()]], lengths.max()
        usual_firsts, usual_lengths = runs(self.sides[1])
        if length > usual_lengths[self.sides[1][usual_firsts] == value].max(initial=0):
            return f"is stuck at {number(value, step / 10)} for {length:,.0f} rows on end"
        return f"repeats the value of the rows before {shares}"

    def _category(self, code: float) -> str:
        categories = self.variable.categories or ()
        return shown(categories[int(code)]) if code < len(categories) else "a newer category"

    def _offset(self) -> str | None:
        now, before = self._gaps(self.results.rows), self._gaps(self.detector.held_out)
        gap = now.mean() - before.mean()
        if self._is_flag or self.grown() or not abs(gap) > VISIBLE_SHIFT * max(np.abs(before).mean(), now.std()):
            return None
        return f"is {number(abs(gap))} {'above' if gap > 0 else 'below'} what the other columns imply"

    def _misfit(self) -> str | None:
        if self._is_flag or self.grown():
            return None
        now, before = np.abs(self._gaps(self.results.rows)), np.abs(self._gaps(self.detector.held_out))
        others = "the other columns" if self.closest is None else self.detector.variables[self.closest].name
        if _sizes_differ(now.mean(), before.mean()):
            closely = "less" if now.mean() > before.mean() else "more"
            size = against(now.mean(), before.mean())
            return f"follows {others} {closely} closely: it misses its expected value by {size}"
        limit = interpolated(np.sort(before), 0.99)
        shares = np.count_nonzero(now > limit) / len(now), np.count_nonzero(before > limit) / len(before)
        if shares[0] < VISIBLE_SHARE / 2:
            return None
        return f"is more than {number(limit)} away from what the other columns imply {share_against(*shares)}"

    @property
    def _is_flag(self) -> bool:
        before = self.before
        return bool(before.searchsorted(before[0], "right") >= before.searchsorted(before[-1]))

    def _gaps(self, rows: Rows) -> Floats:
        """The known values minus what the rest of each row implies."""
        model = self.detector.model
        at = int(model.varied.searchsorted(self.index))
        gaps = rows.values[self.index] - model.scaling.invert(at, rows.z[at] - rows.reading.gap[at])
        return np.asarray(gaps[~np.isnan(gaps)])

    def _correlation(self, index: int | None) -> str | None:
        if index is None or self.variable.categories is not None or self._is_flag:
            return None
        other = VariableChange(self.detector, self.results, index)
        if other.variable.categories is not None or other.variable.derived or other._is_flag:
            return None
        at, found = self.detector.model.varied.searchsorted([self.index, index]), []
        for rows in (self.results.rows, self.detector.held_out):
            both = rows.z[at].compress(~(rows.missing[self.index] | rows.missing[index]), axis=1).astype(np.float64)
            if both.shape[1] < FEWEST_IN_GROUP or (both == both[:, :1]).all(axis=1).any():
                return None
            both -= both.sum(axis=1, keepdims=True) / both.shape[1]
            (first, product), (_, second) = (both @ both.T).tolist()
            found.append(product / (first * second) ** 0.5)
        now, before = found
        if abs(now - before) <= VISIBLE_CORRELATION:
            return None
        return f"has a correlation of {now:z.2f} with {other.name}, against {before:z.2f} in the reference"

    def _groups(self) -> list[tuple[str, list[Bools]]]:
        """Conditions on this variable, each with the rows of the window and of the reference that meet it."""
        if self.variable.categories is not None or self._is_flag:
            values, counts = np.unique(self.before, return_counts=True)
            word = number if self.variable.categories is None else self._category
            common = values[np.argsort(-counts, kind="stable")[:MOST_GROUPS]]
            return [(f"is {word(value)}", [side == value for side in self.sides]) for value in common]
        cut = float(np.quantile(self.before, 0.5, method="lower"))
        return [
            (self._side(cut, True), [side > cut for side in self.sides]),
            (self._side(cut, False), [side <= cut for side in self.sides]),
        ]

    def _within(self, rows: list[Bools]) -> list[tuple[float, str]]:
        """The visible differences among some rows of each side, each with about its z-score."""
        rows = [chosen & ~np.isnan(side) for chosen, side in zip(rows, self.sides, strict=True)]
        now, before = (side[chosen] for side, chosen in zip(self.sides, rows, strict=True))
        if min(len(now), len(before)) < FEWEST_IN_GROUP:
            return []
        weight = (1 / len(now) + 1 / len(before)) ** -0.5
        if self.variable.categories is None and not self._is_flag:
            effect = abs(now.mean() - before.mean()) / (max(now.std(), before.std()) or self.before.std())
            return (
                [(weight * effect, f"averages {against(now.mean(), before.mean())}")] if effect > VISIBLE_SHIFT else []
            )
        found = []
        for condition, (now_met, before_met) in self._groups():
            share, usual = float(now_met[rows[0]].mean()), float(before_met[rows[1]].mean())
            if share > usual and _shares_differ(share, usual):
                effect = 2 * (np.arcsin(share**0.5) - np.arcsin(usual**0.5))
                found.append((weight * effect, f"{condition} {share_against(share, usual)}"))
        return found


def _sizes_differ(now: float, before: float) -> bool:
    return bool(max(now, before) > VISIBLE_RATIO * min(now, before))


def _shares_differ(now: float, before: float) -> bool:
    plain = abs(now - before) >= VISIBLE_SHARE or _sizes_differ(now, before) or _sizes_differ(1 - now, 1 - before)
    return plain and percent(now) != percent(before)
