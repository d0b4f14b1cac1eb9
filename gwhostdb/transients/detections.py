"""When a magnitude is too uncertain to be a detection, whichever way it came in."""

import numpy as np
from numpy.typing import ArrayLike

from gwhostdb.tables.formats.packets import MAG_PER_FRACTION

LEAST_SIGMAS = 3.0
CERTAIN_SIGMAS = 5.0  # limits are given at this too


def is_weak(mag_err: ArrayLike) -> np.ndarray:
    """Which reported magnitudes are too uncertain to be detections."""
    return np.greater(mag_err, MAG_PER_FRACTION / LEAST_SIGMAS)


def limit_of(mag: ArrayLike, mag_err: ArrayLike) -> np.ndarray:
    """The limit that a weak magnitude would have had as a flux."""
    fractional_error = np.divide(mag_err, MAG_PER_FRACTION)
    return mag - 2.5 * np.log10(CERTAIN_SIGMAS * fractional_error)
