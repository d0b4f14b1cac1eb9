"""The one rule for what is a detection, whatever form a point came in.

Under 3σ nothing is, and from 5σ everything is. In between, a point is a detection if its source reported it as one,
with a magnitude or an alert. Forced fluxes have nobody's word, and among thousands of them noise often reaches 3σ.
"""

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.photometry.fluxes import magnitude, microjansky
from gwhostdb.inputs.photometry.measurements import keeping, with_columns
from gwhostdb.inputs.photometry.sheet import NO_VALUE
from gwhostdb.tables.formats.packets import MAG_PER_FRACTION
from gwhostdb.tables.log import ReadLog

LEAST_SIGMAS = 3.0
CERTAIN_SIGMAS = 5.0  # limits are given at this too


def is_weak(mag_err: np.ndarray) -> np.ndarray:
    """Which reported magnitudes are too uncertain to be detections."""
    return mag_err > MAG_PER_FRACTION / LEAST_SIGMAS


def decide(table: pa.Table, log: ReadLog) -> pa.Table:
    """Make each measurement a detection or a limit.

    Negative subtractions are left out: they are no detection, and do not say that the source is absent either.
    """
    mag = table["mag"].to_numpy().copy()
    mag_err = table["mag_err"].to_numpy().copy()
    limit = table["limit"].to_numpy().copy()
    is_negative = table["negative"].to_numpy().copy()

    weak = np.flatnonzero(is_weak(mag_err))
    limit[weak] = magnitude(CERTAIN_SIGMAS * microjansky(mag[weak]) * mag_err[weak] / MAG_PER_FRACTION)
    mag[weak] = np.nan
    mag_err[weak] = np.nan

    all_fluxes = table["flux"].to_numpy()
    all_errors = table["flux_err"].to_numpy()
    rows = np.flatnonzero(~np.isnan(all_fluxes) | ~np.isnan(all_errors))
    flux = all_fluxes[rows]
    error = all_errors[rows]
    threshold = CERTAIN_SIGMAS * np.nan_to_num(error)
    seen_flux = np.where((flux > 0) & (flux >= threshold), flux, np.nan)
    mag[rows] = magnitude(seen_flux)
    mag_err[rows] = MAG_PER_FRACTION * error / seen_flux
    limit[rows] = np.where(error > 0, magnitude(threshold), limit[rows])
    is_negative[rows] |= (flux < 0) & (flux <= -threshold)

    is_empty = np.isnan(mag) & np.isnan(limit) & ~is_negative
    log.count("negative subtraction", int(is_negative.sum()))
    log.count(NO_VALUE, int(is_empty.sum()))
    return keeping(with_columns(table, mag=mag, mag_err=mag_err, limit=limit), ~is_negative & ~is_empty)
