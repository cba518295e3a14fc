"""Names for the array types that pass between modules, and seeded sampling of rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def sample_rows(count: int, most: int, rng: np.random.Generator) -> Ints:
    """The positions, in order, of at most `most` out of `count` rows."""
    return np.arange(count) if count <= most else np.sort(rng.choice(count, most, replace=False))
