"""One table's reading: what is sought in it, and what was found."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gwhostdb.errors import LimitError
from gwhostdb.tables import positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import ColumnSpec, Tiers, choose, flattened
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import ColumnMetadata, key_of
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.positions import Position
from gwhostdb.tables.units import convert

MAX_COLUMNS = 8000

_HIGHEST_PLACEHOLDER = -9
_HIGHEST_PLACEHOLDER_FOR_ANGLES = -999  # -9 and -99 are real position angles


@dataclass(frozen=True)
class FixedLayout:
    """A published text file with no header. Its layouts are told apart by their number of fields."""

    delimiter: str
    layouts: Sequence[Sequence[str]]
    null: str = ""
    # For a fixed-width file: each column's first and last byte, from 1. More pairs make a sexagesimal angle.
    spans: Mapping[str, Sequence[int]] = field(default_factory=dict)


def check_width(count: int, label: str) -> None:
    """Refuse a table that has too many columns."""
    if count > MAX_COLUMNS:
        raise LimitError(
            f"{label} is over the limit of {MAX_COLUMNS:,} columns", advice="save only those that are needed"
        )


@dataclass
class Reading:
    """The state of one table's reading. The caller gives the first group of fields, and the rest are filled in."""

    spec: ColumnSpec | None  # None takes any table
    options: ReadOptions
    log: ReadLog
    all_columns: bool = True  # otherwise only those of `spec` need be read
    layout: FixedLayout | None = None
    progress: Callable[[float], None] = lambda fraction: None
    by_hand: bool = True  # a person may have made it. In a catalog's own file or reply, an odd line is damage
    may_end_short: bool = False  # a short last line is a warning, not a cut-off file
    pick: Callable[[list[str]], str] | None = None  # the one to read, of several tables' names
    max_rows: int | None = None  # of a table that is read whole, if not as many as a list may have
    block_chars: int | None = None  # of text that is parsed at a time, if not the usual amount

    names: list[str] = field(default_factory=list)  # the table's, once known
    found: dict[str, str] = field(default_factory=dict)  # our name: the table's
    rivals: dict[str, list[str]] = field(default_factory=dict)  # others that would have done
    position: Position | None = None
    _candidates: dict[str, Tiers] = field(default_factory=dict)

    def select(self, names: Sequence[str], stated: Mapping[str, ColumnMetadata] = {}) -> list[str]:
        """Learn the column names, and give those to read. Until `choose_columns`, `found` goes by names alone."""
        check_width(len(names), self.log.label)
        if list(names) != self.names:
            self.names = list(names)
            self._candidates = self.spec.candidates(names, stated) if self.spec else {}
            self.found = {ours: tiers[0][0] for ours, tiers in self._candidates.items()}
        if self.spec is None:
            return self.names
        for ours in self.spec.required:
            if ours not in self.found:
                raise self.spec.lacks(ours, names, self.log.label)
        if self.all_columns:
            return list(names)
        wanted = set(positions.possible_parts(self.names, self._candidates))
        for tiers in self._candidates.values():
            wanted.update(flattened(tiers))
        context = re.compile(self.spec.context or "$^")
        return [name for name in names if name in wanted or context.fullmatch(key_of(name))]

    def choose_columns(self, batch: Batch) -> None:
        """Choose among the columns by the values of the first batch."""
        if self.spec and "ra" in self.spec.required:
            self.position = positions.choose(self._candidates, batch, self)
            self.found |= {"ra": self.position.ra[0], "dec": self.position.dec[0]}
        for ours, tiers in self._candidates.items():
            if self.position is not None and ours in ("ra", "dec"):
                continue
            del self.found[ours]
            usable = choose(ours, tiers, batch, self)
            if usable:
                self.found[ours] = usable[0]
                self.rivals[ours] = usable[1:]

    @property
    def position_columns(self) -> set[str]:
        return {*self.position.ra, *self.position.dec} if self.position else set()

    def numbers(self, batch: Batch, ours: str, unit: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Read one of our columns as numbers, in `unit` if that is given, and mark the cells that hold something else.

        A number is NaN where its cell is empty, unreadable or a placeholder such as -99, or if there is no such column.
        """
        name = self.found.get(ours)
        if name is None:
            return np.full(len(batch.numbers), np.nan), np.zeros(len(batch.numbers), bool)
        numbers, bad = values.as_numbers(batch.table[name], batch.decimal_comma)
        if bad.any() and self.by_hand:
            first = values.as_numbers(values.first_value(batch.table[name]), batch.decimal_comma)[0]
            has_several = bad & ~np.isnan(first)
            self.log.remark_where(
                has_several, batch.numbers, f"took the first of several values in {name}", batch.cell(name)
            )
            numbers = np.where(has_several, first, numbers)
            bad = bad & ~has_several

        highest = _HIGHEST_PLACEHOLDER_FOR_ANGLES if unit == "deg" else _HIGHEST_PLACEHOLDER
        low_rows = np.flatnonzero(numbers <= highest)
        is_placeholder = np.isin(numbers[low_rows].round(4), values.PLACEHOLDERS)
        numbers[low_rows[is_placeholder]] = np.nan
        if unit:
            numbers = convert(numbers, batch.about(name).unit, unit, name)
        return numbers, bad

    def note_bad_cells(
        self, batch: Batch, ours: str, bad: np.ndarray, hint: Callable[[int], str] | None = None
    ) -> None:
        """Note the cells of an optional column that cannot be read. Their rows are kept."""
        name = self.found.get(ours)
        if name:
            self.log.lose_where(bad, batch.numbers, name, hint or batch.cell(name))
