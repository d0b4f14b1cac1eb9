"""Cuts one line of a text table into cells. Where a line could be cut two ways, it is not cut."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

# A line that is drawn across a table.
RULE = re.compile(r"[\s|+:;,┌┬┐├┼┤└┴┘╞╪╡┏┳┓┡╇┩]*[-=_─━═]{3}[-=_\s|+:;,─━═┌┬┐├┼┤└┴┘╞╪╡┏┳┓┡╇┩]*")
COORDINATE = re.compile(r"[-+−]?\d[\d.:hdms ]*")

_SPACED_ANGLE = re.compile(r"[-+−]?\d{1,2}[hd°]? \d{1,2}[m'′]? \d{1,2}([.,]\d*)?[s\"″]?")
_DAY = r"(\d+[-/.]\w+[-/.]\d+|\d+ [A-Za-z]{3,9} \d+|[A-Z][a-z]{2,8} \d{1,2},? \d{4})"
_SPACED_VALUE = (
    re.compile(r"[-+]?[\d.]+ ?(±|\+/?-) ?[\d.]+"),
    re.compile(r"[<>] [\d.]+"),
    re.compile(r"(AT|SN|TDE|FRB) \d{4,8}[A-Za-z]{1,4}"),
    re.compile(rf"{_DAY}( \d{{1,2}}:\d\d(:[\d.]+)?(Z|[+-][\d:]+)?)?"),
)
_CHUNK = re.compile(r"\S+(?: \S+)*")
_NUMERIC = re.compile(r"\s*[-+−]?[.,]?\d[\d\s.,:hdms°′″'\"eE+-]*")


class Span(NamedTuple):
    """Where some text stands in its line, as the bounds of a slice."""

    start: int
    end: int


def split_line(line: str, delimiter: str, strict: bool = False) -> list[str]:
    """Split one record into fields. Runs of spaces count as one delimiter. Bad quotes may raise `csv.Error`."""
    line = line.strip() if delimiter == " " else line.rstrip("\n")
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=strict), [])


def cells_of(line: str, delimiter: str) -> list[str]:
    """A line's fields without the space around them, or none if it cannot be split."""
    try:
        return [cell.strip() for cell in split_line(line, delimiter)]
    except csv.Error:
        return []


def chunks_of(line: str) -> list[str]:
    """The parts between runs of two spaces or more."""
    return _CHUNK.findall(line.expandtabs())


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number, an angle or a date."""
    return bool(_NUMERIC.fullmatch(cell))


def rejoined(words: list[str], angle_columns: Sequence[int]) -> list[str]:
    """Join the words that make up one field, such as 13 09 48.1, AT 2017gfo, 19.5 ± 0.1, or a date and its time.

    `angle_columns` has the indices of the fields that are angles.
    """
    fields: list[str] = []
    while words:
        patterns = (_SPACED_ANGLE,) if len(fields) in angle_columns else _SPACED_VALUE
        count = _words_in_first_field(words, patterns)
        fields.append(" ".join(words[:count]))
        words = words[count:]
    return fields


def _words_in_first_field(words: list[str], patterns: Sequence[re.Pattern[str]]) -> int:
    """The most leading words that together match one of the patterns, or else 1."""
    for count in (4, 3, 2):
        if len(words) >= count:
            text = " ".join(words[:count])
            for pattern in patterns:
                if pattern.fullmatch(text):
                    return count
    return 1


def under_headings(line: str, headings: Sequence[Span]) -> list[str] | None:
    """The cells of a line whose words each stand under one heading, or beside such a word. None for any other."""
    line = line.expandtabs()
    cells = [""] * len(headings)
    previous_column = -1
    for chunk in _CHUNK.finditer(line):
        words = chunk[0].split(" ")
        columns = _columns_of_words(words, Span(*chunk.span()), headings)
        if columns is None or columns[0] <= previous_column:
            return None
        for word, column in zip(words, columns, strict=True):
            cells[column] = f"{cells[column]} {word}".lstrip()
        previous_column = columns[-1]
    # An empty cell must be blank under its heading, and for one character to each side.
    for cell, heading in zip(cells, headings, strict=True):
        if not cell and line[max(heading.start - 1, 0) : heading.end + 1].strip():
            return None
    return cells


def _columns_of_words(words: list[str], chunk: Span, headings: Sequence[Span]) -> list[int] | None:
    """The column of each word in a chunk, or None if a word stands under two headings.

    A word under no heading goes with its neighbour. A whole chunk under none goes to the nearest.
    """
    overhead: list[int | None] = []
    start = chunk.start
    for word in words:
        end = start + len(word)
        above = [
            index for index, heading in enumerate(headings) if start < heading.end and end > heading.start
        ]
        if len(above) > 1:
            return None
        overhead.append(above[0] if above else None)
        start = end + 1

    column = next((index for index in overhead if index is not None), None)
    if column is None:
        gaps = [max(heading.start - chunk.end, chunk.start - heading.end) for heading in headings]
        column = gaps.index(min(gaps))
    columns = []
    for index in overhead:
        if index is not None:
            column = index
        columns.append(column)
    return columns


def spaced_cells(line: str, width: int, headings: Sequence[Span], angle_columns: Sequence[int]) -> list[str]:
    """Cut a line whose cells are parted by spaces, and may hold spaces or be blank.

    It looks for a way that gives `width` cells. If there is none, the result has another number.
    """
    words = cells_of(line, " ")
    if '"' in line and len(words) == width:
        return words
    chunks = chunks_of(line)
    if len(chunks) == width:
        return chunks

    aligned = None
    if headings and (len(chunks) > 1 or line.startswith("  ")):
        aligned = under_headings(line, headings)
    if aligned and "" in aligned:
        return aligned

    joined = rejoined(words, angle_columns)
    if angle_columns and all(column < len(joined) and " " in joined[column] for column in angle_columns):
        words = joined  # 13 09 48 is no three cells
    for cells in (words, joined, aligned or []):
        if len(cells) == width:
            return list(cells)
    # Uneven gaps in a short line may hide a blank cell anywhere.
    has_even_gaps = len(set(re.findall(r"\s+", line.strip()))) < 2
    return joined if len(joined) > width or has_even_gaps else []
