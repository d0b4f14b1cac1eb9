"""The account of a reading of photometry, for a user who checks a file before ranking with it."""

import math
from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.phrases import counted
from gwhostdb.sky.bands import band_named
from gwhostdb.tables.log import ReadLog


def account_of(points: pa.Table, log: ReadLog) -> dict[str, Any]:
    """What was left out and assumed, and the bands that will not be scored, with the number of points in each."""
    unplaced: Counter[str] = Counter()
    outside_optical: Counter[str] = Counter()
    for entry in pc.value_counts(points["band"]).to_pylist():
        band = band_named(entry["values"])
        if not band.letter:
            unplaced[entry["values"]] = entry["counts"]
        elif math.isnan(band.wavelength):
            outside_optical[entry["values"]] = entry["counts"]

    warnings = list(log.warnings)
    notes = list(log.notes)
    if unplaced:
        warnings.append(_not_scored(unplaced, "that cannot be placed"))
    if outside_optical:
        notes.append(_not_scored(outside_optical, "outside the optical"))
    return {
        "left_out": dict(log.left_out),
        "bad_rows": log.bad_rows,
        "warnings": warnings,
        "notes": notes,
        "unplaced_bands": dict(unplaced),
        "bands_outside_optical": dict(outside_optical),
    }


def _not_scored(points_by_band: Counter[str], why: str) -> str:
    points = counted(points_by_band.total(), "point")
    return f"A ranking will leave out {points} in bands {why}: {', '.join(points_by_band)}."
