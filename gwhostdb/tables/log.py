"""The account of a table's reading: every row left out, and anything that had to be assumed."""

import bisect
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from gwhostdb.errors import InputError

# The reasons for leaving out a row that other code asks about. They are keys of `ReadLog.left_out`.
WRONG_FIELD_COUNT = "wrong number of fields"
CUT_SHORT = "cut short"

_MAX_LISTED = 1000
_LONGEST_QUOTE = 40  # characters
_COUNTING = threading.Lock()  # a table may be read by one thread and checked by another


class NoReadableRowError(InputError):
    """A table has the columns that were looked for, but not one row that can be read."""


class ColumnError(InputError):
    """A table's columns are missing, ambiguous or unreadable. The advice is to name them with --column."""


class _UnreadableColumnError(NoReadableRowError, ColumnError):
    """No row can be read, mostly for the cells of one column."""


class NoteKind(Enum):
    """What a note tells of."""

    COLUMNS = auto()  # how the columns were chosen or understood, which holds for all rows of the table
    OTHER = auto()


class BadRow(str):
    """The line of text that tells of a row that could not be read, with its parts as attributes.

    It is a string because results give their bad rows to users as text.
    """

    label: str  # the table's
    place: str  # "line" or "row"
    number: int
    reason: str

    @classmethod
    def of(cls, label: str, place: str, number: int, reason: str, detail: str = "") -> Self:
        """Write the line for one row."""
        line = f"{label} {place} {number}: {reason}"
        row = cls(f"{line} ({detail})" if detail else line)
        row.label = label
        row.place = place
        row.number = number
        row.reason = reason
        return row


def _order_in_file(row: BadRow) -> tuple[str, int, str]:
    return row.label, row.number, row


class _Remark(NamedTuple):
    """A running count of the kept rows in which one thing had to be done."""

    rows: int
    example: str
    note: str  # the line in `notes` that tells of them


@dataclass
class ReadLog:
    """What happened while a table was read.

    `left_out` counts every row by reason. `bad_rows` names the first thousand that could not be read.
    """

    label: str = ""
    place: str = "row"  # what a row's number counts: the file's lines, or the table's rows
    left_out: Counter[str] = field(default_factory=Counter)
    bad_count: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # notes that weaken a result
    cut_short: bool = False  # the service that made the table did not give all its rows
    _remarks: dict[tuple[str, str], _Remark] = field(default_factory=dict)  # by label and what was done
    _losses: set[str] = field(default_factory=set)  # those of the things done that lose a cell
    _listed: list[BadRow] = field(default_factory=list)
    _kinds: dict[str, NoteKind] = field(default_factory=dict)  # by note

    @property
    def bad_rows(self) -> list[str]:
        """A `BadRow` for each unreadable row, in the order of the file, whichever column was checked first."""
        return list(self._listed)

    @property
    def lost_cells(self) -> list[str]:
        """The notes on cells that could not be used, in rows that were kept."""
        return [remark.note for (_, what), remark in self._remarks.items() if what in self._losses]

    def reject(self, number: int, reason: str, detail: str = "") -> None:
        """Leave out a row that cannot be read."""
        with _COUNTING:
            self.left_out[reason] += 1
            self.bad_count += 1
        if len(self._listed) < _MAX_LISTED:
            row = BadRow.of(self.label, self.place, number, reason, detail)
            bisect.insort(self._listed, row, key=_order_in_file)

    def reject_where(
        self, bad: np.ndarray, numbers: np.ndarray, reason: str, detail: Callable[[int], str]
    ) -> None:
        """Leave out the rows where `bad` is true. `numbers` are all rows' numbers, and `detail` describes a row."""
        rows = np.flatnonzero(bad)
        room = max(_MAX_LISTED - len(self._listed), 0)
        for row in rows[:room]:
            self.reject(int(numbers[row]), reason, detail(int(row)))
        unlisted = len(rows[room:])
        with _COUNTING:
            self.bad_count += unlisted
        self.count(reason, unlisted)

    def count(self, reason: str, rows: int) -> None:
        """Leave out rows that were read well but are not wanted."""
        if rows:
            self.left_out[reason] += int(rows)

    def nothing_readable(self) -> InputError:
        """The error for a table with no good row. It shows the commonest fault, which is the one to mend."""
        reason = self.left_out.most_common(1)[0][0]
        example = next((row for row in self._listed if row.reason == reason), self._listed[0])
        cause = f"no row could be read, such as {example}"
        if reason in (WRONG_FIELD_COUNT, CUT_SHORT):
            return NoReadableRowError(cause, advice="give every row as many fields as the header")
        return _UnreadableColumnError(cause, advice="mend that column, or ignore it with --column NAME=-")

    def absorb(self, other: "ReadLog") -> None:
        """Add another log's counts, rows, notes and warnings to this one's."""
        self.left_out.update(other.left_out)
        self.bad_count += other.bad_count
        self._losses |= other._losses
        self._listed = sorted(self._listed + other._listed, key=_order_in_file)[:_MAX_LISTED]
        for (label, what), remark in other._remarks.items():
            self._remark(label, what, remark.rows, remark.example)
        counted_notes = {remark.note for remark in other._remarks.values()}
        for note in other.notes:
            if note not in counted_notes:
                self.note(note, other.kind_of(note))
        for warning in other.warnings:
            self.warn(warning)

    def remark_where(
        self, rows: np.ndarray, numbers: np.ndarray, what: str, detail: Callable[[int], str]
    ) -> None:
        """Note what was done in some rows that are kept. However many batches have them, it is one line."""
        places = np.flatnonzero(rows)
        if places.size:
            first = int(places[0])
            self._remark(self.label, what, len(places), f"{self.place} {numbers[first]}: {detail(first)}")

    def lose_where(
        self, rows: np.ndarray, numbers: np.ndarray, column: str, detail: Callable[[int], str]
    ) -> None:
        """Note that a column's cell could not be used in some rows, which are kept."""
        what = f"could not use {column}, and kept the rest"
        self._losses.add(what)
        self.remark_where(rows, numbers, what, detail)

    def _remark(self, label: str, what: str, count: int, example: str) -> None:
        """Add rows to a remark, and replace its note. The first example is kept."""
        with _COUNTING:
            before = self._remarks.get((label, what), _Remark(0, example, ""))
            total = before.rows + count
            noun = "rows" if total > 1 else "row"
            line = f"{label}: {what} in {total:,} {noun} ({before.example})"
            self._remarks[label, what] = _Remark(total, before.example, line)
            other_notes = [note for note in self.notes if note != before.note]
            self.notes[:] = [*other_notes, line]

    def mark_cut_short(self, sign: str) -> None:
        """Record that a service did not give all the rows. `sign` is the evidence."""
        self.cut_short = True
        self.warn(
            f"The service cut {self.label} short ({sign}), so it lacks rows; ask it for less at a time."
        )

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str, kind: NoteKind = NoteKind.OTHER) -> None:
        """Add a note, unless it is there already."""
        if text not in self.notes:
            self.notes.append(text)
        self._kinds[text] = kind

    def kind_of(self, note: str) -> NoteKind:
        """Say what one of `notes` tells of."""
        return self._kinds.get(note, NoteKind.OTHER)


def quoted(value: object) -> str:
    """A user's value, short and on one line, for a message."""
    text = "" if value is None else str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return repr(text)
