"""Storing training rows in few bytes, and losing nothing."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats

FEWEST_FLAGS = 512
"""Packing fewer values into bits saves less than it takes to name the further arrays."""


def narrowed(values: np.ndarray) -> np.ndarray:
    """In the smallest unsigned type that holds them exactly, if one does."""
    if np.signbit(values).any() or not (largest := values.max(initial=0)) < 2**32 or (values % 1).any():
        return values
    return values.astype(np.min_scalar_type(int(largest)))


def packed(matrix: Floats) -> dict[str, np.ndarray]:
    """The arrays for `unpacked`, in which a column with two values takes one bit a row. It needs a row."""
    bits = matrix.view(f"u{matrix.itemsize}")
    low, high = bits.min(axis=0), bits.max(axis=0)
    is_high = bits == high
    is_flag = (is_high | (bits == low)).all(axis=0)
    if is_flag.sum() * len(matrix) < FEWEST_FLAGS:
        return {"matrix": matrix}
    flags, levels = np.packbits(is_high[:, is_flag].T, axis=1), np.array([low, high]).view(matrix.dtype)
    return {
        "others": matrix.compress(~is_flag, axis=1),
        "is_flag": is_flag,
        "flags": flags,
        "levels": levels[:, is_flag],
    }


def unpacked(arrays: Mapping[str, np.ndarray]) -> Floats:
    if "matrix" in arrays:
        return arrays["matrix"]
    others, is_flag, (low, high) = arrays["others"], arrays["is_flag"], arrays["levels"]
    matrix = np.empty((len(others), len(is_flag)), others.dtype)
    matrix[:, ~is_flag] = others
    matrix[:, is_flag] = np.where(np.unpackbits(arrays["flags"], axis=1, count=len(others)).T, high, low)
    return matrix
