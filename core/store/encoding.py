"""Tables, JSON and state as bytes that depend on nothing but their content."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import safetensors
from xxhash import xxh3_128, xxh3_128_hexdigest

from ..numerics.threads import thread_count
from ..sources.buffers import to_numpy, whole
from .column_encodings import column_encodings
from .part import Part

LARGE_ROWS = 20_000
"""From here on, reading is worth sharing among threads."""


def plain(value: Any) -> Any:
    """A value as strict JSON holds it: Python's own types, and null for what is not finite."""
    if value is None or type(value) in (str, int, bool):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(value: Any) -> bytes:
    return json.dumps(value, allow_nan=False, ensure_ascii=False, indent=1).encode() + b"\n"


def sealed(content: Mapping[str, Any]) -> bytes:
    """JSON that carries its own checksum."""
    return json_bytes({**content, "checksum": xxh3_128_hexdigest(json.dumps(content).encode())})


def unsealed(data: bytes) -> dict[str, Any]:
    """The content of `sealed`. Raises a ValueError if it is not as it was written."""
    content = json.loads(data)
    if not isinstance(content, dict) or content.pop("checksum", None) != xxh3_128_hexdigest(
        json.dumps(content).encode()
    ):
        raise ValueError("its checksum does not match")
    return content


def parquet_bytes(table: pa.Table) -> pa.Buffer:
    table, sink = table.combine_chunks(), pa.BufferOutputStream()
    pq.write_table(table, sink, write_statistics=False, compression="zstd", **column_encodings(table))
    return sink.getvalue()


def read_parquet(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read(columns, use_threads=file.metadata.num_rows >= LARGE_ROWS and thread_count() > 1)


def state_pieces(parts: Iterable[Part]) -> Iterator[bytes | memoryview]:
    """Parts as one safetensors file, under their digests. The library's `save` would hold two more copies of all."""
    by_digest = {part.digest: part for part in parts}
    tensors = [
        (f"{digest}/{name}", np.asarray(array))
        for digest, part in by_digest.items()
        for name, array in part.arrays.items()
    ]
    tensors.sort(key=lambda pair: (-pair[1].dtype.itemsize, pair[0]))  # so that each is aligned
    index = {digest: {"arrays": list(part.arrays), "meta": part.meta} for digest, part in by_digest.items()}
    header: dict[str, Any] = {"__metadata__": {"parts": json.dumps(index)}}
    end = 0
    for name, array in tensors:
        kind = "BOOL" if array.dtype == bool else f"{array.dtype.kind.upper()}{8 * array.dtype.itemsize}"
        header[name] = {"dtype": kind, "shape": array.shape, "data_offsets": [end, end := end + array.nbytes]}
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    yield len(text).to_bytes(8, "little") + text
    for _, array in tensors:
        yield np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data


def read_part(path: Path, digest: str) -> Part:
    with safetensors.safe_open(path, "numpy") as file:
        entry = json.loads(file.metadata()["parts"])[digest]
        return Part({name: file.get_tensor(f"{digest}/{name}") for name in entry["arrays"]}, entry["meta"])


def file_digest(path: Path) -> str:
    hashed = xxh3_128()
    with path.open("rb") as file:
        while block := file.read(2**22):
            hashed.update(block)
    return hashed.hexdigest()


def table_digest(table: pa.Table) -> str:
    """A hash of a table's names and values, however it is sliced or chunked."""
    hashed = xxh3_128(json.dumps([table.column_names, len(table)]).encode())
    for column in table.columns:
        _hash_values(hashed, whole(column))
    return hashed.hexdigest()


def _hash_values(hashed: xxh3_128, values: pa.Array) -> None:
    if values.null_count:
        hashed.update(to_numpy(values.is_null()).tobytes())
        values = values.drop_null()
    if not len(values):
        return
    if pa.types.is_string(values.type):
        offsets = np.frombuffer(values.buffers()[1], np.int32, len(values) + 1, 4 * values.offset)
        hashed.update(np.diff(offsets).tobytes())
        hashed.update(values.buffers()[2][offsets[0] : offsets[-1]])
    elif pa.types.is_list(values.type):
        _hash_values(hashed, pc.list_value_length(values))
        _hash_values(hashed, values.flatten())
    else:
        hashed.update(to_numpy(values).view(np.uint8).data)
