"""Reports and points as rows of the journal's tables `observations` and `places`."""

import json
import sqlite3
import time
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.sky import healpix
from gwhostdb.tables.values import floats
from gwhostdb.transients.names import identities
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.schema import POINTS, REPORTS, TIME, table_of

_CELL_ORDER = 15  # a cell is wider than SAME_PLACE_ARCSEC. Changing it changes the journal's format
# JSON has no times, so they are kept as ISO text.
_REPORTS_AS_JSON = pa.schema(
    [field.with_type(pa.string()) if field.type == TIME else field for field in REPORTS]
)


class Rows(NamedTuple):
    """Reports and points, ready to be written. Each row begins with an identity."""

    observations: list[tuple[str, str, str]]
    places: list[tuple[str, int]]


def encoded(observations: Observations) -> Rows:
    """Sorts reports and points by the identity of their name, and writes each one's as JSON."""
    reports, points = observations
    report_names = reports["identity"].to_pylist()
    reports_by_name = _by_name(reports, report_names)
    points_by_name = _by_name(points, identities(points["name"]).to_pylist()) if points.num_rows else {}
    rows = [
        (name, json.dumps(reports_by_name.get(name, [])), json.dumps(points_by_name.get(name, [])))
        for name in reports_by_name | points_by_name
    ]
    return Rows(rows, list(zip(report_names, _cells_of(reports).tolist(), strict=True)))


def _by_name(table: pa.Table, names: list[str]) -> dict[str, list[dict[str, object]]]:
    """A table's rows under their names, without their empty cells."""
    rows: list[dict[str, object]] = [{} for _ in names]
    for key, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count == len(column):
            continue
        cells = (column.cast(pa.string()) if column.type == TIME else column).to_pylist()
        for row, cell in zip(rows, cells, strict=True):
            if cell is not None:
                row[key] = cell
    grouped: dict[str, list[dict[str, object]]] = {}
    for name, row in zip(names, rows, strict=True):
        grouped.setdefault(name, []).append(row)
    return grouped


def decoded(rows: Iterable[tuple[str, str]]) -> Observations:
    """Makes reports and points of their JSON, as it is in some rows."""
    reports = []
    points = []
    for reports_text, points_text in rows:
        reports += json.loads(reports_text)
        points += json.loads(points_text)
    if not reports and not points:
        return Observations()
    report_table = table_of(reports, _REPORTS_AS_JSON).cast(REPORTS)
    return Observations(report_table, table_of(points, POINTS))


def replace(db: sqlite3.Connection, event: str, replaced: Collection[str], rows: Rows) -> None:
    """Deletes all that an event has under some identities, and writes these rows."""
    for table in ("observations", "places"):
        query = f"DELETE FROM {table} WHERE event = ? AND identity = ?"
        db.executemany(query, [(event, identity) for identity in replaced])
    db.executemany(
        "INSERT INTO observations VALUES (?, ?, ?, ?, ?)",
        [(event, *row, time.time()) for row in rows.observations],
    )
    db.executemany("INSERT OR IGNORE INTO places VALUES (?, ?, ?)", [(event, *row) for row in rows.places])


def cells_near(reports: pa.Table) -> list[int]:
    """The cells of `places` that could hold another report of the same object as one of these."""
    return np.unique(healpix.with_neighbours(_CELL_ORDER, _cells_of(reports))).tolist()


def _cells_of(reports: pa.Table) -> np.ndarray:
    return healpix.radec_to_hpx(floats(reports["ra"]), floats(reports["dec"])) >> healpix.shift(_CELL_ORDER)
