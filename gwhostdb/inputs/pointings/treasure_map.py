"""What is peculiar to the replies of the Treasure Map (Wyatt et al. 2020), in their present form and that of 2020."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables import values

# The older replies give numbers for these, and no instrument's name.
DEPTH_UNITS = {"1": "ab_mag", "2": "vega_mag", "3": "flux_erg", "4": "flux_jy"}
STATUSES = {"1": "planned", "2": "completed", "3": "cancelled"}
INSTRUMENTS = {"47": "ZTF"}
# Its names for these bands mean optical filters elsewhere.
BANDS = {"L": "L radio", "S": "S radio", "C": "C radio", "X": "X radio", "other": "unnamed"}

_POINT = r"(?i)^POINT\s*\(\s*(?P<ra>\S+)\s+(?P<dec>[^\s)]+)\s*\)$"
_POLYGON = r"(?i)\s*POLYGON\s*\(\(([^()]*)\)\)\s*"


def has_points(column: values.Column) -> bool:
    """Whether a column holds positions as text like POINT(197.4 -23.4)."""
    return bool(values.matches(values.as_text(column), _POINT).any())


def positions(column: values.Column) -> tuple[np.ndarray, np.ndarray]:
    """The RA and Dec of such text, in degrees. Both are NaN where either cannot be read."""
    parts = pc.extract_regex(values.meaningful_text(column), _POINT)
    ra = values.as_numbers(pc.struct_field(parts, "ra"))[0]
    dec = values.as_numbers(pc.struct_field(parts, "dec"))[0]
    is_on_sky = (np.abs(ra) <= 360) & (np.abs(dec) <= 90)
    return np.where(is_on_sky, ra % 360, np.nan), np.where(is_on_sky, dec, np.nan)


def records_of(reply: Any, label: str) -> list[Mapping[str, Any]]:
    """The rows of a parsed reply. In the older form, each is JSON inside a string."""
    refusal = InputError(f"{label} is not a list of records", advice="give a reply of the Treasure Map")
    rows = reply if isinstance(reply, list | tuple) else [reply]
    try:
        records = [json.loads(row) if isinstance(row, str) else row for row in rows]
    except (ValueError, RecursionError):
        raise refusal from None
    if not all(isinstance(record, Mapping) for record in records):
        raise refusal
    return records


def footprint_of(reply: Any, label: str) -> Footprint:
    """The footprint in a parsed reply of /footprints, which has a row for each detector of one instrument."""
    records = records_of(reply, label)
    if len({str(record.get("instrumentid")) for record in records}) > 1:
        raise InputError(
            f"{label} has the footprints of several instruments", advice="give each a file of its own"
        )
    return Footprint.from_sky(_corners(str(record.get("footprint")), label) for record in records)


def _corners(text: str, label: str) -> np.ndarray:
    """The RA and Dec of the corners in text like POLYGON ((x y, x y, …))."""
    refusal = InputError(
        f"{label} has a footprint that is not a plain POLYGON",
        advice="give a reply of the Treasure Map's /footprints",
    )
    match = re.fullmatch(_POLYGON, text)
    if not match:
        raise refusal
    try:
        return np.array([[float(ra), float(dec)] for ra, dec in map(str.split, match[1].split(","))])
    except ValueError:
        raise refusal from None
