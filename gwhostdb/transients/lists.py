"""A list of transients in memory, and what makes two names one object."""

from __future__ import annotations

import dataclasses
import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.tables.log import ReadLog
from gwhostdb.transients.schema import POINT

IAU_NAME = r"^(?i:(AT|SN|TDE|FRB)?)\s*(\d{4}[A-Za-z]{1,4}|\d{8}[A-Za-z]{1,3}|\d{4})$"
PASSED_ON = ("type", "mag", "z")  # where there is no file whose columns could be

FRB_NAME = r"^FRB\s*\d"
_SPECTRUM = pa.struct([("host_id", pa.string()), ("z", pa.float64()), ("z_err", pa.float64())])
_ROWS = pa.schema(
    [(name, pa.string()) for name in ("name", "identity", "role", "type", "band")]
    + [(name, pa.float64()) for name in ("ra", "dec", "z", "z_err", "pos_err_arcsec", "mag", "mag_err")]
    + [(name, pa.timestamp("ms")) for name in ("discovered", "last_nondetection", "modified")]
    + [(name, pa.bool_()) for name in ("date_only", "is_frb")]
    + [("points", pa.list_(POINT))]
    # From observers: that `z` is to be used, and the spectra of possible hosts.
    + [("use_z", pa.bool_()), ("host_spectra", pa.list_(_SPECTRUM))]
)


@dataclass(frozen=True)
class TransientList:
    """One row per object. `rows` has our columns, `extra` the list's others."""

    rows: pa.Table
    extra: pa.Table
    log: ReadLog
    could_be_hours: bool = False
    # How far the dates reached on each side of the merger, before any row was left out. inf if they do not say.
    days_before: float = np.inf
    days_after: float = np.inf
    date_column: str = ""  # the heading that `discovered` had

    def __len__(self) -> int:
        return self.rows.num_rows

    def __getitem__(self, name: str) -> np.ndarray:
        return self.rows[name].to_numpy()

    def bare(self) -> TransientList:
        """Only what scoring needs, to send to a worker."""
        return TransientList(self.rows, pa.table({}), ReadLog())

    def with_column(self, name: str, column: pa.Array | pa.ChunkedArray) -> TransientList:
        """In place of any of that name."""
        rows = self.rows.drop_columns([name] * (name in self.rows.column_names))
        return dataclasses.replace(self, rows=rows.append_column(name, column))

    def take(self, index: np.ndarray) -> TransientList:
        if len(self) == 1 and len(index) == 1:  # the service's usual list
            return self
        extra = self.extra.take(index) if self.extra.num_columns else self.extra
        return dataclasses.replace(self, rows=self.rows.take(index), extra=extra)


def complete(rows: pa.Table) -> pa.Table:
    """With null in those of a list's columns that the rows lack."""
    columns = [
        rows[each.name].cast(each.type, safe=False)
        if each.name in rows.column_names
        else pa.nulls(rows.num_rows, each.type)
        for each in _ROWS
    ]
    return pa.table(columns, schema=_ROWS)


def identity_of(name: str) -> str:
    """What all the spellings of one object's name share."""
    return re.sub(IAU_NAME, r"\2", name.strip()).lower()


def iau_designation(name: str) -> str | None:
    """2017gfo, for AT2017gfo."""
    return match[2] if (match := re.fullmatch(IAU_NAME, name)) else None


def from_records(records: Iterable[Mapping[str, Any]]) -> TransientList:
    """A list from values that are already checked, with times as ISO text. Far quicker than reading a table."""
    rows = [
        {
            **record,
            "name": re.sub(IAU_NAME, r"\1\2", record["name"]),
            "identity": identity_of(record["name"]),
            "ra": record["ra"] % 360,
            "points": record.get("photometry"),
            "date_only": len(record.get("discovered") or "") == len("2017-08-17"),
            "is_frb": bool(re.match(FRB_NAME, record["name"])) or record.get("type") == "FRB",
        }
        | {
            key: record.get(key) and dt.datetime.fromisoformat(record[key])
            for key in ("discovered", "last_nondetection")
        }
        for record in records
    ]
    return TransientList(pa.Table.from_pylist(rows, _ROWS), pa.table({}), ReadLog())
