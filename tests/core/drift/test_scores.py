"""Sums that are taken in blocks and through matrix products, against the scores themselves."""

import numpy as np
import pytest
from driftscope.core.drift import row_statistics, scores
from driftscope.core.drift.model import HeldOutRows, ReferenceModel, Rows
from driftscope.core.drift.row_statistics import RowStatistics
from driftscope.core.drift.scores import Scores
from driftscope.core.numerics import blocks
from watching import wandering

RANGE, CORRELATION = row_statistics.Test.RANGE, row_statistics.Test.CORRELATION


@pytest.fixture(scope="module")
def held_out():
    rng = np.random.default_rng(0)
    values = np.vstack([wandering(rng, 600, 12).T.round(1), rng.zipf(2, (2, 600)) % 40])
    values[rng.random(values.shape) < 0.05 * (np.arange(14) % 2)[:, None]] = np.nan
    return HeldOutRows(ReferenceModel.fit(np.arange(14) >= 12, 14, values, np.sort(values), 0.1, rng)[0], values)


@pytest.mark.parametrize("in_blocks", [False, True])
def test_totals_of_overlapping_windows_are_those_of_the_known_scores(held_out, in_blocks, monkeypatch):
    statistics = RowStatistics.fit(held_out, np.sort(held_out.values), np.random.default_rng(0))
    scored, starts = Scores(statistics, held_out), np.array([0, 35, 70, 530])
    every = np.concatenate([scored.of(family) for family in statistics.families], dtype=float)
    missing = np.vstack([np.isnan(held_out.values), np.zeros(600, bool)])
    every[(missing[statistics.variable] | missing[statistics.partner]) & (statistics.test > 0)[:, None]] = np.nan
    if in_blocks:
        for module, name in [(blocks, "BLOCK_CELLS"), (row_statistics, "BLOCK_CELLS"), (scores, "FEW_TERMS")]:
            monkeypatch.setattr(module, name, 1)
    totals, ranges = scored.totals((), [RANGE], starts, 70), statistics.of_test(RANGE)
    assert CORRELATION in statistics.test
    assert totals.spells.any()
    for at, start in enumerate(starts):
        window = every[:, start : start + 70]
        assert np.array_equal(totals.count[at], np.isfinite(window).sum(axis=1))
        assert totals.mean[at] == pytest.approx(np.nanmean(window, axis=1), abs=1e-5)
        spells = (np.diff(np.nan_to_num(window[ranges]), prepend=0) > 0).sum(axis=1)
        assert np.array_equal(totals.spells[at, ranges], spells)


@pytest.mark.parametrize("variables_missing", [False, True])
def test_a_small_window_has_the_totals_that_blocks_give(held_out, variables_missing):
    statistics = RowStatistics.fit(held_out, np.sort(held_out.values), np.random.default_rng(0))
    values = held_out.values[:, :90] * np.where(np.arange(14) < 6, 3, 1)[:, None]
    scored = Scores(statistics, Rows(held_out.model, values if variables_missing else np.nan_to_num(values)))
    idle = [row_statistics.Test.STEPS]
    found, expected = scored.totals(idle, [RANGE]), scored.totals(idle, [RANGE], np.array([0]), 90)
    assert expected.spells.any()
    for name, figure in vars(expected).items():
        assert getattr(found, name) == pytest.approx(figure, abs=1e-3)


def test_held_out_categories_are_unseen_if_only_their_own_fold_has_them(held_out):
    codes = held_out.values[13]
    expected = [~np.isin(own, np.delete(codes.reshape(6, -1), at, 0)) for at, own in enumerate(codes.reshape(6, -1))]
    assert np.array_equal(held_out.outside[1, 13], np.concatenate(expected) & ~np.isnan(codes))
    assert held_out.outside[1, 13].any()
    assert not Rows(held_out.model, held_out.values).outside.any()
