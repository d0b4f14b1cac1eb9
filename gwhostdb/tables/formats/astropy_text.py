"""Text formats that describe their own columns, which Astropy reads whole: IPAC, CDS and AAS, and their like."""

import re
from collections.abc import Iterator

from gwhostdb.errors import InputError, first_line
from gwhostdb.quiet import quiet_and_alone
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.files import OpenFile, cut_off
from gwhostdb.tables.formats import memory
from gwhostdb.tables.reading import Reading

# Astropy's readers of these take a line that stops short for one with empty cells.
_FIXED_WIDTH_STYLES = ("ipac", "cds")


def read_described(style: str, file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read a file in the format that `astropy.io.ascii` calls `style`, and check that it is not cut off."""
    from astropy.io import ascii

    text = file.text(reading.options.encoding)
    lines = text.splitlines()
    try:
        with quiet_and_alone():
            table = ascii.read(lines, format=style, guess=False)
    except Exception as error:  # the readers raise many kinds
        raise InputError(
            f"{file.label} is cut off, or is no sound {style.upper()} table ({first_line(error)})",
            advice="save it again",
        ) from error
    whole = memory.as_batch(table, file.label)
    claimed_rows = str(whole.keywords.get("ROWSRETRIEVED", "")).strip()
    if claimed_rows.isdecimal() and int(claimed_rows) > len(table):
        raise cut_off(file.label, f"it has {len(table):,} of its {int(claimed_rows):,} rows")
    if style in _FIXED_WIDTH_STYLES and len(table) > 1 and _last_line_stops_short(text, lines):
        if not reading.may_end_short:
            raise cut_off(file.label, "its last line stops short")
        reading.log.warn(f"{file.label} may be cut off, since its last line stops short.")
    return memory.in_batches(whole, reading)


def _last_line_stops_short(text: str, lines: list[str]) -> bool:
    """Whether the last line has no line ending, and is shorter than the one before it."""
    if len(lines) < 2 or re.search(r"[\r\n]\s*$", text):
        return False
    return len(lines[-1].rstrip()) < len(lines[-2].rstrip())
