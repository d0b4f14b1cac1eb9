"""What a form's rows are read into, before repeats are dropped and fluxes become magnitudes."""

from enum import IntEnum

import numpy as np
import pyarrow as pa

from gwhostdb.tables import values
from gwhostdb.transients.schema import POINTS

MICROJANSKY_ZERO_POINT = 23.9


class PointKind(IntEnum):
    REPORTED = 0  # by anyone, so two at one time may be two measurements
    EXPOSURE = 1  # by a survey, whose time and band tell which image it is
    TO_STACK = 2  # an exposure to be averaged with the others of its night


# Fluxes are in µJy, and stand only where there is no magnitude. A missing number is NaN.
MEASUREMENTS = pa.schema(
    [
        *(field for field in POINTS if field.name not in ("given_mag", "given_system", "source")),
        ("flux", pa.float64()),
        ("flux_err", pa.float64()),
        ("negative", pa.bool_()),
        ("kind", pa.int8()),
    ]
)


def microjansky(zero_point: np.ndarray | float) -> np.ndarray:
    """What a flux of 1 is, at an AB zero point. NaN for a placeholder, such as 0 or 99."""
    known = np.where((zero_point > 0) & (zero_point < 90), zero_point, np.nan)
    return 10 ** (0.4 * (MICROJANSKY_ZERO_POINT - known))


def magnitude(flux: np.ndarray) -> np.ndarray:
    """AB, from µJy. NaN unless the flux is positive."""
    return MICROJANSKY_ZERO_POINT - 2.5 * np.log10(np.where(flux > 0, flux, np.nan))


def codes(column: values.Column) -> tuple[np.ndarray, list[str | None]]:
    """Each cell as an index into the distinct cells."""
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    encoded = whole.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()


def series_of(table: pa.Table) -> np.ndarray:
    """One number for each object and band."""
    band, bands = codes(table["band"])
    return codes(table["name"])[0] * len(bands) + band


def with_columns(table: pa.Table, **columns: np.ndarray) -> pa.Table:
    for name, column in columns.items():
        table = table.set_column(table.column_names.index(name), name, pa.array(column))
    return table
