"""Formats that give rows of cells, with the header somewhere among them: workbooks and HTML."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError, first_line
from gwhostdb.quiet import ignoring_warnings
from gwhostdb.tables.batch import Batch, unique_names
from gwhostdb.tables.columns import ColumnSpec
from gwhostdb.tables.files import OpenFile, cut_off
from gwhostdb.tables.formats import html_cells, memory
from gwhostdb.tables.formats.text_units import units_in
from gwhostdb.tables.metadata import ColumnMetadata
from gwhostdb.tables.reading import Reading, check_width

Row = Sequence[object]
Grid = Sequence[Row]

_HEADER_ROWS = 50  # the header is sought among this many


def read_workbook(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read the sheets of an Excel workbook. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with ignoring_warnings():
            book = openpyxl.load_workbook(file.stream, read_only=True, data_only=True)
            sheets: dict[str, Grid] = {sheet.title: list(sheet.values) for sheet in book.worksheets}
    except Exception as error:  # the parser raises many kinds
        raise cut_off(file.label, first_line(error)) from error
    return read_grids(sheets, reading)


def read_html(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read the tables of a web page."""
    tables = html_cells.tables_in(file.text(reading.options.encoding), file.label)
    return read_grids({f"table {number}": rows for number, rows in enumerate(tables, 1)}, reading)


def read_grids(grids: dict[str, Grid], reading: Reading) -> Iterator[Batch]:
    """Read those of a file's named grids that have the columns we need."""
    parts = []
    for name, grid in grids.items():
        whole = _as_batch(grid, reading)
        if whole is not None:
            parts.append(memory.whole_part(name, whole, reading))
    if not parts:
        raise InputError(
            f"{reading.log.label} has no table with anything in it", advice="give a file with data in it"
        )
    return memory.read_parts(parts, reading)


def _as_batch(grid: Grid, reading: Reading) -> Batch | None:
    """Find a grid's header and units, and make a table of the rows below them. None if the grid is blank."""
    numbers = [number for number, row in enumerate(grid, 1) if not _is_blank(row)]
    rows = [grid[number - 1] for number in numbers]
    if not rows:
        return None
    width = max(len(row) for row in rows)
    check_width(width, reading.log.label)

    header: Row = reading.options.header
    start = 0
    if not header:
        header_index = _header_index(rows, reading.spec)
        header = rows[header_index]
        start = header_index + 1
    padding = [None] * (width - len(header))
    names = unique_names([*header, *padding])

    stated: dict[str, ColumnMetadata] = {}
    while start < len(rows):
        units = units_in(["" if cell is None else str(cell) for cell in rows[start]], names, reading)
        if units is None:
            break
        stated = {name: metadata.over(stated.get(name, metadata)) for name, metadata in units.items()}
        start += 1

    body = rows[start:]
    columns = [_column(body, index) for index in range(len(names))]
    return Batch(pa.table(columns, names=names), np.array(numbers[start:], int), stated)


def _is_blank(row: Row) -> bool:
    return all(cell in (None, "") for cell in row)


def _header_index(rows: Grid, spec: ColumnSpec | None) -> int:
    """The first row that names the columns we need, or else the first that loosely does, or else the top one."""
    if spec is None:
        return 0
    candidates = [unique_names(row) for row in rows[:_HEADER_ROWS]]
    for weak in (False, True):
        for index, names in enumerate(candidates):
            if spec.is_header(names, weak=weak):
                return index
    return 0


def _column(rows: Grid, index: int) -> pa.Array:
    """One column of the rows, which is null where a cell is empty or a row stops short."""
    return memory.from_cells([row[index] if index < len(row) and row[index] != "" else None for row in rows])
