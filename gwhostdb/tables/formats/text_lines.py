"""Parses irregular text a line at a time: comments among the rows, ragged rows and stray quotes."""

import csv
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.tables.batch import is_unnamed
from gwhostdb.tables.formats.text_layout import TextLayout
from gwhostdb.tables.formats.text_rows import RULE, is_comment, is_numeric, spaced_cells, split_line
from gwhostdb.tables.log import WRONG_FIELD_COUNT
from gwhostdb.tables.reading import Reading

MAX_RECORD_LINES = 50  # a quoted cell may run over this many
SAMPLE_ROWS = 50  # an odd row is compared with this many others


class ParsedRows(NamedTuple):
    """Rows of text cells, and the line on which each starts."""

    table: pa.Table
    line_numbers: np.ndarray


def angle_columns_of(layout: TextLayout, reading: Reading) -> list[int]:
    """The indices of the columns of right ascension and declination, as far as they have been found."""
    return [layout.names.index(reading.found[axis]) for axis in ("ra", "dec") if axis in reading.found]


def parse_by_line(
    lines: list[str], first_number: int, layout: TextLayout, wanted: list[str], reading: Reading
) -> ParsedRows:
    """Parse lines, numbered from `first_number`. A row with the wrong number of fields is mended or rejected."""
    width = len(layout.names)
    angle_columns = angle_columns_of(layout, reading)
    may_mend = reading.by_hand and layout.by_hand and bool(angle_columns)
    records = _split_records(lines, first_number, layout, angle_columns, reading)
    sample = list(
        itertools.islice((fields for fields in records.values() if len(fields) == width), SAMPLE_ROWS)
    )

    kinds: list[set[bool]] = []
    rows = []
    numbers = []
    for number, fields in records.items():
        if len(fields) < width and all(map(is_unnamed, layout.names[max(len(fields), 1) :])):
            fields = _padded(fields, width)
        elif len(fields) < width or any(extra.strip() for extra in fields[width:]):
            mended = None
            if may_mend:
                kinds = kinds or _column_kinds(sample)
                mended = _mended(fields, layout, max(angle_columns), kinds)
            elif reading.by_hand and layout.by_hand and layout.delimiter == "\t":
                mended = _without_aligning_tabs(fields, layout.names)
            if not mended:
                detail = f"{len(fields)}, not {width}" if fields else "its cells stand under no one heading"
                reading.log.reject(number, WRONG_FIELD_COUNT, detail)
                continue
            fields = mended
        rows.append(fields)
        numbers.append(number)
    return ParsedRows(_as_table(rows, layout, wanted), np.array(numbers, dtype=np.int64))


def _split_records(
    lines: list[str], first_number: int, layout: TextLayout, angle_columns: Sequence[int], reading: Reading
) -> dict[int, list[str]]:
    """The fields of each record, by the number of its first line. Blank lines, rules and comments are left out."""
    width = len(layout.names)
    records = {}
    index = 0
    while index < len(lines):
        line = lines[index]
        number = first_number + index
        fields, line_count = _record_at(lines, index, layout)
        index += line_count
        if not line.strip(layout.delimiter + ' \t"') or RULE.fullmatch(line):
            continue
        if layout.delimiter == " " and line_count == 1 and layout.by_hand:
            by_place = layout.widths.cut(line) if layout.widths else None
            fields = by_place or spaced_cells(line, width, layout.spans, angle_columns)
        # A whole row that starts as "#12" does is numbered, not commented out.
        if is_comment(line) and (len(fields) != width or not line.lstrip("# ")[:1].isdigit()):
            if not line.startswith(("#INFO", "#END")):
                reading.log.count("commented out", 1)
        else:
            records[number] = fields
    return records


def _record_at(lines: list[str], index: int, layout: TextLayout) -> tuple[list[str], int]:
    """The fields that start at a line, and how many lines they take. A stray quote costs one row, not the rest."""
    text = lines[index]
    opens_quote = text.count('"') % 2 == 1 and (text.startswith('"') or f'{layout.delimiter}"' in text)
    if opens_quote:
        for line_count, line in enumerate(lines[index + 1 : index + MAX_RECORD_LINES], start=2):
            text += "\n" + line
            if text.count('"') % 2 == 0:
                try:
                    fields = split_line(text, layout.delimiter, strict=True)
                except csv.Error:
                    break
                if len(fields) == len(layout.names):
                    return fields, line_count
                break
    try:
        return split_line(lines[index], layout.delimiter), 1
    except csv.Error:
        return [], 1


def _padded(fields: list[str], width: int) -> list[str]:
    return fields + [""] * (width - len(fields))


def _column_kinds(rows: list[list[str]]) -> list[set[bool]]:
    """For each column, a set that holds True if some of its cells are numbers, and False if some are words."""
    return [{is_numeric(cell) for cell in column if cell.strip()} for column in zip(*rows, strict=True)]


def _mended(
    fields: list[str], layout: TextLayout, last_angle: int, kinds: list[set[bool]]
) -> list[str] | None:
    """Mend a line that leaves off its last cells, or whose last cell is prose with the delimiter in it.

    `last_angle` is the index of the position's last column. Returns None if the cells may have shifted.
    """
    width = len(layout.names)
    if layout.delimiter == "\t" and (any(map(is_unnamed, layout.names[:-1])) or len(fields) > width):
        return _without_aligning_tabs(fields, layout.names)
    if len(fields) <= last_angle:
        return None
    if len(fields) < width:
        return None if _is_shifted(fields[: last_angle + 1], kinds) else _padded(fields, width)
    if _is_shifted(fields[:width], kinds) or not _ends_in_prose(fields, layout, last_angle):
        return None
    return [*fields[: width - 1], layout.delimiter.join(fields[width - 1 :])]


def _without_aligning_tabs(fields: list[str], names: list[str]) -> list[str] | None:
    """Deal the filled cells out to the named columns, where tabs line them up and their number means nothing."""
    filled = [cell for cell in fields if cell.strip()]
    if len(filled) != sum(not is_unnamed(name) for name in names):
        return None
    cells = iter(filled)
    return ["" if is_unnamed(name) else next(cells) for name in names]


def _is_shifted(cells: list[str], kinds: list[set[bool]]) -> bool:
    """Whether a number stands in a column of words alone, or a word in a column of numbers alone."""
    return any(
        cell.strip() and kind == {not is_numeric(cell)} for cell, kind in zip(cells, kinds, strict=False)
    )


def _ends_in_prose(fields: list[str], layout: TextLayout, last_angle: int) -> bool:
    """Whether the extra fields of a long line look like more of a remark in its last column."""
    last = len(layout.names) - 1
    if last_angle >= last or not is_numeric(fields[last_angle]):
        return False
    if not fields[last].strip() or is_numeric(fields[last]):
        return False
    return layout.delimiter == " " or not any(map(is_numeric, fields[last + 1 :]))


def _as_table(rows: list[list[str]], layout: TextLayout, wanted: list[str]) -> pa.Table:
    """The wanted columns of the rows, as text."""
    nulls = ("", layout.null)
    index_of = {name: index for index, name in enumerate(layout.names)}
    columns = {}
    for name in wanted:
        index = index_of[name]
        columns[name] = pa.array([None if row[index] in nulls else row[index] for row in rows], pa.string())
    return pa.table(columns)
