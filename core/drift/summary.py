"""What the drift stage adds to the timeline, and the table that it stores."""

from typing import Literal

import pyarrow as pa

Kind = Literal["proportions", "shifted", "uncovered", "quality"]

KINDS: dict[Kind, str] = {
    "proportions": "Known regimes in other proportions",
    "shifted": "Known regimes that moved or changed shape",
    "uncovered": "Data that the reference never covered",
    "quality": "A fault of data quality",
}
"""The values of `drift_kind`, in words."""

FIELDS: list[pa.Field] = [
    pa.field("p_value", pa.float64()),
    pa.field("alarm", pa.bool_()),
    pa.field("top_feature", pa.string()),
    pa.field("reasons", pa.list_(pa.string())),
    pa.field("drift_kind", pa.string()),
    pa.field("drifted_features", pa.list_(pa.string())),
    pa.field("drifting_rows", pa.int64()),
    pa.field("uncovered_share", pa.float64()),
    pa.field("energy", pa.float64()),
    pa.field("energy_error", pa.float64()),
    pa.field("calibrated", pa.bool_()),
    pa.field("reference_rows", pa.int64()),
    pa.field("reference_changed", pa.bool_()),
]

FIGURES = (
    "mean",
    "reference_mean",
    "ks",
    "wasserstein",
    "jensen_shannon",
    "psi",
    "chi_square",
    "chi_square_p",
    "missing_rate",
    "reference_missing_rate",
    "unseen_rate",
    "out_of_range_rate",
    "stuck_rate",
)
"""The descriptive figures of a column. One that does not apply to it is null."""

COLUMNS = pa.schema(
    [
        ("column", pa.string()),
        ("rank", pa.int32()),
        ("drifted", pa.bool_()),
        ("p_value", pa.float64()),
        ("evidence", pa.float64()),
        ("test", pa.string()),
        ("reason", pa.string()),
        *((name, pa.float64()) for name in FIGURES),
    ]
)
"""The table `columns`: one line for each monitored source column, the most to blame first."""
