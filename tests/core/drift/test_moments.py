import numpy as np
import pytest
from driftscope.core.drift.moments import ScoreSums
from driftscope.core.numerics.serial import VarianceInflation
from scipy import stats
from watching import wandering


def measure(scores, known, gap):
    sums = ScoreSums(*scores.shape, [gap])
    for at in range(len(scores)):
        sums.add(line := slice(at, at + 1), scores[line], None if known is None else known[line])
    return sums.moments(0), next(sums.inflations(np.ones(len(scores), bool)))


@pytest.mark.parametrize("gap", [slice(0, 0), slice(0, 256), slice(1280, 1536)])
def test_one_pass_gives_what_the_rows_outside_a_gap_give(gap):
    scores = np.exp(wandering(np.random.default_rng(0), 1536, 3).T / 2).astype(np.float32)
    scores[:, gap] += 3
    rest = np.delete(scores, gap, axis=1).astype(float)
    moments, inflation = measure(scores, None, gap)
    assert moments.mean == pytest.approx(rest.mean(axis=1), rel=1e-4)
    assert moments.deviation == pytest.approx(rest.std(axis=1), rel=1e-3)
    assert moments.skewness == pytest.approx(stats.skew(rest, axis=1), rel=1e-2)
    direct = VarianceInflation.measure(rest - rest.mean(axis=1, keepdims=True))
    assert inflation.table == pytest.approx(direct.table, rel=1e-2)


def test_unknown_scores_do_not_count():
    rng = np.random.default_rng(0)
    scores, known = rng.normal(5, 2, (2, 600)).astype(np.float32), rng.random((2, 600)) < 0.7
    moments, _ = measure(np.where(known, scores, 99), known, slice(100, 200))
    rest = np.delete(np.where(known, scores, np.nan), slice(100, 200), axis=1)
    assert moments.mean == pytest.approx(np.nanmean(rest, axis=1), rel=1e-4)
    assert moments.deviation == pytest.approx(np.nanstd(rest, axis=1), rel=1e-3)
