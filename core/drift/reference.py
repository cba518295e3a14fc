"""The rows that windows are compared with: a bounded sample that keeps their order."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..contract.features import Features
from ..numerics.sampling import RUNS, sample_rows, sample_runs
from ..store.part import Part

REFERENCE_CELLS = 400_000
WINDOW_CELLS = 100_000
FEWEST_SAMPLED, MOST_SAMPLED = 1500, 65_536
MATRIX_ROWS, MATRIX_CELLS = 3000, 3_000_000
SKETCH_ROWS = 2400
SORTED_STEPS = 20
"""A column with fewer steps may rise by chance, or be a setting that changed a few times."""


def row_limit(cells: int, variables: int) -> int:
    return min(max(cells // max(variables, 1), FEWEST_SAMPLED), MOST_SAMPLED)


def is_sorted(features: Features) -> bool:
    """Whether the rows are in the order of some number that does not tell the time."""
    for at, variable in enumerate(features.variables):
        if variable.categories is None and not variable.context:
            later, earlier = features.values[1:, at], features.values[:-1, at]
            rises, falls = np.count_nonzero(later > earlier), np.count_nonzero(later < earlier)
            if not (rises and falls) and rises + falls >= SORTED_STEPS:
                return True
    return False


def is_sorted_by_class(labels: pa.ChunkedArray | None) -> bool:
    """Whether there are several classes, and each has all its rows together, as in a listing of class folders."""
    if labels is None:
        return False
    codes = labels.drop_null().combine_chunks().dictionary_encode()
    runs = 1 + int(np.count_nonzero(np.diff(codes.indices)))
    return 1 < len(codes.dictionary) == runs < len(codes)


@dataclass(frozen=True)
class ReferenceSample:
    values: Floats
    """(variables, sampled rows), in the data's own units."""
    matrix: Floats
    """Some rows of `Features.matrix`, for the stages that follow the reference."""
    lowest: Floats
    highest: Floats
    missing: Ints
    """This and the two above are per variable, over all rows."""
    rows: int
    window: int
    """The window that made this the reference."""
    sketches: Mapping[str, Floats] = field(default_factory=dict)
    """By image column, those of some rows in their order."""

    @classmethod
    def of(
        cls, features: Features, window: int, rng: np.random.Generator, sketches: Mapping[str, Floats] | None = None
    ) -> Self:
        values = features.values
        kept = sample_runs(len(values), row_limit(REFERENCE_CELLS, values.shape[1]), rng)
        return cls(
            values=values.T.take(kept, axis=1),
            matrix=features.matrix[sample_rows(len(values), _matrix_rows(features.matrix), rng)],
            lowest=np.fmin.reduce(values, axis=0),
            highest=np.fmax.reduce(values, axis=0),
            missing=np.isnan(values).sum(axis=0),
            rows=len(values),
            window=window,
            sketches={
                column: np.ascontiguousarray(rows[sample_runs(len(rows), SKETCH_ROWS, rng)])
                for column, rows in (sketches or {}).items()
            },
        )

    def extended(self, later: Self, rng: np.random.Generator) -> Self:
        """Both references in one. If they do not fit, the later rows keep their place, up to half of it."""
        most = row_limit(REFERENCE_CELLS, len(self.values))
        return replace(
            later,
            values=np.ascontiguousarray(_joined(self.values.T, later.values.T, most, rng).T),
            matrix=_joined(self.matrix, later.matrix, _matrix_rows(later.matrix), rng),
            lowest=np.fmin(self.lowest, later.lowest),
            highest=np.fmax(self.highest, later.highest),
            missing=self.missing + later.missing,
            rows=self.rows + later.rows,
            sketches={
                column: _joined(rows, later.sketches[column], SKETCH_ROWS, rng)
                for column, rows in self.sketches.items()
            },
        )

    def of_variables(self, chosen: Ints) -> Self:
        by_variable = {name: getattr(self, name)[chosen] for name in ("values", "lowest", "highest", "missing")}
        return replace(self, **by_variable)

    def span(self, rows: int) -> float:
        """How many sampled rows cover as long a stretch of the stream as `rows` consecutive ones."""
        sampled = self.values.shape[1]
        return min(rows, max(sampled / RUNS, rows * sampled / self.rows))

    def save(self) -> Part:
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        arrays |= {f"sketches{index}": rows for index, rows in enumerate(self.sketches.values())}
        sketched = {"sketches": list(self.sketches)} if self.sketches else {}
        return Part(arrays, {"rows": self.rows, "window": self.window, **sketched})

    @classmethod
    def load(cls, part: Part) -> Self:
        fields = {**part.meta, **part.arrays}
        columns = enumerate(fields.pop("sketches", ()))
        sketches = {column: fields.pop(f"sketches{index}") for index, column in columns}
        return cls(**fields, sketches=sketches)


def _matrix_rows(matrix: Floats) -> int:
    return min(row_limit(MATRIX_CELLS, matrix.shape[1]), MATRIX_ROWS)


def _joined(earlier: Floats, later: Floats, most: int, rng: np.random.Generator) -> Floats:
    later = later[sample_runs(len(later), max(most // 2, most - len(earlier)), rng)]
    return np.concatenate([earlier[sample_runs(len(earlier), most - len(later), rng)], later])
