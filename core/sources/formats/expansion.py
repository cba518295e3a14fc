"""What a table takes up once its dictionaries, runs and shared texts are written out, and the limit on that."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...wording import shown
from ..buffers import Cells, from_numpy, to_numpy
from ..limits import FREE_DECODED_BYTES, FREE_UNPACKED_BYTES, LONG_CELL_BYTES, MAX_DECODED_RATIO, MAX_UNPACKED_RATIO
from ..text import BYTE_STRINGS

CELL_BYTES = 8
"""What any cell counts for, beside its text."""


class Budget:
    """Adds up a file's decoded size. Long cells get less room, since a window of them has to fit in memory."""

    def __init__(self, where: str, size: int) -> None:
        self._where, self._size, self._total, self._long = where, size, 0, 0

    def spend(self, table: pa.Table) -> int:
        """Count some rows, and return their size."""
        before = self._total
        varying = [at for at, type_ in enumerate(table.schema.types) if not pa.types.is_primitive(type_)]
        for at in varying:
            size = decoded_bytes(table.column(at))
            if size > LONG_CELL_BYTES * len(table):
                self._add_long(table.field(at).name, size)
            self.add(size)
        self.add(CELL_BYTES * len(table) * (table.num_columns - len(varying)))
        return self._total - before

    def _add_long(self, name: str, size: int) -> None:
        self._long += size
        if self._long > max(FREE_UNPACKED_BYTES, MAX_UNPACKED_RATIO * self._size):
            raise InputError(
                f"{self._where} repeats long values in column {shown(name)}, and so unpacks to more than "
                f"{MAX_UNPACKED_RATIO} times its size, which is the limit. Shorten them, or --ignore the column."
            )

    def add(self, size: int) -> None:
        self._total += size
        if self._total > max(FREE_DECODED_BYTES, MAX_DECODED_RATIO * self._size):
            raise InputError(
                f"{self._where} stands for more than {MAX_DECODED_RATIO:,} times its size in rows, which is the limit. "
                "Check that it is the right table; if so, give it in parts."
            )


def decoded_bytes(cells: Cells) -> int:
    """Worked out without decoding, and without an entry for each row where the table has none."""
    return sum(map(_array_bytes, cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]))


def _array_bytes(array: pa.Array) -> int:
    type_, least = array.type, CELL_BYTES * len(array)
    if not len(array) or pa.types.is_primitive(type_):
        return least
    if isinstance(type_, pa.BaseExtensionType):
        return _array_bytes(array.storage)
    if pa.types.is_dictionary(type_):
        return least + (pc.sum(_sizes(array.dictionary).take(array.indices)).as_py() or 0)
    if pa.types.is_run_end_encoded(type_):
        ends = np.clip(to_numpy(array.run_ends).astype(np.int64) - array.offset, 0, len(array))
        return least + int(np.diff(ends, prepend=0).astype(float) @ to_numpy(_sizes(array.values)))
    if pa.types.is_struct(type_):
        return least + sum(_array_bytes(array.field(at)) for at in range(type_.num_fields))
    if pa.types.is_list_view(type_) or pa.types.is_large_list_view(type_):
        return least + (pc.sum(array.sizes).as_py() or 0) * _array_bytes(array.values) // max(len(array.values), 1)
    if hasattr(array, "values"):
        return least + _array_bytes(array.values if pa.types.is_map(type_) else array.flatten())
    return least + (pc.sum(_sizes(array)).as_py() or 0 if _is_view(type_) else array.nbytes)


def _is_view(type_: pa.DataType) -> bool:
    return type_ in (pa.string_view(), pa.binary_view())


def _sizes(values: pa.Array) -> pa.Array:
    """The bytes of each value; of nested ones, their mean."""
    if _is_view(values.type) and len(values):
        views = np.frombuffer(values.buffers()[1], np.int32, 4 * len(values), 16 * values.offset)
        return from_numpy(views[::4], to_numpy(values.is_valid()))
    if values.type in BYTE_STRINGS:
        return pc.binary_length(values)
    return from_numpy(np.full(len(values), _array_bytes(values) // max(len(values), 1) - CELL_BYTES))
