"""The unlabelled rows that are most worth labelling: to learn from, or to measure the user's model by."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..errors import SettingsError
from ..features.past import read_features
from ..performance.labels import KnownLabels
from ..performance.measuring_draw import drawn_rows
from ..performance.pool import check_window, label_name, own_name
from ..sources.schema import ROW, TIME
from ..store.history import History
from ..wording import shown

CHOICE = 10
"""Without named windows, the latest are searched until there are this many unlabelled rows for each one wanted."""
SHORTLIST = 3
"""The rows are chosen for variety among this many times as many, which are those of the highest priority."""
MOST_SPREAD = 2000
"""Of a longer list, only this many first rows are chosen for variety as well."""


def rows_to_label(
    history: History,
    count: int,
    windows: Iterable[int] | None = None,
    *,
    purpose: Literal["learn", "measure"] = "learn",
    metric: str | None = None,
    seed: int | None = None,
) -> pa.Table:
    """List the unlabelled rows that are most worth labelling.

    Args:
        history: A store, from `open_store`.
        count: How many rows to list. There are fewer if fewer lack a label.
        windows: The numbers of the windows to choose from. By default, the latest.
        purpose: "learn" lists rows that are doubtful or novel, and unlike one another. "measure" draws rows at random,
            with known chances, so that `measure_sample` can tell your model's metrics from their labels.
        metric: For measuring, the metric that should come out most precisely. By default, the one that matters.
        seed: Another seed gives another list. By default, the store's.

    Returns:
        An Arrow table, the worthiest row first: `rank`, `row`, `window`, `priority`, `prediction`, `confidence`, and
        the source's columns. The label column is empty. Once it is filled in, the table can be given as `labels`.
        For measuring, the order is random, and `chance` and `draw` take the place of the three after `window`.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> x = np.random.default_rng(0).normal(size=300)
    >>> table = pa.table({"x": x, "y": pa.array(np.where(x > 0, "up", "down"), mask=np.arange(300) >= 200)})
    >>> _ = driftscope.run(table, "unlabelled", label="y", reference=200, window=100, stages="adaptation")
    >>> chosen = driftscope.rows_to_label(driftscope.open_store("unlabelled"), 3)
    >>> chosen["rank"].to_pylist(), chosen["y"].to_pylist()
    ([1, 2, 3], [None, None, None])
    >>> abs(chosen["x"][0].as_py()) < 0.1  # the first lies at the border between the classes
    True
    """
    if count < 1:
        raise SettingsError(f"The number of rows to label must be at least 1, not {count}.")
    if purpose not in ("learn", "measure"):
        raise SettingsError(f"The purpose must be 'learn' or 'measure', not {shown(str(purpose))}.")
    if seed is not None and seed < 0:
        raise SettingsError(f"The seed must be 0 or more, not {seed}.")
    rng = np.random.default_rng([history.settings.seed if seed is None else seed, len(history)])
    if purpose == "learn":
        if metric is not None:
            raise SettingsError("A metric only steers a draw for measuring. Add --measure, or leave --metric out.")
        return _with_source(history, _worthiest(history, count, windows, rng))
    drawn = _with_source(history, drawn_rows(history, count, windows, metric, rng))
    label = label_name(history.schema)
    return drawn if label in drawn.column_names else drawn.append_column(label, pa.nulls(len(drawn), pa.string()))


def _worthiest(history: History, count: int, windows: Iterable[int] | None, rng: np.random.Generator) -> pa.Table:
    found = []
    for table in _unlabelled(history, windows):
        found.append(table)
        if windows is None and sum(map(len, found)) >= CHOICE * count:
            break
    candidates = pa.concat_tables([_candidates_schema(history).empty_table(), *found])
    order = np.lexsort((rng.random(len(candidates)), -candidates["priority"].to_numpy()))
    shortlist = candidates.take(order[: max(count, SHORTLIST * min(count, MOST_SPREAD))])
    if len(shortlist):
        groups, back = _by_window(shortlist)
        matrix = np.concatenate([read_features(history, window, at).matrix for window, at in groups.items()])[back]
        shortlist = shortlist.take(diverse_rows(matrix, shortlist["priority"].to_numpy(), count, rng))
    return shortlist


def diverse_rows(matrix: Floats, priorities: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` rows out of some that are sorted by falling priority.

    After the first, each is drawn with a chance in proportion to its priority times its squared distance from those
    drawn before, as in k-means++. scikit-learn's `kmeans_plusplus` cannot be told which row to begin with,
    and the seeding in drift/regimes.py has no priorities.

    D. Arthur and S. Vassilvitskii, "k-means++: The advantages of careful seeding", ACM-SIAM Symposium on Discrete
    Algorithms, 2007.
    """
    chosen, nearest = [0], np.full(len(matrix), np.inf)
    while len(chosen) < min(count, MOST_SPREAD):
        offsets = matrix - matrix[chosen[-1]]
        nearest = np.minimum(nearest, np.einsum("ij,ij->i", offsets, offsets))
        if not (chances := nearest * priorities).any():
            break
        chosen.append(int(rng.choice(len(matrix), p=chances / chances.sum())))
    return np.concatenate([chosen, np.setdiff1d(np.arange(len(matrix)), chosen)])[:count]


def _candidates_schema(history: History) -> pa.Schema:
    label = history.schema.one("label")
    kind = history.schema.arrow().field(label.name).type if label else pa.string()
    numbers = [(name, pa.int64()) for name in ("row", "window", "position")]
    return pa.schema([*numbers, ("priority", pa.float64()), ("prediction", kind), ("confidence", pa.float64())])


def _unlabelled(history: History, windows: Iterable[int] | None) -> Iterator[pa.Table]:
    """Each window's unlabelled rows, the newest window first."""
    known, schema = KnownLabels(history), _candidates_schema(history)
    numbers = range(len(history)) if windows is None else sorted(set(windows))
    for index, window in reversed(list(enumerate(numbers))):
        check_window(history, window)
        if (line := history.summary(window)).state != "ok" or line.label_coverage == 1:
            continue
        if (results := _results(history, known, window)) is None:
            return
        size = len(results)
        columns = {name: results[name] for name in ("row", "prediction", "confidence") if name in results.column_names}
        columns |= {"window": np.full(size, window), "position": np.arange(size), "priority": _priorities(results)}
        table = pa.table([columns.get(field.name, pa.nulls(size, field.type)) for field in schema], schema=schema)
        seen = line.repeated if index and numbers[index - 1] == window - 1 else 0
        yield table.slice(seen).filter(results["label"].slice(seen).is_null())


def _results(history: History, known: KnownLabels, window: int) -> pa.Table | None:
    """A window's results with a `label` column, also where no stage wrote one."""
    if (labelled := known.results(window)) is not None:
        return labelled
    if (results := history.table(window, "results")) is None:
        return None
    label = history.schema.one("label")
    return results.append_column("label", history.rows(window)[label.name] if label else pa.nulls(len(results)))


def _priorities(results: pa.Table) -> Floats:
    """The ensemble's priority; without one, the doubt of the user's model; without that, the same for all."""
    priorities = np.ones(len(results))
    for name in ("model_confidence", "label_priority"):
        if name in results.column_names:
            values = results[name].to_numpy()
            priorities = np.where(np.isnan(values), priorities, values if name == "label_priority" else 1 - values)
    return priorities.round(6)


def _by_window(rows: pa.Table) -> tuple[dict[int, Ints], Ints]:
    """The rows' positions by window, and the order that turns those groups, joined, back into the rows."""
    windows, positions = rows["window"].to_numpy(), rows["position"].to_numpy()
    groups = {int(window): positions[windows == window] for window in np.unique(windows)}
    return groups, np.argsort(np.argsort(windows, kind="stable"))


def _with_source(history: History, chosen: pa.Table) -> pa.Table:
    groups, back = _by_window(chosen)
    pieces = [history.rows(window).take(at) for window, at in groups.items()]
    source = (pa.concat_tables(pieces).take(back) if pieces else history.schema.arrow().empty_table()).drop_columns(ROW)
    own = chosen.drop_columns("position").add_column(0, "rank", pa.array(np.arange(1, len(chosen) + 1)))
    own = own.append_column("time", source[TIME]) if TIME in source.column_names else own
    columns = {own_name(name, history.schema): own[name] for name in own.column_names}
    return pa.table(columns | {name: source[name] for name in source.column_names if name != TIME})
