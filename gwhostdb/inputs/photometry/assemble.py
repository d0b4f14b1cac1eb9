"""Joins what a form has read of its rows' brightness to their bands, times and objects."""

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry import objects, times
from gwhostdb.inputs.photometry.cells import encoded, with_cells
from gwhostdb.inputs.photometry.columns import COLUMNS
from gwhostdb.inputs.photometry.measurements import MEASUREMENTS, Brightness, PointKind, keeping
from gwhostdb.inputs.photometry.sheet import NO_VALUE, Sheet
from gwhostdb.tables import values
from gwhostdb.tables.columns import listed
from gwhostdb.transients import detections


def read_bands(sheet: Sheet) -> pa.DictionaryArray:
    """Each row's band: by its own cell, or else by a keyword of the file, or else by the user's option."""
    keywords = sheet.batch.keywords
    fallback = keywords.get("FILTER") or keywords.get("BAND") or sheet.options.photometry_band
    if "band" not in sheet.found and not fallback:
        raise InputError(
            f"{sheet.log.label} has no column 'band' (it has {listed(sheet.names)})",
            advice="give the band of a one-filter file with --photometry-band NAME, "
            f"or its column with {COLUMNS.option('band')}",
        )
    column = sheet.cells(sheet.found.get("band"))
    if fallback:
        return encoded(values.as_text(column).fill_null(str(fallback).strip("'\" ")))
    given = encoded(column if pa.types.is_string(column.type) else values.as_text(column))
    return with_cells(given, values.as_text(given.dictionary))


def assemble(
    sheet: Sheet, kind: PointKind, band: values.Column, brightness: Brightness, time_scale: str = ""
) -> pa.Table:
    """The good rows of a sheet, as MEASUREMENTS. `time_scale` is that of the times, if the file states none."""
    mjd = times.read_times(sheet, time_scale)
    ra, dec = objects.read_positions(sheet)
    sheet.reject(~values.present(band), "bad band", sheet.found.get("band"))
    names = objects.read_names(sheet, ra, dec)

    missing = np.full(len(sheet), np.nan)
    false = np.zeros(len(sheet), bool)
    columns = dict.fromkeys(MEASUREMENTS.names, missing) | {"is_vega": false, "negative": false}
    columns |= {name: column for name, column in vars(brightness).items() if column is not None}
    is_empty = ~columns["negative"]
    for name in ("mag", "limit", "flux", "flux_err"):
        is_empty &= np.isnan(columns[name])
    sheet.drop(is_empty, NO_VALUE)
    _note_doubtful_detections(sheet, mjd, columns["mag"], columns["mag_err"])

    places = {"name": encoded(names), "mjd": mjd, "band": encoded(band)}
    if not np.isnan(ra).all():
        places |= {"ra": ra, "dec": dec}
    origins = {
        "kind": np.full(len(sheet), kind, np.int8),
        "source": np.full(len(sheet), sheet.origin.index, np.int32),
    }
    return keeping(pa.table(columns | places | origins, MEASUREMENTS), sheet.good)


def _note_doubtful_detections(sheet: Sheet, mjd: np.ndarray, mag: np.ndarray, mag_err: np.ndarray) -> None:
    """Count the magnitudes that will be limits for their errors, and those that lack the error that others have."""
    column = sheet.found.get("mag") or sheet.found["mjd"]
    sheet.remark(
        detections.is_weak(mag_err),
        f"took a magnitude of under {detections.LEAST_SIGMAS:g}σ as a limit at {detections.CERTAIN_SIGMAS:g}σ",
        column,
    )
    if not (sheet.good & ~np.isnan(mag_err)).any():
        return
    lacks_error = sheet.good & ~np.isnan(mag) & np.isnan(mag_err)
    sheet.remark(
        lacks_error, "took a magnitude with no error as a detection, though it may be a limit,", column
    )
    trigger = times.trigger_mjd(sheet.options)
    early_count = 0 if trigger is None else int((lacks_error & (mjd < trigger)).sum())
    if early_count:
        sheet.log.warn(
            f"Of the detections in {sheet.log.label} from before the merger, {early_count:,} had no error where "
            "others do; if any is a limit, mark it so, since an earlier detection counts heavily against a candidate."
        )
