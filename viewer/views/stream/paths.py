"""Rings and paths for rows that have only some of their features so far (Fujiwara et al., section 2.4)."""

import numpy as np
import pyarrow as pa

from ....core.projection.layouts import read_paths
from ....core.projection.tables import PATHS, Kind
from ....core.store.history import History
from .points import Columns

MOST_PATHS = 500
PIECES = 6
"""A step is drawn in this many pieces, whose colours run from the uncertainty at its start to that at its end."""


def uncertainty_marks(store: History, window: int, kind: Kind, hidden: pa.Table) -> tuple[Columns, Columns]:
    """The rings around rows that are still incomplete, and the pieces of the newest paths. Only the PCA has them."""
    steps = read_paths(store, window) if kind == "pca" else PATHS.empty_table()
    path = steps["path"].to_numpy()
    wanted = np.setdiff1d(path, path[np.isin(steps["row"].to_numpy(), hidden["row"].to_numpy())])[-MOST_PATHS:]
    steps = steps.filter(np.isin(path, wanted))
    path, missing = steps["path"].to_numpy(), steps["missing"].to_numpy()
    goes_on = np.zeros(len(path), dtype=bool)
    goes_on[:-1] = path[:-1] == path[1:]
    ringed = steps.filter(~goes_on & (missing > 0))
    rings = {name: ringed[name].to_numpy().astype(float) for name in ("x", "y", "uncertainty", "known", "missing")}

    starts, cuts = np.flatnonzero(goes_on), np.linspace(0, 1, PIECES + 1)

    def along(name: str, shares: np.ndarray) -> np.ndarray:
        values = steps[name].to_numpy()
        return (values[starts, None] + np.outer(values[starts + 1] - values[starts], shares)).ravel()

    pieces = {f"{axis}{end}": along(axis, cuts[end : end + PIECES]) for axis in "xy" for end in (0, 1)}
    return rings, {**pieces, "uncertainty": along("uncertainty", (cuts[:-1] + cuts[1:]) / 2)}
