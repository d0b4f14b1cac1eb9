"""What a file holds, when nobody says whether it is a list, photometry, both, or a log of pointings."""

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
from gwhostdb.feeds.table_kinds import OF_DISCOVERY, Kind, kind_of
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.inputs.pointings.footprints import built_in_name
from gwhostdb.inputs.pointings.given import GivenFootprints, GivenShape
from gwhostdb.inputs.pointings.read import PointingLog, read_pointings
from gwhostdb.inputs.pointings.schema import POINTINGS
from gwhostdb.inputs.transients import read_reports
from gwhostdb.tables.log import NoReadableRowError, ReadLog
from gwhostdb.tables.time_scales import from_mjd, to_mjd
from gwhostdb.tables.values import equals, floats, matches, present
from gwhostdb.transients.lists import ReportList
from gwhostdb.transients.names import identities
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.resolve import without_repeats
from gwhostdb.transients.schema import COLUMNS, Origin, with_column

_ROW_NUMBER = r"^(line|row) \d+$"  # the name that the reader gives a row that has none
_FAULTS_NAMED = 3
_HOW_TO_TELL = (
    "for exposures, add a column pos_angle or name the file under [footprints]; "
    "for transients, add mag and mag_err"
)
# What a table of measurements may say of an object besides, such as its class.
_NOT_OF_A_MEASUREMENT = [
    column.name for column in COLUMNS if (column.follows or column.name) not in ("ra", "discovered", "role")
]


class Contents(NamedTuple):
    """A file's reports and points or its pointings, the count of its other rows, and what was wrong with it."""

    observations: Observations
    left_out: Counter[str]
    problem: str = ""
    pointings: pa.Table = POINTINGS.empty_table()

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it takes."""
        return (
            self.observations.reports.nbytes + self.observations.points.nbytes + self.pointings.nbytes + 1000
        )

    @property
    def moments(self) -> np.ndarray:
        """The MJD of every discovery, point and pointing."""
        reports, points = self.observations
        times = np.append(to_mjd(reports["discovered"].to_numpy()), floats(points["mjd"]))
        times = np.append(times, to_mjd(self.pointings["time"].to_numpy()))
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


def read_dropped(path: Path, changed: float, footprints: GivenFootprints) -> Contents:
    """Reads a file that was last `changed` at this Unix time. Its name is the source of all that it gives.

    A file that could be exposures or transients is exposures if `footprints` has a shape under its name.
    """
    try:
        return _by_kind(path, changed, footprints)
    except Exception as error:  # whatever it was, the other files must still be read
        return Contents(Observations(), Counter(), f"{name_of(path)} cannot be read ({first_line(error)})")


def name_of(path: Path) -> str:
    """A file's name as text. Bytes that are not UTF-8 are written as escapes."""
    return os.fsencode(path.name).decode(errors="backslashreplace")


def _by_kind(path: Path, changed: float, footprints: GivenFootprints) -> Contents:
    kind = kind_of(path)
    own_shape = footprints.of_file(name_of(path))
    if kind is Kind.POINTINGS or (kind is Kind.UNCLEAR and own_shape):
        return _as_pointings(path, own_shape or footprints.default)
    attempts = _Attempts(path)
    if kind is Kind.UNCLEAR:
        return _as_unclear(attempts, name_of(path), changed)
    return _as_transients(attempts, path, changed)


def _as_pointings(path: Path, shape: GivenShape | None) -> Contents:
    """Takes a file as a log of exposures. `shape` is that of its rows that name no instrument."""
    try:
        rows, log = _read_log(path, shape)
    except InputError as error:
        problem = f"{name_of(path)} cannot be read (as pointings, {error.cause})"
        return Contents(Observations(), Counter(), problem.replace(f"{path.parent}/", ""))
    problem = _summary_of(log.bad_rows + log.warnings + log.lost_cells)
    return Contents(Observations(), log.left_out, problem, rows)


def _read_log(path: Path, shape: GivenShape | None) -> PointingLog:
    """Reads pointings. Rows that name no instrument get their file's name for one, so that a shape can come later."""
    try:
        return read_pointings(path, label=name_of(path), instrument=name_of(path))
    except InputError:
        if shape is None or not built_in_name(shape.label):
            raise
    # It may have only the numbers of ZTF's fields.
    return read_pointings(path, label=name_of(path), instrument=shape.label)


def _as_unclear(attempts: _Attempts, name: str, changed: float) -> Contents:
    """Makes neither candidates nor pointings of a file. Its rows can at most join transients of their names."""
    unclear = f"{name} could be exposures or transients"
    if attempts.points is None:
        n_rows = attempts.listed.rows.num_rows if attempts.listed else 0
        left_out = Counter({"that could be exposures or transients": n_rows})
        return Contents(Observations(), +left_out, f"{unclear}, so it is not used ({_HOW_TO_TELL})")
    left_out = attempts.points_log.left_out
    observations = Observations(points=usable(attempts.points, left_out))
    problem = f"{unclear}, so it is used only as photometry of known transients ({_HOW_TO_TELL})"
    return Contents(observations.from_source(name, Origin.LIGHT_CURVE, changed), left_out, problem)


def _as_transients(attempts: _Attempts, path: Path, changed: float) -> Contents:
    """Takes a file as a list or as photometry.

    A later night's measurement must not pass for a discovery, so a table that can be read both ways is a list only
    if its date is headed as that of a discovery.
    """
    listed = attempts.listed
    if listed is None and attempts.points is None:
        problem = f"{name_of(path)} cannot be read ({'; '.join(attempts.causes)})"
        return Contents(Observations(), attempts.points_log.left_out, problem.replace(f"{path.parent}/", ""))

    if listed is not None and (
        attempts.points is None or re.search(OF_DISCOVERY, listed.headings.get("discovered", ""))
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
