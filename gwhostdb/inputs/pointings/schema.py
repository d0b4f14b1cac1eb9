"""The one table that holds pointings. Nothing in it depends on an event."""

import pyarrow as pa

COMPLETED = "completed"

POINTINGS = pa.schema(
    [
        pa.field("ra", pa.float64(), nullable=False),  # ICRS degrees, as is dec
        pa.field("dec", pa.float64(), nullable=False),
        pa.field("time", pa.timestamp("ms")),  # UTC
        pa.field("band", pa.string()),  # a name for `band_named`
        pa.field("limit", pa.float64()),  # 5σ, AB
        pa.field("instrument", pa.string(), nullable=False),
        pa.field("pos_angle", pa.float64(), nullable=False),  # degrees east of north
        pa.field("status", pa.string(), nullable=False),  # completed, planned, cancelled or failed
        pa.field("source", pa.string(), nullable=False),  # the file or the service that gave the row
    ]
)
