from itertools import groupby

import numpy as np
import pytest
from driftscope.core.numerics.blocks import Stretches, block_slices, longest_runs
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays


@pytest.mark.parametrize(("lines", "rows"), [(0, 10), (5, 0), (1000, 1500), (20, 10**6)])
def test_blocks_cover_each_line_once(lines, rows):
    assert [at for some in block_slices(lines, rows) for at in range(lines)[some]] == list(range(lines))


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.sampled_from([0, 1, np.nan])))
def test_a_run_ends_with_its_line_and_at_a_missing_value(values):
    longest = [max(len(list(run)) for _, run in groupby(line)) for line in values.tolist()]
    assert longest_runs(values).tolist() == [length * (length > 1) for length in longest]


@pytest.mark.parametrize("ends", [[(0, 50)], [(0, 0)], [(3, 20), (10, 50), (7, 7)]])
def test_stretches_and_their_complements_sum_their_rows(ends):
    values, stretches = np.random.default_rng(0).normal(size=(3, 50)), Stretches.between(*np.array(ends).T, 50)
    expected = np.column_stack([values[:, start:stop].sum(axis=1) for start, stop in ends])
    assert stretches.sums(values) == pytest.approx(expected, abs=1e-5)
    assert stretches.others().sums(values) == pytest.approx(values.sum(axis=1)[:, None] - expected, abs=1e-5)
