"""One table of photometry while it is read: its columns, and the rows that are still in the running."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.inputs.photometry import columns
from gwhostdb.inputs.photometry.cells import no_numbers
from gwhostdb.tables import values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import listed
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.options import ReadOptions

NO_VALUE = "no magnitude, flux or limit"
NO_SIGNIFICANCE = "error missing or not positive"
BAD_STATUS = "bad status"

_HUGE = 1e50  # beyond any flux in any unit, and safe to square
_PLACEHOLDERS = (-999, -9999, -99999)  # not -9 or -99, since a flux may be those
_TRUE = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True)


@dataclass
class Origin:
    """What all the tables of one file share."""

    index: int  # among the sources that were given
    log: ReadLog
    options: ReadOptions
    object_name: str  # for points that nothing else names
    text: str = ""  # the file's first lines, where comments may say what its columns do not
    columns_met: set[str] = field(default_factory=set)  # of ours, those that were where the user said


class Sheet:
    """A table whose columns have been found. `good` marks the rows that have not been left out."""

    def __init__(self, batch: Batch, origin: Origin) -> None:
        self.batch = batch
        self.origin = origin
        self.log = origin.log
        self.options = origin.options
        self.names: list[str] = batch.table.column_names
        self.given = columns.given_in(self.names, origin.options.photometry_columns)
        origin.columns_met.update(self.given)
        self.columns = columns.choose_columns(batch, self.given, origin.log)
        self.found = self.columns.found
        self.good = np.ones(len(batch.numbers), bool)
        self._used = set(self.found.values())

    def __len__(self) -> int:
        return len(self.good)

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {name: key_of(name) for name in self.names}

    def all_named(self, pattern: str) -> list[str]:
        """The columns whose keys fit a pattern."""
        fits = re.compile(pattern).fullmatch
        return [name for name, key in self._keys.items() if fits(key)]

    def named(self, pattern: str) -> str | None:
        """The first column whose key fits a pattern."""
        return next(iter(self.all_named(pattern)), None)

    def said_of(self, name: str) -> str:
        """The words in which the file speaks of a column: its heading, its unit and any line of units."""
        stated = self.batch.stated.get(name)
        return f"{name} {stated.unit} {stated.remark}" if stated else name

    def cells(self, name: str | None) -> values.Column:
        """A column, which then counts as used. With no name, one of nulls."""
        if name is None:
            return pa.nulls(len(self), pa.string())
        self.mark_used(name)
        return self.batch.table[name]

    def mark_used(self, name: str) -> None:
        self._used.add(name)

    def words(self, name: str | None) -> values.Column:
        """A column as text in lower case, with nulls for words such as "none"."""
        if name is None:
            return self.cells(None)
        return pc.utf8_lower(values.meaningful_text(self.cells(name)))

    def is_true(self, name: str | None) -> np.ndarray:
        if name is None:
            return np.zeros(len(self), bool)
        return values.look_up(self.words(name), _TRUE, False)

    def numbers(self, name: str | None, reason: str = "") -> np.ndarray:
        """A column as numbers, with NaN for none. With a `reason`, a cell that is no number costs its row."""
        if name is None:
            return no_numbers(len(self))
        numbers, bad = values.as_numbers(self.cells(name), self.batch.decimal_comma)
        if reason:
            self.reject(bad | is_absurd(numbers), reason, name)
        return np.where(is_absurd(numbers) | np.isin(numbers, _PLACEHOLDERS), np.nan, numbers)

    def reject(self, rows: np.ndarray, reason: str, name: str | None = None) -> None:
        """Leave out rows that cannot be read, and quote their cells in a column. A row is counted once."""
        self.reject_with(rows, reason, self._quote(name))

    def reject_with(self, rows: np.ndarray, reason: str, detail: Callable[[int], str]) -> None:
        """Like `reject`, with a function that describes a row."""
        self.log.reject_where(rows & self.good, self.batch.numbers, reason, detail)
        self.good &= ~rows

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """Leave out rows that were read well, but are not wanted."""
        self.log.count(reason, int((rows & self.good).sum()))
        self.good &= ~rows

    def remark(self, rows: np.ndarray, what: str, name: str | None) -> None:
        """Note what was done in some rows, and quote the first one's cell in a column."""
        self.log.remark_where(rows & self.good, self.batch.numbers, what, self._quote(name))

    def lose(self, rows: np.ndarray, name: str | None) -> None:
        """Note that a column's cell could not be used in some rows, which are kept."""
        self.log.lose_where(rows & self.good, self.batch.numbers, str(name), self._quote(name))

    def note_unused_columns(self) -> None:
        """Name the columns that hold something and were never read, since one may be an error or a limit."""
        table = self.batch.table
        unused = [
            name for name in self.names if name not in self._used and table[name].null_count < len(self)
        ]
        if unused:
            self.log.note(
                f"{self.log.label}: columns not used: {listed(unused)} "
                f"(--column {columns.COLUMNS.prefix}OURS=THEIRS maps one)"
            )

    def _quote(self, name: str | None) -> Callable[[int], str]:
        return self.batch.cell(name) if name else lambda row: ""


def is_absurd(numbers: np.ndarray) -> np.ndarray:
    """Which numbers are too large or too small to be any measurement."""
    size = np.abs(numbers)
    return (size > _HUGE) | ((size > 0) & (size < 1 / _HUGE))
