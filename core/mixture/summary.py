"""What the mixture stage adds to the timeline."""

import pyarrow as pa

FIELDS = [
    pa.field("components", pa.int64()),
    pa.field("new_components", pa.list_(pa.int64())),
    pa.field("unmatched", pa.float64()),
]
