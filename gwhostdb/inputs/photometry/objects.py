"""Which object each row belongs to: its name, and its position if the table has one."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.inputs.photometry.cells import encoded, no_numbers, with_cells
from gwhostdb.inputs.photometry.columns import COLUMNS
from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.sky.sphere import separation
from gwhostdb.tables import positions, values
from gwhostdb.tables.formats.packets import rounded_id
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.reading import Reading
from gwhostdb.transients.names import IAU_NAME

_SAME_OBJECT_ARCSEC = 10.0
_SAMPLE_ROWS = 1000
_LARGEST_EXACT_FLOAT = 2**53
_ROUNDED_ID = r"^(\d([.,]\d+)?[eE]\+\d+|\d{17,}\.0*)$"
_TRANSIENT_NAME = (
    r"^((AT|SN) ?\d{4}[A-Za-z]|(19|20)\d\d[a-z]{2,4}$|ZTF\d\d[a-z]{7}$|(ATLAS|GOTO|PS)\d\d[a-z]+$)"
)


def read_positions(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    """Each row's RA and Dec, or NaN. A point is of use without them, so a bad position costs no row."""
    if "right_ascension" not in sheet.found or "declination" not in sheet.found:
        return no_numbers(len(sheet)), no_numbers(len(sheet))
    position = positions.Position((sheet.found["right_ascension"],), (sheet.found["declination"],))
    quiet = Reading(COLUMNS, ReadOptions(), ReadLog(sheet.log.label), position=position)
    ra, dec, is_placed = positions.read_positions(sheet.batch, quiet)
    is_placed &= (ra != 0) | (dec != 0)
    return np.where(is_placed, ra, np.nan), np.where(is_placed, dec, np.nan)


def read_names(sheet: Sheet, ra: np.ndarray, dec: np.ndarray) -> values.Column:
    """Each row's object. A blank name is that of the table's only object; among several, it costs its row."""
    heading = sheet.found.get("name") or _column_of_ids(sheet)
    if heading is None:
        return _names_by_place(sheet, ra, dec)
    column = sheet.cells(heading)
    given = encoded(column if pa.types.is_string(column.type) else values.as_text(column))
    tidy = pc.replace_substring_regex(values.meaningful_text(given.dictionary), IAU_NAME, r"\1\2")
    names = with_cells(given, tidy)
    if not len(names.dictionary):
        return _names_by_place(sheet, ra, dec)
    _refuse_rounded_ids(names.dictionary, pa.types.is_floating(column.type), sheet.log.label)
    if len(names.dictionary) == 1:
        return pa.DictionaryArray.from_arrays(names.indices.fill_null(0), names.dictionary)
    sheet.reject(~values.present(names), "no name")
    return names


def _refuse_rounded_ids(names: pa.Array, were_floats: bool, label: str) -> None:
    """Refuse long ids that have been through floating point, since two objects may now share one."""
    is_rounded = values.matches(names, _ROUNDED_ID)
    if were_floats:
        is_rounded = is_rounded | (np.abs(values.floats(names)) >= _LARGEST_EXACT_FLOAT)
    if is_rounded.any():
        raise rounded_id(label, names[int(is_rounded.argmax())].as_py())


def _column_of_ids(sheet: Sheet) -> str | None:
    """A column whose heading is in doubt, but whose cells name objects.

    An `id` of numbers that never repeat counts the points instead, and a `source` is often a paper.
    """
    if sheet.given.get("name") == "-":
        return None
    table = sheet.batch.table
    for name in sheet.all_named("sn"):  # a supernova, or else a ratio of signal to noise
        if values.as_numbers(table[name])[1].sum() > len(sheet) / 2:
            return name
    for name in sheet.all_named("id|sourceid"):
        has_words = values.as_numbers(table[name])[1].any()
        if has_words or pc.count_distinct(table[name]).as_py() < len(np.unique(sheet.batch.numbers)):
            return name
    for name in sheet.names:
        if name not in sheet.found.values() and _holds_transient_names(table[name]):
            return name
    return None


def _holds_transient_names(column: values.Column) -> bool:
    """Whether most of a column's first cells are such as AT2017gfo."""
    text = values.meaningful_text(column[:_SAMPLE_ROWS]).drop_null()
    return bool(values.matches(text, _TRANSIENT_NAME).sum() > len(text) / 2)


def _names_by_place(sheet: Sheet, ra: np.ndarray, dec: np.ndarray) -> values.Column:
    """Names for a table that has none: the file's, unless its positions show several objects."""
    label = sheet.log.label
    placed = np.flatnonzero(sheet.good & ~np.isnan(ra))
    first = placed[:1]
    if (separation(ra[placed], dec[placed], ra[first], dec[first]) > _SAME_OBJECT_ARCSEC).any():
        sheet.log.note(f"{label} names no objects and has several, so points are named by position")
        sheet.reject(np.isnan(ra), "no name")
        return pa.array([f"{east:.4f} {north:+.4f}" for east, north in zip(ra, dec, strict=True)])
    name = sheet.origin.object_name
    sheet.log.note(
        f"{label} has no column of names, so its points are taken as those of {name} "
        f"({COLUMNS.option('name')} changes that)"
    )
    return pa.repeat(re.sub(IAU_NAME, r"\1\2", name), len(sheet))
