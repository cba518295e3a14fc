import driftscope
import pytest
from driftscope.core.store.encoding import parquet_bytes
from driftscope.core.store.lines import Lines
from driftscope.core.store.reader import Store
from driftscope.core.store.summary import Measures, add_line, add_record
from streams import drifting_table


@pytest.mark.parametrize("cut", [{"reference": 200, "window": 50}, {"reference": "7mo", "window": "2mo"}])
def test_a_stored_timeline_stands_for_the_records_of_all_windows(tmp_path, cut):
    store = Store(driftscope.run(drifting_table(), tmp_path, time="day", label="label", stages="drift", **cut).store)
    asked = []
    quick, slow = (
        Lines(lambda window: asked.append(window) or store.record(window), store.timeline),
        Lines(store.record),
    )
    for window in range(len(store)):
        add_record(slow, store.record(window))
    for lines in (quick, slow):
        add_line(lines, slow[0], {2: Measures(accuracy=0.25)})
    assert parquet_bytes(quick.table()) == parquet_bytes(slow.table())
    assert quick.measure("accuracy") == slow.measure("accuracy") == [None, None, 0.25, *[None] * (len(store) - 2)]
    assert asked == [2]
    assert [quick[window] for window in range(len(quick))] == [slow[window] for window in range(len(slow))]
