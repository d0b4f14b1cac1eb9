"""Reads the dates of a transient list, which may be split over two columns."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.tables import dates, time_scales, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.metadata import ColumnMetadata
from gwhostdb.tables.reading import Reading

PEAK_HEADING = "peakt"  # ZTF's Bright Transient Survey gives the time of peak, as JD - 2458000
_PEAK_MJD_ZERO = 57_999.5


def dates_in(batch: Batch, reading: Reading, ours: str) -> dates.Dates:
    """Reads one of our columns as dates. They are all NaT if the table lacks it."""
    heading = reading.found.get(ours)
    if heading is None:
        return dates.parse_dates(pa.nulls(len(batch.numbers), pa.string()))
    return _parsed(batch, reading, heading, batch.table[heading], batch.about(heading))


def discovery_dates(batch: Batch, reading: Reading) -> dates.Dates:
    """Reads the dates of discovery, each with its time of day if any column has that."""
    heading = reading.found.get("discovered")
    none_bare = np.zeros(len(batch.numbers), bool)
    if heading == PEAK_HEADING:
        reading.log.note(f"{reading.log.label} has no discovery dates; the time of peak stands in for them")
        days, is_bad = values.as_numbers(batch.table[heading])
        return dates.Dates(time_scales.from_mjd(days + _PEAK_MJD_ZERO), is_bad, none_bare)

    found = _with_clock_column(batch, reading) or dates_in(batch, reading, "discovered")
    if found.date_only.any():
        _take_times_from_rivals(found, batch, reading)
    if not reading.options.date_only:
        return found
    times = found.times.copy()
    if reading.options.date_only == "end":
        times[found.date_only] += time_scales.DAY - np.timedelta64(1, "ms")
    return dates.Dates(times, found.bad, none_bare)


def _with_clock_column(batch: Batch, reading: Reading) -> dates.Dates | None:
    """Joins a column of days to a column of times of day. None if the table has no such pair."""
    heading = reading.found.get("discovered")
    clock_heading = reading.found.get("time_of_day")
    if heading is None or clock_heading in (None, heading):
        return None
    day = values.as_text(batch.table[heading])
    clock = values.as_text(batch.table[clock_heading])
    lacks_time = values.matches(day, r"^[^:]*$|00:00:00(\.0+)?$")
    is_calendar_date = np.isnan(values.as_numbers(day)[0]) | values.matches(day, r"^\d{8}$")
    is_joined = values.matches(clock, r"^\d{1,2}:\d\d") & lacks_time & is_calendar_date
    if not is_joined.any():
        return None
    bare_day = pc.replace_substring_regex(day, r" 00:00:00(\.0+)?$", "")
    column = pc.if_else(is_joined, pc.binary_join_element_wise(bare_day, clock, " "), day)
    return _parsed(batch, reading, heading, column, batch.about(clock_heading).over(batch.about(heading)))


def _take_times_from_rivals(found: dates.Dates, batch: Batch, reading: Reading) -> None:
    """Gives a bare date its time of day from another column, such as an MJD, that falls on the same day."""
    for rival in reading.rivals.get("discovered", []):
        with suppress(InputError):
            other = dates.parse_dates(batch.table[rival], reading.options.date_order, batch.about(rival))
            is_better = found.date_only & ~other.date_only & (other.times.astype("M8[D]") == found.times)
            found.times[is_better] = other.times[is_better]
            found.date_only[is_better] = False


def _parsed(
    batch: Batch, reading: Reading, heading: str, column: values.Column, stated: ColumnMetadata
) -> dates.Dates:
    """Parses a column of dates, and notes what had to be assumed. Of several dates in a cell, the first is taken."""
    order = reading.options.date_order
    found = dates.parse_dates(column, order, stated)
    if found.bad.any() and reading.by_hand:
        bad_rows = np.flatnonzero(found.bad)
        cells = column.take(bad_rows)
        first = dates.parse_dates(values.first_value(cells), order, stated)
        is_mended = ~first.bad & values.matches(values.as_text(cells), "[,;]")
        rows = bad_rows[is_mended]
        found.times[rows] = first.times[is_mended]
        found.date_only[rows] = first.date_only[is_mended]
        found.bad[rows] = False
        has_several = np.isin(np.arange(len(column)), rows)
        what = f"took the first of several values in {heading}"
        reading.log.remark_where(has_several, batch.numbers, what, batch.cell(heading))
    for remark in found.remarks:
        reading.log.note(f"{reading.log.label}: in column {heading!r}, {remark}")
    return found
