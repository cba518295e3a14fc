"""What the encoders of text, image and embedding columns share.

Each does its costly work once, in `extract`, whose columns are stored as the window's `media` table under the names
COLUMN/KIND. `encode` turns those into features.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..contract.features import Features, Variable
from ..store.part import Part

_LARGEST = 1e4
"""Well within half precision, which ends at 65,504."""
_CLIP = 50.0
"""In the reference's scales. One wild row must not outweigh a window in every distance."""

MEDIA = "media"
DEEP = ("model", "pretrained")
"""The feature sets that may know what an image shows; the user's own first."""
SKETCH = "sketch"
"""An image's vector for the test for new content. Nothing in it is fitted on the reference, so that those rows and a
window's can be pooled; but for its last numbers, the parts of the row's `Novelty`."""
SET_WEIGHTS = "feature_sets"
"""The reference's table of what each feature set of an image counts for, by `set` and `weight`."""

Extracted = dict[str, pa.Array]
"""A column's media by kind, with a value for each row."""


class MediaEncoder(Protocol):
    @property
    def column(self) -> str: ...

    def extract(self, values: pa.ChunkedArray, root: Path | None) -> Extracted: ...

    def encode(self, media: pa.Table) -> Features: ...

    def describe(self) -> str: ...

    def save(self) -> Part: ...


def sketches_of(media: pa.Table | None) -> dict[str, Floats]:
    """By source column, as they are stored."""
    if media is None:
        return {}
    names = [name for name in media.column_names if name.endswith(f"/{SKETCH}")]
    return {name.rpartition("/")[0]: from_vectors(media[name], widened=False) for name in names}


def to_vectors(values: Floats, compact: bool = True) -> pa.Array:
    """Rows of numbers as a column, by default at half precision. NaN stands for a row without a value."""
    kept = np.clip(values, -_LARGEST, _LARGEST).astype(np.float16) if compact else values.astype(np.float32)
    return pa.FixedSizeListArray.from_arrays(pa.array(kept.ravel()), values.shape[1])


def from_vectors(column: pa.ChunkedArray, widened: bool = True) -> Floats:
    """The rows in single precision or, unless `widened`, as they are stored and without a copy."""
    whole = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    rows = whole.flatten().to_numpy(zero_copy_only=False).reshape(len(column), column.type.list_size)
    return rows.astype(np.float32) if widened else rows


def spread_out(values: Floats, present: np.ndarray) -> Floats:
    """`values` on the rows that are `present`, and NaN on the others."""
    whole = np.full((len(present), values.shape[1]), np.nan, dtype=np.float32)
    whole[present] = values
    return whole


def standards(values: Floats, floors: Sequence[float]) -> Floats:
    """Two rows: the mean of each column, and its standard deviation, which is no less than its floor."""
    known = values[~np.isnan(values).any(axis=1)].astype(np.float64)
    known = known if len(known) else np.zeros((1, values.shape[1]))
    return np.array([known.mean(axis=0), np.maximum(known.std(axis=0), floors)], dtype=np.float32)


def derived_features(
    column: str,
    coordinates: Floats,
    names: Sequence[str],
    measures: Mapping[str, Floats],
    scaled: Floats,
    sets: Mapping[str, Floats],
) -> Features:
    """A column's features: the leading `coordinates`, one for each name, and then `measures` in their own units.

    `scaled` holds the first few measures as they enter the matrix; the others stay out of it.
    """
    leading = coordinates[:, : len(names)]
    matrix = np.column_stack([leading, scaled])
    return Features(
        variables=tuple(Variable(f"{column}: {name}", column, derived=True) for name in (*names, *measures)),
        values=np.column_stack([leading, *measures.values()]).astype(np.float64),
        matrix=np.clip(np.nan_to_num(matrix), -_CLIP, _CLIP).astype(np.float32),
        origins=np.arange(matrix.shape[1]),
        sets={f"{column}/{kind}": values for kind, values in sets.items()},
    )
