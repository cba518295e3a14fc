import numpy as np
import pyarrow as pa
from driftscope.core.sources.schema import ROW, TIME
from driftscope.core.windows.alignment import Fingerprints, Hole, find_holes
from driftscope.core.windows.restoring import restore
from hypothesis import given
from hypothesis import strategies as st

SPAN = 40


def stream(rows, timed, coarse=False):
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=rows).astype(float) if coarse else rng.normal(size=rows)
    times = {TIME: pa.array(np.arange(rows) // 3, pa.timestamp("us"))} if timed else {}
    return pa.table({ROW: np.arange(rows), **times, "x": x, "kind": rng.choice(["a", "b"], rows)})


def renumbered(*pieces):
    table = pa.concat_tables(pieces)
    return table.set_column(0, ROW, pa.array(np.arange(len(table))))


def holes_of(stored, source):
    return find_holes(Fingerprints.of([stored]), Fingerprints.of([source]), SPAN)


def restored(stored, source):
    batches = [[table.slice(start, 17) for start in range(0, len(table), 17)] for table in (source, stored)]
    return pa.concat_tables(restore(*batches, holes)) if (holes := holes_of(stored, source)) else source


@given(st.integers(0, 300), st.integers(300, 400), st.booleans())
def test_a_source_that_lost_its_oldest_rows_gives_the_whole_stream(lost, length, timed):
    whole = stream(400, timed)[:length]
    assert restored(whole[:300], renumbered(whole[lost:])).equals(whole)


@given(st.integers(1, 250), st.booleans())
def test_rows_of_few_values_are_lined_up_too(lost, timed):
    whole = stream(400, timed, coarse=True)
    assert restored(whole[:300], renumbered(whole[lost:])).equals(whole)


@given(st.integers(40, 100), st.integers(SPAN, 150), st.booleans())
def test_files_lost_from_the_middle_come_back(kept, lost, timed):
    whole = stream(400, timed)
    assert restored(whole[:300], renumbered(whole[:kept], whole[kept + lost :])).equals(whole)


def test_the_reference_and_a_wholly_new_file_are_joined_by_time():
    whole = stream(400, timed=True)
    assert restored(whole[:300], renumbered(whole[:90], whole[300:])).equals(whole)


def test_a_shorter_source_drops_nothing():
    whole = stream(300, timed=False)
    assert holes_of(whole, whole[:120]) == [Hole(120, 120, 300)]


@given(st.integers(1, 290), st.booleans())
def test_a_few_deleted_or_added_rows_are_corrections(at, timed):
    whole = stream(300, timed)
    assert holes_of(whole, renumbered(whole[:at], whole[at + 3 :])) == []
    assert holes_of(whole, renumbered(whole[: at + 2], whole[at:])) == []


def test_a_column_corrected_throughout_is_no_new_file():
    whole = stream(300, timed=False)
    assert holes_of(whole, whole.set_column(1, "x", pa.array(whole["x"].to_numpy() * 10))) == []
