"""Reads the light curves in a feed's replies, and makes reports of their first detections."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.sky.bands import band_named
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.time_scales import from_mjd
from gwhostdb.tables.values import floats, present
from gwhostdb.transients.names import identities, numbered, standard_spelling
from gwhostdb.transients.reports import as_reports

NEVER_SEEN = "with no positive detection"

_FAINTEST_MAG = 35
_LARGEST_MAG_ERR = 10


def usable(points: pa.Table, left_out: Counter[str]) -> pa.Table:
    """Drops the points whose values make no sense, and counts them. One wild point must not cost its object."""
    mag, mag_err, limit = (floats(points[name]) for name in ("mag", "mag_err", "limit"))
    value = np.where(np.isnan(mag), limit, mag)
    is_sane = (value > 0) & (value < _FAINTEST_MAG)
    is_sane &= ~((mag_err >= _LARGEST_MAG_ERR) | (limit >= _FAINTEST_MAG) | (limit <= 0))
    left_out += Counter({"with no sane magnitude": int((~is_sane).sum())})
    return points.filter(is_sane)


def points_in(replies: list[Any], left_out: Counter[str]) -> pa.Table:
    """Reads the usable points of a service's replies, and counts the others."""
    log = ReadLog()
    points = read_photometry([reply for reply in replies if reply], log)
    left_out += log.left_out
    return usable(points, left_out)


def implied_reports(points: pa.Table) -> pa.Table:
    """Makes a report for each name whose points have a position: of its first detection, or else with no date."""
    placed = points.filter(present(points["ra"]))
    detected = first_detections(placed)
    identity = identities(placed["name"])
    unseen = np.flatnonzero(~np.asarray(pc.is_in(identity, detected["identity"].combine_chunks())))
    first = placed.take(unseen[np.unique(numbered(identity.take(unseen))[0], return_index=True)[1]])
    names = pa.array([standard_spelling(name) for name in first["name"].to_pylist()], pa.string())
    return pa.concat_tables([detected, as_reports({"name": names, "ra": first["ra"], "dec": first["dec"]})])


def first_detections(points: pa.Table) -> pa.Table:
    """Makes a report for each name that has a detection, from the first. Its position is null if that has none."""
    detections = points.filter(present(points["mag"]))
    name = numbered(identities(detections["name"]))[0]
    first = detections.take(first_of_each(name, floats(detections["mag"]), floats(detections["mjd"])))
    # A point is AB, and a list's magnitude is in its band's usual system.
    bands = [band_named(band) for band in first["band"].to_pylist()]
    to_ab = np.array([band.usual_to_ab for band in bands])
    columns = {
        "name": pa.array([standard_spelling(name) for name in first["name"].to_pylist()], pa.string()),
        "ra": first["ra"],
        "dec": first["dec"],
        "discovered": from_mjd(floats(first["mjd"])),
        "mag": floats(first["mag"]) - to_ab,
        "mag_err": first["mag_err"],
        "band": first["band"],
    }
    return as_reports(columns)
