"""Small labelled streams, and stores of them with only the adaptation stage on."""

import numpy as np
import pyarrow as pa
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store

REFERENCE, WINDOW = 200, 100


def labelled_table(windows=4, flipped=(), seed=0):
    """`label` is whether a + b > 0, with 5% noise; the other way round in the windows that are `flipped`."""
    rng = np.random.default_rng(seed)
    rows = REFERENCE + windows * WINDOW
    a, b = rng.normal(size=(2, rows)).round(4)
    reverse = np.isin((np.arange(rows) - REFERENCE) // WINDOW, flipped) ^ (rng.random(rows) < 0.05)
    return pa.table({"a": a, "b": b, "label": np.where((a + b > 0) ^ reverse, "yes", "no")})


def with_column(table, name, values):
    table = table.drop_columns([name]) if name in table.column_names else table
    return table.append_column(name, pa.array(values))


def without_labels(table, first, last=None):
    hidden = np.zeros(len(table), dtype=bool)
    hidden[first:last] = True
    return with_column(table, "label", pa.array(table["label"].to_numpy(), mask=hidden))


def adapted(table, path, **settings):
    usual = {"label": "label", "reference": REFERENCE, "window": WINDOW, "stages": "adaptation", "learner": "logistic"}
    run(table, path, usual | settings)
    return Store(path)


def line(store, name):
    return store.timeline[name].to_pylist()


def results(store, window, name="prediction"):
    return store.results(window)[name].to_pylist()
