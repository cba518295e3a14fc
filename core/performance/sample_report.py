"""The metrics that a filled-in file of drawn rows gives."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..sources.conform import type_column
from ..sources.names import match_names
from ..store.history import History
from ..windows.window import REFERENCE
from ..wording import counted, shown
from .choice import chosen_metric
from .few_labels import Guesses, LabelledDraw, figures_from
from .metric_names import TITLES
from .metrics import measure_all
from .pool import Pool, label_name, scores_of
from .sample_file import SampleFile, read_sample, typed_classes, typed_numbers
from .window_report import figure_json, measures_of, opened

FEWEST_LABELS = 10
FEW_OF_A_CLASS = 5


def measure_sample(store: History | str | PathLike[str], sample: Any) -> dict[str, Any]:
    """Measure your model from the rows that `rows_to_label(..., purpose="measure")` drew, once they are labelled.

    Args:
        store: A store, from `open_store`, or its folder.
        sample: The drawn rows with their label column filled in: a file, or an Arrow, pandas or Polars table.

    Returns:
        What `driftscope performance --sample FILE --json` prints. `metrics` has, for each metric, its `measured` and
        its `usual` figure, each a `value` with the `low` and `high` of its 95% interval. They describe all `rows` of
        the `windows` that were drawn from. `notes` says what may make them less sure.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> rng = np.random.default_rng(0)
    >>> p = rng.beta(0.5, 0.5, 2000)
    >>> truth = 1 * (rng.random(2000) < p)
    >>> table = pa.table({"x": rng.normal(size=2000), "p": p, "y": pa.array(truth, mask=np.arange(2000) >= 1000)})
    >>> options = {"label": "y", "probabilities": "p", "reference": 1000, "window": 1000, "stages": "performance"}
    >>> _ = driftscope.run(table, "scored", **options)
    >>> drawn = driftscope.rows_to_label(driftscope.open_store("scored"), 100, purpose="measure")
    >>> filled = drawn.drop_columns("y").append_column("y", pa.array(truth[drawn["row"].to_numpy()]))
    >>> accuracy = driftscope.measure_sample("scored", filled)["metrics"]["accuracy"]["measured"]
    >>> bool(accuracy["low"] < np.mean(truth[1000:] == (p[1000:] > 0.5)) < accuracy["high"])
    True
    """
    history = opened(store)
    past, file = scores_of(history), read_sample(sample, history.schema)
    pool = Pool.read(history, past, file.draw.windows) if max(file.draw.windows) < len(history) else None
    if pool is None or (at := _positions(file, pool, history)) is None:
        raise InputError(
            f"The rows of {file.where} are not those of this store. Give the store, and the --segment, that they were "
            "drawn from."
        )
    rows, notes = pool.rows, list[str]()
    if rows.task.numeric:
        labels = typed_numbers(file, history.schema, history.settings)
    else:
        labels, classes, notes = typed_classes(file, past.model, rows.predictions[at], history.settings)
        rows = replace(rows, task=replace(rows.task, classes=classes))
    has = ~np.isnan(labels)
    if (count := int(has.sum())) < min(FEWEST_LABELS, file.draw.count):
        raise InputError(
            f"{file.where} has {counted(count, 'label')} in column {shown(label_name(history.schema))}. "
            f"Fill in at least {min(FEWEST_LABELS, file.draw.count)}, from the top down."
        )
    is_open = np.isnan(rows.labels) | (file.draw.among == len(rows))
    is_open[at] = True
    chances = file.chances
    if is_open.sum() != file.draw.among:
        chances = np.minimum(chances * file.draw.among / is_open.sum(), 1)
        notes.append(
            f"The draw was among {counted(file.draw.among, 'unlabelled row')}, and now stands for {is_open.sum():,}, "
            "since rows or labels changed. The figures hold only if those were no special rows."
        )
    guesses = pool.guesses
    if not np.isnan(rows.labels[at]).all():  # The store has learned from these labels, so its guesses know them.
        guesses = Guesses.of(pool.rows)
    rows = replace(rows, labels=np.where(is_open, np.nan, rows.labels))
    figures = figures_from(rows, guesses, LabelledDraw(at[has], labels[has], chances[has], count / file.draw.count))
    metric, usual = chosen_metric(history.settings, past.scored(REFERENCE)), measures_of(history, past, REFERENCE)
    notes += _cautions(file, has)
    if not rows.task.numeric:
        notes += _thin_classes(rows.task.classes, rows.task.positive, np.append(labels, rows.labels))
    if metric not in figures and metric in measure_all(guesses.spread(rows)):
        notes.append(f"These labels are too few to give the {TITLES[metric]}.")
    return {
        "windows": list(file.draw.windows),
        "rows": len(rows),
        "drawn": file.draw.count,
        "labelled": count,
        "labelled_before": int((~is_open).sum()),
        "metric": metric,
        "positive": None if rows.task.positive is None else rows.task.classes[rows.task.positive],
        "metrics": {
            name: {"measured": figure_json(figures[name]), "usual": figure_json(usual.figure(name))}
            for name in sorted(figures, key=lambda name: name != metric)
        },
        "notes": notes,
    }


def _positions(file: SampleFile, pool: Pool, history: History) -> Ints | None:
    """Where the file's rows are in the pool; None if they are other rows, by their numbers or the model's answers."""
    if not np.isin(file.numbers, pool.numbers).all():
        return None
    order = np.argsort(pool.numbers)
    at = order[np.searchsorted(pool.numbers, file.numbers, sorter=order)]
    for column in history.schema.with_role("prediction", "probability")[:2]:
        for name in match_names([column.name], file.table.column_names).values():
            cells, same = type_column(file.table[name], column, ())[0], 0
            for window in np.unique(pool.windows[at]).tolist():
                own = pool.windows[at] == window
                stored = history.rows(window, [column.name])[column.name].take(pool.positions[at[own]])
                same += sum(map(_is_same, stored.to_pylist(), cells.filter(pa.array(own)).to_pylist()))
            if same < 0.8 * len(at):
                return None
    return at


def _is_same(stored: object, typed: object) -> bool:
    """As far as a spreadsheet keeps it."""
    if isinstance(stored, float) and isinstance(typed, float):
        return abs(stored - typed) <= 0.01 * max(abs(stored), 1)
    return typed is None or str(stored) == str(typed).removeprefix("'")


def _cautions(file: SampleFile, has: Bools) -> Iterator[str]:
    if lacking := file.draw.count - int(has.sum()):
        yield (
            f"{lacking:,} of the {file.draw.count:,} drawn rows {'has' if lacking == 1 else 'have'} no label, so the "
            "others stand for them. If rows were skipped for being hard, the model looks better than it is."
        )
    if np.ptp(file.chances) and all(float(f"{chance:.2g}") == chance for chance in file.chances):
        yield "The chances look rounded, which biases the figures. Save that column with all its digits."


def _thin_classes(classes: tuple[str, ...], positive: int | None, labels: Floats) -> Iterator[str]:
    counts = np.bincount(labels[~np.isnan(labels)].astype(np.intp), minlength=len(classes))
    if positive is not None and counts[positive] < FEW_OF_A_CLASS:
        yield (
            f"Only {counted(int(counts[positive]), 'labelled row')} of class {shown(classes[positive])}: too few to "
            "trust the metrics of that class, or their intervals. Draw more rows."
        )
    elif positive is None and (thin := int((counts < FEW_OF_A_CLASS).sum())):
        yield (
            f"For {thin} of the {len(classes)} classes there are fewer than {FEW_OF_A_CLASS} labels, so the means over "
            "classes, such as F1, are rough and may be biased. The accuracy is not affected."
        )
