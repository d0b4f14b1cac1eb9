"""One table of photometry while it is read: its times, names and positions, and the rows still in the running."""

import dataclasses
import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.columns import CLOCK, COLUMNS
from gwhostdb.inputs.photometry.measurements import MEASUREMENTS, PointKind, codes
from gwhostdb.sky.sphere import separation
from gwhostdb.tables import dates, positions, values
from gwhostdb.tables.batch import Batch, is_unnamed
from gwhostdb.tables.formats.packets import rounded_id
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import ColumnMetadata, key_of
from gwhostdb.tables.reading import Reading
from gwhostdb.transients.names import IAU_NAME

_MJD_OF_1900 = 15_020
_SAME_OBJECT_ARCSEC = 10.0
_SAMPLE = 200
_HUGE = 1e50  # beyond any flux in any unit, and safe to square
_TRUE = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True)


class Sheet:
    """`name` is that of the one object, for a table that names none."""

    def __init__(self, batch: Batch, reading: Reading, name: str) -> None:
        self.batch, self.reading, self.name = batch, reading, name
        self.log, self.found = reading.log, reading.found
        self.good = np.ones(len(batch.numbers), bool)
        self._drop_headers()

    def __len__(self) -> int:
        return len(self.good)

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {name: key_of(name) for name in self.batch.table.column_names}

    def all_named(self, pattern: str) -> list[str]:
        return [name for name, key in self._keys.items() if re.fullmatch(pattern, key)]

    def named(self, pattern: str) -> str | None:
        """The first column whose key fits."""
        return next(iter(self.all_named(pattern)), None)

    def cells(self, name: str | None) -> values.Column:
        return pa.nulls(len(self), pa.string()) if name is None else self.batch.table[name]

    def words(self, name: str | None) -> values.Column:
        return pc.utf8_lower(values.meaningful_text(self.cells(name)))

    def is_true(self, name: str | None) -> np.ndarray:
        return values.look_up(self.words(name), _TRUE, False)

    def numbers(self, name: str | None, reason: str = "") -> np.ndarray:
        """With a `reason`, a cell that is no number costs its row. -9 and -99 are kept, since a flux may be those."""
        numbers, bad = values.as_numbers(self.cells(name), self.batch.decimal_comma)
        is_absurd = (np.abs(numbers) > _HUGE) | ((numbers != 0) & (np.abs(numbers) < 1 / _HUGE))
        if reason:
            self.reject(bad | is_absurd, reason, name)
        return np.where(is_absurd | np.isin(numbers, (-999, -9999, -99999)), np.nan, numbers)

    def quote(self, name: str | None) -> Callable[[int], str]:
        return self.batch.cell(name) if name else lambda row: ""

    def reject(self, rows: np.ndarray, reason: str, name: str | None = None) -> None:
        """Leave out rows that cannot be read. Each is counted once, for its first fault."""
        self.log.reject_where(rows & self.good, self.batch.numbers, reason, self.quote(name))
        self.good &= ~rows

    def drop(self, rows: np.ndarray, reason: str) -> None:
        self.log.count(reason, int((rows & self.good).sum()))
        self.good &= ~rows

    def remark(self, rows: np.ndarray, what: str, name: str | None) -> None:
        self.log.remark_where(rows & self.good, self.batch.numbers, what, self.quote(name))

    def lose(self, rows: np.ndarray, name: str | None) -> None:
        """Notes that this column's cell could not be used in these rows, which are kept."""
        self.log.lose_where(rows & self.good, self.batch.numbers, str(name), self.quote(name))

    def measurements(
        self, kind: PointKind, band: values.Column, scale: str = "", **read: np.ndarray
    ) -> pa.Table:
        """The good rows. `scale` is that of the times, if their column states none."""
        mjd, (ra, dec) = self._times(scale), self._positions()
        self.reject(~values.present(band), "bad band", self.found["band"])
        blank = dict.fromkeys(MEASUREMENTS.names, np.full(len(self), np.nan))
        columns = blank | {"negative": np.zeros(len(self), bool), "kind": np.full(len(self), kind, np.int8)}
        columns |= read | {"name": self._names(ra, dec), "ra": ra, "dec": dec, "mjd": mjd, "band": band}
        has_value = ~np.isnan([columns[key] for key in ("mag", "limit", "flux", "flux_err")]).all(axis=0)
        self.drop(~has_value & ~columns["negative"], "no magnitude, flux or limit")
        return pa.table(columns, MEASUREMENTS).filter(self.good)

    def _drop_headers(self) -> None:
        """Files joined end to end repeat their header. One that heads other columns is refused."""
        column = self.cells(self.found["mjd"])
        if values.is_numeric(column) or pa.types.is_temporal(column.type):
            return
        rows = np.flatnonzero(values.matches(text := values.as_text(column), r"^\D+(5\D*)?$"))
        for cell in pc.unique(text.take(rows)).to_pylist()[:_SAMPLE]:
            rows = np.flatnonzero(values.equals(text, cell))
            for record in self.batch.table.take(rows[:_SAMPLE]).to_pylist():
                cells = {name: str(each).strip("# \ufeff") for name, each in record.items()}
                if all(key_of(name) == key_of(each) or is_unnamed(name) for name, each in cells.items()):
                    self.drop(values.equals(text, cell), "repeat of the header")
                elif COLUMNS.is_header(list(cells.values())):
                    raise InputError(
                        f"{self.log.label} has a second, different header", advice="give each table a file"
                    )

    def _times(self, scale: str) -> np.ndarray:
        name = self.found["mjd"]
        column, stated = self.cells(name), self.batch.about(name).over(ColumnMetadata(time_scale=scale))
        mjd = _plain_days(column, stated)
        if mjd is None:
            read = dates.parse_dates(self._with_clock(name), self.reading.options.date_order, stated)
            mjd = _as_mjd(read.times) + 0.5 * read.date_only
            for remark in read.remarks:
                self.log.note(f"{self.log.label}: in column {name!r}, {remark}")
            if (read.date_only & self.good).any():
                self.log.warn(
                    f"{self.log.label} has dates with no time of day, which are taken as 12:00 UTC."
                )
        bad = ~(mjd > _MJD_OF_1900)
        self.log.reject_where(
            bad & self.good,
            self.batch.numbers,
            "bad date",
            lambda row: dates.explain_bad(column[row].as_py() or ""),
        )
        self.good &= ~bad
        return mjd

    def _with_clock(self, name: str) -> values.Column:
        """Dates, with the times of day that another column has for them."""
        for other in self.all_named(CLOCK):
            day = pc.replace_substring_regex(values.as_text(self.cells(name)), r" 00:00:00(\.0+)?$", "")
            clock = values.as_text(self.cells(other))
            joins = values.matches(clock, r"^\d{1,2}:\d\d") & values.matches(
                day, r"^(\d{8}|[^:]*[-/ ][^:]*)$"
            )
            if other != name and joins.any():
                whole = values.as_text(self.cells(name))
                return pc.if_else(joins, pc.binary_join_element_wise(day, clock, " "), whole)
        return self.cells(name)

    def _positions(self) -> tuple[np.ndarray, np.ndarray]:
        """A point is of use without one, so a bad position costs no row."""
        if not self.found.keys() >= {"right_ascension", "declination"}:
            return np.full(len(self), np.nan), np.full(len(self), np.nan)
        position = positions.Position((self.found["right_ascension"],), (self.found["declination"],))
        quiet = dataclasses.replace(self.reading, log=ReadLog(self.log.label), position=position)
        ra, dec, placed = positions.read_positions(self.batch, quiet)
        placed &= (ra != 0) | (dec != 0)
        return np.where(placed, ra, np.nan), np.where(placed, dec, np.nan)

    def _names(self, ra: np.ndarray, dec: np.ndarray) -> values.Column:
        if (name := self.found.get("name") or self._id_of_objects()) is None:
            return self._names_by_place(ra, dec)
        column = self.cells(name)
        index, distinct = codes(values.meaningful_text(column))
        for each in filter(None, distinct):
            is_rounded = pa.types.is_floating(column.type) and abs(float(each)) >= 2**53
            if is_rounded or re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+|\d{17,}\.0*", each):
                raise rounded_id(self.log.label, each)
        if not (given := [each for each in distinct if each]):
            return self._names_by_place(ra, dec)
        names = pa.array(distinct, pa.string())
        names = pc.replace_substring_regex(
            names if given[1:] else names.fill_null(given[0]), IAU_NAME, r"\1\2"
        )
        self.reject(~values.present(names)[index], "no name")
        return names.take(index)

    def _id_of_objects(self) -> str | None:
        """A column `id` of numbers that never repeat counts the points instead, and `source` is often a paper."""
        for name in self.all_named("id|sourceid"):
            column = self.cells(name)
            if values.as_numbers(column)[1].any() or pc.count_distinct(column).as_py() < len(self):
                return name
        for name in self.all_named("source|sn|event|.*name"):
            column = values.meaningful_text(self.cells(name))
            if values.matches(
                column, r"^((AT|SN) ?\d{4}[A-Za-z]|ZTF\d\d[a-z]{7}$|(ATLAS|GOTO|PS)\d\d[a-z]+$)"
            ).any():
                return name
        return None

    def _names_by_place(self, ra: np.ndarray, dec: np.ndarray) -> values.Column:
        placed = np.flatnonzero(self.good & ~np.isnan(ra))
        if (separation(ra[placed], dec[placed], ra[placed[:1]], dec[placed[:1]]) > _SAME_OBJECT_ARCSEC).any():
            self.log.note(
                f"{self.log.label} names no objects and has several, so points are named by position"
            )
            self.reject(np.isnan(ra), "no name")
            return pa.array([f"{east:.4f} {north:+.4f}" for east, north in zip(ra, dec, strict=True)])
        self.log.note(f"{self.log.label} names no object, so its points are taken as those of {self.name}")
        return pa.repeat(re.sub(IAU_NAME, r"\1\2", self.name), len(self))


def _as_mjd(times: np.ndarray) -> np.ndarray:
    return (times - dates.from_mjd(np.zeros(1))) / dates.DAY


def _plain_days(column: values.Column, stated: ColumnMetadata) -> np.ndarray | None:
    """A column that is all MJD, or all JD, needs none of the slower search for dates."""
    if stated.time_origin is not None or stated.barycentric or pa.types.is_temporal(column.type):
        return None
    days = values.as_numbers(column)[0] - (stated.time_format == "jd") * dates.JD_OF_MJD_ZERO
    if not ((days >= dates.EARLIEST_MJD) & (days < 100_000)).all():
        return None
    return (
        days
        if stated.time_scale in ("", "utc")
        else _as_mjd(dates.to_utc(dates.from_mjd(days), stated.time_scale))
    )
