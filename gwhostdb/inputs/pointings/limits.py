"""Puts the limits of a log on one scale: AB magnitudes at 5σ."""

import re

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.inputs.pointings import treasure_map
from gwhostdb.inputs.pointings.sheet import LogSheet
from gwhostdb.sky.bands import band_named
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.units import convert, is_no_unit
from gwhostdb.tables.values import for_each

_SIGMAS = 5.0
_AB_OF_ONE_JANSKY = 8.9
_PLAUSIBLE_MAGS = (5.0, 35.0)  # outside these, a number is a placeholder or is no magnitude
_JANSKYS = {
    "": 1,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
}
_FLUX_UNIT = r"(?:flux|lim(?:it)?|depth|[\W_]|^)(milli|micro|nano|[munµμ]?)(?:jy|janskys?)(?![a-z])"
_VEGA = "vega"
_AB = r"(?<![a-z])ab(mag)?(?![a-z])"
_PLAIN_MAGNITUDE = r"(mag(nitude)?s?)?"


def read_limits(sheet: LogSheet, bands: np.ndarray) -> np.ndarray:
    """Each row's limit. It is NaN where there is none, or where the one given cannot be put on our scale."""
    numbers, unreadable = sheet.reading.numbers(sheet.batch, "limit")
    is_given = ~np.isnan(numbers) & (numbers != 0)
    units = _units(sheet)
    janskys = for_each(units, _janskys_in, float)
    is_vega = for_each(units, lambda unit: _VEGA in unit, bool)
    is_ab = for_each(units, lambda unit: re.search(_AB, unit) is not None, bool)
    is_unstated = for_each(units, lambda unit: re.fullmatch(_PLAIN_MAGNITUDE, unit) is not None, bool)

    vega_to_ab = for_each(bands, _vega_to_ab, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        from_flux = _AB_OF_ONE_JANSKY - 2.5 * np.log10(numbers * janskys)
    limits = np.select([is_vega, is_ab | is_unstated], [numbers + vega_to_ab, numbers], from_flux)
    limits -= 2.5 * np.log10(_SIGMAS / _significance(sheet))

    has_no_scale = is_given & (
        (is_vega & np.isnan(vega_to_ab)) | ~(is_vega | is_ab | is_unstated | (janskys > 0))
    )
    sheet.remark(has_no_scale, "limit", "dropped a limit whose unit cannot be turned into AB magnitudes")
    brightest, faintest = _PLAUSIBLE_MAGS
    is_plausible = (limits > brightest) & (limits < faintest)
    sheet.lose(unreadable | (is_given & ~is_plausible & ~has_no_scale), "limit")
    is_usually_vega = for_each(bands, lambda name: band_named(name).is_vega, bool)
    sheet.remark(
        is_plausible & is_unstated & is_usually_vega, "band", "no system is stated, so AB is assumed"
    )
    return np.where(is_plausible, limits, np.nan)


def _vega_to_ab(band_name: str) -> float:
    """What to add to a Vega magnitude. It is NaN for a band whose offset we do not know."""
    band = band_named(band_name)
    return band.vega_to_ab if band.letter and band.vega_to_ab else np.nan


def _janskys_in(unit: str) -> float:
    """The size of a unit of flux density. It is NaN for any other unit."""
    if match := re.search(_FLUX_UNIT, unit):
        return _JANSKYS[match[1]]
    return np.nan


def _units(sheet: LogSheet) -> np.ndarray:
    """The unit or system of each row's limit, in lower case. Its own cell goes before what is said of the column."""
    own = sheet.words("limit_unit", treasure_map.DEPTH_UNITS if sheet.is_treasure_map else {})
    of_column = _unit_of_column(sheet)
    if not of_column and not sheet.heading("limit_unit") and "flux" in key_of(sheet.heading("limit")):
        raise InputError(
            f"the limits of {sheet.log.label} are fluxes with no unit",
            advice="put the unit in the heading, like limit_uJy, or give AB magnitudes",
        )

    def unit(cell: str) -> str:
        text = cell.lower()
        only_says_magnitude = re.fullmatch(_PLAIN_MAGNITUDE, text) is not None
        # AB beside a flux density is the system of its zero point, and changes nothing.
        is_system_of_flux = re.search(_AB, text) is not None and _janskys_in(of_column) > 0
        return of_column if only_says_magnitude or is_system_of_flux else text

    return for_each(own, unit)


def _unit_of_column(sheet: LogSheet) -> str:
    """The unit or system that the column's metadata, its heading or the table's keywords state, or ""."""
    name = sheet.heading("limit")
    if not name:
        return ""
    metadata = sheet.batch.stated.get(name)
    stated = "" if metadata is None or is_no_unit(metadata.unit) else metadata.unit
    if stated and not re.search(f"mag|{_VEGA}|{_AB}", stated.lower()):
        janskys = convert(np.ones(1), stated, "Jy", name)[0]
        return _named_flux_unit(janskys, name, stated)

    keywords = sheet.batch.keywords
    description = metadata.description if metadata else ""
    for text in map(str.lower, (stated, name, description, str(keywords.get("MAGSYS", "")))):
        if match := re.search(_FLUX_UNIT, text):
            return f"{match[1]}jy"
        if _VEGA in text:
            return _VEGA
        if re.search(_AB, text):
            return "ab"
    return ""


def _named_flux_unit(janskys: float, column: str, stated: str) -> str:
    """Our name for the unit of this size."""
    for prefix, size in _JANSKYS.items():
        if np.isclose(janskys / size, 1):
            return f"{prefix}jy"
    raise InputError(f"column {column} is in {stated}", advice="give AB magnitudes, or Jy, mJy, uJy or nJy")


def _significance(sheet: LogSheet) -> np.ndarray:
    """The σ of each row's limit: from its own cell, or else from a heading such as limit_3sigma, or else 5."""
    match = re.search(r"([1-9]\d?)(sig|σ)", key_of(sheet.heading("limit")))
    own, unreadable = sheet.reading.numbers(sheet.batch, "limit_sigma")
    sheet.lose(unreadable, "limit_sigma")
    sigmas = np.where(own > 0, own, float(match[1]) if match else _SIGMAS)
    sheet.remark(sigmas != _SIGMAS, "limit", "scaled a limit to 5σ")
    return sigmas
