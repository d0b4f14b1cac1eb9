"""Our own table, and all that differ from it only in spelling, such as SkyPortal's and Lasair's."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry import marks
from gwhostdb.inputs.photometry.assemble import assemble, read_bands
from gwhostdb.inputs.photometry.cells import NO_MAGNITUDE, Measured, is_among, read_errors, read_magnitudes
from gwhostdb.inputs.photometry.columns import COLUMNS
from gwhostdb.inputs.photometry.fluxes import Fluxes, magnitude, read_fluxes
from gwhostdb.inputs.photometry.measurements import Brightness, PointKind
from gwhostdb.inputs.photometry.sheet import NO_SIGNIFICANCE, Sheet
from gwhostdb.inputs.photometry.systems import Systems, read_systems
from gwhostdb.tables import values
from gwhostdb.tables.columns import listed
from gwhostdb.tables.formats.packets import MAG_PER_FRACTION, ZTF_BANDS
from gwhostdb.tables.metadata import key_of
from gwhostdb.transients.detections import CERTAIN_SIGMAS, LEAST_SIGMAS

# These errors mark a magnitude as a limit, and so do 99, 999 and inf.
_ERRORS_OF_LIMITS = (9, 9.9, 9.99, 9.999, 9.9999, 10)


@dataclass
class _Magnitudes:
    """Each row's magnitude, in its own system, while the other columns are heard on what it is."""

    value: np.ndarray
    error: np.ndarray  # positive, or NaN
    is_limit: np.ndarray
    has_limit_error: np.ndarray  # its error is such as 99.9
    has_negative_error: np.ndarray
    bad: np.ndarray


def read(sheet: Sheet) -> pa.Table:
    """Read a table that anyone may have made, and name the columns that were not used."""
    band = bands(sheet)
    marks.drop_masked(sheet)
    table = assemble(sheet, PointKind.REPORTED, band, read_brightness(sheet, band))
    sheet.note_unused_columns()
    return table


def bands(sheet: Sheet) -> values.Column:
    """Each row's band. ZTF's alerts number theirs, and brokers may call that number the band."""
    name = sheet.found.get("band")
    is_alert = bool(sheet.named("magpsf|diffmaglim"))
    if is_alert:
        name = sheet.named("fid") or name
    if name is None:
        return read_bands(sheet)
    is_numbered = key_of(name) == "fid" or (is_alert and values.matches(sheet.words(name), "^[123]$").all())
    if not is_numbered:
        return read_bands(sheet)
    known = {text: band for fid, band in ZTF_BANDS.items() for text in (f"{fid}", f"{fid}.0", band[-1])}
    return pa.array(values.look_up(sheet.words(name), known, None), pa.string())


def read_brightness(sheet: Sheet, band: values.Column, is_ab: bool = False) -> Brightness:
    """Read the magnitudes, fluxes and limits. With `is_ab` they are a survey's, whose system is not in doubt."""
    _check_has_brightness(sheet)
    cells = _magnitude_cells(sheet)
    mags = _with_errors(sheet, cells)
    fluxes = read_fluxes(sheet) if "flux" in sheet.found else None
    has_flux = np.zeros(len(sheet), bool) if fluxes is None else ~np.isnan(fluxes.value)
    limits = marks.read_limits(sheet, ~np.isnan(mags.value) | has_flux)
    mags.is_limit |= limits.is_marked
    if fluxes is not None:
        _prefer_fluxes_to_noise(mags, fluxes)
    sheet.reject(mags.bad, "bad magnitude", sheet.found.get("mag"))
    mags.is_limit |= (mags.value == limits.depth) & np.isnan(mags.error)
    _settle_missing_errors(sheet, mags, fluxes)
    sheet.remark(cells.is_below, "took < for a non-detection", sheet.found.get("mag"))

    has_system = ~np.isnan(mags.value) | ~np.isnan(limits.depth)
    if fluxes is not None:
        has_system |= np.isnan(fluxes.by_unit) & fluxes.is_calibrated
    if is_ab:
        systems = Systems(is_vega=np.zeros(len(sheet), bool), offset=np.zeros(len(sheet)))
    else:
        systems = read_systems(sheet, band, cells, has_system)

    given_mag = np.where(np.isnan(mags.value), limits.depth, mags.value)
    mag = np.where(mags.is_limit, np.nan, mags.value)
    limit = np.where(mags.is_limit, given_mag, limits.depth) + systems.offset
    brightness = Brightness(
        mag=mag + systems.offset,
        mag_err=np.where(np.isnan(mag), np.nan, mags.error),
        limit=np.where(np.isnan(limit), limits.ab_depth, limit),
        given_mag=given_mag,
        is_vega=systems.is_vega,
        negative=marks.is_negative(sheet) & (~np.isnan(mag) | has_flux) & ~mags.is_limit,
    )
    if fluxes is None:
        return brightness
    return _with_fluxes(sheet, brightness, mags, fluxes, systems.offset)


def _check_has_brightness(sheet: Sheet) -> None:
    """Refuse a table with no magnitudes or fluxes. Limits alone will do, unless another column may hold detections."""
    if "mag" in sheet.found or "flux" in sheet.found:
        return
    known = sheet.columns.limits + sheet.all_named("mag(zp|sys).*")
    unknown = [name for name in sheet.all_named(".*(mag|flux).*") if name not in known]
    if unknown or not sheet.columns.limits:
        raise InputError(
            f"{sheet.log.label} has no column of magnitudes or fluxes (it has {listed(sheet.names)})",
            advice=f"say which to use with {COLUMNS.option('mag')} or {COLUMNS.option('flux')}",
        )


def _magnitude_cells(sheet: Sheet) -> Measured:
    """Read the magnitudes. In aligned text "> 20.3" may be cut in two, with its number under the errors' heading."""
    column = sheet.cells(sheet.found.get("mag"))
    cells = read_magnitudes(column)
    if not cells.bad.any() or "mag_err" not in sheet.found:
        return cells
    text = values.as_text(column)
    joined = pc.binary_join_element_wise(text, values.as_text(sheet.cells(sheet.found["mag_err"])), "")
    return read_magnitudes(pc.if_else(values.matches(text, "^[<>]$"), joined.fill_null(">"), text))


def _with_errors(sheet: Sheet, cells: Measured) -> _Magnitudes:
    """Join the magnitudes to their errors: from their column, the mean of a pair of columns, or their own cells."""
    has_mag = ~np.isnan(cells.value)
    error = cells.error
    if sheet.columns.error_sides:
        upward, downward = (np.abs(_errors_in(sheet, name, has_mag)) for name in sheet.columns.error_sides)
        error = np.where(np.isnan(error), (np.fmax(upward, downward) + np.fmin(upward, downward)) / 2, error)
    if "mag_err" in sheet.found:
        own = _errors_in(sheet, sheet.found["mag_err"], has_mag)
        error = np.where(np.isnan(own), error, own)
    has_limit_error = (error >= NO_MAGNITUDE) | ((error > 0) & is_among(error, _ERRORS_OF_LIMITS))
    return _Magnitudes(
        value=cells.value,
        error=np.where((error > 0) & ~has_limit_error, error, np.nan),
        is_limit=cells.is_bound.copy(),
        has_limit_error=has_limit_error,
        has_negative_error=error < 0,
        bad=cells.bad.copy(),
    )


def _errors_in(sheet: Sheet, name: str, has_mag: np.ndarray) -> np.ndarray:
    """A column of errors, in magnitudes."""
    error, bad = read_errors(sheet.cells(name))
    sheet.lose(bad & has_mag, name)
    is_in_millimags = re.search(r"(?i)mmag|millimag", sheet.said_of(name))
    return error / 1000 if is_in_millimags else error


def _prefer_fluxes_to_noise(mags: _Magnitudes, fluxes: Fluxes) -> None:
    """Remove the magnitudes that a flux and its error can better speak for, since pipelines give noise one too.

    Those are the ones with no error of their own beside a flux that is no detection, those beside a flux that is
    plainly negative, and those that cannot be read.
    """
    sigmas = fluxes.value / fluxes.error
    is_noise = np.isnan(mags.error) & (sigmas < CERTAIN_SIGMAS)
    can_stand_in = fluxes.is_calibrated & ~np.isnan(sigmas) & ~mags.is_limit
    gives_way = can_stand_in & (is_noise | (sigmas < -LEAST_SIGMAS) | mags.bad)
    mags.value[gives_way] = np.nan
    mags.bad &= ~gives_way


def _settle_missing_errors(sheet: Sheet, mags: _Magnitudes, fluxes: Fluxes | None) -> None:
    """Decide on each magnitude that has no usable error: it is a limit, or is given an error, or is left out."""
    others_have_errors = not np.isnan(mags.error).all()
    is_open = ~np.isnan(mags.value) & np.isnan(mags.error) & ~mags.is_limit
    if not is_open.any():
        return
    is_marked = is_open & mags.has_limit_error
    sheet.remark(is_marked, "took a huge error as the mark of a limit", sheet.found.get("mag_err"))
    mags.is_limit |= is_marked
    is_open &= ~is_marked

    sigmas = sheet.numbers(sheet.found.get("snr"))
    if fluxes is not None:
        sigmas = np.where(np.isnan(sigmas), fluxes.value / fluxes.error, sigmas)
    sheet.drop(is_open & (sigmas <= 0), "magnitude with no signal")
    has_signal = is_open & (sigmas > 0)
    mags.error[has_signal] = MAG_PER_FRACTION / sigmas[has_signal]
    if others_have_errors:  # a negative error is a placeholder to some, and the mark of a limit to others
        sheet.drop(is_open & ~has_signal & mags.has_negative_error, NO_SIGNIFICANCE)


def _with_fluxes(
    sheet: Sheet, brightness: Brightness, mags: _Magnitudes, fluxes: Fluxes, offset: np.ndarray
) -> Brightness:
    """Add the fluxes of the rows that have no magnitude. A flux that is marked as a limit is the limit."""
    assert brightness.limit is not None
    assert brightness.given_mag is not None
    name = sheet.found["flux"]
    is_wanted = np.isnan(mags.value)
    has_depth = ~np.isnan(brightness.limit)
    has_flux = is_wanted & ~np.isnan(fluxes.value)
    sheet.reject(is_wanted & fluxes.bad, "bad flux", name)
    # A depth stands in for a flux that cannot be used only if the row is known to be no detection.
    is_unseen = has_depth & (mags.is_limit | (fluxes.value <= 0) | ("mag" in sheet.found))
    sheet.reject(has_flux & ~fluxes.is_calibrated & ~is_unseen, "flux with no zero point")
    scale = fluxes.scale(offset)
    flux = fluxes.value * scale
    error = fluxes.error * scale

    is_limit = mags.is_limit | fluxes.is_limit
    is_the_limit = has_flux & is_limit & ~has_depth & (flux > 0)
    is_measured = has_flux & ~is_limit & ~np.isnan(flux)
    lacks_error = is_measured & np.isnan(error)
    if np.isnan(fluxes.error).all():
        sheet.remark(lacks_error & (flux > 0), "took a flux with no error as a detection", name)
    else:
        sheet.drop(lacks_error & ~is_unseen, NO_SIGNIFICANCE)
        is_measured &= ~lacks_error
    # A non-detection may have only its error, which then gives the limit.
    has_error_alone = is_wanted & ~is_measured & ~is_the_limit & ~has_depth
    return dataclasses.replace(
        brightness,
        limit=np.where(is_the_limit, magnitude(flux), brightness.limit),
        flux=np.where(is_measured, flux, np.nan),
        flux_err=np.where(is_measured | has_error_alone, error, np.nan),
        given_mag=np.where(is_measured, np.nan, brightness.given_mag),
    )
