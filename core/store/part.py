"""A piece of a stage's state: arrays and JSON, so that opening a store runs none of its content."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128


@dataclass(frozen=True, eq=False)
class Part:
    """Numeric or boolean arrays, and JSON beside them. Never change the arrays of a part.

    A part is written once, in the window where its content first appears, and later windows point back to it.
    Handing out the same object again also saves hashing it.
    """

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    meta: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def digest(self) -> str:
        hashed = xxh3_128(json.dumps(self.meta, sort_keys=True).encode())
        for name in sorted(self.arrays):
            array = np.asarray(self.arrays[name])
            hashed.update(f"{name}{array.dtype.str}{array.shape}".encode())
            hashed.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return hashed.hexdigest()
