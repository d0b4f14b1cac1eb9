"""Lists and photometry, as the readers give them, turned into records."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.feeds.search import Record
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.sky.sphere import separation
from gwhostdb.tables.dates import from_mjd
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.values import floats
from gwhostdb.transients.lists import identity_of
from gwhostdb.transients.schema import POINT

NEVER_SEEN = "with no positive detection"

_ELSEWHERE_ARCSEC = 10.0
_LISTED = ("name", "ra", "dec", "role", "z", "z_err", "pos_err_arcsec", "type", "mag", "mag_err", "band")


def is_elsewhere(one: Record, other: Record) -> bool:
    """Too far apart to be two measurements of one place."""
    errors = sum(each.get("pos_err_arcsec") or 0 for each in (one, other))
    return bool(separation(one["ra"], one["dec"], other["ra"], other["dec"]) > _ELSEWHERE_ARCSEC + 3 * errors)


def listed_records(rows: pa.Table) -> list[Record]:
    """A role is for one event alone, so it is dropped where a date can tell."""
    found = []
    for row in rows.select([*_LISTED, "discovered", "last_nondetection", "date_only"]).to_pylist():
        record = {key: row[key] for key in _LISTED if row[key] is not None and row[key] == row[key]}
        if record.get("mag_err") == np.inf:  # its magnitude is not that of its discovery
            record = {key: value for key, value in record.items() if key not in ("mag", "mag_err", "band")}
        elif not 0 <= record.get("mag_err", 0) < 10:
            del record["mag_err"]
        if moment := row["discovered"]:
            record["discovered"] = (moment.date() if row["date_only"] else moment).isoformat()
            record.pop("role", None)
        if moment := row["last_nondetection"]:
            record["last_nondetection"] = moment.isoformat()
        found.append(record)
    return found


def usable(points: pa.Table, left_out: Counter[str]) -> pa.Table:
    """One wild point must not cost its object."""
    mag, mag_err, limit = (floats(points[name]) for name in ("mag", "mag_err", "limit"))
    value = np.where(np.isnan(mag), limit, mag)
    is_sane = (value > 0) & (value < 35) & ~(mag_err >= 10) & ~(limit >= 35) & ~(limit <= 0)
    left_out += Counter({"with no sane magnitude": int((~is_sane).sum())})
    return points.filter(is_sane)


def by_object(points: pa.Table) -> dict[str, list[Record]]:
    """By identity, the earliest first. Each keeps its name and position."""
    found = defaultdict(list)
    for point in points.sort_by("mjd").to_pylist():
        found[identity_of(point["name"])].append(point)
    return found


def curves_in(replies: list[Any], left_out: Counter[str]) -> dict[str, list[Record]]:
    points = read_photometry([reply for reply in replies if reply], log := ReadLog())
    left_out += log.left_out
    return by_object(usable(points, left_out))


def with_curve(record: Record, curve: list[Record]) -> Record:
    points = [
        {each.name: point[each.name] for each in POINT if point[each.name] is not None} for point in curve
    ]
    return record | {"photometry": points} if points else record


def discovery_in(curve: list[Record]) -> Record | None:
    """The fields of its first detection."""
    if (first := next((point for point in curve if point["mag"] is not None), None)) is None:
        return None
    given = {key: first[key] for key in ("mag", "mag_err", "band") if first[key] is not None}
    return given | {"discovered": str(from_mjd(np.array(first["mjd"])))}
