"""A point that arrives twice, in overlapping packets or in two files, is counted once."""

import numpy as np
import pyarrow as pa

from gwhostdb.arrays import first_of_each, runs
from gwhostdb.inputs.photometry.measurements import PointKind, keeping, series_of
from gwhostdb.tables.log import ReadLog
from gwhostdb.transients.photometry import REPEATED_POINT, SAME_TIME_DAYS, copies

_BITS_OF_TIME = 35  # enough for the seconds of any MJD


def one_for_each_exposure(table: pa.Table, log: ReadLog) -> pa.Table:
    """Of a survey's accounts of one image, keep a detection before a forced flux, and that before a limit."""
    rows = np.flatnonzero(table["kind"].to_numpy() != PointKind.REPORTED)
    if not rows.size:
        return table
    accounts = table.take(rows)
    exposure = runs(series_of(accounts), accounts["mjd"].to_numpy(), SAME_TIME_DAYS)
    is_unseen = np.isnan(accounts["mag"].to_numpy()) & ~accounts["negative"].to_numpy()
    lacks_flux = np.isnan(accounts["flux"].to_numpy())
    best = first_of_each(exposure, -accounts["kind"].to_numpy(), lacks_flux, is_unseen)

    stays = np.ones(len(table), bool)
    stays[rows] = False
    stays[rows[best]] = True
    log.count(REPEATED_POINT, len(rows) - len(best))
    return keeping(table, stays)


def without_copies(table: pa.Table, log: ReadLog) -> pa.Table:
    """Drop the points that repeat another, and count them."""
    series = series_of(table)
    rows = _rows_near_another(series, table["mjd"].to_numpy())
    if not rows.size:
        return table
    mjd, mag, mag_err, limit = (table[name].to_numpy()[rows] for name in ("mjd", "mag", "mag_err", "limit"))
    stays = np.ones(len(table), bool)
    stays[rows] = ~copies(series[rows], mjd, mag, mag_err, limit)
    log.count(REPEATED_POINT, int((~stays).sum()))
    return keeping(table, stays)


def _rows_near_another(series: np.ndarray, mjd: np.ndarray) -> np.ndarray:
    """The rows that may be at the same time as another of their series.

    These are few, and sorting one column of integers finds them many times faster than `copies` would.
    """
    key = (series << _BITS_OF_TIME) + (mjd / SAME_TIME_DAYS).astype(np.int64)
    is_near_next = np.diff(np.sort(key)) <= 2
    if not is_near_next.any():
        return np.zeros(0, np.int64)
    is_near = np.append(is_near_next, False) | np.append(False, is_near_next)
    return np.sort(np.argsort(key)[is_near])
