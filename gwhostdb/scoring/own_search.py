"""What the pointings of the search that made a list say to the models."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.tables.values import equals, floats

DEEPER_BY_MAG = 0.5  # a magnitude is taken to be beyond a search's depth past this margin


@dataclass(frozen=True)
class OwnSearch:
    """The figures of the pointings whose finds reach the list.

    A ranking that has one also has the columns of `with_places`.
    """

    p_covered: float  # weighted by galaxies, if the map has distances
    p_seen: float | None  # None if no pointing has a depth, or the map has no distances
    inner_deg2: float  # the searched part of the region in which a list's density is measured


def with_places(rows: pa.Table, is_in_field: np.ndarray, limit: np.ndarray, mags: np.ndarray) -> pa.Table:
    """Adds hidden columns, given whether each row is in a field, the deepest limit there, and its own magnitude."""
    is_found = is_in_field & ~(mags > limit + DEEPER_BY_MAG)
    rows = rows.append_column("_in_field", pa.array(is_in_field))
    rows = rows.append_column("_found_by_search", pa.array(is_found))
    return rows.append_column("_search_limit", pa.array(np.where(is_found, limit, np.nan)))


def in_field(rows: pa.Table) -> np.ndarray:
    """Which rows fell on a detector."""
    return equals(rows["_in_field"], True)


def found_by_search(rows: pa.Table) -> np.ndarray:
    """Which rows the search could have found: they fell on a detector, and are not too faint for it."""
    return equals(rows["_found_by_search"], True)


def search_limits(rows: pa.Table) -> np.ndarray:
    """The deepest limit at each row. It is NaN if there is none, or the search could not have found the row."""
    return floats(rows["_search_limit"])
