"""The statistics of a stretch, against one group and one variable at a time."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.incidents.describing import LEAST_MISFIT, LEAST_SPREAD, Groups, commonest, describe
from driftscope.core.incidents.describing import describe_residuals as of_residuals
from driftscope.core.incidents.duplicates import Copies, row_hashes
from driftscope.core.incidents.slices import FEWEST_ROWS, Categories
from driftscope.core.incidents.statistics import S


def columns(rng, rows, absent):
    """Decimals, few whole numbers, and rounded ones."""
    values = np.array([rng.normal(size=rows), rng.integers(4, size=rows), rng.normal(size=rows).round(1)])
    return np.where(rng.random(values.shape) < absent, np.nan, values)


@pytest.mark.parametrize("slices", [0, 3])
@pytest.mark.parametrize("absent", [0, 0.3])
@pytest.mark.parametrize("rows", [21, 2500])
def test_each_statistic_agrees_with_brute_force(rows, absent, slices):
    rng = np.random.default_rng(0)
    values = columns(rng, rows, absent)
    z, codes = values.astype(np.float32), rng.integers(3, size=rows)
    members = np.array([np.ones(rows, bool), *(codes == code for code in range(slices))])
    bounds, groups = np.array([[-1.0] * 3, [1.5] * 3]), Groups(members)
    found, of_ties = (
        describe(values, z, groups, bounds, np.array([np.nan, 3, np.nan]), np.zeros(3)),
        of_residuals(z, groups),
    )

    for group, variable in np.ndindex(found.shape[:2]):
        cells, own = z[variable, members[group]].astype(float), found[group, variable]
        known = cells[~np.isnan(cells)]
        if len(known) < FEWEST_ROWS:
            assert np.isnan(own[[S.LEVEL, S.SPREAD, S.ZERO]]).all()
            continue
        expected = {
            S.LEVEL: known.mean(),
            S.SPREAD: np.log(known.std() + LEAST_SPREAD),
            S.MISSING: np.isnan(cells).mean(),
            S.ZERO: np.mean(known == 0),
            S.FRACTIONAL: np.mean(known % 1 != 0),
            S.OUTSIDE: np.mean((known < -1) | (known > 1.5)),
            S.NEW: np.mean(known == 3) * (variable == 1),
        }
        if not group:
            marks = np.quantile(known, [0, 0.1, 0.9, 1], method="nearest")
            expected |= dict(zip((S.LOWEST, S.LOW, S.HIGH, S.HIGHEST), marks, strict=True))
            expected[S.REPEATED] = max(Counter(known).values()) / len(known)
            expected[S.JUMP] = np.nanmax(np.abs(np.diff(cells)))
        np.testing.assert_allclose(own[list(expected)], list(expected.values()), atol=1e-6)
        misfit = np.log(np.abs(known).mean() + LEAST_MISFIT)
        np.testing.assert_allclose(of_ties[group, variable, :2], [known.mean(), misfit], atol=1e-6)


def test_the_commonest_values_are_the_lowest_among_equals():
    values = columns(np.random.default_rng(0), 60, 0.4)
    for line, found in zip(values, commonest(np.sort(values)).T, strict=True):
        counts = Counter(line[~np.isnan(line)])
        assert found.tolist() == sorted(counts, key=lambda value: (-counts[value], value))[:3]


def test_copies_are_counted_within_a_stretch_and_against_the_one_before():
    rows = np.random.default_rng(0).normal(size=(80, 4))
    before, now = Copies(rows[:40]), Copies(np.vstack([rows[30:], rows[50:60]]))
    assert not before.exist and now.exist and now.firsts.tolist() == [*range(50)]
    assert now.rows(before.sketch).nonzero()[0].tolist() == [*range(10), *range(50, 60)]
    assert now.share(before.sketch) == pytest.approx(20 / 60)


def test_hashes_stay_as_stores_hold_them():
    assert row_hashes(np.array([[1.5, np.nan, -2], [np.nan, np.nan, 0]])).tolist() == [7329435716151202215, 2**63 + 1]


def test_categories_from_values_are_those_from_cells():
    cells = pa.chunked_array([["b", None, "d", "b"]])
    slow, quick = Categories.of(cells), Categories.of_values(np.array([1, np.nan, 3, 1]), "abcd")
    assert (quick.names, quick.codes.tolist()) == (slow.names, slow.codes.tolist())
    assert Categories.of_values(np.array([1.0, 4]), "abcd") is None
