"""JSON that holds its points inside an object: ALeRCE's light curves, the Open Catalogs' entries, ANTARES's alerts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from gwhostdb.inputs.photometry.columns import COLUMNS
from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.inputs.photometry.source import Source
from gwhostdb.tables.formats.packets import Record, records_in

_PARTS = ("detections", "non_detections", "forced_photometry", "photometry", "lightcurve", "light_curve")
_HEADINGS_OF_OBJECT = {"name": "name", "right_ascension": "ra", "declination": "dec"}


def has_parts(source: Source) -> bool:
    return any(map(_parts_of, _objects_in(source)))


def sheets_of_parts(source: Source) -> Iterator[Sheet]:
    """A sheet for each kind of part. Rows that lack their object's name or position, as limits do, are given it."""
    objects = _objects_in(source)
    tables: dict[str, list[Record]] = defaultdict(list)
    for number, record in enumerate(objects, start=1):
        parts = {part: rows for part, rows in _parts_of(record).items() if rows}
        of_object = _name_and_position(record)
        if isinstance(record.get("id"), str):
            of_object.setdefault("name", record["id"])
        for rows in parts.values():
            if name := _name_and_position(rows[0]).get("name"):
                of_object.setdefault("name", name)
        suffix = f" {number}" if len(objects) > 1 else ""
        of_object.setdefault("name", source.origin.object_name + suffix)

        for part, rows in parts.items():
            own = _name_and_position(rows[0])
            lacking = {key: cell for key, cell in of_object.items() if key not in own}
            tables[part] += [{**row, **lacking} for row in rows]
    for rows in tables.values():
        yield source.sheet_of_records(rows)


def _objects_in(source: Source) -> list[Record]:
    """The source's records. Objects that are filed under their names, as in the Open Catalogs, are taken out."""
    records = source.records or []
    if len(records) != 1 or _parts_of(records[0]):
        return records
    filed = {name: entry for name, entry in records[0].items() if isinstance(entry, Mapping)}
    return [{"name": name, **entry} for name, entry in filed.items() if _parts_of(entry)]


def _parts_of(record: Record) -> dict[str, list[Record]]:
    """The lists of points in an object's record."""
    lists = {part: records_in(record[part]) for part in _PARTS if isinstance(record.get(part), list)}
    return {part: rows for part, rows in lists.items() if rows is not None}


def _name_and_position(record: Record) -> dict[str, Any]:
    """As many of name, ra and dec as a record has."""
    keys = [
        key for key, cell in record.items() if isinstance(key, str) and isinstance(cell, str | int | float)
    ]
    found = COLUMNS.candidates(keys)
    return {
        heading: record[found[ours][0][0]] for ours, heading in _HEADINGS_OF_OBJECT.items() if ours in found
    }


def is_antares(source: Source) -> bool:
    return any("ztf_fid" in _properties(record) for record in source.records or ())


def sheets_of_antares(source: Source) -> Iterator[Sheet]:
    """ZTF's own fields are read, since ANTARES calls its r band R."""
    rows = []
    for record in source.records or ():
        properties = _properties(record).items()
        rows.append({key.removeprefix("ztf_"): cell for key, cell in properties if key.startswith("ztf_")})
    yield source.sheet_of_records(rows)


def _properties(alert: Record) -> Record:
    """The fields of one of ANTARES's alerts, or none if it is no such thing."""
    attributes = alert.get("attributes")
    properties = attributes.get("properties") if isinstance(attributes, Mapping) else None
    return properties if isinstance(properties, Mapping) else {}
