"""One file, reply or table, with the views of it that tell its form."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError, LimitError
from gwhostdb.inputs.photometry.columns import header_spec
from gwhostdb.inputs.photometry.measurements import keeping
from gwhostdb.inputs.photometry.sheet import Origin, Sheet
from gwhostdb.inputs.photometry.times import trigger_mjd
from gwhostdb.inputs.photometry.wide import as_long_table
from gwhostdb.tables import values
from gwhostdb.tables.batch import Batch, is_unnamed
from gwhostdb.tables.files import OpenFile, too_large
from gwhostdb.tables.formats import memory
from gwhostdb.tables.formats.packets import Record, read_json_value, records_in
from gwhostdb.tables.log import WRONG_FIELD_COUNT, ReadLog
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import MAX_UNSTREAMED_BYTES, read_cells
from gwhostdb.tables.reading import Reading
from gwhostdb.types import TableLike

MAX_ROWS = 10_000_000  # of one table

_SAMPLE_ROWS = 200
_BLOCK_CHARS = 4_000_000  # small enough that each block reuses the memory of the last


class Line(NamedTuple):
    """A line of text that is not blank."""

    number: int
    text: str


class Source:
    """An open file, or what was given in memory. Its methods make sheets of it."""

    def __init__(self, content: OpenFile | TableLike, origin: Origin) -> None:
        self.content = content
        self.origin = origin
        self.log = origin.log
        self.file = content if isinstance(content, OpenFile) else None
        self.start = re.sub(r"\r\n?", "\n", self.file.leading_text) if self.file else ""
        origin.text = self.start

    @cached_property
    def records(self) -> list[Record] | None:
        """Its records, if it is JSON, parsed or not."""
        if not self.file:
            return records_in(self.content)
        if not re.match(r'\{\s*["}]|\[\s*[{\]]', self.start):
            return None
        return records_in(read_json_value(self._small_file(), self.origin.options.encoding))

    def lines(self) -> list[Line]:
        """A file's lines, without the blank ones."""
        self.log.place = "line"
        lines = re.split(r"\r\n?|\n", self._small_file().text(self.origin.options.encoding))
        return [Line(number, line.strip()) for number, line in enumerate(lines, start=1) if line.strip()]

    def _small_file(self) -> OpenFile:
        """The file, rewound. It is refused if it is too large to be read whole."""
        assert self.file
        self.file.stream.seek(MAX_UNSTREAMED_BYTES)
        if self.file.stream.read(1):
            raise too_large(self.file.label, MAX_UNSTREAMED_BYTES)
        self.file.stream.seek(0)
        return self.file

    def as_table(self) -> Sheet:
        """The whole of it as one table, in any format. The user's header serves if it has none that will do."""
        header = self.origin.options.photometry_header
        try:
            batch = self._read_cells(header=())
        except InputError as error:
            if not header or isinstance(error, LimitError):
                raise
            batch = self._read_cells(header)
        return self._sheet(batch)

    def _read_cells(self, header: Sequence[str]) -> Batch:
        content = self.content
        if self.file:
            self.file.stream.seek(0)
        elif isinstance(content, Mapping) and self.records:
            # Without its wrappers. A single record may be a dict of columns.
            content = self.records if len(self.records) > 1 else self.records[0]
        options = self.origin.options
        log = ReadLog(self.log.label)
        reading = Reading(
            header_spec(options.photometry_columns),
            ReadOptions(header=header, encoding=options.encoding),
            log,
            may_end_short=True,
            max_rows=MAX_ROWS,
            block_chars=_BLOCK_CHARS,
        )
        batch = read_cells(content, reading, log.label)
        self.log.place = log.place
        self.log.absorb(log)
        return batch

    def sheet_of_records(self, rows: Sequence[Record], numbers: Sequence[int] | None = None) -> Sheet:
        """A sheet of records, which have these `numbers` in messages."""
        batch = memory.as_batch(rows, self.log.label)
        if numbers is not None:
            batch = dataclasses.replace(batch, numbers=np.array(numbers))
        return self._sheet(batch)

    def sheet_of_lines(self, names: Sequence[str], lines: Sequence[Line], **constants: str) -> Sheet:
        """A sheet of lines with spaces between their cells. `constants` are further columns, the same in every row."""
        rows = []
        numbers = []
        for line in lines:
            cells = line.text.split()
            if len(cells) == len(names):
                rows.append(cells)
                numbers.append(line.number)
            else:
                self.log.reject(line.number, WRONG_FIELD_COUNT, f"{len(cells)}, not {len(names)}")
        columns = {name: [row[place] for row in rows] for place, name in enumerate(names)}
        columns |= {name: [cell] * len(rows) for name, cell in constants.items() if cell}
        table = pa.table({name: pa.array(cells, pa.string()) for name, cells in columns.items()})
        return self._sheet(Batch(table, np.array(numbers, np.int64)))

    def _sheet(self, batch: Batch) -> Sheet:
        batch = dataclasses.replace(batch, merger_mjd=trigger_mjd(self.origin.options))
        batch = _without_repeated_headers(batch, self.origin)
        return Sheet(as_long_table(batch, self.origin), self.origin)


def _without_repeated_headers(batch: Batch, origin: Origin) -> Batch:
    """Drop the further headers of files that were joined end to end. One that heads other columns is refused."""
    spec = header_spec(origin.options.photometry_columns)
    times = spec.candidates(batch.table.column_names, batch.stated).get("mjd")
    column = batch.table[times[0][0]] if times else None
    if column is None or not pa.types.is_string(column.type):
        return batch

    is_header = np.zeros(len(column), bool)
    headings = pc.unique(column.filter(values.matches(column, r"^\D+([05]\D*)?$")))
    for heading in headings.to_pylist()[:_SAMPLE_ROWS]:
        has_heading = values.equals(column, heading)
        for record in batch.table.take(np.flatnonzero(has_heading)[:_SAMPLE_ROWS]).to_pylist():
            cells = {name: str(value or "").strip("# \ufeff") for name, value in record.items()}
            if all(key_of(name) == key_of(text) or is_unnamed(name) for name, text in cells.items()):
                is_header |= has_heading
            elif spec.is_header(list(cells.values())):
                raise InputError(
                    f"{origin.log.label} has a second, different header", advice="give each table a file"
                )
    origin.log.count("repeat of the header", int(is_header.sum()))
    return dataclasses.replace(
        batch, table=keeping(batch.table, ~is_header), numbers=batch.numbers[~is_header]
    )
