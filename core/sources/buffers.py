"""Values passed between Arrow and NumPy by their buffers.

`pa.array`, `pa.scalar` and `to_numpy` import pandas wherever it is installed, which takes longer than all the rest of
a run that finds nothing new.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..arrays import Bools

Cells: TypeAlias = pa.Array | pa.ChunkedArray

_MOST_RESERVED = 2**26


def from_numpy(values: NDArray[Any], valid: Bools | None = None) -> pa.Array:
    """Numbers or booleans as an Arrow array, null where not `valid`."""
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    validity = None if valid is None else _bits(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def to_numpy(cells: Cells, null: float = 0) -> NDArray[Any]:
    """Numbers, booleans or timestamps (as their int64) in NumPy, with `null` in place of nulls. May be read-only."""
    if pa.types.is_boolean(cells.type):
        return to_numpy(cells.cast(pa.uint8()), null).view(bool)
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.int64())
    array = whole(cells)
    code = "f" if pa.types.is_floating(array.type) else "u" if pa.types.is_unsigned_integer(array.type) else "i"
    dtype = np.dtype(f"{code}{array.type.byte_width}")
    if not len(array):
        return np.empty(0, dtype)
    values = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)
    return np.where(to_numpy(array.is_valid()), values, dtype.type(null)) if array.null_count else values


def whole(cells: Cells) -> pa.Array:
    """The cells in one piece."""
    if isinstance(cells, pa.Array):
        return cells
    if cells.num_chunks == 1:
        return cells.chunk(0)
    return pa.concat_arrays(cells.chunks) if cells.num_chunks else pa.nulls(0, cells.type)


def taken(values: pa.Array, positions: pa.Array) -> pa.Array:
    """`values.take`, which reserves the mean size of the values for each position, though a long one may be rare."""
    step = max(_MOST_RESERVED * len(values) // max(values.get_total_buffer_size(), 1), 1)
    if step >= len(positions) or not len(values):
        return values.take(positions)
    return pa.concat_arrays([values.take(positions.slice(start, step)) for start in range(0, len(positions), step)])


def strings(values: Iterable[str | None]) -> pa.Array:
    texts = list(values)
    validity = _bits(np.array([text is not None for text in texts])) if None in texts else None
    present = [text or "" for text in texts]
    data = "".join(present).encode(errors="replace")
    offsets = np.cumsum([0, *map(len, present)], dtype=np.int32)
    if offsets[-1] != len(data):
        offsets = np.cumsum([0, *(len(text.encode(errors="replace")) for text in present)], dtype=np.int32)
    buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def string(value: str | None) -> pa.Scalar:
    return strings([value])[0]


def _bits(flags: Bools) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
