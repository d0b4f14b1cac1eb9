"""Dates as ISO text, with month names, as day and month numbers, or as MJD, JD or seconds. All become UTC."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.tables import values, zones
from gwhostdb.tables.log import quoted
from gwhostdb.tables.metadata import ColumnMetadata
from gwhostdb.tables.time_scales import (
    JD_OF_MJD_ZERO,
    NOT_A_TIME,
    SECONDS_PER_DAY,
    from_astropy,
    from_mjd,
    to_mjd,
    to_utc,
)
from gwhostdb.tables.units import convert
from gwhostdb.tables.written_dates import infer_order, parse_written

# Below this a number is more likely a spreadsheet's day count than an MJD, unless its column says so.
EARLIEST_MJD = 50_000
# The size of a number tells its kind.
_LATEST_MJD = 100_000
_JD_RANGE = (2_000_000, 2_500_000)
_SECONDS_RANGE = (3e8, 3e9)
_MILLISECONDS_RANGE = (3e11, 3e12)

_MJD_OF_UNIX_ZERO = 40_587
_MJD_OF_GPS_ZERO = 44_244
_MJD_OF_EXCEL_ZERO = 15_018
_MJD_OF_J2000 = 51_544.5
_DAYS_PER_JULIAN_YEAR = 365.25
# With no merger to go by, seconds are GPS seconds if that puts them before this year. Unix seconds are thus
# recognised from 2025 on.
_END_OF_GPS_GUESS = np.datetime64("2035")

_ISO = (
    r"^(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})(?:(?P<fraction>\.\d+)|"
    r"(?:[T_]|\s+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d*)?))?)?\s*(?:Z|UTC?|GMT)?"
    r"(?:\s*(?P<zone_sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?$"
)
# Such as 20170817, 20170817.98 or 20170817233300.
_PACKED = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\.\d+|\d{4}|\d{6})?$"
_ENDS_IN_CLOCK = r"^(.*[\sT]\d{1,2}:\d\d(:[\d.]+)?( ?[AaPp][Mm])?)$"
_WESTERN_HOURS_WITH_HALF_ZONES = (2, 3, 9)  # Newfoundland, in summer and winter, and the Marquesas
_NO_METADATA = ColumnMetadata()


class Dates(NamedTuple):
    """A column of dates in UTC. Each array has an entry for each row."""

    times: np.ndarray  # NaT where there is none
    bad: np.ndarray  # the cell holds something, but not a date
    date_only: np.ndarray  # no time of day was given
    remarks: tuple[str, ...] = ()  # what had to be assumed


class _IsoDates(NamedTuple):
    """The cells of a column that are ISO text."""

    times: np.ndarray
    date_only: np.ndarray
    is_iso: np.ndarray  # the cell has that form, even if it is no possible date


class _NumericDates(NamedTuple):
    """The cells of a column that are plain numbers."""

    times: np.ndarray
    is_utc: np.ndarray  # a count of GPS or Unix seconds, to which the column's time scale does not apply


def parse_dates(
    column: values.Column, order: str | None = None, stated: ColumnMetadata = _NO_METADATA
) -> Dates:
    """Read a column of dates, whose cells may be in different forms.

    `order` (dmy, mdy or ymd) settles dates like 01/02/2024. `stated` is what the file says of the column.
    """
    count = len(column)
    if column.null_count == count:
        return _exact(np.full(count, NOT_A_TIME))
    if getattr(column.type, "tz", None):
        utc = column.cast(pa.timestamp("ms", column.type.tz), safe=False).cast(pa.timestamp("ms"))
        return _exact(utc.to_numpy(zero_copy_only=False))

    remarks = []
    if stated.barycentric:
        remarks.append("barycentric times are taken as they are, up to 8 minutes off")
    text = values.meaningful_text(column)
    if stated.zone:
        text = _with_zone(text, stated.zone)

    times, date_only, is_iso = _parse_iso(text)
    not_iso = values.present(text) & ~is_iso
    is_utc = np.zeros(count, bool)
    if not_iso.any():
        numbers = values.as_numbers(text)[0]
        is_packed = values.matches(text, _PACKED) & (stated.time_origin is None)
        numeric_times, is_utc = _from_numbers(np.where(is_packed, np.nan, numbers), stated, remarks)
        times = np.where(not_iso, numeric_times, times)

        written_rows = np.flatnonzero(not_iso & (np.isnan(numbers) | is_packed))
        cells = text.take(pa.array(written_rows)).to_pylist()
        order = order or infer_order(cells)
        for row, cell in zip(written_rows, cells, strict=True):
            times[row], date_only[row] = parse_written(cell, order)

    in_stated_scale = ~np.isnat(times) & ~date_only & ~is_utc
    times[in_stated_scale] = to_utc(times[in_stated_scale], stated.time_scale)
    return Dates(times, values.present(text) & np.isnat(times), date_only, tuple(remarks))


def parse_time(value: Any, stated: ColumnMetadata = _NO_METADATA) -> np.datetime64:
    """Read one moment: text, an MJD, GPS seconds, a datetime or an Astropy Time."""
    if hasattr(value, "jd1"):
        return from_astropy(value).ravel()[0]
    stated = stated.over(ColumnMetadata(time_format="gps"))
    time = parse_dates(pa.array([str(value)]), stated=stated).times[0]
    if np.isnat(time):
        raise InputError(
            f"cannot read {quoted(value)} as a time",
            advice="write it like 2017-08-17T12:41:04 (UTC), or as an MJD",
        )
    return time


def explain_bad(cell: object) -> str:
    """Quote a date that could not be read, with the cure where there is a likely one."""
    text = str(cell).strip()
    if re.fullmatch(r"[34]\d{4}(\.\d*)?", text):
        time = from_mjd(np.array(float(text) + _MJD_OF_EXCEL_ZERO))
        meant = str(time)[:16].replace("T", " ")
        return f"{quoted(cell)} looks like an Excel serial date, {meant}: format that column as dates, and save again"
    zone = text.rpartition(" ")[2].upper()
    if zone in zones.AMBIGUOUS:
        return f"{quoted(cell)}: the zone {zone} is ambiguous, so give an offset such as +08:00"
    return quoted(cell)


def _exact(times: np.ndarray) -> Dates:
    """Wrap times that needed no parsing."""
    return Dates(times, bad=np.zeros(len(times), bool), date_only=np.zeros(len(times), bool))


def _with_zone(text: values.Column, zone: str) -> values.Column:
    """Append the offset of a column's zone to each cell that ends in a time of day."""
    offset = zones.offset_text(zone)
    if offset is None:
        raise InputError(
            f"the time zone {zone} is ambiguous", advice="give times in UTC, or with an offset such as +08:00"
        )
    return pc.replace_substring_regex(text, _ENDS_IN_CLOCK, rf"\1 {offset}")


def _parse_iso(text: values.Column) -> _IsoDates:
    """Read the cells that start with a year, a month and a day in numbers. The others are NaT."""
    parts = pc.extract_regex(text, _ISO)

    def part(name: str) -> np.ndarray:
        return values.floats(values.as_text(pc.struct_field(parts, name)))

    year, month, day = part("year"), part("month"), part("day")
    fraction_of_day = part("fraction")
    hour = part("hour")
    minute = np.nan_to_num(part("minute"))
    second = np.nan_to_num(part("second"))
    zone_hour = np.nan_to_num(part("zone_hour"))
    zone_minute = np.nan_to_num(part("zone_minute"))
    is_west = values.matches(pc.struct_field(parts, "zone_sign"), "-")

    valid = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & ~(hour > 24)
    valid &= (minute < 60) & (second < 61) & (zone_hour <= 14) & (zone_minute < 60)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    valid &= days.astype("M8[M]") == months  # the month has that many days
    # No zone is half an hour off the hour so far west, so 11:00-11:30 is a span of time.
    valid &= ~(is_west & (zone_minute > 0) & ~np.isin(zone_hour, _WESTERN_HOURS_WITH_HALF_ZONES))

    minutes_east = (zone_hour * 60 + zone_minute) * np.where(is_west, -1, 1)
    seconds = (
        np.nan_to_num(fraction_of_day) * SECONDS_PER_DAY
        + np.nan_to_num(hour) * 3600
        + (minute - minutes_east) * 60
        + second
    )
    return _IsoDates(
        times=np.where(valid, days + np.rint(seconds * 1000).astype("m8[ms]"), NOT_A_TIME),
        date_only=valid & np.isnan(fraction_of_day) & np.isnan(hour),
        is_iso=~np.isnan(year),
    )


def _from_numbers(numbers: np.ndarray, stated: ColumnMetadata, remarks: list[str]) -> _NumericDates:
    """Read plain numbers as times, and add to `remarks` what had to be assumed.

    The size of a number tells its kind, unless the column states what it counts from.
    """
    if stated.time_origin is not None:
        times = _from_origin(numbers, stated.time_origin, stated.unit)
        return _NumericDates(times, is_utc=np.zeros(len(numbers), bool))

    earliest_mjd = 0 if stated.time_format == "mjd" else EARLIEST_MJD
    is_mjd = (numbers >= earliest_mjd) & (numbers < _LATEST_MJD)
    is_jd = _between(numbers, *_JD_RANGE)
    if is_mjd.any() and stated.time_format == "jd":
        remarks.append(
            "numbers too small for a JD are taken as MJD (as JD − 2400000 they would be 12 hours earlier)"
        )
    mjd = np.where(is_jd, numbers - JD_OF_MJD_ZERO, numbers)
    times = from_mjd(np.where(is_mjd | is_jd, mjd, np.nan))

    in_seconds = _between(numbers, *_SECONDS_RANGE)
    if in_seconds.any():
        days = numbers[in_seconds] / SECONDS_PER_DAY
        gps = to_utc(from_mjd(_MJD_OF_GPS_ZERO + days), "gps")
        unix = from_mjd(_MJD_OF_UNIX_ZERO + days)
        times[in_seconds] = _gps_or_unix(gps, unix, stated, remarks)
    in_milliseconds = _between(numbers, *_MILLISECONDS_RANGE)
    if in_milliseconds.any():
        times[in_milliseconds] = from_mjd(
            _MJD_OF_UNIX_ZERO + numbers[in_milliseconds] / 1000 / SECONDS_PER_DAY
        )
        remarks.append("its numbers are taken as Unix milliseconds")
    return _NumericDates(times, is_utc=in_seconds | in_milliseconds)


def _between(numbers: np.ndarray, low: float, high: float) -> np.ndarray:
    return (numbers > low) & (numbers < high)


def _from_origin(numbers: np.ndarray, origin_jd: float, unit: str) -> np.ndarray:
    """Read numbers that count from a stated JD. Years that count from zero are Julian years, such as 2017.63."""
    if origin_jd == 0 and unit.startswith(("yr", "a")):
        return from_mjd(_MJD_OF_J2000 + (numbers - 2000) * _DAYS_PER_JULIAN_YEAR)
    days = convert(numbers, unit, "d", "of dates")
    return from_mjd(days + (origin_jd - JD_OF_MJD_ZERO))


def _gps_or_unix(gps: np.ndarray, unix: np.ndarray, stated: ColumnMetadata, remarks: list[str]) -> np.ndarray:
    """Choose between the two readings of a column of seconds, which lie ten years apart.

    The column's own word goes first, then nearness to the merger, and then a fixed rule.
    """
    if stated.time_format in ("gps", "unix"):
        return gps if stated.time_format == "gps" else unix
    if stated.merger_mjd is not None:
        gps_days_away = np.median(np.abs(to_mjd(gps) - stated.merger_mjd))
        unix_days_away = np.median(np.abs(to_mjd(unix) - stated.merger_mjd))
        is_gps = gps_days_away <= unix_days_away
        reason = "which puts them nearer the merger"
    elif gps.max() < _END_OF_GPS_GUESS:
        is_gps = True
        reason = f"which puts them before {_END_OF_GPS_GUESS}"
    else:
        is_gps = False
        reason = f"since GPS seconds would reach {_END_OF_GPS_GUESS}"
    remarks.append(
        f"its numbers are taken as {'GPS' if is_gps else 'Unix'} seconds, {reason} "
        "(the heading gps_time or unix_time settles that)"
    )
    return gps if is_gps else unix
