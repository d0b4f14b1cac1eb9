"""The columns that say what kind of point a row is: a limit, a negative subtraction, or one of bad status."""

from typing import NamedTuple

import numpy as np

from gwhostdb.inputs.photometry.cells import NOT_SEEN, no_numbers, read_magnitudes, read_measured
from gwhostdb.inputs.photometry.fluxes import magnitude, stated_scale
from gwhostdb.inputs.photometry.sheet import BAD_STATUS, Sheet
from gwhostdb.tables import values
from gwhostdb.tables.formats.packets import NEGATIVE_WORDS

_YES = rf"^(true|t|yes|y|1|1[.,]0+|x|\*|[<>≥≤]=?|{NOT_SEEN})$"
_NO = r"^(false|f|no|n|0|0[.,]0+|=|det(ection|ected)?)$"
_NOT_DETECTED = rf"^(false|f|no|n|0|0[.,]0+|{NOT_SEEN})$"
_REMARK_OF_LIMIT = rf"^(\d(\.\d)?[- ]?(sigma|σ) )?({NOT_SEEN}|[<>])( \(?\d(\.\d)?[- ]?(sigma|σ)\)?)?$"
# Patterns for keys.
_DETECTED = "(is)?det(ected|ection)?(bool|flag)?"
_REMARK = "(obs|phot|data|mag|point)?type|kind|flag|.*status|tag|(note|remark|comment)s?"
_SAMPLE_ROWS = 1000
_CLOUDY_IN_ZTF = 1 << 15  # in the catflags of its data releases


class Limits(NamedTuple):
    """What a table's columns of limits say of each row."""

    depth: np.ndarray  # mag in the row's system, or NaN
    ab_depth: np.ndarray  # the same for depths that were given as fluxes, which have no system
    is_marked: np.ndarray  # its magnitude or flux is itself a limit


def read_limits(sheet: Sheet, has_value: np.ndarray) -> Limits:
    """Read every column of depths and of marks. `has_value` says which rows can do without a depth."""
    depth = no_numbers(len(sheet))
    ab_depth = no_numbers(len(sheet))
    is_marked = np.zeros(len(sheet), bool)
    own_marks = [sheet.found["upper_limit"]] if "upper_limit" in sheet.found else []
    for name in (*own_marks, *sheet.columns.limits):
        if "jy" in sheet.said_of(name).lower():
            flux = read_measured(sheet.cells(name), sheet.batch.decimal_comma).value
            ab_depth = magnitude(flux * (stated_scale(sheet, name) or np.nan))
        elif _holds_marks(sheet, name):
            is_marked |= _read_marks(sheet, name)
        elif "flux" not in name.lower():  # with no unit, it cannot be used
            depth = np.where(np.isnan(depth), _read_depths(sheet, name, has_value), depth)
    for name in sheet.all_named(_DETECTED):
        is_marked |= values.matches(sheet.words(name), _NOT_DETECTED)
    return Limits(depth, ab_depth, is_marked | _remarked(sheet, _REMARK_OF_LIMIT))


def _holds_marks(sheet: Sheet, name: str) -> bool:
    """Whether a column has words such as true and false, and no magnitudes."""
    column = sheet.batch.table[name]
    if (read_measured(column[:_SAMPLE_ROWS]).value > 1).any() or (read_measured(column).value > 1).any():
        return False
    return bool(values.matches(sheet.words(name), f"{_YES}|{_NO}").any())


def _read_marks(sheet: Sheet, name: str) -> np.ndarray:
    """The rows that a column marks as limits. A mark that we do not know costs its row."""
    words = sheet.words(name)
    is_yes = values.matches(words, _YES)
    is_blank = ~values.present(words) | values.matches(words, r"^-9[9.0]*$")
    sheet.reject(~is_blank & ~is_yes & ~values.matches(words, _NO), "bad mark of a limit", name)
    return is_yes


def _read_depths(sheet: Sheet, name: str, has_value: np.ndarray) -> np.ndarray:
    """A column of limiting magnitudes. Among numbers a word is a spoilt depth; with none, it may be a mark."""
    cells = read_magnitudes(sheet.cells(name))
    sheet.reject(cells.bad & (~has_value | np.isnan(cells.value).all()), "bad limit", name)
    sheet.lose(cells.bad, name)
    return cells.value


def _remarked(sheet: Sheet, pattern: str) -> np.ndarray:
    """The rows in which a column of types or comments says just this."""
    rows = np.zeros(len(sheet), bool)
    for name in sheet.all_named(_REMARK):
        says_so = values.matches(values.meaningful_text(sheet.batch.table[name]), f"(?i){pattern}")
        if says_so.any():
            sheet.mark_used(name)
            rows |= says_so
    return rows


def is_negative(sheet: Sheet) -> np.ndarray:
    """The rows that are marked as negative subtractions."""
    by_ztf = values.matches(sheet.words(sheet.named("isdiffpos")), f"^({'|'.join(NEGATIVE_WORDS)})$")
    return by_ztf | sheet.is_true(sheet.named("isnegative")) | _remarked(sheet, "^negative$")


def drop_masked(sheet: Sheet) -> None:
    """Leave out the rows that a mask or a mark of quality rules out."""
    mask = sheet.words(sheet.named("mask|masked|bad"))
    is_bad = values.present(mask) & ~values.matches(mask, r"^(0x0+|0+([.,]0*)?|false|f|no|n)$")
    is_bad |= values.matches(sheet.words(sheet.named("quality")), "^(b|bad)$")
    is_bad |= sheet.numbers(sheet.named("catflags")) >= _CLOUDY_IN_ZTF
    sheet.drop(is_bad, BAD_STATUS)
