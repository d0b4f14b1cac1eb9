"""Reads any table in batches. The format is told from the content, never from the file's name."""

import dataclasses
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError, LimitError
from gwhostdb.tables import values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.files import OpenFile, open_file, too_large, unzipped_size
from gwhostdb.tables.formats import grids, latex, memory, packets, parquet
from gwhostdb.tables.formats.astropy_text import read_described
from gwhostdb.tables.formats.delimited import read_delimited
from gwhostdb.tables.formats.fits import read_fits
from gwhostdb.tables.formats.hdf5 import read_hdf5
from gwhostdb.tables.formats.json_tables import read_json
from gwhostdb.tables.formats.votable import read_votable
from gwhostdb.tables.options import EventReadOptions
from gwhostdb.tables.reading import Reading
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.types import TableLike

MAX_LIST_BYTES = 1_000_000_000
MAX_LIST_ROWS = 2_000_000
MAX_UNSTREAMED_BYTES = 200_000_000  # the other formats take many times their size in memory

_LINES_ABOVE_ROWS = 2000  # allowed for comments and headers
_CHUNK_BYTES = 1 << 20
_MAGIC_BYTES = 20  # enough to tell a binary format


class Format(NamedTuple):
    """A file format: how to recognise it, and how to read it."""

    start: str  # a pattern for its first bytes or characters
    read: Callable[[OpenFile, Reading], Iterator[Batch]]
    streams: bool = False  # it is read a part at a time
    size: Callable[[OpenFile], int] | None = None  # unpacked, if it packs itself


_ECSV_OBJECTS = (
    r"# %ECSV[\s\S]*__class__: astropy\.(coordinates\.sky|time|table\.column|utils\.masked|coordinates\.dist)"
)
_IPAC = (
    r"(\\.*\n|\s*\n)*\|.*\n\|\s*(?i:char|double|int|long|real|float|date|[cdirl])[a-z]*\s*\||(\\.*\n\s*)+\|"
)

# The first that fits is taken, and the last takes any text.
FORMATS = (
    Format("PAR1", parquet.read_parquet, streams=True, size=parquet.parquet_size),
    Format("SIMPLE  =", read_fits, streams=True),
    Format("\x89HDF", read_hdf5, streams=True),
    Format("PK\x03\x04", grids.read_workbook, size=unzipped_size),
    Format(packets.START, packets.read_packets),
    Format("<HEADER>", partial(read_described, "tdat")),
    Format(r"(?i)(<\?xml[^>]*>\s*)?<(!doctype html|html|table|body|div|head)\b", grids.read_html),
    Format(r"<\?xml|<(\w+:)?VOTABLE|<!--", read_votable),
    Format(r'\{\s*["}]|\[\s*[{\]]', read_json),
    Format(_ECSV_OBJECTS, partial(read_described, "ecsv")),
    Format(_IPAC, partial(read_described, "ipac")),
    Format(r"#\s+1 [A-Z_]+\b.*\n#\s+\d+ [A-Z_]+", partial(read_described, "sextractor")),
    Format(r"(?!#)[\s\S]*Byte-by-byte Description", partial(read_described, "cds")),
    Format(rf"(?=[\\%])[\s\S]*{latex.START}", latex.read_latex),
    Format(latex.BARE_ROWS, latex.read_latex),
    Format("", read_delimited, streams=True),
)


def read_batches(
    source: TableLike | OpenFile, reading: Reading, max_bytes: float = float("inf"), label: str = ""
) -> Iterator[Batch]:
    """Yield at least one batch, from a path, "-", a file's bytes, or a table in memory.

    The first batch settles which columns are used, in `reading.found`.
    """
    for index, batch in enumerate(_batches(source, reading, max_bytes, label)):
        if index == 0:
            reading.choose_columns(batch)
        yield batch


def _batches(source: TableLike | OpenFile, reading: Reading, max_bytes: float, label: str) -> Iterator[Batch]:
    if isinstance(source, str | os.PathLike | bytes):
        with open_file(source, max_bytes, label) as file:
            yield from _batches(file, reading, max_bytes, label)
    elif isinstance(source, OpenFile):
        reading.log.label = source.label
        reading.log.place = "row"
        file_format = _format_of(source)
        if max_bytes < float("inf"):
            _refuse_if_too_long(source, file_format, reading.max_rows or MAX_LIST_ROWS)
        try:
            yield from file_format.read(source, reading)
        except UnicodeEncodeError:  # JSON can hold half of a character
            raise InputError(
                f"{source.label} has text that is not valid Unicode",
                advice=r"look for a lone \ud800 to \udfff",
            ) from None
    else:
        reading.log.label = label or "the table"
        reading.log.place = "row"
        yield from memory.read_object(source, reading)


def _format_of(file: OpenFile) -> Format:
    """The first format that fits the start of a file, taken as bytes or as text."""
    magic = file.head[:_MAGIC_BYTES].decode("latin-1")
    text = file.leading_text.replace("\r\n", "\n").replace("\r", "\n")
    return next(form for form in FORMATS if re.match(form.start, magic) or re.match(form.start, text))


def read_whole(source: TableLike | OpenFile, reading: Reading, label: str = "") -> Batch:
    """Read a table that is to be held in memory, as one batch. Raises LimitError if it is too large for that."""
    whole = read_cells(source, reading, label)
    whole = dataclasses.replace(whole, table=whole.table.combine_chunks())
    reading.choose_columns(whole)
    return whole


def read_cells(source: TableLike | OpenFile, reading: Reading, label: str = "") -> Batch:
    """Like `read_whole`, but it leaves the columns in chunks, and the choice among them to the caller."""
    max_rows = reading.max_rows or MAX_LIST_ROWS
    batches = []
    row_count = 0
    for batch in _batches(source, reading, MAX_LIST_BYTES, label):
        batches.append(batch)
        row_count += len(batch.numbers)
        if row_count > max_rows:
            raise _too_many(reading.log.label, max_rows, "rows")
    whole = dataclasses.replace(
        batches[0],
        table=_concatenated([batch.table for batch in batches]),
        numbers=np.concatenate([batch.numbers for batch in batches]),
    )
    if isinstance(reading.options, EventReadOptions):
        whole = dataclasses.replace(whole, merger_mjd=float(to_mjd(np.array(reading.options.merger))))
    return whole


def _concatenated(tables: list[pa.Table]) -> pa.Table:
    """Join tables end to end, as text if their types cannot be reconciled."""
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException:  # numbers in one sheet, and text in the next
        return pa.concat_tables([_all_text(table) for table in tables])


def _all_text(table: pa.Table) -> pa.Table:
    return pa.table([values.as_text(column) for column in table.columns], table.column_names)


def _too_many(label: str, limit: int, what: str) -> LimitError:
    return LimitError(f"{label} is over the limit of {limit:,} {what}", advice="split it")


def _refuse_if_too_long(file: OpenFile, file_format: Format, max_rows: int) -> None:
    """Measure a file before it is parsed, which takes far more time and memory."""
    if file_format.size:
        size = file_format.size(file)
    else:
        size = _measure(file, max_rows if file_format.read is read_delimited else None)
    file.stream.seek(0)
    limit = file.max_bytes if file_format.streams else MAX_UNSTREAMED_BYTES
    if size > limit:
        raise too_large(file.label, limit)


def _measure(file: OpenFile, max_rows: int | None) -> int:
    """Count a file's unpacked bytes. With `max_rows`, stop with LimitError if it has too many lines."""
    size = 0
    lines = 0
    for chunk in iter(lambda: file.stream.read(_CHUNK_BYTES), b""):
        size += len(chunk)
        if max_rows:
            lines += max(chunk.count(b"\n"), chunk.count(b"\r"))
            if lines > max_rows + _LINES_ABOVE_ROWS:
                raise _too_many(file.label, max_rows, "lines")
    return size


def read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Yield the same batches, each read by another thread while the caller works on the one before."""
    with ThreadPoolExecutor(1) as pool:
        batch = pool.submit(next, batches, None).result()
        while batch is not None:
            coming = pool.submit(next, batches, None)
            yield batch
            batch = coming.result()
