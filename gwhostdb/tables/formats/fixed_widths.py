"""Finds where the columns of aligned text stand, so that a cell may hold spaces."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gwhostdb.tables.formats.text_rows import Span

_RULE_WITH_GAPS = re.compile(r"[# ]*[-=]+( +[-=]+)+\s*")
_SAMPLE_ROWS = 200
_FEWEST_ROWS = 2  # one row may be aligned by chance


class FixedWidths(NamedTuple):
    """The places of a table's columns in its lines."""

    columns: Sequence[Span]
    is_stated: bool  # by a rule of dashes, and not inferred from the rows

    def cut(self, line: str) -> list[str] | None:
        """A line's cells. None if it does not keep to the columns, or if its words tell as much."""
        if '"' in line or "\t" in line:
            return None
        if not self.is_stated and len(line.split()) <= len(self.columns):
            return None
        if any(line[left.end : right.start].strip() for left, right in pairwise(self.columns)):
            return None
        edges = [0, *(column.start for column in self.columns[1:]), len(line)]
        return [line[start:end].strip() for start, end in pairwise(edges)]


def ruled_widths(line: str) -> FixedWidths | None:
    """The columns that a rule such as "---- ------ ---" marks out. None for any other line."""
    if not _RULE_WITH_GAPS.fullmatch(line) or "--" not in line.replace("=", "-"):
        return None
    return FixedWidths([Span(*dashes.span()) for dashes in re.finditer("[-=]+", line)], is_stated=True)


def aligned_widths(headings: Sequence[Span], rows: Sequence[str]) -> FixedWidths | None:
    """The columns between the gaps that run down through every row, if each has one heading."""
    sample = rows[:_SAMPLE_ROWS]
    if not headings or len(sample) < _FEWEST_ROWS:
        return None
    words = [Span(*word.span()) for row in sample for word in re.finditer(r"\S+", row)]
    columns: list[Span] = []
    for span in sorted({*headings, *words}):
        if columns and span.start <= columns[-1].end:
            columns[-1] = Span(columns[-1].start, max(columns[-1].end, span.end))
        else:
            columns.append(span)
    if len(columns) != len(headings):
        return None
    for column, heading in zip(columns, headings, strict=True):
        if not column.start <= heading.start < column.end:
            return None
    return FixedWidths(columns, is_stated=False)
