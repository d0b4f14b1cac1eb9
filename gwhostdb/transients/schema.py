"""What every form of photometry is read into."""

import pyarrow as pa

# Times are UTC, and magnitudes AB, not corrected for dust. A non-detection has a `limit` and no `mag`.
POINT = pa.struct(
    [
        ("mjd", pa.float64()),
        ("band", pa.string()),
        *((name, pa.float64()) for name in ("mag", "mag_err", "limit")),
    ]
)
# The position is null where the file gives none.
POINTS = pa.schema([("name", pa.string()), ("ra", pa.float64()), ("dec", pa.float64()), *POINT])
