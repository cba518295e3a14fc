"""What the projections add to the timeline."""

import pyarrow as pa

FIELDS: list[pa.Field] = [
    pa.field("incomplete_rows", pa.int64()),
    pa.field("uncertainty_beta", pa.float64()),
]
