"""Rows that are kept in memory only save time."""

import subprocess
import sys
from dataclasses import replace

import driftscope
import numpy as np
import pandas as pd
from deliveries import deliveries, during, pages, run
from driftscope.core.incidents import recall
from driftscope.core.incidents.stage import IncidentsStage
from streams import result_bytes


def test_a_store_is_the_same_if_no_window_stays_in_memory(tmp_path, monkeypatch):
    table = deliveries(6)
    table.loc[during(table, 1, 3, site="north"), "wait"] /= 60
    table.loc[5, "price"] += 10
    assert len(pages(run(table, tmp_path / "kept"))) == 2
    monkeypatch.setattr(recall, "MOST_BYTES", 0)
    run(table, tmp_path / "read")
    assert result_bytes(tmp_path / "read") == result_bytes(tmp_path / "kept")


def test_a_caller_may_fill_one_array_again_and_again(tmp_path):
    def told(store, copied):
        rng, buffer = np.random.default_rng(0), np.empty((300, 2), order="F")
        reference = pd.DataFrame(rng.normal(size=(900, 2)).round(1), columns=["a", "b"])
        monitor = driftscope.Monitor(store=store, stages="drift").fit(reference)
        for window in range(10):
            buffer[:] = rng.normal(size=buffer.shape).round(1)
            buffer[: 300 * (window == 9), 0] = 0.5
            result = monitor.check(pd.DataFrame(buffer, columns=["a", "b"], copy=copied))
        return result.incidents

    found = told(tmp_path / "shared", False)
    assert found[0]["diagnosis"] == "stuck" and found == told(tmp_path / "copied", True)


def test_without_the_performance_stage_no_model_is_imported():
    script = """
import sys, driftscope, numpy as np, pyarrow as pa
table = pa.table({"a": np.random.default_rng(0).normal(size=900)})
driftscope.Monitor(stages="drift").fit(table[:600]).check(table[600:])
print(*(name for name in sys.modules if "core.performance" in name or "incidents.model" in name))
"""
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip()


def test_a_saved_state_stays_as_it_was_while_later_windows_are_judged(tmp_path, monkeypatch):
    """It may still be waiting to be written."""
    saved, save = [], IncidentsStage.save

    def save_and_note(stage):
        parts = save(stage)
        saved.extend((part, replace(part).digest) for part in parts.values())
        return parts

    monkeypatch.setattr(IncidentsStage, "save", save_and_note)
    table = deliveries(10)
    table.loc[during(table, 1, 3, site="north"), "wait"] /= 60
    table.loc[during(table, 4, 6), "wait"] /= 60
    assert pages(run(table, tmp_path / "store"))
    assert saved and all(replace(part).digest == digest for part, digest in saved)
