"""When each row was measured, from a date in any form or from the time since a trigger."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry import columns
from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.tables import dates, time_scales, values
from gwhostdb.tables.log import quoted
from gwhostdb.tables.metadata import ColumnMetadata, key_of, words_of
from gwhostdb.tables.options import EventReadOptions, ReadOptions

_MJD_OF_1900 = 15_020
_LATEST_MJD = 100_000
_FEWEST_GPS_SECONDS = 3e8
_MOST_DAYS_SINCE = 2000  # a larger number of days is some kind of Julian date
_MOST_DAYS_FROM_MERGER = 3650
_SAMPLE_ROWS = 1000
_DAYS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), columns.DAYS_PER_UNIT["seconds"]),
    "ks": 1000 * columns.DAYS_PER_UNIT["seconds"],
    **dict.fromkeys(("min", "mins", "minute", "minutes"), columns.DAYS_PER_UNIT["minutes"]),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), columns.DAYS_PER_UNIT["hours"]),
    **dict.fromkeys(("d", "day", "days"), columns.DAYS_PER_UNIT["days"]),
}
_CELL_WITH_UNIT = rf"^(?:t0?\s*)?(?P<number>[+-]?[\d.]+)\s*(?P<unit>{'|'.join(_DAYS_PER_UNIT)})$"
_STATED_TRIGGER = re.compile(
    r"(?im)^[#%\s]*(?:t_?0|(?:trigger|merger)(?:[_ ]?time)?)\s*[=:]\s*([^\n]*?)[\s,;]*$"
)


def read_times(sheet: Sheet, scale: str = "") -> np.ndarray:
    """Each row's MJD in UTC. Rows with none are rejected. `scale` is that of the times, if the file states none."""
    name = sheet.found["mjd"]
    mjd = _read_column(sheet, name, scale)
    end = sheet.named(columns.END)
    if end and re.fullmatch(columns.START, key_of(name)):
        mjd = (mjd + np.fmax(mjd, _read_column(sheet, end, scale))) / 2
    cells = sheet.cells(name)
    sheet.reject_with(
        ~(mjd > _MJD_OF_1900), "bad date", lambda row: dates.explain_bad(cells[row].as_py() or "")
    )
    return mjd


def trigger_mjd(options: ReadOptions) -> float | None:
    """The time that the user gave as the trigger's, or else the merger's, if that is known."""
    if options.trigger is not None:
        return _mjd_of(dates.parse_time(options.trigger))
    if isinstance(options, EventReadOptions):
        return _mjd_of(options.merger)
    return None


def _mjd_of(time: np.datetime64) -> float:
    return float(time_scales.to_mjd(np.array(time)))


def _read_column(sheet: Sheet, name: str, scale: str) -> np.ndarray:
    """One column as MJD, with NaN where it cannot be read."""
    stated = sheet.batch.about(name).over(ColumnMetadata(time_scale=scale))
    days = _days_since_trigger(sheet, name, stated)
    if days is not None:
        return _trigger_for(sheet, name) + days
    mjd = _plain_days(sheet.cells(name), stated)
    if mjd is None:
        return _parsed_dates(sheet, name, stated)
    _warn_if_far_from_merger(sheet, name, stated, mjd)
    return mjd


def _days_since_trigger(sheet: Sheet, name: str, stated: ColumnMetadata) -> np.ndarray | None:
    """A column's times in days, if they count from a trigger. None if they are dates."""
    column = sheet.cells(name)
    for unit, days in columns.DAYS_PER_UNIT.items():
        if unit in sheet.given:
            return values.as_numbers(column)[0] * days
    if stated.time_format or stated.time_origin is not None or pa.types.is_temporal(column.type):
        return None

    sample = column[:_SAMPLE_ROWS]
    if values.matches(pc.utf8_lower(values.as_text(sample)), _CELL_WITH_UNIT).any():
        return _days_in_cells(sheet.words(name))
    numbers, is_text = values.as_numbers(sample)
    if is_text.sum() >= (~np.isnan(numbers)).sum():
        return None
    typical = np.nanmedian(np.abs(numbers))
    says_since = bool(re.fullmatch(columns.SINCE_TRIGGER, key_of(name)))
    days_per_unit = _stated_unit(sheet, name)
    if days_per_unit is None:
        if says_since or typical < _MOST_DAYS_SINCE:
            raise _no_unit(sheet, name)
        return None
    largest = _MOST_DAYS_SINCE if days_per_unit == 1 else _FEWEST_GPS_SECONDS
    if not says_since and typical >= largest:
        return None
    _check_counts_from_trigger(sheet, name)
    return values.as_numbers(column)[0] * days_per_unit


def _days_in_cells(text: values.Column) -> np.ndarray:
    """Read cells that have their own units, such as "1.5 h" or "T0+300s"."""
    parts = pc.extract_regex(text, _CELL_WITH_UNIT)
    numbers = values.as_numbers(pc.struct_field(parts, "number"))[0]
    return numbers * values.look_up(pc.struct_field(parts, "unit"), _DAYS_PER_UNIT, np.nan)


def _stated_unit(sheet: Sheet, name: str) -> float | None:
    """The days in a column's unit, from its metadata, its heading or a column of units."""
    words = re.findall(r"[a-z]+", sheet.said_of(name).lower()) + [word.lower() for word in words_of(name)]
    unit_column = sheet.named("timeunits?|utime")
    if unit_column:
        units = pc.unique(sheet.words(unit_column).drop_null()).to_pylist()
        if len(units) == 1:
            words += units
    # In "d_t (s)" the last is the unit.
    units = [word for word in words if word in _DAYS_PER_UNIT]
    return _DAYS_PER_UNIT[units[-1]] if units else None


def _no_unit(sheet: Sheet, name: str) -> InputError:
    return InputError(
        f"{sheet.log.label} has no dates in column {name!r}, but times since some event, with no unit",
        advice=f"put the unit in the heading, like 'time (s)', or give --column {columns.COLUMNS.prefix}days=NAME "
        "(or hours, minutes or seconds)",
    )


def _check_counts_from_trigger(sheet: Sheet, name: str) -> None:
    """Refuse a phase, which may count from the peak or be in the rest frame, unless the user says otherwise."""
    said = f"{sheet.said_of(name)} {sheet.batch.about(name).description}"
    is_phase = re.fullmatch(columns.SINCE_ANY_EPOCH, key_of(name)) and sheet.options.trigger is None
    if is_phase or re.search(r"(?i)\b(rest|peak|maximum)\b", said):
        raise InputError(
            f"{sheet.log.label} has no dates, and its column {name!r} may not count from the trigger",
            advice=f"add a column mjd, or if it does, give --column {columns.COLUMNS.prefix}days=NAME",
        )


def _trigger_for(sheet: Sheet, name: str) -> float:
    """The MJD that a column counts from: as the user or the file says, or else the merger's. A note says which."""
    label = sheet.log.label
    mjd = trigger_mjd(sheet.options)
    stated = _STATED_TRIGGER.search(sheet.origin.text)
    if stated and sheet.options.trigger is None:
        time = dates.parse_dates(pa.array([stated[1]]), sheet.options.date_order)
        if not time.bad[0] and not time.date_only[0] and not np.isnat(time.times[0]):
            mjd = _mjd_of(time.times[0])
    if mjd is None:
        raise InputError(
            f"{label} has times since some event in column {name!r}, such as {quoted(sheet.cells(name)[0].as_py())}",
            advice="give that event's time with --trigger UTC",
        )
    moment = np.datetime_as_string(time_scales.from_mjd(np.array(mjd)), "s")
    sheet.log.note(
        f"{label}: column {name!r} is taken as the time since {moment} UTC (--trigger changes that)"
    )
    return mjd


def _plain_days(column: values.Column, stated: ColumnMetadata) -> np.ndarray | None:
    """Read a column that is all MJD, or all JD, without the slower search for dates. None for any other."""
    if stated.time_origin is not None or stated.barycentric or pa.types.is_temporal(column.type):
        return None
    if values.as_numbers(column[:_SAMPLE_ROWS])[1].any():
        return None
    days = values.as_numbers(column)[0]
    if stated.time_format == "jd":
        days -= time_scales.JD_OF_MJD_ZERO
    if not ((days >= dates.EARLIEST_MJD) & (days < _LATEST_MJD)).all():
        return None
    if stated.time_scale in ("", "utc"):
        return days
    return time_scales.to_mjd(time_scales.to_utc(time_scales.from_mjd(days), stated.time_scale))


def _warn_if_far_from_merger(sheet: Sheet, name: str, stated: ColumnMetadata, mjd: np.ndarray) -> None:
    """Warn of numbers that were taken for MJD by their size alone, if they may be seconds since the merger."""
    merger = trigger_mjd(sheet.options)
    if stated.time_format or "date" in key_of(name) or merger is None or not len(mjd):
        return
    if np.abs(mjd - merger).min() > _MOST_DAYS_FROM_MERGER:
        sheet.log.warn(
            f"Column {name!r} of {sheet.log.label} is taken as MJD, which puts it years from the merger; "
            f"if it counts seconds since then, give --column {columns.COLUMNS.prefix}seconds=NAME."
        )


def _parsed_dates(sheet: Sheet, name: str, stated: ColumnMetadata) -> np.ndarray:
    """Read dates in any form. One with no time of day is taken as noon, with a warning."""
    label = sheet.log.label
    parsed = dates.parse_dates(_with_times_of_day(sheet, name), sheet.options.date_order, stated)
    for remark in parsed.remarks:
        sheet.log.note(f"{label}: in column {name!r}, {remark}")
    if (parsed.date_only & sheet.good).any():
        sheet.log.warn(f"{label} has dates with no time of day, which are taken as 12:00 UTC.")
    return time_scales.to_mjd(parsed.times) + np.where(parsed.date_only, 0.5, 0)


def _with_times_of_day(sheet: Sheet, name: str) -> values.Column:
    """A column of dates, joined to the times of day that another column has for them."""
    for other in sheet.all_named(columns.CLOCK):
        if other == name:
            continue
        text = values.as_text(sheet.cells(name))
        day = pc.replace_substring_regex(text, r" 00:00:00(\.0+)?$", "")
        clock = values.as_text(sheet.batch.table[other])
        joins = values.matches(clock, r"^\d{1,2}:\d\d") & values.matches(
            day, r"^(\d{8}|[^:]*[-/. ][^:]*[-/. ][^:]*)$"
        )
        if joins.any():
            sheet.mark_used(other)
            return pc.if_else(joins, pc.binary_join_element_wise(day, clock, " "), text)
    return sheet.cells(name)
