"""One candidate from all that has been said of an object, under whichever names."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gwhostdb.errors import LimitError
from gwhostdb.tables.dates import to_mjd
from gwhostdb.transients.lists import iau_designation, identity_of

Record = dict[str, Any]

MAX_POINTS = 5000  # of one transient

_SAME_EXPOSURE_DAYS = 1e-4  # two brokers round one exposure's time differently
_OF_DISCOVERY = ("discovered", "last_nondetection", "mag", "mag_err", "band")
_TOGETHER = (("role",), ("type",), ("z", "z_err"))


def names_of(record: Record) -> list[str]:
    """In the order that they came."""
    return (
        [each["name"] for each in record["sightings"].values()] if "sightings" in record else [record["name"]]
    )


def with_points(record: Record, *lists: Iterable[Record] | None, apart_days: float = 0) -> Record:
    """A point of the same time and band replaces that of an earlier list."""
    given = [
        (point.get("band") or "", point["mjd"], age, point)
        for age, each in enumerate(lists)
        for point in each or ()
    ]
    kept: list[tuple[str, float, int, Record]] = []
    for entry in sorted(given, key=lambda entry: entry[:3]):
        if not kept or kept[-1][0] != entry[0] or entry[1] - kept[-1][1] > apart_days:
            kept.append(entry)
        elif entry[2] >= kept[-1][2]:
            kept[-1] = entry
    if len(kept) > MAX_POINTS:
        raise LimitError(
            f"{record['name']} is over the limit of {MAX_POINTS:,} points", advice="delete it, and post fewer"
        )
    points = [entry[3] for entry in sorted(kept, key=lambda entry: (entry[1], entry[0]))]
    return record | {"photometry": points} if points else record


def updated(old: Record, new: Record) -> Record:
    """What the new does not give is kept, and photometry adds to what there was."""
    if "sightings" in old:
        return merge_report(old, new)
    return with_points(old | new, old.get("photometry"), new.get("photometry"))


def merge_report(old: Record, new: Record) -> Record:
    """Each name keeps its own account, so that a correction replaces only that.

    An IAU name leads, with its position. The discovery is the earliest, and the rest is from the first that has it.
    """
    sightings = dict(old.get("sightings") or ({identity_of(old["name"]): _bare(old)} if old else {}))
    key = identity_of(new["name"])
    sightings[key] = sightings.get(key, {}) | _bare(new)
    each = sorted(sightings.values(), key=lambda one: not iau_designation(one["name"]))
    record = {field: each[0][field] for field in ("name", "ra", "dec", "pos_err_arcsec") if field in each[0]}
    # A bare date yields to a time on that day.
    first = min(each, key=lambda one: (one.get("discovered") or "~").ljust(11, "~"))
    record |= {field: first[field] for field in _OF_DISCOVERY if field in first}
    for fields in _TOGETHER:
        giver: Record = next((one for one in each if one.get(fields[0]) is not None), {})
        record |= {field: giver[field] for field in fields if field in giver}
    record["sightings"] = sightings
    later = [_as_point(one) for one in each if one is not first and _has_point(one)]
    lists = later, old.get("photometry"), new.get("photometry")
    return with_points(record, *lists, apart_days=_SAME_EXPOSURE_DAYS)


def split_report(old: Record, new: Record) -> Record:
    """What is left of a transient once one of its names, whose position was wrong, takes its points away."""
    sightings = dict(old["sightings"])
    gone = sightings.pop(identity_of(new["name"]))
    its = [*(new.get("photometry") or ()), *([_as_point(gone)] if _has_point(gone) else [])]
    points = [
        point
        for point in old.get("photometry") or ()
        if not any(
            point.get("band") == each.get("band") and abs(point["mjd"] - each["mjd"]) <= _SAME_EXPOSURE_DAYS
            for each in its
        )
    ]
    return merge_report({"sightings": sightings, "photometry": points}, next(iter(sightings.values())))


def _has_point(sighting: Record) -> bool:
    return 0 < (sighting.get("mag") or 0) < 35 and "T" in (sighting.get("discovered") or "")


def _as_point(sighting: Record) -> Record:
    """What one report calls the discovery is a measurement, once another has an earlier one."""
    mjd = float(to_mjd(np.array(sighting["discovered"], "M8[ms]")))
    return {"mjd": mjd} | {
        field: sighting[field] for field in ("band", "mag", "mag_err") if field in sighting
    }


def _bare(record: Record) -> Record:
    return {field: value for field, value in record.items() if field != "photometry"}


def with_notes(record: Record, notes: Iterable[Record]) -> Record | None:
    """As observers have corrected it, a later note over an earlier. None if it is ruled out."""
    for note in notes:
        match note["kind"]:
            case "ruled_out":
                return None
            case "measurement":
                record = with_points(record, record.get("photometry"), [note["point"]])
            case "class":
                record = record | {"type": note["type"]}
            case "redshift":
                record = record | {"z": note["z"], "z_err": note.get("z_err"), "use_z": True}
            case "host_redshift":
                others = [
                    each for each in record.get("host_spectra", []) if each["host_id"] != note["host_id"]
                ]
                spectrum = {"host_id": note["host_id"], "z": note["z"], "z_err": note.get("z_err")}
                record = record | {"host_spectra": [*others, spectrum]}
    return record
