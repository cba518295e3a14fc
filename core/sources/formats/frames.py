"""Tables in memory: Arrow, pandas, Polars, NumPy, or plain dictionaries. The caller's object is never altered."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ..buffers import strings
from ..limits import FREE_UNPACKED_BYTES, LONG_CELL_BYTES
from ..pieces import Piece, Request
from .columnar import flattened, sliced, without_ignored
from .expansion import Budget


def read_frame(table: pa.Table, request: Request) -> Iterator[Piece]:
    return map(Piece, sliced(without_ignored(table, request), Budget("The table", table.get_total_buffer_size())))


def frame_table(frame: Any) -> pa.Table:
    library = type(frame).__module__.partition(".")[0]
    if isinstance(frame, pa.Table):
        return flattened(frame)
    if library == "polars":
        frame = frame.collect() if hasattr(frame, "collect") else frame
        return flattened(_from_polars(frame.to_frame() if hasattr(frame, "to_frame") else frame))
    if hasattr(frame, "iloc"):
        return _from_columns(_pandas_columns(frame.to_frame() if frame.ndim == 1 else frame))
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return _from_columns([(name, frame[name]) for name in frame.dtype.names])
    if isinstance(frame, np.ndarray) and frame.ndim in (1, 2):
        return _from_columns([("", column) for column in np.atleast_2d(frame.T)])
    if isinstance(frame, Mapping):
        return _from_columns([(str(name), column) for name, column in frame.items()])
    if isinstance(frame, list | tuple) and all(isinstance(row, Mapping) for row in frame):
        names = dict.fromkeys(name for row in frame for name in row)
        return _from_columns([(str(name), [row.get(name) for row in frame]) for name in names])
    if hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "__arrow_c_array__"):
        return flattened(pa.table(frame))
    raise InputError(f"Cannot read a {type(frame).__name__}. Give a path, or an Arrow, pandas or Polars table.")


def _from_polars(frame: Any) -> pa.Table:
    """Texts stay views, which may share their bytes. Arrow has no integers of 128 bits, so those become text."""
    frame = frame.cast({name: str for name, type_ in frame.schema.items() if str(type_).endswith("Int128")})
    return pa.table(frame) if hasattr(frame, "__arrow_c_stream__") else frame.to_arrow()


def _pandas_columns(frame: Any) -> list[tuple[str, Any]]:
    """The columns, after those levels of the index that have a name or hold times."""
    columns = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if (name is not None and name not in frame.columns) or (name is None and hasattr(values, "year")):
            columns.append(("index" if name is None else str(name), values.to_series()))
    plain = all(dtype == np.float64 for dtype in frame.dtypes)  # then no column needs its costly Series
    for name, column in zip(frame.columns, frame.to_numpy().T, strict=True) if plain else frame.items():
        columns.append((".".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name), column))
    return columns


def _from_columns(columns: list[tuple[str, Any]]) -> pa.Table:
    try:
        arrays = [_array(values) for _, values in columns]
        return flattened(pa.Table.from_arrays(arrays, names=[name for name, _ in columns]))
    except (pa.ArrowInvalid, TypeError):
        raise InputError("The table's columns must be sequences of one length.") from None


def _shared_texts(values: Any) -> pa.Array | None:
    """A column that refers to the same long texts over and over, as a dictionary, so that they are not copied."""
    cells = values.to_numpy() if hasattr(values, "iloc") else values
    if not isinstance(cells, list | tuple | np.ndarray):
        return None
    step = len(cells) // 100 + 1
    sample = [cell for cell in cells[step // 2 :: step] if isinstance(cell, str)]
    if step * sum(map(len, sample)) < max(FREE_UNPACKED_BYTES, LONG_CELL_BYTES * len(cells)):
        return None
    if 2 * len(set(sample)) > len(sample):
        return None
    texts: dict[str, int] = {}
    codes = [None if cell is None else texts.setdefault(str(cell), len(texts)) for cell in cells]
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int32()), strings(texts))


def _is_column(values: Any) -> bool:
    return (isinstance(values, np.ndarray) or hasattr(values, "iloc")) and values.ndim == 1


def _array(values: Any) -> pa.Array:
    """A column in its own type or, where it mixes types, as text."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    own = getattr(values, "dtype", "")
    if isinstance(own, np.dtype) and own.kind in "fiu" and own.isnative and own.itemsize <= 8 and _is_column(values):
        return pa.array(values if isinstance(values, np.ndarray) else values.to_numpy(), from_pandas=True)
    dtype = str(own)
    if dtype.startswith("period"):
        values = values.dt.to_timestamp()
    elif dtype.startswith("Sparse"):
        values = values.sparse.to_dense()
    elif isinstance(values, np.ndarray) and values.ndim == 2:
        values = list(values)
    elif dtype in ("", "object") and (shared := _shared_texts(values)) is not None:
        return shared
    try:
        array = pa.array(values, from_pandas=True)
        if "pandas.interval" not in str(array.type):
            return array
    except (pa.ArrowException, OverflowError):
        pass
    return strings(None if value is None else str(value) for value in values)
