"""Streams a text table in blocks, and knows the line that every row came from."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gwhostdb.errors import InputError
from gwhostdb.tables.batch import Batch, is_unnamed
from gwhostdb.tables.files import OpenFile, cut_off, encoding_of
from gwhostdb.tables.formats.text_layout import TextLayout, detect_layout
from gwhostdb.tables.formats.text_lines import (
    MAX_RECORD_LINES,
    SAMPLE_ROWS,
    ParsedRows,
    angle_columns_of,
    parse_by_line,
)
from gwhostdb.tables.formats.text_rows import RULE, cells_of, is_comment, spaced_cells
from gwhostdb.tables.log import CUT_SHORT, quoted
from gwhostdb.tables.reading import Reading

_BLOCK_CHARS = 32_000_000
_ARROW_BLOCK_BYTES = 4 << 20
_MAX_LINE_CHARS = 1_000_000
_HEADER_LINES = 2000  # the layout is worked out from this many
_BINARY_CHECK_BYTES = 1000
_TAIL_BYTES = 100_000  # of a block, where its last rows and any closing rule are sought
_QUOTED_CHARS = 40  # of a last line, in a message
_DOS_END_OF_FILE = b"\x1a"
_OVERFLOW_NOTICE = re.compile(rb"(?m)^#INFO\s+(QUERY_STATUS=(?:OVERFLOW|ERROR)|Warning=[ -~]{0,80}truncated)")
_RULE_LINE = re.compile(rb"(?m)^[ |+:;,]*[-=]{3}[-= |+:;,\t]*$")
_NOT_TEXT = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
# Bytes that are not UTF-8 arrive as lone surrogates. Only those are read again, so one stray byte spoils nothing else.
_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_delimited(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read delimited, aligned or fixed-width text, as a batch of text columns for each block of the file."""
    reading.log.place = "line"
    layout = None
    wanted: list[str] = []
    first_number = 1  # of the block's first line
    for block in _blocks(file, reading):
        match = _OVERFLOW_NOTICE.search(block) if b"#INFO" in block else None
        if match:
            reading.log.mark_cut_short(match[1].decode())
        if layout is None:
            lines = [line.decode() for line in block.split(b"\n", _HEADER_LINES)[:_HEADER_LINES]]
            layout = detect_layout(lines, reading)
            wanted = reading.select(layout.names, layout.stated)
            block = b"".join(block.split(b"\n", layout.skip)[layout.skip :])
            first_number += layout.skip
        if layout.fixed and layout.fixed.spans:
            table = _parse_fixed_width(block, layout.fixed.spans, file.label).select(wanted)
            line_count = table.num_rows
            rows = ParsedRows(table, first_number + np.arange(line_count))
        else:
            block = _end_last_line(block, first_number, layout, reading)
            line_count = block.count(b"\n")
            rows = _parse_delimited(block, first_number, line_count, layout, wanted, reading)
        yield Batch(
            rows.table,
            rows.line_numbers,
            layout.stated,
            layout.keywords,
            decimal_comma=layout.delimiter == ";",
        )
        first_number += line_count
        reading.progress(file.bytes_done() / file.size)
    if layout is None:
        raise InputError(f"{file.label} is empty", advice="give a file with data in it")


def _blocks(file: OpenFile, reading: Reading) -> Iterator[bytes]:
    """Yield blocks of whole records, as UTF-8 with plain line feeds."""
    encoding = reading.options.encoding or encoding_of(file.head)
    if _looks_binary(file.head) and not encoding.lower().startswith(("utf-16", "utf-32", "utf16", "utf32")):
        raise InputError(
            f"{file.label} is not a table in a known format",
            advice="give CSV, Parquet, FITS, ECSV, VOTable or .xlsx",
        )
    is_guess = not reading.options.encoding and encoding.startswith("utf-8")
    text = io.TextIOWrapper(file.stream, encoding, errors="surrogateescape" if is_guess else "strict")
    try:
        while True:
            block = _read_whole_records(text, reading.block_chars or _BLOCK_CHARS, file.label)
            if not block:
                break
            block = block.replace("\0", "")  # fixed-width exports pad with it
            if not block.isascii():
                block = block.replace("│", "|").replace("┃", "|")
            yield _as_utf8(block, reading)
    except UnicodeError as error:
        raise InputError(
            f"{file.label} is not valid {encoding} text", advice="name its encoding with --encoding"
        ) from error
    finally:
        if not file.stream.closed:
            text.detach()


def _looks_binary(head: bytes) -> bool:
    """Whether a file starts with a zero byte, or has one among several other control characters."""
    start = head[:_BINARY_CHECK_BYTES]
    return b"\0" in start and (len(_NOT_TEXT.findall(start)) > 2 or b"\0" in start.lstrip()[:3])


def _read_whole_records(text: io.TextIOWrapper, chars: int, label: str) -> str:
    """Read a block of text, and then on to the end of its last line and of any quoted cell that is open."""
    block = text.read(chars)
    if not block:
        return block
    rest_of_line = text.readline(_MAX_LINE_CHARS)
    if len(rest_of_line) == _MAX_LINE_CHARS:
        raise InputError(f"{label} has a line of over a million characters", advice="give a table")
    block += rest_of_line
    if '"' in block and block.count('"') % 2 == 1:
        for _ in range(MAX_RECORD_LINES):
            line = text.readline(_MAX_LINE_CHARS)
            block += line
            if line.count('"') % 2 == 1:
                break
    return block


def _as_utf8(block: str, reading: Reading) -> bytes:
    """Encode a block. Any bytes of the file that were not UTF-8 are taken as Windows-1252, with a note."""
    try:
        return block.encode()
    except UnicodeEncodeError:
        reading.log.note(
            f"{reading.log.label} is not UTF-8 and was read as Windows-1252 (--encoding changes that)"
        )
    return block.translate(_AS_WINDOWS_1252).encode()


def _end_last_line(block: bytes, first_number: int, layout: TextLayout, reading: Reading) -> bytes:
    """Give the last line its line end, or drop it or raise if it was cut off.

    People leave the line end out, but so does a broken download, whose last row is then short. A short row is an
    error. If `reading.may_end_short`, it is a warning, and the row is kept if its RA and Dec are whole.
    """
    if not block or block.endswith(b"\n"):
        return block
    block = block.rstrip(_DOS_END_OF_FILE)
    last_start = block.rfind(b"\n") + 1
    last_line = block[last_start:].decode()
    ending = _judge_last_line(last_line, block, layout, reading)
    if ending is _Ending.WHOLE:
        return block + b"\n"

    sign = _stops_short(last_line)
    if not reading.may_end_short:
        raise cut_off(reading.log.label, sign)
    reading.log.warn(f"{reading.log.label} may be cut off, since {sign}.")
    if ending is _Ending.SHORT_BUT_PLACED:
        return block + b"\n"
    reading.log.reject(first_number + block.count(b"\n"), CUT_SHORT)
    return block[:last_start]


class _Ending(Enum):
    """What a last line with no line end looks like."""

    WHOLE = auto()
    SHORT_BUT_PLACED = auto()  # it lacks cells, but has its RA and Dec
    SHORT = auto()


def _judge_last_line(line: str, block: bytes, layout: TextLayout, reading: Reading) -> _Ending:
    """Tell whether the last line of a block is a whole row."""
    if not line.strip() or is_comment(line) or RULE.fullmatch(line):
        return _Ending.WHOLE
    if line.count('"') % 2 == 1:
        closes_a_cell_of_several_lines = block.count(b'"') % 2 == 0
        return _Ending.WHOLE if closes_a_cell_of_several_lines else _Ending.SHORT
    ra_dec_columns = angle_columns_of(layout, reading)
    width = _count_cells(line, layout, ra_dec_columns)
    if width == 0 or all(map(is_unnamed, layout.names[width:])):
        return _Ending.WHOLE
    # Only a person leaves empty cells off the end of a row. Both the caller and the format must allow for one.
    may_be_typed = reading.by_hand and layout.by_hand
    has_cell_after_dec = bool(ra_dec_columns) and width > max(ra_dec_columns) + 1
    if not (may_be_typed and has_cell_after_dec):
        return _Ending.SHORT
    return (
        _Ending.WHOLE
        if _has_earlier_row_of_width(block, width, layout.delimiter)
        else _Ending.SHORT_BUT_PLACED
    )


def _count_cells(line: str, layout: TextLayout, angle_columns: Sequence[int]) -> int:
    if layout.delimiter == " ":
        return len(spaced_cells(line, len(layout.names), (), angle_columns))
    return len(cells_of(line, layout.delimiter))


def _has_earlier_row_of_width(block: bytes, width: int, delimiter: str) -> bool:
    """Whether one of the rows just above the last line leaves off the same cells as it does."""
    whole_lines = block[-_TAIL_BYTES:].split(b"\n")[1:-1]
    return any(
        len(cells_of(line.decode(), delimiter)) == width for line in whole_lines[-SAMPLE_ROWS:] if line
    )


def _stops_short(last_line: str) -> str:
    return f"its last line stops short: {quoted(last_line[-_QUOTED_CHARS:])}"


def _parse_fixed_width(block: bytes, spans: Mapping[str, Sequence[int]], label: str) -> pa.Table:
    """Cut lines at the places in `FixedLayout.spans`. The pieces of a sexagesimal angle are joined by colons."""
    lines = block.decode().split("\n")
    last_line = lines.pop()  # empty, unless it has no line feed
    if last_line.strip():
        if len(last_line) < max(max(edges) for edges in spans.values()):
            raise cut_off(label, _stops_short(last_line))
        lines.append(last_line)
    text = pa.array(lines, pa.string())
    columns = {}
    for name, edges in spans.items():
        bounds = zip(edges[::2], edges[1::2], strict=True)
        pieces = [pc.utf8_slice_codeunits(text, first - 1, last) for first, last in bounds]
        columns[name] = pc.binary_join_element_wise(*pieces, ":")
    return pa.table(columns)


def _parse_delimited(
    block: bytes, first_number: int, line_count: int, layout: TextLayout, wanted: list[str], reading: Reading
) -> ParsedRows:
    """Parse a block with Arrow if it is regular, and otherwise a line at a time, which is far slower."""
    table = _parse_regular(block, line_count, layout, wanted)
    if table is not None:
        return ParsedRows(table, first_number + np.arange(line_count))
    return parse_by_line(block.decode().split("\n")[:-1], first_number, layout, wanted, reading)


def _parse_regular(block: bytes, line_count: int, layout: TextLayout, wanted: list[str]) -> pa.Table | None:
    """Parse, with Arrow, a block in which every line is one whole row. None for any other."""
    has_comment = block.startswith(b"#") or (b"#" in block and b"\n#" in block)
    if has_comment:
        return None
    if layout.by_hand:
        is_aligned = layout.delimiter == " " and b"  " in block
        if is_aligned or _RULE_LINE.search(block[-_TAIL_BYTES:]):
            return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=layout.names, block_size=_ARROW_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()),
                include_columns=wanted,
                null_values=["", layout.null],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A quote after a space is not a quote to Arrow, and rows of nothing but delimiters are not rows.
    has_padded_quote = b'"' in block and layout.delimiter != " " and f'{layout.delimiter} "'.encode() in block
    may_have_blank_row = all(column.null_count for column in table.columns)
    if table.num_rows != line_count or has_padded_quote or may_have_blank_row:
        return None
    return table
