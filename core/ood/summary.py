"""What the out-of-distribution stage adds to the timeline."""

import pyarrow as pa

FIELDS = [
    pa.field("ood_share", pa.float64()),
    pa.field("ood_rows", pa.int64()),
]
