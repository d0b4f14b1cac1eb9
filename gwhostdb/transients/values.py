"""Decides whose value wins, when several reports are of one object. docs/inputs.md gives the rules."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each
from gwhostdb.tables.dates import to_mjd
from gwhostdb.tables.values import equals, floats, matches, present
from gwhostdb.transients.classes import Meaning, rows_that_mean
from gwhostdb.transients.names import IAU_NAME, numbered
from gwhostdb.transients.schema import COLUMNS, NOTE_COLUMNS, Origin

# The columns that are chosen for themselves. Each other column follows one of these.
_LEADING_COLUMNS = [column.name for column in (*COLUMNS, *NOTE_COLUMNS) if not column.follows]
_END_OF_DAY = 0.99999


def standing(reports: pa.Table, owner: np.ndarray) -> np.ndarray:
    """Ranks reports from 0, the most believed first. `owner` numbers each one's object.

    Notes come first, the latest leading. Then come the reports under an IAU name, then those of the name that was
    discovered first, and last those of a name that is only a number. For one name, the team's own word goes before a
    feed's, and its newer file before an older.
    """
    origin = reports["origin"].to_numpy()
    name, distinct = numbered(reports["identity"])
    name_in_object = np.unique(owner * len(distinct) + name, return_inverse=True)[1]
    mjd = discovery_order(reports)
    first_mjd = np.full(len(owner), np.nan)
    np.fmin.at(first_mjd, name_in_object, mjd)
    received = np.nan_to_num(floats(reports["received"]))
    is_note = origin == Origin.NOTE
    keys = {
        "newest note": np.where(is_note, -received, np.inf),
        "is only implied": origin == Origin.LIGHT_CURVE,
        "has no IAU name": ~matches(reports["name"], IAU_NAME),
        "is only a number": matches(reports["name"], r"^\d+$"),
        "first discovery of the name": first_mjd[name_in_object],
        "identity": reports["identity"],
        "highest origin": -origin,
        # When a feed is polled is chance, so it must not decide.
        "newest file": np.where(origin == Origin.FILE, -received, 0),
        "newest change": -to_mjd(reports["modified"].to_numpy()),
        "discovery": mjd,
    }
    # Any tie that is left goes by the values themselves, and never by the order of the rows.
    keys |= {column.name: reports[column.name] for column in COLUMNS}
    order = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
    return np.argsort(order)


def discovery_order(reports: pa.Table) -> np.ndarray:
    """Each report's discovery as an MJD, or NaN. A bare date counts as the end of its day, so it yields to a time."""
    return to_mjd(reports["discovered"].to_numpy()) + np.where(
        equals(reports["date_only"], True), _END_OF_DAY, 0
    )


def givers(reports: pa.Table, owner: np.ndarray) -> dict[str, np.ndarray]:
    """For each column, the row of the report that gives each object its value. `owner` numbers them from 0.

    It is the most believed report that has one, apart from the columns that `_preferences` names.
    """
    rank = standing(reports, owner)
    preferences = _preferences(reports)
    rows = {}
    for name in _LEADING_COLUMNS:
        is_missing = ~present(reports[name])
        rows[name] = first_of_each(owner, rank, *preferences.get(name, ()), is_missing)
    rows["last_nondetection"] = _latest_nondetection(reports, owner, rank, rows["discovered"])
    for column in (*COLUMNS, *NOTE_COLUMNS):
        if column.follows:
            rows[column.name] = rows[column.follows]
    return rows


def _preferences(reports: pa.Table) -> dict[str, list[np.ndarray]]:
    """Sort keys that count for more than a report's standing. The last of a column's counts most."""
    is_note = reports["origin"].to_numpy() == Origin.NOTE
    is_implied = reports["origin"].to_numpy() == Origin.LIGHT_CURVE
    return {
        "discovered": [~present(reports["mag"]), discovery_order(reports), is_note],
        "ra": [is_implied],
        # A remark in one list must not hide a class in another.
        "type": [rows_that_mean(reports["type"], Meaning.NOT_UNDERSTOOD), ~is_note],
    }


def _latest_nondetection(
    reports: pa.Table, owner: np.ndarray, rank: np.ndarray, discovery_row: np.ndarray
) -> np.ndarray:
    """The row of each object's latest non-detection. One that is after the discovery counts only if it came with it."""
    unseen = to_mjd(reports["last_nondetection"].to_numpy())
    came_with_discovery = discovery_row[owner] == np.arange(len(owner))
    is_too_late = (unseen > discovery_order(reports)[discovery_row][owner]) & ~came_with_discovery
    return first_of_each(owner, rank, -unseen, is_too_late)


def host_spectra(reports: pa.Table, owner: np.ndarray, n_objects: int) -> pa.Array:
    """Each object's redshifts of possible hosts, from all its notes. For one host, the latest note wins."""
    column = reports["host_spectra"]
    rows = np.flatnonzero(present(column))
    rows = rows[np.argsort(floats(reports["received"])[rows])]
    by_object: dict[int, dict[str, object]] = {}
    for number, spectra in zip(owner[rows].tolist(), column.take(rows).to_pylist(), strict=True):
        by_object.setdefault(number, {}).update({spectrum["host_id"]: spectrum for spectrum in spectra})
    cells = [list(by_object[number].values()) if number in by_object else None for number in range(n_objects)]
    return pa.array(cells, column.type)
