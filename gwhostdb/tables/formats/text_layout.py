"""Works out a text table's delimiter, header and units from its first lines.

csv.Sniffer and CleverCSV misread 3 of the 27 text forms in the tests, and neither finds a header under a title.
"""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gwhostdb.errors import InputError
from gwhostdb.tables.batch import keywords_of, unique_names
from gwhostdb.tables.columns import ColumnSpec
from gwhostdb.tables.formats.astropy_header import parse_yaml_header
from gwhostdb.tables.formats.fixed_widths import FixedWidths, aligned_widths, ruled_widths
from gwhostdb.tables.formats.text_header import (
    DELIMITERS,
    VISIBLE_DELIMITERS,
    find_header,
    has_visible_delimiter,
    header_cells,
    heading_spans,
)
from gwhostdb.tables.formats.text_rows import (
    COORDINATE,
    RULE,
    Span,
    cells_of,
    chunks_of,
    is_comment,
    rejoined,
    spaced_cells,
)
from gwhostdb.tables.formats.text_units import unaligned_units, units_in
from gwhostdb.tables.metadata import ColumnMetadata
from gwhostdb.tables.reading import FixedLayout, Reading, check_width

_KEYWORD = re.compile(r"^[#\\\s]*(?P<key>[A-Za-z_]+)\s*[=:]\s*(?P<value>\S+)")
_WIDTH_CHECK_LINES = 3
_SAMPLE_ROWS = 20  # of a file with no header
_MAX_LINES_BELOW_HEADER = 6  # of units and rules


@dataclass(frozen=True)
class TextLayout:
    """How to cut a text file into rows and cells, and what the lines above its rows say."""

    delimiter: str
    names: list[str]
    skip: int  # lines before the first row
    stated: Mapping[str, ColumnMetadata] = field(default_factory=dict)
    keywords: Mapping[str, Any] = field(default_factory=dict)
    fixed: FixedLayout | None = None
    spans: Sequence[Span] = ()  # where each heading stands, if spaces part them
    by_hand: bool = True  # a person may have typed it
    widths: FixedWidths | None = None  # where each column stands, if the lines show it

    @property
    def null(self) -> str:
        """The text, besides an empty cell, that stands for a missing value."""
        return self.fixed.null if self.fixed else ""


def detect_layout(lines: Sequence[str], reading: Reading) -> TextLayout:
    """Work out the layout of a file from its first lines. A file in which no table can be made out is refused."""
    label = reading.log.label
    content = [
        index for index, line in enumerate(lines) if not _is_blank_or_rule(line) and not is_comment(line)
    ]
    for index in content[:_WIDTH_CHECK_LINES]:
        check_width(max(map(lines[index].count, VISIBLE_DELIMITERS)) + 1, label)
    if reading.options.header and content:
        return _with_given_names(lines, content[0], reading)
    if lines[0].startswith("# %ECSV") and content:
        return _ecsv_layout(lines, content[0], label)

    header = find_header(lines, content, reading.spec, label)
    if header is not None:
        layout = TextLayout(
            header.delimiter,
            unique_names(header.cells),
            skip=header.line_index + 1,
            keywords=_keywords_in(lines[: header.line_index]),
            spans=heading_spans(lines[header.line_index], header.cells) if header.delimiter == " " else (),
        )
        if header.delimiter == " ":
            layout = _with_fixed_widths(lines, header.line_index, layout)
        return _with_units(lines, layout, reading)
    if not content:
        raise InputError(f"{label} has no header and no rows", advice="give a table")
    return _without_header([lines[index] for index in content[:_SAMPLE_ROWS]], content[0], reading)


def _is_blank_or_rule(line: str) -> bool:
    return not line.strip() or bool(RULE.fullmatch(line))


def _with_fixed_widths(lines: Sequence[str], header_index: int, layout: TextLayout) -> TextLayout:
    """Add where the columns stand, if a rule of dashes under the header shows it, or the rows are aligned."""
    header = lines[header_index]
    if is_comment(header):
        header = header.lstrip("# ").rjust(len(header))
    below = lines[header_index + 1 :]
    rows = [line for line in below if not _is_blank_or_rule(line) and not is_comment(line)]
    width = len(layout.names)
    rows_fit_header = any(len(chunks_of(row)) == width for row in rows[:_SAMPLE_ROWS])
    for line in below[:_MAX_LINES_BELOW_HEADER]:
        widths = ruled_widths(line)
        headings = widths.cut(header) if widths else None
        # One run of dashes may also underline a group of columns.
        if headings and all(headings) and (len(headings) >= width or not rows_fit_header):
            names = unique_names(headings)
            return dataclasses.replace(
                layout, names=names, spans=heading_spans(header, headings), widths=widths
            )
    return dataclasses.replace(layout, widths=aligned_widths(layout.spans, rows))


def _with_given_names(lines: Sequence[str], first_row: int, reading: Reading) -> TextLayout:
    """The layout of a file whose columns the user has named: find the delimiter that gives that many."""
    names = unique_names(reading.options.header)
    angle_columns = [index for index, name in enumerate(names) if name.lower() in ("ra", "dec")]
    for delimiter in DELIMITERS:
        cells = cells_of(lines[first_row], delimiter)
        if delimiter == " " and len(cells) != len(names):
            cells = rejoined(cells, angle_columns)
        if len(cells) == len(names):
            return TextLayout(delimiter, names, first_row, keywords=_keywords_in(lines[:first_row]))
    raise InputError(
        f"--header names {len(names)} columns, but {reading.log.label} has another number", advice="name each"
    )


def _ecsv_layout(lines: Sequence[str], header_index: int, label: str) -> TextLayout:
    """The layout that the YAML at the top of an ECSV file states."""
    yaml = [line[len("# ") :].rstrip("\n") for line in lines[1:header_index] if line.strip("#\n ")]
    header = parse_yaml_header(yaml, label)
    has_commas = any(re.match(r"delimiter: *.?,", line) for line in yaml)
    return TextLayout(
        delimiter="," if has_commas else " ",
        names=unique_names(header.stated),
        skip=header_index + 1,
        stated=header.stated,
        keywords=keywords_of(header.meta),
        by_hand=False,
    )


def _keywords_in(preamble: Sequence[str]) -> dict[str, str]:
    """Read lines such as "# equinox = B1950". A bare B1950 counts too, where nothing speaks of another frame."""
    keywords = {}
    text = " ".join(preamble)
    if re.search(r"\b(B1950|FK4)\b", text) and not re.search("2000|ICRS", text):
        keywords["EQUINOX"] = "B1950"
    for line in preamble:
        if match := _KEYWORD.match(line):
            keywords[match["key"].upper()] = match["value"]
    return keywords


def _with_units(lines: Sequence[str], layout: TextLayout, reading: Reading) -> TextLayout:
    """Take in the lines of units under the header, and step over rules."""
    stated: dict[str, ColumnMetadata] = {}
    index = layout.skip
    while index < min(len(lines), layout.skip + _MAX_LINES_BELOW_HEADER):
        # A space in place of the comment mark keeps the words under their headings.
        line = lines[index]
        if is_comment(line):
            line = " " * (line.index("#") + 1) + line.partition("#")[2]
        if not _is_blank_or_rule(line):
            next_line = lines[index + 1] if index + 1 < len(lines) else ""
            above_rule = index == layout.skip and bool(RULE.fullmatch(next_line))
            units = _units_in_line(line, layout, reading, above_rule)
            if units is None:
                break
            if units:
                stated = {name: metadata.over(stated.get(name, metadata)) for name, metadata in units.items()}
        index += 1
    return dataclasses.replace(layout, skip=index, stated=stated)


def _units_in_line(
    line: str, layout: TextLayout, reading: Reading, above_rule: bool
) -> dict[str, ColumnMetadata] | None:
    """Cut a line under the header into cells, and give what they say of each column. None if it is a row."""
    width = len(layout.names)
    cells = cells_of(line, layout.delimiter)
    if layout.delimiter == " ":
        if len(cells) != width and layout.widths:
            cells = layout.widths.cut(line) or cells
        if len(cells) != width:
            cells = spaced_cells(line, width, layout.spans, ())
        if len(cells) != width:
            cells = unaligned_units(line, layout.names, reading)
        if len(cells) != width:
            return None
    return units_in(cells, layout.names, reading, above_rule and len(cells) == width)


def _without_header(rows: list[str], skip: int, reading: Reading) -> TextLayout:
    """The layout when no line names the columns we need: a published one, an obvious order, or an error."""
    label = reading.log.label
    if reading.layout:
        return _published_layout(reading.layout, rows, skip, label)
    for delimiter in DELIMITERS:
        if all(_is_name_ra_dec(row, delimiter) for row in rows):
            reading.log.note(
                f"{label} has no header; its columns were taken as name, ra, dec (--header changes that)"
            )
            return TextLayout(delimiter, ["name", "ra", "dec"], skip)

    spec = reading.spec
    assert spec is not None
    cells = _most_like_a_header(rows, spec)
    if spec.candidates(cells) and not any(COORDINATE.fullmatch(cell) for cell in cells):
        reading.select(unique_names(cells))  # which raises, and names the column that is lacking
    raise spec.lacks_header(label)


def _published_layout(fixed: FixedLayout, rows: list[str], skip: int, label: str) -> TextLayout:
    """The layout of a catalog's own file. Of several, it is the one with as many fields as most rows have."""
    if fixed.spans:
        return TextLayout("", list(fixed.spans), skip, fixed=fixed, by_hand=False)
    widths = [len(cells_of(row, fixed.delimiter)) for row in rows]
    usual_width = max(widths, key=widths.count)
    for names in fixed.layouts:
        if len(names) == usual_width:
            return TextLayout(fixed.delimiter, list(names), skip, fixed=fixed, by_hand=False)
    expected = " or ".join(str(len(names)) for names in fixed.layouts)
    raise InputError(
        f"{label} has {usual_width} fields a line, not {expected}", advice="give this catalog's own file"
    )


def _is_name_ra_dec(row: str, delimiter: str) -> bool:
    """Whether a line is one cell that is no coordinate, and then two that are."""
    cells = cells_of(row, delimiter)
    if delimiter == " " and len(cells) > 3:
        cells = rejoined(cells, angle_columns=(1, 2))
    return [bool(COORDINATE.fullmatch(cell)) for cell in cells] == [False, True, True]


def _most_like_a_header(rows: list[str], spec: ColumnSpec) -> list[str]:
    """The cells of the line that names the most of our columns, and then that has the most cells."""
    splits = []
    for row in rows:
        delimiters = VISIBLE_DELIMITERS if has_visible_delimiter(row, rows[1:]) else DELIMITERS
        splits += [header_cells(row, delimiter) for delimiter in delimiters]
    return max(splits, key=lambda cells: (len(spec.candidates(cells)), len(cells)))
