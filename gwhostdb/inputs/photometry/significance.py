"""The one rule for what is a detection, whatever form a point came in.

Under 3σ nothing is, and from 5σ everything is. In between, a point is a detection if its source reported it as one,
with a magnitude or an alert. Forced fluxes have nobody's word, and among thousands of them noise often reaches 3σ.
"""

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.photometry.fluxes import magnitude
from gwhostdb.inputs.photometry.measurements import keeping, with_columns
from gwhostdb.inputs.photometry.sheet import NO_VALUE
from gwhostdb.tables import values
from gwhostdb.tables.formats.packets import MAG_PER_FRACTION
from gwhostdb.tables.log import ReadLog
from gwhostdb.transients.detections import CERTAIN_SIGMAS, is_weak, limit_of
from gwhostdb.transients.photometry import NEGATIVE_SUBTRACTION

_BRIGHTEST_MICROJANSKY = 1e12  # magnitude -6; anything brighter is a placeholder such as 1e30


def decide(table: pa.Table, log: ReadLog) -> pa.Table:
    """Make each measurement a detection or a limit.

    Negative subtractions are left out: they are no detection, and do not say that the source is absent either.
    """
    table = _with_fluxes_decided(_with_weak_magnitudes_as_limits(table))
    is_negative = table["negative"].to_numpy()
    is_empty = np.isnan(table["mag"].to_numpy()) & np.isnan(table["limit"].to_numpy()) & ~is_negative
    log.count(NEGATIVE_SUBTRACTION, int(is_negative.sum()))
    log.count(NO_VALUE, int(is_empty.sum()))
    return keeping(table, ~is_negative & ~is_empty)


def _with_weak_magnitudes_as_limits(table: pa.Table) -> pa.Table:
    """Give each weak magnitude the limit that it would have had as a flux."""
    rows = np.flatnonzero(is_weak(table["mag_err"].to_numpy()))
    if not rows.size:
        return table
    mag, mag_err, limit = (values.floats(table[name]) for name in ("mag", "mag_err", "limit"))
    limit[rows] = limit_of(mag[rows], mag_err[rows])
    mag[rows] = np.nan
    mag_err[rows] = np.nan
    return with_columns(table, mag=mag, mag_err=mag_err, limit=limit)


def _with_fluxes_decided(table: pa.Table) -> pa.Table:
    """Give each flux its limit, and a magnitude if it is a detection. One that is as far below zero is negative."""
    rows = np.flatnonzero(~np.isnan(table["flux"].to_numpy()) | ~np.isnan(table["flux_err"].to_numpy()))
    if not rows.size:
        return table
    flux = table["flux"].to_numpy()[rows]
    error = table["flux_err"].to_numpy()[rows]
    is_possible = ~(np.fmax(np.abs(flux), error) > _BRIGHTEST_MICROJANSKY)
    flux = np.where(is_possible, flux, np.nan)
    error = np.where(is_possible, error, np.nan)
    threshold = CERTAIN_SIGMAS * np.nan_to_num(error)
    seen_flux = np.where((flux > 0) & (flux >= threshold), flux, np.nan)

    mag, mag_err, limit = (values.floats(table[name]) for name in ("mag", "mag_err", "limit"))
    mag[rows] = magnitude(seen_flux)
    mag_err[rows] = MAG_PER_FRACTION * error / seen_flux
    limit[rows] = np.where(error > 0, magnitude(threshold), limit[rows])
    is_negative = table["negative"].to_numpy().copy()
    is_negative[rows] |= (flux < 0) & (flux <= -threshold)
    return with_columns(table, mag=mag, mag_err=mag_err, limit=limit, negative=is_negative)
