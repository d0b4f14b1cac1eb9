"""A list of reports or of transients in memory, with what its table had besides."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.tables.log import ReadLog
from gwhostdb.transients.names import identities, identity_of


def _no_columns() -> pa.Table:
    return pa.table({})


@dataclass(frozen=True)
class _Rows:
    """Rows with our columns. Indexing by a column's name gives it as a NumPy array."""

    rows: pa.Table
    extra: pa.Table = field(default_factory=_no_columns)  # the columns of the user's table, to be passed on
    log: ReadLog = field(default_factory=ReadLog)
    could_be_hours: bool = False  # whether the table leaves open that its right ascensions are in hours

    def __len__(self) -> int:
        return self.rows.num_rows

    def __getitem__(self, name: str) -> np.ndarray:
        return self.rows[name].to_numpy()

    def take(self, index: np.ndarray) -> Self:
        """The rows with these indices, in that order."""
        if len(self) == 1 and len(index) == 1:  # the service's usual list
            return self
        extra = self.extra.take(index) if self.extra.num_columns else self.extra
        return dataclasses.replace(self, rows=self.rows.take(index), extra=extra)


@dataclass(frozen=True)
class ReportList(_Rows):
    """A table's readable rows, as reports. Several may be of one object."""

    headings: Mapping[str, str] = field(default_factory=dict)  # the table's own name for each of our columns


@dataclass(frozen=True)
class TransientList(_Rows):
    """One row for each object, of the schema TRANSIENTS. Ranking adds further columns."""

    # How far the dates reached on each side of the merger, before any row was left out. inf if they do not say.
    days_before: float = np.inf
    days_after: float = np.inf

    def bare(self) -> TransientList:
        """Only what scoring needs, to send to a worker."""
        return TransientList(self.rows)

    def followed_by(self, other: TransientList) -> TransientList:
        """The list with another's rows after its own. Its extra columns are empty in those rows."""
        rows = pa.concat_tables([self.rows, other.rows.select(self.rows.column_names)])
        extra = self.extra
        if extra.num_columns:
            blank = pa.table(
                [pa.nulls(len(other), column.type) for column in extra.schema], schema=extra.schema
            )
            extra = pa.concat_tables([extra, blank])
        return dataclasses.replace(self, rows=rows, extra=extra)

    def identities(self) -> set[str]:
        """The identities of all the names that these transients have."""
        aliases = pc.list_flatten(self.rows["aliases"]).to_pylist()
        return {*self.rows["identity"].to_pylist(), *map(identity_of, aliases)}

    def has_any_name(self, wanted: Iterable[str]) -> np.ndarray:
        """Marks the transients that have a name with one of these identities."""
        value_set = pa.array(list(wanted), pa.string())
        is_named = np.array(pc.is_in(self.rows["identity"], value_set))
        aliases = self.rows["aliases"].combine_chunks()
        is_alias = np.asarray(pc.is_in(identities(aliases.flatten()), value_set))
        is_named[pc.list_parent_indices(aliases).to_numpy()[is_alias]] = True
        return is_named

    def with_column(self, name: str, column: pa.Array | pa.ChunkedArray) -> TransientList:
        """The list with one more column, or with new values in the column of that name."""
        place = self.rows.schema.get_field_index(name)
        if place < 0:
            return dataclasses.replace(self, rows=self.rows.append_column(name, column))
        return dataclasses.replace(self, rows=self.rows.set_column(place, name, column))
