"""Reports and points, as every way in hands them on."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.transients.detections import is_weak, limit_of
from gwhostdb.transients.names import FRB_NAME, identities, identity_of, standard_spelling
from gwhostdb.transients.schema import (
    COLUMNS,
    POINTS,
    REPORTS,
    TIME,
    Origin,
    conformed,
    table_of,
    with_column,
)

Record = dict[str, Any]  # a transient as a client posts it: columns of a list, with times as ISO text

_TIME_COLUMNS = [column.name for column in COLUMNS if column.type == TIME]
_BARE_DATE_LENGTH = len("2017-08-17")


class Observations(NamedTuple):
    """Reports, of the schema REPORTS, and points, of the schema POINTS."""

    reports: pa.Table = REPORTS.empty_table()
    points: pa.Table = POINTS.empty_table()

    @classmethod
    def joined(cls, parts: Iterable[Observations]) -> Observations:
        """All the reports and points of several parts."""
        parts = [cls(), *parts]
        reports = pa.concat_tables(part.reports for part in parts)
        points = pa.concat_tables(part.points for part in parts)
        return cls(reports.combine_chunks(), points.combine_chunks())

    @property
    def is_empty(self) -> bool:
        return not self.reports.num_rows and not self.points.num_rows

    def identities(self) -> set[str]:
        """The identities of all the names that have a report or a point."""
        found = set(self.reports["identity"].to_pylist())
        if self.points.num_rows:
            found.update(map(identity_of, pc.unique(self.points["name"]).to_pylist()))
        return found

    def of(self, wanted: Iterable[str]) -> Observations:
        """The reports and points of these identities."""
        value_set = pa.array(list(wanted), pa.string())
        return Observations(
            self.reports.filter(pc.is_in(self.reports["identity"], value_set)),
            self.points.filter(pc.is_in(identities(self.points["name"]), value_set)),
        )

    def from_source(self, source: str, origin: Origin, received: float) -> Observations:
        """The same reports and points, marked with who gave them, and when in Unix time."""
        points = with_column(self.points, "source", pa.repeat(source, self.points.num_rows))
        return Observations(stamped(self.reports, source, origin, received), points)


def as_reports(columns: Mapping[str, Any]) -> pa.Table:
    """Makes reports from the columns of a list, of which `name` is needed. They have no source yet."""
    count = len(columns["name"])
    defaults = {
        "identity": identities(columns["name"]),
        "date_only": np.zeros(count, bool),
        "is_frb": np.zeros(count, bool),
        "source": pa.repeat("", count),
        "origin": np.full(count, Origin.FILE, np.int8),
    }
    return conformed(defaults | dict(columns), REPORTS)


def stamped(reports: pa.Table, source: str, origin: Origin, received: float) -> pa.Table:
    """The same reports, marked with who gave them, and when in Unix time."""
    count = reports.num_rows
    reports = with_column(reports, "source", pa.repeat(source, count))
    reports = with_column(reports, "origin", np.full(count, origin, np.int8))
    reports = with_column(reports, "received", np.full(count, received))
    return with_column(reports, "first_received", np.full(count, received))


def from_records(records: Iterable[Record], source: str, origin: Origin, received: float) -> Observations:
    """Makes reports and points from values that are already checked. It is far quicker than reading a table.

    A record's points are under its key `photometry`, and are AB.
    """
    stamp = {"source": source, "origin": origin, "received": received, "first_received": received}
    reports = []
    points = []
    for record in records:
        report = _report_row(record)
        reports.append(stamp | report)
        owner = {"name": report["name"], "ra": report["ra"], "dec": report["dec"], "source": source}
        points += [point_row(point) | owner for point in record.get("photometry") or ()]
    return Observations(table_of(reports, REPORTS), table_of(points, POINTS))


def point_row(point: Mapping[str, Any]) -> dict[str, Any]:
    """A posted point, which is AB, with the columns that say how it was given. One under 3σ becomes a limit."""
    row = {**point, "given_mag": point.get("mag") or point.get("limit"), "given_system": "AB"}
    if point.get("mag") and is_weak(point.get("mag_err") or 0):
        row |= {"mag": None, "mag_err": None, "limit": float(limit_of(point["mag"], point["mag_err"]))}
    return row


def _report_row(record: Record) -> dict[str, Any]:
    """A record as a row of REPORTS, without its source."""
    name = record["name"]
    row: dict[str, Any] = record | {
        "name": standard_spelling(name),
        "identity": identity_of(name),
        "ra": record["ra"] % 360,
        "date_only": len(record.get("discovered") or "") == _BARE_DATE_LENGTH,
        "is_frb": bool(re.match(FRB_NAME, name)) or record.get("type") == "FRB",
    }
    for column in _TIME_COLUMNS:
        if record.get(column):
            row[column] = dt.datetime.fromisoformat(record[column])
    return row


def as_record(report: Mapping[str, Any]) -> Record:
    """A row of REPORTS as a client would post it."""
    record = {
        column.name: report[column.name]
        for column in COLUMNS
        if column.is_posted and report[column.name] is not None
    }
    for column in _TIME_COLUMNS:
        if column in record:
            record[column] = record[column].isoformat()
    if report["date_only"]:
        record["discovered"] = record["discovered"][:_BARE_DATE_LENGTH]
    return record
