"""An object's record at the Transient Name Server, where `flux` holds whatever `flux_unit` says."""

from collections.abc import Iterator, Mapping
from typing import Any

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.fluxes import microjansky_in
from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.inputs.photometry.source import Source
from gwhostdb.inputs.photometry.systems import AB, VEGA
from gwhostdb.tables.formats.packets import Record, records_in

_SYSTEMS = {"abmag": AB, "vegamag": VEGA}


def fits(source: Source) -> bool:
    return any(
        "objname" in record and ("name_prefix" in record or "discoverydate" in record)
        for record in source.records or ()
    )


def sheets(source: Source) -> Iterator[Sheet]:
    """One plain table of the points of all the records."""
    records = source.records or []
    if not any("photometry" in record for record in records):
        raise InputError(
            f"{source.log.label} is a TNS record with no photometry", advice='ask TNS with "photometry": "1"'
        )
    rows = []
    for record in records:
        of_object = {
            "name": f"{record.get('name_prefix') or ''}{record.get('objname') or ''}",
            "ra": _text(record.get("radeg", record.get("ra"))),
            "dec": _text(record.get("decdeg", record.get("dec"))),
        }
        for point in records_in(record.get("photometry")) or ():
            brightness = _brightness(point)
            if brightness is None:
                source.log.count("unit not a magnitude or Jy", 1)
                continue
            time = _text(point.get("jd") or point.get("obsdate"))
            rows.append(of_object | brightness | {"jd": time, "band": _text(point.get("filters"))})
    if rows:
        yield source.sheet_of_records(rows)


def _text(cell: Any) -> str | None:
    """A cell as text. TNS gives a unit or a filter as a record with a name."""
    if isinstance(cell, Mapping):
        cell = cell.get("name")
    return None if cell is None else str(cell)


def _brightness(point: Record) -> dict[str, str | None] | None:
    """A point's cells under the headings of a plain table. None if its unit is not one that we can use."""
    unit = _text(point.get("flux_unit")) or ""
    value = _text(point.get("flux"))
    error = _text(point.get("fluxerr"))
    limit = _text(point.get("limflux"))
    if unit.lower() in _SYSTEMS:
        return {"mag": value, "mag_err": error, "limit": limit, "system": _SYSTEMS[unit.lower()]}
    if microjansky_in(unit) is None:
        return None
    if not value and limit:
        value = f"<{limit}"
    return {"flux": value, "flux_err": error, "flux_unit": unit}
