"""NMMA's text: a time, a band, an AB magnitude and its error, with no header. An error of inf marks a limit."""

import re
from collections.abc import Iterator

from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.inputs.photometry.source import Source

_TIME = r"(\d{4}-\d\d-\d\dT[\d:.]+Z?|\d{5}\.\d*)"
_ROW = rf"{_TIME}[ \t]+\S*[A-Za-z]\S*[ \t]+[\d.]+[ \t]+([\d.e-]+|inf)[ \t]*(\n|$)"


def fits(source: Source) -> bool:
    """Whether the first line is such a row, and the user has not named the columns otherwise."""
    return bool(re.match(_ROW, source.start)) and not source.origin.options.photometry_header


def sheets(source: Source) -> Iterator[Sheet]:
    lines = source.lines()
    rows = [line for line in lines if not line.text.startswith("#")]
    source.log.count("commented out", len(lines) - len(rows))
    yield source.sheet_of_lines(("time", "band", "mag", "mag_err"), rows, system="AB")
