import numpy as np
import pyarrow as pa
from driftscope.core.sources.ordering import sorted_by_time
from driftscope.core.sources.schema import ROW, TIME
from hypothesis import given
from hypothesis import strategies as st


def stream(times, size):
    table = pa.table({ROW: np.arange(len(times)), TIME: pa.array(times, pa.timestamp("us"))})
    return (table.slice(start, size) for start in range(0, len(times), size))


@given(times=st.lists(st.integers(0, 9), min_size=1, max_size=80), size=st.integers(1, 20), run=st.integers(50, 900))
def test_it_equals_a_stable_sort(times, size, run):
    rows = pa.concat_tables(sorted_by_time(stream(times, size), run))[ROW]
    assert rows.to_pylist() == np.argsort(times, kind="stable").tolist()


def test_no_table_is_larger_than_a_run():
    times = np.random.default_rng(0).integers(0, 10**6, 40_000)
    sizes = [len(table) for table in sorted_by_time(stream(times, 1000), run_bytes=5000 * 16)]
    assert sum(sizes) == 40_000
    assert max(sizes) < 5000
