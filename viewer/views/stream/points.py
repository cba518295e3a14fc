"""Small operations on tables of points."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from ....core.arrays import Floats

Columns = dict[str, Any]
"""The data of a ColumnDataSource."""
Box = tuple[float, float, float, float]
"""Left, right, bottom, top."""


def places(points: pa.Table) -> Floats:
    return np.column_stack([points["x"].to_numpy(), points["y"].to_numpy()])


def without(points: pa.Table, components: Collection[int], invert: bool = False) -> pa.Table:
    """The points outside these components; with `invert`, those inside."""
    return points.filter(np.isin(points["component"].to_numpy(), list(components)) == invert)


def bounds(points: Floats) -> Box | None:
    if not len(points):
        return None
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return left, right, bottom, top


def corners(geometry: dict[str, Any]) -> Floats:
    """The polygon of a lasso or a box, from Bokeh's SelectionGeometry event."""
    if geometry["type"] == "poly":
        return np.column_stack([geometry["x"], geometry["y"]]).astype(float)
    return np.array([[geometry[f"x{a}"], geometry[f"y{b}"]] for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))], dtype=float)
