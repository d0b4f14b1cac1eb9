"""What every form's rows are read into, before repeats are dropped and fluxes become magnitudes."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.photometry.cells import encoded


class PointKind(IntEnum):
    """Where a measurement came from, which tells how it is combined with others."""

    REPORTED = 0  # by anyone, so two at one time may be two measurements
    EXPOSURE = 1  # by a survey, whose time and band tell which image it is
    TO_STACK = 2  # an exposure to be averaged with the others of its night


@dataclass(frozen=True, kw_only=True)
class Brightness:
    """How bright each row of a table is. A row has a magnitude or a flux, not both, and NaN for what it lacks.

    A field is None if no row has it.
    """

    mag: np.ndarray | None = None  # AB
    mag_err: np.ndarray | None = None
    limit: np.ndarray | None = None  # AB
    flux: np.ndarray | None = None  # µJy
    flux_err: np.ndarray | None = None
    given_mag: np.ndarray | None = None  # the magnitude, or else the limit, as the file has it
    is_vega: np.ndarray | None = None  # the system of that
    negative: np.ndarray | None = None  # it is marked as a negative subtraction


MEASUREMENTS = pa.schema(
    [
        ("name", pa.dictionary(pa.int32(), pa.string())),
        ("band", pa.dictionary(pa.int32(), pa.string())),
        *((name, pa.float64()) for name in ("ra", "dec", "mjd", "mag", "mag_err", "limit")),
        *((name, pa.float64()) for name in ("flux", "flux_err", "given_mag")),
        ("is_vega", pa.bool_()),
        ("negative", pa.bool_()),
        ("kind", pa.int8()),
        ("source", pa.int32()),  # an index into the sources that were given
    ]
)


def series_of(table: pa.Table) -> np.ndarray:
    """One number for each object and band."""
    band = encoded(table["band"])
    series = encoded(table["name"]).indices.to_numpy().astype(np.int64)
    series *= len(band.dictionary)
    series += band.indices.to_numpy()
    return series


def with_columns(table: pa.Table, **columns: np.ndarray) -> pa.Table:
    """The table, with these columns in place of those of their names."""
    for name, column in columns.items():
        table = table.set_column(table.column_names.index(name), name, pa.array(column))
    return table


def keeping(table: pa.Table, stays: np.ndarray) -> pa.Table:
    """The rows that stay. Usually all do, and then nothing is copied."""
    return table if stays.all() else table.filter(stays)
