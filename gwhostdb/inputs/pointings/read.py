"""Reads one log of pointings, in any table format, or a reply of the Treasure Map."""

import dataclasses
import os
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError, LimitError
from gwhostdb.inputs.pointings import columns, treasure_map, ztf
from gwhostdb.inputs.pointings.footprints import instrument_key
from gwhostdb.inputs.pointings.limits import read_limits
from gwhostdb.inputs.pointings.schema import COMPLETED, POINTINGS
from gwhostdb.inputs.pointings.sheet import LogSheet
from gwhostdb.sky.bands import band_named
from gwhostdb.tables import dates, positions, time_scales, values
from gwhostdb.tables.columns import ColumnSpec
from gwhostdb.tables.files import OpenFile, open_file
from gwhostdb.tables.formats.json_tables import parse_json
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.options import POINTINGS_PREFIX, ReadOptions
from gwhostdb.tables.read import MAX_LIST_BYTES, read_whole
from gwhostdb.tables.reading import Reading
from gwhostdb.tables.values import for_each
from gwhostdb.types import TableLike

_STATUS_WORDS = {
    COMPLETED: r"|1|true|yes|y|ok|good|done|completed?|observed|executed|finished|success(ful)?|taken",
    "planned": r"plan(ned)?|scheduled|pending|queued|requested|submitted",
    "cancelled": r"cancell?ed|skipped|expired|deleted|not.?observed",
    "failed": r"-?\d+|false|no|n|bad|fail(ed|ure)?|aborted|error|incomplete|junk",
}
_CALIBRATION = r"(?i)bias|zero|dark|flat|focus"
_EMPTY_OR_OF_STRINGS = r'\[\s*(\]|"\s*\{)'  # how such a JSON list begins
# Such a file would be read as text with one long header, and no rows.
_JSON_BELOW_REMARKS = r'((#|//|```).*\n\s*+)++[\[\s]*\{\s*"'
_NOON = np.timedelta64(12, "h")
_LAST_MOMENT = time_scales.DAY - np.timedelta64(1, "ms")


class PointingLog(NamedTuple):
    """A table with the schema `POINTINGS`, and the account of its reading."""

    table: pa.Table
    log: ReadLog


class NoInstrumentError(InputError):
    """Some rows name no instrument, and the caller gave none for them."""


def read_pointings(
    source: TableLike, options: ReadOptions | None = None, *, label: str = "", instrument: str = ""
) -> PointingLog:
    """Read a file, its bytes, or a table in memory. Rows that cannot be read are left out and logged.

    `label` replaces the file's name in messages and in the column `source`.
    `instrument` is that of rows which name none.
    """
    options = options or ReadOptions()
    if isinstance(source, str | os.PathLike | bytes):
        with open_file(
            source, MAX_LIST_BYTES, label or ("the pointings" if isinstance(source, bytes) else "")
        ) as file:
            if re.match(_JSON_BELOW_REMARKS, file.leading_text):
                raise InputError(f"{file.label} has other lines above its JSON", advice="remove them")
            if not re.match(_EMPTY_OR_OF_STRINGS, file.leading_text):
                return _read(file, options, file.label, instrument)
            label = file.label
            source = parse_json(file.text(options.encoding), label)

    label = label or "the table"
    if isinstance(source, list | tuple):
        source = treasure_map.records_of(source, label)
        if not source:
            return PointingLog(POINTINGS.empty_table(), ReadLog(label))
    return _read(source, options, label, instrument)


def _read(source: Any, options: ReadOptions, label: str, instrument: str) -> PointingLog:
    sheet = _find_layout(source, options, label)
    instruments = _instruments(sheet, instrument)
    ra, dec = _positions(sheet, instruments)
    time = _times(sheet)
    status = _statuses(sheet)
    pos_angle = _position_angles(sheet)
    if sheet.log.bad_count and not sheet.kept.any():
        raise sheet.log.nothing_readable()
    _drop_calibrations(sheet)

    placed = ztf.Placed(ra, dec, pos_angle)
    quadrants = _quadrants(sheet, placed, time)
    if quadrants is not None:
        placed = quadrants
        instruments = np.full(len(ra), ztf.QUADRANT, object)
    if (instruments[sheet.kept] == "").any():
        raise NoInstrumentError(
            f"{label} has rows that name no instrument",
            advice="add a column instrument, or give their footprint with --footprint SHAPE, such as ztf or 1.5x1",
        )

    bands = _bands(sheet)
    rows = {
        "ra": placed.ra % 360,
        "dec": placed.dec,
        "time": time,
        "band": for_each(bands, lambda name: name or None),
        "limit": read_limits(sheet, bands),
        "instrument": instruments,
        "pos_angle": placed.pos_angle,
        "status": status,
        "source": np.full(len(ra), label, object),
    }
    kept = [pa.array(rows[field.name][sheet.kept], field.type, from_pandas=True) for field in POINTINGS]
    return PointingLog(pa.table(kept, schema=POINTINGS), sheet.log)


def _find_layout(source: Any, options: ReadOptions, label: str) -> LogSheet:
    """Read the cells. A pointing is placed by the Treasure Map's text, by RA and Dec, or else by a field's number."""

    def read_as(spec: ColumnSpec) -> LogSheet:
        if isinstance(source, OpenFile):
            source.stream.seek(0)
        columns = {ours.removeprefix(POINTINGS_PREFIX): theirs for ours, theirs in options.columns.items()}
        spec = dataclasses.replace(spec, prefix=POINTINGS_PREFIX)
        reading = Reading(spec.with_overrides(columns), options, ReadLog(), may_end_short=True)
        batch = read_whole(source, reading, label)
        return LogSheet(batch, reading, kept=np.ones(len(batch.numbers), bool))

    failure = None
    try:
        sheet = read_as(columns.BY_POSITION)
        if not any(treasure_map.has_points(sheet.batch.table[name]) for name in _point_columns(sheet)):
            return sheet
    except LimitError:
        raise
    except InputError as error:
        failure = error

    with suppress(InputError):
        sheet = read_as(columns.BY_POINT)
        if treasure_map.has_points(sheet.cells("position")):
            return sheet
    if failure is None:
        return read_as(columns.BY_POSITION)
    with suppress(InputError):
        sheet = read_as(columns.BY_FIELD)
        if not columns.BY_POSITION.candidates(sheet.reading.names, weak=False).keys() & {"ra", "dec"}:
            return sheet
    raise failure


def _point_columns(sheet: LogSheet) -> list[str]:
    return [name for name in sheet.batch.table.column_names if key_of(name) == "position"]


def _instruments(sheet: LogSheet, otherwise: str) -> np.ndarray:
    """Each row's instrument: its name, or else its number, or else the caller's."""
    names = sheet.words("instrument")
    numbers = sheet.words("instrument_id", treasure_map.INSTRUMENTS if sheet.is_treasure_map else {})
    names = np.where(names == "", numbers, names)
    return np.where(names == "", otherwise, names)


def _positions(sheet: LogSheet, instruments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The RA and Dec of each pointing, in ICRS degrees."""
    reading = sheet.reading
    if reading.position is not None:
        ra, dec, sheet.kept = positions.read_positions(sheet.batch, reading, signed=True)
        if positions.could_be_hours(sheet.batch, reading):
            positions.check_not_hours(sheet.log.label, ra[sheet.kept], dec[sheet.kept])
        return ra, dec
    if sheet.heading("position"):
        ra, dec = treasure_map.positions(sheet.cells("position"))
        sheet.reject(np.isnan(ra), "position", "bad position")
        return ra, dec

    if not for_each(instruments, lambda name: instrument_key(name) == "ztf", bool).all():
        raise InputError(
            f"{sheet.log.label} has numbers of fields, but no ra and dec",
            advice="add them, or if the fields are ZTF's, say --footprint ztf",
        )
    ra, dec = ztf.field_centres(reading.numbers(sheet.batch, "field")[0])
    sheet.reject(np.isnan(ra), "field", "not a field of ZTF")
    sheet.log.note(f"{sheet.log.label}: positions are those of ZTF's fields with these numbers")
    return ra, dec


def _times(sheet: LogSheet) -> np.ndarray:
    """Each row's time in UTC, or NaT. A date with no time of day is taken at noon, unless the user says otherwise."""
    options = sheet.reading.options
    name = sheet.heading("mjd")
    clock = sheet.heading("time_of_day")
    stated = sheet.batch.about(name)
    cells = sheet.cells("mjd")
    found = dates.parse_dates(cells, options.date_order, stated)
    if found.date_only.any() and clock not in ("", name):
        day = values.as_text(cells)
        time = values.as_text(sheet.cells("time_of_day"))
        has_clock = found.date_only & values.matches(time, columns.CLOCK)
        cells = pc.if_else(has_clock, pc.binary_join_element_wise(day, time, " "), day)
        found = dates.parse_dates(cells, options.date_order, sheet.batch.about(clock).over(stated))

    for remark in found.remarks:
        sheet.log.note(f"{sheet.log.label}: in column {name!r}, {remark}")
    # Such a row may be from before the merger, so it is not kept as one with no time.
    sheet.reject(found.bad, "mjd", "bad date", lambda row: dates.explain_bad(cells[row].as_py()))
    if options.date_only == "start":
        return found.times
    if options.date_only is None:
        sheet.remark(found.date_only, "mjd", "took a date with no time of day at noon UTC")
    time_of_day = _LAST_MOMENT if options.date_only == "end" else _NOON
    return np.where(found.date_only, found.times + time_of_day, found.times)


def _status_named(word: str) -> str:
    """Our status for a word of a log's. It is "" for one that we do not know."""
    word = word.lower().removesuffix(".0").rstrip(".")
    return next((status for status, words in _STATUS_WORDS.items() if re.fullmatch(words, word)), "")


def _statuses(sheet: LogSheet) -> np.ndarray:
    """Each row's status. One that states none was completed, except in the Treasure Map."""
    words = sheet.words("status", treasure_map.STATUSES if sheet.is_treasure_map else {})
    statuses = for_each(words, _status_named)
    if sheet.is_treasure_map and sheet.heading("status"):
        sheet.reject(words == "", "status", "no status")
    sheet.reject(statuses == "", "status", "status not completed, planned, cancelled or failed")
    return statuses


def _position_angles(sheet: LogSheet) -> np.ndarray:
    """Each row's position angle in degrees east of north. The Treasure Map's turn towards west."""
    angles, unreadable = sheet.reading.numbers(sheet.batch, "pos_angle", "deg")
    sheet.reject(unreadable, "pos_angle", "bad position angle")
    angles = np.nan_to_num(angles)
    if sheet.is_treasure_map:
        sheet.remark(angles != 0, "pos_angle", "took the angle as west of north, as the Treasure Map does,")
        angles = -angles
    return angles % 360


def _drop_calibrations(sheet: LogSheet) -> None:
    is_calibration = values.matches(values.as_text(sheet.cells("obs_type")), _CALIBRATION) & sheet.kept
    sheet.log.count("calibration frame", int(is_calibration.sum()))
    sheet.kept &= ~is_calibration


def _quadrants(sheet: LogSheet, placed: ztf.Placed, time: np.ndarray) -> ztf.Placed | None:
    """Where each row's quadrant lies, if this is a log of ZTF with a row for each quadrant."""

    def numbers(ours: str) -> np.ndarray:
        return sheet.reading.numbers(sheet.batch, ours)[0]

    rcid = numbers("rcid") if sheet.heading("rcid") else 4 * (numbers("ccdid") - 1) + numbers("qid") - 1
    is_numbered = np.isin(rcid, np.arange(ztf.QUADRANTS))
    rows = np.flatnonzero(sheet.kept & is_numbered)
    found = ztf.as_quadrants(placed.ra[rows], placed.dec[rows], time[rows], rcid[rows]) if rows.size else None
    if found is None:
        return None
    sheet.reject(~is_numbered, "rcid" if sheet.heading("rcid") else "qid", "not a quadrant of ZTF")
    sheet.log.note(
        f"{sheet.log.label}: each row is taken as one quadrant of a chip of ZTF, not as a whole exposure"
    )
    everywhere = np.array(placed)
    everywhere[:, rows] = found
    return ztf.Placed(*everywhere)


def _bands(sheet: LogSheet) -> np.ndarray:
    """Each row's band, under a name that `band_named` takes in the log's sense. It is "" where there is none."""
    if sheet.is_treasure_map:
        return sheet.words("band", treasure_map.BANDS)
    is_numbered = key_of(sheet.heading("band")) in ("fid", "filterid")
    return for_each(sheet.words("band", ztf.BANDS if is_numbered else {}), _short_name)


def _short_name(band: str) -> str:
    """The first word of a name like "g DECam SDSS c0001 4720.0 1520.0", if only that word is a band that we know."""
    first_word = band.partition(" ")[0]
    is_long = len(band.split()) > 2
    if is_long and not band_named(band).letter and band_named(first_word).letter:
        return first_word
    return band
