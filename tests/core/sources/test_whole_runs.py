"""Odd columns and odd files through whole runs."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.pipeline.run import run
from driftscope.core.sources.write import write_table
from driftscope.core.store.reader import Store
from streams import store_bytes

REFERENCE, WINDOW = 120, 40
ROWS = REFERENCE + 2 * WINDOW + 1
SECOND = slice(REFERENCE + WINDOW, None)
OPTIONS = {"reference": REFERENCE, "window": WINDOW, "label": "y"}
X, NOISE, OTHER = np.random.default_rng(0).normal(size=(3, ROWS))
BASE = {"a": X, "b": X + NOISE, "y": X > 0}
WORDS = np.where(OTHER > 0, "up", "down")


def changed(values, rows, value):
    values = np.array(values, dtype=object)
    values[rows] = value
    return values.tolist()


DRIFTING = {
    "constant in the reference": {"c": changed(np.ones(ROWS), SECOND, 2.0)},
    "constant in a window": {"c": changed(OTHER, SECOND, 2.0)},
    "empty in the reference": {"c": changed(OTHER, slice(SECOND.start), None)},
    "empty in a window": {"c": changed(OTHER, SECOND, None)},
    "infinite in a window": {"c": changed(OTHER, SECOND, np.inf)},
    "an unseen category": {"c": changed(WORDS, SECOND, "new")},
}
ODD = {
    "absurd values": {"c": changed(changed(OTHER, [3, 170], 1e300), [5, 171], -np.inf)},
    "duplicated columns": {"c": X, "d": 1 - 2 * X},
    "more columns than rows": dict(enumerate(np.random.default_rng(1).normal(size=(130, ROWS)))),
    "an absurd regression target": {"y": changed(changed(X, [3, 170], 1e300), [5, 171], np.inf)},
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", DRIFTING | ODD)
def test_odd_columns_pass_every_stage(tmp_path, name):
    run(BASE | (DRIFTING | ODD)[name], tmp_path, OPTIONS | {"last_window": "include"})
    timeline = Store(tmp_path).timeline.to_pylist()
    json.dumps(timeline, allow_nan=False, default=str)
    assert [line["state"] for line in timeline] == ["ok", "ok", "too_small"]
    if name in DRIFTING:
        assert (timeline[1]["alarm"], timeline[1]["top_feature"]) == (True, "c")


def test_a_folder_of_mixed_files_gives_the_store_of_one_clean_file(tmp_path):
    table = pa.table(BASE | {"c": WORDS})
    write_table(table, tmp_path / "clean.parquet")
    write_table(table.slice(0, 70), tmp_path / "parts" / "1.csv")
    european = table.slice(70, 70).to_pandas().rename(columns=str.upper).iloc[:, ::-1]
    european.to_csv(tmp_path / "parts" / "2.csv.gz", sep=";", decimal=",", index=False, encoding="utf-16")
    pq.write_table(table.slice(140), tmp_path / "parts" / "10.parquet")
    for source in ("clean.parquet", "parts"):
        run(tmp_path / source, tmp_path / f"{source}.store", OPTIONS | {"stages": "drift"})
    assert store_bytes(tmp_path / "parts.store") == store_bytes(tmp_path / "clean.parquet.store")
