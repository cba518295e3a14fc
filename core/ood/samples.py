"""A window's rows together with the reference that they were scored against, as the grid view needs them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Floats, Ints, sample_rows
from ..features.thumbnails import stored_thumbnails
from ..sources.schema import ROW
from ..store.history import History
from ..windows.window import REFERENCE
from .evidence import Evidence
from .scorer import Scorer

T = TypeVar("T")

MOST_SAMPLES = 50_000
"""Of a larger window or reference, the highest-scoring half as many rows are taken, and a random half."""
PREDICTED, LABEL, COMPONENT = "Predicted class", "Label", "Component"


@dataclass(frozen=True)
class Samples:
    """The reference's rows, then the window's. Rows without a score, such as unreadable images, are left out."""

    history: History
    scorer: Scorer
    windows: Ints
    positions: Ints
    """Where each sample is stored."""
    in_reference: Bools
    vectors: Floats
    table: pa.Table
    """`row`, `ood_score`, `sample_type`, and as text those of PREDICTED, LABEL and COMPONENT that the stream has."""

    @classmethod
    def read(cls, history: History, window: int) -> Self:
        part = history.state(window - 1, "ood")["scorer"]
        scorer = Scorer.load(part)
        changed = part.digest != history.state(REFERENCE, "ood")["scorer"].digest
        reference: Mapping[int, Ints | None] = history.locate(scorer.reference.rows) if changed else {REFERENCE: None}
        sources = [*reference.items(), (window, None)]
        positions, vectors, tables = zip(*(_read(history, scorer, *source) for source in sources), strict=True)
        windows = np.repeat([number for number, _ in sources], [len(held) for held in positions])
        table = pa.concat_tables(tables)
        table = table.drop_columns([name for name in (PREDICTED, LABEL) if table[name].null_count == len(table)])
        return cls(history, scorer, windows, np.concatenate(positions), windows != window, np.vstack(vectors), table)

    @property
    def rows(self) -> Ints:
        return self.table["row"].to_numpy()

    @property
    def scores(self) -> Floats:
        return self.table["ood_score"].to_numpy()

    @property
    def groupings(self) -> list[str]:
        """The ways in which these samples fall into classes."""
        return [name for name in (PREDICTED, LABEL, COMPONENT) if name in self.table.column_names]

    def nearest_reference(self, sample: int, count: int) -> tuple[Ints, Floats]:
        """The other samples of the reference that are nearest to this one, and their distances."""
        candidates = np.flatnonzero(self.in_reference & (self.rows != self.rows[sample]))
        distances = np.linalg.norm(self.vectors[candidates] - self.vectors[sample], axis=1)
        order = np.argsort(distances, kind="stable")[:count]
        return candidates[order], distances[order]

    def source_rows(self, samples: Ints) -> list[dict[str, Any]]:
        return self._fetch(samples, lambda window, held: self.history.rows(window).take(held).to_pylist())

    def thumbnails(self, samples: Ints, column: str | None = None) -> list[bytes | None]:
        return self._fetch(samples, lambda window, held: stored_thumbnails(self.history, window, held, column))

    def evidence(self, sample: int) -> Evidence:
        return _evidence(self.history, int(self.windows[sample]), self.positions[[sample]])[0]

    def _fetch(self, samples: Ints, read: Callable[[int, Ints], Sequence[T]]) -> list[T]:
        found: dict[int, T] = {}
        for window in np.unique(self.windows[samples]).tolist():
            wanted = samples[self.windows[samples] == window]
            found.update(zip(wanted.tolist(), read(window, self.positions[wanted]), strict=True))
        return [found[sample] for sample in samples.tolist()]


def labelling_table(history: History, rows: Ints) -> pa.Table:
    """These source rows with their scores and types, highest score first. Embeddings are left out."""
    tables = []
    for window, held in history.locate(rows).items():
        names = [column.name for column in history.schema.columns if column.kind != "embedding"]
        table = history.results(window).select(["row", "ood_score", "sample_type"]).take(held)
        for name, values in zip(names, history.rows(window).select(names).take(held).columns, strict=True):
            table = table.append_column(f"source_{name}" if name in table.column_names else name, values)
        tables.append(table)
    table = pa.concat_tables(tables).sort_by([("ood_score", "descending")])
    unlabelled = history.schema.one("label") is None and "label" not in table.column_names
    return table.append_column("label", pa.nulls(len(table), pa.string())) if unlabelled else table


def _evidence(history: History, window: int, held: Ints) -> tuple[Evidence, Floats]:
    rows, media = history.rows(window).take(held), history.table(window, "media")
    features = history.space.encode(rows, None if media is None else media.take(held))
    return Evidence.gather(rows, features, history.schema), features.matrix


def _read(history: History, scorer: Scorer, window: int, held: Ints | None) -> tuple[Ints, Floats, pa.Table]:
    results = history.results(window)
    scores = results["ood_score"].to_numpy()
    held = np.arange(len(results)) if held is None else held
    held = held[np.isfinite(scores[held])]
    if len(held) > MOST_SAMPLES:
        highest, others = np.split(held[np.argsort(-scores[held], kind="stable")], [MOST_SAMPLES // 2])
        held = np.union1d(highest, others[sample_rows(len(others), MOST_SAMPLES // 2, np.random.default_rng(0))])
    evidence, vectors = _evidence(history, window, held)
    results = results.take(held)

    def given(role: Any) -> pa.Array:
        column = history.schema.one(role)
        if column is None or column.kind == "numeric":
            return pa.nulls(len(held), pa.string())
        return history.rows(window, [ROW, column.name])[column.name].take(held).cast(pa.string())

    # Your own model's word comes first, then the adapted ensemble's, and for the reference the scorer's own.
    opinions = [given("prediction")]
    if scorer.classes and "prediction" in results.column_names:
        opinions.append(results["prediction"].cast(pa.string()))
    table = results.select(["row", "ood_score", "sample_type"])
    table = table.append_column(PREDICTED, pc.coalesce(*opinions, scorer.predict(evidence)))
    table = table.append_column(LABEL, given("label"))
    return held, vectors, table.append_column(COMPONENT, results["component"].cast(pa.string()))
