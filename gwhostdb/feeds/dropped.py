"""What a file holds, when nobody says whether it is a list, photometry or both."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.feeds.records import usable
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.inputs.transients import read_transients
from gwhostdb.tables.dates import to_mjd
from gwhostdb.tables.log import NoReadableRowError, ReadLog
from gwhostdb.tables.values import floats
from gwhostdb.transients.lists import TransientList, from_records
from gwhostdb.transients.schema import POINTS

_OF_DISCOVERY = r"(?i)disc|first|starthist|jdmin"  # any other date is that of a measurement
_NAMED = 3


class Contents(NamedTuple):
    listed: TransientList
    points: pa.Table
    left_out: Counter[str]
    problem: str = ""

    @property
    def nbytes(self) -> int:
        return self.listed.rows.nbytes + self.points.nbytes + 1000

    @property
    def moments(self) -> np.ndarray:
        """The MJD of every discovery and point."""
        times = np.append(to_mjd(self.listed["discovered"]), floats(self.points["mjd"]))
        return times[~np.isnan(times)]


def read_dropped(path: Path) -> Contents:
    """A later night's measurement must not pass for a discovery, nor a list's discovery for all of its row."""
    listed, points, log, causes = None, None, ReadLog(), []
    has_unreadable_rows = False
    try:
        listed = read_transients(path, label=path.name)
    except InputError as error:
        causes.append(f"as a list, {error.cause}")
        has_unreadable_rows = isinstance(error, NoReadableRowError)
    try:
        points = read_photometry([path], log)
    except InputError as error:
        causes.append(f"as photometry, {error.cause}")

    if has_unreadable_rows and points is not None and points["ra"].null_count == len(points):
        log.warn(f"{path.name} is taken as photometry alone ({causes[0]})")
    if listed is not None and (points is None or re.search(_OF_DISCOVERY, listed.date_column)):
        if points is not None and points.num_rows <= len(pc.unique(points["name"])):
            points = None
        if (
            points is None
            and listed.log.left_out["repeat of another row"]
            and not np.isnan(listed["mag"]).all()
        ):
            listed.log.warn(f"only the first row of each object in {path.name} is used ({'; '.join(causes)})")
        log = (
            listed.log if points is None else ReadLog(left_out=log.left_out, warnings=listed.log.bad_rows[:1])
        )
    else:
        listed = None
    if listed is None and points is None:
        problem = f"{path.name} cannot be read ({'; '.join(causes)})"
    else:
        faults = log.bad_rows + log.warnings + log.lost_cells
        problem = "; ".join(faults[:_NAMED])
        if len(faults) > _NAMED:
            problem += f"; and {len(faults) - _NAMED} more"
    return Contents(
        (from_records([]) if listed is None else listed).bare(),
        usable(POINTS.empty_table() if points is None else points, log.left_out),
        log.left_out,
        problem.replace(f"{path.parent}/", ""),
    )
