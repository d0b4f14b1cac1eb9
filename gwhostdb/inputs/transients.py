"""Reads a transient list into reports."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.inputs.list_columns import LIST_COLUMNS
from gwhostdb.inputs.list_dates import PEAK_HEADING, dates_in, discovery_dates
from gwhostdb.tables import dates, positions, values
from gwhostdb.tables.batch import Batch, is_unnamed
from gwhostdb.tables.log import ReadLog, quoted
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import read_whole
from gwhostdb.tables.reading import Reading
from gwhostdb.tables.units import REDSHIFT
from gwhostdb.transients.lists import ReportList, TransientList
from gwhostdb.transients.names import FRB_NAME, IAU_NAME
from gwhostdb.transients.reports import as_reports
from gwhostdb.transients.resolve import count_merged, resolve_list
from gwhostdb.transients.schema import COLUMNS, NUMBER, TIME, Column
from gwhostdb.types import TableLike

_A_DATE = r"^(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|(24)?[56]\d{4}\.\d+$)"
_COLUMNS_SEARCHED_FOR_DATES = 200
_ROWS_SEARCHED_FOR_DATES = 20
# These become output columns of their own. Every other column is passed through as it came.
_CONSUMED = ("name", "prefix", "discovered", "role")
_ZTF_FILTER_IDS = {"1": "ztf_g", "2": "ztf_r", "3": "ztf_i"}


def read_reports(
    source: TableLike,
    options: ReadOptions | None = None,
    label: str = "",
    *,
    must_be_whole: bool = False,
    to_sort: bool = True,
) -> ReportList:
    """Reads each row of a table as a report. Rows that cannot be read are left out and logged.

    A table that `must_be_whole` was written by a program, so a short row means that it was cut off.
    Rows `to_sort` into candidates and background need a readable date or role, if they have either.
    """
    options = options or ReadOptions()
    spec = LIST_COLUMNS.with_overrides(options.columns)
    reading = Reading(spec, options, ReadLog(), by_hand=not must_be_whole, may_end_short=not must_be_whole)
    return _ListReader(read_whole(source, reading, label), reading, to_sort).read()


def read_transients(
    source: TableLike, options: ReadOptions | None = None, label: str = "", *, to_sort: bool = True
) -> TransientList:
    """Reads a table as a transient for each name and place. Two names are two transients, however close they are."""
    transients = resolve_list(read_reports(source, options, label, to_sort=to_sort), across_names=False)
    count_merged(transients.rows, transients.log)
    return transients


class _ListReader:
    """Turns the cells of one table into reports."""

    def __init__(self, batch: Batch, reading: Reading, to_sort: bool) -> None:
        self._batch = batch
        self._reading = reading
        self._headings = reading.found  # the table's own name for each of our columns that it has
        self._log = reading.log
        self._to_sort = to_sort
        self._is_good = np.ones(len(batch.numbers), bool)  # false for the rows that are left out

    def read(self) -> ReportList:
        ra, dec, self._is_good = positions.read_positions(self._batch, self._reading)
        could_be_hours = positions.could_be_hours(self._batch, self._reading)
        if could_be_hours:
            positions.check_not_hours(self._log.label, ra[self._is_good], dec[self._is_good])
        columns: dict[str, Any] = {"ra": ra, "dec": dec}
        columns |= self._date_and_role()
        if self._log.bad_count and not self._is_good.any():
            raise self._log.nothing_readable()

        columns["name"] = self._names()
        columns |= self._discovery_point()
        columns["modified"] = dates_in(self._batch, self._reading, "modified").times
        for column in COLUMNS:
            if column.is_posted and column.name not in columns:
                columns[column.name] = self._plain(column)
        columns["is_frb"] = values.matches(columns["name"], FRB_NAME) | values.matches(
            columns["type"], "^FRB$"
        )
        self._note_missing_columns()
        listed = ReportList(as_reports(columns), self._passed_on(), self._log, could_be_hours, self._headings)
        return listed.take(np.flatnonzero(self._is_good))

    def _cells(self, ours: str) -> values.Column:
        """One of our columns as the table has it, or nulls if it has none."""
        if ours in self._headings:
            return self._batch.table[self._headings[ours]]
        return pa.nulls(len(self._is_good), pa.string())

    def _plain(self, column: Column) -> Any:
        """Reads a column that needs no rule of its own. A cell that cannot be used is noted, and its row is kept."""
        if column.type == TIME:
            found = dates_in(self._batch, self._reading, column.name)
            self._reading.note_bad_cells(self._batch, column.name, found.bad & self._is_good)
            return found.times
        if column.type != NUMBER:
            return values.meaningful_text(self._cells(column.name))
        unit = REDSHIFT if "z" in (column.name, column.follows) else column.unit
        numbers, is_bad = self._reading.numbers(self._batch, column.name, unit)
        is_too_high = numbers >= (np.inf if column.below is None else column.below)
        # A number that is too low, such as 0 for an error, is a common way of giving none.
        is_too_low = numbers <= (-np.inf if column.above is None else column.above)
        self._reading.note_bad_cells(self._batch, column.name, (is_bad | is_too_high) & self._is_good)
        return np.where(is_too_high | is_too_low, np.nan, numbers)

    def _date_and_role(self) -> dict[str, Any]:
        """Reads the two columns that can sort a row. One that cannot be read costs the row unless the other can."""
        discovered = discovery_dates(self._batch, self._reading)
        role = pc.utf8_lower(values.meaningful_text(self._cells("role")))
        role = pc.replace_substring_regex(role, "^cand$", "candidate")
        role = pc.replace_substring_regex(role, "^bk?g$", "background")
        has_role = values.matches(role, "^(candidate|background)$")
        has_date = ~np.isnat(discovered.times)

        self._reject("discovered", discovered.bad & ~has_role, "bad date", dates.explain_bad)
        self._note_lost("discovered", discovered.bad, dates.explain_bad)
        is_bad_role = values.present(role) & ~has_role
        self._reject("role", is_bad_role & ~has_date, "role not candidate or background", quoted)
        if self._to_sort:
            self._note_lost("role", is_bad_role, quoted)
        return {
            "discovered": discovered.times,
            "date_only": discovered.date_only,
            "role": pc.if_else(has_role, role, None),
        }

    def _reject(
        self, ours: str, cannot_be_sorted: np.ndarray, reason: str, explain: Callable[[object], str]
    ) -> None:
        """Leaves out the rows that cannot be sorted, if the list is to be."""
        if self._to_sort:
            is_lost = cannot_be_sorted & self._is_good
            self._log.reject_where(is_lost, self._batch.numbers, reason, self._explainer(ours, explain))
            self._is_good &= ~is_lost

    def _note_lost(self, ours: str, is_bad: np.ndarray, explain: Callable[[object], str]) -> None:
        """Notes the unreadable cells of a column, in the rows that are kept."""
        self._reading.note_bad_cells(
            self._batch, ours, is_bad & self._is_good, self._explainer(ours, explain)
        )

    def _explainer(self, ours: str, explain: Callable[[object], str]) -> Callable[[int], str]:
        cells = self._cells(ours)
        return lambda row: explain(cells[row].as_py())

    def _names(self) -> values.Column:
        """Reads the names. A row with none takes that of the next column of names, or else its number."""
        headings = [self._headings[ours] for ours in ("name", "other_name") if ours in self._headings]
        choices = []
        for heading in headings + self._reading.rivals.get("name", []):
            text = values.as_text(self._batch.table[heading])
            choices.append(pc.if_else(values.matches(text, "^-+$"), None, text))
        if "prefix" in self._headings and "name" in self._headings:
            prefix = values.as_text(self._cells("prefix")).fill_null("")
            choices[0] = pc.binary_join_element_wise(prefix, choices[0], "")
        numbers = pa.array(self._batch.numbers).cast(pa.string())
        choices.append(pc.binary_join_element_wise(self._log.place, numbers, " "))
        return pc.replace_substring_regex(pc.coalesce(*choices), IAU_NAME, r"\1\2")

    def _discovery_point(self) -> dict[str, Any]:
        """Reads the magnitude, its error and its band. The error is infinite if they are not of the discovery."""
        mag = self._reading.numbers(self._batch, "mag")[0]
        mag_err = self._reading.numbers(self._batch, "mag_err")[0]
        if not self._mag_is_of_discovery():
            mag_err = np.full(len(mag), np.inf)
        band = values.meaningful_text(self._cells("band"))
        if key_of(self._headings.get("band", "")) == "fid":
            for number, name in _ZTF_FILTER_IDS.items():
                band = pc.replace_substring_regex(band, f"^{number}$", name)
        return {"mag": np.where(mag != 0, mag, np.nan), "mag_err": mag_err, "band": band}

    def _mag_is_of_discovery(self) -> bool:
        """A broker's newest alert, or a peak, has a magnitude that is not that of the first detection's time."""
        mag = key_of(self._headings.get("mag", ""))
        date = key_of(self._headings.get("discovered", ""))
        if mag == "peakmag":
            return date == PEAK_HEADING
        if mag == "magpsf":
            return date in ("jd", "mjd", "discovered", "")
        return True

    def _passed_on(self) -> pa.Table:
        """The table's columns that go into the output as they came: all but those that ours replace, and blank ones."""
        table = self._batch.table
        consumed = {self._headings[ours] for ours in _CONSUMED if ours in self._headings} - {PEAK_HEADING}
        consumed |= self._reading.position_columns
        places = []
        for place, heading in enumerate(table.column_names):
            is_blank = is_unnamed(heading) and not values.present(values.as_text(table.column(place))).any()
            if heading not in consumed and not is_blank:
                places.append(place)
        return table.select(places)

    def _note_missing_columns(self) -> None:
        """Tells the user if no column was taken for the name, or none for the date although one looks like it."""
        log = self._log
        used = {*self._headings.values(), *self._reading.position_columns}
        unused = [heading for heading in self._reading.names if heading not in used]
        if "name" not in self._headings and unused:
            log.note(
                f"{log.label} has no name column, so rows are named by number (--column name=NAME picks one)"
            )
        if "discovered" in self._headings:
            return
        likely = next(filter(self._looks_like_dates, unused[:_COLUMNS_SEARCHED_FOR_DATES]), None)
        if likely is not None:
            tell = log.note if "role" in self._headings else log.warn
            tell(
                f"{log.label}: column {likely!r} is not used as the date (--column discovered=NAME does that)"
            )

    def _looks_like_dates(self, heading: str) -> bool:
        if re.search("date|jd|time|epoch|discover", heading, re.IGNORECASE):
            return True
        sample = values.as_text(self._batch.table[heading].slice(0, _ROWS_SEARCHED_FOR_DATES))
        return bool(values.matches(sample, _A_DATE).any())
