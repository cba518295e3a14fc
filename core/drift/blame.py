"""Which variables are to blame for what the tests found, and what kind of drift it is.

A broken variable also spoils the residuals of those that are tied to it. But the surprise of a row is that of one
variable given the rest, plus that of the rest: so the variable whose own surprise rose most is the one without which
the window looks most usual. That rise, plus what the variable's own tests found, ranks it.
"""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..store.summary import DriftKind
from .detector import Detector, TestResults
from .row_statistics import CONDITIONAL, NONE, QUALITY, UNCOVERED, Test, among
from .z_scores import most_rows

SUSPECT_Z = 2.5
"""Once there is an alarm, a finding counts as a hint from this z-score on. A lower one names more by chance."""
TIED = 0.1
"""From this partial correlation × distance moved on, faults in other variables can explain a variable's residuals.
A lower limit blames fewer sound neighbours of a broken variable, and may overlook a second broken one."""
UNCOVERED_EXCESS = 0.03
"""The share of the rows that must be new, unless these are the strongest finding. About 1% are new by chance."""
RARE = 0.05
"""Surprising rows are new only at a level that fewer of the reference's rows reach."""
UNEXPLAINED = 0.5
"""The part of the evidence that may remain once the regimes are reweighed, for a change to be one of proportions.
A greater part calls more real shifts harmless."""
QUIET_Z, REDUCED = 3.5, 0.8
"""Weak evidence seldom halves. It may also remain below this z, if it fell to this part of what it was."""
NEARLY_STRONGEST = 0.75
"""A finding that is not significant may explain a variable if its z is this part of the variable's greatest."""
WORTH_TELLING = 0.4
"""And any finding needs this part. Lower parts give plainer reasons, which may be side effects of the real one."""
PLAINEST_FIRST = (
    Test.MISSING,
    Test.UNSEEN,
    Test.STUCK,
    Test.REPEATS,
    Test.MEAN,
    Test.SPREAD,
    Test.CATEGORY,
    Test.RESIDUAL,
    Test.WILD,
    Test.RANGE,
    Test.OUTLIERS,
    Test.SHAPE,
    Test.RESIDUAL_SPREAD,
    Test.RESIDUAL_OUTLIERS,
    Test.CORRELATION,
    Test.STEPS,
    Test.CONTENT,
)
MOST_VALUES = 12
"""A number with up to so many values, such as a 0/1 flag, is a code. Its shares are told of as categories' are."""
ROWS_A_VALUE = 5
"""Of the reference, on average. With fewer, any short column would pass for a code."""
MOST_UNKNOWN = 0.01
"""With a greater share of new values, more has changed than the shares of the known ones."""
STUCK, STUCK_RISE = 0.98, 0.1
"""A code of more than two values is stuck if one has this share, and no value came within the rise of it before."""


@dataclass(frozen=True)
class GrownValue:
    value: float
    share: float
    expected: float


@dataclass(frozen=True)
class Blame:
    order: Ints
    """The variables, the most to blame first."""
    log_p: Floats
    drifted: Bools
    leads: dict[int, list[int]]
    """For each drifted variable, in order, the findings that show it: one for each test, the plainest first."""
    kind: DriftKind | None
    joint: bool = False
    """Only the tests of whole rows raised the alarm, so the first variable is no more than a suspect."""
    grown: dict[int, GrownValue] = field(default_factory=dict)
    """The drifted numbers that have their few known values in other shares."""


def assign_blame(detector: Detector, results: TestResults, alpha: float) -> Blame:
    size, limit = len(detector.variables), np.log(alpha)
    log_p = -_largest(results, -results.log_p, size)
    if results.p_value > alpha:
        return Blame(np.argsort(log_p, kind="stable"), log_p, np.zeros(size, bool), {}, None)

    own, strength = ~among(results.test, (*CONDITIONAL, Test.CORRELATION)), np.abs(results.z)
    weight = _largest(results, strength * own, size) ** 2 / 2
    weight[detector.model.varied] += results.novel_z**2 / 2
    weight[detector.model.modelled] += _excess_surprise(detector, results)
    suspect = _largest(results, strength, size) > SUSPECT_Z
    order = np.lexsort((-weight, ~suspect))
    if _speaks_for_itself(detector, results, strongest := int(results.log_p.argmin()), log_p[order[0]] <= limit):
        order = order[np.argsort(order != results.variable[strongest], kind="stable")]
    evident = _largest(results, np.where(own, -results.log_p, -np.inf), size) >= -limit
    drifted = np.zeros(size, bool)
    drifted[order[0]] = True
    for variable in order[log_p[order] <= limit].tolist():
        drifted[variable] = (
            drifted[variable] or evident[variable] or not _follows(detector, results, variable, drifted, limit)
        )
    order = order[np.argsort(~drifted[order], kind="stable")]
    leads = {int(variable): _leads(results, variable, limit) for variable in order[: drifted.sum()]}
    grown = {
        variable: value
        for variable, found in leads.items()
        if not detector.model.categorical[variable] and results.test_of(found[0]) != Test.MISSING and own[found].any()
        if (value := grown_value(detector.ordered[variable], results.rows.values[variable]))
    }
    kind = _kind(detector, results, leads[order[0]][0], limit, list(grown))
    return Blame(order, log_p, drifted, leads, kind, bool(log_p.min() > limit), grown)


def _speaks_for_itself(detector: Detector, results: TestResults, finding: int, has_rival: bool) -> bool:
    """Whether the strongest finding names the first variable, as the weights would not do it justice.

    One wild row adds little to any. A variable outside the model has no surprise to set against a mere suspect's.
    """
    variable = results.variable[finding]
    is_apart = variable != NONE and results.partner[finding] == NONE and variable not in detector.model.modelled
    return bool(results.test_of(finding) == Test.WILD or (is_apart and not has_rival))


def _largest(results: TestResults, values: Floats, size: int) -> Floats:
    """By variable, the largest of the values of its findings."""
    found = np.full(size + 1, -np.inf)
    np.maximum.at(found, results.variable, values)
    np.maximum.at(found, results.partner, values)
    return found[:size]


def _excess_surprise(detector: Detector, results: TestResults) -> Floats:
    """The log-likelihood by which each modelled variable fits the rest of its rows worse than it used to."""
    known = ~results.rows.missing[detector.model.modelled]
    excess = ((results.rows.reading.surprise - detector.fit.usual_surprise[:, None]) * known).sum(axis=1)
    residuals = results.inflation[detector.statistics.of_test(Test.RESIDUAL)].tolist()
    # As in the tests, no more rows count than the smallest effect allows.
    surplus = known.shape[1] / most_rows(detector.min_effect)
    return np.maximum(excess, 0) / max(median(residuals or [1]), surplus)


def _follows(detector: Detector, results: TestResults, variable: int, drifted: Bools, limit: float) -> bool:
    """Whether a variable's evidence, none of it in its own distribution, can come from those already blamed."""
    mine = (results.log_p <= limit) & ((results.variable == variable) | (results.partner == variable))
    pairs = mine & (results.partner != NONE)
    if not (drifted[results.variable[pairs]] | drifted[results.partner[pairs]]).all():
        return False
    if not np.count_nonzero(mine & ~pairs):
        return True
    modelled = detector.model.modelled
    blamed = drifted[modelled].nonzero()[0]
    z = results.rows.z[blamed]
    reach = np.maximum(np.vecdot(z, z) / z.shape[1], 1)
    pull = np.sqrt(detector.model.partial_correlations[modelled == variable][:, blamed] ** 2 @ reach)
    return bool(np.count_nonzero(pull > TIED))


def _leads(results: TestResults, variable: int, limit: float) -> list[int]:
    """The strongest finding of each test that is nearly as strong as any. Of categories, one that grew comes first."""
    mine = np.flatnonzero((results.variable == variable) | (results.partner == variable))
    mine = mine[np.argsort(results.log_p[mine], kind="stable")]
    strength = np.abs(results.z[mine])
    clear = mine[(results.log_p[mine] <= limit) | (strength >= max(NEARLY_STRONGEST * strength.max(), SUSPECT_Z))]
    telling = clear[~results.displaced[clear]]
    if not len(telling):
        return [int(mine[0])]
    telling = telling[np.abs(results.z[telling]) >= WORTH_TELLING * np.abs(results.z[telling]).max()]
    telling = telling[
        np.argsort(among(results.test[telling], (Test.CATEGORY,)) & (results.z[telling] < 0), kind="stable")
    ]
    best = dict(zip(results.test[telling[::-1]].tolist(), telling[::-1].tolist(), strict=True))
    return [best[test] for test in PLAINEST_FIRST if test in best]


def _kind(detector: Detector, results: TestResults, lead: int, limit: float, coded: list[int]) -> DriftKind:
    """The `coded` variables count as categories. Rows with a rare code are surprising, and yet nothing new."""
    if results.test_of(lead) in QUALITY and results.variable[lead] not in coded:
        return "quality"
    if results.test_of(lead) == Test.WILD:
        return "uncovered"
    statistics, left = detector.statistics, np.abs(detector.reweighed(results))
    z, observed, expected = (figure[: len(left)] for figure in (results.z, results.observed, results.expected))
    beyond = among(statistics.test, UNCOVERED) & (np.minimum(z, left) > SUSPECT_Z)
    beyond &= ~among(statistics.test, (Test.NOVELTY,)) | (expected < RARE)
    if coded:
        of_codes = np.isin(statistics.variable, [*coded, NONE]) | np.isin(statistics.partner, coded)
        beyond[of_codes], left[of_codes] = False, 0
    if (beyond & (observed - expected >= UNCOVERED_EXCESS)).any() or beyond[results.log_p[: len(left)].argmin()]:
        return "uncovered"
    left[among(statistics.test, (Test.CATEGORY, Test.REGIMES))] = 0
    if (results.log_p[among(results.test, (Test.CATEGORY,))] <= limit).any():
        categorical = np.append(detector.model.categorical, False)
        left[categorical[statistics.variable] | categorical[statistics.partner]] = 0
    elif not coded and not len(results.grown_regimes):
        return "shifted"
    strongest = np.abs(z).max()
    allowed = max(UNEXPLAINED * strongest, min(QUIET_Z, REDUCED * strongest))
    return "proportions" if left.max() < allowed else "shifted"


def grown_value(before: Floats, now: Floats) -> GrownValue | None:
    """The value whose share grew most clearly, if the column still holds the few values of the sorted `before`."""
    before = before[: before.searchsorted(np.nan)]
    distinct = 1 + np.count_nonzero(before[1:] != before[:-1])
    if not 2 <= distinct <= min(MOST_VALUES, len(before) / ROWS_A_VALUE) or not len(now := now[~np.isnan(now)]):
        return None
    values, counts = np.unique(before, return_counts=True)
    shares, expected = (now == values[:, None]).mean(axis=1), counts / len(before)
    if shares.sum() < 1 - MOST_UNKNOWN or (len(values) > 2 and shares.max() >= STUCK > expected.max() + STUCK_RISE):
        return None
    z = (shares - expected) / np.sqrt(expected * (1 - expected) * (1 / len(now) + 1 / len(before)))
    best = z.argmax()
    return GrownValue(values[best], shares[best], expected[best]) if z[best] > SUSPECT_Z else None
