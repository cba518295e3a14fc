"""The reasons for an alarm: what happened to each drifted column, its likely cause, and the kind of drift."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .blame import Blame
from .detector import Detector, Findings
from .probes import Test
from .sentences import Subject
from .summary import KINDS
from .wording import number, percent

UNIT_FACTOR = 1.5
"""From this factor on, a column that is its old self multiplied is said to look like a change of unit."""
MARKS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
MOST_NAMED = 3


@dataclass(frozen=True)
class Narrator:
    detector: Detector
    findings: Findings
    blame: Blame

    def of_variable(self, index: int) -> list[str]:
        """The plainest finding, and then its likely cause or how the variable stands to the other columns."""
        subject, tests = self._subject(index), self.findings.test
        first, *others = self.blame.leads[index]
        if subject.variable.derived and tests[first] != Test.MISSING:
            return self._content(subject)
        more = []
        if tests[first] in (Test.MEAN, Test.SPREAD, Test.RANGE, Test.SHAPE):
            more = self._likely_cause(subject)
        if not more and tests[first] == Test.MEAN and subject.closest is not None:
            more = [subject.sentence(other) for other in others if tests[other] == Test.RESIDUAL]
        return [subject.sentence(first), *more]

    def of_kind(self) -> str:
        findings, kind = self.findings, self.blame.kind
        assert kind is not None
        detail = ""
        if kind == "uncovered":
            place = self._whereabouts(np.flatnonzero(findings.uncovered))
            detail = f": {percent(findings.uncovered.mean())} of the rows{place}"
        elif kind == "proportions" and len(grown := findings.grown_regimes):
            before, now = findings.expected[grown].sum(), findings.observed[grown].sum()
            members = findings.rows.reading.membership[findings.mark[grown].astype(np.intp)].sum(axis=0)
            place = self._whereabouts(np.flatnonzero(members > 0.5))
            detail = f": what was {percent(before)} of the rows is now {percent(now)}{place}"
        return f"{KINDS[kind]}{detail}."

    def _subject(self, index: int) -> Subject:
        return Subject(self.detector, self.findings, index)

    def _whereabouts(self, rows: Ints) -> str:
        """Where some rows lie, in the most blamed numeric columns, if they are spread no wider than the reference."""
        places = []
        for index in list(self.blame.leads)[:MOST_NAMED]:
            subject, values = self._subject(index), self.findings.rows.values[index, rows]
            values = values[~np.isnan(values)]
            if subject.variable.categories is None and not subject.variable.derived and len(values) > 2:
                now, before = _marks(values), _marks(subject.before)
                if now[-1] - now[0] < before[-1] - before[0]:
                    places.append(f"{subject.variable.name} = {number(now[2], before[-1] - before[0])}")
        return f", around {', '.join(places)}" if len(places) > 1 else ""

    def _content(self, subject: Subject) -> list[str]:
        """For a text, image or embedding. Its numbered axes have no unit, but measures such as brightness do."""
        source, findings = subject.variable.source, self.findings
        sentences = [f"The content of {source} differs from the reference's, most of all in its {_aspect(subject)}."]
        for index, (first, *_) in self.blame.leads.items():
            variable = self.detector.variables[index]
            is_measure = not any(map(str.isdigit, variable.name.removeprefix(source)))
            if variable.source == source and is_measure and findings.test[first] == Test.MEAN:
                measure = self._subject(index)
                sentences.append(f"Its {_aspect(measure)} {measure.graded(Test.MEAN, findings.z[first])}.")
        return sentences[:MOST_NAMED]

    def _likely_cause(self, subject: Subject) -> list[str]:
        """A swap of columns or a change of unit, if one of them would give just these quantiles."""
        now, before = _marks(subject.now), _marks(subject.before)
        moved, width = np.abs(now - before).mean(), now[-1] - now[0]
        if not moved > 0.25 * min(width, before[-1] - before[0]) > 0:
            return []
        for other in map(self._subject, list(self.blame.leads)[: MOST_NAMED + 1]):
            if other.index != subject.index and other.variable.categories is None:
                misfits = np.abs([now - _marks(other.before), _marks(other.now) - before]).mean(axis=1)
                if misfits.max() < 0.25 * moved:
                    first, second = sorted([subject.variable.name, other.variable.name])
                    return [f"{first} and {second} look swapped."]
        factor = float(now @ before / (before @ before))
        multiplied = np.abs(now - factor * before).mean() < 0.15 * min(width, moved)
        if multiplied and not 1 / UNIT_FACTOR < abs(factor) < UNIT_FACTOR:
            rounded = number(float(f"{factor:.2g}"))
            return [f"{subject.variable.name} is about {rounded} times what it was, as after a change of unit."]
        return []


def _aspect(subject: Subject) -> str:
    return subject.variable.name.removeprefix(f"{subject.variable.source}: ")


def _marks(values: Floats) -> Floats:
    return np.sort(values)[(MARKS * len(values)).astype(np.intp)] if len(values) else MARKS * np.nan
