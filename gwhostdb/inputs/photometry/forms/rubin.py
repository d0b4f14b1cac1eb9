"""Rubin's sources and forced sources, as packets, brokers and its own tables have them."""

import re

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.photometry.assemble import assemble, read_bands
from gwhostdb.inputs.photometry.cells import distinct_cells
from gwhostdb.inputs.photometry.fluxes import magnitude, microjansky
from gwhostdb.inputs.photometry.measurements import Brightness, PointKind
from gwhostdb.inputs.photometry.sheet import BAD_STATUS, NO_SIGNIFICANCE, NO_VALUE, Sheet
from gwhostdb.tables import values
from gwhostdb.tables.formats.packets import MAG_PER_FRACTION, NANOJANSKY_ZERO_POINT, UNNAMED


def fits(sheet: Sheet) -> bool:
    """Whether a table has Rubin's psfFlux. Other surveys have one too, in other units."""
    return bool(
        sheet.named("psfflux")
        and sheet.named("midpointmjdtai|dia(object|source|forcedsource)id|bandmap|surveyid")
    )


def read(sheet: Sheet) -> pa.Table:
    """Read sources, which the survey reports as detections, or forced sources, which are mere fluxes."""
    _drop_unnamed(sheet)
    # In a table that has both, psfFlux is measured before the template is subtracted.
    stem = "psfdiffflux" if sheet.named("psfdiffflux") else "psfflux"
    is_withdrawn = sheet.numbers(sheet.named("timewithdrawnmjdtai")) > 0
    sheet.drop(sheet.is_true(sheet.named(f"{stem}flag")) | is_withdrawn, BAD_STATUS)
    scale = microjansky(NANOJANSKY_ZERO_POINT)
    flux = scale * sheet.numbers(sheet.named(stem), "bad flux")
    error = scale * sheet.numbers(sheet.named(f"{stem}err"), "bad flux")
    error = np.where(error > 0, error, np.nan)
    sheet.drop(np.isnan(flux), NO_VALUE)

    is_forced = sheet.named("diaforcedsourceid") or not sheet.named("diasourceid|isnegative|reliability")
    if is_forced:
        sheet.drop(np.isnan(error), NO_SIGNIFICANCE)
        brightness = Brightness(flux=flux, flux_err=error)
    else:
        brightness = Brightness(
            mag=magnitude(flux),
            mag_err=MAG_PER_FRACTION * error / np.where(flux > 0, flux, np.nan),
            negative=(flux <= 0) | sheet.is_true(sheet.named("isnegative")),
        )
    is_from_alerce = sheet.named("bandmap|surveyid")  # which calls midpointMjdTai mjd
    return assemble(sheet, PointKind.EXPOSURE, _bands(sheet), brightness, "tai" if is_from_alerce else "")


def _drop_unnamed(sheet: Sheet) -> None:
    """Leave out moving objects, which have no id, or an id of 0."""
    if "name" in sheet.found:
        ids = sheet.words(sheet.found["name"])
        is_moving = values.matches(sheet.words(sheet.named("ssobjectid")), "[1-9]")
        sheet.drop(values.equals(ids, "0") | (~values.present(ids) & is_moving), UNNAMED)


def _bands(sheet: Sheet) -> pa.Array:
    """Each row's band. ALeRCE numbers them, and gives the key to the numbers in every row."""
    band_index, bands = distinct_cells(read_bands(sheet))
    key_index, keys = distinct_cells(sheet.words(sheet.named("bandmap")))
    names = [_band_name(band or "", key or "") for band in bands for key in keys]
    return pa.array(names, pa.string()).take(band_index.astype(np.int64) * len(keys) + key_index)


def _band_name(cell: str, key: str) -> str | None:
    """Our name for a band that is given as a letter, or as a number with a key such as {"1": "g"}."""
    letters = dict(re.findall(r"(\d+)\W+([ugrizy])\b", key))
    cell = cell.lower().removesuffix(".0")
    match = re.fullmatch(r"(?:lsst_?)?([ugrizy])", letters.get(cell, cell))
    return f"lsst_{match[1]}" if match else None
