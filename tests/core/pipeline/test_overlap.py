import threading
import time

import driftscope
import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.errors import InputError
from driftscope.core.numerics.threads import using_threads
from driftscope.core.pipeline import overlap
from driftscope.core.pipeline.loop import Pipeline
from driftscope.core.pipeline.run import run as run_with
from driftscope.core.pipeline.runner import Runner
from driftscope.core.store.memory import Recent
from driftscope.core.windows.window import Window
from scored import REFERENCE, WINDOW, answered, inputs, rows_of
from streams import result_bytes

SETTINGS = {"time": "day", "label": "label", "reference": 200, "window": 50, "stages": "drift,ood"}


@pytest.fixture(autouse=True)
def small_windows_overlap_too(monkeypatch):
    monkeypatch.setattr(overlap, "FEWEST_CELLS", 100)


def same_for_any_threads(folder, source, **settings):
    for threads in (1, 2, 5):
        driftscope.run(source, folder / str(threads), threads=threads, **settings)
    assert result_bytes(folder / "1") == result_bytes(folder / "2") == result_bytes(folder / "5")


@pytest.mark.parametrize("policy", ["keep", "restart"])
def test_threads_change_no_byte(tmp_path, table, policy):
    holed = pa.concat_tables([table[:244], table[303:]])  # an empty month, and one that is too small
    cut = (
        {"reference": "7mo", "window": "2mo", "step": "1mo"}
        if policy == "keep"
        else {"reference": "7mo", "window": "1mo"}
    )
    same_for_any_threads(tmp_path, holed, **SETTINGS | cut | {"stages": "all", "after_alarm": policy})


def test_threads_change_no_byte_with_a_model_that_is_hurt_and_labels_apart(tmp_path):
    table = inputs(7)
    table.loc[rows_of(table, 2, 5, "north"), "wait"] /= 60
    table = answered(table).assign(id=np.arange(len(table)))
    late = {"id": "id", "label": "y", "prediction": "guess", "probabilities": "p", "labels": table[["id", "y"]]}
    same_for_any_threads(tmp_path, table.drop(columns="y"), reference=REFERENCE, window=WINDOW, stages="all", **late)


def run_on(runner, table, store):
    with using_threads(3):
        return run_with(table, store, SETTINGS, launch=lambda plan, _: plan.execute(runner))


def test_stages_and_neighbouring_windows_are_under_way_at_once(tmp_path, table):
    meeting, met = threading.Barrier(2, timeout=60), []

    class Meeting(Runner):
        def stage(self, stage, work):
            if (stage.name, work.window.number) in (("ood", 2), ("mixture", 3)):
                met.append(meeting.wait())
            return super().stage(stage, work)

    run_on(Meeting(), table, tmp_path)
    assert sorted(met) == [0, 1]


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
@pytest.mark.parametrize("name", ["features", "drift", "incidents"])
def test_a_failure_commits_no_later_window_and_the_next_run_goes_on(tmp_path, table, name, error):
    class Failing(Runner):
        def stage(self, stage, work):
            if stage.name == name and work.window.number >= 3:
                raise error(work.window.number)
            return super().stage(stage, work)

    with pytest.raises(error, match="3"):
        run_on(Failing(), table, tmp_path / "store")
    stored = len(list((tmp_path / "store").glob("windows/*")))
    assert stored == 3 or (stored < 3 and error is KeyboardInterrupt)
    driftscope.run(table, tmp_path / "store")
    driftscope.run(table, tmp_path / "whole", **SETTINGS)
    assert result_bytes(tmp_path / "store") == result_bytes(tmp_path / "whole")


def test_the_windows_before_bad_input_are_committed(tmp_path, table):
    store = driftscope.open_store(driftscope.run(table, tmp_path, **SETTINGS).store)

    def windows():
        for number in range(2):
            line = store.summary(number)
            yield Window(number, line.start, line.end, store.rows(number))
        raise InputError("Line 7 is broken.")

    recent = Recent(store.settings, store.schema, store)
    with using_threads(3), pytest.raises(InputError, match="Line 7"):
        list(Pipeline(recent).results(windows()))
    assert [line.p_value for line in recent.summaries()] == store.measure("p_value")[:2]


def test_no_stage_is_at_work_after_an_interrupt_between_two_windows(tmp_path, table):
    begun, ended = [], []

    class Slow(Runner):
        def stage(self, stage, work):
            begun.append(stage.name)
            time.sleep(0.02)
            try:
                return super().stage(stage, work)
            finally:
                ended.append(stage.name)

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with using_threads(3), pytest.raises(KeyboardInterrupt) as kept:
        run_with(table, tmp_path, SETTINGS, launch=lambda plan, _: plan.execute(Slow(), interrupt))
    count = len(ended)
    time.sleep(0.3)
    assert kept.traceback and len(begun) == len(ended) == count
