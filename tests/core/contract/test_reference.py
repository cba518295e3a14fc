import shutil

import driftscope
import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.contract.reference import TABLE, Reference
from driftscope.core.explain.selection import contrasts
from driftscope.core.explain.stored import StoredStream
from driftscope.core.grid.samples import Samples
from driftscope.core.store.encoding import sealed, unsealed
from driftscope.viewer.views.features.sides import Side
from driftscope.viewer.views.stream.axes import read_frame

ACCEPTED = tuple(range(350, 900))


def stream(tmp_path, levels, **settings):
    """Each level stands for 100 rows. The reference has 400 rows, and so has a window."""
    level = np.repeat(levels, 100)
    a, b = np.random.default_rng(0).normal(size=(2, len(level))) + level
    driftscope.run(pa.table({"a": a, "b": b}), tmp_path / "store", reference=400, window=400, **settings)
    return driftscope.open_store(tmp_path / "store")


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    """The level rises in the middle of window 0, and window 1 is back at the old one."""
    return stream(tmp_path_factory.mktemp("s"), [0] * 6 + [12] * 2 + [0] * 4, after_alarm="restart", stages="drift,ood")


def test_after_a_restart_in_mid_window_the_alarms_the_scores_and_the_degree_agree(restarted):
    line = restarted.windows[1]
    assert min(line["uncovered_share"], line["ood_share"]) > 0.95
    assert line["degree"] > 0.5


def test_and_so_do_the_views(restarted):
    rows = Reference.at(restarted, 1).row_numbers(restarted, 1000).tolist()
    assert rows == list(range(rows[0], 800)) and 600 <= rows[0] < 620
    samples = Samples.read(restarted, 1)
    assert samples.rows[samples.in_reference].tolist() == rows
    assert Side.reference_of(stored := StoredStream(restarted), 1).read(stored)[0][0].to_pylist() == rows
    assert read_frame(restarted, 1, ["a"], (), ()).axes["a"].reference.min() > 6
    assert contrasts(restarted, restarted.rows(1), 1)[0].reference == pytest.approx(12, abs=0.3)
    assert contrasts(restarted, restarted.rows(0), 0)[0].reference == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("policy", ["keep", "extend", "restart"])
def test_it_has_the_rows_that_the_alarms_counted_also_in_a_store_that_did_not_record_them(tmp_path, policy):
    store = stream(tmp_path, [0] * 10 + [3] * 10 + [6] * 8, after_alarm=policy, stages="drift")
    driftscope.decide(store.path, driftscope.Decision(window=3, action="accept-reference", rows=ACCEPTED))
    store.refresh()
    rows = [Reference.at(store, n).row_numbers(store, 10**6).tolist() for n in range(len(store))]
    assert [len(each) for each in rows] == store.measure("reference_rows")
    assert (rows[0], rows[4]) == (list(range(400)), list(ACCEPTED))
    for file in shutil.copytree(store.path, tmp_path / "old").glob("windows/*/window.json"):
        record = unsealed(file.read_bytes())
        record["files"].pop(f"{TABLE}.parquet", None)
        file.write_bytes(sealed(record))
    old = driftscope.open_store(tmp_path / "old")
    assert [Reference.at(old, n).row_numbers(old, 10**6).tolist() for n in range(len(old))] == rows


@pytest.mark.parametrize("most", [1, 7, 50, 1000])
def test_thinning_takes_evenly_from_all_windows(most):
    reference = Reference(2, {-1: np.arange(40), 1: np.arange(3), 2: np.arange(57)})
    starts = {-1: 0, 1: 40, 2: 43}
    taken = np.concatenate([starts[window] + at for window, at in reference.thinned(most).items()])
    assert taken.tolist() == list(range(0, 100, -(-100 // most)))
