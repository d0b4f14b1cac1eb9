"""Averages the forced fluxes of each night."""

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.photometry.measurements import PointKind, series_of, with_columns
from gwhostdb.tables import values
from gwhostdb.tables.log import ReadLog

_CLIP_SIGMAS = 3.0
_SIGMA_PER_MAD = 1.4826
_WORST_CHI2 = 4.0  # for each degree of freedom
_NIGHT_STARTS = 0.69  # of a UTC day: after dawn in Hawaii, and before dusk in South Africa
_LONGEST_PAUSE_DAYS = 0.25


def stack_nights(table: pa.Table, log: ReadLog) -> pa.Table:
    """Of the rows to be stacked, make one for each object, band and night, at the weighted mean of their times."""
    rows = np.flatnonzero(table["kind"].to_numpy() == PointKind.TO_STACK)
    if not rows.size:
        return table
    mjd = values.floats(table["mjd"])
    flux = values.floats(table["flux"])
    error = values.floats(table["flux_err"])
    series = series_of(table)
    rows = rows[np.lexsort((mjd[rows], series[rows]))]
    starts_night = _starts_night(series[rows], mjd[rows])
    night = np.cumsum(starts_night) - 1

    is_kept = _is_near_median(flux[rows], error[rows], night)
    weight = np.where(is_kept, 1 / error[rows] ** 2, 0)
    total_weight = np.bincount(night, weight)
    mean = np.bincount(night, weight * flux[rows]) / total_weight
    # Two exposures cannot outvote each other, but a cosmic ray in one must not make a detection.
    degrees_of_freedom = np.maximum(np.bincount(night, is_kept) - 1, 1)
    chi2 = np.bincount(night, weight * (flux[rows] - mean[night]) ** 2) / degrees_of_freedom

    first_rows = rows[starts_night]
    mjd[first_rows] = np.bincount(night, weight * mjd[rows]) / total_weight
    flux[first_rows] = mean
    error[first_rows] = np.sqrt(np.where(chi2 > _WORST_CHI2, chi2, 1) / total_weight)
    log.count("outlier in its night", int((~is_kept).sum()))
    log.count("averaged into its night", int(is_kept.sum()) - len(first_rows))
    stays = np.ones(len(table), bool)
    stays[rows[~starts_night]] = False
    return with_columns(table, mjd=mjd, flux=flux, flux_err=error).filter(stays)


def _starts_night(series: np.ndarray, mjd: np.ndarray) -> np.ndarray:
    """Which exposures are the first of a night. They are in order of series, and then of time."""
    is_new_series = np.diff(series) != 0
    is_new_day = np.diff(np.floor(mjd - _NIGHT_STARTS)) != 0
    follows_pause = np.diff(mjd) > _LONGEST_PAUSE_DAYS
    return np.append(True, is_new_series | is_new_day | follows_pause)


def _is_near_median(flux: np.ndarray, error: np.ndarray, night: np.ndarray) -> np.ndarray:
    """Which fluxes are no outliers. Half of a night is within one median deviation, so no night is clipped away."""
    distance = np.abs(flux - _medians(flux, night)[night])
    scatter = _SIGMA_PER_MAD * _medians(distance, night)[night]
    return distance <= _CLIP_SIGMAS * np.maximum(error, scatter)


def _medians(numbers: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The median of each group."""
    ordered = numbers[np.lexsort((numbers, group))]
    count = np.bincount(group)
    first = np.cumsum(count) - count
    return (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2
