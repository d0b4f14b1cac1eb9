"""What a file holds, when nobody says whether it is a list, photometry or both."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError, first_line
from gwhostdb.feeds.light_curves import implied_reports, usable
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.inputs.transients import read_reports
from gwhostdb.tables.dates import from_mjd, to_mjd
from gwhostdb.tables.log import NoReadableRowError, ReadLog
from gwhostdb.tables.values import equals, floats, matches, present
from gwhostdb.transients.lists import ReportList
from gwhostdb.transients.names import identities
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.resolve import without_repeats
from gwhostdb.transients.schema import COLUMNS, Origin, with_column

_OF_DISCOVERY = r"(?i)disc|first|starthist|jdmin"  # any other heading of a date is that of a measurement
_ROW_NUMBER = r"^(line|row) \d+$"  # the name that the reader gives a row that has none
_FAULTS_NAMED = 3
# What a table of measurements may say of an object besides, such as its class.
_NOT_OF_A_MEASUREMENT = [
    column.name for column in COLUMNS if (column.follows or column.name) not in ("ra", "discovered", "role")
]


class Contents(NamedTuple):
    """A file's reports and points, the count of its other rows, and anything that was wrong with it."""

    observations: Observations
    left_out: Counter[str]
    problem: str = ""

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it takes."""
        return self.observations.reports.nbytes + self.observations.points.nbytes + 1000

    @property
    def moments(self) -> np.ndarray:
        """The MJD of every discovery and point."""
        reports, points = self.observations
        times = np.append(to_mjd(reports["discovered"].to_numpy()), floats(points["mjd"]))
        return times[~np.isnan(times)]


class _Attempts:
    """One file read both as a list and as photometry. Either is None if it failed, and `causes` says why."""

    def __init__(self, path: Path) -> None:
        self.listed: ReportList | None = None
        self.points: pa.Table | None = None
        self.points_log = ReadLog()
        self.causes: list[str] = []
        self.has_unreadable_list = False  # it has a list's columns, and not one row that can be read as such
        try:
            self.listed = read_reports(path, label=name_of(path))
        except InputError as error:
            self.causes.append(f"as a list, {error.cause}")
            self.has_unreadable_list = isinstance(error, NoReadableRowError)
        try:
            self.points = read_photometry([path], self.points_log)
        except InputError as error:
            self.causes.append(f"as photometry, {error.cause}")


def read_dropped(path: Path, changed: float) -> Contents:
    """Reads a file that was last `changed` at this Unix time. Its name is the source of all that it gives.

    A later night's measurement must not pass for a discovery, so a table that can be read both ways is a list only
    if its date is headed as that of a discovery.
    """
    try:
        return _read(path, changed)
    except Exception as error:  # whatever it was, the other files must still be read
        return Contents(Observations(), Counter(), f"{name_of(path)} cannot be read ({first_line(error)})")


def name_of(path: Path) -> str:
    """A file's name as text. Bytes that are not UTF-8 are written as escapes."""
    return os.fsencode(path.name).decode(errors="backslashreplace")


def _read(path: Path, changed: float) -> Contents:
    attempts = _Attempts(path)
    listed = attempts.listed
    if listed is None and attempts.points is None:
        problem = f"{name_of(path)} cannot be read ({'; '.join(attempts.causes)})"
        return Contents(Observations(), attempts.points_log.left_out, problem.replace(f"{path.parent}/", ""))

    if listed is not None and (
        attempts.points is None or re.search(_OF_DISCOVERY, listed.headings.get("discovered", ""))
    ):
        observations, log = _as_list(listed, attempts, name_of(path))
        origin = Origin.FILE
    else:
        observations, log = _as_photometry(attempts, name_of(path))
        origin = Origin.LIGHT_CURVE
    problem = _summary_of(log.bad_rows + log.warnings + log.lost_cells).replace(f"{path.parent}/", "")
    return Contents(observations.from_source(name_of(path), origin, changed), log.left_out, problem)


def _as_list(listed: ReportList, attempts: _Attempts, name: str) -> tuple[Observations, ReadLog]:
    """Takes a file as a list, and as photometry too if it has more to say than each row's discovery."""
    reports = _for_any_event(listed.rows)
    points = attempts.points
    if points is not None and _has_light_curves(points, reports):
        log = ReadLog(left_out=attempts.points_log.left_out, warnings=listed.log.bad_rows[:1])
        return Observations(reports, usable(points, log.left_out)), log
    has_magnitudes = present(reports["mag"]).any()
    if points is None and has_magnitudes and without_repeats(reports).num_rows < reports.num_rows:
        listed.log.warn(f"only the first row of each object in {name} is used ({'; '.join(attempts.causes)})")
    return Observations(reports), listed.log


def _has_light_curves(points: pa.Table, reports: pa.Table) -> bool:
    """Whether a list, read as photometry, has several points of an object that are not just its rows' discoveries."""
    if points.num_rows <= len(pc.unique(points["name"])):
        return False
    times = from_mjd(floats(points["mjd"]))
    discovered = reports["discovered"].to_numpy()
    bare_dates = discovered[equals(reports["date_only"], True)]
    is_discovery = np.isin(times, discovered) | np.isin(times.astype("M8[D]"), bare_dates)
    return not is_discovery.all()


def _as_photometry(attempts: _Attempts, name: str) -> tuple[Observations, ReadLog]:
    """Takes a file as photometry. Each name that has a position gets a report, which counts only if no list has it."""
    assert attempts.points is not None
    log = attempts.points_log
    if attempts.has_unreadable_list and not present(attempts.points["ra"]).any():
        log.warn(f"{name} is taken as photometry alone ({attempts.causes[0]})")
    points = usable(attempts.points, log.left_out)
    reports = implied_reports(points)
    if attempts.listed is not None:
        listed = without_repeats(attempts.listed.rows)
        row = pc.index_in(reports["identity"], listed["identity"].combine_chunks())
        for column in _NOT_OF_A_MEASUREMENT:
            reports = with_column(reports, column, listed[column].take(row))
    return Observations(reports, points), log


def _for_any_event(reports: pa.Table) -> pa.Table:
    """Makes a list's rows fit to be kept beside other files' and for every event.

    A role is for one event, so it is dropped where a date can tell. A row with no name is named by its position.
    """
    reports = with_column(
        reports, "role", pc.if_else(pc.is_valid(reports["discovered"]), None, reports["role"])
    )
    is_unnamed = matches(reports["name"], _ROW_NUMBER)
    if not is_unnamed.any():
        return reports
    ra = floats(reports["ra"])
    dec = floats(reports["dec"])
    names = reports["name"].to_pylist()
    for row in np.flatnonzero(is_unnamed):
        names[row] = f"{ra[row]:.4f} {dec[row]:+.4f}"
    reports = with_column(reports, "name", names)
    return with_column(reports, "identity", identities(reports["name"]))


def _summary_of(faults: list[str]) -> str:
    """The first few faults in one line."""
    n_more = len(faults) - _FAULTS_NAMED
    return "; ".join(faults[:_FAULTS_NAMED]) + (f"; and {n_more} more" if n_more > 0 else "")
