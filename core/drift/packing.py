"""Nested frozen records as a `Part`: their arrays under their paths, and all else as JSON.

The classes come from the fields' types, so nothing in a store can name one.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from ..store.part import Part

Record = TypeVar("Record")


def pack(record: object, **meta: Any) -> Part:
    """Fields may be arrays, numbers, None, records, and tuples of any one of these."""
    arrays: dict[str, NDArray[Any]] = {}

    def packed(value: Any, path: str) -> Any:
        if isinstance(value, np.ndarray):
            arrays[path] = np.ascontiguousarray(value)
            return path
        if is_dataclass(value):
            return {one.name: packed(getattr(value, one.name), f"{path}.{one.name}") for one in fields(value)}
        if isinstance(value, tuple):
            return [packed(one, f"{path}.{at}") for at, one in enumerate(value)]
        return value.item() if isinstance(value, np.generic) else value

    return Part(arrays, meta | {"record": packed(record, "record")})


def unpack(kind: type[Record], part: Part) -> Record:
    record: Record = _unpacked(kind, part.meta["record"], part.arrays)
    return record


def _unpacked(kind: Any, saved: Any, arrays: Mapping[str, NDArray[Any]]) -> Any:
    if isinstance(saved, str):
        return arrays[saved]
    if isinstance(saved, list):
        return tuple(_unpacked(get_args(kind)[0], one, arrays) for one in saved)
    if isinstance(saved, dict):
        record = (get_args(kind) or [kind])[0]  # of `Record | None`, the first
        return record(**{name: _unpacked(hint, saved[name], arrays) for name, hint in get_type_hints(record).items()})
    return saved
