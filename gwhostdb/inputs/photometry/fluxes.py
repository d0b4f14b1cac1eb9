"""Reads a table's fluxes, and finds what they are measured in: a unit, or a zero point."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.cells import (
    NO_MAGNITUDE,
    distinct_cells,
    is_among,
    read_errors,
    read_measured,
)
from gwhostdb.inputs.photometry.sheet import Sheet, is_absurd
from gwhostdb.tables import values
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.units import convert, is_no_unit

MICROJANSKY_ZERO_POINT = 23.9

_SNANA_ZERO_POINT = 27.5
_MICROJANSKY_PER_PREFIX = {
    "": 1e6,
    **dict.fromkeys(("m", "milli"), 1e3),
    **dict.fromkeys(("u", "µ", "μ", "micro"), 1.0),
    **dict.fromkeys(("n", "nano"), 1e-3),
}
_PREFIX = "(milli|micro|nano|[munµμ]?)"
_COUNTS = r"(?i)(adu|dn|ct|counts?|electrons?|e-?)(\s*/\s*s)?"
# Runs of nines stand for no value. The short ones may be true fluxes, so they need an error to match.
_LONG_NINES = (99.99, 99.999, 99.9999, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999)
_NINES = (9.99, 9.999, 99, 99.9, 999, 999.9, *_LONG_NINES)


def microjansky(zero_point: np.ndarray | float) -> np.ndarray:
    """The µJy in a flux of 1, at an AB zero point; and so also those of an AB magnitude. NaN for 0 or 99."""
    known = np.where((zero_point > 0) & (zero_point < NO_MAGNITUDE), zero_point, np.nan)
    return 10 ** (0.4 * (MICROJANSKY_ZERO_POINT - known))


def magnitude(flux: np.ndarray) -> np.ndarray:
    """The AB magnitude of a flux in µJy. NaN unless the flux is positive."""
    return MICROJANSKY_ZERO_POINT - 2.5 * np.log10(np.where(flux > 0, flux, np.nan))


def microjansky_in(unit: str) -> float | None:
    """The µJy in a unit such as mJy or microjansky. None for any other."""
    match = re.fullmatch(rf"{_PREFIX}[- ]?(?i:jy|jansky)", unit)
    return _MICROJANSKY_PER_PREFIX[match[1]] if match else None


def unit_in_heading(heading: str) -> str:
    """The multiple of a jansky that a heading names, or "". The table reader would part flux_uJy into u and Jy."""
    match = re.search(rf"{_PREFIX}jy", re.sub("flux|fnu|density|lim", " ", heading.lower()))
    return f"{match[1]}Jy" if match else ""


def stated_scale(sheet: Sheet, name: str) -> float | None:
    """The µJy in the unit that a column's metadata or heading states. None if it states none, or counts."""
    stated = sheet.batch.stated.get(name)
    unit = stated.unit if stated else ""
    if is_no_unit(unit) or re.fullmatch(_COUNTS, unit):
        return microjansky_in(unit_in_heading(name))
    return microjansky_in(unit) or float(convert(np.ones(1), unit, "uJy", name)[0])


@dataclass(frozen=True)
class Fluxes:
    """A table's fluxes, in its own units. A number that a row lacks is NaN."""

    value: np.ndarray
    error: np.ndarray  # positive, and in the unit of the value
    is_limit: np.ndarray  # the cell is such as "<30"
    bad: np.ndarray
    by_unit: np.ndarray  # the µJy in a flux of 1, where a unit is stated
    zero_point: np.ndarray

    @property
    def is_calibrated(self) -> np.ndarray:
        return ~np.isnan(self.by_unit) | ~np.isnan(microjansky(self.zero_point))

    def scale(self, offset_to_ab: np.ndarray) -> np.ndarray:
        """The µJy in a flux of 1. A zero point is in the row's own system, so it needs that offset."""
        by_zero_point = microjansky(self.zero_point) * 10 ** (-0.4 * offset_to_ab)
        return np.where(np.isnan(self.by_unit), by_zero_point, self.by_unit)


def read_fluxes(sheet: Sheet) -> Fluxes:
    """Read the column of fluxes, which must exist, with its errors and its calibration."""
    name = sheet.found["flux"]
    cells = read_measured(sheet.cells(name), sheet.batch.decimal_comma)
    error, bad_error = read_errors(sheet.cells(sheet.found.get("flux_err")), sheet.batch.decimal_comma)
    is_limit = cells.is_below | np.isposinf(error)
    error = np.where(np.isfinite(error), error, cells.error)
    bad = (
        cells.bad | bad_error | is_absurd(cells.value) | is_absurd(error) | (cells.is_bound & ~cells.is_below)
    )

    has_error = (error > 0) & ~is_absurd(error)
    is_placeholder = is_among(cells.value, _NINES) & (~has_error | is_among(error, _NINES))
    is_placeholder |= is_among(cells.value, _LONG_NINES) | (cells.value == -999)
    has_error &= ~is_placeholder & ~is_among(error, _LONG_NINES)

    by_unit = _scales_by_unit(sheet, name)
    zero_point = _zero_points(sheet, name)
    fluxes = Fluxes(
        value=np.where(is_placeholder | is_absurd(cells.value), np.nan, cells.value),
        error=np.where(has_error, error * _error_per_flux_unit(sheet, by_unit, zero_point), np.nan),
        is_limit=is_limit,
        bad=bad,
        by_unit=by_unit,
        zero_point=zero_point,
    )
    if len(sheet) and "mag" not in sheet.found and not fluxes.is_calibrated.any():
        raise InputError(
            f"{sheet.log.label} has fluxes with no zero point, and no unit such as Jy",
            advice="add a column zp, or put the unit in the heading, like flux_uJy",
        )
    return fluxes


def _scales_by_unit(sheet: Sheet, name: str) -> np.ndarray:
    """The µJy in each row's flux of 1, by the column's unit or by a column of units."""
    try:
        scale = stated_scale(sheet, name)
    except InputError:
        if "mag" not in sheet.found:
            raise
        return np.full(len(sheet), np.nan)  # the magnitudes will do
    if scale is not None:
        return np.full(len(sheet), scale)
    index, units = distinct_cells(values.meaningful_text(sheet.cells(sheet.found.get("unit"))))
    return np.array([microjansky_in(unit or "") or np.nan for unit in units], float)[index]


def _error_per_flux_unit(sheet: Sheet, by_unit: np.ndarray, zero_point: np.ndarray) -> np.ndarray | float:
    """What turns the errors into the fluxes' unit, if they state one of their own."""
    flux_scale = np.where(np.isnan(by_unit), microjansky(zero_point), by_unit)
    if "flux_err" not in sheet.found or np.isnan(flux_scale).all():
        return 1.0
    error_scale = stated_scale(sheet, sheet.found["flux_err"])
    return 1.0 if error_scale is None else error_scale / flux_scale


def _zero_points(sheet: Sheet, flux: str) -> np.ndarray:
    """Each row's zero point, from a column or from a keyword."""
    if key_of(flux) == "fluxcal":  # SNANA's ZEROPT is the image's, and does not apply to this
        return np.full(len(sheet), _SNANA_ZERO_POINT)
    if "zp" in sheet.found:
        return sheet.numbers(sheet.found["zp"])
    keywords = sheet.batch.keywords
    stated = next((keywords[key] for key in ("ZP", "ZEROPOINT", "MAGZP") if key in keywords), "")
    return np.full(len(sheet), values.as_numbers(pa.array([str(stated)]))[0][0])
