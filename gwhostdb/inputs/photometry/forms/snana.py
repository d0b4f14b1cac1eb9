"""SNANA's text, with keywords, a VARLIST and a line for each observation; and its tables of FLUXCAL."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.forms import plain
from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.inputs.photometry.source import Line, Source

_YSE_BANDS = {"X": "ztf_g", "Y": "ztf_r"} | {letter: f"ps1_{letter}" for letter in "grizy"}
_ENDS_OF_OBJECT = ("END", "END_PHOTOMETRY", "SURVEY", "SNID", "VARLIST")
_MJD_OF_SEPARATOR = -777  # follows each light curve in a table of several


def fits(source: Source) -> bool:
    return bool(re.search(r"(?m)^[ \t]*VARLIST:.*\bMJD\b", source.start))


def sheets(source: Source) -> Iterator[Sheet]:
    """One for each object, since files may be joined end to end."""
    header: dict[str, str] = {}
    rows: list[Line] = []
    for line in source.lines():
        key, _, rest = line.text.partition("#")[0].partition(":")
        if key == "OBS":
            rows.append(Line(line.number, rest))
            continue
        if rows and key in _ENDS_OF_OBJECT:
            yield _sheet(source, header, rows)
            rows = []
            if key != "VARLIST":
                header = {}
        header[key] = rest.strip()
    if rows:
        if _first_word(header, "NOBS") != str(len(rows)):
            source.log.warn(f"{source.log.label} may be cut off, since it has no END line.")
        yield _sheet(source, header, rows)


def _first_word(header: dict[str, str], *keys: str) -> str:
    """The value of the first of these keywords that has one, without its unit."""
    return next((header[key].split()[0] for key in keys if header.get(key)), "")


def _sheet(source: Source, header: dict[str, str], rows: list[Line]) -> Sheet:
    """One object's observations."""
    names = header.get("VARLIST", "").split()
    widths = {len(row.text.split()) for row in rows}
    if len(widths) == 1 and min(widths) < len(names):
        width = min(widths)
        source.log.note(
            f"{source.log.label}: its rows are shorter than VARLIST, so they lack {', '.join(names[width:])}"
        )
        names = names[:width]
    if _first_word(header, "SURVEY").upper() == "YSE":
        rows = [_with_yse_band(row, names) for row in rows]
    return source.sheet_of_lines(
        names,
        rows,
        name=_first_word(header, "SNID"),
        ra=_first_word(header, "RA"),
        dec=_first_word(header, "DECL", "DEC"),
    )


def _with_yse_band(row: Line, names: list[str]) -> Line:
    """A row with its band spelled out, since the Young Supernova Experiment has its own letters."""
    cells = row.text.split()
    for place, name in enumerate(names[: len(cells)]):
        if name in ("FLT", "BAND"):
            cells[place] = _YSE_BANDS.get(cells[place], cells[place])
    return Line(row.number, " ".join(cells))


def has_fluxes(sheet: Sheet) -> bool:
    return bool(sheet.named("fluxcal") and sheet.named("fluxcalerr"))


def read(sheet: Sheet) -> pa.Table:
    """Read the fluxes alone, since MAG is given for noise too."""
    sheet.found.pop("mag", None)
    sheet.found.pop("mag_err", None)
    is_separator = sheet.numbers(sheet.found["mjd"]) == _MJD_OF_SEPARATOR
    sheet.drop(is_separator, "end of a light curve")
    if "name" not in sheet.found and np.any(is_separator[:-1]):
        raise InputError(
            f"{sheet.log.label} holds the light curves of several objects, whose names are in SNANA's HEAD file",
            advice="add a column SNID, or give each object a file",
        )
    return plain.read(sheet)
