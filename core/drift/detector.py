"""All tests of one reference, and their combination into one p-value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Bools, Floats, Ints
from ..contract.features import Variable
from ..numerics.sampling import sample_rows, sample_runs
from .calibration import NullDistribution
from .energy import EnergyDistance
from .fitting import DetectorFit
from .held_out import FEWEST_WINDOWS, HeldOutTrial, HeldOutWindows
from .model import HeldOutRows, Rows
from .new_content import Gathering, find_gathering
from .point_masses import CHOICES, PointMassTest
from .reference import WINDOW_CELLS, ReferenceSample, row_limit
from .row_statistics import NONE, NOVELTY_MARGIN, RISES, Test, among
from .scores import Scores

SMALLEST_P = 1e-300
FEWEST_ROWS = 100
GROWN_Z = 3
"""From this z on, a regime is said to have grown. It raises no alarm; a lower one names more regimes by chance."""
WEIGHTS = {Test.RESIDUAL: 8, Test.MEAN: 4, Test.CATEGORY: 4, Test.SPREAD: 2, Test.MISSING: 2, Test.WILD: 2}
WEIGHTS |= {Test.CONTENT: 16}
"""Parts of alpha; the other families get one each. Most goes to the shifts, which are common and hard to see."""


@dataclass(frozen=True)
class TestResults:
    """One entry for each test: statistics, point masses, wild values, energy distance, new content."""

    test: Ints
    variable: Ints
    partner: Ints
    mark: Floats
    observed: Floats
    expected: Floats
    z: Floats
    log_p: Floats
    """Adjusted for all the tests of the window, and not capped at 0, so that it still ranks quiet ones."""
    displaced: Bools
    """Point masses that only show that a column with few values has moved."""
    novel_z: Floats
    """`PointMasses.novel_z`, which raises no alarm but can tell which of two tied variables has moved."""
    count: Floats
    inflation: Floats
    freedom: Floats
    """This and the two above are of the statistics alone."""
    levels: Floats
    """The means of the pairs' terms."""
    held_out: HeldOutWindows
    rows: Rows
    complete: bool
    """Whether the `rows` are the whole window, and no sample of it."""
    uncovered: Bools
    energy: EnergyDistance
    gatherings: Mapping[str, Gathering]
    """By image column, in the order of the last findings."""

    def test_of(self, finding: int) -> Test:
        """NumPy takes a hundred times as long to compare one of its own numbers with a `Test`."""
        return Test(self.test.item(finding))

    @cached_property
    def p_value(self) -> float:
        return max(math.exp(min(self.log_p.min(), 0)), SMALLEST_P)

    @cached_property
    def grown_regimes(self) -> Ints:
        """The findings of the regimes that clearly hold more of the rows than they did."""
        return np.flatnonzero(among(self.test, (Test.REGIMES,)) & (self.z > GROWN_Z))


class Detector:
    def __init__(
        self,
        variables: tuple[Variable, ...],
        inputs: int,
        reference: ReferenceSample,
        ordered: Floats,
        min_effect: float,
        fit: DetectorFit,
    ) -> None:
        """The first so many variables are `inputs`. The rest are the outputs of the user's model, and explain none."""
        self.variables, self.inputs, self.reference, self.min_effect = variables, inputs, reference, min_effect
        model = self.model = fit.model
        self.ordered, self.fit, self.statistics, self.wild = ordered, fit, fit.statistics, fit.wild
        self.held_out = HeldOutRows(model, reference.values)
        self.calibration = NullDistribution(fit.statistics, fit.null, min_effect)
        self.masses = PointMassTest(model, ordered, fit.modal_shares)
        self.anchors = fit.energy.reference(self.held_out)

        numbers = len(model.varied)
        last = {variable.source: index for index, variable in enumerate(variables)}
        images = [last[column] for column in reference.sketches]
        further = np.repeat([Test.STUCK, Test.WILD, Test.ENERGY, Test.CONTENT], [numbers, numbers, 1, len(images)])
        self.test = np.concatenate([self.statistics.test, further])
        self.variable = np.concatenate([self.statistics.variable, model.varied, model.varied, [NONE, *images]])
        self.partner = np.concatenate([self.statistics.partner, np.full(len(further), NONE)])
        of_output = self.partner >= inputs  # An output that comes loose from an input is the one to blame.
        self.variable[of_output], self.partner[of_output] = self.partner[of_output], NONE
        self.log_tests = _log_multiplicity(self.test)
        self.trial = HeldOutTrial(self.calibration, self.held_out, self.log_tests)

    def check(
        self, window: Floats, rng: np.random.Generator, sketches: Mapping[str, Floats] | None = None
    ) -> TestResults:
        """Test (rows, variables) and their images. Of a huge window a sample counts, but for missing and wild values.

        Each family of tests gets a fixed part of alpha and shares it out among its members (weighted Bonferroni), so
        the smallest adjusted p-value holds however the tests depend on each other.
        """
        statistics, calibration, varied = self.statistics, self.calibration, self.model.varied
        sample = sample_runs if calibration.dependent else sample_rows
        kept = sample(len(window), row_limit(WINDOW_CELLS, window.shape[1]), rng)
        complete = len(kept) == len(window)
        values = np.ascontiguousarray(window.T) if complete else window.T.take(kept, axis=1)
        rows = Rows(self.model, values)
        span = min(values.shape[1], self.reference.span(len(window)))
        idle = calibration.idle_tests(rows)
        totals = Scores(statistics, rows).totals(idle, calibration.tests_in_spells).take(0)
        count, mean, levels = totals.count, totals.mean, totals.levels
        if not complete:
            mean[statistics.of_test(Test.MISSING)] = [np.count_nonzero(np.isnan(one)) / len(one) for one in window.T]
        tau, freedom = calibration.noise(span)
        tau, held_out = calibration.with_spells(tau, totals), self.trial.at(span)
        z = calibration.z_scores(count, mean, tau, freedom, levels) / held_out.divisors[statistics.test]
        z[among(statistics.test, idle)] = 0

        ordered = values[varied]
        ordered.sort(axis=1)
        masses = self.masses.check(ordered, span, *calibration.mass_weights(tau, *values.shape))
        lowest, highest = (extreme.reduce(window, axis=0)[varied] for extreme in (np.fmin, np.fmax))
        wildest, wild_z = self.wild.check(lowest, highest, len(window))
        energy, energy_z = self.fit.energy.check(self.anchors, rows, span, rng)
        gatherings = {
            column: find_gathering(known, sketches[column], calibration.dependent, rng) if sketches else Gathering()
            for column, known in self.reference.sketches.items()
        }
        shares, last = [one.share for one in gatherings.values()], 1 + len(gatherings)

        z = np.concatenate([z, masses.z, wild_z, [energy_z, *(one.z for one in gatherings.values())]])
        log_p = log_ndtr(-np.abs(z)) + self.log_tests
        return TestResults(
            test=self.test,
            variable=self.variable,
            partner=self.partner,
            mark=np.concatenate([statistics.mark, masses.value, wildest, np.full(last, np.nan)]),
            observed=np.concatenate([mean, masses.share, wildest, [energy.degree, *shares]]),
            expected=np.concatenate([calibration.moments.mean, masses.expected, self.wild.median, np.zeros(last)]),
            z=z,
            log_p=log_p,
            displaced=np.concatenate([np.zeros(len(mean), bool), masses.displaced, np.zeros(len(varied) + last, bool)]),
            novel_z=masses.novel_z,
            count=count,
            inflation=tau,
            freedom=freedom,
            levels=levels,
            held_out=held_out,
            rows=rows,
            complete=complete,
            uncovered=self.uncovered(rows),
            energy=energy,
            gatherings=gatherings,
        )

    def long_enough_for(self, window_rows: int) -> bool:
        """Whether the reference is long enough to show how windows of this size vary."""
        rows = self.reference.rows
        return rows >= FEWEST_ROWS and not (self.calibration.dependent and rows < FEWEST_WINDOWS * window_rows)

    def uncovered(self, rows: Rows) -> Bools:
        """The rows that are stranger than 99% of the reference's, or have a value outside its range or categories."""
        return (rows.reading.novelty > self.fit.usual_novelty + NOVELTY_MARGIN) | rows.outside.any(axis=(0, 1))

    def score(self, results: TestResults, finding: int, rows: Rows) -> Floats:
        """Each row's part in a statistic, a point mass or a wild value."""
        if results.test_of(finding) == Test.STUCK:
            return (rows.values[results.variable[finding]] == results.mark[finding]).astype(np.float32)
        if results.test_of(finding) == Test.WILD:
            variable = results.variable[finding]
            at = int(self.model.varied.searchsorted(variable))
            return self.wild.are_wild(at, rows.values[variable], results.mark[finding]).astype(np.float32)
        family = self.statistics.family(slice(finding, finding + 1))
        return Scores(self.statistics, rows).of(family)[0].astype(np.float32)

    def reweighed(self, results: TestResults) -> Floats:
        """The statistics' z-scores once the part that other proportions of the regimes would cause is taken out."""
        calibration, size = self.calibration, len(self.statistics.test)
        change = self.fit.null.by_regime @ (results.rows.reading.membership.mean(axis=1) - self.fit.null.proportions)
        mean = results.observed[:size] - change
        mean[calibration.shares] = np.clip(mean[calibration.shares], 0, 1)
        z = calibration.z_scores(results.count, mean, results.inflation, results.freedom, results.levels)
        return np.where(results.z[:size] == 0, 0, z / results.held_out.divisors[self.statistics.test])


def _log_multiplicity(tests: Ints) -> Floats:
    """For each test, the log of the factor that adjusts its one-sided p-value."""
    sizes = np.bincount(tests, minlength=len(Test))
    weights = np.array([WEIGHTS.get(test, 1) for test in Test]) * (sizes > 0)
    tries = np.where(tests == Test.STUCK, CHOICES, np.where(among(tests, RISES), 1, 2))
    return np.log(tries * sizes[tests] * weights.sum() / weights[tests])
