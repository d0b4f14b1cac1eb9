"""Decides which points are one measurement."""

import numpy as np

from gwhostdb.arrays import first_of_each, runs

SAME_TIME_DAYS = 1 / 86_400
REPEATED_POINT = "repeat of another point"

_SAME_MAG = 0.0051  # so that a copy rounded to two places is one


def copies(
    series: np.ndarray, mjd: np.ndarray, mag: np.ndarray, mag_err: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """Marks the points that repeat another. `series` has one number for each object and band.

    Different values at one time both stay, since two telescopes may have measured them. Of copies, the one with
    the smallest error stays, so that the order of the points does not matter.
    """
    moment = runs(series, mjd, SAME_TIME_DAYS)
    rivals = np.flatnonzero(np.bincount(moment)[moment] > 1)
    is_limit = np.isnan(mag[rivals])
    value = np.where(is_limit, limit[rivals], mag[rivals])
    measurement = runs(2 * moment[rivals] + is_limit, value, _SAME_MAG)
    kept = first_of_each(measurement, limit[rivals], mjd[rivals], value, mag_err[rivals])
    is_copy = np.zeros(len(mjd), bool)
    is_copy[rivals] = True
    is_copy[rivals[kept]] = False
    return is_copy
