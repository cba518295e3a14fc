"""A window's whole result: the tests, the blame, the sentences and the figures."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats
from ..contract.features import Variable
from ..features.rounding import Denoiser
from ..numerics.threads import Aside
from ..sources.buffers import from_numpy, strings
from ..store.part import Part
from ..store.summary import Measures
from ..wording import percent
from .blame import Blame, assign_blame
from .detector import SMALLEST_P, Detector, TestResults
from .figures import Figures
from .fitting import VERSION, DetectorFit
from .packing import pack, unpack
from .pictures import PictureChange, picture_change
from .reasons import Reasons
from .reference import ReferenceSample
from .row_scores import drifting_rows, row_scores
from .row_statistics import Test
from .tables import COLUMNS

MOST_EXPLAINED = 30
"""So many columns get their sentences in the table."""
THREADED_CELLS = 200_000
"""From this size of window on, the figures are computed in a second thread."""
IN_OWN_UNITS = ("mean", "reference_mean", "wasserstein")


@dataclass(frozen=True)
class Assessment:
    measures: Measures
    describe: Callable[[], pa.Table]
    """Makes the table `columns`. The figures in it are worked out only then, unless the window is large."""
    carries_drift: Bools
    scores: Floats
    results: TestResults
    long_enough: bool
    """Whether the reference is long enough to calibrate on."""


class Assessor:
    """Everything that follows from one reference. Variables that are context play no part in it."""

    def __init__(
        self,
        variables: tuple[Variable, ...],
        outputs: Collection[str],
        reference: ReferenceSample,
        min_effect: float,
        rng: np.random.Generator,
        saved: Part | None = None,
    ) -> None:
        """`outputs` names the columns that the user's model wrote.

        `saved` is the `part` of an earlier assessor of this reference. Nothing is fitted if it is still valid.
        """
        self.context = [variable.source for variable in variables if variable.context]
        self.images = [one.source for one in variables if one.derived and one.name == f"{one.source}: sharpness"]
        is_output = np.array([variable.source in outputs for variable in variables])
        inputs = np.flatnonzero(~is_output & [not variable.context for variable in variables])
        watched = np.concatenate([inputs, np.flatnonzero(is_output)])
        self.watched = None if np.array_equal(watched, np.arange(len(variables))) else watched
        """The variables to test, the inputs first; None if that is all of them as they come."""
        if self.watched is not None:
            variables, reference = tuple(variables[at] for at in self.watched), reference.of_variables(self.watched)
        ordered = np.sort(reference.values, axis=1)
        numbers = (index for index, one in enumerate(variables) if one.categories is None and not one.derived)
        self.denoiser = Denoiser(ordered, numbers)
        ends = self.denoiser.apply(np.array([reference.lowest, reference.highest]))
        if (values := self.denoiser.apply(given := reference.values.T)) is not given:
            reference = replace(reference, values=np.ascontiguousarray(values.T))
            ordered = np.sort(reference.values, axis=1)
        reference = replace(reference, lowest=ends[0], highest=ends[1])
        categorical = np.array([variable.categories is not None for variable in variables], dtype=bool)
        terms = [VERSION, min_effect]
        if saved is None or saved.meta["terms"] != terms:
            saved = pack(DetectorFit.of(categorical, len(inputs), reference, ordered, min_effect, rng), terms=terms)
        self.part = saved
        fit = unpack(DetectorFit, saved)  # Even a fresh fit, so that a run which resumes has its arrays laid out alike.
        self.detector = Detector(variables, len(inputs), reference, ordered, min_effect, fit)
        self.figures = Figures(reference, ordered, categorical)
        self._derived = np.array([variable.derived for variable in variables], bool)
        self._sources = np.unique([variable.source for variable in variables], return_inverse=True)[1]

    def assess(
        self,
        values: Floats,
        alpha: float,
        remarks: Mapping[str, str],
        rng: np.random.Generator,
        skip: int = 0,
        cells: pa.Table | None = None,
        sketches: Mapping[str, Floats] | None = None,
    ) -> Assessment:
        """Assess (rows, variables). The first `skip` rows are described, and not tested.

        `cells` are the same rows as the source has them, from which new categories get their names, and images
        theirs. `sketches` are of the same rows too.
        """
        values = self.denoiser.apply(values if self.watched is None else values[:, self.watched])
        detector, tested = self.detector, values[skip:]
        beside = Aside(self.figures.of, values) if values.size >= THREADED_CELLS else None
        results = detector.check(tested, rng, {column: rows[skip:] for column, rows in (sketches or {}).items()})
        scores = row_scores(detector, values, results.rows)
        blame = assign_blame(detector, results, alpha)
        carries = np.zeros(len(values), bool)
        carries[skip:] = drifting_rows(detector, results, blame, tested, scores[skip:])
        figures = None if beside is None else beside.result()

        if cells is not None and skip:
            cells = cells.slice(skip)
        reasons = Reasons(detector, results, blame, cells)
        most_blamed: dict[str, int] = {}  # the source columns in order of blame, each with its most blamed variable
        for index in blame.order.tolist():
            most_blamed.setdefault(detector.variables[index].source, index)
        drifted = [source for source, index in most_blamed.items() if blame.drifted[index]]
        pictures = {} if cells is None else self._pictures(results, blame, most_blamed, tested, cells)
        sentences = {
            source: pictures[source].sentences
            if source in pictures
            else reasons.of_variable(most_blamed[source]) + ([remarks[source]] if source in remarks else [])
            for source in drifted[:MOST_EXPLAINED]
        }
        kind = blame.kind
        if drifted and (first := pictures.get(drifted[0])):
            kind, carries[skip:] = first.kind, np.isin(np.arange(len(tested)), first.rows)
            reasons = replace(reasons, blame=replace(blame, kind=None))  # its sentences have told of the rows
        long_enough, held_out = detector.long_enough_for(len(tested)), results.held_out
        calibrated = long_enough and not held_out.belies(alpha)
        measures = Measures(
            p_value=results.p_value,
            alarm=results.p_value <= alpha,
            top_feature=next(iter(drifted), None),
            reasons=reasons.of_window(
                sentences, len(drifted), None if calibrated else _doubt(long_enough, results, alpha)
            ),
            drift_kind=kind,
            drifted_features=drifted,
            drifting_rows=int(np.count_nonzero(carries)),
            uncovered_share=int(np.count_nonzero(results.uncovered)) / len(results.uncovered),
            energy=results.energy.degree,
            energy_error=results.energy.error,
            calibrated=calibrated,
            held_out_alarm_rate=held_out.rate(alpha),
            held_out_windows=len(held_out.log_p),
            reference_rows=detector.reference.rows,
            reference_changed=False,
        )

        def describe() -> pa.Table:
            return self._columns(figures or self.figures.of(values), blame, most_blamed, sentences)

        return Assessment(measures, describe, carries, scores, results, long_enough)

    def _pictures(
        self, results: TestResults, blame: Blame, most_blamed: Mapping[str, int], tested: Floats, cells: pa.Table
    ) -> dict[str, PictureChange]:
        """For the image columns that drifted, unless it is by missing images."""
        found = {}
        for source in self.images:
            if (leads := blame.leads.get(most_blamed[source])) and results.test_of(leads[0]) != Test.MISSING:
                paths = cells[source].combine_chunks()
                found[source] = picture_change(self.detector, results, blame.leads, source, tested, paths)
        return {source: change for source, change in found.items() if change is not None}

    def _columns(
        self, figures: dict[str, Floats], blame: Blame, most_blamed: dict[str, int], sentences: dict[str, list[str]]
    ) -> pa.Table:
        """A source column with several variables takes the figures of the one that is most to blame."""
        shown, names = np.array(list(most_blamed.values()), np.intp), [*most_blamed, *self.context]
        tested, least = slice(len(shown)), np.zeros(len(self._sources))
        np.minimum.at(least, self._sources, blame.log_p)
        drifted, numbers = np.zeros(len(names), bool), np.full((2 + len(figures), len(names)), np.nan)
        drifted[tested], numbers[0] = blame.drifted[shown], 1
        numbers[0, tested] = np.maximum(np.exp(least[self._sources[shown]]), SMALLEST_P)
        numbers[1] = np.abs(np.log10(numbers[0]))
        described = np.array(list(figures.values()))[:, shown]
        described[np.array([name in IN_OWN_UNITS for name in figures])[:, None] & self._derived[shown]] = np.nan
        numbers[2:, tested] = described
        cells = from_numpy(numbers.ravel(), np.isfinite(numbers).ravel())
        p_value, evidence, *further = (cells.slice(at * len(names), len(names)) for at in range(len(numbers)))
        tests = {at: Test(self.detector.test[leads[0]]).name.lower() for at, leads in blame.leads.items()}
        nulls = pa.nulls(len(names), pa.string())
        columns = [
            strings(names),
            from_numpy(np.arange(1, len(names) + 1, dtype=np.int32)),
            from_numpy(drifted),
            p_value,
            evidence,
            strings(tests.get(most_blamed.get(name, -1)) for name in names) if tests else nulls,
            strings(" ".join(sentences.get(name, ())) or None for name in names) if sentences else nulls,
        ]
        return pa.Table.from_arrays(columns + further, schema=COLUMNS)


def _doubt(long_enough: bool, results: TestResults, alpha: float) -> str | None:
    """What to say of an alarm that is not calibrated. Nothing, if it is stronger than any of the reference's own."""
    if not long_enough:
        return "The reference is too short to calibrate this alarm on."
    if results.log_p.min() < results.held_out.log_p.min():
        return None
    rate = percent(results.held_out.rate(alpha) or 0)
    return f"This may be a false alarm: {rate} of the reference's own windows raise one too."
