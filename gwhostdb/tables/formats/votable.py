"""VOTables, with their frames, time systems, UCDs and status."""

from __future__ import annotations

import html
import io
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

from gwhostdb.errors import InputError, first_line
from gwhostdb.quiet import quiet_and_alone
from gwhostdb.tables.batch import Batch, keywords_of
from gwhostdb.tables.files import OpenFile, cut_off
from gwhostdb.tables.formats import memory
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import ColumnMetadata, frame_named, from_description, from_heading
from gwhostdb.tables.reading import Reading, check_width
from gwhostdb.tables.time_scales import TIME_SCALES

if TYPE_CHECKING:
    from astropy.io.votable.tree import TableElement, TimeSys, VOTableFile

_System = TypeVar("_System")

_JD_OF_ORIGIN = {"MJD-origin": 2_400_000.5, "JD-origin": 0.0}
_VIZIER_CSV = re.compile(
    rb'(?s)<CSV headlines="(?P<headlines>\d+)" colsep="(?P<delimiter>.)">'
    rb"\s*<!\[CDATA\[\r?\n(?P<text>.*?)\]\]>\s*</CSV>"
)


def read_votable(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read the tables of a VOTable that have the columns we need. Its PARAMs become their keywords."""
    content = _VIZIER_CSV.sub(_as_table_data, file.stream.read())
    table_count = content.count(b"<TABLE ") + content.count(b"<TABLE>")
    check_width(content.count(b"<FIELD ") // max(table_count, 1), file.label)
    document = _parse(content, file.label)
    params = {item.name: item.value for item in document.iter_fields_and_params() if hasattr(item, "value")}
    _log_if_cut_short(document, params, reading.log)

    parts = []
    for number, table in enumerate(document.iter_tables(), 1):
        with quiet_and_alone():
            cells = memory.as_batch(table.to_table(use_names_over_ids=True), file.label)
        stated = dict(zip(cells.table.column_names, _field_metadata(document, table), strict=False))
        whole = Batch(cells.table, cells.numbers, stated, keywords_of(params))
        parts.append(memory.whole_part(table.name or f"table {number}", whole, reading))
    if not parts:
        raise InputError(f"{file.label} is XML with no VOTable table in it", advice="give a table")
    yield from memory.read_parts(parts, reading)


def stated_in(header: bytes, label: str) -> dict[str, ColumnMetadata]:
    """What a VOTable with no rows, as a Parquet file may carry, says of each column."""
    document = _parse(header, label)
    stated = {}
    for table in document.iter_tables():
        for field, metadata in zip(table.fields, _field_metadata(document, table), strict=True):
            stated[field.name] = metadata
    return stated


def _as_table_data(csv_element: re.Match[bytes]) -> bytes:
    """Rewrite a CSV element as TABLEDATA.

    VizieR can put delimited text inside a VOTable, which is no standard, and which Astropy reads as no rows.
    """
    lines = csv_element["text"].decode("latin-1").splitlines()
    rows = []
    for line in lines[int(csv_element["headlines"]) :]:
        if line.strip():
            cells = line.split(csv_element["delimiter"].decode())
            row = "".join(f"<TD>{html.escape(cell.strip())}</TD>" for cell in cells)
            rows.append(f"<TR>{row}</TR>")
    return f"<TABLEDATA>{''.join(rows)}</TABLEDATA>".encode("latin-1")


def _parse(content: bytes, label: str) -> VOTableFile:
    from astropy.io import votable

    try:
        with quiet_and_alone():
            return votable.parse(io.BytesIO(content), verify="ignore")
    except Exception as error:  # the parser raises many kinds
        raise cut_off(label, first_line(error)) from error


def _log_if_cut_short(document: VOTableFile, params: Mapping[str, object], log: ReadLog) -> None:
    """Record any sign that the service gave only some of the rows that were asked for."""
    for info in document.iter_info():
        if info.name == "QUERY_STATUS" and info.value in ("OVERFLOW", "ERROR"):
            log.mark_cut_short(f"its status is {info.value}")
    available = params.get("RECORDS_AVAILABLE")
    returned = params.get("RECORDS_RETURNED", available)
    if str(available) != str(returned):
        log.mark_cut_short(f"{returned} of {available} records")


def _field_metadata(document: VOTableFile, table: TableElement) -> Iterator[ColumnMetadata]:
    """What the document says of each of a table's fields, in their order."""
    frames = {system.ID: frame_named(system.system, system.equinox) for system in document.iter_coosys()}
    time_systems = {system.ID: system for system in document.iter_timesys()}
    references = {field.ref for field in table.fields}
    default_frame = _lone_system(frames, references)
    default_time_system = _lone_system(time_systems, references)
    for field in table.fields:
        metadata = ColumnMetadata(
            unit=str(field.unit or ""), ucd=field.ucd or "", frame=frames.get(field.ref)
        )
        time_system = time_systems.get(field.ref, default_time_system)
        if time_system:
            is_referred_to = field.ref in time_systems
            metadata = metadata.over(_time_metadata(time_system, metadata.unit, is_referred_to))
        metadata = metadata.over(from_description(field.description or ""))
        yield metadata.over(ColumnMetadata(frame=from_heading(field.name or "").frame or default_frame))


def _lone_system(systems: Mapping[str, _System], references: set[str]) -> _System | None:
    """The only system of its kind, if no field refers to it. Old services state one and refer to it nowhere."""
    if len(systems) == 1 and references.isdisjoint(systems):
        return next(iter(systems.values()))
    return None


def _time_metadata(system: TimeSys, unit: str, is_referred_to: bool) -> ColumnMetadata:
    """What a TIMESYS says of a field. Its origin applies only to a field that refers to it."""
    scale = (system.timescale or "").lower()
    origin_jd = None
    if is_referred_to and system.timeorigin is not None:
        origin_jd = float(_JD_OF_ORIGIN.get(system.timeorigin, system.timeorigin))
    elif unit == "yr":
        origin_jd = 0.0
    return ColumnMetadata(
        time_scale="" if scale == "unknown" else TIME_SCALES.get(scale, scale),
        time_origin=origin_jd,
        barycentric=system.refposition in ("BARYCENTER", "HELIOCENTER"),
    )
