"""A log of pointings while it is being read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.tables import values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.reading import Reading


@dataclass
class LogSheet:
    """The cells of a table, which of its columns are ours, and which of its rows are still to be kept."""

    batch: Batch
    reading: Reading
    kept: np.ndarray

    @property
    def log(self) -> ReadLog:
        return self.reading.log

    @property
    def is_treasure_map(self) -> bool:
        """Whether the rows came from the Treasure Map, or were written for it."""
        keys = {key_of(name) for name in self.reading.names}
        return "position" in self.reading.found or {"instrumentid", "depthunit"} <= keys

    def heading(self, ours: str) -> str:
        """The table's name for one of our columns, or "" if it has none."""
        return self.reading.found.get(ours, "")

    def cells(self, ours: str) -> values.Column:
        """One of our columns as the table has it. It is all null if the table has none."""
        name = self.heading(ours)
        return self.batch.table[name] if name else pa.nulls(len(self.kept), pa.string())

    def words(self, ours: str, meanings: Mapping[str, str] = {}) -> np.ndarray:
        """One of our columns as text, with "" for no value. Any cell that is in `meanings` is replaced."""

        def meant(text: str) -> str:
            return meanings.get(text.removesuffix(".0"), text)

        return values.for_each(
            values.meaningful_text(self.cells(ours)).fill_null("").to_numpy(zero_copy_only=False), meant
        )

    def reject(
        self, bad: np.ndarray, ours: str, reason: str, detail: Callable[[int], str] | None = None
    ) -> None:
        """Leave out the rows in which one of our columns cannot be read."""
        self.log.reject_where(
            bad & self.kept, self.batch.numbers, reason, detail or self.batch.cell(self.heading(ours))
        )
        self.kept &= ~bad

    def lose(self, bad: np.ndarray, ours: str) -> None:
        """Note the cells that cannot be used, in rows that are kept."""
        self.reading.note_bad_cells(self.batch, ours, bad & self.kept)

    def remark(self, rows: np.ndarray, ours: str, what: str) -> None:
        """Note what was done with one of our columns in some rows."""
        self.log.remark_where(rows & self.kept, self.batch.numbers, what, self.batch.cell(self.heading(ours)))
