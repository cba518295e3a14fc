"""The tables that the projections store and hand to readers."""

from typing import Literal

import pyarrow as pa

Kind = Literal["tsne", "pca"]

PLACE_COLUMNS: dict[Kind, tuple[str, str]] = {"tsne": ("x", "y"), "pca": ("pca_x", "pca_y")}
"""Where a window's `results` hold each layout. They also hold `uncertainty`, which is null for a complete row."""

POINTS = pa.schema(
    [
        ("row", pa.int64()),  # in the source
        ("window", pa.int32()),  # that the row came with; -1 is the reference
        ("component", pa.int32()),  # as the mixture stood at the layout's window
        ("weight", pa.float32()),  # how many rows the point stands for
        ("x", pa.float32()),
        ("y", pa.float32()),
        ("x_before", pa.float32()),  # its place one layout earlier; NaN if it had none
        ("y_before", pa.float32()),
    ]
)
"""Points in one layout of one window, as `layouts.read_layout` gives them."""

PATHS = pa.schema(
    [
        ("path", pa.int64()),  # the source row of the first step, which a path's steps share
        ("id", pa.string()),  # null without --id, where every path has one step
        ("row", pa.int64()),
        ("window", pa.int32()),
        ("known", pa.int32()),  # features known at this step
        ("missing", pa.int32()),  # features still to come; 0 at the last step of a finished path
        ("x", pa.float32()),  # in the PCA layout
        ("y", pa.float32()),
        ("strain", pa.float32()),  # U: how badly the place keeps the known distances, from 0 to 1
        ("unseen", pa.float32()),  # V: the share of the loadings on missing features
        ("uncertainty", pa.float32()),  # W = βU + (1 − β)V
    ]
)
"""The stored table `paths`: the steps of rows that are incomplete or were just completed, by path and then in order."""
