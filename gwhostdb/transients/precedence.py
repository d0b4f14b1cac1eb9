"""Decides whose value wins, when several reports are of one object. docs/inputs.md gives the rules.

`schema.py` says what a report is, and what its `identity` and its `Origin` are. Here, `owner` has for each report
the number of its object, counted from 0. A list of sort keys begins with the one that counts most, and false or the
smaller value goes first.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import equals, floats, matches, present
from gwhostdb.transients.classes import Meaning, rows_that_mean
from gwhostdb.transients.names import IAU_NAME, numbered
from gwhostdb.transients.objects import is_rough
from gwhostdb.transients.schema import COLUMNS, NOTE_COLUMNS, Origin

_END_OF_DAY = 0.99999


def standing(reports: pa.Table, owner: np.ndarray) -> np.ndarray:
    """Gives each report its place, from 0, in the order in which they are believed."""
    origin = reports["origin"].to_numpy()
    received = np.nan_to_num(floats(reports["received"]))
    keys = [
        # Observers' notes go first, the newest leading, and reports that a light curve only implied go last.
        np.where(origin == Origin.NOTE, -received, np.inf),
        origin == Origin.LIGHT_CURVE,
        # Among an object's names: the IAU's, then the one that was discovered first. A mere number goes last.
        matches(reports["name"], r"^\d+$"),
        ~matches(reports["name"], IAU_NAME),
        _first_discovery_of_name(reports, owner),
        reports["identity"],
        # Among the reports of one name: a client's, then a file's, then a feed's.
        -origin,
        # The newer of two files. Feeds are not compared so, since the order in which they are polled is an accident.
        np.where(origin == Origin.FILE, -received, 0),
        -to_mjd(reports["modified"].to_numpy()),
        discovery_mjd(reports),
        # Any tie that is left goes by the values themselves, and never by the order of the rows.
        *(reports[column.name] for column in COLUMNS),
    ]
    table = pa.table({str(number): key for number, key in enumerate(keys)})
    best_first = pc.sort_indices(table, [(name, "ascending") for name in table.column_names]).to_numpy()
    place = np.empty(len(owner), int)
    place[best_first] = np.arange(len(owner))
    return place


def discovery_mjd(reports: pa.Table) -> np.ndarray:
    """Each report's discovery as an MJD, or NaN. A bare date counts as the end of its day, so it yields to a time."""
    rest_of_day = np.where(equals(reports["date_only"], True), _END_OF_DAY, 0)
    return to_mjd(reports["discovered"].to_numpy()) + rest_of_day


def _first_discovery_of_name(reports: pa.Table, owner: np.ndarray) -> np.ndarray:
    """For each report, the earliest discovery among those that have its name and its object."""
    pairs = np.column_stack([owner, numbered(reports["identity"])[0]])
    group = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
    earliest = np.full(group.max(initial=0) + 1, np.nan)
    np.fmin.at(earliest, group, discovery_mjd(reports))
    return earliest[group]


def winning_rows(reports: pa.Table, owner: np.ndarray) -> dict[str, np.ndarray]:
    """For each column, the row of the report that gives each object its value.

    It is the most believed report that has a value, unless the column has rules of its own. A column that
    `follows` another, as `dec` follows `ra`, comes from the same report as that one.
    """
    place = standing(reports, owner)
    own_rules = _own_rules(reports)
    columns = (*COLUMNS, *NOTE_COLUMNS)
    rows = {}
    for column in columns:
        if not column.follows:
            is_missing = ~present(reports[column.name])
            rows[column.name] = _first(owner, [is_missing, *own_rules.get(column.name, []), place])
    rows["last_nondetection"] = _latest_nondetection(reports, owner, place, rows["discovered"])
    return rows | {column.name: rows[column.follows] for column in columns if column.follows}


def _first(owner: np.ndarray, keys: list[np.ndarray]) -> np.ndarray:
    """The row of each object that goes first by these sort keys."""
    return first_of_each(owner, *reversed(keys))


def _own_rules(reports: pa.Table) -> dict[str, list[np.ndarray]]:
    """For some columns, sort keys that count for more than a report's standing."""
    is_note = reports["origin"].to_numpy() == Origin.NOTE
    is_no_class = rows_that_mean(reports["type"], Meaning.NOT_UNDERSTOOD)
    is_implied = reports["origin"].to_numpy() == Origin.LIGHT_CURVE
    return {
        "ra": [is_implied, is_rough(reports)],
        # A note says nothing of the discovery, so it must not win even when no report has a date.
        "discovered": [is_note, discovery_mjd(reports), ~present(reports["mag"])],
        # Text such as "in queue" in one list must not hide "SN Ia" in another. A note overrules both.
        "type": [~is_note, is_no_class & ~is_note],
    }


def _latest_nondetection(
    reports: pa.Table, owner: np.ndarray, place: np.ndarray, discovery_row: np.ndarray
) -> np.ndarray:
    """The row of each object's latest non-detection before its discovery.

    If there is none, it is the row that gave the discovery, whatever that says.
    """
    unseen_mjd = to_mjd(reports["last_nondetection"].to_numpy())
    row_of_discovery = discovery_row[owner]
    gave_discovery = row_of_discovery == np.arange(len(owner))
    is_too_late = (unseen_mjd > discovery_mjd(reports)[row_of_discovery]) & ~gave_discovery
    return _first(owner, [is_too_late, -unseen_mjd, place])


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
