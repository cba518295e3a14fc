"""Findings as sentences, in the data's own units."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .blame import Blame
from .detector import Detector, Findings
from .model import Rows
from .probes import Test
from .summary import KINDS

UNIT_FACTOR = 1.5
"""From this factor on, a column that is its old self multiplied is said to look like a change of unit."""
MARKS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def number(value: float, step: float = 0.0) -> str:
    """Three significant digits, or as many more as it takes to show a difference of `step`."""
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value + 0.0:.3g}"
    finest = min(abs(value) / 100, abs(step) / 10 or np.inf)
    text = f"{value:,.{int(np.clip(-np.floor(np.log10(finest)), 0, 10))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    return (
        f"{share:.0%}"
        if share == 0 or 0.095 <= share <= 0.99 or share == 1
        else f"{share:.{1 if share >= 0.001 else 2}%}"
    )


def _against(now: float, before: float) -> str:
    return f"{number(now, now - before)}, against {number(before, now - before)} in the reference"


@dataclass(frozen=True)
class Narrator:
    detector: Detector
    findings: Findings
    blame: Blame

    def of_variable(self, index: int) -> list[str]:
        """What happened to a drifted variable: the plainest finding, and how it stands to the other columns."""
        variable = self.detector.variables[index]
        first, *others = self.blame.leads[index]
        if variable.derived and self.findings.test[first] != Test.MISSING:
            return [f"The content of {variable.source} differs from the reference's, most of all in {variable.name}."]
        sentences = [self._sentence(index, first)]
        if self.findings.test[first] in (Test.MEAN, Test.SPREAD, Test.RANGE, Test.SHAPE):
            sentences += self._likely_cause(index)
        if len(sentences) == 1 and self.findings.test[first] == Test.MEAN and self._partner(index) is not None:
            sentences += [
                self._sentence(index, other) for other in others if self.findings.test[other] == Test.RESIDUAL
            ]
        return sentences

    def of_kind(self) -> str:
        findings, kind = self.findings, self.blame.kind
        assert kind is not None
        detail = ""
        regimes = np.flatnonzero(findings.test == Test.REGIMES)
        if kind == "uncovered":
            detail = f": {percent(findings.uncovered.mean())} of the rows lie outside what it holds"
        elif kind == "proportions" and len(regimes) and findings.z[regimes].max() > 3:
            grown = regimes[findings.z[regimes].argmax()]
            detail = f": one that held {percent(findings.expected[grown])} of the rows now holds {percent(findings.observed[grown])}"
        return f"{KINDS[kind]}{detail}."

    def _sentence(self, index: int, finding: int) -> str:
        findings, variable = self.findings, self.detector.variables[index]
        name, mark, rose = variable.name, findings.mark[finding], findings.z[finding] > 0
        now, before = self._values(index)
        observed, expected = findings.observed[finding], findings.expected[finding]
        shares = f"in {percent(observed)} of the rows, against {percent(expected)} in the reference."
        match Test(findings.test[finding]):
            case Test.MISSING:
                return f"{variable.source} is missing {shares}"
            case _ if not len(now) or not len(before):
                return f"{name} differs from the reference."
            case Test.UNSEEN:
                return f"{name} has a category that the reference never had in {percent(observed)} of the rows."
            case Test.CATEGORY:
                categories = variable.categories or ()
                return f"{name} is {repr(categories[int(mark)]) if mark < len(categories) else 'a newer category'} {shares}"
            case Test.RANGE:
                side, end, reach = (
                    ("above", before.max(), now.max()) if mark > 0 else ("below", before.min(), now.min())
                )
                return (
                    f"{name} is {side} the reference's range, which ends at {number(end, reach - end)}, in "
                    f"{percent(observed)} of the rows, and reaches {number(reach, reach - end)}."
                )
            case Test.OUTLIERS:
                farthest = now[np.abs(now - np.median(before)).argmax()]
                return f"{name} has extreme values, such as {number(farthest, before.std())}, {shares}"
            case Test.STUCK:
                return f"{name} is exactly {number(mark, before.std() / 10)} {shares}"
            case Test.REPEATS:
                stuck = np.median(now[1:][now[1:] == now[:-1]]) if (now[1:] == now[:-1]).any() else now[0]
                return f"{name} is stuck, mostly near {number(stuck, before.std())}: it repeats the row before {shares}"
            case Test.MEAN:
                if (
                    (np.median(now) - np.median(before)) * findings.z[finding]
                    > 0
                    >= (now.mean() - before.mean()) * findings.z[finding]
                ):
                    return f"{name} has a median of {_against(np.median(now), np.median(before))}."
                return f"{name} averages {_against(now.mean(), before.mean())}."
            case Test.SPREAD:
                ends = [np.quantile(values, [0.05, 0.95]) for values in (now, before)]
                spans = [f"{number(low, high - low)} to {number(high, high - low)}" for low, high in ends]
                return f"{name} runs from {spans[0]} in nine rows of ten, against {spans[1]} in the reference."
            case Test.SHAPE:
                side, observed, expected = (
                    ("above", observed, expected) if rose else ("below", 1 - observed, 1 - expected)
                )
                return (
                    f"{name} is {side} {number(mark, before.std())} in {percent(observed)} of the rows, "
                    f"against {percent(expected)} in the reference."
                )
            case Test.STEPS:
                steps = [float(np.abs(np.diff(values)).sum()) / max(len(values) - 1, 1) for values in (now, before)]
                return f"{name} moves from row to row by {_against(*steps)}."
            case Test.CORRELATION:
                return self._correlation(index, int(findings.variable[finding] + findings.partner[finding] - index))
        return self._residual(index, finding)

    def _residual(self, index: int, finding: int) -> str:
        name, test = self.detector.variables[index].name, self.findings.test[finding]
        now, before = self._gaps(self.findings.rows, index), self._gaps(self.detector.held_out, index)
        if test == Test.RESIDUAL:
            gap = now.mean() - before.mean()
            return f"{name} is {number(abs(gap))} {'above' if gap > 0 else 'below'} what the other columns imply."
        partner = self._partner(index)
        others = "the other columns" + (
            "" if partner is None else f" (chiefly {self.detector.variables[partner].name})"
        )
        return f"{name} strays from what {others} imply by {_against(np.abs(now).mean(), np.abs(before).mean())}."

    def _correlation(self, index: int, other: int) -> str:
        first, second = self.detector.variables[index], self.detector.variables[other]
        if first.categories is not None or second.categories is not None or second.derived:
            return f"{first.name} and {second.source} go together differently than in the reference."
        at = np.searchsorted(self.detector.model.varied, [index, other])
        now, before = (_correlation(*rows.z[at]) for rows in (self.findings.rows, self.detector.held_out))
        return (
            f"The correlation of {first.name} with {second.name} is {now:.2f}, against {before:.2f} in the reference."
        )

    def _likely_cause(self, index: int) -> list[str]:
        """A swap of columns or a change of unit, if one of them would give just these quantiles."""
        variables = self.detector.variables
        now, before = (np.quantile(values, MARKS) if len(values) else MARKS * np.nan for values in self._values(index))
        moved, width = np.abs(now - before).mean(), now[-1] - now[0]
        if not moved > 0.25 * min(width, before[-1] - before[0]) > 0:
            return []
        for other in list(self.blame.leads)[:4]:
            if other != index and variables[other].categories is None and all(map(len, self._values(other))):
                other_now, other_before = (np.quantile(values, MARKS) for values in self._values(other))
                if max(np.abs(now - other_before).mean(), np.abs(other_now - before).mean()) < 0.25 * moved:
                    first, second = sorted([index, other])
                    return [f"{variables[first].name} and {variables[second].name} look swapped."]
        factor = float(now @ before / (before @ before))
        multiplied = np.abs(now - factor * before).mean() < 0.15 * min(width, moved)
        if multiplied and not 1 / UNIT_FACTOR < abs(factor) < UNIT_FACTOR:
            return [
                f"{variables[index].name} is about {number(float(f'{factor:.2g}'))} times what it was, as after a change of unit."
            ]
        return []

    def _values(self, index: int) -> tuple[Floats, Floats]:
        now, before = self.findings.rows.values[index], self.detector.reference.values[index]
        return now[~np.isnan(now)], before[~np.isnan(before)]

    def _gaps(self, rows: Rows, index: int) -> Floats:
        """A variable's known values minus what the rest of each row implies."""
        model = self.detector.model
        at = int(np.searchsorted(model.varied, index))
        gaps = rows.values[index] - model.scaling.invert(at, rows.z[at] - rows.reading.gap[at])
        return gaps[~np.isnan(gaps)]

    def _partner(self, index: int) -> int | None:
        """The variable that says most about this one, if any says much."""
        model = self.detector.model
        ties = model.ties[model.modelled == index].ravel()
        return int(model.modelled[ties.argmax()]) if ties.max(initial=0) > 0.2 else None


def _correlation(x: Floats, y: Floats) -> float:
    return float(((x - x.mean()) * (y - y.mean())).mean() / (x.std() * y.std() + 1e-12))
