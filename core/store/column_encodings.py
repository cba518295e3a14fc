"""The Parquet encoding that suits each column's values."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..sources.buffers import to_numpy

FEWEST_ROWS = 200
"""A smaller table is not worth a look at its values."""
_PROBES = 1024
_MOST_DISTINCT = 0.6
"""A dictionary pays while at most this share of the probed values differ."""
_DECIMALS = 5


def column_encodings(table: pa.Table) -> dict[str, Any]:
    """Options for `write_table`. Few values get a dictionary, and whole numbers their differences.

    Short decimals compress best as they are, and other floats once their bytes are sorted by significance.
    """
    if len(table) < FEWEST_ROWS:
        return {}
    dictionary, encodings = [], {}
    for field, column in zip(table.schema, table.columns, strict=True):
        floating = pa.types.is_floating(field.type)
        if floating or pa.types.is_int64(field.type) or pa.types.is_timestamp(field.type):
            probes = np.sort(to_numpy(column)[:: max(len(table) // _PROBES, 1)])
            if np.count_nonzero(probes[1:] > probes[:-1]) > _MOST_DISTINCT * len(probes):
                split = "PLAIN" if floating and _are_short_decimals(probes) else "BYTE_STREAM_SPLIT"
                encodings[field.name] = split if floating else "DELTA_BINARY_PACKED"
                continue
        if not pa.types.is_nested(field.type):
            dictionary.append(field.name)
    return {"use_dictionary": dictionary, "column_encoding": encodings}


def _are_short_decimals(values: Floats) -> bool:
    some = values[:: len(values) // 16].tolist()
    return all(round(value, _DECIMALS) == value for value in some) and not all(map(float.is_integer, some))
